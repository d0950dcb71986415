"""How each of an engine's inputs and events is stored. Stored forms never change."""

import zlib
from contextlib import suppress
from typing import Any, TypeVar

import msgspec
import numpy as np

from dsp.arrays import Samples
from monitor.engine.inputs import (
    Anchor,
    CommandTime,
    Configure,
    Format,
    Gap,
    Input,
    OlderCommand,
    Restart,
    SeparateControl,
    Silence,
    Stop,
    TechnicalAlarm,
)
from monitor.settings.alarms import AlarmSettings
from monitor.settings.analysis import AnalysisSettings
from simulators.recordings import Mark
from sinks.events import Command, Complexes, Event
from sinks.wire import encode

_JSON_KINDS: dict[str, Any] = {
    "format": Format,
    "gap": Gap,
    "command": Command,
    "silence": Silence,
    "trouble": TechnicalAlarm,
    "settings": Configure,
    "restart": Restart,
    "stop": Stop,
    "anchor": Anchor,
    "command_time": CommandTime,
}
_Section = TypeVar("_Section", AnalysisSettings, AlarmSettings)
_KIND_OF = {cls: kind for kind, cls in _JSON_KINDS.items()} | {OlderCommand: "command"}


def pack(item: Input) -> tuple[str, int, bytes]:
    """The kind of `item`, the rows of signal time that it takes, and its bytes."""
    if isinstance(item, np.ndarray):
        return "samples", len(item), _pack_samples(item)
    if isinstance(item, SeparateControl):
        head = msgspec.json.encode((item.format, item.marks))
        return "control", 0, head + b"\n" + _pack_samples(item.samples_uv)
    return _KIND_OF[type(item)], item.n_samples if isinstance(item, Gap) else 0, msgspec.json.encode(item)


def unpack(kind: str, rows: int, data: bytes) -> Input:
    """The inverse of `pack`. Damage raises ValueError, KeyError or zlib.error."""
    if kind == "samples":
        return _unpack_samples(data, (-1, rows))
    if kind == "control":
        head, _, body = data.partition(b"\n")
        form, marks = msgspec.json.decode(head, type=tuple[Format, tuple[Mark, ...]])
        return SeparateControl(form, marks, _unpack_samples(body, (len(form.leads), -1)))
    if kind == "settings":
        return unpack_settings(data)
    return msgspec.json.decode(data, type=_JSON_KINDS[kind])


def unpack_settings(data: bytes | str) -> Configure:
    """Another release may have written them: a key or value that this one doesn't take is passed over."""
    tables = msgspec.json.decode(data, type=dict[str, Any])
    return Configure(
        _known(tables.get("analysis", {}), AnalysisSettings), _known(tables.get("alarms", {}), AlarmSettings)
    )


def pack_event(event: Event) -> tuple[str, str, bytes | None]:
    """The event's type and JSON. A large `complexes` event has only its head there, and is compressed."""
    if not isinstance(event, Complexes):
        return event.type, encode(event).decode(), None
    head = msgspec.json.encode({"type": event.type, "v": event.v, "bed": event.bed, "t": event.t})
    return event.type, head.decode(), zlib.compress(encode(event), 1)


def _known(table: dict[str, Any], section: type[_Section]) -> _Section:
    with suppress(ValueError):
        return msgspec.convert(table, section)
    taken: dict[str, Any] = {}
    for key in table:
        with suppress(ValueError):
            msgspec.convert(taken | {key: table[key]}, section)
            taken[key] = table[key]
    return msgspec.convert(taken, section)


def _pack_samples(samples_uv: Samples) -> bytes:
    # Putting each lead's corresponding bytes side by side lets real ECG compress to half its size.
    by_lead = np.ascontiguousarray(samples_uv.T, "<f4")
    deflate = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return deflate.compress(by_lead.view(np.uint8).reshape(-1, 4).T.tobytes()) + deflate.flush()


def _unpack_samples(data: bytes, leads_by_rows: tuple[int, int]) -> Samples:
    planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(4, -1)
    by_lead = np.ascontiguousarray(planes.T).view("<f4").reshape(leads_by_rows)
    return np.ascontiguousarray(by_lead.T, np.float32)
