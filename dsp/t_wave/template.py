"""T marks that don't jitter: a patient's own wave, shifted and stretched onto each beat."""

import numpy as np

from dsp.arrays import Floats
from dsp.filters import between
from dsp.jit import inner, kernel
from dsp.markers import NotMeasurable
from dsp.t_wave.delineation import TWave
from dsp.wavelet import SCALE_4

# Columns of a fit: the peak, the stretch before and after it, the size, and what is left unexplained.
PEAK, RISE, FALL, SIZE, MISFIT = range(5)
_BEFORE_PEAK, _AFTER_END = 25, 10  # samples that are fitted
_NOISE_MEMORY = 0.9  # ECG noise is mostly slow: this much of one sample's is still in the next
_OWN_PEAK_SHARE = 0.7
_ROUNDS = 12


class Template:
    """Each beat is fitted on its own, so its marks follow a change at once. Raises NotMeasurable."""

    def __init__(self, beat_uv: Floats, wave: TWave) -> None:
        self.wave = wave
        last = int(wave.peak) + np.isnan(np.append(beat_uv[int(wave.peak) :], np.nan)).argmax() - 4
        before, after = (
            min(wave.peak - wave.onset, _BEFORE_PEAK),
            min(wave.end + _AFTER_END, last) - wave.peak,
        )
        self._offsets = np.arange(-int(before), int(after) + 1, dtype=float)
        self._shape_uv = np.array([between(beat_uv, wave.peak + offset) for offset in self._offsets])
        self._beat_uv = beat_uv
        if self._offsets.size <= SIZE + 1 or not np.isfinite(self._shape_uv).all():
            raise NotMeasurable("the T wave is cut short")
        # Least squares against the wave and its first-order changes; noise then moves a mark without bias.
        slope = np.gradient(self._shape_uv)
        changes = [slope, slope * self._offsets.clip(None, 0), slope * self._offsets.clip(0)]
        whiten = np.eye(slope.size) - _NOISE_MEMORY * np.eye(slope.size, k=-1)
        whiten[0, 0] = np.sqrt(1 - _NOISE_MEMORY**2)
        basis = whiten @ np.column_stack([*changes, self._shape_uv, np.ones(slope.size)])
        self._solver = np.ascontiguousarray((np.linalg.pinv(basis) @ whiten)[: SIZE + 1])

    def peak_correction(self, mean_uv: Floats, fit: Floats) -> float:
        """A fitted peak errs when the shape changes, and a mean beat's own turn errs with noise: blend.

        Smoothing moves a turn toward the gentler limb, so it is held against that of the fitted template.
        """
        peak, rise, fall = fit.tolist()[:SIZE]
        found = _way_to_turn(mean_uv, peak, 1.0, 1.0, self.wave.polarity, SCALE_4)
        expected = _way_to_turn(self._beat_uv, self.wave.peak, rise, fall, self.wave.polarity, SCALE_4)
        return _OWN_PEAK_SHARE * (found - expected)

    def fit(self, beats_uv: Floats, peak: float, rise: float, fall: float, reach: int) -> Floats:
        """A fit for each row, starting from the best match within `reach` samples of the given one."""
        return _fit(
            beats_uv, self._offsets, self._shape_uv, self._solver, peak, float(rise), float(fall), reach
        )


@kernel
def _way_to_turn(beat_uv: Floats, at: float, rise: float, fall: float, polarity: int, taps: Floats) -> float:
    """One Newton step to where the smoothed slope is zero. It fades as the top flattens: no jump."""
    slope = curvature = 0.0
    for k in range(taps.size):
        offset = k - taps.size // 2
        stride = 1 / (rise if offset < 0 else fall)
        before, after = (
            between(beat_uv, at + (offset - 0.5) * stride),
            between(beat_uv, at + (offset + 0.5) * stride),
        )
        slope += taps[k] * (before + after) / 2 * polarity
        curvature += taps[k] * (before - after) * polarity
    return slope * curvature / (curvature**2 + (slope / 6) ** 2) if curvature > 0 else 0.0


@inner
def _take(
    row: Floats, offsets: Floats, shape: Floats, peak: float, rise: float, fall: float, out: Floats
) -> float:
    """Sample a beat on the template's axis; return its correlation with the template."""
    n = offsets.size
    x = y = xx = xy = yy = 0.0
    for j in range(n):
        value = between(row, peak + offsets[j] * (rise if offsets[j] < 0 else fall))
        out[j] = value = value if value == value or j == 0 else out[j - 1]
        x, y, xx, xy, yy = x + value, y + shape[j], xx + value**2, xy + value * shape[j], yy + shape[j] ** 2
    return (xy - x * y / n) / np.sqrt((xx - x * x / n) * (yy - y * y / n))


@kernel
def _fit(
    beats: Floats,
    offsets: Floats,
    shape: Floats,
    solver: Floats,
    start: float,
    rise0: float,
    fall0: float,
    reach: int,
) -> Floats:
    fits = np.full((len(beats), 5), np.nan)
    taken, step = np.empty(offsets.size), np.empty(len(solver))
    for beat in range(len(beats)):
        row, peak, rise, fall, best = beats[beat], start, rise0, fall0, -1.0
        for shift in range(-reach, reach + 1, 3):
            match = _take(row, offsets, shape, start + shift, rise, fall, taken)
            if match > best:
                peak, best = start + shift, match
        for _ in range(_ROUNDS):
            match = _take(row, offsets, shape, peak, rise, fall, taken)
            for k in range(len(solver)):
                total = 0.0
                for j in range(offsets.size):
                    total += solver[k, j] * taken[j]
                step[k] = total
            if not step[SIZE] > 0:
                break
            shift, more_rise, more_fall = (
                step[PEAK] / step[SIZE],
                step[RISE] / step[SIZE],
                step[FALL] / step[SIZE],
            )
            peak -= 0.8 * min(max(shift, -3.0), 3.0) * fall
            rise = min(max(rise * (1 - 0.8 * min(max(more_rise, -0.2), 0.2)), 0.4), 2.5)
            fall = min(max(fall * (1 - 0.8 * min(max(more_fall, -0.2), 0.2)), 0.4), 2.5)
            if abs(shift) + 20 * abs(more_fall) < 1e-3:
                break
        if step[SIZE] > 0 and 0.4 < fall < 2.5 and match > 0:
            fits[beat, PEAK], fits[beat, RISE], fits[beat, FALL] = peak, rise, fall
            fits[beat, SIZE], fits[beat, MISFIT] = step[SIZE], np.sqrt(max(1 - match**2, 0.0))
    return fits
