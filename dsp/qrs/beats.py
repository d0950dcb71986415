"""From low-passed seconds to labelled beats, each with its own stretch of filtered ECG."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bools, Floats, Ints, Samples
from dsp.filters import HIGH_PASS_HZ, T_LOW_PASS_HZ, WANDER_STRIDE, butterworth, high_pass, zero_phase
from dsp.jit import kernel
from dsp.leads import derivation, independent
from dsp.qrs.detector import Peak, QrsDetector
from dsp.qrs.labels import Family, Label, Labeller, Match
from dsp.qrs.plausible import Artefact
from dsp.qrs.signs import Signs, keeps_time, read
from dsp.stream import DUE_S, FS, SETTLE_S, Filtered

MARK, LENGTH = 50, 250  # a beat's stretch runs from 0.2 s before its QRS mark to 0.8 s after
LAG_STEPS = 2  # step k settles the beats of [k − 3, k − 2), which leaves the high-pass 1.8 s of look-ahead

_SPAN = 8 * FS
_AHEAD = round((DUE_S - SETTLE_S) * FS)
_STILL = round(1.2 * FS)  # a live lead never holds one value for this long, even in asystole
_PEAKS_ONLY_S = 0.06  # a lead that is held at the rail for longer has lost more than its QRS peaks
_SPOILED_STEPS = _SPAN // FS
_WANDER = butterworth(HIGH_PASS_HZ, FS / WANDER_STRIDE)
_T_LOW_PASS = butterworth(T_LOW_PASS_HZ, FS)


@dataclass(frozen=True, eq=False)
class Heartbeat:
    """One beat. Positions are columns of its arrays, in which `MARK` is the QRS mark."""

    t: float
    label: Label
    family: Family
    rr_s: float | None  # since the beat before; None across a gap
    qrs_on: float
    qrs_end: float
    next_qrs: float  # the next beat's mark; infinite if none is in view
    ecg_uv: Samples  # leads by LENGTH, 0.5–40 Hz; NaN where missing
    smooth_uv: Samples  # the same at 20 Hz, with the QRS complexes bridged


class Complex(NamedTuple):
    """What a peak of the detector turned out to be. This is known at once, while labels may be held back."""

    t: float
    artefact: Artefact | None
    ecg_uv: Samples


class Overload(NamedTuple):
    """For each lead, whether its samples left the amplifier's range in the last seconds."""

    clipped: Bools  # if only at the QRS peaks
    railed: Bools
    wrapped: Bools


@dataclass(frozen=True)
class Second:
    """What a step found."""

    t: float  # the end of the samples that it saw
    beats: list[Heartbeat]
    complexes: list[Complex]
    peaks: list[Peak]  # of the latest QRS complexes, the newest still provisional
    live: Bools  # for each lead: neither missing nor flat
    received: Floats  # for each lead: the share of the newest second that is not missing
    low_uv: Floats  # the last eight seconds, leads by time; NaN where missing or flat
    usual_levels: Floats  # the height of each lead's QRS complexes
    faded: bool  # some lead has lost most of that height
    spiked: bool  # the newest second has a pacing spike
    overload: Overload  # of the newest second

    def signs(self) -> list[Signs]:
        """Of each lead that has enough samples. It costs more than all the rest of a step."""
        return [signs for signs in map(read, self.low_uv, self.usual_levels) if signs]

    def keeps_time(self, rr_s: float) -> bool:
        """Whether sharp complexes still come at that interval in some lead, however noisy it is."""
        return any(keeps_time(lead_uv, rr_s) for lead_uv in self.low_uv[self.live])


