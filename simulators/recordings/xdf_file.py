"""XDF, as LabRecorder writes it: one ECG stream, and marks from its string streams."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from dsp.arrays import Floats
from dsp.leads import canonical
from simulators.channels import ecg_columns, names_a_lead
from simulators.recordings.recording import Mark, RecordingError, marks_in, spans
from simulators.recordings.source import Channel, Source
from simulators.recordings.spool import Spool
from simulators.recordings.timeline import Timeline, uneven_timeline
from simulators.recordings.xdf_damage import safe_for_pyxdf

Info = dict[str, Any]  # a stream's header, with every value in a list


def open_xdf(path: Path, leads: Sequence[str] | None) -> Source:
    spools: dict[int, Spool] = {}
    notes: list[str] = []

    def spool_chunk(values: Any, stamps: Floats, header: Info, stream_id: int) -> tuple[Any, Floats, Info]:
        if isinstance(values, list):
            return values, stamps, header
        if stream_id not in spools:
            spools[stream_id] = Spool(1 + values.shape[1])
        spools[stream_id].append(np.column_stack([stamps, values]))
        return values[:0].copy(), stamps[:0].copy(), header  # so that pyxdf keeps none of it

    with _watching_pyxdf(notes), safe_for_pyxdf(path, notes) as safe:
        streams, _ = pyxdf.load_xdf(
            safe, on_chunk=spool_chunk, synchronize_clocks=False, dejitter_timestamps=False
        )
    signals = [s for s in streams if s["info"]["stream_id"] in spools and _rate(s["info"]) > 0]
    stream = _ecg_stream(signals, leads)
    info = stream["info"]
    spool, fs = spools[info["stream_id"]], _rate(info)
    if others := [_field(s["info"], "name") for s in signals if s is not stream]:
        notes.append(f"Read the stream {_field(info, 'name')}; left out: {', '.join(others)}.")

    def stamps(first: int, stop: int) -> Floats:
        times_s = spool.rows(first, stop)[:, 0]
        if not (np.abs(times_s) < 1e12).all():
            raise RecordingError("its time stamps are damaged. Copy the file again")
        return times_s

    # A replay faster than real time stamps its samples too closely to show a gap, and shows none.
    timeline = uneven_timeline(stamps, spool.n_rows, fs)
    notes += timeline.notes(fs) + _rate_notes(
        timeline, stamps(0, 1), stamps(spool.n_rows - 1, spool.n_rows), fs
    )
    described = _channels(info, spool.width - 1)
    scales = np.array([_scale(info, channel) for channel in described])

    def read(columns: list[int], start: int) -> Iterator[Floats]:
        stored = [1 + column for column in columns]
        for block in timeline.filled(
            lambda first, stop: spool.blocks(stored, first, stop), len(stored), start
        ):
            yield block * scales[columns]

    return Source(
        name=path.stem,
        channels=[Channel(_label(c), _unit(c), fs, timeline.n_rows) for c in described],
        read=read,
        marks=[(_signal_time(t, spool, timeline, fs), what) for t, what in _marks(streams, stream)],
        notes=notes,
        simulated=_field(_child(_child(info, "desc"), "tpewatch_replay"), "simulated") == "true",
    )


def _ecg_stream(signals: list[Info], leads: Sequence[str] | None) -> Info:
    def evidence(stream: Info) -> tuple[bool, bool, bool]:
        info = stream["info"]
        described = _channels(info, int(_field(info, "channel_count")))
        labels = [_label(channel) for channel in described]
        ecg = ecg_columns(labels, [_unit(channel) for channel in described])
        return (
            bool(leads) and {canonical(lead) for lead in leads or ()} <= set(map(canonical, labels)),
            _field(info, "type").upper() in ("ECG", "EKG"),
            any(names_a_lead(labels[column]) for column in ecg),
        )

    if not signals:
        raise RecordingError("it has no stream with samples at a regular rate. Record the ECG stream too")
    best = max(map(evidence, signals))
    equals = [stream for stream in signals if evidence(stream) == best]
    if len(equals) > 1:
        names = ", ".join(_field(stream["info"], "name") for stream in equals)
        raise RecordingError(
            f"any of its streams {names} may be the ECG. Give --leads that only one has, or record one alone"
        )
    return equals[0]


def _marks(streams: list[Info], ecg: Info) -> list[Mark]:
    """On the clock of the ECG's sender. If its own `NAME-markers` is there, no other stream counts."""
    texts = [stream for stream in streams if isinstance(stream["time_series"], list)]
    own = [s for s in texts if _field(s["info"], "name") == _field(ecg["info"], "name") + "-markers"]
    marks = []
    for stream in own or texts:
        for stamp, sample in zip(stream["time_stamps"], stream["time_series"], strict=True):
            recorder_s = stamp + _clock_offset_s(stream, stamp, 0.0)
            marks += marks_in(recorder_s - _clock_offset_s(ecg, recorder_s, 1.0), " ".join(sample))
    return marks


def _clock_offset_s(stream: Info, t_s: float, on_recorder_clock: float) -> float:
    """The recorder's clock minus the sender's, from the five measurements nearest in time."""
    times_s, offsets_s = np.array(stream["clock_times"]), np.array(stream["clock_values"])
    nearest = np.argsort(np.abs(times_s + on_recorder_clock * offsets_s - t_s))[:5]
    return float(np.median(offsets_s[nearest])) if len(nearest) else 0.0


def _signal_time(stamp_s: float, spool: Spool, timeline: Timeline, fs: float) -> float:
    """By the sample whose stamp is nearest, so that a drifting rate doesn't move a mark."""
    nearest = []
    for first, stop in spans(0, spool.n_rows):
        apart_s = stamp_s - spool.rows(first, stop)[:, 0]
        row = int(np.abs(apart_s).argmin())
        nearest.append((abs(apart_s[row]), timeline.row_of(first + row) / fs + apart_s[row]))
    return float(min(nearest)[1])


def _rate_notes(timeline: Timeline, first_s: Floats, last_s: Floats, fs: float) -> list[str]:
    span_s = float(last_s[0] - first_s[0])
    if span_s < 10 or abs(timeline.n_rows / span_s / fs - 1) <= 0.01:
        return []
    return [
        f"The stream says {fs:g} Hz, but its time stamps give {timeline.n_rows / span_s:.1f} Hz. "
        "If they are right, give that with --fs."
    ]


def _child(node: Info, name: str) -> Info:
    child = (node.get(name) or [None])[0]
    return child if isinstance(child, dict) else {}


def _field(node: Info, name: str) -> str:
    value = (node.get(name) or [None])[0]
    return value.strip() if isinstance(value, str) else ""


def _rate(info: Info) -> float:
    rate = float(_field(info, "nominal_srate"))
    return rate if rate < 1e7 else 0.0


def _channels(info: Info, count: int) -> list[Info]:
    described = _child(_child(info, "desc"), "channels").get("channel") or []
    return [c if isinstance(c, dict) else {} for c in described] if len(described) == count else [{}] * count


def _label(channel: Info) -> str:
    return _field(channel, "label") or _field(channel, "name")


def _unit(channel: Info) -> str:
    return _field(channel, "unit") or _field(channel, "units")


def _scale(info: Info, channel: Info) -> float:
    """BrainAmp's factor, which holds for integer samples only."""
    factor = _field(channel, "scalingfactor")
    try:
        return float(factor) if factor and _field(info, "channel_format").startswith("int") else 1.0
    except ValueError:
        raise RecordingError(
            f"{_label(channel)} has the scaling factor {factor!r}. Record it again"
        ) from None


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
