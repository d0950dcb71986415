"""The `repolarization` detector.

Four measures say how far the beat is from the patient's last quiet minutes: the ST vector, the ST-T vector,
d_w, and the leads' own d_w. Each counts in units of its own spread. While the largest is over `sigmas`,
evidence gathers, the faster the larger it is, and at `persistence_s` the alarm sounds. What came in one jump,
or is fading, is no evidence: it is a look-alike, told as brief or sudden.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.leads import independent
from dsp.quantile import column_quantiles, middle
from monitor.engine.alarms.change import Change
from monitor.engine.alarms.rest import Rest, sizes
from monitor.engine.alarms.streak import Streak
from monitor.engine.reference.window import STEP_S, WINDOW_S
from monitor.settings.alarms import AlarmSettings
from sinks.events import Priority

Course = Literal["brief", "sudden", "slow"]

_FASTEST = 1.4  # evidence gathers at most this much faster than time
_RELEASE, _BACK_S = 0.6, 20  # an alarm ends under this share of the threshold, for that long
_FADING = 0.9  # of the size in the last 15 s
_TOLD_S, _HELD_S = 30, 60  # after a jump: when its course shows, and when it is the new level
_USUAL_RATE = 0.12  # a heart rate that has changed by more than this share widens every σ in proportion
_LARGE_UV, _LARGE_MS = 250.0, 10.0
_FLUTTER_SIGMA_UV = 70.0  # the ST vector then alarms from about where the `st` rule does


@dataclass(frozen=True)
class Constants:
    """What `python -m benchmarks.engine.ischemia --fit` fits. The ST floor is most folds' choice."""

    st_floor_uv: float = 10.0  # the least σ, for each ms of `sigma_floor_ms`
    st_t_floor_uv: float = 25.0
    errors: float = 1.5  # the σ of d_w is at least this many standard errors of the window's Tpe
    jump_share: float = 0.6  # of a change, that must come within 10 s to make it a jump


