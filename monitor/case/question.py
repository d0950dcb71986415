"""Follows the question "same patient?", to know where the case ends if the answer is no."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from monitor.case.header import Doubt
from monitor.engine.inputs import Gap, Input
from sinks.events import QUESTION, Alarm, Event

_ROUNDING_S = 2.5  # the engine finds an interruption only to about a second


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
        if question.cause != "other_qrs" or (t := question.since) is None:
            return question.t  # a long silence asks before any more ECG comes
        return next((gap_t for gap_t in self._gaps_t if abs(gap_t - t) <= _ROUNDING_S), t)
