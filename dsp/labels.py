"""Beat labels, from families of QRS shapes that are learned from the patient."""

from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import Literal

import numpy as np

from dsp.arrays import Floats
from dsp.jit import kernel
from dsp.qrs_bounds import qrs_bounds
from dsp.stream import FS, MS

Label = Literal["normal", "ectopic", "paced", "noisy"]

BEFORE, AFTER = 44, 56  # samples of a family's shape around its mark
SLACK = 12  # how far a beat may be moved to meet a shape
_FROM, _TO = BEFORE - 20, BEFORE + 26  # the part that is compared
_MAX_FAMILIES = 8
_MEMORY = 0.97  # of a family's count, from one beat to the next
Q = dict(join=0.35, akin=0.5, far=0.8, early=0.8, wide=20, prem=0.88, spike=1.0, rate=0.1)


@dataclass(eq=False)
class Family:
    """Beats of one shape. Its bounds, in samples from the mark, serve all of them, so they don't jitter."""

    shape_uv: Floats
    onset: float = 0.0
    end: float = 0.0
    count: float = 0.0
    members: int = 0
    timing: float = 1.0  # the members' RR interval over the usual one
    paced: float = 0.0  # the share of members with a pacing spike

    @property
    def width_ms(self) -> float:
        return (self.end - self.onset) * MS

    def absorb(self, beat_uv: Floats, timing: float, spike: bool) -> None:
        self.count += 1
        self.members += 1
        share = max(1 / self.members, Q["rate"])
        _blend(self.shape_uv, beat_uv, share)
        self.onset, self.end = qrs_bounds(self.shape_uv, BEFORE)
        self.timing += share * (min(timing, 1.1) - self.timing)
        self.paced += share * (spike - self.paced)


@dataclass(frozen=True)
class Match:
    """What is known of a beat before it is labelled."""

    at: int
    family: Family
    around_uv: Floats
    trust: Floats  # the weight of each lead
    timing: float
    early: bool  # beyond what the rhythm's own irregularity explains


