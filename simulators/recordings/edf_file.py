"""EDF, EDF+ and BDF, with marks from their annotations.

Read here and not by a library: edfio loads a BDF whole, and neither it nor pyEDFlib places the records of a
discontinuous file in time.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats
from simulators.channels import stated_high_pass_hz
from simulators.recordings.recording import (
    EDF_MISSING_TAG,
    SIMULATED_TAG,
    Annotation,
    RecordingError,
    annotations_in,
    patient_of,
)
from simulators.recordings.source import Channel, Source
from simulators.recordings.text.cells import decoded
from simulators.recordings.timeline import Timeline, gap_rows

_SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_READ_BYTES = 1 << 20
_ANNOTATION = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\0]*)")
_AGAIN = "Export the recording again"


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    rows: int  # in a data record
    offset: int  # in a data record, in samples
    high_pass_hz: float

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


def open_edf(path: Path) -> Source:
    file = _File(path)
    signals = [signal for signal in file.signals if signal.rows and not signal.is_annotations]
    starts_s, marks = file.annotations()
    pauses = _pauses(starts_s, file.record_s)

    def timeline(rows: int) -> Timeline:
        gaps = [(record * rows, gap_rows(gap_s, rows / file.record_s)) for record, gap_s in pauses]
        return Timeline(file.n_records * rows, [gap for gap in gaps if gap[1]])

    def read(columns: list[int], start: int) -> Iterator[Floats]:
        chosen = [signals[column] for column in columns]
        return timeline(chosen[0].rows).filled(lambda a, b: file.samples(chosen, a, b), len(chosen), start)

    most_rows = max((signal.rows for signal in signals), default=1)
    is_ours = EDF_MISSING_TAG in file.remarks
    return Source(
        name=path.stem,
        channels=[
            Channel(
                s.label, s.unit, s.rows / file.record_s, timeline(s.rows).n_rows, high_pass_hz=s.high_pass_hz
            )
            for s in signals
        ],
        read=read,
        annotations=marks,
        notes=file.notes + timeline(most_rows).notes(most_rows / file.record_s),
        simulated=SIMULATED_TAG in file.remarks,
        start=file.start(float(starts_s[0]) if len(starts_s) else 0.0),
        patient=patient_of(file.patient_code) if is_ours and file.patient_code != "X" else None,
    )


def _pauses(starts_s: Floats, record_s: float) -> list[tuple[int, float]]:
    """Each data record that starts late, and by how much."""
    late_s = np.diff(starts_s) - record_s
    if not (late_s >= -record_s / 2).all():
        raise RecordingError(f"its data records overlap in time. {_AGAIN}")
    return [(int(record) + 1, float(late_s[record])) for record in np.flatnonzero(late_s > 1e-3)]


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            head = file.read(256)
            if len(head) < 256 or not head.startswith((b"0 ", b"\xffBIOSEMI")):
                raise RecordingError(
                    "it doesn't start as EDF or BDF does. Check that its name ends as it should"
                )
            count = _count(head[252:256], "number of signals")
            self.signals = _signals(file.read(256 * count), count)
        self.patient_code = decoded(head[8:88]).partition(" ")[0]
        self._started = re.findall(r"\d+", decoded(head[168:176] + b" " + head[176:184]))
        self.remarks = decoded(head[88:168])
        self.record_s = _number(head[244:252], "record duration")
        self._discontinuous = head[193:197] == b"DF+D"
        self._sample_bytes = 3 if head[0] == 0xFF else 2
        self._header_bytes = 256 * (count + 1)
        self._record_bytes = self._sample_bytes * sum(signal.rows for signal in self.signals)
        if not 1e-6 < self.record_s < 1e6 or not self._record_bytes:
            raise RecordingError("it holds annotations but no signals. Open the file with the signals")
        if _count(head[184:192], "header size") != self._header_bytes:
            raise RecordingError(f"its header's size doesn't fit its {count} signals. {_AGAIN}")
        held = (path.stat().st_size - self._header_bytes) // self._record_bytes
        stated = int(_number(head[236:244], "number of records"))  # −1 while it is being recorded
        self.n_records = min(held, stated) if stated > 0 else held
        self.notes = []
        if 0 < stated != held:
            self.notes.append(
                f"The header lists {stated} data records and the file holds {held}; read {self.n_records}."
            )

    def start(self, later_s: float) -> datetime | None:
        """EDF+ puts an X for a date that is unknown or kept secret."""
        with suppress(ValueError, OverflowError):
            day, month, year, hour, minute, second = map(int, self._started)
            moment = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
            return None if self.remarks.startswith("Startdate X") else moment + timedelta(seconds=later_s)
        return None

    def samples(self, signals: list[_Signal], first: int, stop: int) -> Iterator[Floats]:
        """Stored rows of signals that share a rate."""
        rows = signals[0].rows
        for record, raw in self._records(first // rows, math.ceil(stop / rows)):
            block = np.column_stack([self._physical(signal, raw) for signal in signals])
            yield block[max(first - record * rows, 0) : stop - record * rows]

    def annotations(self) -> tuple[Floats, list[Annotation]]:
        """When each data record starts, if the file may have pauses; and the marks, from the first sample."""
        signals = [signal for signal in self.signals if signal.rows and signal.is_annotations]
        starts_s: list[float] = []
        marks: list[Annotation] = []
        for _, raw in self._records(0, self.n_records if signals else 0):
            for parts in zip(*(self._bytes(signal, raw) for signal in signals), strict=True):
                found = _ANNOTATION.findall(b"\0".join(part.tobytes() for part in parts))
                if self._discontinuous and not found:
                    raise RecordingError(f"a data record doesn't say when it starts. {_AGAIN}")
                if self._discontinuous or not starts_s:
                    starts_s.append(float(found[0][0]) if found else 0.0)
                for onset, duration, texts in found:
                    for text in filter(None, texts.split(b"\x14")):
                        marks += annotations_in(
                            float(onset) - starts_s[0], decoded(text), float(duration or 0)
                        )
        return np.array(starts_s), marks

    def _records(self, first: int, stop: int) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        step = max(_READ_BYTES // self._record_bytes, 1)
        with self.path.open("rb") as file:
            file.seek(self._header_bytes + first * self._record_bytes)
            for record in range(first, stop, step):
                wanted = min(step, stop - record) * self._record_bytes
                if len(raw := file.read(wanted)) < wanted:
                    raise RecordingError("it became shorter while it was being read. Open it again")
                yield record, np.frombuffer(raw, np.uint8).reshape(-1, self._record_bytes)

    def _bytes(self, signal: _Signal, raw: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return raw[:, signal.offset * self._sample_bytes : (signal.offset + signal.rows) * self._sample_bytes]

    def _physical(self, signal: _Signal, raw: NDArray[np.uint8]) -> Floats:
        (low, high), (lowest, highest) = signal.physical, signal.digital
        if low == high or lowest >= highest:
            raise RecordingError(f"{signal.label} has no calibration. {_AGAIN}, or leave it out with --leads")
        words = np.zeros((len(raw) * signal.rows, 4), np.uint8)
        words[:, -self._sample_bytes :] = self._bytes(signal, raw).reshape(-1, self._sample_bytes)
        digital = words.view("<i4")[:, 0] >> (32 - 8 * self._sample_bytes)
        values = low + (digital - lowest) * (high - low) / (highest - lowest)
        return np.where(digital == lowest, np.nan, values) if EDF_MISSING_TAG in self.remarks else values


def _signals(raw: bytes, count: int) -> list[_Signal]:
    if len(raw) < 256 * count:
        raise RecordingError(f"it ends inside its header. {_AGAIN}")
    starts = np.cumsum([0, *_SIGNAL_FIELD_BYTES[:-1]]) * count
    signals, offset = [], 0
    for index in range(count):
        label, _, unit, *limits, filters, rows, _ = (
            raw[start + index * size :][:size]
            for start, size in zip(starts, _SIGNAL_FIELD_BYTES, strict=True)
        )
        n_rows = 0 if _text(rows) == "0" else _count(rows, "number of samples")
        low, high, lowest, highest = (_number(limit, "signal range") if n_rows else 0 for limit in limits)
        ranges, high_pass_hz = ((low, high), (lowest, highest)), stated_high_pass_hz(_text(filters))
        signals.append(_Signal(_text(label), _text(unit), *ranges, n_rows, offset, high_pass_hz))
        offset += n_rows
    return signals


def _text(raw: bytes) -> str:
    return decoded(raw).strip(" \0")


def _number(raw: bytes, what: str) -> float:
    text = _text(raw).replace(",", ".")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text):
        raise RecordingError(f"its header gives {text!r} as the {what}. {_AGAIN}")
    return float(text)


def _count(raw: bytes, what: str) -> int:
    count = _number(raw, what)
    if not 1 <= count < 1e8 or count % 1 or (len(raw) == 4 and count > 9999):
        raise RecordingError(f"its header gives {count:g} as the {what}. {_AGAIN}")
    return int(count)
