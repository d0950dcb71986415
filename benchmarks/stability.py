"""σ at rest, how d_w follows an injected widening, and how it bears injected noise."""

from pathlib import Path

import numpy as np

from benchmarks import records, runs
from dsp.arrays import Floats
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
    """Read over true d_w. The first minute is played twice, widened the second time, so that nothing else changes."""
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


def noisy(ecg: runs.Ecg, kind: str, snr_db: float) -> runs.Ecg:
    if "Hz" not in kind:
        return ecg.changed(inject.add_noise(ecg.samples_uv, ecg.fs, *records.noise(kind), snr_db, 1))
    amplitude_uv = np.sqrt(2 * ecg.samples_uv.var(axis=0).mean()) / 10 ** (snr_db / 20)
    return ecg.changed(inject.add_mains(ecg.samples_uv, ecg.fs, float(kind[:2]), amplitude_uv))


def noise_errors_ms(record: Path) -> list[Floats]:
    """For each noise, the change in every window's d_w after learning; NaN where it has none."""
    ecg = runs.Ecg.load(record, REST_S)

    def d_w_ms(ecg: runs.Ecg) -> Floats:
        return runs.column([window for window in runs.windows(ecg.events()) if window.t > 60], "d_w_ms")

    clean_ms = d_w_ms(ecg)
    return [(d_w_ms(noisy(ecg, *noise)) - clean_ms)[np.isfinite(clean_ms)] for noise in NOISES]


def main() -> None:
    for name, group in (("healthy", records.healthy()), ("MIT-BIH", records.mitdb())):
        sigma_ms, measured = np.array(runs.each(at_rest, group)).T
        spread = f"{np.nanmin(sigma_ms):.2f}–{np.nanmax(sigma_ms):.2f}, {np.isfinite(sigma_ms).sum()} of {len(group)} records"
        print(
            f"{name}: median σ {np.nanmedian(sigma_ms):.3f} ms ({spread}); d_w in {measured.mean():.1%} of windows"
        )
        for widening, gain in zip(WIDENINGS, np.array(runs.each(gains, group)).T, strict=True):
            close = f"{(np.abs(gain - 1) <= 0.2).sum()} of {np.isfinite(gain).sum()} within 20 %"
            print(
                f"  injected widening of {widening:.0%}: reads {np.nanmedian(gain):.2f} of the truth (median); {close}"
            )
    print(f"\nnoise added to the healthy records\n{'':14}within 1 ms or null   with a d_w")
    by_record = runs.each(noise_errors_ms, records.healthy())
    for k, (kind, snr_db) in enumerate(NOISES):
        errors_ms = np.concatenate([errors[k] for errors in by_record])
        print(
            f"{kind:6}{snr_db:3} dB {1 - (np.abs(errors_ms) > 1).mean():16.1%} {np.isfinite(errors_ms).mean():14.1%}"
        )


if __name__ == "__main__":
    main()
