"""A WFDB header as it was meant: wfdb refuses most spellings of a date, and believes any length."""

import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import wfdb

from simulators.recordings.recording import RecordingError
from simulators.recordings.text.cells import decoded

_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")  # samples a frame, skew, first byte
# In thirds of a bit, since two formats put three samples in four bytes. The others are compressed.
_THIRDS = {8: 24, 80: 24, 310: 32, 311: 32, 212: 36, 16: 48, 61: 48, 160: 48, 24: 72, 32: 96}
_LONGEST_SKEW = 100_000
_DATES = ("%d/%m/%Y", "%Y-%m-%d", "%d-%b-%Y", "%d.%m.%Y", "%Y/%m/%d")


class WfdbHeader:
    """`record` is wfdb's reading of it, and `stem` the name under which wfdb can read the samples."""

    def __init__(self, path: Path) -> None:
        self.path, self.stem = path, stem(path)
        with explained(f"{path.name} is not a valid WFDB header"):
            lines = [line.strip() for line in decoded(path.read_bytes()).splitlines() if line.strip()]
            self.comments = " ".join(line for line in lines if line.startswith("#"))
            self.lines = [line.split() for line in lines if not line.startswith("#")]
            first = self.lines[0]
            if len(first) < 2 or not first[1].isdigit():
                raise ValueError("its first line doesn't count the signals")
            if len(first) > 2 and not re.fullmatch(r"(\d+\.?\d*|\.\d+)(/.*)?", first[2]):
                raise ValueError(f"{first[2]!r} is no sampling rate")
            self.stated_frames = int(first[3]) if len(first) > 3 else 0
            self.frames = self._held_frames() if "/" not in first[0] else self.stated_frames
            self.record: Any = None
            if self.frames == self.stated_frames:
                with suppress(ValueError):
                    self.record = wfdb.rdheader(self.stem)
            self.record = self.record or self._mended()
        if not self.record.fs > 0:
            raise RecordingError(f"{path.name} gives a sampling rate of 0. Correct its first line")

    @property
    def start(self) -> datetime | None:
        text = " ".join(self.lines[0][4:6])
        for date in _DATES:
            for time in ("%H:%M:%S", "%H:%M:%S.%f"):
                for form in (f"{time} {date}", f"{date} {time}"):
                    with suppress(ValueError):
                        return datetime.strptime(text, form)
        return None

    def _held_frames(self) -> int:
        """As many as are stated, if the signal files hold them. A length of 0 is unstated."""
        thirds: Counter[str] = Counter()
        first_byte: dict[str, int] = {}
        for name, form, *_ in self.lines[1:]:
            match = _FORMAT.fullmatch(form)
            if not match or int(match[3] or 0) > _LONGEST_SKEW:
                raise ValueError(f"{form!r} is no signal format")
            if int(match[1]) not in _THIRDS or name == "~":
                return self.stated_frames
            thirds[name] += _THIRDS[int(match[1])] * int(match[2] or 1)
            first_byte[name] = max(int(match[4] or 0), first_byte.get(name, 0))
        held = [
            max(self.path.with_name(name).stat().st_size - first_byte[name], 0) * 24 // frame
            for name, frame in thirds.items()
            if self.path.with_name(name).exists()  # one that is missing matters only if it is read
        ]
        if thirds and not held and not self.stated_frames:
            raise FileNotFoundError(next(iter(thirds)))
        return min(held + [self.stated_frames] * bool(self.stated_frames), default=0)

    def _mended(self) -> wfdb.Record:
        """wfdb reads headers only from files, so a plain one goes in a private folder, with the signals."""
        self._folder = tempfile.TemporaryDirectory()
        copy = Path(self._folder.name, self.path.name)
        for name in {fields[0] for fields in self.lines[1:]} - {copy.name}:
            if (signal := self.path.with_name(name).absolute()).is_file():
                try:
                    copy.with_name(name).symlink_to(signal)
                except OSError:  # Windows keeps links for administrators
                    shutil.copyfile(signal, copy.with_name(name))
        first = [*[*self.lines[0], "250"][:3], str(self.frames)]
        copy.write_text("".join(" ".join(fields) + "\n" for fields in [first, *self.lines[1:]]), "utf-8")
        self.stem = stem(copy)
        return wfdb.rdheader(self.stem)


def stem(header_path: Path) -> str:
    return str(header_path.absolute().with_suffix(""))  # absolute, or wfdb may take it for a cloud address


@contextmanager
def explained(damage: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        missing = Path(error.filename or str(error)).name
        raise RecordingError(f"{missing} is missing. Put all of the record's files in one folder") from error
    except PermissionError:
        raise
    except Exception as error:  # wfdb raises every kind, the bare Exception too
        raise RecordingError(f"{damage} ({error}). Copy or download the record again") from error
