"""What `analyze` prints: the finding, and then the few facts that a reader wants first."""

import statistics
from array import array
from collections import Counter
from collections.abc import Sequence

from monitor.offline import Tape
from sinks import words
from sinks.events import Alarm, AlarmPeak, Beat, Episode, Event, Notice, Window
from sinks.history.journal import Journal
from sinks.history.procedure import InflationEntry
from sinks.report.account import Account
from sinks.report.conclusion import blindness, conclude
from sinks.timeline import Timeline
from sinks.words import elapsed

_LISTED = 12
_ELAPSED = Timeline()  # as --inflate and --deflate count


class Summary:
    """Takes the events of a tape, and keeps only what its text needs."""

    def __init__(self, tape: Tape) -> None:
        self.t = 0.0
        self._tape, self._account, self._journal = tape, Account(), Journal()
        self._labels: Counter[str] = Counter()
        self._hr_bpm, self._d_w_ms = array("f"), array("f")
        self._notes: dict[str, None] = {}

    def add(self, event: Event) -> None:
        self._journal.add(event)
        self.t = min(max(self.t, event.t), self._tape.duration_s)
        match event:
            case Beat():
                self._labels[event.label] += 1
            case Window():
                self._account.add(event)
                if event.hr_bpm is not None:
                    self._hr_bpm.append(event.hr_bpm)
                if event.d_w_ms is not None:
                    self._d_w_ms.append(event.d_w_ms)
            case Notice():
                self._notes[event.message] = None

    def text(self) -> str:
        account, journal = self._account, self._journal
        alarms, peaks, inflations = journal.alarms.all(), journal.peaks(), journal.procedure.occlusions
        statements = conclude(account, journal, self.t, _ELAPSED)
        rows = {
            "Finding": [line for each in statements for line in (each.headline, each.detail) if line],
            "Unseen": blindness(account, journal, self.t, _ELAPSED),
            "Episodes": [_episode(each) for each in journal.episodes.values() if len(journal.episodes) > 1],
            "Alarms": [_alarm(each, peaks.get(each.id, [])) for each in alarms if not each.technical]
            or ["none"],
            "Technical": _technical(alarms),
            "Inflations": [_inflation(each) for each in inflations] or ["none marked"],
            "d_w": self._d_w(),
            "Beats": [self._beats()],
            "Windows": self._windows(),
            "Notes": [*(account.last.warnings if account.last else ()), *self._notes],
        }
        lines = self._heading()
        for title, entries in rows.items():
            if len(entries) > _LISTED:
                entries = [*entries[:_LISTED], f"and {len(entries) - _LISTED} more: see --report or --events"]
            lines += [f"  {title if not row else '':<12}{entry}" for row, entry in enumerate(entries)]
        return "\n".join([*lines, "Research software, not a medical device."])

    def _heading(self) -> list[str]:
        tape = self._tape
        name = f"{tape.name}{' (simulated)' if tape.simulated else ''}"
        start = f"{tape.start:%Y-%m-%d %H:%M:%S %Z}".strip() if tape.start else "its start"
        lines = [f"{name}: {elapsed(tape.duration_s)} of ECG. Times are elapsed from {start}."]
        if tape.second_opinion:
            lines.append(
                "This is a second opinion, from a new analysis. `tpewatch report` shows what sounded."
            )
        return lines

    def _beats(self) -> str:
        if not self._labels:
            return "none found. Check --fs, --units and --leads"
        kinds = ", ".join(f"{count} {label}" for label, count in self._labels.most_common())
        rate = f"; median rate {statistics.median(self._hr_bpm):.0f} a minute" if self._hr_bpm else ""
        return f"{self._labels.total()} ({kinds}){rate}"

    def _windows(self) -> list[str]:
        total, measured, reasons = self._account.windows, self._account.measured, self._account.reasons
        if not total:
            return ["none: a window takes 15 s of ECG"]
        share = f"{total}, of which {measured} ({measured / total:.0%}) have a d_w"
        return [share, *(f"{count} without: {reason}" for reason, count in reasons.most_common(3))]

    def _d_w(self) -> list[str]:
        last, peak = self._account.last, self._account.largest_d_w
        if not self._d_w_ms or not last:
            return ["not measured"]
        lines = [f"median {statistics.median(self._d_w_ms):.2f} ms"]
        if peak and peak.d_w_control_ms is not None:
            lines[0] += f"; at most {peak.d_w_control_ms:.2f} ms from the control wave, at {elapsed(peak.t)}"
        if last.sigma_ms is not None:
            source = "borrowed: the control is too short" if last.sigma_source == "published" else "measured"
            lines.append(f"σ {last.sigma_ms:.2f} ms, {source}")
        return lines


def _episode(episode: Episode) -> str:
    span = _ELAPSED.span(episode.start, episode.end)
    return f"{span}  {episode.outcome}; at {elapsed(episode.peak_t)}: {words.peak_text(episode)}"


def _alarm(alarm: Alarm, peaks: Sequence[AlarmPeak]) -> str:
    line = f"{_ELAPSED.span(alarm.start, alarm.end)}  {alarm.kind}, {alarm.priority}"
    return f"{line}. {words.found_text(alarm, peaks, elapsed)}"


def _inflation(inflation: InflationEntry) -> str:
    facts = []
    if summary := inflation.summary:
        facts.append(f"no R_d ({summary.reason})" if summary.r_d is None else f"R_d {summary.r_d:.1f}")
        if summary.d_w_max_ms is not None:
            facts.append(f"d_w up to {summary.d_w_max_ms:.2f} ms")
        if summary.leads_most_changed:
            facts.append(f"most in {' '.join(summary.leads_most_changed)}")
    if inflation.recovery_s is not None:
        facts.append(f"recovered in {inflation.recovery_s:.0f} s")
    return f"{_ELAPSED.span(inflation.start, inflation.end)}  {', '.join(facts)}"


def _technical(alarms: Sequence[Alarm]) -> list[str]:
    kinds = Counter(alarm.kind for alarm in alarms if alarm.technical)
    return [", ".join(f"{count} × {kind}" for kind, count in kinds.most_common())] if kinds else []
