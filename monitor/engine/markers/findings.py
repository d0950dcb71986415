"""Markers by name, each a number or the reason for none."""

import math
import statistics
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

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


class Tally:
    """The findings of many windows."""

    def __init__(self) -> None:
        self._values: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self._reasons: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def add(self, found: Findings) -> None:
        for name, value in found.values.items():
            values = self._values[name]
            if value is None:
                self._reasons[name][found.reasons[name]] += 1
            else:
                values.append(value)

    def medians(self) -> Findings:
        """A marker that no window has gets the commonest reason."""
        found = Findings()
        for name in self._values:
            found.measure(name, partial(self._median, name))
        return found

    def counts(self) -> dict[str, tuple[int, int]]:
        """The windows that have each marker, and all windows."""
        return {
            name: (len(got), len(got) + self._reasons[name].total()) for name, got in self._values.items()
        }

    def _median(self, name: str) -> float:
        if not self._values[name]:
            raise NotMeasurable(self._reasons[name].most_common(1)[0][0])
        return statistics.median(self._values[name])
