"""The records that some paths and folders hold, each with a name of its own."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from monitor.case.store import SUFFIX
from simulators.recordings import RecordingError

SUFFIXES = (".hea", ".edf", ".bdf", ".xdf", ".xdfz", ".csv", ".tsv", ".txt")
_NO_RECORDS = ("readme", "license", "licence", "sha256sums", "md5sums", "manifest")
_OWN_TABLES = (b"record,", b"bed,t,")  # how the CSV files that we write begin


def records_in(paths: Sequence[Path]) -> dict[str, Path]:
    """By name: the path from the folder that all share, without its ending unless that tells two apart."""
    found: dict[Path, Path] = {}
    for path in paths:
        inside = list(_walk(path)) if os.path.isdir(path) else [_header_for(path)]
        if not inside:
            raise RecordingError(
                f"{path} holds no recording ({', '.join(SUFFIXES)}) and no case. Name the files themselves."
            )
        found |= {Path(os.path.abspath(each)): each for each in inside}
    roots = [os.path.abspath(path if os.path.isdir(path) else path.parent) for path in paths]
    root = os.path.commonpath(roots) if len({Path(each).anchor for each in roots}) == 1 else None
    full = {whole.relative_to(root or whole.anchor): path for whole, path in found.items()}
    stems = Counter(name.with_suffix("") for name in full)
    return {
        (name if stems[name.with_suffix("")] > 1 else name.with_suffix("")).as_posix(): path
        for name, path in full.items()
    }


def _header_for(path: Path) -> Path:
    """`100`, `100.dat` and `100.hea` are one record."""
    header = Path(f"{path.with_suffix('') if path.suffix == '.dat' else path}.hea")
    return header if os.path.isfile(header) and (path.suffix == ".dat" or not path.is_file()) else path


def _walk(top: Path) -> Iterator[Path]:
    for folder, inner, names in os.walk(top, onerror=_refuse):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        files = [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
        segments = {name for file in files if file.suffix == ".hea" for name in _segments(file)}
        yield from (file for file in files if file.name not in segments and _is_record(file))


def _refuse(error: OSError) -> None:
    raise RecordingError(f"Cannot list {error.filename}: {error.strerror}. Check its permissions.") from error


def _is_record(file: Path) -> bool:
    if file.suffix.lower() not in (*SUFFIXES, SUFFIX) or file.stem.lower() in _NO_RECORDS:
        return False
    return file.suffix != ".csv" or not _start_of(file, 16).startswith(_OWN_TABLES)


def _segments(header: Path) -> list[str]:
    """The headers that are parts of this one's record."""
    lines = _start_of(header, 1 << 20).decode(errors="replace").splitlines()
    names = [line.split()[0] for line in lines if line.strip() and not line.lstrip().startswith("#")]
    return [f"{name}.hea" for name in names[1:]] if names and "/" in names[0] else []


def _start_of(file: Path, size: int) -> bytes:
    with suppress(OSError):  # the reader will say what is wrong with it
        if file.is_file():
            with file.open("rb") as opened:
                return opened.read(size)
    return b""
