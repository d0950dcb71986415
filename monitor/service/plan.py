"""Which beds an instance has, where each gets its ECG, and how instances share them."""

import fnmatch
import hashlib
from dataclasses import dataclass

from monitor.engine.inputs import SeparateControl
from monitor.settings.service import parse_shard
from monitor.transports.items import Hints
from simulators.recordings import Mark


@dataclass(frozen=True)
class BedPlan:
    """One bed. It takes its ECG from the LSL stream if one is named, else from the broker."""

    bed: str
    lsl: str | None = None
    hints: Hints = Hints()  # noqa: RUF009 (frozen)
    new_patient: bool = False
    marks: tuple[Mark, ...] | None = None  # these replace the source's own, for the first case
    control: SeparateControl | None = None
    found: bool = False  # by a wildcard, which holds its first messages


def bed_named_after(name: str) -> str:
    """The nearest bed name to the name of a stream or a recording."""
    safe = "".join("_" if sign in "/\\+#*" or not sign.isprintable() else sign for sign in name)
    return safe[:50].strip(".$ ") or "bed"


def is_wildcard(name: str) -> bool:
    return name in ("+", "#") or "*" in name


def matches(bed: str, wildcard: str) -> bool:
    return wildcard in ("+", "#") or fnmatch.fnmatchcase(bed, wildcard)


def in_shard(bed: str, shard: str) -> bool:
    """Rendezvous hashing: an added instance takes beds from the others, and no other bed moves.

    Instances of different releases must agree, so this never changes.
    """
    index, count = parse_shard(shard)
    return index == max(range(1, count + 1), key=lambda k: hashlib.sha256(f"{k}/{bed}".encode()).digest())