class Detector:
    """The public attributes are those of the newest window."""

    def __init__(self, leads: Sequence[str], constants: Constants | None = None) -> None:
        self._leads, self._constants = independent(leads), constants or Constants()
        width = 2 * len(self._leads) + 2
        self._rest, self._stepped = Rest(width), np.zeros(width)
        self._newest_uv: deque[Floats] = deque(maxlen=_HELD_S // STEP_S + 5)
        self._sizes_uv: deque[Floats] = deque(maxlen=WINDOW_S // STEP_S + 1)
        self._doubted: list[Floats] = []  # rows that are rest only if no alarm comes of them
        self._jumped: list[Floats] = []
        self._seen = np.zeros(width, bool)
        self._rr_s: deque[float] = deque(maxlen=60)
        self._evidence_s = 0.0
        self._changed, self._high, self._back, self._far = Streak(), Streak(), Streak(), Streak()
        self.evidence_pct = self.d_w_threshold_ms = math.nan
        self.calm = False
        self.course: Course | None = None  # of a change that is no alarm

    @property
    def since(self) -> float:
        """When the present change began."""
        return self._changed.since

    def judge(self, change: Change, limits: AlarmSettings, *, on: bool) -> Priority | None:
        """The priority that the alarm should have, given whether it is `on`."""
        self.calm, self.evidence_pct, self.d_w_threshold_ms = False, math.nan, math.nan
        judged, rest = self._judged(change), self._rest
        row = np.where(judged, self._row(change), np.nan)
        self._seen &= judged
        if (new := change.new_leads[self._leads]).any():
            rest.forget(np.r_[new, new, False, False])
        if np.isnan(row).all():
            return "medium" if on else None
        if not on:
            self._rr_s.append(change.rr_s)
        if change.learning or np.isnan(rest.level).all():
            rest.learn(row)
            return None
        threshold = limits.sigmas * self._sigma(change, limits)
        self.d_w_threshold_ms = float(rest.level[-2] + threshold[2]) if judged[-2] else math.nan
        if self._stepped.any() and self._excess(row - rest.level + self._stepped, threshold) < _RELEASE:
            self._step(-self._stepped)
        moved = row - rest.level
        size = sizes(moved)
        size[:2] = np.minimum(size[:2], sizes(row - rest.control)[:2])  # a return to the control is no change
        times = np.fmax((size - rest.usual) / threshold, 0)
        self.calm = bool(times.max() < _RELEASE)
        self._changed.extend(change.end, on or not self.calm)
        self._changed.since = min(self._changed.since, change.end)  # a separate control has its own times
        self._sizes_uv.append(size[:2])
        high = self._high.extend(change.end, self._is_large(size, threshold)) >= WINDOW_S
        if on:
            self.evidence_pct = 100.0
            return ("high" if high else "medium") if self._lasts(change, moved, limits) else None
        built, jumped = self._built(moved, size, times, threshold)
        gained_s = STEP_S * (min(built, _FASTEST) if built > 1 else -1)
        self._evidence_s = min(max(self._evidence_s + gained_s, 0), limits.persistence_s)
        self.evidence_pct = 100 * self._evidence_s / limits.persistence_s
        if self._evidence_s >= limits.persistence_s:
            self._evidence_s, self._doubted, self._jumped, self.course = 0.0, [], [], None
            self._seen = np.abs(moved) >= np.fmax.reduce(np.abs(moved[:-2])) / 2
            self._seen[-2:] = times[2:] > 1
            return "medium"
        self._follow(change.end, row, jumped, threshold)
        return None

    def _judged(self, change: Change) -> Bools:
        """The entries of a row that may raise the alarm. Under an atrial arrhythmia, only ST may."""
        leads = (change.limits_uv != 0)[self._leads] & ~change.new_leads[self._leads]
        t_wave = not change.conditions.atrial
        return np.concatenate([leads, leads & t_wave, [t_wave, t_wave]])

    def _row(self, change: Change) -> Floats:
        """Levels are those of the last 10 s, which is sooner than a window. Two leads' own d_w must agree."""
        self._newest_uv.append(newest_uv := change.newest_uv[:, self._leads].ravel())
        before_uv = self._newest_uv[-min(2, len(self._newest_uv))]
        own_ms = sorted(
            ms
            for ms in np.where(change.limits_uv != 0, change.own_d_w_ms, np.nan)[self._leads].tolist()
            if ms == ms
        )
        d_w_ms = change.d_w_ms, own_ms[-2] if len(own_ms) > 1 else math.nan
        return np.concatenate(
            [np.where(before_uv == before_uv, (newest_uv + before_uv) / 2, newest_uv), d_w_ms]
        )

    def _sigma(self, change: Change, limits: AlarmSettings) -> Floats:
        known = self._constants
        least = [limits.sigma_floor_ms * each for each in (known.st_floor_uv, known.st_t_floor_uv, 1, 2)]
        if change.conditions.flutter_cycle:
            least[0] = max(least[0], _FLUTTER_SIGMA_UV)
        error_ms, error_uv = known.errors * change.error_ms, math.hypot(*change.error_uv[self._leads])
        # Where the analysis lead can't be measured, neither is it known how far to trust single leads.
        noise = [error_uv, error_uv, error_ms, 2 * error_ms if error_ms == error_ms else math.inf]
        rate = abs(change.rr_s / middle(np.array(self._rr_s)) - 1) / _USUAL_RATE
        return np.fmax(np.maximum(self._rest.sigma, least), noise) * max(rate, 1)

    def _excess(self, moved: Floats, threshold: Floats) -> float:
        return float(np.fmax.reduce((sizes(moved) - self._rest.usual) / threshold))

    def _is_large(self, size: Floats, threshold: Floats) -> bool:
        large_uv = np.maximum(_LARGE_UV, 2 * threshold[:2])
        return bool(
            (size[:2] > large_uv).any() or size[2] > min(2 * threshold[2], max(_LARGE_MS, threshold[2]))
        )

    def _built(self, moved: Floats, size: Floats, times: Floats, threshold: Floats) -> tuple[float, bool]:
        """The largest measure, in thresholds, without what jumped or fades; and whether one has jumped."""
        if self.calm:
            return 0.0, False
        newest_uv = np.array(self._newest_uv)
        along = np.nan_to_num((newest_uv[2:] - newest_uv[:-2]) * moved[:-2]).reshape(-1, 2, len(self._leads))
        jump_uv = along.sum(axis=2).max(axis=0, initial=0) / np.maximum(sizes(moved)[:2], 1)
        jumped = (jump_uv > self._constants.jump_share * size[:2]) & (times[:2] > _RELEASE)
        built = times.copy()
        built[:2] -= jumped * jump_uv / threshold[:2]
        built[:2] *= size[:2] >= _FADING * np.max(self._sizes_uv, axis=0)
        built[2:] *= not jumped[0]  # what moves the ST segment at a stroke bends the T wave too
        return float(built.max()), bool((jumped & (times[:2] > 1)).any() or (jumped.any() and self._jumped))

    def _lasts(self, change: Change, moved: Floats, limits: AlarmSettings) -> bool:
        # Losing sight of what changed is no recovery, and nor is noise that widens the threshold.
        seen = not self._seen.any() or np.isfinite(moved[self._seen]).mean() > 0.5
        wide = moved[-2] > _RELEASE * limits.sigmas * max(self._rest.sigma[2], limits.sigma_floor_ms)
        self.calm &= bool(seen and not wide)
        if self._back.extend(change.end, self.calm) < _BACK_S:
            return True
        self._back, self.evidence_pct = Streak(), 0.0
        return False

    def _follow(self, end: float, row: Floats, jumped: bool, threshold: Floats) -> None:
        """No alarm: the row is rest, unless it jumped. Tell the course of what is not."""
        rest, brief = self._rest, self.course == "brief"
        if jumped:
            self._jumped.append(row)
        else:
            self._doubted.append(row)
            if not self._evidence_s:
                rest.add(self._doubted)
                self._doubted = []
        held_s = STEP_S * len(self._jumped)
        course = (
            [self._excess(each - rest.level, threshold) for each in (*self._jumped, row)] if held_s else []
        )
        far = self._far.extend(end, self._is_large(sizes(row - rest.control), threshold)) >= _HELD_S
        if held_s >= WINDOW_S and course[-1] < _RELEASE * max(course):
            self.course = "brief"
        elif self._stepped.any() or (held_s >= _TOLD_S and not brief):
            self.course = "sudden"
        elif not jumped:
            self.course = "slow" if far else None
        if held_s >= _HELD_S:
            self._step(np.nan_to_num(column_quantiles(np.array(self._jumped), 0.5) - rest.level))
        elif not jumped:
            self._jumped = []

    def _step(self, by: Floats) -> None:
        self._rest.shift(by)
        self._stepped, self._jumped, self._doubted = self._stepped + by, [], []
        self._newest_uv.clear()
