"""Beat labels, from families of QRS shapes that are learned from the patient."""

from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import Literal

import numpy as np

from dsp.arrays import Floats
from dsp.qrs.bounds import qrs_bounds
from dsp.qrs.plausible import Artefact, artefact
from dsp.qrs.shapes import (
    AFTER,
    BEFORE,
    SLACK,
    blend,
    centre,
    distance_and_shift,
    is_too_sharp,
    main_deflection,
    spike_ratio,
)
from dsp.stream import FS, MS

Label = Literal["normal", "ectopic", "paced", "noisy"]

_MAX_FAMILIES = 8
_MEMORY = 0.97  # of a family's count, from one beat to the next
_ADAPTATION = 0.1  # of a family's shape to each member: quick enough to follow an occlusion
# Distances between shapes: one family; still normal if punctual; still normal if also no wider.
_SAME, _AKIN, _DISTANT = 0.35, 0.5, 0.8
_PREMATURE, _VERY_PREMATURE = 0.88, 0.8  # of the usual RR interval
_WIDER_MS, _PACED_WIDTH_MS = 20, 115
_SPAN = 3
_CYCLE = FS // 2
_CLEAN_TRUST = 30
_NEW_LEAD = 12.0  # a lead this much cleaner than a family has known it has only now been connected


@dataclass(eq=False)
class Family:
    """Beats of one shape. Its bounds, in samples from the mark, serve all of them, so they don't jitter."""

    shape_uv: Floats
    onset: float = 0.0
    end: float = 0.0
    home: float = 0.0  # where its centre was at first
    count: float = 0.0
    members: int = 0
    timing: float = 1.0  # the members' RR interval over the usual one
    paced: float = 0.0  # the share of members with a pacing spike
    too_sharp: float = 0.0  # and the share whose raw edge is very sharp
    cycle_uv: Floats | None = None  # the mean of those, with their T waves if they have any
    trust: Floats = field(default_factory=lambda: np.zeros(0))  # the members' mean, for each lead
    artefact: Artefact | None = None

    @property
    def width_ms(self) -> float:
        return (self.end - self.onset) * MS

    def compare(self, around_uv: Floats, trust: Floats) -> tuple[float, int]:
        """A beat's distance and shift, in the leads in which this family has seen a QRS complex."""
        known = trust * (trust <= _NEW_LEAD * self.trust)
        return distance_and_shift(around_uv, self.shape_uv, known if known.any() else trust, _SPAN)

    def absorb(self, ecg_uv: Floats, at: int, trust: Floats, timing: float, sharp_uv: Floats) -> None:
        spike = spike_ratio(sharp_uv, at + round(self.onset or -15)) > 2
        too_sharp = is_too_sharp(ecg_uv, sharp_uv, at)
        self.count += 1
        self.members += 1
        share = max(1 / self.members, _ADAPTATION)
        # Beats are aligned to the shape and the shape to the beats; left alone, both would wander off.
        drift = centre(self.shape_uv) - self.home
        if self.members <= 1 / _ADAPTATION:
            self.home += drift
        elif abs(drift) > 1:
            at += int(np.sign(drift))
        new = trust > _NEW_LEAD * self.trust
        self.shape_uv[new] = np.nan
        self.trust = self.trust + np.where(new, 1, share * (trust > 0)) * (trust - self.trust)
        blend(self.shape_uv, ecg_uv[:, at - BEFORE : at + AFTER].copy(), share)
        if new.any():  # new leads move the centre, and the mark must not follow it
            self.home = centre(self.shape_uv)
        self.onset, self.end = qrs_bounds(self.shape_uv, BEFORE)
        self.timing += share * (min(timing, 1.1) - self.timing)
        self.paced += share * (spike - self.paced)
        self.too_sharp += share * (too_sharp - self.too_sharp)
        if too_sharp:
            cycle_uv = ecg_uv[:, at - BEFORE : at + _CYCLE].copy()
            self.cycle_uv = cycle_uv if self.cycle_uv is None else self.cycle_uv
            blend(self.cycle_uv, cycle_uv, share)
        self.artefact = artefact(self.shape_uv, self.cycle_uv if self.too_sharp > 0.5 else None)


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
        self._accepted: Family | None = None

    def accept(self, family: Family) -> None:
        """Call this family normal from now on, however wide it is."""
        for other in self._families:
            other.count = family.count if other is family else 0.0
        self._normal = self._accepted = family

    def learn(self, ecg_uv: Floats, sharp_uv: Floats, trust: Floats, at: int, rr: int | None) -> Match:
        """Put the beat near column `at` into a family, which settles its exact mark."""
        around_uv = _around(ecg_uv, at)
        distance, shift, family = np.inf, 0, None
        for candidate in self._families:
            apart, lag = candidate.compare(around_uv, trust)
            if apart < distance:
                distance, shift, family = apart, lag, candidate
            if distance < 0.6 * _SAME:
                break
        if family is None or distance > _SAME:
            shift = main_deflection(around_uv, trust)
            family = Family(np.full((len(ecg_uv), BEFORE + AFTER), np.nan), trust=trust)
            self._families[_MAX_FAMILIES - 1 :] = [family]
        at += shift
        timing, early = self._time(None if family.artefact else rr)
        for other in self._families:
            other.count *= _MEMORY
        family.absorb(ecg_uv, at, trust, timing, sharp_uv)
        self._families.sort(key=lambda each: -each.count)
        return Match(at, family, around_uv, trust, timing, early)

    def label(self, match: Match) -> Label:
        family, normal = match.family, self._dominant()
        if not np.isfinite(match.around_uv[:, BEFORE - 10 : -25]).all(axis=1).any():
            return "noisy"  # cut by a gap, or by the edge of the recording
        if family.paced > 0.5 and family.width_ms > _PACED_WIDTH_MS:
            return "paced"
        if match.early:
            return "ectopic"
        if family is normal:
            return "normal"
        distance, _ = normal.compare(match.around_uv, match.trust)
        premature = match.timing < _PREMATURE
        if distance < (_SAME if premature else _AKIN):
            return "normal"
        wider = family.width_ms > normal.width_ms + _WIDER_MS
        if not premature and not wider and distance < _DISTANT:
            return "normal"
        return "ectopic" if premature or family.members > 1 or match.trust.max() > _CLEAN_TRUST else "noisy"

    def _time(self, rr: int | None) -> tuple[float, bool]:
        if rr is None or rr > 3 * FS:
            return 1.0, False
        past = list(self._rr)
        self._rr.append(rr)
        if len(past) < 4:
            return 1.0, False
        usual = median((a + b) / 2 for a, b in pairwise(past))
        scatter = sorted(abs(a - b) for a, b in pairwise(past))[len(past) // 3]
        return rr / usual, rr < min(_VERY_PREMATURE * usual, 0.85 * past[-1]) and scatter < 0.04 * usual

    def _dominant(self) -> Family:
        """The frequent, narrow and punctual family: in bigeminy, frequency alone cannot tell."""

        def claim(family: Family) -> float:
            narrow = 0.5 ** ((90 if family is self._accepted else max(family.width_ms, 90)) / 25)
            return (
                min(family.count, 12)
                * min(family.count / 3, 1)
                * (0 if family.artefact else narrow)
                * min(family.timing, 1) ** 5
                * (1.05 - family.paced)
                * (1.5 if family is self._normal else 1)
            )

        self._normal = max(self._families, key=claim)
        return self._normal


def _around(ecg_uv: Floats, at: int) -> Floats:
    return ecg_uv[:, at - BEFORE - SLACK : at + AFTER + SLACK].copy()
