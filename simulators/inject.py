"""Known changes put into real ECG. Each function returns a new array: float32 µV, rows by leads.

Marks are seconds, one for each beat. A beat with a NaN mark is left as it is.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import resample_poly

from dsp.arrays import Floats, Ints, Samples

_TAIL_S = 0.04  # T end is never sharp, so this much beyond it widens too
_GIVE_BACK_S = 0.3
_P_WAVE_S = 0.2  # before a QRS onset
_ST_RISE_S = 0.04
_NOISE_BLEND_S = 1.0


def approach(t_s: Floats, start_s: float, tau_s: float) -> Floats:
    """0 until `start_s`, then toward 1 with this time constant: the course of an injected change."""
    return -np.expm1(-np.maximum(t_s - start_s, 0) / tau_s)


def widen_tpe(
    samples_uv: Samples,
    fs: float,
    t_peak_s: Floats,
    t_end_s: Floats,
    qrs_on_s: Floats,
    factor: Floats | float,
) -> Samples:
    """Stretch each T wave from its peak to its end by `factor` (one, or one for each T wave), in all leads.

    What follows is compressed to give the time back, before the next P wave if there is room, and always
    before the next of `qrs_on_s` (all beats, ectopic ones too). A beat with no room is left as it is.
    """
    widened = samples_uv.astype(np.float32)
    onsets_s = np.append(np.sort(qrs_on_s[np.isfinite(qrs_on_s)]), np.inf)
    for peak_s, end_s, stretch in _complete(t_peak_s, t_end_s, factor):
        next_qrs_s = min(onsets_s[np.searchsorted(onsets_s, peak_s)], (len(samples_uv) - 1) / fs)
        knots_s = _widening_knots(peak_s, end_s, stretch, next_qrs_s)
        if knots_s is None:
            continue
        rows = _rows(peak_s, knots_s[0][-1], fs, len(samples_uv))
        around = _rows(peak_s - 4 / fs, knots_s[0][-1] + 4 / fs, fs, len(samples_uv))
        whole = np.flatnonzero(np.isfinite(samples_uv[around]).all(axis=0))
        spline = CubicSpline(around / fs, samples_uv[np.ix_(around, whole)])
        widened[np.ix_(rows, whole)] = spline(np.interp(rows / fs, *knots_s))
    return widened


def _widening_knots(peak_s: float, end_s: float, stretch: float, next_qrs_s: float) -> Floats | None:
    """New times, and the old times that they show."""
    old_s = end_s + min(_TAIL_S, (next_qrs_s - end_s) / 4)
    new_s = peak_s + stretch * (old_s - peak_s)
    later_s, gained_s = max(old_s, new_s), abs(new_s - old_s)
    rejoin_s = min(
        np.clip(next_qrs_s - _P_WAVE_S, later_s + 2 * gained_s, later_s + _GIVE_BACK_S), next_qrs_s
    )
    if stretch == 1 or not 0 <= peak_s < end_s < later_s < rejoin_s - gained_s / 4:
        return None
    return np.array([[peak_s, new_s, rejoin_s], [peak_s, old_s, rejoin_s]])


def shift_st(
    samples_uv: Samples,
    fs: float,
    j_point_s: Floats,
    t_peak_s: Floats,
    t_end_s: Floats,
    shift_uv: Floats | float,
    lead_weights: Floats | float = 1.0,
) -> Samples:
    """Raise ST by `shift_uv` (one, or one for each beat) times each lead's weight.

    The shift builds up in the end of the QRS, is whole from the J point to halfway to the T peak (80 ms at
    least, if the peak is that far), and fades to nothing at T end.
    """
    shifted = samples_uv.astype(np.float32)
    for j_s, peak_s, end_s, level_uv in _complete(j_point_s, t_peak_s, t_end_s, shift_uv):
        if j_s < peak_s < end_s:
            fade_s = min(max((j_s + peak_s) / 2, j_s + 0.08), peak_s)
            rows = _rows(j_s - _ST_RISE_S, end_s, fs, len(shifted))
            shape = _eased(np.interp(rows / fs, [j_s - _ST_RISE_S, j_s, fade_s, end_s], [0, 1, 1, 0]))
            shifted[rows] += level_uv * shape[:, None] * lead_weights
    return shifted


def add_alternans(
    samples_uv: Samples, fs: float, j_point_s: Floats, rms_uv: float, lead_weights: Floats | float = 1.0
) -> Samples:
    """Add a bump to the 350 ms after each J point, up on even beats and down on odd ones.

    Even minus odd then has an RMS of `rms_uv` times the lead's weight over those 350 ms.
    """
    alternating = samples_uv.astype(np.float32)
    height_uv = rms_uv / 2 / np.sqrt(3 / 8)  # the RMS of sin² is √(3/8)
    for j_s, sign in _complete(j_point_s, np.resize([1.0, -1.0], len(j_point_s))):
        rows = _rows(j_s, j_s + 0.35, fs, len(alternating))
        alternating[rows] += (
            sign * height_uv * np.sin(np.pi * (rows[:, None] / fs - j_s) / 0.35) ** 2 * lead_weights
        )
    return alternating


def add_noise(
    samples_uv: Samples, fs: float, noise: Samples, noise_fs: float, snr_db: float, seed: int = 0
) -> Samples:
    """Add recorded noise, a different stretch to each lead. SNR is the lead's variance over the noise's."""
    ratio = Fraction(fs / noise_fs).limit_denominator(1000)
    loop = _looped(noise, round(_NOISE_BLEND_S * noise_fs))
    n_rows, n_leads = samples_uv.shape
    margin = 20 * ratio.denominator  # the resampler's edges
    wanted = np.arange(int(n_rows / ratio) + 2 * margin + 1)
    noisy = samples_uv.astype(np.float32)
    start = np.random.default_rng(seed).integers(len(loop))
    for lead in np.flatnonzero(np.isfinite(samples_uv).any(axis=0)):
        stretch = loop.take(start + lead * len(loop) // n_leads + wanted, mode="wrap")
        added = resample_poly(stretch, ratio.numerator, ratio.denominator)[20 * ratio.numerator :][:n_rows]
        gain = np.nanstd(samples_uv[:, lead], dtype=float) / added.std() / 10 ** (snr_db / 20)
        noisy[:, lead] += gain * (added - added.mean())
    return noisy


def _looped(noise: Samples, blend: int) -> Floats:
    """The noise record's channels end to end as one loop, each fading into the next without a step."""
    channels = np.nan_to_num(noise - np.nanmean(noise, axis=0)).T.astype(float)
    fade = _eased(np.linspace(0, 1, blend))
    channels[:, :blend] = fade * channels[:, :blend] + (1 - fade) * np.roll(channels[:, -blend:], 1, axis=0)
    return channels[:, :-blend].ravel()


def add_mains(samples_uv: Samples, fs: float, mains_hz: float, amplitude_uv: float, seed: int = 0) -> Samples:
    """Add mains hum of this peak amplitude, with a tenth of third harmonic and a phase for each lead."""
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, samples_uv.shape[1])
    angle = 2 * np.pi * mains_hz * np.arange(len(samples_uv))[:, None] / fs + phases
    harmonic = 0.1 * np.sin(3 * angle) if 3 * mains_hz < fs / 2 else 0.0
    return (samples_uv + amplitude_uv * (np.sin(angle) + harmonic)).astype(np.float32)


def _complete(*per_beat: Floats | float) -> Iterator[list[float]]:
    table = np.column_stack(np.broadcast_arrays(*per_beat))
    return iter(table[np.isfinite(table).all(axis=1)].tolist())


def _rows(start_s: float, stop_s: float, fs: float, n_rows: int) -> Ints:
    return np.arange(max(int(np.ceil(start_s * fs)), 0), min(int(np.ceil(stop_s * fs)), n_rows))


def _eased(ramp: Floats) -> Floats:
    return np.sin(np.pi / 2 * ramp) ** 2
