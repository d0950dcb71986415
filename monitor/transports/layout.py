"""From what a sender says of its channels to ECG leads in µV. Nothing is guessed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Samples
from dsp.leads import MAX_FS_HZ, MAX_LEADS, MIN_FS_HZ, canonical
from monitor.transports.items import Hints
from simulators.channels import ecg_columns, microvolts_per, unique_leads

MAX_CHANNELS = 256
MAX_LABEL_CHARS = 64
MAX_UV = 1e9  # far past any amplifier's range, and far short of overflow in the filters


class Unusable(ValueError):
    """A stream or a message can't be monitored. The text names the cause and the remedy."""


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
    fs: float | None, labels: Sequence[str], units: Sequence[str], gains: Sequence[float], hints: Hints
) -> LeadColumns:
    """The layout of channels with these labels, units and gains; "" stands where the sender is silent."""
    if len(labels) > MAX_CHANNELS:
        raise Unusable(f"it has {len(labels)} channels, past the limit of {MAX_CHANNELS}. Send the ECG alone")
    stated, (labels, columns) = labels, _choose(labels, units, hints)
    if not columns:
        raise Unusable(f"none of its channels is ECG ({', '.join(labels[:8])}). Name the leads with --leads")
    if len(columns) > MAX_LEADS:
        raise Unusable(f"it has {len(columns)} leads, past the limit of {MAX_LEADS}. Pick some with --leads")
    rate, leads = _rate(fs, hints), unique_leads([labels[column] for column in columns])
    scales = tuple(_scale(units[column], hints) * gains[column] for column in columns)
    left_out = [name or f"channel {c + 1}" for c, name in enumerate(labels) if c not in columns]
    overruled = {
        "--fs": fs and fs != rate,
        "--units": any(
            microvolts_per(units[c][:MAX_LABEL_CHARS]) not in (None, _scale(units[c], hints)) for c in columns
        ),
        "--leads": any(stated[c].strip() and canonical(stated[c]) != canonical(labels[c]) for c in columns),
    }
    notes = [f"Channels left out: {', '.join(left_out)}."] if left_out else []
    notes += [
        f"Read as {flag} says, though the source says otherwise." for flag, so in overruled.items() if so
    ]
    return LeadColumns(rate, leads, tuple(columns), scales, tuple(notes))


def _choose(stated: Sequence[str], units: Sequence[str], hints: Hints) -> tuple[list[str], list[int]]:
    """The names, and the columns to take. `--leads` picks by name, or else names in order."""
    given = hints.leads.split(",") if isinstance(hints.leads, str) else hints.leads
    labels, known = [label.strip() for label in stated], [canonical(label) for label in stated]
    if not all(label.isprintable() and len(label) <= MAX_LABEL_CHARS for label in labels):
        raise Unusable(f"a channel's name must be at most {MAX_LABEL_CHARS} printable characters")
    if not given:
        if not any(labels):
            raise Unusable("it doesn't name its leads. Give them in order with --leads I,II,…")
        return labels, [column for column in ecg_columns(labels, units) if labels[column]]
    if all(canonical(name) and known.count(canonical(name)) == 1 for name in given):
        return labels, list(dict.fromkeys(known.index(canonical(name)) for name in given))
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


def _scale(stated: str, hints: Hints) -> float:
    unit = hints.units or stated
    scale = microvolts_per(unit) if len(unit) <= MAX_LABEL_CHARS else None
    if scale is None:
        cause = f"its unit {unit[:20]!r} is no voltage" if unit else "it doesn't state its units"
        raise Unusable(f"{cause}. Give them with --units mV, uV or V")
    return scale
