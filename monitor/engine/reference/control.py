"""The patient at rest: the reference that alarms use, and the spread of everything around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools, Floats, Samples
from dsp.quantile import column_quantiles, middle
from dsp.ratio import mean_and_sd
from dsp.t_wave import indices
from dsp.t_wave.quality import newly_present
from monitor.engine.reference.graft import grafted
from monitor.engine.reference.measurement import MeanTpe, Measurement, Unmeasured
from monitor.engine.reference.phase import Phase
from monitor.engine.reference.window import WindowBeats
from monitor.settings.analysis import AnalysisSettings

_LEAST_WINDOWS, _LEAST_BEATS = 8, 20
_LEAST_SIGMA = 1e-3  # a signal generator's beats are all the same, and R must stay finite
_ST_WINDOWS = 10
_SETTLING_WINDOWS = 3  # until a window holds no beat from before a lead was connected


@dataclass(frozen=True)
class ControlStats:
    """Means and standard deviations over the control. Those of d_w have a row's worth: see `MeanTpe`."""

    d_w_ms: Floats
    sigma_ms: Floats
    borrowed: bool
    missing: bool  # not one window came before the first inflation
    indices: Floats
    indices_sd: Floats
    st_uv: Floats


class ControlPhase(Phase):
    """What counts as control follows from the marks, so correcting a mark corrects σ."""

    def __init__(self, leads: Sequence[str], start: float, settings: AnalysisSettings) -> None:
        super().__init__(leads, start, settings.learning_s)
        self._settings = settings
        self._indices: list[tuple[float, ...]] = []
        self._st_uv: list[list[tuple[float, float]]] = [[] for _ in leads]
        self._closes = self._until = np.inf
        self._now = start
        self._carried: tuple[Samples, Floats] | None = None
        self._new_windows = np.zeros(len(leads), int)  # for how many windows each lead has been new
        self._stats: tuple[float, ControlStats] | None = None

    def compare(
        self, window: WindowBeats, mean: MeanTpe | Unmeasured, until: float
    ) -> Measurement | Unmeasured:
        """The window against the reference. The control ends at `until`."""
        self._now = window.end
        inside = self.start <= window.start and window.end <= self._closes
        if inside and mean:
            self._closes = min(self._closes, window.start + self._settings.control_s)
        measurement = self._compare(window, mean, inside=inside, until=min(until, self._until))
        if inside or self.renewed:
            self._stats = None
        if window.enough and window.start >= self.start:
            self._take_carried_levels(window)
            self._take_new_leads(window, measurement)
            for levels, st_uv in zip(self._st_uv, window.st_uv.tolist(), strict=True):
                if len(levels) < _ST_WINDOWS and np.isfinite(st_uv):
                    levels.append((window.end, st_uv))
                    self._stats = None
        return measurement

    @property
    def new_leads(self) -> Bools:
        """The leads that were connected after the reference was taken, and are not yet part of it."""
        return self._new_windows > 0

    @property
    def connecting(self) -> bool:
        """Whether a lead was connected so lately that windows still hold beats without it."""
        return bool((self.new_leads & (self._new_windows <= _SETTLING_WINDOWS)).any())

    def _take_new_leads(self, window: WindowBeats, measurement: Measurement | Unmeasured) -> None:
        if not self.reference:
            return
        new = newly_present(window.quality, self.reference.quality)
        self._new_windows = np.where(new, self._new_windows + 1, 0)
        for lead in np.flatnonzero(new & (self._new_windows <= _SETTLING_WINDOWS)).tolist():
            self._st_uv[lead].clear()  # these levels were of noise, or of the jolt of the connection
        ready = (self._new_windows >= _SETTLING_WINDOWS) & np.isfinite(window.quality.st_uv)
        if ready.any() and measurement and not self.learning(window.end):
            self._replace_reference(grafted(self.reference, window, ready, measurement))
            self._new_windows[ready] = 0

    def carry_over(self, first_beat_uv: Floats, change_uv: Floats) -> None:
        """Take as the ST baseline a new pattern's first beat, less the ST change that stood when it came.

        So an occlusion that is under way, or that begins with the new pattern, does not become its rest.
        """
        self._carried = first_beat_uv.astype(np.float32), change_uv

    def _take_carried_levels(self, window: WindowBeats) -> None:
        """The first beat is measured at the points of the first window, as all later beats will be."""
        if self._carried:
            (beat_uv, change_uv), self._carried = self._carried, None
            levels_uv = indices.st_uv(beat_uv, window.stack.qrs_on, window.stack.qrs_end) - change_uv
            self._st_uv = [[(self.start, uv)] * _ST_WINDOWS if uv == uv else [] for uv in levels_uv.tolist()]

    def add_indices(self, rows: Sequence[tuple[float, ...]]) -> None:
        """Each row is a beat's time and its four indices."""
        if self.reference:
            self._indices += [row for row in rows if row[0] <= self._closes]

    def interrupt(self, t: float) -> None:
        """An alarming change began at `t`. Like a marked inflation, it is no part of the control."""
        if (until := max(t, self.choosing_until)) < self._until:
            self._until, self._stats = until, None

    def learning(self, t: float) -> bool:
        return t <= self.choosing_until

    def stats(self, until: float) -> ControlStats:
        if not self._stats or self._stats[0] != until:
            self._stats = until, self._summarise(min(until, self._until))
        return self._stats[1]

    def close(self, seconds: float, until: float) -> None:
        """Make this the finished control of another recording; this one lasted `seconds`."""
        back_s = seconds + self._settings.learning_s
        self._move_back(back_s)
        self._indices = [(t - back_s, *rest) for t, *rest in self._indices]
        self._st_uv = [[(t - back_s, st_uv) for t, st_uv in levels] for levels in self._st_uv]
        self._closes, self._until, self._stats = 0.0, until - back_s, None

    def _summarise(self, until: float) -> ControlStats:
        ends, d_w_ms = self.table(until)
        mean_ms, sigma_ms = mean_and_sd(d_w_ms, _LEAST_WINDOWS)
        borrowed = not np.isfinite(sigma_ms[0]) or min(until, self._now) < self.choosing_until
        published_ms = self._settings.published_sigma_ms
        if borrowed:
            mean_ms = np.nan_to_num(column_quantiles(d_w_ms, 0.5))
            sigma_ms = np.full(mean_ms.size, published_ms)
        rows = np.array([row[1:] for row in self._indices if row[0] <= until]).reshape(-1, 4)
        indices_mean, indices_sd = mean_and_sd(rows, _LEAST_BEATS)
        # A lead with no ST level before the balloon takes its first one: the least changed that there is.
        st_uv = [[uv for t, uv in levels if t <= max(until, levels[0][0])] for levels in self._st_uv]
        return ControlStats(
            mean_ms,
            np.maximum(sigma_ms, _LEAST_SIGMA),
            borrowed,
            not len(ends),
            indices_mean,
            np.maximum(indices_sd, _LEAST_SIGMA),
            np.array([middle(np.array(levels, float)) for levels in st_uv]),
        )
