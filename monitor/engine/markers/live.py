"""The markers on `window` events."""

from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.qrs.beats import Heartbeat
from monitor.engine.markers.findings import Findings
from monitor.engine.markers.mean_beat import MeanBeat
from monitor.engine.markers.recent import RecentBeats, independent_rows
from monitor.engine.markers.run import LEAST_BEATS, MEASURES, RUN_BEATS, Run
from monitor.engine.reference.window import STEP_S, WindowBeats
from sinks.events import Beat

_OF_MANY = {"qtvi": Run.qtvi, "v_index_ms": Run.v_index_ms, "alternans_uv": Run.alternans_uv}
_TURN_S = 2 * STEP_S
_RENEWAL_S = len(_OF_MANY) * _TURN_S


class LiveMarkers:
    """QTc and the loop markers of a window's mean beat; QTVI, V-index and alternans of 128 beats."""

    def __init__(self, leads: Sequence[str]) -> None:
        self._recent = RecentBeats(leads)
        self._measures: deque[tuple[float, Floats]] = deque(maxlen=RUN_BEATS)
        self._held: dict[str, Findings] = {}
        self._basis: list[bool] | None = None

    def add(self, beat: Heartbeat, event: Beat) -> None:
        self._measures.append((beat.t, self._recent.add(beat, event)))

    def of(self, window: WindowBeats, usable: Bools) -> tuple[dict[str, float | None], dict[str, str]]:
        """Each marker, and the reason for each that is None. Call it after adding the window's beats."""
        found = Findings()
        by_time = dict(self._measures)
        beats = [beat for beat in window.normal if beat.t in by_time]
        measures = np.array([by_time[beat.t] for beat in beats]).reshape(-1, len(MEASURES))
        mean_beat = MeanBeat(beats, measures, independent_rows(self._recent.leads, usable))
        mean_beat.note_qt(found)
        mean_beat.note_loop(found)
        self._renew(window, usable)
        for held in self._held.values():
            found.update(held)
        return found.values, found.reasons

    def _renew(self, window: WindowBeats, usable: Bools) -> None:
        """The markers of many beats take turns, as they are dear and slow to change.

        All are renewed when the leads have changed or the beats fail, so that none outlives its signal.
        """
        basis = usable.tolist() if window.enough and self._recent.count >= LEAST_BEATS else None
        stale, self._basis = not basis or basis != self._basis, basis
        due = [
            name for turn, name in enumerate(_OF_MANY) if stale or window.end % _RENEWAL_S == turn * _TURN_S
        ]
        if due:
            run = self._recent.run(usable, since=window.start)
            for name in due:
                self._held[name] = Findings()
                self._held[name].measure(name, partial(_OF_MANY[name], run))
