"""Recordings on disk: `open_recording` reads any supported format as a `Recording`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from dsp.arrays import Samples
from simulators.recordings.edf_file import open_edf
from simulators.recordings.ishne_file import open_ishne
from simulators.recordings.other_formats import refuse_other_format
from simulators.recordings.recording import Mark, Recording, RecordingError
from simulators.recordings.source import Source, to_recording
from simulators.recordings.text import open_text

__all__ = ["Mark", "Recording", "RecordingError", "open_recording"]

_TEXT = (".csv", ".tsv", ".txt")


def open_recording(
    path: str | Path,
    *,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str] | str | None = None,
    stream: str | None = None,
) -> Recording:
    """Open a WFDB record (with or without `.hea`), or an EDF, BDF, XDF, DICOM, ACQ, ISHNE or text file.

    `fs`, `units` and `leads` supply what the file doesn't say, and override what it does. `stream` picks one
    of the streams in a file that holds several.
    Raises `RecordingError`, here or from `blocks`.
    """
    path = Path(path)
    if isinstance(leads, str):
        leads = leads.split(",")
    leads = leads and [lead.strip() for lead in leads]
    with _naming(path):
        recording = to_recording(_source(path, fs, leads, stream), fs, units, leads)

    def read(start: int) -> Iterator[Samples]:
        with _naming(path):
            yield from recording.read(start)

    return replace(recording, read=read)


def _source(path: Path, fs: float | None, leads: Sequence[str] | None, stream: str | None) -> Source:
    # The readers that need a library are imported late: wfdb takes a second to load.
    if header := _wfdb_header(path):
        from simulators.recordings.wfdb_file import open_wfdb

        return open_wfdb(header)
    if path.is_dir():
        raise RecordingError("this is a folder. Name one recording in it")
    if not path.is_file():
        raise RecordingError("there is no such file or WFDB record. Check the path")
    with path.open("rb") as file:
        magic = file.read(4096)
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf") or (suffix not in _TEXT and magic[:8] in (b"0       ", b"\xffBIOSEMI")):
        return open_edf(path)
    if suffix in (".xdf", ".xdfz") or magic.startswith(b"XDF:"):
        from simulators.recordings.xdf_file import open_xdf

        return open_xdf(path, leads, stream)
    if magic[128:132] == b"DICM" or suffix == ".dcm":
        from simulators.recordings.dicom_file import open_dicom

        return open_dicom(path, stream)
    if suffix == ".acq":
        from simulators.recordings.acq_file import open_acq

        return open_acq(path)
    if magic.startswith(b"ISHNE1.0"):
        return open_ishne(path)
    if suffix == ".inf":  # CardioLab's description of the samples beside it
        beside = [text for text in map(path.with_suffix, (".txt", ".TXT")) if text.is_file()]
        if not beside:
            raise RecordingError(f"it only describes a recording. Export that as {path.stem}.txt, beside it")
        return open_text(beside[0], fs, stream)
    refuse_other_format(path, magic)
    return open_text(path, fs, stream)


def _wfdb_header(path: Path) -> Path | None:
    if not path.name:
        return None
    if path.suffix in (".hea", ".dat", ".mat") and path.with_suffix(".hea").is_file():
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
