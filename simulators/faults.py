"""Faults that a replay injects into its stream, for training and for tests."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dsp.arrays import Samples
from dsp.leads import MIN_FS_HZ

KINDS = {
    "missing": "samples are not sent",
    "restart": "the sender is away, and comes back as a new stream",
    "nan": "every value is NaN",
    "flat": "every lead is flat",
    "rate": "a new stream at half the rate (at twice the rate below 250 Hz)",
    "leads": "a new stream without the last lead",
    "second_sender": "another stream, upside down, runs alongside",
    "duplicate": "each message is sent twice",
    "late": "messages are sent in swapped pairs",
    "malformed": "a broken message goes before each good one",
}
MESSAGE_KINDS = ("duplicate", "late", "malformed")  # LSL has no messages to do this to
DEFAULT_DURATION_S = 5.0
SECOND_SENDER = -1

_NUMBER = r"(\d{1,9}(?:\.\d+)?)"


@dataclass(frozen=True)
class Fault:
    """One of `KINDS`, over a span of the recording's time."""

    kind: str
    start_s: float
    duration_s: float = DEFAULT_DURATION_S


@dataclass(frozen=True, eq=False)
class Piece:
    """One message to send. `run` numbers the streams; `origin_s` is where in the recording its row 0 is."""

    run: int
    origin_s: float
    first: int
    fs: float
    leads: tuple[str, ...]
    samples_uv: Samples
    broken: bool = False


def parse_fault(text: str) -> Fault:
    """Read `KIND@SECONDS` or `KIND@SECONDS+DURATION`."""
    match = re.fullmatch(rf"(\w+)@{_NUMBER}(?:\+{_NUMBER})?", text.strip())
    if not match or match[1] not in KINDS or float(match[3] or 1) == 0:
        raise ValueError(
            f"{text!r} is no fault. Write KIND@SECONDS or KIND@SECONDS+DURATION, such as missing@30+2. "
            f"The kinds are {', '.join(KINDS)}."
        )
    return Fault(match[1], float(match[2]), float(match[3] or DEFAULT_DURATION_S))


class Injector:
    """Turns a recording's consecutive blocks into the messages of a faulty sender."""

    def __init__(self, fs: float, leads: tuple[str, ...], faults: Sequence[Fault]) -> None:
        if len(leads) < 2 and any(fault.kind == "leads" for fault in faults):
            raise ValueError("The fault `leads` takes a lead away, so it needs a recording with two or more.")
        self._fs, self._leads = fs, leads
        self._spans = [
            (f.kind, round(f.start_s * fs), round((f.start_s + f.duration_s) * fs)) for f in faults
        ]
        self._row = 0
        self._run, self._origin, self._form = 0, 0, frozenset[str]()
        self._delayed: list[Piece] = []

    def pieces(self, samples_uv: Samples) -> list[Piece]:
        """What to send for the next block."""
        start, stop = self._row, self._row + len(samples_uv)
        edges = {start, stop} | {edge for _, *span in self._spans for edge in span if start < edge < stop}
        self._row = stop
        return [
            piece
            for a, b in pairwise(sorted(edges))
            for piece in self._under_faults(a, samples_uv[a - start : b - start])
        ]

    def flush(self) -> list[Piece]:
        """The message that is still held back."""
        delayed, self._delayed = self._delayed, []
        return delayed

    def _under_faults(self, row: int, samples_uv: Samples) -> Iterator[Piece]:
        active = {kind for kind, start, stop in self._spans if start <= row < stop}
        form = frozenset(active & {"restart", "rate", "leads"})
        if "late" not in active or form != self._form:
            yield from self.flush()
        if form != self._form:
            self._run, self._origin, self._form = self._run + 1, row, form
        if active & {"missing", "restart"}:
            return
        piece = self._altered(row - self._origin, samples_uv, active)
        if "malformed" in active:
            yield replace(piece, broken=True)
        if "late" in active and not self._delayed:
            self._delayed = [piece]
        else:
            yield from [piece] * (2 if "duplicate" in active else 1) + self.flush()
        if "second_sender" in active:
            yield Piece(SECOND_SENDER, 0.0, row, self._fs, self._leads, -samples_uv)

    def _altered(self, first: int, samples_uv: Samples, active: set[str]) -> Piece:
        fs, leads = self._fs, self._leads
        if active & {"nan", "flat"}:
            samples_uv = np.full_like(samples_uv, np.nan if "nan" in active else 0)
        if "leads" in active:
            leads, samples_uv = leads[:-1], samples_uv[:, :-1]
        if "rate" in active and fs >= 2 * MIN_FS_HZ:
            fs, first, samples_uv = fs / 2, (first + 1) // 2, samples_uv[first % 2 :: 2]
        elif "rate" in active:
            fs, first, samples_uv = fs * 2, first * 2, samples_uv.repeat(2, axis=0)
        return Piece(self._run, self._origin / self._fs, first, fs, leads, samples_uv)
