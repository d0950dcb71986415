"""A case's samples and marks as plain recordings."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from dsp.arrays import Samples
from monitor.case.sounded import emitted
from monitor.case.store import Case
from monitor.engine.inputs import Format, Gap
from simulators.recordings import Mark, Recording
from simulators.recordings.recording import spans
from sinks.history.journal import Journal

LONGEST_GAP_S = 600.0  # a longer one starts a new part, so that no file is days of nothing


@dataclass
class _Stretch:
    start_s: float
    format: Format
    after: int  # the number of the input before its first samples
    n_samples: int = 0


def parts(case: Case) -> list[tuple[float, Recording]]:
    """One recording for each stretch at one rate and lead set, with the signal time of its start."""
    journal = Journal()  # the events hold the marks that the engine accepted, and those that were withdrawn
    journal.timeline.start_unix_s = case.header.start_unix_s
    for event in emitted(case):
        journal.add(event)
    return [(stretch.start_s, _recording(case, stretch, journal)) for stretch in _stretches(case)]


def _stretches(case: Case) -> list[_Stretch]:
    stretches: list[_Stretch] = []
    form, gap_rows, fresh = None, 0, True
    for piece in case.outline():
        form, fresh = piece.format, fresh or piece.format != form
        if piece.gap:
            gap_rows += piece.n_rows
            continue
        if fresh or gap_rows > LONGEST_GAP_S * form.fs:
            stretches.append(_Stretch(piece.t, form, piece.seq - 1))
            gap_rows = 0
        stretches[-1].n_samples += gap_rows + piece.n_rows
        gap_rows, fresh = 0, False
    return stretches


def _recording(case: Case, stretch: _Stretch, journal: Journal) -> Recording:
    def blocks() -> Iterator[Samples]:
        with Case(case.path) as opened:
            for item in opened.inputs(stretch.after):
                if isinstance(item, np.ndarray):
                    yield item
                elif isinstance(item, Gap):
                    for first, stop in spans(0, item.n_samples):
                        yield np.full((stop - first, len(stretch.format.leads)), np.nan, np.float32)

    def read(start: int) -> Iterator[Samples]:
        first = 0
        for block in blocks():
            if first + len(block) > start:
                yield block[max(start - first, 0) : stretch.n_samples - first]
            if (first := first + len(block)) >= stretch.n_samples:
                return

    duration_s, contrast_s = stretch.n_samples / stretch.format.fs, journal.procedure.contrasts
    marks: list[Mark] = []
    for balloon in journal.procedure.occlusions:
        marks += [(balloon.start, "inflate")]
        marks += [] if balloon.end is None else [(balloon.end, "deflate")]
    unix_s = journal.timeline.unix_s(stretch.start_s + 1e-7 if stretch.start_s else 0.0)
    return Recording(
        name=case.header.bed,
        fs=stretch.format.fs,
        leads=stretch.format.leads,
        n_samples=stretch.n_samples,
        read=read,
        marks=tuple(
            (t - stretch.start_s, what) for t, what in marks if 0 <= t - stretch.start_s <= duration_s
        ),
        simulated=case.header.simulated,
        contrast_s=tuple(t - stretch.start_s for t in contrast_s if 0 <= t - stretch.start_s <= duration_s),
        start=None if unix_s is None else datetime.fromtimestamp(unix_s).astimezone(),
        patient=case.header.patient,
    )
