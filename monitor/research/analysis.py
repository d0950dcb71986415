"""One tape's analysis, kept: its tables, its row in a summary, and the episodes that its alarms mark."""

import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from monitor.case.review import differs_from_sounded
from monitor.engine.inputs import Format, Input
from monitor.offline import Tape, events_of
from monitor.settings import Settings
from sinks.events import ISCHEMIA_ALARMS, Event, Notice
from sinks.tidy import Columns, Row, Tables

SUMMARY: Columns = {
    **dict.fromkeys(["record", "status", "error", "patient", "start"], "string"),
    "simulated": "boolean",
    **dict.fromkeys(["duration_s", "fs_hz"], "float64"),
    "leads": "string",
    **dict.fromkeys(["beats", "windows", "windows_with_d_w"], "Int64"),
    **dict.fromkeys(["hr_median_bpm", "d_w_median_ms", "d_w_control_max_ms", "sigma_ms"], "float64"),
    "sigma_source": "string",
    "st_vector_max_uv": "float64",
    "inflations": "Int64",
    "r_d_first_inflation": "float64",
    **dict.fromkeys(["alarms", "ischemia_alarms", "technical_alarms"], "Int64"),
    "first_ischemia_alarm_s": "float64",
    **dict.fromkeys(["finding", "notes"], "string"),
}


@dataclass(frozen=True)
class Sounded:
    """An ischemia alarm, from its raising to the end of its cause, and its largest change in one lead."""

    kind: str
    start_s: float
    end_s: float
    peak_s: float
    lead: int  # among the recording's, from 0
    peak_uv: float | None  # of ST for `st`, of the T wave for `repolarization`


class Analysis:
    """Keeps the results of one tape. Exhaust `events`, or call `run`, before asking for them."""

    def __init__(
        self, tape: Tape, settings: Settings, notes: Iterable[str | None] = (), case: Path | None = None
    ) -> None:
        """`case` is the stored case that the tape comes from, if it comes from one."""
        self.tape, self.settings, self.case, self.tables = tape, settings, case, Tables()
        tape.begin(self.tables.journal, settings)
        self.format: Format | None = None  # the first
        self.notes = list(dict.fromkeys(filter(None, [*tape.notes, *notes])))

    def events(self, inputs: Iterable[Input] | None = None) -> Iterator[Event]:
        for event in events_of(self._noting(inputs or self.tape.inputs()), self.tape.bed, self.settings):
            self.tables.add(event)
            if isinstance(event, Notice) and event.message not in self.notes:
                self.notes.append(event.message)
            yield event
        if self.case:
            differences = differs_from_sounded(self.case, self.tables.alarms)
            self.notes += [f"This second opinion differs from what sounded: {line}" for line in differences]

    def run(self) -> "Analysis":
        for _ in self.events():
            pass
        return self

    def _noting(self, inputs: Iterable[Input]) -> Iterator[Input]:
        for item in inputs:
            if not self.format and isinstance(item, Format):
                self.format = item
            yield item

    def summary(self) -> Row:
        """The columns of `SUMMARY`. Where nothing could be watched, there is no count of ischemia alarms."""
        tape, tables, windows = self.tape, self.tables, self.tables.windows

        def known(field: str) -> list[float]:
            return [value for window in windows if (value := getattr(window, field)) is not None]

        def median(field: str) -> float | None:
            return round(statistics.median(values), 4) if (values := known(field)) else None

        alarms = tables.newest_alarms().values()
        ischemia_s = [alarm.start for alarm in alarms if alarm.kind in ISCHEMIA_ALARMS]
        inflations = [entry.summary for entry in tables.journal.procedure.occlusions if entry.summary]
        largest = tables.journal.largest_episode()
        status, error = self._status()
        watched = ischemia_s or status not in ("too_short", "unmeasured")
        return {
            "record": tape.name,
            "status": status,
            "error": error,
            "patient": tape.patient,
            "start": tape.start and tape.start.isoformat(" ", "seconds"),
            "simulated": tape.simulated,
            "duration_s": tape.duration_s,
            "fs_hz": self.format and self.format.fs,
            "leads": self.format and " | ".join(self.format.leads),
            "beats": len(tables.beats),
            "windows": len(windows),
            "windows_with_d_w": len(known("d_w_ms")),
            "hr_median_bpm": median("hr_bpm"),
            "d_w_median_ms": median("d_w_ms"),
            "d_w_control_max_ms": max(known("d_w_control_ms"), default=None),
            "sigma_ms": windows[-1].sigma_ms if windows else None,
            "sigma_source": windows[-1].sigma_source if windows else None,
            "st_vector_max_uv": max(known("st_vector_uv"), default=None),
            "inflations": len(inflations),
            "r_d_first_inflation": inflations[0].r_d if inflations else None,
            "alarms": sum(not alarm.technical for alarm in alarms),
            "ischemia_alarms": len(ischemia_s) if watched else None,
            "technical_alarms": sum(alarm.technical for alarm in alarms),
            "first_ischemia_alarm_s": min(ischemia_s, default=None),
            "finding": largest and largest.peak_text,
            "notes": " | ".join([*self.notes, *(windows[-1].warnings if windows else ())]) or None,
        }

    def _status(self) -> tuple[str, str | None]:
        if fault := next((alarm for alarm in self.tables.alarms if alarm.kind == "fault"), None):
            return "fault", fault.message
        learned = [window for window in self.tables.windows if window.phase != "learning"]
        if not learned and self.tape.duration_s <= self.settings.analysis.learning_s + 15:
            return "too_short", None
        for window in learned:
            changes = [lead.st_change_uv for lead in window.leads.values()]
            if any(value is not None for value in (window.d_w_control_ms, *changes)):
                return "ok", None
        reasons = [window.reason for window in self.tables.windows if window.reason] or ["no beats"]
        return "unmeasured", f"No window could be compared with a baseline: {statistics.mode(reasons)}"

    def episodes(self) -> list[Sounded]:
        """Each ischemia alarm as WFDB's annotations and scoring take an episode."""
        return [
            self._episode(alarm.kind, alarm.start, self.tape.duration_s if alarm.end is None else alarm.end)
            for alarm in self.tables.newest_alarms().values()
            if alarm.kind in ISCHEMIA_ALARMS
        ]

    def _episode(self, kind: str, start_s: float, end_s: float) -> Sounded:
        field = "st_change_uv" if kind == "st" else "t_change_uv"
        changes = [
            (min(max((window.start + window.t) / 2, start_s), end_s), column, change_uv)
            for window in self.tables.windows
            if start_s <= window.seen <= end_s
            for column, name in enumerate(self.format.leads if self.format else ())
            if (change_uv := getattr(window.leads.get(name), field, None)) is not None
        ]
        peak = max(changes, key=lambda change: abs(change[2]), default=None)
        return Sounded(kind, start_s, end_s, *(peak or ((start_s + end_s) / 2, 0, None)))
