"""Finds a step in the shape of the beat, and says what caused it.

An occlusion can change the QRS complex as much as a bundle branch block does, but it takes many beats. A
new conduction pattern, a new gain and swapped electrodes all come from one beat to the next.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bools, Floats, Samples
from dsp.electrodes import SWAPS, Swap
from dsp.qrs.beats import MARK, Heartbeat
from dsp.qrs.bounds import qrs_bounds
from dsp.qrs.shapes import AFTER, BEFORE, SLACK, distance_and_shift
from dsp.quantile import column_quantiles
from dsp.stream import MS
from dsp.t_wave.indices import ST_AFTER_J_MS, levels_uv, st_uv

LEAST_BEATS = 3
WIDER_MS = 25.0
_LEAST_DISTANCE = 0.17  # a gain of 1.2 in every lead
_WIDEST_MS = 230.0  # anything wider is noise
_WIDE_MS = 105.0  # one of two patterns is at least this wide, or the J point has merely wandered
_ALIKE = 0.92  # the correlation of two QRS complexes that differ only in size
_ABRUPT = 0.7  # of the whole change, that must lie between two neighbouring beats
_NEAR = 0.6  # of the step: a beat this near to a shape has it
# Shares of the beats since a step. In bigeminy half keep the old shape; after a block, half may be ectopic.
_MOST_OLD, _LEAST_NEW = 0.2, 0.45
_MOST_BEATS = 9  # in a median
_LONGEST_BREAK_S = 5.0
_LEAST_GAIN, _LEAST_PARTIAL_GAIN = 1.25, 1.7  # in all leads; in some, where a new posture could do as much
_LEADS_FOR_PARTIAL_GAIN = 4  # with fewer, a change in one lead is more likely a new posture
_EXPLAINED = 0.35  # a gain or a swap must leave less than this share of the change
_LOST = 0.2  # of its QRS size; a lead that keeps less while others don't has come loose
_RISE_UV, _DISCORDANT = 200.0, 0.35
_SPAN = 8  # slopes are taken over a long span, so that the slow part of a wide complex counts
_PAD = BEFORE + SLACK - MARK  # columns that a comparison wants before a beat begins; it doesn't read them
_WHOLE = MARK + 90  # columns that hold the QRS complex and most of the T wave, at any heart rate


class Shape(NamedTuple):
    """A mean beat at time `t`: leads by the first columns of a heartbeat, NaN in leads that are off."""

    t: float
    mean_uv: Floats

    def distance(self, beat_uv: Floats | Samples, weights: Floats) -> tuple[float, int]:
        """How far that beat's QRS complex is from this one, and how many samples later it lies."""
        around_uv = np.hstack([beat_uv[:, :_PAD], beat_uv[:, : MARK + AFTER + SLACK]], dtype=float)
        shape_uv = self.mean_uv[:, MARK - BEFORE : MARK + AFTER].copy()
        return distance_and_shift(around_uv, shape_uv, weights, _SPAN)

    @property
    def sizes_uv(self) -> Floats:
        return np.asarray(np.ptp(self.mean_uv[:, MARK - 20 : MARK + 25], axis=1))

    def weights(self, rows: Bools) -> Floats:
        """Small leads count for less, since noise changes their shape more."""
        return np.nan_to_num(self.sizes_uv).clip(0, 1000) * rows

    def bounds(self, rows: Bools) -> tuple[float, float]:
        onset, end = qrs_bounds(self.mean_uv[rows, MARK - BEFORE : MARK + AFTER].copy(), BEFORE)
        return MARK + onset, MARK + end


