"""GE CardioLab (Prucka): bare rows of mV, described by the `.inf` file of the same name."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from simulators.recordings.text.cells import SPACES, encoding_of, quantity
from simulators.recordings.text.layout import Column, Layout

PROGRAM = "CardioLab"
_DATES = ("%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S", "%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S")


def layout(head: list[str], path: Path) -> Layout | None:
    beside = [path.with_suffix(suffix) for suffix in (".inf", ".INF") if path.suffix.lower() == ".txt"]
    raw = next((info.read_bytes() for info in beside if info.is_file()), b"")
    described, _, listed = raw.decode(encoding_of(raw), "replace").partition("Channel Label")
    if "Data Sampling Rate" not in described:
        return None
    info = {key.strip(): value.strip() for key, value in re.findall(r"(.+?)=(.*)", described)}
    labels = re.findall(r"^[ \t]*\d+[ \t]*(.*?)\s*?$", listed, re.MULTILINE)
    if len(labels) != int(info["Number of Channel"]):
        raise ValueError("the channels aren't all listed")
    return Layout(
        SPACES,
        0,
        [Column(label, "mV") for label in labels],
        fs=quantity(info["Data Sampling Rate"])[0],
        n_rows=int(info["Points for Each Channel"]),
        start=_start(info.get("Start Time", "")),
    )


def _start(text: str) -> datetime | None:
    """Windows spells it as its region does. 05/03 on a 24-hour clock is March or May, and so no date."""
    for form in _DATES:
        with suppress(ValueError):
            start = datetime.strptime(text, form)
            return None if form.startswith("%d/") and start.month != start.day <= 12 else start
    return None
