"""Takes marks from the stream `NAME-markers`, and places them on the ECG by their stamps."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from monitor.transports.items import What
from monitor.transports.lsl.directory import FORGET_S, shared
from monitor.transports.lsl.stamps import StampCounter
from monitor.transports.reporter import Reporter
from monitor.transports.sequencer import MAX_CUES
from simulators.recordings.recording import marks_in

TIMEOUT_S = 1.0
SAME_CLOCK_S = 5.0
MAX_AWAY_S = 3600.0
MAX_MARKER_BYTES = 256


class _Mark(NamedTuple):
    what: What
    stamp: float
    host: str
    to_local_s: float  # from its host's clock to ours
    prompt: bool  # stamped with the moment at which it was sent


class Markers:
    """Listens to every marker stream of the name: the ECG's sender and an operator may each have one."""

    def __init__(self, lsl: Any, name: str, report: Reporter) -> None:
        self._lsl, self._report = lsl, report
        self._directory, self._name = shared(lsl), f"{name}-markers"
        self._inlets: dict[str, tuple[Any, str, float]] = {}  # with its host, and that clock's offset
        self._tried_at: dict[str, float] = {}
        self._waiting: deque[_Mark] = deque(maxlen=MAX_CUES)

    def connect(self, now: float) -> None:
        """Open the streams that have appeared, and let go of those that have gone."""
        infos = self._directory.named(self._name)
        self._tried_at = {uid: at for uid, at in self._tried_at.items() if now - at < 2 * FORGET_S}
        for uid in self._inlets.keys() - infos.keys():
            self._pull(uid, now)
            self._inlets.pop(uid, None)
        for uid in infos.keys() - self._inlets.keys() - self._tried_at.keys():
            self._tried_at[uid] = now
            if infos[uid].channel_format() != self._lsl.cf_string:
                self._report.refuse("marker", "The marker stream must carry text: inflate or deflate.", now)
                continue
            try:
                inlet = self._lsl.StreamInlet(infos[uid], recover=False)
                inlet.open_stream(TIMEOUT_S)
            except RuntimeError:
                continue
            self._inlets[uid] = inlet, infos[uid].hostname(), clock_offset(inlet, 0.0)

    def pull(self, now: float) -> None:
        for uid in list(self._inlets):
            self._pull(uid, now)

    def placed(self, counter: StampCounter, host: str, inlet: Any) -> Iterator[tuple[What, float]]:
        """The marks that can be placed by now on the ECG that `inlet` brings from `host`."""
        if not (newest := counter.newest):
            return
        newest_stamp, newest_s = newest
        for mark in list(self._waiting):
            stamp = (
                mark.stamp if mark.host == host else mark.stamp + mark.to_local_s - clock_offset(inlet, 0.0)
            )
            t_s = counter.place(stamp)
            if not counter.exact and _on_another_clock(mark, stamp - newest_stamp, self._age_s(mark)):
                t_s = newest_s - (self._age_s(mark) if mark.prompt else 0.0)
            if t_s is not None:
                self._waiting.remove(mark)
                yield mark.what, t_s

    def _age_s(self, mark: _Mark) -> float:
        return float(self._lsl.local_clock() - mark.stamp - mark.to_local_s)

    def _pull(self, uid: str, now: float) -> None:
        inlet, host, to_local_s = self._inlets[uid]
        try:
            rows, stamps = inlet.pull_chunk(max_samples=16, as_numpy=True)
        except RuntimeError:
            del self._inlets[uid]
            return
        for row, stamp in zip(rows, stamps.tolist(), strict=True):
            to_local_s = clock_offset(inlet, to_local_s)
            text = row[0][:MAX_MARKER_BYTES].decode(errors="replace")
            marks = marks_in(stamp, text) if math.isfinite(stamp) else []
            prompt = abs(self._lsl.local_clock() - stamp - to_local_s) < SAME_CLOCK_S
            self._waiting.extend(_Mark(what, stamp, host, to_local_s, prompt) for _, what in marks)
            if not marks:
                self._report.refuse(
                    "marker", f"The marker {text[:40]!r} is neither inflate nor deflate.", now
                )


def clock_offset(inlet: Any, otherwise: float) -> float:
    """What turns the inlet's stamps into our clock. The first call starts liblsl's measuring."""
    try:
        return float(inlet.time_correction(0.0))
    except RuntimeError:
        return otherwise


def _on_another_clock(mark: _Mark, ahead_s: float, age_s: float) -> bool:
    """Whether the ECG is stamped by a device's own clock, so that the mark must go by its arrival."""
    unrelated = mark.prompt and min(abs(ahead_s), abs(ahead_s + age_s)) > SAME_CLOCK_S
    return unrelated or abs(ahead_s) > MAX_AWAY_S
