"""What the bytes and cells of a text table mean: characters, rows, numbers and times."""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

SPACES, ONE_COLUMN = " ", "\x1f"  # as separators

_MISSING = {"", "-", "--", "–", "—", "?", "!", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none"}
_MISSING |= {"missing", "inf", "+inf", "-inf"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "٫": ","})
_SECONDS_PER = {
    r"s|secs?|seconds?|sek|sekunden": 1.0,
    r"ms|msecs?|millis|millisecs?|milliseconds?": 1e-3,
    r"[uµμ]s|usecs?|micros|microsecs?|microseconds?": 1e-6,
    r"ns|nanos|nanoseconds?": 1e-9,
    r"min|minutes?": 60.0,
    r"hours": 3600.0,
}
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


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """The cells of each line. A line is always one row, so that a stray quote can't swallow the next ones."""
    for line in lines:
        line = line.rstrip("\n")
        if separator == SPACES:
            line = re.sub(r"\s+", " ", line.strip())
        if '"' in line:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield line.split(separator)


def is_comment(cells: list[str]) -> bool:
    """A spreadsheet's error in the first cell (`#DIV/0!`, `####`) doesn't make a row of samples one."""
    if not cells[0].startswith(("#", "%", "//")):
        return False
    return not re.fullmatch(r"#[A-Z/0]+[!?]|#N/?[AV]" + "|##+" * (len(cells) > 1), cells[0].strip())


def bare(cell: str) -> str:
    """Without the spaces, quotes and invisible marks that programs put around a value."""
    return (
        unicodedata.normalize("NFKC", cell)
        .strip()
        .removeprefix("=")
        .strip("'\"\ufeff\u200b\u200e\u200f\x1a \t")
    )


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


def seconds_per(unit: str) -> float | None:
    return next((s for names, s in _SECONDS_PER.items() if re.fullmatch(names, unit, re.IGNORECASE)), None)


def quantity(text: str) -> tuple[float, str]:
    """A header's number and what follows it, as in `.05Hz` or `0,004 s`. Raises `ValueError`."""
    match = re.match(r"([-+]?\d*[.,]?\d+(?:[eE][-+]?\d\d?)?)\s*(.*)", bare(text).translate(_SIGNS))
    if not match:
        raise ValueError(f"{text!r} is no number")
    return float(match[1].replace(",", ".")), match[2]


def iso_time(cell: str) -> datetime | None:
    """A date with a time of day, from the year down."""
    text = re.sub(r" (?=[-+]\d{4}$)", "", bare(cell).replace("/", "-"))
    try:
        return datetime.fromisoformat(text) if ":" in text else None
    except ValueError:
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
