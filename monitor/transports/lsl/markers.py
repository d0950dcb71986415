"""Takes marks from the stream `NAME-markers`, and places them on the ECG by their stamps."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from monitor.transports.items import Note, What
from monitor.transports.lsl.directory import FORGET_S, shared
from monitor.transports.lsl.stamps import StampCounter
from monitor.transports.reporter import Reporter
from monitor.transports.sequencer import MAX_CUES
from simulators.recordings.recording import annotations_in

TIMEOUT_S = 1.0
ESTIMATE_S = 3.0  # liblsl's first estimate of a clock takes 0.6 s, and a second try 2 s more
ONE_CLOCK_S = 0.05  # two estimates of the same clock differ by less, even on a busy host
SAME_CLOCK_S = 5.0
MAX_AWAY_S = 3600.0
MAX_MARKER_BYTES = 256


@dataclass(eq=False)
class Connection:
    """An inlet, and what is known of its sender's clock."""

    inlet: Any
    host: str
    _to_local_s: float | None = None

    def __post_init__(self) -> None:
        self.to_local_s()  # the first call starts liblsl's measuring

    def to_local_s(self) -> float | None:
        """What turns its stamps into our clock; None before the first estimate."""
        with suppress(RuntimeError):
            self._to_local_s = float(self.inlet.time_correction(0.0))
        return self._to_local_s


class _Mark(NamedTuple):
    what: What
    stamp: float
    arrived: float  # by our LSL clock
    sender: Connection


class Markers:
    """Listens to every marker stream of the name: the ECG's sender and an operator may each have one."""

    def __init__(self, lsl: Any, name: str, report: Reporter) -> None:
        self._lsl, self._report = lsl, report
        self._directory, self._name = shared(lsl), f"{name}-markers"
        self._senders: dict[str, Connection] = {}
        self._tried_at: dict[str, float] = {}
        self._waiting: deque[_Mark] = deque(maxlen=MAX_CUES)

    def connect(self, now: float) -> None:
        """Open the streams that have appeared, and let go of those that have gone."""
        infos = self._directory.named(self._name)
        self._tried_at = {uid: at for uid, at in self._tried_at.items() if now - at < 2 * FORGET_S}
        for uid in self._senders.keys() - infos.keys():
            self._pull(uid, now)
            self._senders.pop(uid, None)
        for sender in self._senders.values():
            sender.to_local_s()  # kept for a mark whose sender goes at once
        for uid in infos.keys() - self._senders.keys() - self._tried_at.keys():
            self._tried_at[uid] = now
            if infos[uid].channel_format() != self._lsl.cf_string:
                self._report.refuse("marker", "The marker stream must carry text: inflate or deflate.", now)
                continue
            try:
                inlet = self._lsl.StreamInlet(infos[uid], recover=False)
                inlet.open_stream(TIMEOUT_S)
            except RuntimeError:
                continue
            self._senders[uid] = Connection(inlet, infos[uid].hostname())

    def pull(self, now: float) -> None:
        for uid in list(self._senders):
            self._pull(uid, now)

    def placed(
        self, counter: StampCounter, ecg: Connection, *, flowing: bool, caught_up: bool
    ) -> Iterator[tuple[What, float]]:
        """The marks that can be placed by now. While no ECG is `flowing`, only those that it has passed."""
        if not (newest := counter.newest):
            return
        newest_stamp, newest_s = newest
        for mark in list(self._waiting):
            age_s = self._lsl.local_clock() - mark.arrived
            shift_s = _shift_s(mark.sender, ecg, trust_name=counter.exact or age_s > ESTIMATE_S)
            if shift_s is None and age_s <= ESTIMATE_S:
                return  # and later marks wait too, to keep their order
            stamp = mark.stamp + (shift_s or 0.0)
            if shift_s is None or (
                not counter.exact and _on_another_clock(mark, stamp - newest_stamp, age_s)
            ):
                if not (flowing and caught_up):  # in a backlog, the newest sample is not now
                    return
                why = "is unknown" if shift_s is None else "is not the ECG's"
                note = (
                    f"The mark {mark.what} was placed by its arrival: the clock on {mark.sender.host} {why}."
                )
                self._report.deliver(Note(note))
                t_s: float | None = newest_s - age_s
            else:
                t_s = counter.place(stamp) if flowing or stamp <= newest_stamp else None
            if t_s is not None:
                self._waiting.remove(mark)
                yield mark.what, t_s

    def _pull(self, uid: str, now: float) -> None:
        sender = self._senders[uid]
        try:
            rows, stamps = sender.inlet.pull_chunk(max_samples=16, as_numpy=True)
        except RuntimeError:
            del self._senders[uid]
            return
        for row, stamp in zip(rows, stamps.tolist(), strict=True):
            text = row[0][:MAX_MARKER_BYTES].decode(errors="replace")
            marks = annotations_in(stamp, text) if math.isfinite(stamp) else []
            self._waiting.extend(_Mark(what, stamp, self._lsl.local_clock(), sender) for _, what in marks)
            if not marks:
                message = f"The marker {text[:40]!r} is not inflate, deflate or contrast."
                self._report.refuse("marker", message, now)


def _shift_s(marks: Connection, ecg: Connection, *, trust_name: bool) -> float | None:
    """From the marks' clock to the ECG's; None while that is unknown. Two hosts may have one name."""
    marks_s, ecg_s, namesakes = marks.to_local_s(), ecg.to_local_s(), marks.host == ecg.host
    if marks_s is None or ecg_s is None:
        return 0.0 if namesakes and trust_name else None
    return 0.0 if namesakes and abs(marks_s - ecg_s) < ONE_CLOCK_S else marks_s - ecg_s


def _on_another_clock(mark: _Mark, ahead_s: float, age_s: float) -> bool:
    """Whether the ECG is stamped by a device's own clock, so that the mark must go by its arrival."""
    prompt = abs(mark.arrived - mark.stamp - (mark.sender.to_local_s() or 0.0)) < SAME_CLOCK_S
    unrelated = prompt and min(abs(ahead_s), abs(ahead_s + age_s)) > SAME_CLOCK_S
    return unrelated or abs(ahead_s) > MAX_AWAY_S
