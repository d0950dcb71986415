"""What `analyze` prints: the finding, and then the few facts that a reader wants first."""

import statistics
from array import array
from collections import Counter
from collections.abc import Sequence

from monitor.offline import Tape
from sinks.events import Alarm, Beat, Event, Inflation, Mark, Notice, Recovery, Window
from sinks.history.alarms import Episode, Episodes
from sinks.history.procedure import InflationEntry, InflationLog
from sinks.report.account import Account, Deviation
from sinks.report.conclusion import blindness, conclude
from sinks.report.templates import clock
from sinks.report.times import Times

_LISTED = 12
_ELAPSED = Times()  # as --inflate and --deflate count


class Summary:
    """A `second_opinion` is a new analysis of a stored case."""

    def __init__(self, tape: Tape, second_opinion: bool = False) -> None:
        self.t = 0.0
        self._tape, self._second_opinion = tape, second_opinion
        self._account, self._alarms, self._procedure = Account(), Episodes(), InflationLog()
        self._labels: Counter[str] = Counter()
        self._hr_bpm, self._d_w_ms = array("f"), array("f")
        self._notes: dict[str, None] = {}

    def add(self, event: Event) -> None:
        self.t = max(self.t, event.t)
        match event:
            case Beat():
                self._labels[event.label] += 1
            case Window():
                self._account.add(event)
                if event.hr_bpm is not None:
                    self._hr_bpm.append(event.hr_bpm)
                if event.d_w_ms is not None:
                    self._d_w_ms.append(event.d_w_ms)
            case Mark() | Inflation() | Recovery():
                self._procedure.add(event)
            case Notice():
                self._notes[event.message] = None
            case Alarm():
                self._alarms.add(event)

    def text(self) -> str:
        account, alarms = self._account, list(self._alarms.by_id.values())
        deviations, inflations = account.deviations(alarms), self._procedure.occlusions
        statements = conclude(account, deviations, alarms, inflations, self.t, _ELAPSED)
        rows = {
            "Finding": [line for each in statements for line in (each.headline, each.detail)],
            "Unseen": blindness(account, self.t, _ELAPSED),
            "Episodes": [_deviation(each) for each in deviations] if len(deviations) > 1 else [],
            "Alarms": [_alarm(each, deviations) for each in alarms if not each.worst.technical] or ["none"],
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
        lines = [f"{name}: {clock(tape.duration_s)} of ECG. Times are elapsed from {start}."]
        if self._second_opinion:
            lines.append(
                "This is a second opinion, from a new analysis. `tpewatch report` tells what sounded."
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
            lines[0] += f"; at most {peak.d_w_control_ms:.2f} ms from the control wave, at {clock(peak.t)}"
        if last.sigma_ms is not None:
            source = "borrowed: the control is too short" if last.sigma_source == "published" else "measured"
            lines.append(f"σ {last.sigma_ms:.2f} ms, {source}")
        return lines


def _deviation(episode: Deviation) -> str:
    return f"{_ELAPSED.span(episode.start, episode.end)}  at {clock(episode.peak_t)}: {episode.text}"


def _alarm(alarm: Episode, deviations: Sequence[Deviation]) -> str:
    """A message has the size of its own moment, so an episode's alarms leave the size to its peak."""
    line = f"{_ELAPSED.span(alarm.start, alarm.end)}  {alarm.worst.kind}, {alarm.worst.priority}"
    told = any(alarm is each for episode in deviations for each in episode.alarms)
    return line if told else f"{line}: {alarm.worst.message}"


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


def _technical(alarms: Sequence[Episode]) -> list[str]:
    kinds = Counter(alarm.worst.kind for alarm in alarms if alarm.worst.technical)
    return [", ".join(f"{count} × {kind}" for kind, count in kinds.most_common())] if kinds else []
