"""Runs the rules that compare a window with the baseline, and raises their alarms."""

import math
from collections.abc import Sequence
from copy import deepcopy

from msgspec.structs import replace

from monitor.engine.alarms.annunciator import Annunciator, Facts
from monitor.engine.alarms.change import Change, Changes
from monitor.engine.alarms.course import Course
from monitor.engine.alarms.detector import Detector
from monitor.engine.alarms.episodes import Episodes
from monitor.engine.alarms.st import StRule
from monitor.engine.beat_events import number
from monitor.engine.reference.marks import Marks
from monitor.engine.reference.result import WindowResult
from monitor.engine.reference.steps import WIDER_MS
from sinks.events import ADVISORY, Event, Finding, Lead, Priority, Window

_ADVISED_S = 20  # an advisory outlasts its cause by this, so that it can be read and doesn't flap
_OTHER_RATE = 0.12


class Rules:
    """What the `repolarization` alarm has learned of one baseline.

    A `carried` baseline goes on from another QRS pattern's. If ST had moved by the time it was learned, its
    T wave is not the patient's rest, and `st_only` is set.
    """

    def __init__(self, leads: Sequence[str], *, carried: bool = False, st_only: bool = False) -> None:
        self.changes, self.detector = Changes(), Detector(leads)
        self.carried, self.st_only = carried, st_only


class Ischemia:
    """The `repolarization` and `st` alarms, the `t_change` advisory, and their episodes."""

    def __init__(self, bed: str, alarms: Annunciator, leads: Sequence[str], marks: Marks) -> None:
        self.episodes = Episodes(bed)
        self.rules = Rules(leads)  # those of the present QRS pattern
        self._alarms, self._st, self.course = alarms, StRule(leads), Course(leads, marks)
        self._raised_by: Rules | None = None  # the rules that raised `repolarization`, while it is on
        self._advised = -math.inf, ""  # when the advisory last had a cause, and that cause's remark
        self._unresolved_since: float | None = None
        self._worst_ms = 1.0

    @property
    def calm(self) -> bool:
        """Whether the newest window is like the patient at rest."""
        calm = not self._st.moved if self.rules.st_only else self.rules.detector.calm
        return calm and not self._alarms.is_on("st") and not self._held

    @property
    def _held(self) -> bool:
        """Whether `repolarization` was raised in another QRS pattern, whose T wave cannot be seen now."""
        return self._raised_by not in (None, self.rules)

    def adopt(self, other: "Ischemia") -> None:
        """Go on from the resting level that was learned in a separate control."""
        self.rules.changes, self.rules.detector = deepcopy((other.rules.changes, other.rules.detector))

    def on_window(self, t: float, result: WindowResult, event: Window) -> tuple[Window, list[Event]]:
        """The window's event with its finding, and the events of the alarms and episodes."""
        detector, course = self.rules.detector, self.course
        change = self.rules.changes.of(result, self._alarms.st_setup.lead_limits_uv)
        wanted = self._wanted(change)
        if wanted["repolarization"]:
            if not self._held:
                result.control.interrupt(detector.since)
            self._advised = -math.inf, ""
        elif detector.course:
            self._advised = change.end, detector.course
        look_alike = self._advised[1] if change.end - self._advised[0] <= _ADVISED_S else ""
        wanted = {ADVISORY: "low" if look_alike else None, **wanted}
        alarmed = any(wanted.values())
        # A change of the T wave alone has not resolved because the new pattern's own T wave is steady.
        course.follow(
            change.unmeasured() if self._held and not self._st.moved and not wanted["st"] else change,
            changed=not (self.calm or (change.learning and not self.rules.st_only)),
            alarmed=alarmed or bool(self.episodes.current),
        )
        self._worst_ms = max(self._worst_ms, change.d_w_ms) if alarmed else 1.0
        ended = self.episodes.follow(t, change.end, course, alarmed=alarmed)
        announced = self._announce(t, wanted, look_alike, result, change)
        rows = zip(event.leads.items(), change.t_uv.tolist(), change.own_d_w_ms.tolist(), strict=True)
        return replace(
            event,
            leads={name: _completed(lead, t_uv, own_ms) for (name, lead), t_uv, own_ms in rows},
            finding=course.finding if alarmed else None,
            st_vector_uv=number(course.st_vector_uv, 1),
            resolution_pct=number(course.resolution_pct, 1),
            d_w_threshold_ms=number(detector.d_w_threshold_ms, 2),
            evidence_pct=number(detector.evidence_pct, 0),
        ), [*ended, *self.episodes.emit(t), *announced]

    def _wanted(self, change: Change) -> dict[str, Priority | None]:
        """The priority that each alarm should have. ST goes on from one QRS pattern to the next."""
        alarms, rules = self._alarms, self.rules
        st = self._st.judge(change, alarms.limits, on=alarms.is_on("st"))
        rules.st_only |= rules.carried and change.learning and self._st.over
        st_resolved = alarms.is_on("st") and not st
        if not alarms.is_on("repolarization") or (self._held and st_resolved):
            self._raised_by, on = None, False
        else:
            on = not self._held
        own = None if rules.st_only else rules.detector.judge(change, alarms.limits, on=on)
        if own and not self._raised_by:
            self._raised_by = rules
        return {"repolarization": own or ("medium" if self._held else None), "st": st}

    def _announce(
        self,
        t: float,
        wanted: dict[str, Priority | None],
        look_alike: str,
        result: WindowResult,
        change: Change,
    ) -> list[Event]:
        course, episode = self.course, self.episodes.current
        again = course.unresolved_since not in (None, self._unresolved_since)
        if again or course.resolving or course.turned_pct is not None or not any(wanted.values()):
            self._unresolved_since = course.unresolved_since
        events: list[Event] = []
        for kind, priority in wanted.items():
            if not priority:
                events += self._alarms.end(t, kind)
            elif (finding := course.finding) and episode:
                advisory = kind == ADVISORY
                unresolved_since = None if advisory else self._unresolved_since
                remarks = [look_alike] if look_alike and (advisory or result.phase != "inflation") else []
                remarks += ["not_resolving"] if unresolved_since is not None else []
                remarks += ["qrs_changed"] if abs(change.qrs_wider_ms) >= WIDER_MS else []
                remarks += ["electrodes"] if change.conditions.swap else []
                key = episode.id, self._size(finding), *remarks, unresolved_since
                facts = Facts("finding", finding.text, episode.start, finding.leads, episode.id, (*remarks,))
                events += self._alarms.sound(
                    t, kind, priority, _with_rates(facts, result), key, again=again and not advisory
                )
                if alarm := self._alarms.get(kind):
                    self.episodes.note_alarm(alarm, change, finding)
        return events

    def _size(self, finding: Finding) -> tuple[bool, int]:
        """A coarse size of the episode's peak, so that an alarm is emitted again each time that doubles."""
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


def _with_rates(facts: Facts, result: WindowResult) -> Facts:
    """Adds a remark if the heart rate has changed. That alters the T wave, but an occlusion can cause it."""
    reference = result.control.reference
    if not reference or not result.window.enough:
        return facts
    was_s, now_s = float(reference.stack.rr_s), float(result.window.stack.rr_s)
    if not abs(now_s / was_s - 1) > _OTHER_RATE:
        return facts
    return facts._replace(
        remarks=(*facts.remarks, "other_rate"),
        hr_bpm=round(60 / now_s, 1),
        baseline_hr_bpm=round(60 / was_s, 1),
    )
