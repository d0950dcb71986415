"""The case file: SQLite, in format 3. Older formats are read as they are. docs/cases.md has the tables."""

import os
import re
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path, PurePath
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

from dsp.arrays import Samples
from monitor.case.encoding import pack, unpack, unpack_settings
from monitor.case.header import Header
from monitor.engine.inputs import SAME_TIME_S, Configure, Format, Gap, Input, OlderCommand, TechnicalAlarm
from monitor.settings import Settings
from sinks.events import Command
from sinks.feed import Clock

SUFFIX = ".tpewatch"
_APPLICATION_ID = int.from_bytes(b"tpew")
_PAGE_ROWS = 256
_LAST_WINDOW_S = 4.999  # the last window with new ECG ends less than one step after that ECG
_DAMAGE = (zlib.error, ValueError, KeyError, TypeError)
_DAMAGED = "A damaged part of the stored case is left out here"
_MEASUREMENTS = "('beat', 'window', 'waves', 'complexes')"  # all other events make up the journal

# Each takes a file to the next format, starting from an empty one.
_UPGRADES = (
    f"""
    CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE inputs (
        seq INTEGER PRIMARY KEY, kind TEXT NOT NULL, n_rows INTEGER NOT NULL, data BLOB NOT NULL);
    CREATE TABLE events (seq INTEGER PRIMARY KEY, type TEXT NOT NULL, json TEXT NOT NULL);
    CREATE INDEX alarms ON events (seq) WHERE type = 'alarm';
    PRAGMA application_id = {_APPLICATION_ID};
    """,
    """
    ALTER TABLE events ADD COLUMN packed BLOB;
    CREATE INDEX timeline ON inputs (seq, kind, n_rows);
    """,
    f"""
    CREATE INDEX journal ON events (seq) WHERE type NOT IN {_MEASUREMENTS};
    CREATE INDEX anchors ON inputs (seq) WHERE kind = 'anchor';
    INSERT INTO meta SELECT 'older_inputs', coalesce(max(seq), 0) FROM inputs;
    """,
)
FORMAT = len(_UPGRADES)


class CaseError(ValueError):
    """A case can't be read or kept. The message names the cause and the remedy."""


class Piece(NamedTuple):
    """An input's place in signal time."""

    seq: int
    t: float
    format: Format
    n_rows: int
    gap: bool

    @property
    def end_t(self) -> float:
        return self.t + self.n_rows / self.format.fs


