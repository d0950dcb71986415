"""WFDB records, of one segment or many, with marks from a `.event` annotation file."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from wfdb.io.annotation import load_byte_pairs, proc_ann_bytes

from dsp.arrays import Floats
from simulators.channels import microvolts_per, stated_high_pass_hz, unique_leads
from simulators.recordings.recording import (
    SIMULATED_TAG,
    Annotation,
    RecordingError,
    annotations_in,
    spans,
    tagged_patient,
)
from simulators.recordings.source import Channel, Source
from simulators.recordings.wfdb_header import WfdbHeader, explained, stem

_NO_GAIN = "The header gives no gain; assumed WFDB's default of 200 steps a mV, so amplitudes may be off."
_NO_UNITS = "The header gives no units; assumed WFDB's default, mV."
_NO_RATE = "The header gives no sampling rate; assumed WFDB's default of 250 Hz. Give it with --fs."


def open_wfdb(header_path: Path) -> Source:
    top = WfdbHeader(header_path)
    header = top.record
    if isinstance(header, wfdb.MultiRecord):
        parts = [
            (None if name == "~" else _Segment(WfdbHeader(header_path.with_name(f"{name}.hea"))), int(frames))
            for name, frames in zip(header.seg_name, header.seg_len, strict=True)
        ]
    else:
        parts = [(_Segment(top), top.frames)]
    notes = [_NO_RATE] if len(top.lines[0]) < 3 else []
    # A layout segment has no samples; it only lists the signals, with units that need not be the true ones.
    described: dict[str, tuple[_Segment, int]] = {}
    for segment, frames in ((segment, frames) for segment, frames in parts if segment and frames):
        if segment.header.fs != header.fs or max(segment.frames, segment.file.stated_frames) < frames:
            raise RecordingError(f"{segment.path.name} has another rate or length than listed. Open it alone")
        if segment.frames < segment.file.stated_frames:
            notes.append(
                f"{segment.path.name} lists {segment.file.stated_frames / header.fs:g} s, but its samples "
                f"are cut short at {segment.frames / header.fs:g} s; read as far as they go."
            )
        for key, column in segment.columns.items():
            described.setdefault(key, (segment, column))
    if not described:
        raise RecordingError("its header lists no samples. Copy or download the record again")
    keys = list(described)
    channels = [s.channel(column, sum(frames for _, frames in parts)) for s, column in described.values()]

    def read(columns: list[int], start: int) -> Iterator[Floats]:
        wanted = {keys[column]: channels[column] for column in columns}
        per_frame = round((channels[columns[0]].fs or 0) / header.fs)
        offset = 0
        for segment, frames in parts:
            for first, stop in spans(max(start // per_frame - offset, 0), frames):
                block = np.full(((stop - first) * per_frame, len(columns)), np.nan)
                if segment and (held := min(stop, segment.frames)) > first:
                    segment.fill(block[: (held - first) * per_frame], wanted, first, held)
                yield block[max(start - (offset + first) * per_frame, 0) :]
            offset += frames

    return Source(
        name=header_path.stem,
        channels=channels,
        read=read,
        annotations=_annotations(header_path, header.fs),
        notes=notes,
        simulated=SIMULATED_TAG in top.comments,
        start=top.start,
        patient=tagged_patient(top.comments),
    )


class _Segment:
    """One header and its signal files."""

    def __init__(self, file: WfdbHeader) -> None:
        self.file, self.path, self.header, self.frames = file, file.path, file.record, file.frames
        self.labels = [label or "" for label in getattr(self.header, "sig_name", None) or ()]
        self.columns = {key: column for column, key in enumerate(unique_leads(self.labels))}
        lines = file.lines[1:]
        if len(lines) != self.header.n_sig or len(lines) != len(self.labels):
            raise RecordingError(
                f"{self.path.name} doesn't list its {self.header.n_sig} signals. Copy it again"
            )
        self.gains = [fields[2] if len(fields) > 2 else "0" for fields in lines]

    def channel(self, column: int, frames: int) -> Channel:
        gain, _, unit = self.gains[column].partition("/")
        caveat = _NO_GAIN if re.fullmatch(r"[0.]+(\(.*)?", gain) else "" if unit else _NO_UNITS
        per_frame = self.header.samps_per_frame[column]
        if self.frames:  # a damaged file is refused now, not after an hour's analysis
            self._signals([column], self.frames - 1, self.frames)
        fs, high_pass_hz = self.header.fs * per_frame, stated_high_pass_hz(self.file.comments)
        label, unit = self.labels[column], self._unit(column)
        return Channel(label, unit, fs, frames * per_frame, caveat, high_pass_hz=high_pass_hz)

    def fill(self, block: Floats, wanted: dict[str, Channel], first: int, stop: int) -> None:
        """Put the wanted channels that this segment has into `block`, each in its channel's unit."""
        present = [
            (i, self.columns[key], c) for i, (key, c) in enumerate(wanted.items()) if key in self.columns
        ]
        signals = self._signals([column for _, column, _ in present], first, stop) if present else []
        for (i, column, channel), signal in zip(present, signals, strict=True):
            own, common = microvolts_per(self._unit(column)), microvolts_per(channel.unit)
            if len(signal) != len(block) or (own is None) != (common is None):
                raise RecordingError(
                    f"{channel.label} changes its rate or unit in {self.path.name}. Open each segment alone"
                )
            block[:, i] = signal * (own / common if own and common else 1.0)

    def _unit(self, column: int) -> str:
        # From the header's own text: wfdb drops what isn't ASCII, which turns µV into V.
        return self.gains[column].partition("/")[2] or "mV"

    def _signals(self, columns: list[int], first: int, stop: int) -> list[Floats]:
        # wfdb can't seek in the format of first differences.
        if "8" in self.header.fmt:
            per_frame = self.header.samps_per_frame
            return [self._whole[c][first * per_frame[c] : stop * per_frame[c]] for c in columns]
        return self._read(channels=columns, sampfrom=first, sampto=stop)

    @cached_property
    def _whole(self) -> list[Floats]:
        return self._read()

    def _read(self, **selection: Any) -> list[Floats]:
        with explained(f"the samples of {self.path.name} are cut short or damaged"):
            return wfdb.rdrecord(self.file.stem, smooth_frames=False, **selection).e_p_signal


def _annotations(header_path: Path, fs: float) -> list[Annotation]:
    if not header_path.with_suffix(".event").exists():
        return []
    # Not by rdann, which drops the comments at sample 0, where an inflation may well start.
    with explained(f"{header_path.stem}.event is not a valid annotation file"):
        samples, *_, texts = proc_ann_bytes(load_byte_pairs(stem(header_path), "event", None), None)
    resolution = re.search(r"## time resolution: ([1-9]\d*\.?\d*)", " ".join(texts))
    times_s = np.array(samples) / (float(resolution[1]) if resolution else fs)
    return [a for t_s, text in zip(times_s.tolist(), texts, strict=False) for a in annotations_in(t_s, text)]
