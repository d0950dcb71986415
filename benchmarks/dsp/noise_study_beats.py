"""What the two noise studies share: a real beat, runs of 300 altered copies of it, noise and the plot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks import records
from benchmarks.dsp.warping_waves import FS, as_usual, t_marks
from dsp.arrays import Floats

BEATS = 300
SPARE_BEATS = 5  # at each end of a run, to keep the filters' transients off it
SNRS_DB = (5, 10, 15, 20, 25, 30, 35)
PUBLISHED_PCT = 20  # the published bound on the error at 20 dB
LEAD_IN_MS = 250  # from a beat's start to its QRS mark
RETURN_MS = 150  # how long the ECG takes to come back to the baseline after an altered T wave


@dataclass(frozen=True)
class Beat:
    name: str
    before: Floats  # µV at 1 kHz, up to the T wave
    t_wave: Floats
    rr_ms: int


def real_beats() -> list[Beat]:
    """The median beat of each QT Database record with 20 marked T onsets, in the lead with the larger T wave.

    Healthy records come first.
    """
    beats, healthy = [], records.healthy()
    for record in sorted(records.qtdb(), key=lambda record: record not in healthy):
        marks = t_marks(record, "q1c") if record.with_suffix(".q1c").exists() else []
        onsets_and_ends = np.array([(on, end) for on, _, end in marks if on])
        if len(onsets_and_ends) >= 20:
            beats.append(_median_beat(record, onsets_and_ends))
    if not beats:
        raise SystemExit("This study needs a QT Database record with T onsets marked, such as qtdb/sel16795.")
    return beats


def _median_beat(record: Path, onsets_and_ends: Floats) -> Beat:
    samples_uv, fs, _ = records.load(record)
    ecg = signal.resample_poly(samples_uv.T.astype(float), FS, round(fs), axis=1)
    all_qrs = np.round(records.beats(record, "q1c")[0] * FS).astype(int)
    qrs = all_qrs[np.searchsorted(all_qrs, onsets_and_ends[:, 0]) - 1]
    on, end = np.median(onsets_and_ends - qrs[:, None], axis=0).astype(int) + LEAD_IN_MS
    beats = np.array([ecg[:, at - LEAD_IN_MS : at - LEAD_IN_MS + end + 1] for at in qrs])
    median = np.median(beats - beats[:, :, :20].mean(axis=2, keepdims=True), axis=0)
    lead = median[np.ptp(median[:, on:], axis=1).argmax()]
    return Beat(record.name, lead[:on], lead[on:], round(np.median(np.diff(all_qrs))))


def run_of(beat: Beat, t_waves: Sequence[Floats]) -> tuple[Floats, list[slice]]:
    """An ECG with one beat for each T wave, and where those waves are."""
    on = len(beat.before)
    period = max(beat.rr_ms, on + max(map(len, t_waves)) + RETURN_MS)
    fade = (1 + np.cos(np.linspace(0, np.pi, RETURN_MS))) / 2
    rows = np.zeros((len(t_waves), period))
    for row, wave in zip(rows, t_waves, strict=True):
        lead_up = beat.before.copy()
        lead_up[-RETURN_MS:] += (wave[0] - beat.t_wave[0]) * fade[::-1]
        row[: on + len(wave) + RETURN_MS] = np.concatenate([lead_up, wave, wave[-1] * fade])
    starts = (SPARE_BEATS + np.arange(len(rows))) * period + on
    places = [slice(start, start + len(wave)) for start, wave in zip(starts, t_waves, strict=True)]
    return np.pad(rows, ((SPARE_BEATS, SPARE_BEATS), (0, 0)), "edge").ravel(), places


def cut(ecg_uv: Floats, places: list[slice]) -> list[Floats]:
    clean = as_usual(ecg_uv)
    return [clean[place] for place in places]


def errors_pct(
    ecg_uv: Floats,
    places: list[slice],
    measure: Callable[[list[Floats]], Floats],
    snr_db: float,
    repeats: int,
) -> Floats:
    """[repeats, markers]: the RMS change that Laplacian noise makes in each marker, over its RMS without."""
    rng = np.random.default_rng(round(snr_db))
    truth = measure(cut(ecg_uv, places))
    scale = np.sqrt(ecg_uv.var() / 10 ** (snr_db / 10) / 2)
    noisy = [measure(cut(ecg_uv + rng.laplace(0, scale, len(ecg_uv)), places)) for _ in range(repeats)]
    return 100 * np.linalg.norm(np.array(noisy) - truth, axis=1) / np.linalg.norm(truth, axis=0)


def show_errors(axes, title: str, names: Sequence[str], errors: Floats) -> None:
    """Print and plot [SNRs, repeats, markers] as mean and SD."""
    print(f"\n{title}: error in %, mean ± SD\n{'SNR, dB':8}" + "".join(f"{name:>16}" for name in names))
    mean, sd = errors.mean(axis=1), errors.std(axis=1)
    for snr_db, means, sds in zip(SNRS_DB, mean, sd, strict=True):
        print(f"{snr_db:<8}" + "".join(f"{m:9.1f} ±{s:5.1f}" for m, s in zip(means, sds, strict=True)))
    for column, name in enumerate(names):
        axes.errorbar(SNRS_DB, mean[:, column], sd[:, column], marker="o", ms=3, capsize=2, label=name)
    axes.set(title=title, xlabel="SNR, dB", ylabel="error, %", yscale="log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