class CaseWriter:
    """Appends to a case file, making or upgrading it if need be. Raises sqlite3.Error or OSError."""

    def __init__(self, path: Path, header: Header, settings: Settings) -> None:
        create_private(path)  # SQLite gives its side files the same permissions
        self._db = sqlite3.connect(path, timeout=1)
        try:
            # In WAL mode a commit survives a kill without waiting for the disk.
            self._db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -256;"
                "PRAGMA journal_size_limit = 8000000;"
            )
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            with self._db:
                self._db.executescript(
                    f"BEGIN; {''.join(_UPGRADES[version:])} PRAGMA user_version = {FORMAT};"
                )
                self._set("header", header)
                if not version:
                    self._set("settings", Configure(settings.analysis, settings.alarms))
        except sqlite3.Error:
            self._db.close()
            raise

    def append(
        self,
        header: Header,
        inputs: Sequence[tuple[str, int, bytes]],
        events: Sequence[tuple[str, str, bytes | None]],
    ) -> int:
        """Store all of it or none. Returns the number of the last input."""
        with self._db:
            self._db.executemany("INSERT INTO inputs (kind, n_rows, data) VALUES (?, ?, ?)", inputs)
            self._db.executemany("INSERT INTO events (type, json, packed) VALUES (?, ?, ?)", events)
            self._set("header", header)
            return self._db.execute("SELECT coalesce(max(seq), 0) FROM inputs").fetchone()[0]

    def cut(self, first: Piece, kept_uv: Samples, end_t: float, gaps: Sequence[int]) -> None:
        """Erase the inputs from `first` on, but for its first rows `kept_uv`, and the events that follow.

        The ECG that stays ends at `end_t`, and `gaps` are the inputs after it. `append` commits the cut.
        """
        moved_t, time = first.t + len(kept_uv) / first.format.fs, "json_extract(json, '$.t')"
        self._db.execute("PRAGMA secure_delete = ON")
        self._db.execute("DELETE FROM inputs WHERE seq >= ?", (first.seq,))
        self._db.executemany("DELETE FROM inputs WHERE seq = ?", [(seq,) for seq in gaps])
        if len(kept_uv):
            self._db.execute("INSERT INTO inputs (kind, n_rows, data) VALUES (?, ?, ?)", pack(kept_uv))
        self._db.execute(
            "DELETE FROM inputs WHERE kind = 'anchor' AND json_extract(CAST(data AS TEXT), '$.t') >= ?",
            (end_t - SAME_TIME_S,),
        )
        self._db.execute(
            f"DELETE FROM events WHERE json_valid(json) AND {time} > iif(type IN {_MEASUREMENTS}, ?, ?)",
            (min(end_t + _LAST_WINDOW_S, moved_t + SAME_TIME_S), moved_t + SAME_TIME_S),
        )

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

    @property
    def start(self) -> datetime | None:
        """The time of the first sample, in this machine's zone."""
        unix_s = self.header.start_unix_s
        return None if unix_s is None else datetime.fromtimestamp(unix_s).astimezone()

    def settings(self, others: Settings) -> Settings:
        """`others`, with the analysis and alarm settings that the case began with."""
        with self._explained():
            stored = unpack_settings(self._meta["settings"])
        return msgspec.structs.replace(others, analysis=stored.analysis, alarms=stored.alarms)

    def inputs(self, after: int = 0, last: int | None = None) -> Iterator[Input]:
        """What the engine was given, in order, from the input numbered `after` + 1 to `last`, or the end."""
        cut = max(self.outline(), default=None) if last is None and self.header.end_t is not None else None
        last = last or (cut.seq if cut else self.n_inputs)
        with self._explained():
            for seq, kind, rows, data in self._rows("kind, n_rows, data FROM inputs", "1", after, last):
                kept = cut.n_rows if cut and seq == last else rows
                try:
                    item = unpack(kind, rows, data)
                    if isinstance(item, Command) and seq <= self._older_inputs:
                        item = OlderCommand(**msgspec.structs.asdict(item))
                except _DAMAGE:
                    yield TechnicalAlarm("storage", _DAMAGED)
                    yield from [Gap(kept)] if kept else []
                    yield TechnicalAlarm("storage", None)
                else:
                    yield item if kept == rows else item[:kept] if isinstance(item, np.ndarray) else Gap(kept)

    def outline(self, after: Piece | None = None) -> Iterator[Piece]:
        """The inputs that take time, to the case's end, without reading their samples."""
        first, t, form = (after.seq, after.end_t, after.format) if after else (0, 0.0, None)
        end_t = self.header.end_t
        with self._explained():
            for seq, kind, rows in self._rows(
                f"kind, n_rows FROM inputs {self._index}", "1", first, self.n_inputs
            ):
                if kind == "format":
                    (data,) = self._db.execute("SELECT data FROM inputs WHERE seq = ?", (seq,)).fetchone()
                    with suppress(*_DAMAGE):
                        form = msgspec.json.decode(data, type=Format)
                elif rows and form:
                    if end_t is not None and (rows := min(rows, round((end_t - t) * form.fs))) <= 0:
                        return
                    yield Piece(seq, t, form, rows, kind == "gap")
                    t += rows / form.fs

    def anchors(self) -> Iterator[Clock]:
        """The anchors to the wall clock, as displays get them."""
        with self._explained():
            for _, data in self._rows(
                "data FROM inputs", "kind = 'anchor'", 0, self.n_inputs * (self.format > 2)
            ):
                with suppress(*_DAMAGE):
                    yield Clock(bed=self.header.bed, **msgspec.json.decode(data))

    def events(self, *, beats: bool = True) -> Iterator[str]:
        """The events as they were published, in JSON."""
        return self._events("1" if beats else "type != 'beat'")

    def alarms(self) -> Iterator[str]:
        return self._events("type = 'alarm'")

    def journal(self, windows: int = 0) -> Iterator[str]:
        """The events that are no measurements, with the last so many windows among them."""
        with self._explained():
            (first,) = self._db.execute(
                "SELECT min(seq) FROM (SELECT seq FROM events WHERE type = 'window' AND seq <= ? "
                "ORDER BY seq DESC LIMIT ?)",
                (self._n_events, windows),
            ).fetchone()
        before = self._n_events if first is None else first - 1
        yield from self._events(f"type NOT IN {_MEASUREMENTS}", last=before)
        yield from self._events("type NOT IN ('beat', 'waves', 'complexes')", after=before)

    @property
    def began_older(self) -> bool:
        """Whether release 0.1 wrote any of it."""
        return self._older_inputs > 0

    def _events(self, condition: str, after: int = 0, last: int | None = None) -> Iterator[str]:
        if self.header.end_t is not None:
            condition += f" AND json_valid(json) AND json_extract(json, '$.t') <= {self.header.end_t!r}"
        columns = f"json, {'packed' if self.format > 1 else 'NULL'} FROM events"
        with self._explained():
            for _, text, packed in self._rows(
                columns, condition, after, self._n_events if last is None else last
            ):
                with suppress(*_DAMAGE):
                    text = zlib.decompress(packed).decode() if packed else text
                yield text

    def _rows(self, columns: str, condition: str, after: int, last: int) -> Iterator[Any]:
        # A page at a time: one long read would keep the writer's log from being emptied.
        query = f"SELECT seq, {columns} WHERE {condition} AND seq > ? AND seq <= ? ORDER BY seq LIMIT ?"
        while page := self._db.execute(query, (after, last, _PAGE_ROWS)).fetchall():
            yield from page
            if len(page) < _PAGE_ROWS:
                return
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
        self.format, self._index = version, "INDEXED BY timeline" if version > 1 else ""
        self.header = _dated(msgspec.json.decode(self._meta["header"], type=Header), self.path)
        self.n_inputs = number("SELECT max(seq) FROM inputs")
        self._older_inputs = int(self._meta.get("older_inputs", self.n_inputs))
        self._n_events = number("SELECT max(seq) FROM events")
        self._db.rollback()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except CaseError:
            raise
        except (sqlite3.Error, OSError, *_DAMAGE) as error:
            raise CaseError(
                f"Cannot read the case {self.path}: {error}. Check its permissions, and that it was copied "
                "whole, with its -wal file if it has one."
            ) from error


