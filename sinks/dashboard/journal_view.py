"""A case's journal as the page draws it: the rows of History, the lanes over the trends, and the clock."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sinks import words
from sinks.dashboard.banner import peak_size
from sinks.events import ADVISORY, Alarm, AlarmPeak
from sinks.feed import MarkAt
from sinks.history.journal import Journal
from sinks.history.procedure import InflationEntry
from sinks.timeline import Timeline, local_time

MAX_ROWS, MAX_NOTICE_ROWS = 200, 30
_AFTER_ONSET_S = 3.0  # so that the strip shows what set an alarm off
_CONTRAST_PEAK_S = 15.0
_PAUSE_MARKED_S = 5.0


class _Entry(NamedTuple):
    """A line of History. Those with a higher `rank` stand above the others, which are newest first."""

    t: float
    tag: str
    text: str
    look: float | None  # the moment that a click shows
    lasted: str = ""
    style: str = ""
    rank: int = 0
    unix_s: float | None = None


def journal_view(journal: Journal, marks_ahead: Sequence[MarkAt]) -> dict[str, Any]:
    """`marks_ahead` are the marks that a replay has not reached again."""
    peaks, alarms, procedure = journal.peaks(), journal.alarms.all(), journal.procedure
    largest = journal.largest_episode()
    first = next((alarm.start + _AFTER_ONSET_S for alarm in alarms if not alarm.technical), None)
    return {
        "rows": _rows(journal, alarms, peaks, marks_ahead),
        "lanes": list(_lanes(journal, alarms, peaks)),
        "inflations": [(each.start, each.end) for each in procedure.occlusions],
        "marks": [*procedure.relearns, *procedure.contrasts, *_pauses(journal)],
        "worst_t": largest.peak_t if largest else first,  # where the review of a stored case begins
    }


def clock_view(timeline: Timeline, now_t: float) -> dict[str, Any] | None:
    """The anchors and this machine's offsets from UTC, for the page's time axis. None if there are none."""
    first, last = timeline.unix_s(0.0), timeline.unix_s(now_t)
    if first is None or last is None or not timeline.known:
        return None
    anchors = [(each.t, each.unix_s, each.speed, each.reason == "step") for each in timeline.anchors]
    offsets, start, stop = [(0, utc_offset_s(first))], int(first), int(last) + 1
    if (offset_s := utc_offset_s(stop)) != offsets[0][1]:  # summer time began or ended in between
        change = bisect_left(range(start, stop), True, key=lambda unix_s: utc_offset_s(unix_s) == offset_s)
        offsets.append((start + change, offset_s))
    return {"anchors": [(0.0, first, 1.0, False), *anchors], "offsets": offsets}


def utc_offset_s(unix_s: float | None) -> float:
    then = None if unix_s is None else local_time(unix_s)
    return offset.total_seconds() if then and (offset := then.utcoffset()) else 0.0


def _rows(
    journal: Journal, alarms: list[Alarm], peaks: dict[str, list[AlarmPeak]], marks_ahead: Sequence[MarkAt]
) -> list[dict[str, Any]]:
    at, notes = journal.timeline, journal.notes()
    hidden = [note for note in notes if note.tag == "Notice"][:-MAX_NOTICE_ROWS]
    shown = [alarm for alarm in alarms[:-MAX_ROWS] if alarm.state != "cleared"] + alarms[-MAX_ROWS:]
    entries = [_alarm_entry(alarm, peaks.get(alarm.id, []), at) for alarm in shown]
    for number, episode in enumerate(journal.episodes.values(), 1):
        text = (
            f"{words.capitalized(words.outcome_text(episode, at, live=True))}. {peak_size(journal, episode)}"
        )
        lasted = _lasted(at, episode.start, episode.end, "on now" if episode.outcome == "on" else "")
        entries.append(_Entry(episode.start, f"Episode {number}", text, episode.peak_t, lasted))
    entries += [
        _inflation_entry(number, each, at) for number, each in enumerate(journal.procedure.occlusions, 1)
    ]
    for note in (each for each in notes if each not in hidden):
        look = note.t + (_CONTRAST_PEAK_S if note.tag == "Contrast" else 0)
        entries.append(_Entry(note.t, note.tag, note.text, look, unix_s=note.unix_s))
    for mark in marks_ahead:
        entries.append(
            _Entry(mark.t, mark.what.capitalize(), "This mark is kept for when the replay gets there.", None)
        )
    entries.sort(key=lambda entry: (entry.rank, at.order(entry.t, entry.unix_s)))
    rows = [entry._asdict() | {"time": at(entry.t, entry.unix_s)} for entry in reversed(entries[-MAX_ROWS:])]
    if len(entries) > MAX_ROWS or len(shown) < len(alarms):
        rows.append({"text": "The report has the earlier ones."})
    return rows or [{"text": "No alarm so far"}]


def _pauses(journal: Journal) -> list[float]:
    """Where the time of day jumps on the trends, because the sender paused."""
    return [anchor.t for anchor in journal.timeline.anchors if anchor.paused_s >= _PAUSE_MARKED_S]


def _lasted(at: Timeline, start: float, end: float | None, still: str) -> str:
    return still if end is None else words.elapsed(at.lasted_s(start, end))


def _look_t(alarm: Alarm, peaks: Sequence[AlarmPeak]) -> float:
    largest = max(peaks, key=lambda peak: abs(peak.peak_uv or 0), default=None)
    return largest.peak_t if largest else alarm.start + _AFTER_ONSET_S


def _alarm_entry(alarm: Alarm, peaks: Sequence[AlarmPeak], at: Timeline) -> _Entry:
    parts = [words.found_text(alarm, peaks, at)]
    if len(alarm.changes) > 1 or not alarm.technical:
        answered = alarm.changes and alarm.changes[-1].state == "acknowledged"
        parts.append(words.changes_text(alarm, at) + (" ✓" if answered else ""))
    if alarm.end is not None and alarm.ended_by != "resolved":
        parts.append(words.ending(alarm, at))
    return _Entry(
        alarm.start,
        words.alarm_name(alarm),
        " ".join(part if part[-1] in ".?✓" else f"{part}." for part in parts if part),
        _look_t(alarm, peaks),
        "on now" if alarm.end is None else words.elapsed(at.alarm_lasted_s(alarm, alarm.end)),
        f"{alarm.priority} raised",
        0 if alarm.state == "cleared" else 2 if alarm.technical else 3,
        alarm.start_unix_s,
    )


def _inflation_entry(number: int, inflation: InflationEntry, at: Timeline) -> _Entry:
    facts, summary = [], None if inflation.end is None else inflation.summary
    if summary and summary.r_d is None:
        facts.append(summary.reason or "")
    elif summary:
        passed = {2: summary.passed_2_s, 5: summary.passed_5_s, 10: summary.passed_10_s}
        facts += [
            f"R_d {summary.r_d:z.1f}".replace("-", "−"),
            ", ".join(f"over {level} after {s:.0f} s" for level, s in passed.items() if s is not None),
            f"most changed {', '.join(summary.leads_most_changed) or '–'}",
        ]
    if inflation.recovery_s is not None:
        facts.append(f"recovered in {words.elapsed(inflation.recovery_s)}")
    return _Entry(
        inflation.start,
        f"Inflation {number}",
        "; ".join(filter(None, facts)),
        inflation.start if inflation.end is None else inflation.end,
        _lasted(at, inflation.start, inflation.end, "still up"),
        "inflation",
        int(inflation.end is None),
    )


def _lanes(
    journal: Journal, alarms: list[Alarm], peaks: dict[str, list[AlarmPeak]]
) -> Iterator[tuple[Any, ...]]:
    """Each bar's start, end, lane, style, text and moment to look at. An alarm has one for each priority."""
    procedure = journal.procedure
    for number, each in enumerate(procedure.occlusions, 1):
        yield each.start, each.end, 0, "inflation", f"Inflation {number}", None
    for name, times in (
        ("Relearn", procedure.relearns),
        ("Contrast", procedure.contrasts),
        ("Pause", _pauses(journal)),
    ):
        yield from ((t, t, 0, "flag", name, None) for t in times)
    for alarm in alarms:
        lane = 0 if alarm.technical else 1 if alarm.kind in ("repolarization", ADVISORY) else 2
        starts = {each.priority: each.t for each in reversed(alarm.changes)}
        end = alarm.end
        for priority, start in starts.items():  # the highest first
            name = f"{words.SIGNS[priority]} {words.kind_name(alarm.kind)}"
            yield start, end, lane, f"{priority} raised", name, _look_t(alarm, peaks.get(alarm.id, []))
            end = start
