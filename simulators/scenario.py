"""What happens to a simulated patient."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.leads import MAX_FS_HZ, MIN_FS_HZ
from simulators.heart import ARTERIES, DISPERSION_MS

# The tissue's oxygen lasts a few beats; then ischemia grows, and it washes out faster than it came.
_RESERVE_S, _LINGERING_TAU_S = 6.0, 500.0
_CONTRAST_RISE_S, _CONTRAST_TAU_S = 3.0, 14.0
_LONGEST_S = 7 * 86_400.0


def _require(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise ValueError(f"{name} is {value:g}; it must be from {low:g} to {high:g}.")


def _require_artery(artery: str) -> None:
    if artery not in ARTERIES:
        raise ValueError(f"The artery {artery!r} is unknown; use {', '.join(ARTERIES)}.")


@dataclass(frozen=True)
class Occlusion:
    """A balloon in an artery. Severity 1 is a bed with no collateral flow; 0.3 is a well-supplied one."""

    artery: str
    start_s: float
    end_s: float
    severity: float = 1.0
    onset_tau_s: float = 50.0
    recovery_tau_s: float = 20.0
    lingering: float = 0.0  # the share that takes many minutes to go
    widening_ms: float = 0.0  # of Tpe in the whole heart at level 1, beyond what the bed itself causes

    def __post_init__(self) -> None:
        _require_artery(self.artery)
        if not 0 <= self.start_s < self.end_s:
            raise ValueError(
                f"An occlusion from {self.start_s:g} to {self.end_s:g} s must end after it starts."
            )
        _require("severity", self.severity, 0, 2)
        _require("onset_tau_s", self.onset_tau_s, 1, 1000)
        _require("recovery_tau_s", self.recovery_tau_s, 1, 1000)
        _require("lingering", self.lingering, 0, 1)
        _require("widening_ms", self.widening_ms, 0, 200)

    def level(self, t_s: Floats) -> Floats:
        """How ischemic the bed is: from 0 toward `severity`, and back after deflation."""
        starved_s = np.maximum(np.minimum(t_s, self.end_s) - self.start_s - _RESERVE_S, 0)
        open_s = np.maximum(t_s - self.end_s, 0)
        washout = (1 - self.lingering) * np.exp(-open_s / self.recovery_tau_s)
        washout += self.lingering * np.exp(-open_s / _LINGERING_TAU_S)
        return -self.severity * np.expm1(-starved_s / self.onset_tau_s) * washout


@dataclass(frozen=True)
class Contrast:
    """An injection into an artery: the T wave jumps within a few beats, and is back in under a minute."""

    artery: str
    at_s: float
    strength: float = 1.0

    def __post_init__(self) -> None:
        _require_artery(self.artery)
        _require("The time of an injection", self.at_s, 0, _LONGEST_S)
        _require("strength", self.strength, 0, 3)

    def level(self, t_s: Floats) -> Floats:
        since_s = t_s - self.at_s
        fading = np.exp(-np.maximum(since_s - _CONTRAST_RISE_S, 0) / _CONTRAST_TAU_S)
        return self.strength * np.clip(since_s / _CONTRAST_RISE_S, 0, 1) * fading


@dataclass(frozen=True)
class PostureChange:
    """The patient moves, and the heart's axis turns by these angles and stays there."""

    at_s: float
    down_deg: float = 12.0
    forward_deg: float = -10.0


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A patient and a procedure. The seed sets the anatomy and all that is random."""

    seed: int = 0
    duration_s: float = 600.0
    fs: float = 1000.0
    hr_bpm: float = 70.0  # at the start
    hr_course: tuple[tuple[float, float], ...] = ()  # (t_s, bpm), joined by lines; a step is two close points
    hrv_ms: float = 20.0  # SD of RR at 60 beats a minute; less at faster rates
    breathing: float = 1.0  # scales how far each breath turns the heart and moves the baseline
    qt_t90_s: float = 150.0
    tpe_t90_s: float = 60.0
    delta_alpha: float = 0.035  # ΔTpe/ΔRR between steady rates
    tpe_drift_ms: float = 0.0  # SD of the slow swings of Tpe that the rate doesn't explain
    dispersion_ms: float = DISPERSION_MS  # SD of ϑ at the starting rate
    jitter_ms: float = 1.0  # SD of φ
    alternans_uv: float = 0.0  # RMS of even minus odd beats over 350 ms of ST-T, in the largest lead
    noise_uv: float = 8.0  # white, RMS
    wander_uv: float = 40.0  # RMS
    postures: tuple[PostureChange, ...] = ()
    occlusions: tuple[Occlusion, ...] = ()
    contrasts: tuple[Contrast, ...] = ()  # nobody marks them

    def __post_init__(self) -> None:
        limits = {
            "seed": (0, 2**63),
            "duration_s": (1, _LONGEST_S),
            "fs": (MIN_FS_HZ, MAX_FS_HZ),
            "hrv_ms": (0, 150),
            "breathing": (0, 5),
            "qt_t90_s": (1, 1000),
            "tpe_t90_s": (1, 1000),
            "delta_alpha": (0, 0.2),
            "tpe_drift_ms": (0, 10),
            "dispersion_ms": (1, 60),
            "jitter_ms": (0, 20),
            "alternans_uv": (0, 500),
            "noise_uv": (0, 10_000),
            "wander_uv": (0, 10_000),
        }
        for name, (low, high) in limits.items():
            _require(name, getattr(self, name), low, high)
        for bpm in (self.hr_bpm, *(bpm for _, bpm in self.hr_course)):
            _require("The heart rate", bpm, 25, 220)
        for times_s in ([t_s for t_s, _ in self.hr_course], [posture.at_s for posture in self.postures]):
            if not (np.diff([0, *times_s]) >= 0).all():
                raise ValueError("The times in hr_course and in postures must ascend from 0.")
        balloon_down_s = 0.0
        for occlusion in self.occlusions:
            if occlusion.start_s < balloon_down_s:
                raise ValueError("Occlusions must be in order of time, and must not overlap.")
            if occlusion.start_s >= self.duration_s:
                raise ValueError(
                    f"An occlusion at {occlusion.start_s:g} s is past the end, {self.duration_s:g} s."
                )
            balloon_down_s = occlusion.end_s


def demo_scenario() -> Scenario:
    """Two minutes of control, a typical LAD occlusion of two, and a recovery with a contrast injection."""
    return Scenario(
        duration_s=420,
        hr_bpm=68,
        jitter_ms=4,
        tpe_drift_ms=1.2,
        occlusions=(Occlusion("LAD", 120, 240, 0.5, recovery_tau_s=16, lingering=0.1, widening_ms=22),),
        contrasts=(Contrast("LAD", 350),),
    )
