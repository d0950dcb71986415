"""Markers by name, each a number or the reason for none."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from dsp.markers import NotMeasurable


@dataclass
class Findings:
    values: dict[str, float | None] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def measure(self, names: str, how: Callable[[], float | Sequence[float]]) -> None:
        """Note what `how` returns, a value for each of the space-separated `names`, or why it can't."""
        keys, reason = names.split(), "the waves are flat or incomplete"
        try:
            result = how()
        except NotMeasurable as unmet:
            result, reason = [math.nan] * len(keys), str(unmet)
        for key, value in zip(keys, result if isinstance(result, Sequence) else [result], strict=True):
            self.values[key] = float(f"{value:.5g}") if math.isfinite(value) else None
            if not math.isfinite(value):
                self.reasons[key] = reason

    def update(self, other: "Findings") -> None:
        self.values |= other.values
        self.reasons |= other.reasons
