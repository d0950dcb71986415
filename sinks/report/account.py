"""What one pass over a case's windows finds. The report and the summary of `analyze` both tell it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from sinks.events import Finding, Window
from sinks.history.alarms import Episode

BLIND_S = 20.0  # a shorter lapse is bridged by the windows' own 15 s
_SEEN_WITHIN_S = 10.0  # from the end of a window to its alarm
_ISCHEMIA_KINDS = ("st", "repolarization")


@dataclass
class Deviation:
    """One episode of change from the baseline, whichever alarms it raised. No `end`: it outlasts the case."""

    start: float
    end: float | None
    peak_t: float
    text: str  # of the peak
    peak_uv: float | None = None
    leads: tuple[str, ...] = ()  # those that show it best
    resolution_pct: float | None = None
    relearned: bool = False  # it was not seen to end, but taken for the new baseline
    alarms: list[Episode] = field(default_factory=list)

    @property
    def sounded(self) -> bool:
        """More than an advisory."""
        return bool(of_ischemia(self.alarms))


@dataclass(frozen=True)
class Lapse:
    """A stretch in which neither the ST segment nor the T wave was measured."""

    start: float
    end: float
    reason: str


class Account:
    def __init__(self, start: float = 0.0) -> None:
        self.start = start
        self.windows = self.measured = 0
        self.last: Window | None = None
        self.last_judged: Window | None = None  # measured, against a baseline
        self.reasons: Counter[str] = Counter()  # why there was no d_w
        self.warnings: dict[str, str] = {}  # the newest wording of each
        self.leads: dict[str, None] = {}
        self.learned_t: float | None = None
        self.largest_d_w: Window | None = None  # against the control
        self.largest_st: Window | None = None
        self._found: dict[float | None, Deviation] = {}
        self._lapses: list[Lapse] = []
        self._seen_t = start
        self._unseen: Counter[str] = Counter()

    def add(self, window: Window) -> None:
        self.windows += 1
        if window.phase == "learning" and self.last and self.last.finding:
            self._found[self.last.finding.since].relearned = True
        self.last = window
        self.leads |= dict.fromkeys(window.leads)
        self.warnings |= {_gist(warning): warning for warning in window.warnings}
        if window.finding:
            self._follow(window, window.finding)
        if window.d_w_ms is not None:
            self.measured += 1
        else:
            self.reasons[reason := _gist(window.reason or "no reason given")] += 1
            if all(lead.st_change_uv is None for lead in window.leads.values()):
                self._unseen[reason] += 1
                return
        self._lapses += self._lapse(window.t) if window.start > self._seen_t else []
        self._seen_t = window.t
        self._unseen.clear()
        if window.phase != "learning":
            self.last_judged = window
            self.learned_t = self.learned_t or window.t
            self.largest_d_w = max(self.largest_d_w or window, window, key=d_w_size_ms)
            self.largest_st = max(self.largest_st or window, window, key=st_size_uv)

    def lapses(self, end: float) -> list[Lapse]:
        return self._lapses + self._lapse(end)

    def deviations(self, alarms: Iterable[Episode]) -> list[Deviation]:
        """Oldest first, each with the alarms that sounded in it."""
        found = list(self._found.values())
        sounded = [alarm for alarm in alarms if alarm.worst.kind in (*_ISCHEMIA_KINDS, "t_change")]
        for place, each in enumerate(found):
            end = (each.end or 0.0) + _SEEN_WITHIN_S
            during = [a for a in sounded if a.start <= end and (a.end is None or a.end > each.start)]
            goes_on = each is found[-1] and any(alarm.end is None for alarm in during)
            found[place] = replace(each, alarms=during, end=None if goes_on else each.end)
        return found

    def _follow(self, window: Window, now: Finding) -> None:
        start = window.start if now.since is None else now.since
        episode = self._found.setdefault(now.since, Deviation(start, None, window.t, now.text))
        episode.end, episode.resolution_pct, episode.relearned = window.t, window.resolution_pct, False
        episode.peak_t, episode.peak_uv = now.peak_t or window.t, now.peak_uv
        episode.text = now.peak_text or now.text
        if now.peak_uv is not None:
            episode.text = episode.text.replace(" mm in ", f" mm ({microvolts(now.peak_uv)}) in ", 1)
        if episode.peak_t == window.t:
            named = (now.lead, *now.reciprocal[:1], *now.leads)
            episode.leads = tuple(dict.fromkeys(filter(None, named)))

    def _lapse(self, end: float) -> list[Lapse]:
        if end - self._seen_t <= BLIND_S:
            return []
        return [
            Lapse(self._seen_t, end, self._unseen.most_common(1)[0][0] if self._unseen else "no ECG came")
        ]


def of_ischemia(alarms: Iterable[Episode]) -> list[Episode]:
    return [alarm for alarm in alarms if alarm.worst.kind in _ISCHEMIA_KINDS]


def st_size_uv(window: Window) -> float:
    return max((abs(lead.st_change_uv or 0.0) for lead in window.leads.values()), default=0.0)


def d_w_size_ms(window: Window) -> float:
    return window.d_w_control_ms or 0.0


def _gist(text: str) -> str:
    """Without the figures, which differ from window to window."""
    return text.partition(" (")[0]


def microvolts(value_uv: float) -> str:
    return f"{value_uv:+z.0f} µV".replace("-", "−")
