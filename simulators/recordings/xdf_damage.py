"""Damage to an XDF file's chunks that pyxdf would pass over in silence, or fill the memory on."""

import gzip
import io
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

MAGIC = b"XDF:"
KNOWN_TAGS = range(1, 7)
SAMPLES_TAG = 3
STREAM_ID_BYTES = 4
# Up to this count pyxdf may try: it costs little, and the chunk's length may be what is wrong.
HARMLESS_SAMPLES = 65_536


@contextmanager
def safe_for_pyxdf(path: Path, notes: list[str]) -> Iterator[Path]:
    """The file or, if it has impossible sample counts, a private copy in which pyxdf sees them as damage."""
    with gzip.open(path) if path.suffix == ".xdfz" else path.open("rb") as file:
        unknown_chunks, count_offsets = _survey(file)
        if unknown_chunks:
            notes.append(f"Skipped {unknown_chunks} chunk(s) of an unknown kind. The file may be damaged.")
        if not count_offsets:
            yield path
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "copy.xdf")
            with copy.open("wb") as out:
                file.seek(0)
                shutil.copyfileobj(file, out)
                for offset in count_offsets:
                    out.seek(offset)
                    out.write(b"\0")  # no number is 0 bytes wide
            yield copy


def _survey(file: io.BufferedIOBase) -> tuple[int, list[int]]:
    """How many chunks have an unknown tag, and where a chunk counts more samples than it has bytes."""
    unknown_chunks, count_offsets = 0, []
    if file.read(len(MAGIC)) != MAGIC:
        return 0, []
    # Where the chunks' lengths stop adding up, pyxdf reports the damage itself.
    with suppress(EOFError, OSError, OverflowError, ValueError):
        while length := _number(file):
            start = file.tell()
            tag = int.from_bytes(file.read(2), "little")
            unknown_chunks += tag not in KNOWN_TAGS
            if tag == SAMPLES_TAG:
                offset = file.seek(STREAM_ID_BYTES, io.SEEK_CUR)
                if _number(file) > max(length, HARMLESS_SAMPLES):
                    count_offsets.append(offset)
            file.seek(start + length)
    return unknown_chunks, count_offsets


def _number(file: io.BufferedIOBase) -> int:
    """XDF's integer: its width in bytes, then its value. 0 if there is none."""
    width = file.read(1)
    return int.from_bytes(file.read(width[0]), "little") if width in (b"\1", b"\4", b"\10") else 0
