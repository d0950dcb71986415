"""Events as tables whose columns follow from the event structs, and so are the same for every recording."""

from collections.abc import Iterator
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

from msgspec import Struct
from msgspec.structs import fields

from sinks.events import Alarm, Beat, Episode, Event, Indices, Inflation, Lead, Reference, Window
from sinks.history.journal import Journal

Row = dict[str, Any]
Columns = dict[str, str]  # each one's dtype, as pandas names it

# The markers that `window` events carry.
LIVE_MARKERS = (
    "qt_ms", "qtc_ms", "qtc_fridericia_ms", "tcrt", "t_pt_deg", "tmd_deg", "twr", "t_u", "t_c", "roundness",
    "non_planarity", "qtvi", "v_index_ms", "alternans_uv",
)  # fmt: skip

_DTYPES = {float: ("float64", "float64"), int: ("int64", "Int64"), bool: ("bool", "boolean")}
_TEXT = ("string", "string")


class _Column(NamedTuple):
    name: str
    path: tuple[str, ...]
    dtype: str


@cache
def _layout(struct: type[Struct], optional: bool = False) -> list[_Column]:
    """A column for each plain field. An optional struct such as `finding` gives `finding_kind` and so on."""
    columns = []
    for field in fields(struct):
        kinds = get_args(field.type) if get_origin(field.type) in (Union, UnionType) else (field.type,)
        kind, nullable = kinds[0], optional or NoneType in kinds
        if get_origin(kind) is tuple and hasattr(get_args(kind)[0], "__struct_fields__"):
            continue
        if get_origin(kind) in (Literal, tuple) or kind in (str, *_DTYPES):
            columns.append(_Column(field.name, (field.name,), _DTYPES.get(kind, _TEXT)[nullable]))
        elif nullable and hasattr(kind, "__struct_fields__"):
            inner = _layout(kind, True)
            columns += [_Column(f"{field.name}_{c.name}", (field.name, *c.path), c.dtype) for c in inner]
    return [column for column in columns if column.name != "v"]


def _columns(struct: type[Struct]) -> Columns:
    return {column.name: column.dtype for column in _layout(struct)}


def flat(struct: Struct) -> Row:
    row = {}
    for name, path, _ in _layout(type(struct)):
        value: Any = struct
        for step in path:
            value = getattr(value, step, None)
        row[name] = " | ".join(map(str, value)) or None if isinstance(value, tuple) else value
    return row


# Columns that a release has written keep their places, so newer fields of a window go at the end.
WINDOW_COLUMNS = _columns(Window)
NEWER_WINDOW_COLUMNS = {
    "unseen_s": WINDOW_COLUMNS.pop("unseen_s"),
    "time_of_day": "string",
    "cautions": WINDOW_COLUMNS.pop("cautions"),
}
TABLES: dict[str, Columns] = {
    "windows": WINDOW_COLUMNS
    | {"d_w_recomputed_ms": "float64"}
    | _columns(Indices)
    | dict.fromkeys(LIVE_MARKERS, "float64")
    | {"marker_reasons": "string"}
    | NEWER_WINDOW_COLUMNS,
    "leads": _columns(Event) | {"phase": "string", "lead": "string"} | _columns(Lead),
    "beats": _columns(Beat),
    "alarms": _columns(Alarm),
    "inflations": {name: dtype for name, dtype in _columns(Inflation).items() if name != "still_up"}
    | {"recovery_s": "float64", "still_up": "bool"},
    "episodes": {name: dtype for name, dtype in _columns(Episode).items() if not name.startswith("finding_")}
    | {"alarms": "string"},
}


class Tables:
    """Keeps the events of one analysis that `TABLES` are made of."""

    def __init__(self) -> None:
        self.windows: list[Window] = []
        self.beats: list[Beat] = []
        self.alarms: list[Alarm] = []
        self.journal = Journal()
        self._recomputed_ms: dict[float, float] = {}

    def add(self, event: Event) -> None:
        self.journal.add(event)
        match event:
            case Beat():
                self.beats.append(event)
            case Window():
                self.windows.append(event)
            case Alarm():
                self.alarms.append(event)
            case Reference():
                self._recomputed_ms.update(event.series)

    def rows(self, table: str) -> Iterator[list[Any]]:
        """Each row's values in the order of the table's columns. What was not measured is None."""
        makers = {
            "windows": self._windows,
            "leads": self._leads,
            "beats": lambda: map(flat, self.beats),
            "alarms": self._alarms,
            "inflations": self._inflations,
            "episodes": self._episodes,
        }
        return (list(map(row.get, TABLES[table])) for row in makers[table]())

    def _windows(self) -> Iterator[Row]:
        for window in self.windows:
            names_by_reason: dict[str, list[str]] = {}
            for name, reason in window.marker_reasons.items():
                names_by_reason.setdefault(reason, []).append(name)
            reasons = " | ".join(f"{', '.join(names)}: {why}" for why, names in names_by_reason.items())
            more = {"d_w_recomputed_ms": self._recomputed_ms.get(window.t), "marker_reasons": reasons or None}
            more["time_of_day"] = self.journal.timeline.iso(window.t)
            yield flat(window) | flat(window.indices) | window.markers | more

    def _leads(self) -> Iterator[Row]:
        for window in self.windows:
            for name, lead in window.leads.items():
                yield {"bed": window.bed, "t": window.t, "phase": window.phase, "lead": name} | flat(lead)

    def newest_alarms(self) -> dict[str, Alarm]:
        """The last event of every alarm, by id. The journal drops the oldest of a very long record."""
        return {alarm.id: alarm for alarm in self.alarms}

    def _alarms(self) -> Iterator[Row]:
        newest = self.newest_alarms()
        for alarm in self.alarms:
            yield flat(alarm) | {"end": newest[alarm.id].end, "ended_by": newest[alarm.id].ended_by}

    def _inflations(self) -> Iterator[Row]:
        for entry in self.journal.procedure.occlusions:
            if entry.summary:
                yield flat(entry.summary) | {"recovery_s": entry.recovery_s}

    def _episodes(self) -> Iterator[Row]:
        for episode in self.journal.episodes.values():
            yield flat(episode) | {"alarms": " | ".join(alarm.id for alarm in episode.alarms) or None}
