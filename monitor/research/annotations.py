"""Beats, T marks and episodes as a WFDB annotation file, in the manner of the QT and ST-T databases."""

import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from monitor.research.analysis import Analysis, Sounded
from sinks.events import Beat

ANNOTATOR = "tpe"
# We can't tell a ventricular beat from a supraventricular one, so an ectopic beat is "unclassified".
_SYMBOLS = {"normal": "N", "paced": "/", "ectopic": "Q", "noisy": "Q"}
_QRS, _T = 1, 2  # in `num`: the wave that a bracket belongs to


class _Annotation(NamedTuple):
    t: float
    symbol: str
    num: int = 0
    note: str = ""


def write_annotations(analysis: Analysis, path: Path) -> None:
    import wfdb

    found = [each for beat in analysis.tables.beats for each in _of_beat(beat)]
    found += [each for episode in analysis.episodes() for each in _of_episode(episode)]
    found.sort(key=lambda each: each.t)
    path.parent.mkdir(parents=True, exist_ok=True)
    # wfdb takes only plain names.
    with TemporaryDirectory(prefix=".", dir=path.parent) as folder:
        written = Path(folder, f"record.{ANNOTATOR}")
        if found and analysis.format:
            times_s, symbols, nums, notes = zip(*found, strict=True)
            fs = analysis.format.fs
            samples = np.rint(np.array(times_s) * fs).astype(np.int64).clip(0)
            columns = {"symbol": list(symbols), "num": np.array(nums), "aux_note": list(notes)}
            wfdb.wrann("record", ANNOTATOR, samples, **columns, fs=fs, write_dir=folder)
        else:
            written.write_bytes(b"\0\0")  # the end mark alone, which wfdb won't write
        os.chmod(written, 0o600)
        written.replace(path)


def _of_beat(beat: Beat) -> Iterator[_Annotation]:
    symbol = _SYMBOLS[beat.label]
    yield _Annotation(beat.t, symbol, note=beat.label if symbol == "Q" else "")
    marks = [(beat.qrs_on, "(", _QRS), (beat.qrs_end, ")", _QRS)]
    marks += [(beat.t_on, "(", _T), (beat.t_peak, "t", 0), (beat.t_end, ")", _T)]
    yield from (_Annotation(t, symbol, num) for t, symbol, num in marks if t is not None)


def _of_episode(episode: Sounded) -> Iterator[_Annotation]:
    symbol, wave = ("s", "ST") if episode.kind == "st" else ("T", "T")
    name = f"{wave}{episode.lead}{'-' if (episode.peak_uv or 0) < 0 else '+'}"
    yield _Annotation(episode.start_s, symbol, note=f"({name}")
    if episode.peak_uv is not None:
        yield _Annotation(episode.peak_s, symbol, note=f"A{name}{abs(episode.peak_uv):.0f}")
    yield _Annotation(episode.end_s, symbol, note=f"{name})")
