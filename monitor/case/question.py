"""Follows "same patient?", to know where a case ends if the answer is no."""

import re
from collections import deque
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from monitor.case.header import Doubt
from monitor.engine.alarms.annunciator import QUESTION
from monitor.engine.inputs import Gap, Input
from sinks.events import Alarm, Event

_SINCE = re.compile(r"since ([0-9]+(?::[0-9]{2})+)")
_ROUNDING_S = 2.5  # the engine names an interruption by a whole second near its start


class Interruptions:
    def __init__(self) -> None:
        self._gaps_t: deque[float] = deque(maxlen=64)

    def follow(
        self, doubt: Doubt | None, item: Input, span: tuple[float, float], events: Sequence[Event]
    ) -> Doubt | None:
        """`doubt` after an input that took the signal time of `span` and gave `events`."""
        if isinstance(item, Gap):
            self._gaps_t.append(span[0])
        for event in events:
            if not isinstance(event, Alarm) or event.kind != QUESTION:
                continue
            if event.state == "cleared":
                doubt = None
            elif event.state == "raised" and (not doubt or doubt.overlooked):
                doubt = Doubt(self._start(event))
        if doubt and isinstance(item, np.ndarray):
            return replace(doubt, ecg_s=doubt.ecg_s + span[1] - span[0])
        return doubt

    def _start(self, question: Alarm) -> float:
        if not (since := _SINCE.search(question.message)):
            return question.t  # a long silence asks before any more ECG comes
        t = float(sum(int(part) * 60**power for power, part in enumerate(reversed(since[1].split(":")))))
        return next((gap_t for gap_t in self._gaps_t if abs(gap_t - t) <= _ROUNDING_S), t)
