"""The patient at rest: the reference that alarms use, and the spread of everything around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.quantile import column_quantiles, middle
from dsp.ratio import mean_and_sd
from monitor.engine.reference.phase import Averaged, Baseline, Reading
from monitor.engine.reference.window import Span
from monitor.settings.analysis import AnalysisSettings

_LEAST_WINDOWS, _LEAST_BEATS = 8, 20
_LEAST_SIGMA = 1e-3  # a signal generator's beats are all the same, and R must stay finite
_ST_WINDOWS = 10
_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Rest:
    """Means and standard deviations over the control. Those of d_w have a row's worth: see `Reading`."""

    d_w_ms: Floats
    sigma_ms: Floats
    borrowed: bool
    missing: bool  # not one window came before the first inflation
    robust_d_w_ms: float  # the alarm's, which an early episode doesn't inflate
    robust_sigma_ms: float
    tpe_wider_ms: float  # than the reference, which is the steadiest window and need not be a typical one
    indices: Floats
    indices_sd: Floats
    st_uv: Floats


class Control:
    """What counts as control follows from the marks, so correcting a mark corrects σ."""

    def __init__(self, leads: Sequence[str], start: float, settings: AnalysisSettings) -> None:
        self.baseline = Baseline(leads, start, settings.learning_s)
        self._settings = settings
        self._indices: list[tuple[float, ...]] = []
        self._st_uv: list[list[tuple[float, float]]] = [[] for _ in leads]
        self._closes = self._until = np.inf
        self._now = start
        self._rest: tuple[float, Rest] | None = None

    def measure(self, span: Span, until: float) -> tuple[Reading | str, bool]:
        """The window against the reference, and whether that is new. The control ends at `until`."""
        averaged, self._now = self.baseline.average(span), span.end
        inside = self.baseline.start <= span.start and span.end <= self._closes
        if inside and isinstance(averaged, Averaged):
            self._closes = min(self._closes, span.start + self._settings.control_s)
            self.baseline.offer(span, averaged)
        renewed = self.baseline.choose(min(until, self._until))
        if inside or renewed:
            self._rest = None
        if span.enough and span.start >= self.baseline.start:
            for levels, st_uv in zip(self._st_uv, span.quality.st_uv.tolist(), strict=True):
                if len(levels) < _ST_WINDOWS and np.isfinite(st_uv):
                    levels.append((span.end, st_uv))
                    self._rest = None
        return self.baseline.read(averaged, keep=inside), renewed

    def add_indices(self, rows: Sequence[tuple[float, ...]]) -> None:
        """Each row is a beat's time and its four indices."""
        if self.baseline.reference:
            self._indices += [row for row in rows if row[0] <= self._closes]

    def interrupt(self, t: float) -> None:
        """An alarming change began at `t`. Like a marked inflation, it is no part of the control."""
        if (until := max(t, self.baseline.choosing_until)) < self._until:
            self._until, self._rest = until, None

    def learning(self, t: float) -> bool:
        return t <= self.baseline.choosing_until

    def rest(self, until: float) -> Rest:
        if not self._rest or self._rest[0] != until:
            self._rest = until, self._summarise(min(until, self._until))
        return self._rest[1]

    def close(self, seconds: float, until: float) -> None:
        """Make this the finished control of another recording; this one lasted `seconds`."""
        back_s = seconds + self._settings.learning_s
        self.baseline.move_back(back_s)
        self._indices = [(t - back_s, *rest) for t, *rest in self._indices]
        self._st_uv = [[(t - back_s, st_uv) for t, st_uv in levels] for levels in self._st_uv]
        self._closes, self._until, self._rest = 0.0, until - back_s, None

    def _summarise(self, until: float) -> Rest:
        ends, d_w_ms = self.baseline.table(until)
        mean_ms, sigma_ms = mean_and_sd(d_w_ms, _LEAST_WINDOWS)
        borrowed = not np.isfinite(sigma_ms[0]) or min(until, self._now) < self.baseline.choosing_until
        published_ms = self._settings.published_sigma_ms
        if borrowed:
            mean_ms = np.nan_to_num(column_quantiles(d_w_ms, 0.5))
            sigma_ms = np.full(mean_ms.size, published_ms)
        typical_ms = middle(d_w_ms[:, 0].copy()) if len(ends) else 0.0
        spread_ms = published_ms if borrowed else _MAD_TO_SD * middle(np.abs(d_w_ms[:, 0] - typical_ms))
        indices = np.array([row[1:] for row in self._indices if row[0] <= until]).reshape(-1, 4)
        indices_mean, indices_sd = mean_and_sd(indices, _LEAST_BEATS)
        # A lead with no reading before the balloon takes its first one: the least changed that there is.
        st_uv = [[uv for t, uv in levels if t <= max(until, levels[0][0])] for levels in self._st_uv]
        return Rest(
            mean_ms,
            np.maximum(sigma_ms, _LEAST_SIGMA),
            borrowed,
            not len(ends),
            typical_ms,
            spread_ms,
            self.baseline.typical_widening_ms(until),
            indices_mean,
            np.maximum(indices_sd, _LEAST_SIGMA),
            np.array([middle(np.array(levels, float)) for levels in st_uv]),
        )
