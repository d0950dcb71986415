"""Which leads are neighbours, as the clinical ST criteria need."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.leads import CHEST, FRANK, POSTERIOR, RIGHT

# Cabrera order, where aVR counts upside down; and the inferior pair that aVF stands between.
_CHAINS = (("aVL", "I", "aVR", "II", "aVF", "III"), ("V4R", "V3R", *CHEST, *POSTERIOR), ("II", "III"))


class Contiguous:
    def __init__(self, leads: Sequence[str]) -> None:
        self.signs = np.array([-1 if name == "aVR" else 1 for name in leads])
        # These lie far from the heart, so the Fourth Universal Definition halves their limit of elevation.
        self.elevation_shares = np.where(np.isin(leads, POSTERIOR + RIGHT), 0.5, 1.0)
        pairs = [pair for chain in _CHAINS for pair in pairwise(chain) if set(pair) <= set(leads)]
        self._pairs = [(leads.index(first), leads.index(second)) for first, second in pairs]
        self._spare = [name in FRANK and bool(pairs) for name in leads]  # they repeat the others

    def shared(self, values: Floats, connected: Bools) -> Floats:
        """For each lead, the most that it shares with a neighbour, the same way; NaN if that is unknown.

        A lead with no neighbour connected stands alone.
        """
        upright, on = (values * self.signs).tolist(), connected.tolist()
        found: list[list[float]] = [[] for _ in upright]
        for first, second in self._pairs:
            if on[first] and on[second]:
                one, other = upright[first], upright[second]
                both = min(abs(one), abs(other)) if one * other > 0 else 0 * one * other
                found[first].append(both)
                found[second].append(both)
        alone = [[] if spare else [abs(value)] for value, spare in zip(upright, self._spare, strict=True)]
        choices = (paired or own for paired, own in zip(found, alone, strict=True))
        return np.array(
            [max((value for value in each if value == value), default=np.nan) for each in choices]
        )
