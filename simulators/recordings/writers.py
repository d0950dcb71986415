"""Writing any recording as WFDB, EDF+ or CSV, block by block."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Samples
from simulators.recordings.recording import (
    EDF_MISSING_TAG,
    PATIENT_TAG,
    SIMULATED_TAG,
    START_TAG,
    Recording,
    RecordingError,
    patient_word,
)

# As in STAFF III.
_TEXTS = {"inflate": "balloon inflation", "deflate": "balloon deflation", "contrast": "contrast injection"}
_EDF_SAMPLE_BYTES = 60_000  # in a data record; with its annotations, EDF recommends at most 61440
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MISSING, _LARGEST = -32768, 32767


def write_recording(recording: Recording, path: str | Path) -> list[Path]:
    """Write EDF+ (`.edf`), text (`.csv`, `.tsv`) or WFDB (`.hea` or no suffix). Returns the files."""
    path = Path(path)
    writers = {".edf": _edf, ".csv": _text, ".tsv": _text, ".hea": _wfdb, ".dat": _wfdb, "": _wfdb}
    if path.suffix.lower() not in writers or not path.name:
        raise RecordingError(
            f"Cannot write {path}: end the name in .edf, .csv or .tsv, or in nothing for WFDB."
        )
    if not recording.n_samples:
        raise RecordingError(f"Cannot write {path}: {recording.name} holds no samples.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return writers[path.suffix.lower()](recording, path)
    except OSError as error:
        raise RecordingError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error


def files_at(path: Path) -> list[Path]:
    """The files that `write_recording` replaces or removes. The first holds the header."""
    if path.name and path.suffix.lower() in ("", ".hea", ".dat"):
        return [path.with_suffix(suffix) for suffix in (".hea", ".dat", ".event")]
    return [path]


def _wfdb(recording: Recording, path: Path) -> list[Path]:
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise RecordingError(
            f"Cannot write {path}: a WFDB name takes only letters, digits, - and _. Rename it."
        )
    header, signal, events = files_at(path)
    step_uv = _step_uv(recording)
    firsts, sums = None, np.zeros(len(recording.leads), np.int64)
    with _replacing(signal) as file:
        for block in filter(len, recording.blocks()):
            digital = _digital(block, step_uv)
            firsts = digital[0] if firsts is None else firsts
            sums += digital.sum(axis=0, dtype=np.int64)
            file.write(digital.tobytes())
    assert firsts is not None
    lines = [f"{path.stem} {len(recording.leads)} {recording.fs:.12g} {recording.n_samples}"]
    if start := _local_start(recording):
        lines[0] += f" {start.time().isoformat()} {start:%d/%m/%Y}"
    for lead, first, checksum in zip(recording.leads, firsts, sums.astype(np.int16), strict=True):
        lines.append(
            f"{signal.name} 16 {1e3 / step_uv:.12g}(0)/mV 16 0 {first} {checksum} 0 {_one_line(lead)}"
        )
    lines += [f"# {tag}" for tag in [SIMULATED_TAG] * recording.simulated + _patient_tags(recording)]
    header.write_text("\n".join(lines) + "\n", "utf-8")
    events.unlink(missing_ok=True)  # or an earlier record's marks would pass for this one's
    if not _annotations(recording):
        return [header, signal]
    _wfdb_events(recording, events)
    return [header, signal, events]


def _wfdb_events(recording: Recording, path: Path) -> None:
    import wfdb

    # Other readers take a comment at sample 0 for a definition, so such a mark moves one sample on.
    samples = np.array([max(round(t_s * recording.fs), 1) for t_s, _ in _annotations(recording)])
    texts = [text for _, text in _annotations(recording)]
    wfdb.wrann(path.stem, "event", samples, ['"'] * len(texts), aux_note=texts, write_dir=str(path.parent))


def _edf(recording: Recording, path: Path) -> list[Path]:
    """By hand, since the EDF libraries either hold the whole signal or can't mark missing samples."""
    (rows, seconds), step_uv = _edf_record(recording), _step_uv(recording)
    start = _local_start(recording)
    start = start if start and 1985 <= start.year <= 2084 else None  # all that two digits can say
    first_s = Decimal(start.microsecond if start else 0) / 10**6  # the header holds whole seconds
    n_records = math.ceil(recording.n_samples / rows)
    notes: dict[int, str] = {}
    for t_s, text in _annotations(recording):
        record = min(int(t_s // float(seconds)), n_records - 1)
        notes[record] = notes.get(record, "") + f"+{t_s + float(first_s):.6f}\x14{text}\x14\0"
    note_words = 12 + max(map(len, notes.values()), default=0) // 2
    limits = f"{_MISSING * step_uv:.8g}", f"{_LARGEST * step_uv:.8g}"
    signals = [(f"ECG {lead}".replace("ECG ECG", "ECG"), "uV", *limits, rows) for lead in recording.leads]
    signals.append(("EDF Annotations", "", "-1", "1", note_words))
    with _replacing(path) as file:
        file.write(_edf_header(recording, start, signals, n_records, seconds))
        for record, block in enumerate(_in_records(recording, rows)):
            file.write(_digital(block, step_uv).T.tobytes())
            file.write(
                f"+{first_s + record * seconds:f}\x14\x14\0{notes.get(record, '')}".encode().ljust(
                    2 * note_words, b"\0"
                )
            )
    return [path]


def _edf_record(recording: Recording) -> tuple[int, Decimal]:
    """The rows of a data record, and its duration in 8 characters: the truest, then the nearest 1 s."""
    most = max(min(_EDF_SAMPLE_BYTES // (2 * len(recording.leads)), int(9 * recording.fs)), 1)
    rows = np.arange(1, most + 1)
    seconds = np.round(rows / recording.fs, 6)
    error = np.round(np.abs(seconds * recording.fs / rows - 1), 12)
    best = np.lexsort([np.abs(np.log(seconds)), error])[0]
    return int(rows[best]), Decimal(f"{seconds[best]:.7g}")


def _edf_header(
    recording: Recording,
    start: datetime | None,
    signals: list[tuple[str, str, str, str, int]],
    n_records: int,
    seconds: Decimal,
) -> bytes:
    tags = " ".join([EDF_MISSING_TAG] + [SIMULATED_TAG] * recording.simulated)
    date = f"{start:%d}-{_MONTHS[start.month - 1]}-{start:%Y}" if start else "X"
    count = len(signals)
    labels, units, lows, highs, rows = zip(*signals, strict=True)
    blank = [""] * count
    fields: list[tuple[int, Sequence[object]]] = [
        (8, ["0"]),
        (
            80,
            [f"{patient_word(recording.patient or 'X', 74)} X X X", f"Startdate {date} X X tpewatch {tags}"],
        ),
        (8, [*f"{start or datetime(1985, 1, 1):%d.%m.%y %H.%M.%S}".split(), 256 * (count + 1)]),
        (44, ["EDF+C"]),
        (8, [n_records, seconds]),
        (4, [count]),
        (16, labels),
        (80, blank),
        (8, [*units, *lows, *highs, *[_MISSING] * count, *[_LARGEST] * count]),
        (80, blank),
        (8, rows),
        (32, blank),
    ]
    text = "".join(f"{_one_line(str(value)):{width}.{width}}" for width, values in fields for value in values)
    return text.encode("ascii", "replace")


def _in_records(recording: Recording, rows: int) -> Iterator[Samples]:
    """Blocks of exactly `rows`; the last is filled up with missing samples."""
    rest = np.empty((0, len(recording.leads)), np.float32)
    for block in recording.blocks():
        rest = np.concatenate([rest, block])
        while len(rest) >= rows:
            yield rest[:rows]
            rest = rest[rows:]
    if len(rest):
        yield np.pad(rest, [(0, rows - len(rest)), (0, 0)], constant_values=np.nan)


def _text(recording: Recording, path: Path) -> list[Path]:
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    names = ["time (s)", *(_one_line(lead).replace(",", " ") + " (uV)" for lead in recording.leads)]
    events: dict[int, str] = {}
    # In the column of events, since lines above the header would trip programs that read a plain table.
    tags = _patient_tags(recording) + ([START_TAG + recording.start.isoformat()] if recording.start else [])
    for t_s, text in _annotations(recording) + [(0.0, tag) for tag in tags]:
        row = min(round(t_s * recording.fs), recording.n_samples - 1)
        step = 1 if 2 * row < recording.n_samples else -1
        while row in events:  # a cell holds one
            row += step
        events[row] = text
    template = separator.join(["%.6f"] + ["%.2f"] * len(recording.leads) + ["%s"] * bool(events)) + "\n"
    with _replacing(path) as file:
        title = f"# {SIMULATED_TAG}\n" * recording.simulated
        file.write((title + separator.join(names + ["event"] * bool(events)) + "\n").encode())
        first = 0
        for block in recording.blocks():
            lines = (
                template % (row / recording.fs, *values, *[events.get(row, "")] * bool(events))
                for row, values in enumerate(block.tolist(), first)
            )
            file.write("".join(lines).encode())
            first += len(block)
    return [path]


def _annotations(recording: Recording) -> list[tuple[float, str]]:
    injections = [(t_s, "contrast") for t_s in recording.contrast_s]
    return [(t_s, _TEXTS[what]) for t_s, what in sorted([*recording.marks, *injections], key=lambda a: a[0])]


def _patient_tags(recording: Recording) -> list[str]:
    return [PATIENT_TAG + patient_word(recording.patient)] if recording.patient else []


def _local_start(recording: Recording) -> datetime | None:
    """EDF and WFDB know no time zones."""
    start = recording.start
    return start.astimezone().replace(tzinfo=None) if start and start.tzinfo else start


def _step_uv(recording: Recording) -> float:
    """0.5 µV, doubled until 16 bits hold the largest sample. It costs a pass, but nothing is clipped."""
    largest_uv = max(np.abs(block).max(where=np.isfinite(block), initial=1) for block in recording.blocks())
    return 2.0 ** max(math.ceil(math.log2(largest_uv / _LARGEST)), -1)


def _digital(block: Samples, step_uv: float) -> NDArray[np.int16]:
    return np.where(np.isfinite(block), np.rint(block / step_uv), _MISSING).astype("<i2")


def _one_line(text: str) -> str:
    return " ".join(text.split())


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """The file appears whole or not at all, and may be the very one that is being read."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
