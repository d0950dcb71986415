"""The onset, peak and end of the T wave of an averaged beat, by the wavelet transform."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.stream import FS, MS
from dsp.wavelet import SCALE_3, SCALE_4, transform

_AFTER_QRS = 10  # samples in which the QRS complex still rings
_ONSET_SHARE, _END_SHARE = 0.25, 0.35  # of a limb's steepest slope
_END_OFFSET = 1  # samples; cardiologists put the end about this much later
_LEAST_FALL_UV = 15.0
_P_LEAD_MS = 190.0  # how long before a QRS mark its P wave may be steepest


@dataclass(frozen=True)
class TWave:
    """Positions are columns, between samples. A positive wave falls from its peak to its end."""

    onset: float
    peak: float
    end: float
    polarity: int
    biphasic: bool


@dataclass(frozen=True)
class _Limb:
    """A rise or a fall: from the turn before its steepest point to where its slope has died away."""

    start: float
    steepest: int
    end: float
    slope: float
    from_uv: float  # levels are above the isoelectric line
    to_uv: float
    odds: float  # that a T wave ends here, at this heart rate

    @property
    def fall_uv(self) -> float:
        return self.from_uv - self.to_uv

    @property
    def claim(self) -> float:
        """To be the T wave's last limb, which is large, steep and timely, and heads for the baseline."""
        returns = abs(self.to_uv) <= abs(self.from_uv)
        return math.sqrt(abs(self.fall_uv * self.slope)) * self.odds * (1 if returns else 0.3)


def delineate(beat_uv: Floats, qrs_on: float, qrs_end: float, next_qrs: float, rr_s: float) -> TWave | None:
    """The T wave of one lead, or None if it has no measurable end. Tpe starts at the last lobe's peak."""
    first = int(qrs_end) + _AFTER_QRS
    missing = np.flatnonzero(np.isnan(beat_uv[first:]))
    stop = first + int(missing[0]) if missing.size else beat_uv.size
    wave_uv = beat_uv[:stop] - beat_uv[int(qrs_on) - 2]
    wave_uv[: int(qrs_end)] = wave_uv[min(int(qrs_end), stop - 1)]
    if stop - first < 20 or np.isnan(wave_uv).any():
        return None
    slope = transform(wave_uv, SCALE_4)
    qt_ms = 410 * min(rr_s, 1.6) ** 0.45 + 0.6 * max((qrs_end - qrs_on) * MS - 110, 0)
    # Later than this a steep limb is the next P wave's, unless the heart is so fast that the two merge.
    latest = max(next_qrs - _P_LEAD_MS / MS, qrs_on + 0.62 * rr_s * FS)
    limbs = [limb for limb in _limbs(wave_uv, slope, first, qrs_on + qt_ms / MS) if limb.steepest < latest]
    if not limbs:
        return None
    main = max([limb for limb in limbs if limb.start > first - 5] or limbs, key=lambda limb: limb.claim)
    last = next((limb for limb in limbs if _is_second_lobe(limb, main)), main)
    if abs(last.fall_uv) < _LEAST_FALL_UV or last.end >= stop - 1:
        return None
    peak = _turn(transform(wave_uv, SCALE_3), last.start)
    polarity = 1 if last.slope < 0 else -1
    earlier = [limb for limb in limbs if limb.steepest < last.start and limb.slope * last.slope < 0]
    onset, biphasic = qrs_end, False
    if rise := max(earlier, key=lambda limb: abs(limb.fall_uv), default=None):
        dip_uv = min(polarity * (last.to_uv - rise.from_uv), 2 * polarity * (wave_uv[first] - rise.from_uv))
        biphasic = bool(rise.start > first + 3 and dip_uv > 0.5 * abs(last.fall_uv))
        onset = first if biphasic else max(_fade(slope, rise.steepest, -1, _ONSET_SHARE), qrs_end)
    return TWave(float(min(onset, peak - 5)), peak, float(last.end + _END_OFFSET), polarity, biphasic)


def _is_second_lobe(limb: _Limb, main: _Limb) -> bool:
    """Whether the wave overshoots after its main limb and this one brings it back. A U wave is later."""
    if limb.steepest <= main.steepest or limb.slope * main.slope > 0 or limb.start - main.end > 60 / MS:
        return False
    size, steepness = abs(limb.fall_uv), abs(limb.slope / main.slope)
    returns = limb.from_uv * limb.fall_uv > 0.5 * size**2
    if returns and size > 0.7 * abs(main.fall_uv) and steepness > 0.5:
        return True
    if size < 0.15 * abs(main.fall_uv):
        return False
    return (
        limb.odds > 0.8 * main.odds
        if steepness > 0.3
        else returns and steepness > 0.1 and limb.odds > main.odds
    )


def _limbs(wave_uv: Floats, slope: Floats, first: int, expected_end: float) -> list[_Limb]:
    modulus = np.abs(slope)
    inner = modulus[first:-1]
    tops = first + np.flatnonzero((inner > modulus[first - 1 : -2]) & (inner >= modulus[first + 1 :]))
    limbs = []
    for top in tops.tolist():
        start, end = _fade(slope, top, -1, 0.0, lull=False), _fade(slope, top, 1, _END_SHARE)
        if start < first - 5:  # no turn since the QRS complex: a shoulder will have to do for a peak
            start = _fade(slope, top, -1, 0.0)
        late_ms = (end - expected_end) * MS
        odds = math.exp(-0.5 * (late_ms / (85 if late_ms > 0 else 70)) ** 2)
        limbs.append(_Limb(start, top, end, slope[top], wave_uv[int(start)], wave_uv[int(end)], odds))
    return limbs


def _fade(slope: Floats, top: int, direction: int, share: float, *, lull: bool = True) -> float:
    """Where the slope has fallen to a share of its value at `top`, or with `lull` where it stops falling."""
    shares = (slope[top::direction] / slope[top]).tolist()
    for step in range(1, len(shares) - 1):
        if shares[step] <= share:
            return top + direction * (step - (share - shares[step]) / (shares[step - 1] - shares[step]))
        if lull and shares[step] < min(shares[step + 1], 0.75):
            return top + direction * step
    return top + direction * (len(shares) - 1)


def _turn(slope: Floats, near: float) -> float:
    """The zero crossing closest to `near`, if there is one within 20 ms."""
    start = int(near) - 5
    part = slope[start : start + 12]
    crossings = np.flatnonzero(part[:-1] * part[1:] < 0)
    exact = start + crossings + part[crossings] / (part[crossings] - part[crossings + 1])
    return float(min(exact, key=lambda at: abs(at - near), default=near))
