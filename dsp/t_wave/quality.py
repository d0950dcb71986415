"""The state of each lead in a window, and which leads the analysis should use."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.qrs.beats import MARK
from dsp.quantile import column_quantiles
from dsp.t_wave.indices import st_uv
from dsp.t_wave.stack import BeatStack

NOISY_UV = 80.0
_LEAST_QRS_UV, _MOST_QRS_UV = 30.0, 50_000.0  # beyond these it is no ECG
_MOST_ST_ERROR_UV = 35.0
_QRS = slice(MARK - 20, MARK + 25)


@dataclass(frozen=True)
class LeadQuality:
    """Arrays have an entry for each lead."""

    present: Bools  # carries a heartbeat through most of the window
    noise_uv: Floats  # how far a beat's T wave strays from the mean
    qrs_uv: Floats  # the mean QRS complex, leads by time, without its offset
    st_uv: Floats  # NaN where noise hides it

    @property
    def qrs_size_uv(self) -> Floats:
        return np.ptp(self.qrs_uv, axis=1)


def assess(stack: BeatStack) -> LeadQuality:
    whole = np.isfinite(stack.scatter_uv)
    qrs_uv = column_quantiles(
        np.array([beat.ecg_uv[:, _QRS].ravel() for beat in stack.beats[::2]], float), 0.5
    )
    qrs_uv = qrs_uv.reshape(whole.shape[1], -1)
    qrs_uv -= qrs_uv.mean(axis=1, keepdims=True)
    present = whole.sum(axis=0) >= max(0.75 * whole.any(axis=1).sum(), 1)
    size_uv = np.ptp(qrs_uv, axis=1)
    present &= (size_uv > _LEAST_QRS_UV) & (size_uv < _MOST_QRS_UV)
    each_uv = np.array([st_uv(beat.ecg_uv, beat.qrs_on, beat.qrs_end) for beat in stack.beats])
    level_uv = column_quantiles(each_uv, 0.5)
    # A level that is moving fast is no noise: beats two apart hardly differ by it.
    strays_uv = (np.abs(each_uv - level_uv), np.abs(each_uv[2:] - each_uv[:-2]) / np.sqrt(2))
    error_uv = 1.9 * np.fmin(*(column_quantiles(each, 0.5) for each in strays_uv)) / np.sqrt(len(each_uv))
    level_uv[~(present & (error_uv < _MOST_ST_ERROR_UV))] = np.nan
    return LeadQuality(present, _noise_uv(stack), qrs_uv, level_uv)


def _noise_uv(stack: BeatStack) -> Floats:
    """An occlusion's trend and alternans scatter beats too, but beats two apart hardly differ by them."""
    t_waves_uv = stack.smooth_uv[:, :, stack.t_span]
    steps_uv = (t_waves_uv[2:] - t_waves_uv[:-2]).std(axis=2).astype(float) / np.sqrt(2)
    return np.fmin(column_quantiles(stack.scatter_uv, 0.65), column_quantiles(steps_uv, 0.65))


def still_present(now: LeadQuality, before: LeadQuality) -> Bools:
    """A loose electrode need not be flat: its QRS all but vanishes while another lead keeps its own."""
    kept = now.qrs_size_uv / np.where(before.present, before.qrs_size_uv, np.nan)
    return now.present & ~((kept < 0.12) & (kept > 0.5).any())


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
