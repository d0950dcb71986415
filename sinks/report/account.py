"""What one pass over a case's windows finds: how much was watched, and the largest changes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from sinks.events import Mark, Window
from sinks.history.journal import Journal

BLIND_S = 20.0  # a shorter lapse counts against the watched share, but is not listed
_STEP_S = 5.0


@dataclass(frozen=True)
class Lapse:
    """A stretch in which neither the ST segment nor the T wave was measured."""

    start: float
    end: float
    lasted_s: float  # by the wall clock, so with the pauses of the sender
    reason: str


class Account:
    """Takes the windows of a case in order. The report and the summary of `analyze` both use it."""

    def __init__(self, start: float = 0.0, undos: Sequence[Mark] = ()) -> None:
        self.start, self.began_older = start, False
        self._undone = [(each.t, each.undone_t or each.t) for each in undos if each.undoes == "relearn"]
        self.windows = self.measured = 0
        self.last: Window | None = None
        self.last_judged: Window | None = None  # the newest that was compared with a baseline
        self.reasons: Counter[str] = Counter()  # why there was no d_w
        self.warnings: dict[str, str] = {}  # the newest wording of each
        self.leads: dict[str, None] = {}
        self.learned_t: float | None = None
        self.largest_d_w: Window | None = None  # against the control
        self.largest_st: Window | None = None
        self.seen_t = start  # the end of the ECG in the newest window that was measured
        self._watched_s = 0.0
        self._unwatched: list[tuple[float, float, str]] = []
        self._why_unseen: Counter[str] = Counter()

    def add(self, window: Window) -> None:
        before, self.last = self.last, window
        self.windows += 1
        self.leads |= dict.fromkeys(window.leads)
        self.began_older |= window.unseen_s is None
        if not any(start < window.seen <= end for start, end in self._undone):  # that baseline was withdrawn
            self.warnings |= {_without_figures(warning): warning for warning in window.warnings}
        if window.d_w_ms is not None:
            self.measured += 1
        else:
            self.reasons[reason := _without_figures(window.reason or "no reason given")] += 1
            if all(lead.st_change_uv is None for lead in window.leads.values()):
                self._why_unseen["no ECG came" if window.unseen_s == _STEP_S else reason] += 1
                return
        self._watch(window, before)
        if window.phase != "learning":
            self.last_judged = window
            self.learned_t = self.learned_t or window.t
            self.largest_d_w = max(
                self.largest_d_w or window, window, key=lambda each: each.d_w_control_ms or 0
            )
            self.largest_st = max(self.largest_st or window, window, key=_st_size_uv)

    def watched_share(self, journal: Journal, end: float) -> float:
        """The share of the case's time that had ECG which was measured."""
        # The seconds after the last window are still to be analysed, so they do not count against it.
        until = end if end - self.seen_t > BLIND_S else self.seen_t
        return min(self._watched_s / max(journal.timeline.lasted_s(self.start, until), 1.0), 1.0)

    def lapses(self, journal: Journal, end: float) -> list[Lapse]:
        """The stretches of more than `BLIND_S` that were not watched, oldest first."""
        timeline, spans = journal.timeline, self._unwatched.copy()
        if end - self.seen_t > BLIND_S:
            spans.append((self.seen_t, end, self._main_reason()))
        for pause in (each for each in timeline.anchors if each.paused_s and self.start <= each.t < end):
            # A pause that borders on a gap is part of the same lapse.
            near = (span for span in spans if span[0] - _STEP_S <= pause.t < span[1] + _STEP_S)
            start, stop, reason = joined = next(near, (pause.t, pause.t, "no ECG came"))
            spans = [span for span in spans if span != joined]
            spans.append((min(start, pause.t), max(stop, pause.t + 1e-3), reason))
        found = []
        for start, stop, reason in sorted(spans):
            if (lasted_s := timeline.lasted_s(start, stop)) > BLIND_S:
                down_s = sum(each.down_s for each in journal.downtimes if start - _STEP_S <= each.t < stop)
                reason = "the monitor was not running" if 2 * down_s > lasted_s else reason
                found.append(Lapse(start, stop, lasted_s, reason))
        return found

    def _watch(self, window: Window, before: Window | None) -> None:
        """A measured window vouches for the ECG in its last two steps. The first vouches for all three."""
        unseen_s = window.unseen_s or 0.0
        if before and self.seen_t > before.t - _STEP_S:
            start = before.t
        elif before:
            start = max(window.t - 2 * _STEP_S + (before.unseen_s or 0.0), self.seen_t)
        else:
            start = max(window.start, self.start)
        start = max(start, window.start)
        if before and before.unseen_s == _STEP_S > unseen_s:  # the ECG came back within this step
            start, unseen_s = window.t - _STEP_S + unseen_s, 0.0
        if unseen_s < _STEP_S or start < window.t - _STEP_S:
            if start - self.seen_t >= _STEP_S:
                self._unwatched.append((self.seen_t, start, self._main_reason()))
            self._watched_s += max(window.t - unseen_s - start, 0.0)
            self.seen_t = window.t - unseen_s
            self._why_unseen.clear()

    def _main_reason(self) -> str:
        return self._why_unseen.most_common(1)[0][0] if self._why_unseen else "no ECG came"


def _st_size_uv(window: Window) -> float:
    return max((abs(lead.st_change_uv or 0.0) for lead in window.leads.values()), default=0.0)


def _without_figures(text: str) -> str:
    """Groups sentences that differ only in the figures at their end."""
    return text.partition(" (")[0]
