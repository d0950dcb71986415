"""Arduino's serial monitor may put `time ->` before each line. The AD8232 sketch prints ! for leads off."""

import re
from dataclasses import replace
from pathlib import Path

from simulators.recordings.text import general
from simulators.recordings.text.layout import Layout

PROGRAM = "Arduino's serial monitor"
_STAMP = re.compile(r"(\d\d?:\d\d:\d\d[.,]\d+) ->\s*(.*)")


def layout(head: list[str], path: Path) -> Layout | None:
    stamped = [match[2] for match in map(_STAMP.match, head) if match]
    if 2 * len(stamped) <= len(head) and "!" not in head:
        return None
    separator = next(
        (mark for mark in "\t;, " if stamped and mark in stamped[len(stamped) // 2].strip()), ","
    )

    def rewrite(line: str) -> str:
        if not (match := _STAMP.match(line)):
            return line
        return match[1].replace(",", ".") + separator + match[2] if re.match(r"[-+\d!]|nan", match[2]) else ""

    # The leads may be off throughout the first lines.
    table = general.layout_of([re.sub(r"!$", "0", rewrite(line)) for line in head])
    return replace(table, rewrite=rewrite, in_packets=bool(stamped))
