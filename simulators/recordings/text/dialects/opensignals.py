"""PLUX OpenSignals (BITalino, biosignalsplux): JSON for the devices, whose columns lie side by side."""

import json
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from simulators.recordings.text.cells import SPACES
from simulators.recordings.text.layout import Column, Layout

PROGRAM = "OpenSignals"


def layout(head: list[str], path: Path) -> Layout | None:
    if not any("OpenSignals Text File Format" in line for line in head[:3]):
        return None
    end = next(number for number, line in enumerate(head) if "EndOfHeader" in line)
    described = "".join(head[:end])
    devices = [dict(device) for device in json.loads(described[described.index("{") :]).values()]
    devices.sort(key=lambda device: device.get("position", 0))
    start = None
    with suppress(KeyError, ValueError):
        time = devices[0]["time"] + ".0" * ("." not in devices[0]["time"])
        start = datetime.strptime(f"{devices[0]['date']} {time}", "%Y-%m-%d %H:%M:%S.%f")
    return Layout(
        SPACES,
        end + 1,
        [column for device in devices for column in _columns(device)],
        fs=float(devices[0]["sampling rate"]),
        start=start,
        index_cycles=[range(1 << bits) for bits in (4, 7, 8, 12, 16)],
    )


def _columns(device: dict[str, Any]) -> list[Column]:
    """A counter and the digital pins, then a column for each sensor."""
    names, sensors = device["column"], [str(sensor).upper() for sensor in device["sensor"]]
    labels, bits = device.get("label") or names, device["resolution"]
    columns = [
        Column(str(name), kind="index" if name == "nSeq" else "signal", type="AUX")
        for name in names[: -len(sensors)]
    ]
    # The supply over the gain, by the data sheets of the two ECG sensors. Other gains are sold too.
    span_uv = 3.3e6 / 1100 if "bitalino" in str(device.get("device")) else 3e6 / 1019
    for back in range(-len(sensors), 0):
        is_ecg, may_be = "ECG" in sensors[back], re.match("RAW|CUSTOM", sensors[back])
        columns.append(
            Column(
                str(labels[back]),
                "mV" if is_ecg and device.get("convertedValues") else "",
                type="ECG" if is_ecg else "" if may_be else "AUX",
                likely_step=f"{span_uv / 2.0 ** bits[back]:.3g}uV",
            )
        )
    return columns
