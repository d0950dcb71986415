"""From what a sender says of its channels to ECG leads in µV. Nothing is guessed."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Samples
from dsp.leads import MAX_FS_HZ, MAX_LEADS, MIN_FS_HZ, canonical
from monitor.transports.items import Hints
from simulators.channels import ecg_columns, high_pass_warning, microvolts_per, picked_columns, unique_leads

MAX_CHANNELS = 256
MAX_LABEL_CHARS = 64
MAX_UV = 1e9  # far past any amplifier's range, and far short of overflow in the filters


class Unusable(ValueError):
    """A stream or a message can't be monitored. The text names the cause and the remedy."""


class StatedChannel(NamedTuple):
    """What a sender says of one channel; "" where it is silent. `gain` is the `unit`s in one step."""

    label: str = ""
    unit: str = ""
    type: str = ""
    gain: float = 1.0
    high_pass_hz: float = 0.0


@dataclass(frozen=True)
class LeadColumns:
    """Which columns are ECG, and µV for one unit of each."""

    fs: float
    leads: tuple[str, ...]
    columns: tuple[int, ...]
    scales: tuple[float, ...]
    notes: tuple[str, ...] = ()  # what was left out or overruled

    def microvolts(self, values: NDArray[Any]) -> Samples:
        """The ECG in `values`, with NaN for whatever is no voltage."""
        if len(self.columns) != values.shape[1]:
            values = values[:, self.columns]
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = values * self._scales
            scaled[np.abs(scaled) > MAX_UV] = np.nan
            return scaled.astype(np.float32)

    @cached_property
    def _scales(self) -> Floats:
        return np.array(self.scales, np.float64)


def lay_out(
    fs: float | None, channels: Sequence[StatedChannel], hints: Hints, stream_type: str = ""
) -> LeadColumns:
    stated, units = [channel.label for channel in channels], [channel.unit for channel in channels]
    if len(stated) > MAX_CHANNELS:
        raise Unusable(f"it has {len(stated)} channels, past the limit of {MAX_CHANNELS}. Send the ECG alone")
    labels, columns = _choose(stated, units, [channel.type for channel in channels], stream_type, hints)
    if not columns:
        raise Unusable(f"none of its channels is ECG ({', '.join(labels[:8])}). Name the leads with --leads")
    if len(columns) > MAX_LEADS:
        raise Unusable(f"it has {len(columns)} leads, past the limit of {MAX_LEADS}. Pick some with --leads")
    rate, leads = _rate(fs, hints), unique_leads([labels[column] for column in columns])
    scales = tuple(_scale(units[column], hints) * _gain(channels[column], hints) for column in columns)
    left_out = [name or f"channel {c + 1}" for c, name in enumerate(labels) if c not in columns]
    overruled = {
        "--fs": fs and fs != rate,
        "--units": any(
            (unit_uv := microvolts_per(units[c][:MAX_LABEL_CHARS]))
            and not math.isclose(unit_uv * channels[c].gain, scale)
            for c, scale in zip(columns, scales, strict=True)
        ),
        "--leads": any(stated[c].strip() and canonical(stated[c]) != canonical(labels[c]) for c in columns),
    }
    notes = [f"Channels left out: {', '.join(left_out)}."] if left_out else []
    notes += [
        f"Read as {flag} says, though the source says otherwise." for flag, so in overruled.items() if so
    ]
    notes += filter(None, [high_pass_warning(max(channels[column].high_pass_hz for column in columns))])
    return LeadColumns(rate, leads, tuple(columns), scales, tuple(notes))


def _choose(
    stated: Sequence[str], units: Sequence[str], types: Sequence[str], stream_type: str, hints: Hints
) -> tuple[list[str], list[int]]:
    """The names, and the columns to take. `--leads` picks by name, or else names in order."""
    given = hints.leads.split(",") if isinstance(hints.leads, str) else hints.leads
    labels = [label.strip() for label in stated]
    if not all(label.isprintable() and len(label) <= MAX_LABEL_CHARS for label in labels):
        raise Unusable(f"a channel's name must be at most {MAX_LABEL_CHARS} printable characters")
    if not given:
        if not any(labels):
            raise Unusable("it doesn't name its leads. Give them in order with --leads I,II,…")
        return labels, [column for column in ecg_columns(labels, units, types, stream_type) if labels[column]]
    if picked := picked_columns(given, labels, types, stream_type):
        return labels, list(dict.fromkeys(picked))
    if len(given) != len(stated):
        raise Unusable(
            f"it has {len(stated)} channels, but --leads names {len(given)}. "
            "Name every channel in order, with - for those to leave out"
        )
    labels = ["" if name.strip() == "-" else name.strip() for name in given]
    return labels, [column for column, label in enumerate(labels) if label]


def _rate(stated: float | None, hints: Hints) -> float:
    fs = hints.fs or stated
    if not fs:
        raise Unusable("it doesn't state a regular sampling rate. Give it with --fs")
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        raise Unusable(f"its rate of {fs:g} Hz is outside {MIN_FS_HZ:g}–{MAX_FS_HZ:g} Hz. Resample it")
    return float(fs)


def _gain(channel: StatedChannel, hints: Hints) -> float:
    if re.match(r"\s*[\d.].*v", hints.units or "", re.IGNORECASE):
        return 1.0  # `--units 0.1uV` is the whole step
    if not 0 < abs(channel.gain) < math.inf:
        raise Unusable("its scaling factor is no usable number. Give the step with --units, as in 0.1uV")
    return channel.gain


def _scale(stated: str, hints: Hints) -> float:
    unit = hints.units or stated
    scale = microvolts_per(unit) if len(unit) <= MAX_LABEL_CHARS else None
    if scale is None:
        cause = f"its unit {unit[:20]!r} is no voltage" if unit else "it doesn't state its units"
        raise Unusable(f"{cause}. Give them with --units mV, uV or V")
    return scale
