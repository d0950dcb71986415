"""The alarms that compare with the control."""

from collections.abc import Sequence

from monitor.engine.alarms.annunciator import Annunciator
from monitor.engine.alarms.repolarization import RepolarizationRule
from monitor.engine.alarms.st import StRule
from monitor.engine.reference.marks import Marks
from monitor.engine.reference.result import WindowResult
from sinks.events import Event, Window


class Ischemia:
    def __init__(self, alarms: Annunciator, leads: Sequence[str], marks: Marks) -> None:
        self._alarms, self._marks = alarms, marks
        self._repolarization = RepolarizationRule(alarms, leads, alarms.limits)
        self._st = StRule(alarms, leads, alarms.limits)

    @property
    def calm(self) -> bool:
        """Whether the newest window is like the control."""
        return self._repolarization.calm and not self._alarms.is_on("st")

    def on_window(self, t: float, result: WindowResult, event: Window) -> tuple[Window, list[Event]]:
        """The window's event with what was found, and the alarms."""
        alarms = self._repolarization.on_window(t, result)
        if self._alarms.is_on("repolarization"):
            result.control.interrupt(self._repolarization.since)
        return event, alarms + self._st.on_window(t, event.t, result.st_change_uv, result.present)
