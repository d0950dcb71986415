"""XDF, as LabRecorder writes it: one ECG stream, and marks from its string streams."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from dsp.arrays import Floats
from simulators.channels import ecg_columns, names_a_lead, picked_columns
from simulators.recordings.recording import Annotation, RecordingError, annotations_in, spans
from simulators.recordings.source import Source
from simulators.recordings.spool import Spool
from simulators.recordings.timeline import (
    LONGEST_GAP_S,
    LONGEST_STEP_BACK_S,
    Timeline,
    other_rate,
    rate_note,
    uneven_timeline,
)
from simulators.recordings.xdf_damage import safe_for_pyxdf
from simulators.recordings.xdf_streams import Node, XdfStream, child, field

Takes = list[XdfStream]  # one sender's stream, as often as it was recorded, in order of time

_JUMP = (
    "Its clock jumps, and no clock offset explains it. The samples are read in the file's order, with no gap "
    "there. Marks after it may be misplaced: give them with --inflate and --deflate."
)


def open_xdf(path: Path, leads: Sequence[str] | None, wanted: str | None) -> Source:
    notes: list[str] = []
    streams, header = _load(path, notes)
    senders = _senders([stream for stream in streams if stream.spool and stream.fs])
    name = _choose(senders, leads, wanted)
    stream, fs = senders[name][0], senders[name][0].fs
    if others := [other for other in senders if other != name]:
        notes.append(f"Read the stream {name}; left out: {', '.join(others)}.")
    if len(senders[name]) > 1:
        notes.append(f"The stream {name} was recorded {len(senders[name])} times; read as one.")
    spool, scales = _joined(senders[name], notes), stream.scales()

    def stamps(first: int, stop: int) -> Floats:
        return spool.rows(first, stop)[:, 0]

    # A replay faster than real time stamps its samples too closely to show a gap, and shows none.
    timeline = uneven_timeline(stamps, Timeline(spool.n_rows), fs)
    notes += timeline.notes(fs)
    if shown := other_rate(stamps, timeline, fs):
        notes.append(rate_note(fs, shown))

    def read(columns: list[int], start: int) -> Iterator[Floats]:
        stored = [1 + column for column in columns]
        for block in timeline.filled(
            lambda first, stop: spool.blocks(stored, first, stop), len(stored), start
        ):
            with np.errstate(over="ignore", invalid="ignore"):
                scaled = block * scales[columns]
            yield scaled

    return Source(
        name=path.stem,
        channels=stream.channels(timeline.n_rows),
        read=read,
        annotations=[
            (_signal_time(t, spool, timeline, fs), what) for t, what in _annotations(streams, stream)
        ],
        notes=notes,
        simulated=field(child(child(stream.info, "desc"), "tpewatch_replay"), "simulated") == "true",
        start=_start(header, _began_s(stream) - min(_began_s(takes[0]) for takes in senders.values())),
        stream_type=stream.type,
    )


def _load(path: Path, notes: list[str]) -> tuple[list[XdfStream], Node]:
    spools: dict[int, Spool] = {}

    def spool_chunk(values: Any, stamps: Floats, header: Node, stream_id: int) -> tuple[Any, Floats, Node]:
        if isinstance(values, list) or not len(values):
            return values, stamps, header
        if stream_id not in spools:
            spools[stream_id] = Spool(1 + values.shape[1])
        spools[stream_id].append(np.column_stack([stamps, values]))
        return values[:0].copy(), stamps[:0].copy(), header  # so that pyxdf keeps none of it

    with _watching_pyxdf(notes), safe_for_pyxdf(path, notes) as safe, np.errstate(all="ignore"):
        loaded, header = pyxdf.load_xdf(
            safe, on_chunk=spool_chunk, synchronize_clocks=False, dejitter_timestamps=False
        )
        return [XdfStream(s, spools.get(s["info"]["stream_id"])) for s in loaded], header or {}


def _began_s(stream: XdfStream) -> float:
    return float(next(stream.blocks())[0, 0])


def _senders(signals: list[XdfStream]) -> dict[str, Takes]:
    """By the name that picks them: the stream's own, with a number if several senders have it."""
    groups: list[Takes] = []
    for stream in sorted(signals, key=_began_s):
        if earlier := next((takes for takes in groups if _continues(takes[-1], stream)), None):
            earlier.append(stream)
        else:
            groups.append([stream])
    groups.sort(key=lambda takes: signals.index(takes[0]))
    names = [takes[0].name or "unnamed" for takes in groups]
    return {
        name if names.count(name) == 1 else f"{name}#{names[: index + 1].count(name)}": takes
        for index, (name, takes) in enumerate(zip(names, groups, strict=True))
    }


