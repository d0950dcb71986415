"""Reads an LSL stream's description, in the ways that devices write it."""

import math
from typing import Any

from monitor.transports.items import Hints, Signal
from monitor.transports.layout import MAX_CHANNELS, LeadColumns, Unusable, lay_out

_FLOAT32, _FLOAT64, _STRING = 1, 2, 3  # liblsl's channel formats


def describe(info: Any, hints: Hints) -> tuple[LeadColumns, Signal]:
    """What the stream with this full `StreamInfo` holds. Raises `Unusable`."""
    if info.channel_format() == _STRING:
        raise Unusable("it carries text, not samples")
    count = info.channel_count()
    if count > MAX_CHANNELS:
        raise Unusable(f"it has {count} channels, past the limit of {MAX_CHANNELS}. Send the ECG alone")
    channels = _channels(info.desc())
    if len(channels) != count:  # then nothing says which entry is which channel
        channels = [{}] * count
    is_float = info.channel_format() in (_FLOAT32, _FLOAT64)
    layout = lay_out(
        info.nominal_srate(),
        labels=[channel.get("label") or channel.get("name", "") for channel in channels],
        units=[channel.get("unit") or channel.get("units", "") for channel in channels],
        # BrainAmp states its factor for both formats, but sends floats already scaled.
        gains=[1.0 if is_float else _number(channel.get("scalingfactor") or "1") for channel in channels],
        hints=hints,
    )
    replay = info.desc().child("tpewatch_replay")
    if replay.empty():
        return layout, Signal(layout.fs, layout.leads)
    simulated, speed = replay.child_value("simulated") == "true", abs(_number(replay.child_value("speed")))
    return layout, Signal(layout.fs, layout.leads, simulated, True, speed)


def _channels(description: Any) -> list[dict[str, str]]:
    channels: list[dict[str, str]] = []
    node = description.child("channels").child("channel")
    while not node.empty() and len(channels) <= MAX_CHANNELS:
        keys = ("label", "name", "unit", "units", "scalingfactor")
        channels.append({key: node.child_value(key).strip() for key in keys})
        node = node.next_sibling("channel")
    return channels


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or number == 0:
        raise Unusable(f"its description has {text[:20]!r} where a factor belongs. Correct the sender")
    return number
