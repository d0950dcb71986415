"""Raises `patient_unconfirmed` if the QRS complexes after an interruption look like another patient's."""

import math
from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Floats
from dsp.qrs.beats import MARK, Heartbeat, Second
from monitor.engine.alarms.annunciator import Annunciator, Facts
from monitor.engine.reference.window import WindowBeats
from sinks.events import QUESTION, Event

BEATS = 8
OTHER = 0.4  # the distance past which a shape is another's; see benchmarks.engine.identity
_LOOKS_FOR_S = 120.0
_FROM, _TO, _SLACK, _SPAN = MARK - 20, MARK + 26, 12, 6  # columns


class Identity:
    """The first steady shape after an interruption must be the reference's, or that of a beat just before."""

    def __init__(self, alarms: Annunciator) -> None:
        self._alarms = alarms
        self._before: deque[Heartbeat] = deque(maxlen=BEATS)
        self._after: deque[Heartbeat] = deque(maxlen=BEATS)
        self._since: float | None = None  # the interruption that is still to be judged
        self._back_at = 0.0
        self._asked = False

    def on_second(
        self, t: float, second: Second, low_uv: Floats, reference: WindowBeats | None
    ) -> list[Event]:
        if self._asked and not self._alarms.is_on(QUESTION):  # answered
            self._settle()
        if self._before and _interrupted(second, low_uv):
            self._since, self._back_at = self._since or second.t - 1, second.t
        if self._since is None:
            self._before += second.beats
            return []
        for beat in second.beats:
            (self._before if beat.t < self._since else self._after).append(beat)
        # An arrest has no shape to judge, and needs no second question.
        if not second.beats or len(self._after) < BEATS or self._alarms.is_on("check_patient"):
            return []
        apart = distance(list(self._after), [*self._before, *(reference.normal[:BEATS] if reference else ())])
        if apart is None:
            if not self._asked and t > self._back_at + _LOOKS_FOR_S:
                self._settle()
            return []
        if apart <= OTHER:
            asked = self._asked
            self._settle()
            return self._alarms.end(t, QUESTION) if asked else []
        self._asked = True
        return self._alarms.sound(t, QUESTION, "low", Facts("other_qrs", since=self._since), "other_qrs")

    def _settle(self) -> None:
        self._before += self._after
        self._after.clear()
        self._since, self._asked = None, False


def _interrupted(second: Second, low_uv: Floats) -> bool:
    """Whether all leads were flat, or for a moment missing."""
    if not any(second.live.tolist()):
        return True
    return math.isnan(low_uv[0] @ low_uv[0]) and bool(np.isnan(low_uv).all(axis=0).any())


def distance(new: list[Heartbeat], known: list[Heartbeat]) -> float | None:
    """How near most `new` beats come to a `known` beat. None for noise, whose beats are all unlike."""
    among = np.sort(_distances(new, new), axis=1)[:, len(new) // 2 - 1]
    if not (among <= OTHER).any():
        return None
    nearest = np.fmin.reduce(_distances(new, known), axis=1)
    return None if np.isnan(nearest).any() else float(np.sort(nearest)[len(new) // 4])


def _distances(ours: list[Heartbeat], theirs: list[Heartbeat]) -> Floats:
    """The relative distance between the slopes of each pair of beats, with all leads weighted equally."""
    wide, narrow = _slopes(ours, _SLACK), _slopes(theirs, 0)
    shifted = sliding_window_view(wide, narrow.shape[2], axis=2)
    size = (shifted**2).sum(axis=3)[:, None] + (narrow**2).sum(axis=2)[None, :, :, None] + 1
    by_lead = 2 - 4 * np.einsum("alsi,bli->abls", shifted, narrow) / size
    seen = np.isfinite(by_lead).sum(axis=2)
    return np.sqrt(np.fmin.reduce(np.nansum(by_lead, axis=2) / np.where(seen, seen, np.nan), axis=2))


def _slopes(beats: list[Heartbeat], slack: int) -> Floats:
    qrs_uv = np.array(
        [beat.ecg_uv[:, _FROM - slack - _SPAN // 2 : _TO + slack + _SPAN // 2] for beat in beats], float
    )
    return qrs_uv[:, :, _SPAN:] - qrs_uv[:, :, :-_SPAN]
