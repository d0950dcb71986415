"""Polar Sensor Logger. The H10 stamps each packet and the app counts back from it, so packets may overlap."""

import re
from dataclasses import replace
from pathlib import Path

from simulators.recordings.text import general
from simulators.recordings.text.layout import Layout

PROGRAM = "Polar Sensor Logger"


def layout(head: list[str], path: Path) -> Layout | None:
    if not any(re.search(r"sensor timestamp \[ns\].*ecg \[[uµ]V\]", line) for line in head[:5]):
        return None
    return replace(general.layout_of(head), fs=130.0, in_packets=True)
