"""BIOPAC AcqKnowledge's own files. The channels that are read are held in memory."""

import io
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import bioread
import numpy as np

from dsp.arrays import Floats
from simulators.channels import stated_high_pass_hz
from simulators.recordings.recording import RecordingError, annotations_in, spans
from simulators.recordings.source import Channel, Source
from simulators.recordings.timeline import UNKNOWN_PAUSE, Timeline, pause_rows

_LONGEST_PATTERN = 1 << 16  # of interleaved samples, which bioread lays out in memory
_DAMAGED = "it is no whole AcqKnowledge file. Copy it again, or save it from AcqKnowledge as text"


def open_acq(path: Path) -> Source:
    with _opened(path) as file:
        header = bioread.read_headers(file)
        described, base_fs = header.channels, float(header.samples_per_second)
        dividers = [channel.frequency_divider for channel in described]
        n_bytes = 0 if header.is_compressed else sum(channel.data_length for channel in described)
        if min(dividers) < 1 or math.lcm(*dividers) > _LONGEST_PATTERN or n_bytes > path.stat().st_size:
            raise ValueError("its sizes can't be right")
        if min(channel.point_count for channel in described) < 0 or not 0 < base_fs < 1e7:
            raise ValueError("its sizes can't be right")
    markers = _markers(header.event_markers or ())
    segments = [(sample, marker.date_created_utc) for sample, marker in markers if marker.type_code == "apnd"]
    pauses = {
        b: pause_rows(began, resumed, b - a, base_fs) for (a, began), (b, resumed) in pairwise(segments)
    }

    def timeline(divider: int, n_stored: int) -> Timeline:
        gaps = [(at // divider, 1 if rows is None else rows // divider) for at, rows in pauses.items()]
        return Timeline(n_stored, [(at, rows) for at, rows in gaps if rows and 0 < at < n_stored])

    @lru_cache(1)
    def loaded(columns: tuple[int, ...]) -> list[Any]:
        with _opened(path) as file:
            channels = bioread.read(file, list(columns)).channels
            if any(len(channels[column].raw_data) != described[column].point_count for column in columns):
                raise ValueError("a channel is cut short")
            return [channels[column] for column in columns]

    def read(columns: list[int], start: int) -> Iterator[Floats]:
        channels = loaded(tuple(columns))

        def stored(first: int, stop: int) -> Iterator[Floats]:
            for a, b in spans(first, stop):
                block = np.full((b - a, len(channels)), np.nan)
                for index, c in enumerate(channels):
                    with np.errstate(all="ignore"):
                        values = c.raw_data[a:b] * float(c.raw_scale_factor) + c.raw_offset
                    block[: len(values), index] = values
                yield block

        return timeline(channels[0].frequency_divider, channels[0].point_count).filled(
            stored, len(columns), start
        )

    whole = timeline(1, max(channel.point_count * channel.frequency_divider for channel in described))
    return Source(
        name=path.stem,
        channels=[
            Channel(
                c.name,
                c.units,
                round(c.samples_per_second, 6),
                timeline(c.frequency_divider, c.point_count).n_rows,
                high_pass_hz=stated_high_pass_hz(c.name),
            )
            for c in described
        ],
        read=read,
        annotations=[a for at, m in markers for a in annotations_in(whole.row_of(at) / base_fs, m.text)],
        notes=whole.notes(base_fs)
        + [UNKNOWN_PAUSE] * (None in pauses.values())
        + ["Its markers are damaged, and were left out."] * (header.event_markers is None),
        start=segments[0][1] if segments and segments[0][0] == 0 else None,
    )


def _markers(markers: Any) -> list[tuple[int, Any]]:
    """By sample. In some files all are shifted, so that the first segment starts before sample 0."""
    signed = [(m.sample_index - (m.sample_index >= 1 << 31) * (1 << 32), m) for m in markers]
    shift = min([0, *(sample for sample, marker in signed if marker.type_code == "apnd")])
    return sorted(((sample - shift, marker) for sample, marker in signed), key=lambda pair: pair[0])


class _Bounded(io.FileIO):
    """bioread believes each length and count. Here it gets no more than there is, and can't loop."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._size = path.stat().st_size
        self._reads_left = 20_000 + self._size // 500

    def read(self, size: int | None = -1) -> bytes:
        self._reads_left -= 1
        if self._reads_left < 0 or size is None or size < 0:
            raise EOFError
        return super().read(min(size, self._size))


@contextmanager
def _opened(path: Path) -> Iterator[_Bounded]:
    def keep_quiet(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("bioread")
    with _Bounded(path) as file:
        logger.addFilter(keep_quiet)
        try:
            yield file
        except Exception as error:  # bioread raises every kind, or returns None
            raise RecordingError(_DAMAGED) from error
        finally:
            logger.removeFilter(keep_quiet)
