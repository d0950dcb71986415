"""Reads stored cases. Every function blocks, leaves the case unchanged, and may raise CaseError."""

import bisect
import functools
import itertools
import threading
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp.arrays import Samples
from monitor.case.header import Header
from monitor.case.sounded import decoded, differences, soundings
from monitor.case.store import SUFFIX, Case, CaseError, Piece
from monitor.engine.inputs import Gap
from monitor.engine.limits import first_limits
from monitor.settings import Settings
from sinks.events import Event
from sinks.history import History

LONGEST_SPAN_S = 600.0
_SIGNPOST_EVERY = 32  # inputs


@dataclass(frozen=True, kw_only=True)
class StoredCase:
    path: Path
    bed: str
    patient: str | None
    start: datetime | None  # in this machine's zone; None before the first sample
    duration_s: float  # of signal
    lasted_s: float  # with the pauses of the sender
    alarms: int  # how many physiological alarms sounded
    alarm_kinds: dict[str, int]
    simulated: bool
    closed: bool  # a new patient came after it

    @property
    def id(self) -> str:
        """As in `Status.case`."""
        return self.path.stem


class EcgSpan(NamedTuple):
    t: float  # of the first row
    fs: float
    leads: tuple[str, ...]
    samples_uv: Samples  # as recorded, NaN where missing


def describe(path: Path) -> StoredCase:
    with Case(path) as case:
        kinds = Counter(sounding.kind for sounding in soundings(decoded(case.alarms())))
        paused_s = sum(anchor.paused_s * anchor.speed for anchor in case.anchors())
    return StoredCase(
        path=path,
        bed=case.header.bed,
        patient=case.header.patient,
        start=case.start,
        duration_s=case.header.duration_s,
        lasted_s=round(case.header.duration_s + paused_s, 3),
        alarms=kinds.total(),
        alarm_kinds=dict(kinds),
        simulated=case.header.simulated,
        closed=case.header.closed,
    )


def list_cases(home: Path) -> tuple[list[StoredCase], list[str]]:
    """The cases that hold ECG, newest first; and why each of the others can't be read."""
    cases, problems = [], []
    for path in home.glob(f"cases/*/*{SUFFIX}"):
        try:
            if path.stat().st_size and (case := describe(path)).start:
                cases.append(case)
        except FileNotFoundError:
            pass  # deleted just now
        except (CaseError, OSError) as error:
            problems.append(str(error))
    return sorted(cases, key=lambda case: (case.start, case.path), reverse=True), sorted(problems)


def header_of(path: Path) -> Header:
    with Case(path) as case:
        return case.header


def preamble(case: Case) -> list[Event]:
    """What a display needs before the stored events: the first limits, and the anchors to the wall clock."""
    return [first_limits(case.header.bed, case.settings(Settings()).alarms), *case.anchors()]


def history_of(path: Path, *, complete: bool = False) -> History:
    """What was shown and what sounded in a stored case."""
    with Case(path) as case:
        history = History(case.header.bed, complete=complete)
        history.journal.timeline.start_unix_s = case.header.start_unix_s
        for event in itertools.chain(preamble(case), decoded(case.events(beats=False))):
            history.add(event)
    history.t = max(history.t, case.header.duration_s)
    return history


def differs_from_sounded(path: Path, events: Iterable[Event]) -> list[str]:
    """How the physiological alarms among a new analysis's `events` differ; empty if they don't."""
    with Case(path) as case:
        return differences(soundings(decoded(case.alarms())), soundings(events))


def ecg_span(path: Path, start_s: float, end_s: float) -> EcgSpan | None:
    """None if no sample was recorded then. It ends early at a change of rate or leads, or after 10 min."""
    end_s = min(end_s, start_s + LONGEST_SPAN_S)
    with Case(path) as case:
        signpost = _signposts(path, case.header.start_unix_s).before(case, start_s)
        near = itertools.takewhile(lambda piece: piece.t < end_s, case.outline(signpost))
        pieces = [piece for piece in near if piece.end_t > start_s]
        if not (form := next((piece.format for piece in pieces if not piece.gap), None)):
            return None
        pieces = list(itertools.dropwhile(lambda piece: piece.format != form, pieces))
        pieces = list(itertools.takewhile(lambda piece: piece.format == form, pieces))
        items = (
            item
            for item in case.inputs(pieces[0].seq - 1, pieces[-1].seq)
            if isinstance(item, np.ndarray | Gap)
        )
        skipped = max(round((start_s - pieces[0].t) * form.fs), 0)
        blocks: list[Samples] = []
        for piece, item in zip(pieces, items, strict=False):
            first = 0 if blocks else skipped
            stop = min(round((end_s - piece.t) * form.fs), piece.n_rows)
            missing = np.full((max(stop - first, 0), len(form.leads)), np.nan, np.float32)
            blocks.append(missing if isinstance(item, Gap) else item[first:stop])
    return EcgSpan(pieces[0].t + skipped / form.fs, form.fs, form.leads, np.concatenate(blocks))


class _Signposts:
    """Places in a case to start reading from. They stay valid, since a case changes only at its end."""

    def __init__(self) -> None:
        self._pieces: list[Piece] = []
        self._lock = threading.Lock()

    def before(self, case: Case, t: float) -> Piece | None:
        with self._lock:
            ahead = case.outline(self._pieces[-1] if self._pieces else None)
            passed = itertools.takewhile(lambda piece: piece.end_t <= t, ahead)
            self._pieces += itertools.islice(passed, _SIGNPOST_EVERY, None, _SIGNPOST_EVERY)
            place = bisect.bisect(self._pieces, t, key=lambda piece: piece.end_t)
            return self._pieces[place - 1] if place else None


@functools.lru_cache(maxsize=32)
def _signposts(_path: Path, _start_unix_s: float | None) -> _Signposts:
    return _Signposts()
