"""The blocks of a file whose recording was stopped and started, as one source."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dsp.arrays import Floats
from simulators.channels import microvolts_per
from simulators.recordings.recording import RecordingError, spans
from simulators.recordings.source import Source
from simulators.recordings.timeline import UNKNOWN_PAUSE, pause_rows


def joined(blocks: Sequence[Source], wanted: str | None) -> Source:
    """All of them with their pauses as gaps, or the one whose number is `wanted`."""
    first, remedy = blocks[0], f"Pick one with --stream, from 1 to {len(blocks)}"
    if len(blocks) == 1:
        return first
    if wanted is not None:
        if wanted not in map(str, range(1, len(blocks) + 1)):
            raise RecordingError(f"it has no block {wanted!r}. {remedy}")
        return blocks[int(wanted) - 1]
    fs = first.channels[0].fs
    if not fs or any(_shape(block) != _shape(first) for block in blocks):
        raise RecordingError(f"its {len(blocks)} blocks differ in their rates or channels. {remedy}")
    notes = [f"Read {len(blocks)} blocks as one recording, with the pauses as missing samples. {remedy}."]
    offsets = [0]
    for before, after in pairwise(blocks):
        pause = pause_rows(before.start, after.start, _rows(before), fs)
        notes += [UNKNOWN_PAUSE] * (pause is None)
        offsets.append(offsets[-1] + _rows(before) + (1 if pause is None else pause))

    def read(columns: list[int], start: int) -> Iterator[Floats]:
        row = start
        for block, offset in zip(blocks, offsets, strict=True):
            yield from (np.full((b - a, len(columns)), np.nan) for a, b in spans(row, offset))
            to_first = (_microvolts(block) / _microvolts(first))[columns]
            yield from (rows * to_first for rows in block.read(columns, max(start - offset, 0)))
            row = max(offset + _rows(block), start)

    return replace(
        first,
        channels=[replace(channel, n_samples=offsets[-1] + _rows(blocks[-1])) for channel in first.channels],
        read=read,
        annotations=[
            (t + o / fs, what) for b, o in zip(blocks, offsets, strict=True) for t, what in b.annotations
        ],
        notes=list(dict.fromkeys(notes + [note for block in blocks for note in block.notes])),
    )


def _rows(block: Source) -> int:
    return block.channels[0].n_samples


def _shape(block: Source) -> list[object]:
    return [(c.label, c.fs, bool(microvolts_per(c.unit))) for c in block.channels]


def _microvolts(block: Source) -> Floats:
    return np.array([microvolts_per(channel.unit) or 1.0 for channel in block.channels])
