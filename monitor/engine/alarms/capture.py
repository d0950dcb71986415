"""Finds what repeats like a heartbeat and is none: pacing spikes without capture, and calibration pulses."""

from collections import deque

import numpy as np

from dsp.qrs.beats import MARK, Complex, Second
from dsp.qrs.plausible import are_bare
from dsp.stream import FS

_LONGEST_INTERVAL_S = 2.5  # of a pacemaker; after a longer one, a run of spikes has ended
_LAG_S = 3.0  # from a complex to the step that settles it
_LEAST_RUN = 3
_LONGEST_DOUBT_S, _PROVEN_BEATS = 12.0, 30


class Capture:
    """Spikes are known in two ways. Sharp ones are taken out of the samples; blunted ones become peaks."""

    def __init__(self) -> None:
        self._spiked_s: deque[float] = deque(maxlen=30)  # the steps that had a sharp spike
        self._run: deque[Complex] = deque(maxlen=2 * _LEAST_RUN)  # artefacts since the last heartbeat
        self._run_since = self._beat_s = 0.0
        self._beats = 0  # heartbeats in a row, up to the run

    def follow(self, second: Second) -> None:
        if second.spiked:
            self._spiked_s.append(second.t)
        if self._run and second.t - self._run[-1].t > _LONGEST_INTERVAL_S + _LAG_S + 1:
            self._run.clear()
        for each in second.complexes:
            if not each.artefact:
                self._beat_s, self._beats = each.t, 1 if self._run else self._beats + 1
                self._run.clear()
                continue
            self._run_since = self._run_since if self._run else each.t
            self._run.append(each)

    @property
    def only_artefacts(self) -> bool:
        """Whether the newest peaks are a run of artefacts, with no heartbeat among them."""
        return len(self._run) >= _LEAST_RUN

    @property
    def calibrating(self) -> bool:
        """Whether that run is of square pulses. The tail of a sharp spike can be as square."""
        square = self.only_artefacts and 2 * sum(each.artefact == "pulse" for each in self._run) >= len(
            self._run
        )
        return square and not self.paced_since(self._run[-1].t - _LONGEST_INTERVAL_S)

    def beating(self, now: float) -> bool:
        """Whether a peak has lately turned out to be a heartbeat."""
        return now - self._beat_s < _LONGEST_INTERVAL_S + _LAG_S

    def paced_since(self, t: float) -> bool:
        """Whether sharp spikes have kept coming since that time."""
        return sum(each > t + 0.5 for each in self._spiked_s) >= 2

    def failed_since(self, least_s: float) -> float | None:
        """The start of a run of blunted spikes that nothing follows, once it makes a pause of `least_s`."""
        if not self.only_artefacts or self.calibrating:
            return None
        interval_s = float(np.median(np.diff([each.t for each in self._run])))
        if (lasted_s := self._run[-1].t - self._run_since + interval_s) < least_s:
            return None
        # Whatever follows the spikes, it is not the QRS complex that this patient has shown until now.
        if lasted_s > _LONGEST_DOUBT_S and self._beats >= _PROVEN_BEATS:
            return self._run_since
        before_next = MARK + max(round((interval_s - 0.1) * FS), 0)
        cycles_uv = np.array([each.ecg_uv[:, :before_next] for each in self._run], float)
        return self._run_since if are_bare(cycles_uv, MARK) else None
