"""The real records that benchmarks run on: whatever the folder in TPEWATCH_DATA holds."""

import csv
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Floats, Samples
from simulators.recordings import open_recording

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")


@dataclass(frozen=True)
class Episode:
    """An annotated `ST` or `T` episode, in the excerpt's own time."""

    kind: str
    lead: int
    start_s: float
    end_s: float
    peak_uv: float


def data_dir() -> Path:
    folder = os.environ.get("TPEWATCH_DATA", "")
    if not folder or not Path(folder).is_dir():
        raise SystemExit("This benchmark needs real ECG: set TPEWATCH_DATA to a folder of PhysioNet records.")
    return Path(folder)


def find(pattern: str) -> list[Path]:
    """The records that match a pattern such as `qtdb/sele*`, each as its path without `.hea`."""
    return sorted(path.with_suffix("") for path in data_dir().glob(f"{pattern}.hea"))


def healthy() -> list[Path]:
    """PTB's healthy controls and the QT Database's normal sinus rhythm records."""
    controls = [r for r in find("ptbdb/*") if "healthy control" in r.with_suffix(".hea").read_text().lower()]
    return controls + find("ptb-healthy/*") + find("qtdb/sel16???")


def mitdb() -> list[Path]:
    return find("mitdb/*")


def qtdb() -> list[Path]:
    return find("qtdb/*")


def ludb() -> list[Path]:
    return find("ludb/*")


def ischemic() -> list[Path]:
    """The European ST-T records. One without `episodes` has none in its excerpt."""
    return find("edb/*") + find("qtdb/sele*")


def patient(record: Path) -> str:
    """Headers don't name patients, so records of one database with the same age and sex count as one."""
    stated = re.findall(r"(?:age|sex): *(\S+)", record.with_suffix(".hea").read_text().lower())
    return " ".join(stated) or record.name


def load(record: Path, seconds: float | None = None) -> tuple[Samples, float, tuple[str, ...]]:
    """A record's samples in µV, its rate and its leads; all of it, or the first `seconds`."""
    recording = open_recording(record)
    stop = None if seconds is None else round(seconds * recording.fs)
    return recording.array(0, stop), recording.fs, recording.leads


def noise(kind: str) -> tuple[Samples, float]:
    """Recorded noise and its rate: `bw` (wander), `em` (electrode motion) or `ma` (muscle)."""
    return load(data_dir() / "nstdb" / kind)[:2]


def annotations(record: Path, extension: str) -> tuple[Floats, list[str]]:
    """The times in s and the symbols in an annotation file: `atr`, `q1c`, or a LUDB lead such as `v5`."""
    import wfdb

    found = wfdb.rdann(str(record), extension)
    return found.sample / wfdb.rdheader(str(record)).fs, list(found.symbol)


def beats(record: Path, extension: str = "atr") -> tuple[Floats, list[str]]:
    """The annotations that are beats."""
    times_s, symbols = annotations(record, extension)
    return times_s[np.isin(symbols, list(BEAT_SYMBOLS))], [s for s in symbols if s in BEAT_SYMBOLS]


def episodes(record: Path) -> list[Episode]:
    with (data_dir() / "episodes.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["record"] == f"{record.parent.name}/{record.name}"]
    return [
        Episode(
            row["kind"], int(row["lead"]), float(row["start_s"]), float(row["end_s"]), float(row["peak_uv"])
        )
        for row in rows
    ]
