"""One inflation as the published method sees it: its own analysis lead and reference, and a fitted R_d."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats
from dsp.ratio import LEAST_FOR_FIT, fitted_change
from monitor.engine.beat_events import number
from monitor.engine.reference.marks import Balloon
from monitor.engine.reference.measurement import Measurement, Unmeasured, average
from monitor.engine.reference.phase import Phase
from monitor.engine.reference.window import WINDOW_S, WindowBeats, most_moved
from sinks.events import Inflation

CHOOSING_S = 30.0
TOO_EARLY = f"R_d needs {LEAST_FOR_FIT} measurable windows wholly inside the inflation"
_MOST_BEATS = 4000


class InflationPhase(Phase):
    def __init__(self, leads: Sequence[str], start: float) -> None:
        super().__init__(leads, start, CHOOSING_S)
        self.measured_until = start
        self.moved_uv = np.zeros(len(leads))  # from the control's T waves, in the newest window
        self.indices: deque[tuple[float, ...]] = deque(maxlen=_MOST_BEATS)

    def measure(self, window: WindowBeats, *, inside: bool) -> Measurement | Unmeasured:
        """The window against this inflation's reference."""
        if inside:
            self.measured_until = window.end
        return self._compare(window, average(self.cut_tpe(window)), inside=inside)

    def change_ms(self, until: float) -> Floats:
        """Δ of each row's d_w."""
        return fitted_change(*self.table(until))

    def indices_change(self) -> Floats:
        rows = np.array(self.indices).reshape(-1, 5)
        return fitted_change(rows[:, 0], rows[:, 1:])

    def summary(self, bed: str, balloon: Balloon, sigma_ms: Floats) -> Inflation:
        ends, d_w_ms = self.table(balloon.end)
        r_d = (
            np.array([fitted_change(ends[: n + 1], d_w_ms[: n + 1, :1])[0] for n in range(len(ends))])
            / sigma_ms[0]
        )
        passed = [next((float(t - balloon.start) for t in ends[r_d > level]), None) for level in (2, 5, 10)]
        changed = most_moved(self.moved_uv) if (r_d > 2).any() else []
        reason = None
        if len(ends) < LEAST_FOR_FIT:
            reason = TOO_EARLY
        elif (blind_s := min(balloon.end, self.measured_until) - ends[-1]) > WINDOW_S:
            reason = f"the last {blind_s:.0f} s of the inflation were not measurable"
        return Inflation(
            bed=bed,
            t=balloon.end,
            start=balloon.start,
            r_d=None if reason else number(r_d[-1], 3),
            d_w_max_ms=number(d_w_ms[:, 0].max(), 4) if len(ends) > 1 else None,
            sigma_ms=number(sigma_ms[0], 5),
            passed_2_s=passed[0],
            passed_5_s=passed[1],
            passed_10_s=passed[2],
            leads_most_changed=tuple(self.leads[lead] for lead in changed),
            reason=reason,
        )
