"""A bed's past events on the wire, for a display that came late: the request, and the reply's parts."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Annotated

import msgspec

RECENT_WINDOWS = 180  # the 15 minutes of a tile's trend
_PART_BYTES = 1 << 18
_MAX_PART_BYTES = 1 << 24
_Time = Annotated[float, msgspec.Meta(ge=-60, le=1e10)]


class HistoryRequest(msgspec.Struct, frozen=True):
    """The reply goes to `history/STATION`. Unless `whole`, it has the last window and standing alarms.

    `recent` adds the case's journal and the windows of its last 15 minutes. A request for `ecg`, with a start
    and an end, or for a `glance` at one lead, gets that ECG as one event instead, or nothing.
    """

    station: Annotated[str, msgspec.Meta(pattern=r"\A[0-9A-Za-z_-]{1,64}\Z")]
    id: int
    whole: bool = False
    ecg: tuple[_Time, _Time] | None = None
    glance: str | None = None
    recent: bool = False


class Part(msgspec.Struct, frozen=True):
    """The first line of a reply's message. JSON Lines follow it, compressed with zlib."""

    id: int
    case: str
    index: int
    last: bool


def decode_request(payload: bytes) -> HistoryRequest:
    """Raises ValueError."""
    return msgspec.json.decode(payload[:1024], type=HistoryRequest)


def encode_parts(request: HistoryRequest, case: str, lines: Iterable[bytes]) -> Iterator[bytes]:
    def message(index: int, body: bytes, last: bool) -> bytes:
        return msgspec.json.encode(Part(request.id, case, index, last)) + b"\n" + zlib.compress(body, 1)

    index, body = 0, bytearray()
    for line in lines:
        body += line + b"\n"
        if len(body) >= _PART_BYTES:
            yield message(index, bytes(body), False)
            index, body = index + 1, bytearray()
    yield message(index, bytes(body), True)


def decode_part(payload: bytes) -> tuple[Part, bytes]:
    """The head, and the body as it came. Raises ValueError."""
    head, _, body = payload.partition(b"\n")
    return msgspec.json.decode(head[:1024], type=Part), body


def lines_in(body: bytes) -> list[bytes]:
    """Raises zlib.error."""
    return zlib.decompressobj().decompress(body, _MAX_PART_BYTES).splitlines()
