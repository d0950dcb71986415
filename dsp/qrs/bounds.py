"""Where a QRS complex begins and ends, from the wavelet modulus of all leads together."""

import numpy as np

from dsp.arrays import Floats
from dsp.jit import inner, kernel
from dsp.quantile import total
from dsp.wavelet import SCALE_2, transform

_ONSET_SHARE, _END_SHARE = 0.07, 0.10
# A slope this steep, this near the mark, is part of the complex. The late part of a block is the gentler.
_EARLY_STEEP_SHARE, _LATE_STEEP_SHARE, _SURELY_WITHIN = 0.35, 0.18, 24
_LATE_WAVE_SHARE, _LATE_WAVE_SLOPE, _LATEST = 0.25, 50.0, 30  # of the lead's steepest; µV a sample; samples
_QUIET = 4  # samples; a shorter lull is a turning point inside the complex


@inner
def _edge(modulus: Floats, mark: int, direction: int, share: float, steep_share: float) -> float:
    """Walk out from the mark to the first lull. If slopes never fall that far, the calmest spot will do."""
    reach = mark - _QUIET if direction < 0 else modulus.size - mark - _QUIET - 1
    loudest, calmest, rest = np.zeros(reach), np.inf, 0.0
    for step in range(reach):
        for k in range(_QUIET):
            loudest[step] = max(loudest[step], modulus[mark + direction * (step + k)])
        calmest, rest = min(calmest, loudest[step]), max(rest, loudest[step])
    top = 0.0
    for i in range(mark - 15, mark + 15):
        top = max(top, modulus[i])
    threshold = max(share * top, calmest + 0.5 * share * top)
    step = 2
    for inside in range(2, _SURELY_WITHIN):  # the plateau of a notched complex is no lull
        if modulus[mark + direction * inside] > max(steep_share * top, 3 * calmest):
            step = inside
    while step < reach - 1 and loudest[step] > threshold:
        step += 1
    above, below = modulus[mark + direction * (step - 1)], modulus[mark + direction * step]
    past = (threshold - below) / (above - below) if above > threshold >= below else 0.0
    return mark + direction * (step - past)


@inner
def _late_end(row_uv: Floats, slope: Floats, mark: int, onset: int) -> int:
    """The end of a slow terminal wave in one lead, such as the R′ of a right bundle branch block.

    Beside a tall complex it is lost in the modulus of all leads. It falls back toward the isoelectric level,
    while a T wave that begins this early rises away from it.
    """
    top = 0.0
    for i in range(mark - 15, mark + 15):
        top = max(top, abs(slope[i]))
    least, end = max(_LATE_WAVE_SHARE * top, _LATE_WAVE_SLOPE), 0
    for i in range(mark, mark + _LATEST):
        if abs(slope[i]) > least and slope[i] * (row_uv[i] - row_uv[onset]) < 0:
            end = i
    while end and end < mark + _LATEST + _QUIET and abs(slope[end]) > least / 2:
        end += 1
    return end


@kernel
def qrs_bounds(beat_uv: Floats, mark: int) -> tuple[float, float]:
    """Onset and end, in samples from the mark. Leads with missing samples are passed over."""
    slopes, modulus = np.zeros(beat_uv.shape), np.zeros(beat_uv.shape[1])
    for lead in range(len(beat_uv)):
        slope = transform(beat_uv[lead], SCALE_2)
        if np.isfinite(total(slope)):
            for i in range(slope.size):
                slopes[lead, i] = slope[i]
                modulus[i] += slope[i] ** 2
    for i in range(modulus.size):
        modulus[i] = np.sqrt(modulus[i])
    onset = _edge(modulus, mark, -1, _ONSET_SHARE, _EARLY_STEEP_SHARE)
    end = _edge(modulus, mark, 1, _END_SHARE, _LATE_STEEP_SHARE)
    for lead in range(len(beat_uv)):
        late = _late_end(beat_uv[lead], slopes[lead], mark, int(onset))
        end = late if late > end + _QUIET else end
    return onset - mark, end - mark
