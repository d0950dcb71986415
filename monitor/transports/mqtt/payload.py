"""The ECG message of MQTT, as JSON and in binary."""

import re
from functools import lru_cache
from itertools import chain
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from dsp.arrays import Samples
from monitor.transports.items import Hints, Signal
from monitor.transports.layout import MAX_CHANNELS, LeadColumns, StatedChannel, lay_out
from monitor.transports.sequencer import Packet

MAX_MESSAGE_BYTES = 4 << 20
MAGIC = b"TPE1"
MISSING_INT16 = -32768
_HEADER_AT = len(MAGIC) + 2
_NOT_FINITE = re.compile(rb"(?:NaN|-?Infinity)(?=\s?[],])")  # no JSON, but what Python's own module writes


class _Header(Struct, kw_only=True, omit_defaults=True):
    stream: Annotated[str, Meta(max_length=256)] | int
    first: Annotated[int, Meta(ge=0, le=1 << 53)]
    fs: float | None = None
    units: Annotated[str, Meta(max_length=64)] = ""
    leads: Annotated[tuple[str, ...], Meta(max_length=MAX_CHANNELS)] = ()
    highpass_hz: float | None = None
    simulated: bool = False
    replay: bool = False
    speed: Annotated[float, Meta(gt=0, le=1e6)] = 1.0


class _Json(_Header, kw_only=True, omit_defaults=True):
    samples: list[list[float | None]]


class _Binary(_Header, kw_only=True, omit_defaults=True):
    dtype: Literal["int16", "float32"]


_json = msgspec.json.Decoder(_Json)
_binary = msgspec.json.Decoder(_Binary)


class Malformed(ValueError):
    """The bytes are no ECG message."""


def decode(payload: bytes, hints: Hints) -> Packet:
    """The samples in a message of either form. Raises `Malformed` or `Unusable`."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise Malformed(
            f"its {len(payload)} bytes are past the limit of {MAX_MESSAGE_BYTES}; send less at once"
        )
    try:
        header, values = _from_binary(payload) if payload.startswith(MAGIC) else _from_json(payload)
    except (ValueError, RecursionError) as error:
        raise Malformed(str(error)) from None
    leads = hints.leads if hints.leads is None or isinstance(hints.leads, str) else tuple(hints.leads)
    layout, signal = _described(
        (header.fs, header.leads or ("",) * values.shape[1], header.units, header.highpass_hz or 0.0),
        (hints.fs, hints.units, leads),
        (header.simulated, header.replay, header.speed),
    )
    return Packet(str(header.stream), header.first, signal, layout.microvolts(values), layout.notes)


def encode(stream: str, first: int, signal: Signal, samples_uv: Samples, *, binary: bool) -> bytes:
    """A message that gives back exactly these samples."""
    fields: dict[str, Any] = {"stream": stream, "first": first, "units": "uV"} | vars(signal)
    whole = bool(np.all((np.abs(samples_uv) < -MISSING_INT16) & (samples_uv == np.rint(samples_uv))))
    if binary:
        header = msgspec.json.encode(_Binary(**fields, dtype="int16" if whole else "float32"))
        body = samples_uv.astype("<i2" if whole else "<f4").tobytes()
        return MAGIC + len(header).to_bytes(2, "little") + header + body
    values = samples_uv.astype(np.int16) if whole else _with_few_digits(samples_uv)
    return msgspec.json.encode(_Json(**fields, samples=values.tolist()))


def _with_few_digits(samples_uv: Samples) -> NDArray[np.float64]:
    exact = samples_uv.astype(np.float64)
    for decimals in (6, 3):
        short = exact.round(decimals)
        exact = np.where(short.astype(np.float32) == samples_uv, short, exact)
    return exact


def _from_json(payload: bytes) -> tuple[_Header, NDArray[Any]]:
    try:
        message = _json.decode(payload)
    except msgspec.DecodeError:
        start, key, rest = payload.partition(b'"samples"')
        message = _json.decode(start + key + _NOT_FINITE.sub(b"null", rest))
    rows = message.samples
    width = len(message.leads) or (len(rows[0]) if rows else 0)
    if width > MAX_CHANNELS:
        raise ValueError(f"a row has {width} values, past the limit of {MAX_CHANNELS}; send a row a sample")
    if not width or set(map(len, rows)) - {width}:
        raise ValueError("`samples` must have a row for each sample, with a value for each of `leads`")
    values = np.fromiter(chain.from_iterable(rows), np.float64, len(rows) * width)  # None becomes NaN
    return message, values.reshape(len(rows), width)


def _from_binary(payload: bytes) -> tuple[_Header, NDArray[Any]]:
    body_at = _HEADER_AT + int.from_bytes(payload[len(MAGIC) : _HEADER_AT], "little")
    header = _binary.decode(payload[_HEADER_AT:body_at])
    dtype = np.dtype("<i2" if header.dtype == "int16" else "<f4")
    if not header.leads or (len(payload) - body_at) % (dtype.itemsize * len(header.leads)):
        raise ValueError(f"its body is not whole rows of {header.dtype}, with a value for each of `leads`")
    values = np.frombuffer(payload, dtype, offset=body_at).reshape(-1, len(header.leads))
    return header, np.where(values == MISSING_INT16, np.nan, values) if header.dtype == "int16" else values


@lru_cache(maxsize=256)
def _described(
    stated: tuple[float | None, tuple[str, ...], str, float],
    hints: tuple[float | None, str | None, tuple[str, ...] | str | None],
    playing: tuple[bool, bool, float],
) -> tuple[LeadColumns, Signal]:
    fs, labels, units, high_pass_hz = stated
    channels = [StatedChannel(label, units, high_pass_hz=high_pass_hz) for label in labels]
    layout = lay_out(fs, channels, Hints(*hints))
    return layout, Signal(layout.fs, layout.leads, *playing)
