"""One stream of an XDF file: what its header says, and its time stamps on the recorder's clock."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from dsp.arrays import Floats
from simulators.recordings.recording import RecordingError, spans
from simulators.recordings.source import Channel
from simulators.recordings.spool import Spool

Node = dict[str, Any]  # of a header, with every value in a list

_RESET_S = 1.0  # clocks drift by microseconds between two measurements of their offset


class XdfStream:
    """`spool` holds a stamp and the values of each sample; a stream of texts has none."""

    def __init__(self, loaded: Node, spool: Spool | None) -> None:
        self.info, self.spool, self._loaded = loaded["info"], spool, loaded
        self.name, self.type = field(self.info, "name"), field(self.info, "type")
        rate = float(field(self.info, "nominal_srate"))
        self.fs = rate if 0 < rate < 1e7 else 0.0
        count = spool.width - 1 if spool else 0
        listed = child(child(self.info, "desc"), "channels").get("channel") or []
        self._described = [c if isinstance(c, dict) else {} for c in listed]
        if len(listed) != count:  # then nothing says which entry is which channel
            self._described = [{}] * count

    def channels(self, n_samples: int = 0) -> list[Channel]:
        desc = {key: value for key, value in child(self.info, "desc").items() if key != "channels"}
        return [
            Channel(
                field(node, "label") or field(node, "name"),
                field(node, "unit") or field(node, "units"),
                self.fs,
                n_samples,
                type=field(node, "type"),
                high_pass_hz=_high_pass_hz(node) or _high_pass_hz(desc),
            )
            for node in self._described
        ]

    def scales(self) -> Floats:
        """BrainAmp states its factors for both formats, but sends floats already scaled."""
        factors = [field(c, "scaling_factor") or field(c, "scalingfactor") or "1" for c in self._described]
        if not field(self.info, "channel_format").startswith("int"):
            return np.ones(len(factors))
        with suppress(ValueError):
            if all(0 < abs(float(factor)) < 1e12 for factor in factors):
                return np.array(factors, float)
        raise RecordingError(f"the scaling factors of {self.name} are damaged. Copy the file again")

    def texts(self) -> Iterator[tuple[float, float, str]]:
        """Each text with its stamp, on the sender's clock and on the recorder's."""
        if isinstance(samples := self._loaded["time_series"], list) and samples:
            stamps = _checked(np.array(self._loaded["time_stamps"], float))
            moved = _SenderClock(self._loaded, step_s=-math.inf).to_recorder(stamps)
            yield from zip(stamps.tolist(), moved.tolist(), map(" ".join, samples), strict=True)

    def blocks(self) -> Iterator[Floats]:
        """The spool's rows, stamped by the recorder's clock."""
        assert self.spool
        clock = _SenderClock(self._loaded, step_s=_RESET_S / 2)
        for span in spans(0, self.spool.n_rows):
            rows = self.spool.rows(*span).copy()
            rows[:, 0] = clock.to_recorder(_without_strays(_checked(rows[:, 0])))
            yield rows


class _SenderClock:
    """Moves a stream's stamps, in their order, by the offsets that the recorder measured.

    A sender that restarts has a new clock. The offsets then fall into epochs, and each step of over `step_s`
    in the stamps may lead to a later one: the nearest in which time doesn't run backward.
    """

    def __init__(self, loaded: Node, step_s: float) -> None:
        times_s = _checked(np.array(loaded["clock_times"] or [0.0]))
        offsets_s = _checked(np.array(loaded["clock_values"] or [0.0]))
        offsets_s = _without_strays(offsets_s)  # one slow reply is no reset
        resets = np.flatnonzero((np.abs(np.diff(offsets_s)) > _RESET_S) | (np.diff(times_s) < 0)) + 1
        self._epochs = list(zip(np.split(times_s, resets), np.split(offsets_s, resets), strict=True))
        self._step_s, self._stamp_s, self._moved_s = step_s, -math.inf, -math.inf

    def to_recorder(self, stamps: Floats) -> Floats:
        steps = np.abs(np.diff(stamps, prepend=self._stamp_s))
        jumps = np.flatnonzero((steps > self._step_s) & (len(self._epochs) > 1))
        parts = []
        for number, part in enumerate(np.split(stamps, jumps)):
            if number:
                del self._epochs[: self._epoch_of(float(part[0]))]
            if len(part):
                parts.append(part + np.interp(part, *self._epochs[0]))
                self._stamp_s, self._moved_s = part[-1], parts[-1][-1]
        return np.concatenate(parts)

    def _epoch_of(self, stamp_s: float) -> int:
        fits = [
            (max(times_s[0] - stamp_s, stamp_s - times_s[-1], 0), number)
            for number, (times_s, offsets_s) in enumerate(self._epochs)
            if stamp_s + np.interp(stamp_s, times_s, offsets_s) > self._moved_s - _RESET_S / 2
        ]
        return min(fits, default=(0, 0))[1]


def _without_strays(times_s: Floats) -> Floats:
    padded = np.pad(times_s, 1, "edge")
    usual_s = np.median([padded[:-2], times_s, padded[2:]], axis=0)
    return np.where(np.abs(times_s - usual_s) > _RESET_S, usual_s, times_s)


def _checked(times_s: Floats) -> Floats:
    if not (np.abs(times_s) < 1e12).all():
        raise RecordingError("its time stamps are damaged. Copy the file again")
    return times_s


def _high_pass_hz(node: Node) -> float:
    """Senders put it at any depth, as a number or as the two edges of its slope."""
    for key in node:
        if re.fullmatch(r"high_?pass\w*|low_?cut\w*", key, re.IGNORECASE):
            edges = (field(child(node, key), name) for name in ("cutoff", "frequency", "upper", "lower"))
            if stated := re.match(r"\d*\.?\d+", field(node, key) or next(filter(None, edges), "")):
                return float(stated[0])
        elif deeper := _high_pass_hz(child(node, key)):
            return deeper
    return 0.0


def child(node: Node, name: str) -> Node:
    found = _first(node, name)
    return found if isinstance(found, dict) else {}


def field(node: Node, name: str) -> str:
    found = _first(node, name)
    return found.strip() if isinstance(found, str) else ""


def _first(node: Node, name: str) -> object:
    values = node.get(name)
    return values[0] if isinstance(values, list) and values else None
