"""The patient's QRS patterns. Each has a baseline of its own, so that like is compared only with like."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.electrodes import Swap
from dsp.leads import independent
from dsp.qrs.beats import Heartbeat
from dsp.t_wave.tpe import LEAST_WAVES
from monitor.engine.reference.steps import Shape, Step, find_step, steady_shape
from monitor.engine.reference.window import STEP_S, WindowBeats

_LASTS_S, _LASTS_BEATS = 9.0, 6  # a shorter run is ectopy
_LOOKS_BACK_S = 25
_NEARER = 0.6  # a beat belongs to another known pattern if it is this much nearer to that one
_MOST_PATTERNS = 4


@dataclass(eq=False)
class Pattern:
    """`widths_ms` is set for a new conduction pattern: the QRS width before it, and its own."""

    since: float
    widths_ms: tuple[float, float] | None = None
    step: Step | None = None  # that first led to it
    swap: Swap | None = None  # if that step was a swap of electrodes
    first: Shape | None = None
    latest: Shape | None = None  # an occlusion may have moved it far from the first

    def distance(self, shape: Shape, weights: Floats) -> float:
        ours = filter(None, (self.first, self.latest))
        return min((each.distance(shape.mean_uv, weights)[0] for each in ours), default=np.inf)


class Verdict(NamedTuple):
    """Which of the newest beats may be compared with the baseline."""

    left_out_from: float | None = None  # the beats from then on may not
    lasting: bool = False  # that is decided; otherwise it holds for this window only
    normal: Sequence[Heartbeat] = ()  # but these may, and their family is normal from now on


class Patterns:
    def __init__(self, leads: Sequence[str], t: float) -> None:
        self.current = Pattern(t)
        self.known = [self.current]
        self.gain, self.gain_since = np.ones(len(leads)), t  # against the baseline; samples are divided by it
        self._leads, self._rows = leads, np.isin(np.arange(len(leads)), independent(leads))
        self._shapes: deque[Shape] = deque(maxlen=_LOOKS_BACK_S // STEP_S + 1)
        self._settled = t  # beats before this time have been judged

    def judge(self, end: float, recent: Sequence[Heartbeat]) -> Verdict:
        """Look for a step before the window that ends at `end` is measured. This may change `current`."""
        since = max(end - _LOOKS_BACK_S, self._settled)
        beats = [beat for beat in recent if beat.t > since and beat.label in ("normal", "ectopic")]
        if not self._shapes or not (step := find_step(self._shapes, beats, self._rows)):
            return Verdict()
        gain = None if step.abrupt is False else step.gain()
        pattern = None if gain is not None else self._pattern_after(step)
        if step.beats[-1].t - step.beats[0].t < _LASTS_S or len(step.beats) < _LASTS_BEATS:
            return Verdict(step.own.t if pattern or gain is not None else None)
        if gain is not None:
            self._scale(gain, step.own.t)
            self._settled = end
            return Verdict(step.own.t, lasting=True)
        if pattern:
            self._switch(pattern, step.own, end)
            return Verdict(0.0, lasting=True, normal=step.beats)
        # A large ST rise stays ischemia, and a new lead makes no new beat, even if the labels say otherwise.
        same_beat = step.is_injury() or step.is_connection()
        return Verdict(end, lasting=True, normal=step.beats) if same_beat else Verdict()

    def remember(self, window: WindowBeats) -> None:
        """Keep the shape of a window's normal beats, if they have one. A lead that is off keeps its last."""
        if not window.enough or not (present := window.quality.present).any():
            return
        shape, members = steady_shape(window.end, window.normal)
        if len(members) < max(LEAST_WAVES, len(window.normal) / 2):
            return
        earlier_uv = self._shapes[-1].mean_uv if self._shapes else np.nan
        self._shapes.append(Shape(window.end, np.where(present[:, None], shape.mean_uv, earlier_uv)))
        self.current.first = self.current.first or self._shapes[0]
        self.current.latest = self._shapes[0]  # the oldest, which a coming step has not yet touched

    def forget_shapes(self, t: float) -> None:
        """Look for no step before `t`."""
        self._shapes.clear()
        self._settled = t

    def _pattern_after(self, step: Step) -> Pattern | None:
        """The other pattern that the step leads to, if there is one."""
        weights = step.before.weights(step.rows)
        nearest = min(self.known, key=lambda pattern: pattern.distance(step.own, weights))
        if nearest.distance(step.own, weights) < _NEARER * step.before.distance(step.own.mean_uv, weights)[0]:
            return None if nearest is self.current else nearest
        if swap := step.swap(self._leads):
            return Pattern(step.own.t, self.current.widths_ms, step, swap)
        if step.is_conduction() and not step.is_injury():
            first_ms = (self.current.widths_ms or step.widths_ms)[0]
            return Pattern(step.own.t, (first_ms, step.widths_ms[1]), step)
        return None

    def _switch(self, pattern: Pattern, shape: Shape, end: float) -> None:
        if pattern not in self.known:
            self.known = [self.known[0], *self.known[1:][2 - _MOST_PATTERNS :], pattern]
        self.current = pattern
        pattern.since, pattern.latest = shape.t, shape
        self.forget_shapes(end)
        self._shapes.append(shape._replace(t=end))

    def _scale(self, gain: Floats, t: float) -> None:
        total = self.gain * gain
        self.gain, self.gain_since = np.where(np.abs(np.log(total)) < 0.1, 1.0, total), t
        self._shapes = deque((shape for shape in self._shapes if shape.t <= t), self._shapes.maxlen)
