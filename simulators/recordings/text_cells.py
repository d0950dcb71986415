"""What the bytes and cells of a text table mean: characters, numbers and clock times."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

_MISSING = {
    "",
    "-",
    "--",
    "–",
    "—",
    "?",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "#nv",
    "null",
    "none",
    "missing",
}
_MISSING |= {"inf", "+inf", "-inf"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_NUMBER = {
    point: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{point}]\d*)?|[{point}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for point, group in (".,", ",.")
}
_DATE = r"(?:[\d./-]{6,10}|\d\d?[ -][a-z]{3,9}[ -]\d{2,4}|[a-z]{3,9} \d\d?,? \d{4})"
_CLOCK = re.compile(
    rf"\[?(?:{_DATE},?[ T_]+)?(?:(\d{{1,4}}):)?(\d{{1,6}}):([0-5]\d(?:[.,]\d+)?)"
    rf"(?: ?([AP])M)?(?: {_DATE})?\]?",
    re.IGNORECASE,
)


def encoding_of(head: bytes) -> str:
    """By the byte-order mark, or the zero bytes of UTF-16; then UTF-8, if it is valid.

    The legacy code pages agree on digits and lead names, and most on µ, so one stands for them all.
    """
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def decoded(raw: bytes) -> str:
    """A header field that ought to be ASCII."""
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def bare(cell: str) -> str:
    """Without the spaces, quotes and invisible marks that programs put around a value."""
    return unicodedata.normalize("NFKC", cell).strip().removeprefix("=").strip("'\"\ufeff\u200b\x1a \t")


def is_missing(cell: str) -> bool:
    return bare(cell).lower() in _MISSING


def number(cell: str, point: str) -> float | None:
    """The cell's value with this decimal mark: NaN if it is missing, None if it is no number."""
    if is_missing(cell):
        return math.nan
    text = bare(cell).translate(_SIGNS)
    if not _NUMBER[point].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\deE{point}]", "", text).replace(",", "."))


def is_number(cell: str) -> bool:
    return not is_missing(cell) and (number(cell, ".") is not None or number(cell, ",") is not None)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read in one way only: `0,5` can, and `1,234` can't."""
    for cell in cells:
        by_point, by_comma = number(cell, "."), number(cell, ",")
        if (by_point is None) != (by_comma is None):
            return "." if by_comma is None else ","
    return None


def clock(cell: str) -> tuple[float, float] | None:
    """A clock time in s, and the period after which such a clock starts again; None for any other cell."""
    text = bare(cell)
    if ":" not in text:
        return None
    try:
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp(), math.inf
    except ValueError:
        match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hours, minutes, seconds, half = match.groups()
    hour = int(hours or 0) if not half else int(hours or 0) % 12 + 12 * (half.upper() == "P")
    return 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".")), 86_400 if hours else 3600
