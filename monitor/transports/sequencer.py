"""Puts a bed's numbered packets on one line of signal time. It does no I/O and reads no clock."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Samples
from monitor.engine.inputs import Gap
from monitor.transports.checks import AmplitudeCheck, LossCheck, RateCheck
from monitor.transports.items import Block, Cue, Note, Signal, What
from monitor.transports.reporter import Reporter

REORDER_S = 0.5  # how long a missing packet is waited for
TAKEOVER_S = 1.0  # silence after which a new stream counts as the sender's restart
CONTESTED_TAKEOVER_S = 3.0  # the same, for a stream that was sending alongside
ALARM_HOLD_S = 5.0
BELIEVABLE_LEAP_S = 10.0  # a lone packet may be this far ahead of the wall clock
MAX_LEAP_S = 24 * 3600.0
MAX_HELD_ROWS = 1 << 19
MAX_HELD_PACKETS = 4096
MAX_STREAMS = 8
MAX_CUES = 64
MAX_NOTES = 16  # of one signal


@dataclass(frozen=True, eq=False)
class Packet:
    """Rows `first` and on of one run of one sender."""

    stream: str
    first: int
    signal: Signal
    samples_uv: Samples
    notes: tuple[str, ...] = ()

    @property
    def end(self) -> int:
        return self.first + len(self.samples_uv)

    @property
    def wall_s(self) -> float:
        return len(self.samples_uv) / self.signal.fs / self.signal.speed


@dataclass
class _Held:
    """Packets that wait, each with its time of arrival."""

    packets: list[tuple[Packet, float]] = field(default_factory=list)
    rows: int = 0
    contests: int = 0  # how often the bed's own stream spoke in between

    def add(self, packet: Packet, now: float) -> None:
        self.packets.append((packet, now))
        self.rows += len(packet.samples_uv)

    def take(self) -> list[tuple[Packet, float]]:
        packets, self.packets, self.rows = self.packets, [], 0
        return packets

    @property
    def since(self) -> float:
        return min(arrived for _, arrived in self.packets)

    @property
    def full(self) -> bool:
        return self.rows > MAX_HELD_ROWS or len(self.packets) > MAX_HELD_PACKETS


class Sequencer:
    """Follows one stream at a time, and delivers each of its samples once, in order, with gaps between."""

    def __init__(self, report: Reporter) -> None:
        self._report, self._deliver = report, report.deliver
        self._last: Packet | None = None  # the newest that was delivered
        self._stream: str | None = None
        self._next = 0
        self._advanced_at = self._heard_at = 0.0
        self._early = _Held()  # ahead of a hole
        self._behind = _Held()  # a run of old numbers, which may be a restart under the same id
        self._rivals: dict[str, _Held] = {}
        self._cues: deque[tuple[str, What, float]] = deque(maxlen=MAX_CUES)
        self._cued: deque[tuple[str, What, float]] = deque(maxlen=MAX_CUES)
        self._told: set[str] = set()
        self._loss = LossCheck(report)
        self._rate: RateCheck
        self._amplitude: AmplitudeCheck

    def add(self, packet: Packet, now: float) -> None:
        if not len(packet.samples_uv):
            return
        if self._stream is None:
            self._follow([(packet, now)])
        elif packet.stream == self._stream:
            self._refuse_rivals(now)
            self._place(packet, now)
        else:
            self._hold_rival(packet, now)

    def cue(self, stream: str, what: What, t_s: float) -> None:
        """A mark at `t_s` after the stream's row 0. It waits for that stream, and counts once."""
        if (stream, what, t_s) in self._cued:
            return
        if self._last and stream == self._stream:
            self._cued.append((stream, what, t_s))
            self._deliver(Cue(what, t_s - self._next / self._last.signal.fs))
        else:
            self._cues.append((stream, what, t_s))

    def tick(self, now: float) -> None:
        """Give up on what has been waited for long enough. Call it a few times a second."""
        while self._early.packets and now - max(self._early.since, self._advanced_at) >= REORDER_S:
            if not self._leap(now):
                break
        for stream, rival in list(self._rivals.items()):
            patience = CONTESTED_TAKEOVER_S if rival.contests > 1 else TAKEOVER_S
            if rival.packets and self._last and now - self._heard_at >= patience + min(self._last.wall_s, 2):
                self._take_over(stream, now)
        self._report.tick(now)

    def add_in_order(self, packet: Packet, now: float) -> None:
        """`add`, for a transport whose holes are certain."""
        self.add(packet, now)
        while self._early.packets:
            self._bridge(now)

    def flush(self, now: float) -> None:
        """Wait no longer for missing packets."""
        while self._early.packets and self._leap(now):
            pass
        self._early.take()

    def _place(self, packet: Packet, now: float) -> None:
        self._heard_at = now
        if packet.end <= self._next:
            self._refuse_old(packet, now)
        elif packet.first > self._next:
            self._early.add(packet, now)
            if self._early.full:
                self._bridge(now)
        else:
            self._accept(packet, now)
            if self._early.packets:
                self._release_early(now)
                if self._next > packet.end:
                    self._report.refuse("late", "A message came late, and was put back in order.", now)

    def _accept(self, packet: Packet, now: float) -> None:
        if not self._last or packet.signal != self._last.signal:
            self._announce(packet, now)
        elif packet.notes != self._last.notes:
            self._tell(packet.notes)
        samples_uv = packet.samples_uv[self._next - packet.first :]
        self._last, self._next, self._advanced_at = packet, packet.end, now
        self._behind.take()
        if np.isnan(samples_uv).any():
            self._report.refuse(
                "nan", "A message has values that are no numbers; they count as missing.", now
            )
            self._loss.add_with_holes(samples_uv, packet.signal.fs)
        else:
            self._loss.receive(len(samples_uv) / packet.signal.fs)
        self._loss.judge()
        self._deliver(Block(samples_uv, (packet.stream, packet.end)))
        self._rate.add(packet.end, now)
        self._amplitude.add(samples_uv)

    def _announce(self, packet: Packet, now: float) -> None:
        new, old = packet.signal, self._last.signal if self._last else packet.signal
        self._deliver(new)
        self._told.clear()
        self._tell(packet.notes)
        if (new.fs, new.leads) != (old.fs, old.leads):
            message = f"The source changed from {_describe(old)} to {_describe(new)}."
            self._report.trouble("source_changed", message, now + ALARM_HOLD_S)
        self._rate, self._amplitude = RateCheck(new, self._report), AmplitudeCheck(new, self._report)

    def _tell(self, notes: tuple[str, ...]) -> None:
        for note in notes:
            if note not in self._told and len(self._told) < MAX_NOTES:
                self._told.add(note)
                self._deliver(Note(note))

    def _release_early(self, now: float) -> None:
        for packet, arrived in sorted(self._early.take(), key=lambda held: held[0].first):
            if packet.end <= self._next:
                self._refuse_old(packet, now)
            elif packet.first <= self._next:
                self._accept(packet, max(arrived, self._advanced_at))
            elif now - arrived > 2 * REORDER_S and not self._believable(packet, now):
                self._report.refuse("out_of_sequence", f"Row {packet.first} is far ahead of its stream.", now)
            else:
                self._early.add(packet, arrived)

    def _believable(self, packet: Packet, now: float) -> bool:
        leap_s = (packet.first - self._next) / packet.signal.fs / packet.signal.speed
        return leap_s <= now - self._advanced_at + BELIEVABLE_LEAP_S

    def _leap(self, now: float) -> bool:
        # One corrupt number must not move signal time: a long leap needs a packet that goes on from it.
        packet = min((packet for packet, _ in self._early.packets), key=lambda packet: packet.first)
        goes_on = any(other.first == packet.end for other, _ in self._early.packets)
        if leaps := goes_on or self._believable(packet, now):
            self._bridge(now)
        return leaps

    def _bridge(self, now: float) -> None:
        assert self._last
        n_samples = min(packet.first for packet, _ in self._early.packets) - self._next
        gap_s = n_samples / self._last.signal.fs
        if gap_s > now - self._advanced_at + MAX_LEAP_S:
            self._follow(self._early.take())
            return
        self._report.refuse("missing", f"{gap_s:.3f} s of samples never came; they count as a gap.", now)
        self._deliver(Gap(n_samples))
        self._loss.lose(gap_s)
        self._next += n_samples
        self._release_early(now)

    def _refuse_old(self, packet: Packet, now: float) -> None:
        self._report.refuse("repeated", f"Rows from {packet.first} came twice, or too late.", now)
        run = self._behind.packets
        if self._behind.full or (run and run[-1][0].end != packet.first):
            self._behind.take()
        self._behind.add(packet, now)
        run = self._behind.packets
        if len(run) > 2 and now - run[0][1] >= 2 * TAKEOVER_S:
            self._early.take()
            self._follow(self._behind.take())

    def _hold_rival(self, packet: Packet, now: float) -> None:
        rival = self._rivals.pop(packet.stream, None) or _Held()
        self._rivals[packet.stream] = rival  # the last heard is the last to be forgotten
        rival.add(packet, now)
        if rival.full:
            self._refuse_held(rival, now)
        if len(self._rivals) > MAX_STREAMS:
            self._refuse_held(self._rivals.pop(next(iter(self._rivals))), now)

    def _refuse_rivals(self, now: float) -> None:
        for rival in self._rivals.values():
            if rival.packets:
                self._refuse_held(rival, now)
                rival.contests += 1
                if rival.contests > 1:  # once may be the last word of a sender that was replaced
                    message = "Two senders are on this bed. The first is followed; stop the other."
                    self._report.trouble("two_senders", message, now + ALARM_HOLD_S)

    def _refuse_held(self, rival: _Held, now: float) -> None:
        if count := len(rival.take()):
            self._report.refuse("second_sender", "Samples of a second sender were refused.", now, count)

    def _take_over(self, stream: str, now: float) -> None:
        rival = self._rivals.pop(stream)
        if rival.contests > 1:
            message = (
                "The first of two senders stopped, and the other is now followed. Check the patient's name."
            )
            self._report.trouble("source_changed", message, now + 6 * ALARM_HOLD_S)
        self.flush(now)
        self._follow(rival.take())

    def _follow(self, held: list[tuple[Packet, float]]) -> None:
        """Start on a stream. Its numbers say nothing of the outage before it, so the wall clock does."""
        packet = min((packet for packet, _ in held), key=lambda packet: packet.first)
        arrived = held[0][1]
        if self._last:
            outage_s = max(arrived - self._advanced_at - packet.wall_s, 0)
            self._deliver(Gap(max(round(outage_s * self._last.signal.fs), 1)))
            self._loss.lose(outage_s)
            self._report.refuse("restart", f"The sender restarted; {outage_s:.1f} s count as a gap.", arrived)
            self._rate = RateCheck(packet.signal, self._report)
            self._amplitude = AmplitudeCheck(packet.signal, self._report)
        self._stream, self._next = packet.stream, packet.first
        self._place(packet, arrived)
        for cue in [self._cues.popleft() for _ in range(len(self._cues))]:
            self.cue(*cue)
        for other, other_arrived in held:
            if other is not packet:
                self._place(other, other_arrived)


def _describe(signal: Signal) -> str:
    return f"{', '.join(signal.leads)} at {signal.fs:g} Hz"
