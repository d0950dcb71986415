"""The state of each lead in a window, and which leads the analysis should use."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools, Floats, Samples
from dsp.jit import inner, kernel
from dsp.qrs.beats import MARK
from dsp.quantile import column_quantiles, quantile
from dsp.stream import MS
from dsp.t_wave.indices import ST_AFTER_J_MS, levels_uv
from dsp.t_wave.stack import BeatStack

NOISY_UV = 80.0
_LEAST_QRS_UV, _MOST_QRS_UV = 30.0, 50_000.0  # beyond these it is no ECG
_MOST_ST_ERROR_UV = 35.0
_QRS_FROM, _QRS_COLUMNS = MARK - 20, 45


@dataclass(frozen=True)
class LeadQuality:
    """Arrays have an entry for each lead."""

    present: Bools  # carries a heartbeat through most of the window
    noise_uv: Floats  # how far a beat's T wave strays from the mean
    qrs_uv: Floats  # the mean QRS complex, leads by time, without its offset
    qrs_size_uv: Floats
    st_uv: Floats  # NaN where noise hides it


def assess(stack: BeatStack) -> LeadQuality:
    bounds = np.array([(beat.qrs_on, beat.qrs_end + ST_AFTER_J_MS / MS) for beat in stack.beats])
    t_span = stack.t_span
    return LeadQuality(
        *_assess(stack.ecg_uv, stack.smooth_uv, stack.scatter_uv, bounds, t_span.start, t_span.stop)
    )


@kernel
def _assess(
    ecg_uv: Samples, smooth_uv: Samples, scatter_uv: Floats, bounds: Floats, start: int, stop: int
) -> tuple[Bools, Floats, Floats, Floats, Floats]:
    """`bounds` has each beat's QRS onset and ST point; the T waves lie from `start` to `stop`."""
    n, leads, _ = ecg_uv.shape
    each_uv, whole_beats = np.empty((leads, n)), 0
    for beat in range(n):
        at_st_uv, whole = levels_uv(ecg_uv[beat], bounds[beat, 0], bounds[beat, 1]), False
        for lead in range(leads):
            each_uv[lead, beat] = at_st_uv[lead]
            whole |= np.isfinite(scatter_uv[beat, lead])
        whole_beats += whole
    present, noise_uv = np.zeros(leads, np.bool_), column_quantiles(scatter_uv, 0.65)
    qrs_uv, size_uv, st_uv = np.empty((leads, _QRS_COLUMNS)), np.empty(leads), np.empty(leads)
    every_other, spread, steps = np.empty(((n + 1) // 2, _QRS_COLUMNS)), np.empty(n), np.empty(max(n - 2, 0))
    for lead in range(leads):
        for beat in range(len(every_other)):
            for i in range(_QRS_COLUMNS):
                every_other[beat, i] = ecg_uv[2 * beat, lead, _QRS_FROM + i]
        typical, offset, low, high = column_quantiles(every_other, 0.5), 0.0, np.inf, -np.inf
        for value in typical:
            offset, low, high = offset + value / _QRS_COLUMNS, min(low, value), max(high, value)
        for i in range(_QRS_COLUMNS):
            qrs_uv[lead, i] = typical[i] - offset
        size_uv[lead] = high - low if offset == offset else np.nan

        level_uv, whole_here = quantile(each_uv[lead], 0.5), 0
        for beat in range(n):
            spread[beat] = abs(each_uv[lead, beat] - level_uv)
            whole_here += np.isfinite(scatter_uv[beat, lead])
        present[lead] = (
            whole_here >= max(0.75 * whole_beats, 1) and _LEAST_QRS_UV < size_uv[lead] < _MOST_QRS_UV
        )
        # An occlusion's trend and alternans scatter beats too, but beats two apart hardly differ by them.
        for beat in range(n - 2):
            steps[beat] = abs(each_uv[lead, beat + 2] - each_uv[lead, beat]) / np.sqrt(2)
        error_uv = 1.9 * np.fmin(quantile(spread, 0.5), quantile(steps, 0.5)) / np.sqrt(n)
        st_uv[lead] = level_uv if present[lead] and error_uv < _MOST_ST_ERROR_UV else np.nan
        for beat in range(n - 2):
            steps[beat] = _sd_between(
                smooth_uv[beat + 2, lead, start:stop], smooth_uv[beat, lead, start:stop]
            )
        noise_uv[lead] = np.fmin(noise_uv[lead], quantile(steps, 0.65) / np.sqrt(2))
    return present, noise_uv, qrs_uv, size_uv, st_uv


@inner
def _sd_between(ours: Samples, theirs: Samples) -> float:
    total = squares = 0.0
    for i in range(ours.size):
        total, squares = total + (ours[i] - theirs[i]), squares + float(ours[i] - theirs[i]) ** 2
    return np.sqrt(abs(squares - total**2 / ours.size) / ours.size)


def still_present(now: LeadQuality, before: LeadQuality) -> Bools:
    """A loose electrode need not be flat: its QRS all but vanishes while another lead keeps its own."""
    kept = now.qrs_size_uv / np.where(before.present, before.qrs_size_uv, np.nan)
    return now.present & ~((kept < 0.12) & (kept > 0.5).any())


def newly_present(now: LeadQuality, before: LeadQuality) -> Bools:
    """The leads that have been connected since. An open lead need not be flat: it shows noise or hum."""
    had = np.where(before.present, before.qrs_size_uv, 0) / now.qrs_size_uv.clip(_LEAST_QRS_UV)
    noise = (had < 0.35) & (before.qrs_size_uv < 6 * before.noise_uv)
    faint = (had < 0.2) & (now.present & (had > 0.5)).any()
    return now.present & (~before.present | noise | faint)


def worth_using(usable: Bools, weights: Floats, now: LeadQuality, before: LeadQuality) -> Bools:
    """Leave out leads that have turned noisy, as long as that makes the analysis lead much cleaner."""

    def noise(leads: Bools) -> float:
        power = weights[leads] ** 2
        return np.sqrt(power @ now.noise_uv[leads] ** 2) / power.sum() if power.any() else np.inf

    best = trial = usable
    worse = np.flatnonzero(usable & (now.noise_uv > np.maximum(3 * before.noise_uv, 25)))
    for lead in sorted(worse, key=lambda lead: -now.noise_uv[lead]):
        trial = trial.copy()
        trial[lead] = False
        if noise(trial) < 0.65 * noise(best):
            best = trial
    return best