@dataclass(frozen=True)
class Step:
    """The beats from `after.t` on differ from those before. `rows` are the independent leads in both."""

    before: Shape
    after: Shape  # aligned with `before`
    own: Shape  # the same at its own mark
    rows: Bools
    beats: list[Heartbeat]
    last: Shape  # of the few beats just before it
    abrupt: bool | None  # None if the beats around it were not seen

    @property
    def widths_ms(self) -> tuple[float, float]:
        (on, end), (new_on, new_end) = self.before.bounds(self._kept), self.own.bounds(self._kept)
        return (end - on) * MS, (new_end - new_on) * MS

    @property
    def _kept(self) -> Bools:
        """The leads that have neither come loose nor been connected."""
        factors = self.after.sizes_uv / self.before.sizes_uv
        steadiest = min(factors[self.rows], key=lambda factor: abs(math.log(factor + 1e-9)))
        return self.rows & (factors >= _LOST * steadiest) & (factors <= steadiest / _LOST)

    def is_connection(self) -> bool:
        """Whether all that has changed is that some leads have come loose or been connected."""
        apart, _ = self.before.distance(self.own.mean_uv, self.before.weights(self._kept))
        return bool((self._kept != self.rows).any()) and apart < _LEAST_DISTANCE

    def st_before_uv(self) -> Floats:
        """Each lead's ST level in the last beats before the step."""
        return st_uv(self.last.mean_uv.astype(np.float32), *self.before.bounds(self.rows))

    @property
    def _only_resized(self) -> bool:
        """Whether each lead has kept its shape, as after a change of posture."""
        qrs = slice(MARK - 25, MARK + 30)
        was, now = (np.diff(shape.mean_uv[self._kept, qrs]) for shape in (self.before, self.after))
        return bool(
            ((was * now).sum(axis=1) > _ALIKE * np.sqrt((was**2).sum(axis=1) * (now**2).sum(axis=1))).all()
        )

    def gain(self) -> Floats | None:
        """Each lead's factor, if one factor in some or all leads explains the whole beat."""
        was_uv, now_uv = _centred(self.before.mean_uv), _centred(self.after.mean_uv)
        factors = (was_uv * now_uv).sum(axis=1) / (was_uv**2).sum(axis=1)
        sizes = np.abs(np.log(factors.clip(1e-6)))
        if not (scaled := self.rows & (sizes > np.max(sizes[self.rows]) / 2)).any():
            return None
        factor = float(np.sum(was_uv[scaled] * now_uv[scaled]) / np.sum(was_uv[scaled] ** 2))
        everywhere = scaled.sum() == self.rows.sum()
        if not everywhere and self.rows.sum() < _LEADS_FOR_PARTIAL_GAIN:
            return None
        least = _LEAST_GAIN if everywhere else _LEAST_PARTIAL_GAIN
        if factor <= 0 or 1 / least < factor < least:
            return None
        # Monitors step their gain by factors of two, and breathing makes a measured factor a little wrong.
        if abs(math.log2(factor) - (steps := round(math.log2(factor)))) < 0.1:
            factor = 2.0**steps
        gains = np.where(everywhere | (np.abs(factors - factor) < np.abs(factors - 1)), factor, 1.0)
        return gains if self._explains(now_uv / gains[:, None], scaled) else None

    def swap(self, leads: Sequence[str]) -> Swap | None:
        """The two limb electrodes that have changed places, if any have."""
        if (limb := np.isin(leads, ("I", "II")) & self.rows).sum() != 2:
            return None
        for swap, matrix in SWAPS.items():
            undone_uv = self.own.mean_uv.copy()
            undone_uv[limb] = matrix @ undone_uv[limb]
            _, shift = self.before.distance(undone_uv, self.before.weights(self.rows))
            if self._explains(_centred(np.roll(undone_uv, -shift, axis=1)), limb):
                return swap
        return None

    def is_conduction(self) -> bool:
        """Whether the QRS complex has another width, or is too unlike the old one to be a normal beat."""
        was_ms, now_ms = self.widths_ms
        if max(was_ms, now_ms) > _WIDEST_MS or self._only_resized:
            return False
        if abs(now_ms - was_ms) >= WIDER_MS and max(was_ms, now_ms) >= _WIDE_MS:
            return self.abrupt is not False
        unlike = 2 * sum(beat.label == "ectopic" for beat in self.beats) > len(self.beats)
        return bool(self.abrupt and unlike and self._kept.sum() == self.rows.sum())

    def is_injury(self) -> bool:
        """Whether ST has risen or fallen more than a conduction defect explains, after Sgarbossa and Smith.

        A block raises ST only in leads whose QRS complex points down, and in proportion to its depth.
        """
        was, now = (_st_and_depth_uv(shape, self.rows) for shape in (self.before, self.own))
        was_ms, now_ms = self.widths_ms
        # Reperfusion lowers ST too, but it doesn't widen the QRS complex.
        pairs = [(was, now)] if now_ms - was_ms >= WIDER_MS else [(was, now), (now, was)]
        for (low_uv, _), (high_uv, depth_uv) in pairs:
            raised = (high_uv - low_uv >= _RISE_UV) & (high_uv > np.maximum(_DISCORDANT * depth_uv, _RISE_UV))
            if (raised & self.rows).sum() >= min(2, self.rows.sum()):
                return True
        return False

    def _explains(self, undone_uv: Floats, changed: Bools) -> bool:
        """Whether undoing the cause gives the old beat. The other leads must be as they were."""
        was_uv = _centred(self.before.mean_uv)
        size, now = (was_uv**2).sum(axis=1), (_centred(self.after.mean_uv) - was_uv) ** 2
        left = (undone_uv - was_uv) ** 2
        change = min(math.sqrt(now[changed].sum() / size[changed].sum()), 0.6)
        groups = (rows for rows in (changed, self.rows & ~changed) if rows.any())
        return all(math.sqrt(left[rows].sum() / size[rows].sum()) < _EXPLAINED * change for rows in groups)


