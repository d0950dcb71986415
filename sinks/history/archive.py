"""A series of JSON objects, compressed in blocks and found by time."""

import copy
import zlib
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import msgspec

Row = dict[str, Any]

BLOCK_ROWS = 32


class Archive:
    """Rows with a rising `t`. A full block is stored column by column, which deflates far better."""

    def __init__(self) -> None:
        self._blocks: list[bytes] = []
        self._block_ends: list[float] = []
        self._open: list[bytes] = []

    def append(self, row: Row) -> None:
        self._open.append(msgspec.json.encode(row))
        if len(self._open) == BLOCK_ROWS:
            self._blocks.append(zlib.compress(msgspec.json.encode(_columns(self._block(len(self._blocks))))))
            self._block_ends.append(row["t"])
            self._open = []

    def forget(self, before_t: float) -> None:
        """Drops the blocks that lie wholly before that time."""
        count = bisect_left(self._block_ends, before_t)
        del self._blocks[:count], self._block_ends[:count]

    def nearest(self, t: float) -> Row | None:
        index = bisect_left(self._block_ends, t)
        rows = (self._block(index - 1) if index else []) + self._block(index)
        return min(rows, key=lambda row: abs(row["t"] - t), default=None)

    def snapshot(self) -> "Archive":
        """A copy that later rows leave alone; it shares the blocks."""
        twin = copy.copy(self)
        twin._blocks, twin._block_ends, twin._open = self._blocks[:], self._block_ends[:], self._open[:]
        return twin

    def __iter__(self) -> Iterator[Row]:
        for index in range(len(self._blocks) + 1):
            yield from self._block(index)

    def _block(self, index: int) -> list[Row]:
        if index == len(self._blocks):
            return [msgspec.json.decode(row) for row in self._open]
        return _rows(msgspec.json.decode(zlib.decompress(self._blocks[index])))


def _columns(values: list[Any]) -> Any:
    """Objects with the same keys become one object of lists, at every depth."""
    first = values[0]
    if first and all(isinstance(value, dict) and value.keys() == first.keys() for value in values):
        return {key: _columns([value[key] for value in values]) for key in first}
    return values


def _rows(columns: Any) -> list[Any]:
    if isinstance(columns, list):
        return columns
    return [dict(zip(columns, row, strict=True)) for row in zip(*map(_rows, columns.values()), strict=True)]
