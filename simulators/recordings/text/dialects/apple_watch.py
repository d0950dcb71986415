"""An ECG from Apple Health. Its keys and numbers follow the phone's language, so rows go by their values."""

import re
from pathlib import Path

from simulators.channels import microvolts_per
from simulators.recordings.text.cells import ONE_COLUMN, bare, is_number, iso_time, quantity
from simulators.recordings.text.layout import Column, Layout

PROGRAM = "Apple Health"


def layout(head: list[str], path: Path) -> Layout | None:
    values = [bare(re.split("[,;]", _trimmed(line) + ",", maxsplit=1)[1][:-1]) for line in head[:20]]
    device = next((n for n, value in enumerate(values) if re.fullmatch(r"Watch\d+,\d+", value)), None)
    if device is None:
        return None
    at = next(n for n, value in enumerate(values) if n > device and re.match(r"\d{3}", value))
    first = next(n for n in range(at + 1, len(head)) if is_number(_trimmed(head[n])))
    unit = next((value for value in values[at:first] if microvolts_per(value)), "uV")
    start = next((time for value in values[:first] if ":" in value and (time := iso_time(value))), None)
    return Layout(
        ONE_COLUMN, first, [Column("I", unit)], fs=quantity(values[at])[0], start=start, rewrite=_trimmed
    )


def _trimmed(line: str) -> str:
    return line.rstrip(",;\n")
