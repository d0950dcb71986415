"""The markers on `window` events."""

from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.beats import Heartbeat
from monitor.markers.findings import Findings
from monitor.markers.mean_beat import MeanBeat
from monitor.markers.recent import RecentBeats
from monitor.markers.run import LEAST_BEATS, MEASURES, RUN_BEATS, Run, T
from monitor.spans import STEP_S, Span
from sinks.events import Beat

_OF_MANY = {"qtvi": Run.qtvi, "v_index_ms": Run.v_index_ms, "alternans_uv": Run.alternans_uv}


class LiveMarkers:
    """QTc and the loop markers of a window's mean beat; QTVI, V-index and alternans of 128 beats."""

    def __init__(self, leads: Sequence[str]) -> None:
        self._recent = RecentBeats(leads)
        self._measures: deque[Floats] = deque(maxlen=RUN_BEATS)
        self._held = [Findings() for _ in _OF_MANY]
        self._basis: list[int] | None = None

    def add(self, beat: Heartbeat, event: Beat) -> None:
        self._measures.append(self._recent.add(beat, event))

    def of(self, span: Span, usable: Bools) -> tuple[dict[str, float | None], dict[str, str]]:
        """Each marker, and the reason for each that is None. Call it after adding the span's beats."""
        found, run = Findings(), self._recent.run(usable, since=span.start)
        by_time = {measures[T]: measures for measures in self._measures}
        beats = [beat for beat in span.normal if beat.t in by_time]
        measures = np.array([by_time[beat.t] for beat in beats]).reshape(-1, len(MEASURES))
        mean_beat = MeanBeat(beats, measures, run.rows)
        mean_beat.note_qt(found)
        mean_beat.note_loop(found)
        self._renew(run, span)
        for held in self._held:
            found.update(held)
        return found.values, found.reasons

    def _renew(self, run: Run, span: Span) -> None:
        """One marker of many beats a window, in turn, as they are dear and slow to change.

        All of them when the leads have changed or the beats fail, so that none outlives its signal.
        """
        basis = run.rows.tolist() if span.enough and len(run.rr_s) >= LEAST_BEATS else None
        for turn, (name, marker) in enumerate(_OF_MANY.items()):
            if turn == round(span.end / STEP_S) % len(_OF_MANY) or not basis or basis != self._basis:
                self._held[turn] = Findings()
                self._held[turn].measure(name, partial(marker, run))
        self._basis = basis
