"""Where cases live: `HOME/cases/BED/NUMBER-START.tpewatch`, one writer to a bed."""

import errno
import logging
import os
import re
import sqlite3
import tempfile
import time
from contextlib import suppress
from fnmatch import filter as matching
from pathlib import Path

from monitor.case.closing import close_stored
from monitor.case.store import SUFFIX, Case, CaseError, create_private

_log = logging.getLogger(__name__)
_DAY_S = 86400.0
_NO_FOLDER = (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG)
_UNFIT = re.compile(r'[<>:"|?*]|[. ]$')
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\.|$)", re.IGNORECASE)


class BedFolder:
    """One bed's cases."""

    def __init__(self, home: Path, bed: str) -> None:
        if bed in ("", ".", "..") or "/" in bed or "\\" in bed:
            raise CaseError(f"The bed name {bed!r} is no name for a folder. Use letters, digits, - and _.")
        name = folder_name(bed)
        with suppress(OSError):  # format 1 used the bed's name as it was
            name = bed if name != bed and bed in os.listdir(home / "cases") else name
        self.path = home / "cases" / name
        self.snapshot = self.path / "snapshot"
        self._lock: sqlite3.Connection | None = None

    def claim(self) -> bool:
        """Become the bed's one writer, until `release` or this process ends. False if there is another.

        Raises sqlite3.Error or OSError if the folder can't be written.
        """
        self.path.mkdir(mode=0o700, exist_ok=True)
        create_private(self.path / "lock")
        # SQLite's lock works on every system, and the system lifts it when the process is killed.
        lock = sqlite3.connect(self.path / "lock", timeout=0, isolation_level=None, check_same_thread=False)
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            lock.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                return False
            raise
        self._lock = lock
        return True

    def release(self) -> None:
        if self._lock:
            self._lock.close()
            self._lock = None

    def cases(self) -> list[Path]:
        """Oldest first. Raises OSError if the folder is there but cannot be listed."""
        try:
            names = os.listdir(self.path)
        except OSError as error:
            if error.errno not in _NO_FOLDER:
                raise
            return []
        return sorted((self.path / name for name in matching(names, f"[0-9]*-*{SUFFIX}")), key=_number)

    def end_cases(self) -> Path | None:
        """Close the newest case that has ECG, and return it if it was open. Later, empty cases are deleted.

        An empty case stays for as long as the closing fails, since it keeps the last one from being resumed.
        """
        empty, closed = [], None
        with suppress(CaseError, OSError, sqlite3.Error):
            self.snapshot.unlink(missing_ok=True)
            for path in reversed(self.cases()):
                header = None
                if path.stat().st_size:
                    with Case(path) as case:
                        header = case.header
                if header and header.newest:
                    if not header.closed:
                        close_stored(closed := path)
                    break
                empty.append(path)
            for path in empty:
                delete_case(path)
            return closed
        return None

    def drop_empty(self, path: Path) -> None:
        """Delete a case that got no sample, unless only it keeps the case before from being resumed."""
        with suppress(OSError):
            earlier = [each for each in self.cases() if _number(each) < _number(path)]
            if not (earlier and _could_be_resumed(earlier[-1])):
                delete_case(path)

    def new_case(self) -> Path:
        """The path of the next case. It is numbered, since a clock can be set back.

        Even an empty file, on a full disk, keeps the last patient's case from being resumed. If not even
        that can be made while an earlier case is open, this raises OSError.
        """
        earlier = self.cases()
        number = max(map(_number, earlier), default=0) + 1
        path = self.path / f"{number:04}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}{SUFFIX}"
        try:
            create_private(path)
        except OSError:
            if earlier and _could_be_resumed(earlier[-1]):
                raise
        return path


def _could_be_resumed(path: Path) -> bool:
    with suppress(CaseError), Case(path) as case:
        return bool(case.header.newest) and not case.header.closed
    return False


def folder_name(bed: str) -> str:
    """A folder name that every system takes: `A:1` is `A+3A1`, and `CON` is `+CON`. Beds have no +."""
    name = _UNFIT.sub(lambda unfit: f"+{ord(unfit[0]):02X}", bed)
    return f"+{name}" if _DEVICE.match(name) else name


def bed_of(folder: str) -> str:
    """The inverse of `folder_name`."""
    return re.sub(r"\+([0-9A-F]{2})?", lambda sign: chr(int(sign[1], 16)) if sign[1] else "", folder)


def prepare_home(home: Path) -> None:
    """Make the data folder, and prove that it can be written. Raises OSError."""
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    (home / "cases").mkdir(mode=0o700, exist_ok=True)
    tempfile.TemporaryFile(dir=home / "cases").close()


def find_case(path: Path) -> Path | None:
    """The case that `path` names: a case file, or the newest in a bed's or a one-bed data folder."""
    if not os.path.isdir(path):
        return path if path.suffix == SUFFIX and os.path.isfile(path) else None
    found = [case for depth in ("", "*/", "cases/*/") for case in path.glob(f"{depth}[0-9]*-*{SUFFIX}")]
    if len(beds := sorted({case.parent for case in found})) > 1:
        raise CaseError(
            f"{path} holds the cases of {len(beds)} beds. Name one bed's folder, such as {beds[0]}."
        )
    return max(found, key=_number, default=None)


def recent_beds(home: Path, within_s: float) -> list[str]:
    """The beds with a case that was written in the last `within_s`."""
    beds = set()
    for path in home.glob(f"cases/*/*{SUFFIX}"):
        with suppress(OSError):
            if time.time() - _written_unix_s(path) < within_s:
                beds.add(bed_of(path.parent.name))
    return sorted(beds)


def delete_case(path: Path) -> None:
    for side in ("", "-wal", "-shm"):
        Path(f"{path}{side}").unlink(missing_ok=True)


def delete_expired(home: Path, keep_days: float) -> None:
    """Delete the cases that were last written more than `keep_days` ago, but for those in use."""
    oldest_kept = time.time() - keep_days * _DAY_S
    for path in home.glob("cases/*/"):
        folder = BedFolder(home, path.name)
        try:
            cases = folder.cases()
            for case in cases:
                if _written_unix_s(case) < oldest_kept and (case != cases[-1] or folder.claim()):
                    delete_case(case)
                    _log.info("Deleted %s: it is older than cases.keep_days.", case)
                    if case == cases[-1]:
                        folder.snapshot.unlink(missing_ok=True)
        except (OSError, ValueError, sqlite3.Error) as error:
            _log.warning("Cannot delete old cases in %s: %s", path, error)
        finally:
            folder.release()


def _written_unix_s(case: Path) -> float:
    with suppress(FileNotFoundError):
        if (log := Path(f"{case}-wal").stat()).st_size:  # a reader may leave an empty one
            return max(log.st_mtime, case.stat().st_mtime)
    return case.stat().st_mtime


def _number(path: Path) -> int:
    number = path.name.partition("-")[0]
    return int(number) if number.isdecimal() else 0
