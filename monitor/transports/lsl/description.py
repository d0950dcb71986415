"""Reads an LSL stream's description, in the ways that devices write it."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from monitor.transports.items import Hints, Signal
from monitor.transports.layout import MAX_CHANNELS, LeadColumns, StatedChannel, Unusable, lay_out

_FLOAT32, _FLOAT64, _STRING = 1, 2, 3  # liblsl's channel formats
_FILTER_DEPTH = 4


def describe(info: Any, hints: Hints) -> tuple[LeadColumns, Signal]:
    """What the stream with this full `StreamInfo` holds. Raises `Unusable`."""
    if info.channel_format() == _STRING:
        raise Unusable("it carries text, not samples")
    count, description = info.channel_count(), info.desc()
    if count > MAX_CHANNELS:
        raise Unusable(f"it has {count} channels, past the limit of {MAX_CHANNELS}. Send the ECG alone")
    is_float = info.channel_format() in (_FLOAT32, _FLOAT64)
    nodes = [node for name, node in _children(description.child("channels")) if name == "channel"]
    if len(nodes) != count:  # then nothing says which entry is which channel
        nodes = []
    common_hz = _high_pass_hz(description)
    channels = [_channel(node, is_float, common_hz) for node in nodes]
    channels = channels or [StatedChannel(high_pass_hz=common_hz)] * count
    layout = lay_out(info.nominal_srate(), channels, hints, info.type())
    if is_float and nodes and (factors := {_factor(nodes[c]) for c in layout.columns} - {1.0}):
        note = (
            f"The stream states a scaling factor of {factors.pop():g}, but its floats are taken as already "
            "scaled. If they are not, give the step with --units, as in --units 0.1uV."
        )
        layout = layout if hints.units else replace(layout, notes=(*layout.notes, note))
    replay = description.child("tpewatch_replay")
    if replay.empty():
        return layout, Signal(layout.fs, layout.leads)
    speed = abs(_number(_text(replay, "speed")))
    if not 0 < speed < math.inf:
        raise Unusable("its description has no number for the replay's speed. Correct the sender")
    return layout, Signal(layout.fs, layout.leads, _text(replay, "simulated") == "true", True, speed)


def _channel(node: Any, is_float: bool, common_hz: float) -> StatedChannel:
    # Some senders of floats state the amplifier's step too, though they have applied it.
    unit, gain = _text(node, "unit", "units"), 1.0 if is_float else _factor(node)
    if unit == "counts" and (conversion := _text(node, "conversion")):  # EGI's µV in a count
        unit, gain = "uV", _number(conversion)
    label, kind = _text(node, "label", "name"), _text(node, "type")
    return StatedChannel(label, unit, kind, gain, _high_pass_hz(node) or common_hz)


def _factor(node: Any) -> float:
    return _number(_text(node, "scaling_factor", "scalingfactor") or "1")


def _high_pass_hz(node: Any, depth: int = _FILTER_DEPTH) -> float:
    """mne-lsl gives a number, EGI a `cutoff`, and g.tec the `lower` and `upper` edge of a band."""
    for name, child in _children(node):
        stated = ""
        if re.fullmatch(r"high_?pass\w*|low_?cut\w*", name, re.IGNORECASE):
            stated = _text(node, name) or _text(child, "cutoff", "frequency", "upper", "lower")
        elif re.fullmatch(r"band_?pass", name, re.IGNORECASE):
            stated = _text(child, "lower")
        elif depth and name != "channels" and (deeper_hz := _high_pass_hz(child, depth - 1)):
            return deeper_hz
        if number := re.match(r"\d*\.?\d+(e[-+]?\d+)?", stated.replace(",", ".")):
            return float(number[0])
    return 0.0


def _children(node: Any) -> Iterator[tuple[str, Any]]:
    def each(child: Any) -> Iterator[tuple[str, Any]]:
        while not child.empty():
            yield child.name(), child
            child = child.next_sibling()

    return islice(each(node.first_child()), 2 * MAX_CHANNELS)


def _text(node: Any, *keys: str) -> str:
    """The first of these fields that is filled."""
    for key in keys:
        try:
            text = node.child_value(key)
        except UnicodeDecodeError as error:  # a Windows program's µV
            text = error.object.decode("cp1252", "replace")
        if text.strip():
            return str(text.strip())
    return ""


def _number(text: str) -> float:
    """NaN if it is none. C++ senders write the decimal comma of their locale."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
