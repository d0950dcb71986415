"""The alarms that compare with the control, and what they say."""

import math
from collections.abc import Sequence
from copy import deepcopy

from msgspec.structs import replace

from monitor.engine.alarms.annunciator import Annunciator, clock
from monitor.engine.alarms.change import Changes
from monitor.engine.alarms.detector import Detector
from monitor.engine.alarms.episode import Episode
from monitor.engine.alarms.st import StRule
from monitor.engine.beat_events import number
from monitor.engine.reference.marks import Marks
from monitor.engine.reference.result import WindowResult
from sinks.events import Event, Finding, Lead, Priority, Window

_COURSES = {
    "brief": "brief (contrast?)",
    "sudden": "sudden (posture, electrode or filter?)",
    "slow": "slow (Relearn if it is expected)",
}
_ADVISED_S = 20  # an advisory outlasts its cause by this, so that it can be read and doesn't flap
_OTHER_RATE = 0.12


class Ischemia:
    def __init__(self, alarms: Annunciator, leads: Sequence[str], marks: Marks) -> None:
        self._alarms, self._changes = alarms, Changes()
        self._detector, self._st, self._episode = Detector(leads), StRule(leads), Episode(leads, marks)
        self._advised = -math.inf, ""  # when last, and why
        self._unresolved_since: float | None = None
        self._worst_ms = 1.0

    @property
    def calm(self) -> bool:
        """Whether the newest window is like the patient at rest."""
        return self._detector.calm and not self._alarms.is_on("st")

    def adopt(self, other: "Ischemia") -> None:
        """Go on from the rest that was learned in a separate control."""
        self._changes, self._detector = deepcopy((other._changes, other._detector))

    def on_window(self, t: float, result: WindowResult, event: Window) -> tuple[Window, list[Event]]:
        """The window's event with what was found, and the alarms."""
        alarms, detector, episode = self._alarms, self._detector, self._episode
        change = self._changes.of(result)
        wanted: dict[str, Priority | None] = {
            "repolarization": detector.judge(change, alarms.limits, on=alarms.is_on("repolarization")),
            "st": self._st.judge(change, alarms.limits, on=alarms.is_on("st")),
        }
        if wanted["repolarization"]:
            result.control.interrupt(detector.since)
            self._advised = -math.inf, ""
        elif detector.course:
            self._advised = change.end, _COURSES[detector.course]
        course = self._advised[1] if change.end - self._advised[0] <= _ADVISED_S else ""
        wanted = {"t_change": "low" if course else None, **wanted}
        alarmed = any(wanted.values())
        episode.follow(change, changed=not (self.calm or change.learning), alarmed=alarmed)
        self._worst_ms = max(self._worst_ms, change.d_w_ms) if alarmed else 1.0
        rows = zip(event.leads.items(), change.t_uv.tolist(), change.own_d_w_ms.tolist(), strict=True)
        return replace(
            event,
            leads={name: _completed(lead, t_uv, own_ms) for (name, lead), t_uv, own_ms in rows},
            finding=episode.finding if alarmed else None,
            st_vector_uv=number(episode.st_vector_uv, 1),
            resolution_pct=number(episode.resolution_pct, 1),
            d_w_threshold_ms=number(detector.d_w_threshold_ms, 2),
            evidence_pct=number(detector.evidence_pct, 0),
        ), self._announce(t, wanted, course, result)

    def _announce(
        self, t: float, wanted: dict[str, Priority | None], course: str, result: WindowResult
    ) -> list[Event]:
        finding, unresolved_since = self._episode.finding, self._episode.unresolved_since
        again = unresolved_since not in (None, self._unresolved_since)
        if again or self._episode.resolving or not any(wanted.values()):
            self._unresolved_since = unresolved_since
        events: list[Event] = []
        for kind, priority in wanted.items():
            if not priority:
                events += self._alarms.end(t, kind)
            elif finding:
                advisory = kind == "t_change"
                remarks = [course] if course and (advisory or result.phase != "inflation") else []
                remarks += ["not resolving"] if self._unresolved_since is not None and not advisory else []
                gist = self._size(finding), *remarks, None if advisory else self._unresolved_since
                message = "; ".join(
                    [f"{finding.text} since {clock(finding.since or t)}", *remarks, *_rate(result)]
                )
                events += self._alarms.sound(t, kind, priority, message, gist, again=again and not advisory)
        return events

    def _size(self, finding: Finding) -> tuple[bool, int]:
        """A message is renewed as the episode's peak doubles."""
        size = abs(finding.peak_uv) / 100 if finding.peak_uv else self._worst_ms
        return finding.peak_uv is None, math.floor(math.log2(size))


def _completed(lead: Lead, t_uv: float, own_ms: float) -> Lead:
    flat = lead.quality == "good" and t_uv == t_uv
    reason = "its T wave is too flat for marks of its own" if flat else lead.reason
    return replace(
        lead,
        t_change_uv=number(t_uv, 1),
        d_w_own_ms=number(own_ms, 3),
        own_reason=None if own_ms == own_ms else reason,
    )


def _rate(result: WindowResult) -> list[str]:
    """Another heart rate alters the T wave. An occlusion can cause one too."""
    reference = result.control.reference
    if not reference or not result.window.enough:
        return []
    was_s, now_s = reference.stack.rr_s, result.window.stack.rr_s
    return [f"heart rate {60 / was_s:.0f} → {60 / now_s:.0f}"] if abs(now_s / was_s - 1) > _OTHER_RATE else []