class Labeller:
    def __init__(self) -> None:
        self._families: list[Family] = []
        self._rr: deque[int] = deque(maxlen=12)
        self._normal: Family | None = None

    def learn(self, ecg_uv: Floats, sharp_uv: Floats, trust: Floats, at: int, rr: int | None) -> Match:
        """Put the beat near column `at` into a family, which settles its exact mark."""
        around_uv = _around(ecg_uv, at)
        distance, shift, family = np.inf, 0, None
        for candidate in self._families:
            apart, lag = _distance(around_uv, candidate.shape_uv, trust)
            if apart < distance:
                distance, shift, family = apart, lag, candidate
            if distance < 0.6 * Q["join"]:
                break
        if family is None or distance > Q["join"]:
            shift = _main_deflection(around_uv, trust)
            family = Family(np.full((len(ecg_uv), BEFORE + AFTER), np.nan))
            self._families[_MAX_FAMILIES - 1 :] = [family]
        at += shift
        timing, early = self._time(rr)
        for other in self._families:
            other.count *= _MEMORY
        spike = _spike(sharp_uv, at + round(family.onset or -15)) > Q["spike"]
        family.absorb(ecg_uv[:, at - BEFORE : at + AFTER].copy(), timing, spike)
        self._families.sort(key=lambda each: -each.count)
        return Match(at, family, around_uv, trust, timing, early)

    def label(self, match: Match) -> Label:
        family, normal = match.family, self._dominant()
        if family.paced > 0.5 and family.width_ms > 115:
            return "paced"
        if match.early:
            return "ectopic"
        if family is normal:
            return "normal"
        distance, _ = _distance(match.around_uv, normal.shape_uv, match.trust)
        premature = match.timing < Q["prem"]
        if distance < (Q["join"] if premature else Q["akin"]):
            return "normal"
        wider = family.width_ms > normal.width_ms + Q["wide"]
        if not premature and not wider and distance < Q["far"]:
            return "normal"
        return "ectopic" if premature or family.members > 1 or match.trust.max() > 30 else "noisy"

    def _time(self, rr: int | None) -> tuple[float, bool]:
        if rr is None or rr > 3 * FS:
            return 1.0, False
        past = list(self._rr)
        self._rr.append(rr)
        if len(past) < 4:
            return 1.0, False
        usual = median((a + b) / 2 for a, b in zip(past, past[1:]))
        scatter = sorted(abs(a - b) for a, b in zip(past, past[1:]))[len(past) // 3]
        return rr / usual, rr < min(Q["early"] * usual, 0.85 * past[-1]) and scatter < 0.04 * usual

    def _dominant(self) -> Family:
        """The frequent, narrow and punctual family: in bigeminy, frequency alone cannot tell."""

        def claim(family: Family) -> float:
            narrow = 0.5 ** (max(family.width_ms, 90) / 25)
            return (
                min(family.count, 12)
                * min(family.count / 3, 1)
                * narrow
                * min(family.timing, 1) ** 5
                * (1.05 - family.paced)
                * (1.5 if family is self._normal else 1)
            )

        self._normal = max(self._families, key=claim)
        return self._normal


def _around(ecg_uv: Floats, at: int) -> Floats:
    return ecg_uv[:, at - BEFORE - SLACK : at + AFTER + SLACK].copy()


@kernel
def _blend(shape_uv: Floats, beat_uv: Floats, share: float) -> None:
    for lead in range(len(shape_uv)):
        if np.isfinite(beat_uv[lead].sum()):
            known = np.isfinite(shape_uv[lead, 0])
            for i in range(shape_uv.shape[1]):
                old = shape_uv[lead, i] if known else beat_uv[lead, i]
                shape_uv[lead, i] = old + share * (beat_uv[lead, i] - old)


@kernel
def _distance(around_uv: Floats, shape_uv: Floats, trust: Floats) -> tuple[float, int]:
    """How far a beat is from a shape, relative to their size, at the best shift; and that shift.

    Slopes are compared, so that baseline wander and ST shifts count for little.
    """
    n, span = _TO - _FROM, 3
    apart, size = np.zeros(2 * SLACK + 1), np.zeros(2 * SLACK + 1)
    ours, theirs = np.empty(n + 2 * SLACK), np.empty(n)
    for lead in range(len(shape_uv)):
        for i in range(n + 2 * SLACK):
            ours[i] = around_uv[lead, _FROM + i + span] - around_uv[lead, _FROM + i - span]
        energy = 0.0
        for i in range(n):
            theirs[i] = shape_uv[lead, _FROM + i + span] - shape_uv[lead, _FROM + i - span]
            energy += theirs[i] ** 2
        if trust[lead] > 0 and np.isfinite(energy + ours.sum()):
            weight = trust[lead] / (energy + (ours**2).sum() + 1.0)
            for shift in range(2 * SLACK + 1):
                moved, both, own = ours[shift:], 0.0, 0.0
                for i in range(n):
                    both += moved[i] * theirs[i]
                    own += moved[i] ** 2
                apart[shift] += weight * (own + energy - 2 * both)
                size[shift] += weight * (own + energy) / 2
    best, at = 4.0, SLACK
    for shift in range(2 * SLACK + 1):
        if apart[shift] < best * size[shift]:
            best, at = max(apart[shift], 0.0) / size[shift], shift
    return np.sqrt(best), at - SLACK


@kernel
def _main_deflection(around_uv: Floats, trust: Floats) -> int:
    """The shift to the sharpest peak of the complex."""
    best, at = 0.0, 0
    for shift in range(-SLACK, SLACK + 1):
        i, power = BEFORE + SLACK + shift, 0.0
        for lead in range(len(around_uv)):
            height = around_uv[lead, i] - (around_uv[lead, i - 10] + around_uv[lead, i + 10]) / 2
            if height == height:
                power += trust[lead] * height**2
        if power > best:
            best, at = power, shift
    return at


@kernel
def _spike(sharp_uv: Floats, onset: int) -> float:
    """How far the sharpest deflection at a QRS onset stands out from those inside and before the complex."""
    best = 0.0
    for lead in range(len(sharp_uv)):
        at_onset, elsewhere = 0.0, 10.0
        for i in range(onset - 20, onset + 30):
            if onset - 6 <= i <= onset + 5:
                at_onset = max(at_onset, sharp_uv[lead, i])
            elif i > onset + 9 or i < onset - 10:
                elsewhere = max(elsewhere, sharp_uv[lead, i])
        best = max(best, at_onset / elsewhere / 2)
    return best
