"""The course of a change from the baseline: its onset, its peak, its trend and its resolution."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from dsp.arrays import Floats
from dsp.electrodes import Swap, swapped_uv
from dsp.leads import independent
from monitor.engine.alarms.change import Change
from monitor.engine.alarms.finding import LEAST_ST_UV, find
from monitor.engine.reference.marks import Marks
from monitor.engine.reference.window import MEMORY_S, STEP_S, WINDOW_S
from sinks.events import Finding

COMPLETE_PCT = 70.0  # the usual limit for complete ST resolution
_RESOLVED_PCT, _RESOLVE_S = 30.0, 120.0  # less than this after that long is no resolution
_SHOWN_S = 600.0  # for how long after a deflation or an episode its resolution is given
_TREND_S, _TREND = 20.0, 1.15  # a change grows or resolves if it does so by this factor in that time
_SAME_DIRECTION = 0.5  # the cosine of 60°, between the ST vectors of two moments


class _Moment(NamedTuple):
    end: float
    st_uv: Floats  # in the independent leads
    size_uv: float  # of the ST change
    t_size_uv: float


class Course:
    """Follows one change after another. Each public attribute describes the newest window."""

    def __init__(self, leads: Sequence[str], marks: Marks) -> None:
        self._leads, self._rows, self._marks = leads, independent(leads), marks
        self._recent: deque[_Moment] = deque(maxlen=(MEMORY_S + 2 * WINDOW_S) // STEP_S)
        self._peak: tuple[Finding, _Moment] | None = None
        self._since = 0.0
        self._base: _Moment | None = None  # the change whose resolution is measured
        self._base_s = self._deflated_s = self._alarmed_s = self._ended_s = -math.inf
        self._grown_uv = 0.0
        self.finding: Finding | None = None
        self.turned_pct: float | None = None  # how far the last change had resolved, if this is another one
        self.st_vector_uv = self.resolution_pct = math.nan

    @property
    def unresolved_since(self) -> float | None:
        """The time of the deflation or the peak, if too little has resolved in the two minutes after it."""
        late = self.resolution_pct < _RESOLVED_PCT and self._recent[-1].end - self._base_s >= _RESOLVE_S
        return self._base_s if late else None

    @property
    def peak(self) -> Finding | None:
        """The finding of the worst window so far."""
        return self._with_peak(self._peak[0]) if self._peak else None

    @property
    def resolving(self) -> bool:
        return self.resolution_pct >= _RESOLVED_PCT

    def follow(self, change: Change, *, changed: bool, alarmed: bool) -> None:
        """Take a window. A course begins when the wave has `changed`, which may be before it is `alarmed`."""
        st_uv = change.st_uv[self._rows]
        now = _Moment(change.end, st_uv, _length(st_uv), _length(change.t_uv[self._rows]))
        self._recent.append(now)
        self.st_vector_uv, self.finding, self.turned_pct = now.size_uv, None, None
        if not (changed or alarmed):
            self._peak, self._grown_uv = None, 0.0
        elif finding := find(change, self._leads):
            if finding.lead and (gone_pct := self._turned_pct(now)) is not None:
                self.begin_anew(change.end - STEP_S)
                self.turned_pct, self._base = round(gone_pct, 1), None
            if not self._peak:
                self._since = max(change.end - WINDOW_S / 2, self._ended_s)
            if not self._peak or (change.fresh and _worse((finding, now), self._peak)):
                self._peak = finding, now
            self.finding = replace(self._with_peak(finding), trend=self._trend(finding, now))
        self._choose_base(now, alarmed)
        self.resolution_pct = self._resolution_pct(now)

    def begin_anew(self, t: float) -> None:
        """End the present course at `t`. A later change gets its own onset and peak."""
        self._peak, self._grown_uv, self._ended_s = None, 0.0, t

    def swap_electrodes(self, swap: Swap) -> None:
        """Two limb electrodes have changed places, which turns the ST vector without resolving it."""
        names = [self._leads[row] for row in self._rows]

        def turned(moment: _Moment) -> _Moment:
            st_uv = swapped_uv(moment.st_uv, names, swap)
            return moment._replace(st_uv=st_uv, size_uv=_length(st_uv))

        self._recent = deque(map(turned, self._recent), self._recent.maxlen)
        self._peak = self._peak and (self._peak[0], turned(self._peak[1]))
        self._base = self._base and turned(self._base)

    def _with_peak(self, finding: Finding) -> Finding:
        """The finding with the onset and the peak of this course."""
        assert self._peak
        peak, then = self._peak
        return replace(
            finding, since=self._since, peak_t=then.end, peak_uv=peak.st_change_uv, peak_text=peak.text
        )

    def _turned_pct(self, now: _Moment) -> float | None:
        """The resolution of the peak's ST change, if it is complete and the ST vector points elsewhere."""
        if not self._peak or not self._peak[0].lead:
            return None
        gone_pct = _gone_pct(self._peak[1], now)
        left_uv = (1 - gone_pct / 100) * self._peak[1].size_uv
        return gone_pct if gone_pct >= COMPLETE_PCT and left_uv < _SAME_DIRECTION * now.size_uv else None

    def _trend(self, finding: Finding, now: _Moment) -> Literal["growing", "steady", "resolving"]:
        assert self._peak
        field = "t_size_uv" if finding.kind == self._peak[0].kind == "t_wave" else "size_uv"
        sizes_uv = [getattr(each, field) for each in self._recent if each.end >= now.end - 3 * _TREND_S]
        lately_uv = [getattr(each, field) for each in self._recent if each.end >= now.end - _TREND_S]
        size_uv, peak_uv, top_uv = sizes_uv[-1], getattr(self._peak[1], field), np.fmax.reduce(lately_uv)
        if size_uv < peak_uv / 2 or _TREND * size_uv < min(top_uv, peak_uv / _TREND):
            return "resolving"
        # A third of the pace is growth too, if it has lasted three times as long.
        creep = _TREND ** (1 / 3)
        grown = size_uv > _TREND * lately_uv[0] or size_uv > max(_TREND * sizes_uv[0], creep * lately_uv[0])
        return "growing" if grown and creep * size_uv > top_uv else "steady"

    def _choose_base(self, now: _Moment, alarmed: bool) -> None:
        """Resolution is measured from the change just before the last deflation, or from a later peak."""
        deflated_s = max((each.end for each in self._marks.balloons if each.end < now.end), default=-math.inf)
        if deflated_s != self._deflated_s:
            last = [
                each
                for each in self._recent
                if 0 <= deflated_s - each.end <= WINDOW_S and each.size_uv > 0 and each.end > self._ended_s
            ]
            self._base = max(last, key=lambda each: each.size_uv, default=None)
            self._base_s = self._deflated_s = deflated_s
            self._grown_uv = self._base.size_uv if self._base and self._peak else 0.0
        if not alarmed:
            return
        self._alarmed_s = now.end
        if self._peak and (self._peak[1].end > deflated_s or not self._base):
            self._base = self._peak[1]
            if self._base.size_uv > _TREND * self._grown_uv:  # a plateau's ripples don't restart the clock
                self._base_s, self._grown_uv = max(self._base.end, deflated_s), self._base.size_uv

    def _resolution_pct(self, now: _Moment) -> float:
        over = now.end > max(self._deflated_s, self._alarmed_s) + _SHOWN_S
        at_peak = self._base is now and self._since > self._deflated_s
        if not self._base or at_peak or over or self._marks.phase(now.end) == "inflation":
            return math.nan
        return _gone_pct(self._base, now) if (np.abs(self._base.st_uv) >= LEAST_ST_UV).any() else math.nan


