"""The case file: SQLite, in format 1. docs/cases.md describes the tables."""

import os
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import msgspec

from monitor.case.encoding import unpack
from monitor.engine.inputs import Input
from monitor.settings import Settings

SUFFIX = ".tpewatch"
FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"tpew")
_PAGE_ROWS = 256

_SCHEMA = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS inputs (
    seq INTEGER PRIMARY KEY, kind TEXT NOT NULL, n_rows INTEGER NOT NULL, data BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS events (seq INTEGER PRIMARY KEY, type TEXT NOT NULL, json TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS alarms ON events (seq) WHERE type = 'alarm';
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class CaseError(ValueError):
    """A case can't be read or kept. The message names the cause and the remedy."""


class Anchor(msgspec.Struct, frozen=True):
    """The newest sample, on every clock that can tell how much was missed after it."""

    t: float
    unix_s: float
    position: tuple[str, int] | None = None  # the sender's stream id, and the index of its next sample


class Header(msgspec.Struct, frozen=True, kw_only=True):
    """What a case says of itself."""

    bed: str
    release: str
    source: str
    simulated: bool = False
    newest: Anchor | None = None  # None until the first sample
    confirmed_unix_s: float = 0.0  # when the team last said that the patient is the same
    closed: bool = False  # a new patient came after it


class CaseWriter:
    """Appends to a case file, making it if need be. Raises sqlite3.Error or OSError."""

    def __init__(self, path: Path, settings: Settings) -> None:
        create_private(path)  # SQLite gives its side files the same permissions
        self._db = sqlite3.connect(path, timeout=1)
        try:
            # In WAL mode a commit survives a kill without waiting for the disk.
            self._db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -256;"
                "PRAGMA journal_size_limit = 8000000;" + _SCHEMA
            )
            with self._db:
                self._set("settings", {"analysis": settings.analysis, "alarms": settings.alarms})
        except sqlite3.Error:
            self._db.close()
            raise

    def append(
        self, header: Header, inputs: Sequence[tuple[str, int, bytes]], events: Sequence[tuple[str, str]]
    ) -> int:
        """Store all of it or none. Returns the number of the last input."""
        with self._db:
            self._db.executemany("INSERT INTO inputs (kind, n_rows, data) VALUES (?, ?, ?)", inputs)
            self._db.executemany("INSERT INTO events (type, json) VALUES (?, ?)", events)
            self._set("header", header)
            return self._db.execute("SELECT coalesce(max(seq), 0) FROM inputs").fetchone()[0]

    def close(self) -> None:
        # Leave one file that opens anywhere, unless a reader or a full disk is in the way.
        with suppress(sqlite3.Error):
            self._db.execute("PRAGMA journal_mode = DELETE")
        self._db.close()

    def _set(self, key: str, value: object) -> None:
        self._db.execute("REPLACE INTO meta VALUES (?, ?)", (key, msgspec.json.encode(value).decode()))


class Case:
    """A case as it was when opened; `run` may still be writing it. Raises CaseError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._explained():
            self._db = _connect(path)
            try:
                self._read_head()
            except BaseException:
                self._db.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def settings(self, others: Settings) -> Settings:
        """`others`, with the analysis and alarm settings that the case was recorded with."""
        with self._explained():
            stored = msgspec.json.decode(self._meta["settings"], type=Settings)
        return msgspec.structs.replace(others, analysis=stored.analysis, alarms=stored.alarms)

    def inputs(self, after: int = 0) -> Iterator[Input]:
        """What the engine was given, in order, from the input numbered `after` + 1."""
        with self._explained():
            for _, kind, rows, data in self._rows(
                "kind, n_rows, data FROM inputs", "1", after, self.n_inputs
            ):
                yield unpack(kind, rows, data)

    def outline(self) -> Iterator[tuple[int, int, Input | None]]:
        """Each input's number and rows, and the input itself unless it holds samples."""
        columns = "kind, n_rows, CASE WHEN kind NOT IN ('samples', 'control') THEN data END FROM inputs"
        with self._explained():
            for seq, kind, rows, data in self._rows(columns, "1", 0, self.n_inputs):
                yield seq, rows, None if data is None else unpack(kind, rows, data)

    def events(self, *, beats: bool = True) -> Iterator[str]:
        """The events as they were published, in JSON."""
        return self._events("1" if beats else "type != 'beat'")

    def alarms(self) -> Iterator[str]:
        return self._events("type = 'alarm'")

    def marks(self) -> Iterator[str]:
        return self._events("type = 'mark'")

    def _events(self, condition: str) -> Iterator[str]:
        with self._explained():
            for _, text in self._rows("json FROM events", condition, 0, self._n_events):
                yield text

    def _rows(self, columns: str, condition: str, after: int, last: int) -> Iterator[Any]:
        # A page at a time: one long read would keep the writer's log from being emptied.
        query = f"SELECT seq, {columns} WHERE {condition} AND seq > ? AND seq <= ? ORDER BY seq LIMIT ?"
        while page := self._db.execute(query, (after, last, _PAGE_ROWS)).fetchall():
            yield from page
            after = page[-1][0]

    def _read_head(self) -> None:
        def number(query: str) -> int:
            return self._db.execute(query).fetchone()[0] or 0

        self._db.execute("BEGIN")
        if number("PRAGMA application_id") != _APPLICATION_ID:
            raise CaseError(f"{self.path} holds no case. Name a {SUFFIX} file that `tpewatch run` wrote.")
        if (version := number("PRAGMA user_version")) > FORMAT:
            raise CaseError(f"{self.path} is in case format {version}. Upgrade tpewatch to open it.")
        self._meta = dict(self._db.execute("SELECT key, value FROM meta").fetchall())
        self.header = msgspec.json.decode(self._meta["header"], type=Header)
        self.n_inputs = number("SELECT max(seq) FROM inputs")
        self._n_events = number("SELECT max(seq) FROM events")
        self._db.rollback()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except CaseError:
            raise
        except (sqlite3.Error, zlib.error, OSError, ValueError, KeyError, TypeError) as error:
            raise CaseError(
                f"Cannot read the case {self.path}: {error}. Check its permissions, and that it was copied "
                "whole, with its -wal file if it has one."
            ) from error


def mark_closed(path: Path) -> None:
    """A new patient came while the service was down. Raises sqlite3.Error."""
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE meta SET value = json_set(value, '$.closed', json('true')) WHERE key = 'header'")


def create_private(path: Path) -> None:
    """Make sure that the file exists; a new one is its owner's alone."""
    # Never reopen: closing any descriptor of a file drops this process's locks on it.
    with suppress(FileExistsError):
        os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))


def _connect(path: Path) -> sqlite3.Connection:
    # SQLite can't read a WAL-mode file in a read-only folder unless told that nobody writes it.
    settled = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
    uri = f"{path.resolve().as_uri()}?{'immutable=1' if settled else 'mode=ro'}"
    return sqlite3.connect(uri, uri=True, check_same_thread=False)
