"""The onset, peak and end of the T wave of an averaged beat, by the wavelet transform."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.stream import FS, MS
from dsp.wavelet import SCALE_3, SCALE_4, transform

D = dict(
    gap=40,
    qt=410,
    lo=70,
    hi=85,
    nxt=0.3,
    nsl=0.3,
    end=0.3,
    least=15,
    pr=150,
    back=0.5,
    first=1.6,
    lull=0.0,
    pw=0.45,
    off=0,
)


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
    fall_uv: float


def delineate(beat_uv: Floats, qrs_on: float, qrs_end: float, next_qrs: float, rr_s: float) -> TWave | None:
    """The T wave of one lead, or None if it has no measurable end."""
    first = int(qrs_end + D["gap"] / MS)
    missing = np.flatnonzero(np.isnan(beat_uv[first:]))
    stop = first + int(missing[0]) if missing.size else beat_uv.size
    if stop - first < 20:
        return None
    wave_uv = beat_uv[:stop].copy()
    wave_uv[: int(qrs_end)] = wave_uv[int(qrs_end)]
    slope = transform(wave_uv, SCALE_4)
    limbs = _limbs(wave_uv, slope, first)
    expected = (
        qrs_on + (D["qt"] * min(rr_s, 1.6) ** D["pw"] + max((qrs_end - qrs_on) * MS - 110, 0) * 0.6) / MS
    )
    # Past this point a steep limb belongs to the next P wave, unless the heart is so fast that they merge.
    latest = max(next_qrs - (D["pr"] + 40) / MS, qrs_on + 0.62 * rr_s * FS)
    isoelectric_uv = beat_uv[int(qrs_on) - 2]

    def likelihood(limb: _Limb) -> float:
        late_ms = (limb.end - expected) * MS
        return np.exp(-0.5 * (late_ms / (D["hi"] if late_ms > 0 else D["lo"])) ** 2) * (
            limb.steepest < latest
        )

    def claim(limb: _Limb) -> float:
        leaves = abs(wave_uv[int(limb.end)] - isoelectric_uv) > abs(wave_uv[int(limb.start)] - isoelectric_uv)
        return np.sqrt(abs(limb.fall_uv * limb.slope)) * likelihood(limb) * (D["back"] if leaves else 1)

    limbs = [limb for limb in limbs if limb.steepest < latest]
    turned = [limb for limb in limbs if limb.start > first - 5] or limbs
    if not turned:
        return None
    last = max(turned, key=claim)
    for limb in limbs:
        follows = (
            limb.steepest > last.steepest and limb.slope * last.slope < 0 and limb.start - last.end < 60 / MS
        )
        if (
            follows
            and abs(limb.fall_uv) > D["nxt"] * abs(last.fall_uv)
            and abs(limb.slope) > D["nsl"] * abs(last.slope)
            and likelihood(limb) > 0.5 * likelihood(last)
        ):
            last = limb
            break
    if abs(last.fall_uv) < D["least"] or last.end >= stop - 1:
        return None
    peak = _turn(transform(wave_uv, SCALE_3), last.start)
    before = [limb for limb in limbs if limb.steepest < last.start and limb.slope * last.slope < 0]
    lobe = max(before, key=lambda limb: abs(limb.fall_uv), default=None)
    onset = _fade(slope, lobe.steepest, -1, 0.25) if lobe else qrs_end
    polarity = 1 if last.slope < 0 else -1
    biphasic = False
    if lobe and lobe.start > first + 3:
        opposite_uv = polarity * (wave_uv[int(last.end)] - wave_uv[int(lobe.start)])
        rise_uv = polarity * (wave_uv[int(qrs_end) + 3] - wave_uv[int(lobe.start)])
        biphasic = bool(min(opposite_uv, 2 * rise_uv) > 0.5 * abs(last.fall_uv))
        if biphasic:
            onset = first
            if opposite_uv > D["first"] * abs(last.fall_uv):
                peak, polarity = lobe.start, -polarity
    return TWave(min(max(onset, qrs_end), peak - 5), peak, last.end + D["off"], polarity, biphasic)


def _limbs(wave_uv: Floats, slope: Floats, first: int) -> list[_Limb]:
    modulus = np.abs(slope)
    inner = modulus[first:-1]
    tops = first + np.flatnonzero((inner > modulus[first - 1 : -2]) & (inner >= modulus[first + 1 :]))
    limbs = []
    for top in tops.tolist():
        start, end = _fade(slope, top, -1, 0.0, lull=False), _fade(slope, top, 1, D["end"])
        if start < first - 5:
            start = _fade(slope, top, -1, 0.0)
        limbs.append(_Limb(start, top, end, slope[top], wave_uv[int(start)] - wave_uv[int(end)]))
    return limbs


def _fade(slope: Floats, top: int, direction: int, share: float, *, lull: bool = True) -> float:
    """Where the slope has fallen to a share of its value at `top`, or else stops falling."""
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