def _gone_pct(then: _Moment, now: _Moment) -> float:
    """How far ST has fallen along the earlier change's own direction. An overshoot counts as gone."""
    seen = np.isfinite(now.st_uv + then.st_uv)
    was_uv = then.st_uv[seen]
    if not was_uv @ was_uv > then.size_uv**2 / 2:  # losing sight of the leads that changed is no resolution
        return math.nan
    return min(max(100 * float(1 - now.st_uv[seen] @ was_uv / (was_uv @ was_uv)), 0.0), 100.0)


def _length(values_uv: Floats) -> float:
    known_uv = values_uv[np.isfinite(values_uv)]
    return math.sqrt(known_uv @ known_uv) if known_uv.size else math.nan


def _worse(now: tuple[Finding, _Moment], peak: tuple[Finding, _Moment]) -> bool:
    """An ST change outranks a T-wave change. An elevation and a depression are compared over all leads."""
    (finding, moment), (worst, then) = now, peak
    if finding.st_change_uv is None:
        return worst.st_change_uv is None and not moment.t_size_uv <= then.t_size_uv
    if worst.st_change_uv is None:
        return True
    if finding.kind == worst.kind:
        return abs(finding.st_change_uv) > abs(worst.st_change_uv)
    return moment.size_uv > then.size_uv
