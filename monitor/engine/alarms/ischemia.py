"""The alarms that compare with the control."""

from collections.abc import Sequence

from msgspec.structs import replace

from monitor.engine.alarms.annunciator import AGAINST_REFERENCE, Annunciator
from monitor.engine.alarms.change import describe
from monitor.engine.alarms.episode import Episode
from monitor.engine.alarms.repolarization import RepolarizationRule
from monitor.engine.alarms.st import StRule
from monitor.engine.beat_events import number
from monitor.engine.reference.marks import Marks
from monitor.engine.reference.result import WindowResult
from sinks.events import Event, Window


class Ischemia:
    def __init__(self, alarms: Annunciator, leads: Sequence[str], marks: Marks) -> None:
        self._alarms, self._marks = alarms, marks
        self._repolarization = RepolarizationRule(alarms, leads, alarms.limits)
        self._episode = Episode(leads, marks)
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
        alarms += self._st.on_window(t, event.t, result.st_change_uv, result.present)
        change, episode = describe(result), self._episode
        alarmed = any(map(self._alarms.is_on, AGAINST_REFERENCE))
        episode.follow(change, changed=not self.calm and result.phase != "learning", alarmed=alarmed)
        leads = zip(event.leads.items(), change.t_uv.tolist(), strict=True)
        return replace(
            event,
            leads={name: replace(lead, t_change_uv=number(t_uv, 1)) for (name, lead), t_uv in leads},
            finding=episode.finding if alarmed else None,
            st_vector_uv=number(episode.st_vector_uv, 1),
            resolution_pct=number(episode.resolution_pct, 1),
        ), alarms
