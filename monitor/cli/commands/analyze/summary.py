"""What `analyze` prints: the few facts that a reader wants first."""

import statistics
from array import array
from collections import Counter
from dataclasses import dataclass

from monitor.offline import Tape
from sinks.events import Alarm, Beat, Event, Inflation, Notice, Recovery, Window
from sinks.report.templates import clock

_LISTED = 12
_RANK = {"low": 0, "medium": 1, "high": 2}


@dataclass
class _Episode:
    start: float
    worst: Alarm
    end: float | None = None


class Summary:
    def __init__(self, tape: Tape) -> None:
        self.t = 0.0
        self._tape = tape
        self._labels: Counter[str] = Counter()
        self._reasons: Counter[str] = Counter()
        self._hr_bpm, self._d_w_ms = array("f"), array("f")
        self._last: Window | None = None
        self._peak: tuple[float, float] | None = None
        self._inflations: list[Inflation] = []
        self._recovery_s: dict[float, float] = {}
        self._episodes: dict[str, _Episode] = {}
        self._notes: dict[str, None] = {}

    def add(self, event: Event) -> None:
        self.t = max(self.t, event.t)
        match event:
            case Beat():
                self._labels[event.label] += 1
            case Window():
                self._add_window(event)
            case Inflation():
                self._inflations = [i for i in self._inflations if i.start != event.start] + [event]
            case Recovery():
                self._recovery_s[event.start] = event.recovery_s
            case Notice():
                self._notes[event.message] = None
            case Alarm():
                episode = self._episodes.setdefault(event.id, _Episode(event.t, event))
                episode.worst = max(episode.worst, event, key=lambda alarm: _RANK[alarm.priority])
                if episode.end is None and (event.latched or event.state == "cleared"):
                    episode.end = event.t

    def text(self) -> str:
        tape = self._tape
        rows = {
            "Beats": [self._beats()],
            "Windows": self._windows(),
            "d_w": self._d_w(),
            "Inflations": [self._inflation(inflation) for inflation in self._inflations] or ["none marked"],
            "Alarms": [_episode(e) for e in self._episodes.values() if not e.worst.technical] or ["none"],
            "Technical": self._technical(),
            "Notes": [*(self._last.warnings if self._last else ()), *self._notes],
        }
        lines = [f"{tape.name}{' (simulated)' if tape.simulated else ''}: {clock(tape.duration_s)} of ECG"]
        for title, entries in rows.items():
            if len(entries) > _LISTED:
                entries = [*entries[:_LISTED], f"and {len(entries) - _LISTED} more: see --report or --events"]
            lines += [f"  {title if not row else '':<12}{entry}" for row, entry in enumerate(entries)]
        return "\n".join([*lines, "Research software, not a medical device."])

    def _add_window(self, window: Window) -> None:
        self._last = window
        if window.hr_bpm is not None:
            self._hr_bpm.append(window.hr_bpm)
        if window.d_w_ms is None:
            self._reasons[window.reason or "no reason given"] += 1
        else:
            self._d_w_ms.append(window.d_w_ms)
        if window.d_w_control_ms is not None and (not self._peak or window.d_w_control_ms > self._peak[0]):
            self._peak = window.d_w_control_ms, window.t

    def _beats(self) -> str:
        if not self._labels:
            return "none found. Check --fs, --units and --leads"
        kinds = ", ".join(f"{count} {label}" for label, count in self._labels.most_common())
        rate = f"; median rate {statistics.median(self._hr_bpm):.0f} a minute" if self._hr_bpm else ""
        return f"{self._labels.total()} ({kinds}){rate}"

    def _windows(self) -> list[str]:
        if not (total := len(self._d_w_ms) + self._reasons.total()):
            return ["none: a window takes 15 s of ECG"]
        measured = f"{total}, of which {len(self._d_w_ms)} ({len(self._d_w_ms) / total:.0%}) have a d_w"
        return [measured, *(f"{count} without: {reason}" for reason, count in self._reasons.most_common(3))]

    def _d_w(self) -> list[str]:
        if not self._d_w_ms or not self._last:
            return ["not measured"]
        lines = [f"median {statistics.median(self._d_w_ms):.2f} ms"]
        if self._peak:
            lines[0] += f"; at most {self._peak[0]:.2f} ms from the control wave, at {clock(self._peak[1])}"
        if (sigma_ms := self._last.sigma_ms) is not None:
            borrowed = self._last.sigma_source == "published"
            lines.append(
                f"σ {sigma_ms:.2f} ms, {'borrowed: the control is too short' if borrowed else 'measured'}"
            )
        return lines

    def _inflation(self, inflation: Inflation) -> str:
        facts = [f"no R_d ({inflation.reason})" if inflation.r_d is None else f"R_d {inflation.r_d:.1f}"]
        if inflation.d_w_max_ms is not None:
            facts.append(f"d_w up to {inflation.d_w_max_ms:.2f} ms")
        if inflation.leads_most_changed:
            facts.append(f"most in {' '.join(inflation.leads_most_changed)}")
        if inflation.start in self._recovery_s:
            facts.append(f"recovered in {self._recovery_s[inflation.start]:.0f} s")
        return f"{clock(inflation.start)} to {clock(inflation.t)}  {', '.join(facts)}"

    def _technical(self) -> list[str]:
        kinds = Counter(episode.worst.kind for episode in self._episodes.values() if episode.worst.technical)
        return [", ".join(f"{count} × {kind}" for kind, count in kinds.most_common())] if kinds else []


def _episode(episode: _Episode) -> str:
    end = "the end" if episode.end is None else clock(episode.end)
    alarm = episode.worst
    return f"{clock(episode.start)} to {end}  {alarm.kind}, {alarm.priority}: {alarm.message}"
