"""Writing any recording as WFDB, EDF+ or CSV, block by block."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Samples
from simulators.recordings.recording import EDF_MISSING_TAG, SIMULATED_TAG, Recording, RecordingError

_MARK_TEXTS = {"inflate": "balloon inflation", "deflate": "balloon deflation"}  # as in STAFF III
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
    for lead, first, checksum in zip(recording.leads, firsts, sums.astype(np.int16), strict=True):
        lines.append(
            f"{signal.name} 16 {1e3 / step_uv:.12g}(0)/mV 16 0 {first} {checksum} 0 {_one_line(lead)}"
        )
    header.write_text("\n".join(lines + [f"# {SIMULATED_TAG}"] * recording.simulated) + "\n", "utf-8")
    events.unlink(missing_ok=True)  # or an earlier record's marks would pass for this one's
    if not recording.marks:
        return [header, signal]
    _wfdb_events(recording, events)
    return [header, signal, events]


def _wfdb_events(recording: Recording, path: Path) -> None:
    import wfdb

    # Other readers take a comment at sample 0 for a definition, so such a mark moves one sample on.
    samples = np.array([max(round(t_s * recording.fs), 1) for t_s, _ in recording.marks])
    texts = [_MARK_TEXTS[what] for _, what in recording.marks]
    wfdb.wrann(path.stem, "event", samples, ['"'] * len(texts), aux_note=texts, write_dir=str(path.parent))


def _edf(recording: Recording, path: Path) -> list[Path]:
    """By hand, since the EDF libraries either hold the whole signal or can't mark missing samples."""
    rate = Fraction(recording.fs).limit_denominator(100)
    rows, seconds, step_uv = rate.numerator, rate.denominator, _step_uv(recording)
    n_records = math.ceil(recording.n_samples / rows)
    notes: dict[int, str] = {}
    for t_s, what in recording.marks:
        record = min(int(t_s // seconds), n_records - 1)
        notes[record] = notes.get(record, "") + f"+{t_s:.4f}\x14{_MARK_TEXTS[what]}\x14\0"
    note_words = 8 + max(map(len, notes.values()), default=0) // 2
    limits = f"{_MISSING * step_uv:.8g}", f"{_LARGEST * step_uv:.8g}"
    signals = [(f"ECG {lead}".replace("ECG ECG", "ECG"), "uV", *limits, rows) for lead in recording.leads]
    signals.append(("EDF Annotations", "", "-1", "1", note_words))
    tags = [EDF_MISSING_TAG] + [SIMULATED_TAG] * recording.simulated
    with _replacing(path) as file:
        file.write(_edf_header(signals, " ".join(tags), n_records, seconds))
        for record, block in enumerate(_in_records(recording, rows)):
            file.write(_digital(block, step_uv).T.tobytes())
            file.write(
                f"+{record * seconds}\x14\x14\0{notes.get(record, '')}".encode().ljust(2 * note_words, b"\0")
            )
    return [path]


def _edf_header(
    signals: list[tuple[str, str, str, str, int]], tags: str, n_records: int, seconds: int
) -> bytes:
    count = len(signals)
    labels, units, lows, highs, rows = zip(*signals, strict=True)
    blank = [""] * count
    fields: list[tuple[int, Sequence[object]]] = [
        (8, ["0"]),
        (80, ["X X X X", f"Startdate X X X tpewatch {tags}"]),
        (8, ["01.01.85", "00.00.00", 256 * (count + 1)]),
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
    for t_s, what in recording.marks:
        row = min(round(t_s * recording.fs), recording.n_samples - 1)
        while row in events:  # a cell holds one mark
            row += 1
        events[row] = _MARK_TEXTS[what]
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