def _continues(earlier: XdfStream, later: XdfStream) -> bool:
    """The same sender after a restart, or the same samples once more. Two patients may share a name."""

    def identity(stream: XdfStream) -> object:
        keys = ("name", "source_id", "hostname", "channel_format")
        return [field(stream.info, key) for key in keys], stream.channels(), stream.scales().tolist()

    if earlier.name != later.name or identity(earlier) != identity(later):
        return False
    assert earlier.spool and later.spool
    if max(block[-1, 0] for block in earlier.blocks()) < _began_s(later):
        return True
    first, blocks = later.spool.rows(0, 1), (earlier.spool.rows(*s) for s in spans(0, earlier.spool.n_rows))
    return any((block == first).all(axis=1).any() for block in blocks) or bool(
        (later.spool.rows(0, round(later.fs)) == earlier.spool.rows(0, 1)).all(axis=1).any()
    )


def _choose(senders: dict[str, Takes], leads: Sequence[str] | None, wanted: str | None) -> str:
    def evidence(name: str) -> tuple[bool, bool, bool]:
        stream = senders[name][0]
        labels, units, types = zip(*((c.label, c.unit, c.type) for c in stream.channels()), strict=True)
        ecg = ecg_columns(labels, units, types, stream.type)
        return (
            bool(picked_columns(leads or (), labels, types, stream.type)),
            stream.type.upper() in ("ECG", "EKG"),
            any(names_a_lead(labels[column]) or types[column].upper() == "ECG" for column in ecg),
        )

    if not senders:
        raise RecordingError("it has no stream with samples at a regular rate. Record the ECG stream too")
    if wanted in senders:
        return wanted
    fitting = [
        name
        for name, (stream, *_) in senders.items()
        if wanted is None or wanted.lower() in (stream.name.lower(), field(stream.info, "source_id").lower())
    ]
    if not fitting:
        raise RecordingError(f"it has no stream {wanted!r}. Give --stream one of {', '.join(senders)}")
    best = max(map(evidence, fitting))
    equals = [name for name in fitting if evidence(name) == best]
    if len(equals) > 1:
        raise RecordingError(f"any of its streams {', '.join(equals)} may be the ECG. Pick one with --stream")
    return equals[0]


def _joined(takes: Takes, notes: list[str]) -> Spool:
    """Each take from where those before it end. A jump that no offset explains, and no gap, is closed."""
    spool, fs, shift_s = Spool(1 + len(takes[0].channels())), takes[0].fs, 0.0
    last_s = -math.inf
    for take in takes:
        ended_s = last_s
        for block in take.blocks():
            if not len(block := block[block[:, 0] > ended_s + 0.5 / fs]):
                continue
            steps = np.diff(block[:, 0], prepend=last_s if spool.n_rows else block[0, 0])
            jumps = np.where((steps < -LONGEST_STEP_BACK_S) | (steps > LONGEST_GAP_S), steps - 1 / fs, 0)
            notes += [_JUMP] * bool(jumps.any() and _JUMP not in notes)
            last_s = block[-1, 0]
            block[:, 0] -= shift_s + np.cumsum(jumps)
            shift_s += jumps.sum()
            spool.append(block)
    return spool


def _annotations(streams: list[XdfStream], ecg: XdfStream) -> list[Annotation]:
    """On the recorder's clock. If the ECG's own `NAME-markers` is there, no other stream counts."""
    own = [stream for stream in streams if stream.name == f"{ecg.name}-markers"]
    once = {(s.name, sent_s, text): t_s for s in own or streams for sent_s, t_s, text in s.texts()}
    return [found for (*_, text), t_s in once.items() for found in annotations_in(t_s, text)]


def _start(header: Node, later_s: float) -> datetime | None:
    """The file is dated when the recording starts, which the ECG may join later."""
    try:
        return datetime.fromisoformat(field(header.get("info") or {}, "datetime")) + timedelta(
            seconds=later_s
        )
    except (ValueError, OverflowError):
        return None


def _signal_time(stamp_s: float, spool: Spool, timeline: Timeline, fs: float) -> float:
    """By the sample whose stamp is nearest, so that a drifting rate doesn't move a mark."""
    nearest = []
    for first, stop in spans(0, spool.n_rows):
        apart_s = stamp_s - spool.rows(first, stop)[:, 0]
        row = int(np.abs(apart_s).argmin())
        nearest.append((abs(apart_s[row]), timeline.row_of(first + row) / fs + apart_s[row]))
    return float(min(nearest)[1])


@contextmanager
def _watching_pyxdf(notes: list[str]) -> Iterator[None]:
    """pyxdf logs damage and reads on. That becomes a note, and what it raises becomes a clear error."""
    damage = "Part of the file is damaged or cut short, and was skipped."

    def keep_quiet(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR and damage not in notes:
            notes.append(damage)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(keep_quiet)
    try:
        yield
    except Exception as error:  # struct, XML, key and memory errors among them
        raise RecordingError(f"it is not valid XDF ({error!r}). Copy the file again") from error
    finally:
        logger.removeFilter(keep_quiet)
