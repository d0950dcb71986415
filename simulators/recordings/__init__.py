"""Recordings on disk: `open_recording` reads any supported format as a `Recording`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from dsp.arrays import Samples
from simulators.recordings.recording import Mark, Recording, RecordingError
from simulators.recordings.source import Source, to_recording

__all__ = ["Mark", "Recording", "RecordingError", "open_recording"]


def open_recording(
    path: str | Path,
    *,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str] | str | None = None,
) -> Recording:
    """Open a WFDB record (with or without `.hea`), or an EDF, BDF, XDF or CSV file.

    `fs`, `units` and `leads` supply what the file doesn't say, and override what it does.
    Raises `RecordingError`, here or from `blocks`.
    """
    path = Path(path)
    if isinstance(leads, str):
        leads = leads.split(",")
    with _naming(path):
        recording = to_recording(_source(path), fs, units, leads and [lead.strip() for lead in leads])

    def read(start: int) -> Iterator[Samples]:
        with _naming(path):
            yield from recording.read(start)

    return replace(recording, read=read)


def _source(path: Path) -> Source:
    # Each reader is imported when needed: their libraries take a second to load.
    if header := _wfdb_header(path):
        from simulators.recordings.wfdb_file import open_wfdb

        return open_wfdb(header)
    if path.is_dir():
        raise RecordingError("this is a folder. Name one recording in it")
    if not path.is_file():
        raise RecordingError("there is no such file or WFDB record. Check the path")
    raise RecordingError("this is no WFDB record. Name its .hea file")


def _wfdb_header(path: Path) -> Path | None:
    if not path.name:
        return None
    if path.suffix in (".hea", ".dat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    header = path.with_name(f"{path.name}.hea")
    return header if header.is_file() and not path.is_file() else None


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except RecordingError as error:
        raise RecordingError(f"Cannot read {path}: {error}.") from error
    except OSError as error:
        raise RecordingError(
            f"Cannot read {path}: {error.strerror}. Check the file and its permissions."
        ) from error
