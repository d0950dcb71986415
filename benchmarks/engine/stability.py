"""σ at rest, how d_w follows an injected widening, and how it bears injected noise."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import records, runs
from dsp.arrays import Floats, Samples
from simulators import inject

REST_S, CHANGE_S = 300, 70
WIDENINGS = (0.05, 0.10, 0.20)
NOISES = [(kind, snr_db) for snr_db in (12, 6) for kind in ("bw", "ma", "em", "50 Hz", "60 Hz")]


def at_rest(record: Path) -> tuple[float, float]:
    """σ against the final reference, NaN if it had to be borrowed; and the share of windows with a d_w."""
    windows = runs.windows(runs.Ecg.load(record, REST_S).events())
    sigma_ms = windows[-1].sigma_ms if windows[-1].sigma_source == "control" else None
    return sigma_ms or np.nan, float(np.isfinite(runs.column(windows, "d_w_ms")).mean())


def gains(record: Path) -> list[float]:
    """Read over true d_w. The start is played twice, widened the second time, so nothing else changes."""
    ecg = runs.Ecg.load(record, CHANGE_S + 5)
    ecg = ecg.changed(np.vstack([ecg.samples_uv, ecg.samples_uv]))
    events = ecg.events()
    references = [event for event in events if event.type == "reference"]
    if not references:
        return [np.nan] * len(WIDENINGS)
    end = references[-1].end + CHANGE_S + 5
    tpe_ms = np.nanmedian(
        runs.column(
            [b for b in runs.beats(events) if end - 15 <= b.t < end and b.label == "normal"], "t_pe_ms"
        )
    )
    result = []
    for widening in WIDENINGS:
        widened = ecg.widened(events, lambda t, by=widening: 1 + by * (t > CHANGE_S))
        d_w_ms = runs.column(
            [window for window in runs.windows(widened.events()) if window.t == end], "d_w_ms"
        )[0]
        result.append(d_w_ms / (widening * tpe_ms / 2))
    return result


def noisy(ecg: runs.Ecg, kind: str, snr_db: float) -> Samples:
    if "Hz" not in kind:
        return inject.add_noise(ecg.samples_uv, ecg.fs, *records.noise(kind), snr_db, 1)
    amplitude_uv = np.sqrt(2 * ecg.samples_uv.var(axis=0).mean()) / 10 ** (snr_db / 20)
    return inject.add_mains(ecg.samples_uv, ecg.fs, float(kind[:2]), amplitude_uv)


def noise_errors_ms(record: Path, since_s: float) -> list[Floats]:
    """For each noise, the change in every window's d_w after learning; NaN where it has none."""
    ecg = runs.Ecg.load(record, REST_S)

    def d_w_ms(ecg: runs.Ecg) -> Floats:
        return runs.column([window for window in runs.windows(ecg.events()) if window.t > 60], "d_w_ms")

    clean_ms, since = d_w_ms(ecg), round(since_s * ecg.fs)
    spoiled = (np.vstack([ecg.samples_uv[:since], noisy(ecg, *noise)[since:]]) for noise in NOISES)
    return [(d_w_ms(ecg.changed(each)) - clean_ms)[np.isfinite(clean_ms)] for each in spoiled]


def report_rest(name: str, group: list[Path]) -> None:
    sigma_ms, measured = np.array(runs.each(at_rest, group)).T
    low, middle, high = np.nanquantile(sigma_ms, [0, 0.5, 1])
    print(f"{name}: σ in {np.isfinite(sigma_ms).sum()} of {len(group)} records", end=", ")
    print(f"median {middle:.3f} ms ({low:.2f}–{high:.2f}); d_w in {measured.mean():.1%} of windows")
    for widening, gain in zip(WIDENINGS, np.array(runs.each(gains, group)).T, strict=True):
        close = f"{(np.abs(gain - 1) <= 0.2).sum()} of {np.isfinite(gain).sum()} within 20 %"
        print(f"  injected widening of {widening:.0%}: median reading {np.nanmedian(gain):.2f}; {close}")


def report_noise(since_s: float) -> None:
    print(f"\nnoise added to the healthy records from {since_s} s on")
    print(f"{'':14}within 1 ms or null   with a d_w")
    by_record = runs.each(partial(noise_errors_ms, since_s=since_s), records.healthy())
    for k, (kind, snr_db) in enumerate(NOISES):
        errors_ms = np.concatenate([errors[k] for errors in by_record])
        honest, measured = 1 - (np.abs(errors_ms) > 1).mean(), np.isfinite(errors_ms).mean()
        print(f"{kind:6}{snr_db:3} dB {honest:16.1%} {measured:14.1%}")


def main() -> None:
    report_rest("healthy", records.healthy())
    report_rest("MIT-BIH", records.mitdb())
    report_noise(60)
    report_noise(0)


if __name__ == "__main__":
    main()
