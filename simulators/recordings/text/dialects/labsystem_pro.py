"""Bard LabSystem Pro: `[Header]` with some lines for each channel, then `[Data]` in 16-bit counts."""

from pathlib import Path

from simulators.recordings.text.cells import bare, quantity
from simulators.recordings.text.layout import Column, Layout

PROGRAM = "LabSystem Pro"
_FULL_SCALE = 32768


def layout(head: list[str], path: Path) -> Layout | None:
    lines = [bare(line.rstrip(",;\t")) for line in head]
    if "[Header]" not in lines[:5] or not any(line.startswith("Channels exported") for line in lines[:20]):
        return None
    data = lines.index("[Data]")
    sections: list[dict[str, str]] = [{}]
    for key, _, value in (line.partition(":") for line in lines[:data]):
        sections += [{}] * (key == "Channel #")
        sections[-1][key.lower()] = value.strip()
    file, *channels = sections
    columns = []
    for channel in channels:
        span, unit = quantity(channel["range"])
        low = channel.get("low", "")
        high_pass_hz = quantity(low)[0] if low.lower().endswith("hz") else 0.0  # or DC
        columns.append(Column(channel["label"], unit, scale=span / _FULL_SCALE, high_pass_hz=high_pass_hz))
    rate, unit = quantity(file.get("sample rate") or channels[0]["sample rate"])
    return Layout(
        next((mark for mark in "\t;" if mark in head[data + 1]), ","),
        data + 1,
        columns,
        fs=rate * (1e3 if unit.lower() == "khz" else 1),
        n_rows=int(file["samples per channel"]),
    )
