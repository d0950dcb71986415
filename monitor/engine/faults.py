"""Contains unexpected exceptions. A stage that fails loses its own numbers and raises the `fault` alarm."""

import math
from pathlib import PurePath
from traceback import extract_tb
from types import TracebackType

from monitor.engine.alarms.annunciator import Annunciator, Facts
from sinks.events import Event

FAILED = "the analysis failed"
CONTAINED: tuple[type[Exception], ...] = (Exception,)
_SHOWN_S = 30.0  # after the last failure, so that repeated failures raise one alarm


class Faults:
    """`with faults.stage(NAME):` goes on after the block, whatever happens in it."""

    def __init__(self, alarms: Annunciator) -> None:
        self._alarms, self._stage = alarms, ""
        self._message: str | None = None
        self._failed_at = math.inf

    def stage(self, name: str) -> "Faults":
        self._stage = name
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, trace: TracebackType | None) -> bool:
        if not isinstance(error, CONTAINED):
            return False
        place = extract_tb(trace)[-1]
        self._message = self._message or (
            f"{self._stage} failed; the rest goes on. Please report this: "
            f"{type(error).__name__} in {PurePath(place.filename).name}, line {place.lineno}"
        )
        return True

    def announce(self, t: float) -> list[Event]:
        """Raise or clear the alarm. Call it after each step."""
        if message := self._message:
            self._message, self._failed_at = None, t
            return self._alarms.sound(t, "fault", "low", Facts(detail=message))
        if t - self._failed_at < _SHOWN_S:
            return []
        self._failed_at = math.inf
        return self._alarms.end(t, "fault")