def steady_shape(t: float, beats: Sequence[Heartbeat]) -> tuple[Shape, list[Heartbeat]]:
    """The median beat of the main family, and its members. Only one family's marks are aligned."""
    counts = Counter(beat.family for beat in beats)
    family = max(counts, key=lambda each: counts[each] * min(each.timing, 1) ** 5)  # premature beats lose
    members = [beat for beat in beats if beat.family is family]
    beats_uv = np.array([beat.ecg_uv[:, :_WHOLE] for beat in members[-_MOST_BEATS:]], float)
    median_uv = column_quantiles(beats_uv.reshape(len(beats_uv), -1), 0.5)
    return Shape(t, median_uv.reshape(-1, _WHOLE)), members


def find_step(shapes: Sequence[Shape], beats: Sequence[Heartbeat], independent: Bools) -> Step | None:
    """The step that the newest of these beats have taken from the `shapes` of earlier windows."""
    if (first := _first_changed(shapes[0], beats, independent)) is None:
        return None
    own, new = steady_shape(beats[first].t, beats[first:])
    before = next((shape for shape in reversed(shapes) if shape.t <= own.t), shapes[0])
    rows = independent & np.isfinite(before.mean_uv + own.mean_uv).all(axis=1)
    if len(new) < LEAST_BEATS or not rows.any():
        return None
    weights = before.weights(rows)
    size, shift = before.distance(own.mean_uv, weights)
    is_old, is_new = (
        np.array([shape.distance(beat.ecg_uv, weights)[0] < _NEAR * size for beat in beats[first:]])
        for shape in (before, own)
    )
    is_old &= ~is_new
    lasts = is_new[-LEAST_BEATS:].any() and is_old[-LEAST_BEATS:].sum() < 2
    if size < _LEAST_DISTANCE or is_old.mean() > _MOST_OLD or is_new.mean() < _LEAST_NEW or not lasts:
        return None
    last = [beat for beat in beats[:first] if beat.label == "normal"][-LEAST_BEATS:]
    seen = len(last) == LEAST_BEATS and own.t - last[-1].t < _LONGEST_BREAK_S
    sides = steady_shape(own.t, last)[0] if seen else before, steady_shape(own.t, new[:LEAST_BEATS])[0]
    abrupt = sides[0].distance(sides[1].mean_uv, weights)[0] > _ABRUPT * size if seen else None
    return Step(before, Shape(own.t, np.roll(own.mean_uv, -shift, axis=1)), own, rows, new, sides[0], abrupt)


def _first_changed(old: Shape, beats: Sequence[Heartbeat], independent: Bools) -> int | None:
    """The beat from which most are nearer to the newest beats than to the old shape, if those differ."""
    weights = old.weights(independent)
    newest = sorted(old.distance(beat.ecg_uv, weights)[0] for beat in beats[-LEAST_BEATS:])
    if len(newest) < LEAST_BEATS or newest[1] < _LEAST_DISTANCE:
        return None
    apart = np.array([old.distance(beat.ecg_uv, weights)[0] for beat in beats])
    votes = np.where(apart > (newest[1] + min(apart.min(), _LEAST_DISTANCE)) / 2, 1, -2)
    return len(beats) - 1 - int(np.cumsum(votes[::-1]).argmax())


def _centred(mean_uv: Floats) -> Floats:
    part_uv = mean_uv[:, MARK - 25 : _WHOLE]
    return np.asarray(part_uv - part_uv.mean(axis=1, keepdims=True))


def _st_and_depth_uv(shape: Shape, rows: Bools) -> tuple[Floats, Floats]:
    """Each lead's ST level, at the J point or the ST point if that is lower, and the depth of its Q or S."""
    (onset, end), beat_uv = shape.bounds(rows), shape.mean_uv.astype(np.float32)
    at_j_uv, later_uv = (levels_uv(beat_uv, onset, end + ms / MS) for ms in (0, ST_AFTER_J_MS))
    lowest_uv = shape.mean_uv[:, int(onset) : int(end) + 1].min(axis=1)
    return np.minimum(at_j_uv, later_uv), shape.mean_uv[:, int(onset)] - lowest_uv