def sync(path: Path) -> None:
    """Wait until what is stored in a case would survive a power cut. Raises sqlite3.Error."""
    with closing(sqlite3.connect(path, timeout=1)) as db:
        db.execute("PRAGMA wal_checkpoint(FULL)")


def create_private(path: Path) -> None:
    """Make sure that the file exists; a new one is its owner's alone."""
    # Never reopen: closing any descriptor of a file drops this process's locks on it.
    with suppress(FileExistsError):
        os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))


def sqlite_uri(path: PurePath) -> str:
    """SQLite takes no host name in a URI, so that of a Windows share goes into the path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri())


def _dated(header: Header, path: Path) -> Header:
    # Format 1 has only the newest sample's time. A fast replay began later than that implies.
    if header.start_unix_s is not None or not header.newest:
        return header
    unix_s = header.newest.unix_s - header.newest.t
    with suppress(ValueError):
        made_unix_s = datetime.fromisoformat(path.stem.partition("-")[2]).timestamp()
        unix_s = made_unix_s if unix_s < made_unix_s <= header.newest.unix_s else unix_s
    return msgspec.structs.replace(header, start_unix_s=max(unix_s, 0.0))


def _connect(path: Path) -> sqlite3.Connection:
    # SQLite can't read a WAL-mode file in a read-only folder unless told that nobody writes it.
    settled = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
    uri = f"{sqlite_uri(path.resolve())}?{'immutable=1' if settled else 'mode=ro'}"
    return sqlite3.connect(uri, uri=True, check_same_thread=False)
