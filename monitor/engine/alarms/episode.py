"""An episode from its onset on: its peak, its trend, and whether it resolves."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from dsp.arrays import Floats
from dsp.leads import independent
from monitor.engine.alarms.change import Change
from monitor.engine.alarms.finding import LEAST_ST_UV, find
from monitor.engine.reference.marks import Marks
from monitor.engine.reference.window import MEMORY_S, STEP_S, WINDOW_S
from sinks.events import Finding

_RESOLVED_PCT, _RESOLVE_S = 30.0, 120.0  # less than this after that long is no resolution
_TOLD_S = 600.0  # for how long after a deflation or an episode its resolution is given
_TREND_S, _TREND = 20.0, 1.15  # a change grows or resolves if it does so by this factor in that time


class _Moment(NamedTuple):
    end: float
    st_uv: Floats  # in the independent leads
    size_uv: float  # of the ST change
    t_size_uv: float


class Episode:
    """Each attribute is that of the newest window."""

    def __init__(self, leads: Sequence[str], marks: Marks) -> None:
        self._leads, self._rows, self._marks = leads, independent(leads), marks
        self._recent: deque[_Moment] = deque(maxlen=(MEMORY_S + 2 * WINDOW_S) // STEP_S)
        self._peak: tuple[Finding, _Moment] | None = None
        self._since = 0.0
        self._base: _Moment | None = None  # what resolves
        self._base_s = self._deflated_s = self._alarmed_s = -math.inf
        self._grown_uv = 0.0
        self.finding: Finding | None = None
        self.st_vector_uv = self.resolution_pct = math.nan

    @property
    def unresolved_since(self) -> float | None:
        """The deflation or the peak, if too little has gone in the two minutes after it."""
        late = self.resolution_pct < _RESOLVED_PCT and self._recent[-1].end - self._base_s >= _RESOLVE_S
        return self._base_s if late else None

    @property
    def resolving(self) -> bool:
        return self.resolution_pct >= _RESOLVED_PCT

    def follow(self, change: Change, *, changed: bool, alarmed: bool) -> None:
        """An episode begins when the wave has `changed`, so its peak may come before it is `alarmed`."""
        st_uv = change.st_uv[self._rows]
        now = _Moment(change.end, st_uv, _length(st_uv), _length(change.t_uv[self._rows]))
        self._recent.append(now)
        self.st_vector_uv, self.finding = now.size_uv, None
        if not (changed or alarmed):
            self._peak, self._grown_uv = None, 0.0
        elif finding := find(change, self._leads):
            if not self._peak:
                self._since = change.end - WINDOW_S / 2
            if not self._peak or _worse((finding, now), self._peak):
                self._peak = finding, now
            peak, then = self._peak
            self.finding = replace(
                finding,
                since=self._since,
                trend=self._trend(finding, now),
                peak_t=then.end,
                peak_uv=peak.st_change_uv,
                peak_text=peak.text,
            )
        self._choose_base(now, alarmed)
        self.resolution_pct = self._resolution_pct(now)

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
        """The change just before the last deflation, or a later episode's peak."""
        deflated_s = max((each.end for each in self._marks.balloons if each.end < now.end), default=-math.inf)
        if deflated_s != self._deflated_s:
            last = [
                each for each in self._recent if 0 <= deflated_s - each.end <= WINDOW_S and each.size_uv > 0
            ]
            self._base = max(last, key=lambda each: each.size_uv, default=None)
            self._base_s = self._deflated_s = deflated_s
        if not alarmed:
            return
        self._alarmed_s = now.end
        if self._peak and (self._since > deflated_s or not self._base):
            self._base = self._peak[1]
            if self._base.size_uv > _TREND * self._grown_uv:  # a plateau's ripples don't restart the clock
                self._base_s, self._grown_uv = max(self._base.end, deflated_s), self._base.size_uv

    def _resolution_pct(self, now: _Moment) -> float:
        """Along the change's own direction, so that an overshoot the other way counts as gone."""
        over = now.end > max(self._deflated_s, self._alarmed_s) + _TOLD_S
        if not self._base or self._base is now or over or self._marks.phase(now.end) == "inflation":
            return math.nan
        seen = np.isfinite(now.st_uv + self._base.st_uv)
        was_uv = self._base.st_uv[seen]
        # Losing sight of the leads that changed is no resolution.
        if not (np.abs(was_uv) >= LEAST_ST_UV).any() or was_uv @ was_uv < self._base.size_uv**2 / 2:
            return math.nan
        return min(max(100 * float(1 - now.st_uv[seen] @ was_uv / (was_uv @ was_uv)), 0.0), 100.0)


def _length(values_uv: Floats) -> float:
    known_uv = values_uv[np.isfinite(values_uv)]
    return math.sqrt(known_uv @ known_uv) if known_uv.size else math.nan


def _worse(now: tuple[Finding, _Moment], peak: tuple[Finding, _Moment]) -> bool:
    """ST outranks the T wave. Elevation and depression are weighed over all leads."""
    (finding, moment), (worst, then) = now, peak
    if finding.st_change_uv is None:
        return worst.st_change_uv is None and not moment.t_size_uv <= then.t_size_uv
    if worst.st_change_uv is None:
        return True
    if finding.kind == worst.kind:
        return abs(finding.st_change_uv) > abs(worst.st_change_uv)
    return moment.size_uv > then.size_uv