class BeatFinder:
    def __init__(self, leads: Sequence[str]) -> None:
        self.leads, self._derivation = derivation(leads)
        self._low_uv = np.full((len(leads), _SPAN), np.nan)
        self._sharp_uv = np.zeros((len(leads), _SPAN))
        self._detector = QrsDetector(len(self.leads))
        self._labeller = Labeller()
        self._held: list[tuple[Match, float, float | None, float, Samples]] = []
        self._previous: list[Peak] = []
        self._overloads: deque[Overload] = deque(maxlen=_SPOILED_STEPS)
        self._rows: dict[bytes, Ints] = {}

    def forget_shapes(self) -> None:
        """Learn the families anew."""
        self._labeller = Labeller()

    def accept(self, family: Family) -> None:
        """Call the beats of this family normal from now on."""
        self._labeller.accept(family)

    def step(self, step: int, filtered: Filtered, *, hold: bool, gain: Floats | None = None) -> Second:
        """Take one second. With `hold`, beats wait for their labels until more of the rhythm is known.

        The beats' leads are divided by their `gain`.
        """
        _append(self._low_uv, filtered.low_uv)
        _append(self._sharp_uv, filtered.sharp_uv)
        given = np.array([filtered.clipped_s > 0, filtered.clipped_s > _PEAKS_ONLY_S, filtered.wrapped])
        overload = Overload(*(given @ (self._derivation != 0)))
        self._overloads.append(overload)
        low_uv = _derive(_without_flat(self._low_uv), self._derivation)
        first, stop = step * FS + _AHEAD - _SPAN, (step - LAG_STEPS) * FS
        present = _has_samples(low_uv[:, stop - FS - first : stop - first])
        spoiled = self._spoiled(present)
        # The rhythm must still be watched if every lead is spoiled.
        rows = self._independent(sound if (sound := present & ~spoiled).any() else present)
        found, trust = self._detector.detect(low_uv, rows, first, stop)
        peaks, complexes = self._previous + found, []
        if found and found[0].at < stop:
            ecg_uv = high_pass(low_uv, _WANDER)
            if gain is not None:
                ecg_uv /= gain[:, None]
            ecg_uv[spoiled] = np.nan
            for peak, following in zip(found, [*(peak.at for peak in found[1:]), np.inf], strict=True):
                if peak.at < stop:
                    complexes.append(self._cut(ecg_uv, trust, first, peak.at, following))
                    if not complexes[-1].artefact:
                        self._previous = [*self._previous[-15:], peak]
        beats = []
        if not hold:
            beats = [self._finish(*held) for held in self._held if not held[0].family.artefact]
            self._held = []
        return Second(
            t=(first + _SPAN) / FS,
            beats=beats,
            complexes=complexes,
            peaks=peaks,
            live=np.asarray(np.isfinite(low_uv[:, -FS // 2 :]).any(axis=1)),
            received=_received(filtered.low_uv, self._derivation),
            low_uv=low_uv,
            usual_levels=self._detector.usual_level.copy(),
            faded=self._detector.faded,
            spiked=bool(filtered.spiked.any()),
            overload=overload,
        )

    def _spoiled(self, present: Bools) -> Bools:
        """The leads that were out of range lately. Clipped peaks are put up with if no other lead is left."""
        clipped, railed, wrapped = np.any(self._overloads, axis=0)
        return np.asarray(wrapped | (clipped if (present & ~clipped & ~wrapped).any() else railed))

    def _independent(self, present: Bools) -> Ints:
        key = present.tobytes()
        if key not in self._rows:
            rows = np.flatnonzero(present)
            self._rows = {key: rows[independent([self.leads[row] for row in rows])]}
        return self._rows[key]

    def _cut(self, ecg_uv: Floats, trust: Floats, first: int, at: int, following: float) -> Complex:
        rr = at - self._previous[-1].at if self._previous else None
        if rr and (
            at - rr < first or not np.isfinite(ecg_uv[:, at - rr - first : at - first].sum(axis=1)).any()
        ):
            rr = None
        match = self._labeller.learn(ecg_uv, self._sharp_uv, trust, at - first, rr)
        stretch_uv = ecg_uv[:, match.at - MARK : match.at - MARK + LENGTH].astype(np.float32)
        t = (first + match.at) / FS
        if not match.family.artefact:
            self._held.append((match, t, rr and rr / FS, MARK + following - at, stretch_uv))
        return Complex(t, match.family.artefact, stretch_uv)

    def _finish(
        self, match: Match, t: float, rr_s: float | None, next_qrs: float, ecg_uv: Samples
    ) -> Heartbeat:
        family = match.family
        qrs_on, qrs_end = MARK + family.onset, MARK + family.end
        stop = int(min(next_qrs + min(family.onset, -18), LENGTH))
        smooth_uv = _smooth(ecg_uv, int(qrs_on), int(qrs_end) + 1, stop, _T_LOW_PASS).astype(np.float32)
        return Heartbeat(
            t, self._labeller.label(match), family, rr_s, qrs_on, qrs_end, next_qrs, ecg_uv, smooth_uv
        )


def _has_samples(part_uv: Floats) -> Bools:
    return np.asarray(np.isfinite(part_uv[:, ::25]).any(axis=1))


def _append(buffer: Floats, second: Floats) -> None:
    flat = buffer.reshape(-1)
    flat[:-FS] = flat[FS:]
    buffer[:, -FS:] = second


@kernel
def _received(second_uv: Floats, derivation: Floats) -> Floats:
    shares = np.full(derivation.shape[1], 1.0)
    for given in range(derivation.shape[0]):
        count = 0
        for value in second_uv[given]:
            count += value == value
        share = count / FS
        for lead in range(shares.size):
            if derivation[given, lead] != 0:
                shares[lead] = min(shares[lead], share)
    return shares


@kernel
def _derive(low_uv: Floats, derivation: Floats) -> Floats:
    """A matrix product in which a missing lead spoils only the leads that need it."""
    out = np.zeros((derivation.shape[1], _SPAN))
    for given in range(derivation.shape[0]):
        for lead in range(derivation.shape[1]):
            if derivation[given, lead] != 0:
                for i in range(_SPAN):
                    out[lead, i] += derivation[given, lead] * low_uv[given, i]
    return out


@kernel
def _without_flat(low_uv: Floats) -> Floats:
    """A copy in which flat or railed stretches, and the steps into them, are missing."""
    out = low_uv.copy()
    leads, n = out.shape
    for lead in range(leads):
        since = 0
        for i in range(5, n + 1, 5):
            if i == n or not abs(low_uv[lead, i] - low_uv[lead, since]) < 0.01:
                if i - since >= _STILL or (since == 0 and i > 50):
                    for j in range(max(since - 60, 0), min(i + 60, n)):
                        out[lead, j] = np.nan
                since = i
    return out


@kernel
def _smooth(ecg_uv: Samples, qrs_on: int, qrs_end: int, stop: int, sections: Floats) -> Floats:
    """Low-pass a beat without letting a QRS complex ring into its T wave. From `stop` on it is missing."""
    bridged = np.full(ecg_uv.shape, np.nan)
    for lead in range(len(ecg_uv)):
        for i in range(stop):
            bridged[lead, i] = ecg_uv[lead, i]
        rise = (ecg_uv[lead, qrs_end] - ecg_uv[lead, qrs_on]) / (qrs_end - qrs_on)
        for i in range(qrs_on, qrs_end):
            bridged[lead, i] = ecg_uv[lead, qrs_on] + rise * (i - qrs_on)
    return zero_phase(bridged, sections, 25)
