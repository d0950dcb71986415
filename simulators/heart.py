"""The heart model: an action potential at each of 257 sources, and the beat that eight leads see.

v(t) = a · L(α(t − δ)) · (1 − L(β(t − ρ))) · (1 − L(μ(t − ρ))), with L the logistic function and t in ms from
QRS onset. The resting level is left out: an ECG amplifier passes no constant, so a raised one is a lower a.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats
from simulators.anatomy import DEPTH, PLACES, SOURCES, Pose, arc_from, direction, lead_field

AMPLITUDE_UV = 100_000.0
DISPERSION_MS = 19.0

# With the pose and the gains in `anatomy`, these were fitted to the mean beat of four healthy PTB records.
# Where the Purkinje fibres start the inner surface (septum, anterior wall, inferior wall): azimuth, arc from
# the apex, time.
_FOCI = np.array([[3.46, 1.27, 6.0], [0.75, 1.25, 11.5], [-1.51, 0.59, 17.0]])
_SPREAD_MS_PER_RAD = 28.5
_WALL_MS, _WALL_TILT_MS = 25.5, np.array([5.3, -6.3, -1.7])
_OUTER_LEAD_MS, _OUTER_LEAD_TILT_MS = 42.6, np.array([-2.4, 2.6, -5.6])  # the outer surface repolarizes first
_REPOLARIZATION_TILT_MS = np.array([4.2, -1.8, -1.1])

# The middle of each artery's bed: anteroseptal and apical; posterolateral; inferior.
_BEDS = {
    "LAD": ((-0.7, 0.55, 0.45), 0.95),
    "LCX": ((0.95, -0.2, 0.15), 0.9),
    "RCA": ((-0.05, -0.95, 0.35), 0.95),
}
ARTERIES = tuple(_BEDS)


@dataclass(frozen=True, eq=False)
class Heart:
    """One beat's parameters, each an array over the sources. Vary them with `dataclasses.replace`."""

    field: Floats  # A: `anatomy.LEADS` by sources
    delta_ms: Floats
    rho_ms: Floats
    amplitude_uv: Floats
    alpha_per_ms: Floats
    beta_per_ms: Floats
    mu_per_ms: Floats

    def potentials(self, t_ms: Floats) -> NDArray[np.float32]:
        """v in µV, times by sources. `t_ms` ascends."""
        t = t_ms.astype(np.float32)[:, None]
        v = _logistic(t, self.rho_ms, -self.beta_per_ms)
        v *= _logistic(t, self.rho_ms, -self.mu_per_ms)
        rising = np.searchsorted(t_ms, (self.delta_ms + 16 / self.alpha_per_ms).max())  # 1 from there on
        v[:rising] *= _logistic(t[:rising], self.delta_ms, self.alpha_per_ms)
        v *= self.amplitude_uv.astype(np.float32)
        return v

    def beat(self, t_ms: Floats) -> Floats:
        """The ECG in µV, times by `anatomy.LEADS`."""
        return (self.potentials(t_ms) @ self.field.T.astype(np.float32)).astype(float)

    def ischemic(self, burden: Floats) -> "Heart":
        """The heart with each source ischemic by `burden`: 1 is some minutes without blood.

        The potential is lower and starts from a raised rest, comes later and more slowly, and is shorter and
        more triangular.
        """
        return replace(
            self,
            amplitude_uv=self.amplitude_uv * (1 - 0.12 * burden),
            delta_ms=self.delta_ms + 12 * burden,
            alpha_per_ms=self.alpha_per_ms / (1 + 0.5 * burden),
            rho_ms=self.rho_ms - 30 * burden,
            mu_per_ms=self.mu_per_ms / (1 + 0.6 * burden),
        )

    def with_contrast(self, dose: Floats) -> "Heart":
        """The heart with contrast medium at each source, which mainly prolongs the potential."""
        return replace(
            self, rho_ms=self.rho_ms + 14 * dose, amplitude_uv=self.amplitude_uv * (1 + 0.01 * dose)
        )


def healthy_heart(seed: int = 0, dispersion_ms: float = DISPERSION_MS) -> Heart:
    """A normal heart whose ρ has this SD. Seed 0 is the typical one; any other is an individual."""
    rng, spread = np.random.default_rng([seed, 1]), float(seed != 0)

    def varied(typical: Floats | float, sd: Floats | float) -> Floats:
        return typical + spread * sd * rng.normal(size=np.shape(typical)).clip(-2, 2)

    foci = varied(_FOCI, np.array([0.15, 0.08, 1.5]))
    pace = varied(_SPREAD_MS_PER_RAD, 2.0)
    inner = np.min([start + pace * arc_from(direction(azimuth, arc)) for azimuth, arc, start in foci], axis=0)
    theta = (0.5 - DEPTH) * (_OUTER_LEAD_MS + PLACES @ varied(_OUTER_LEAD_TILT_MS, 3.0))
    theta += PLACES @ varied(_REPOLARIZATION_TILT_MS, 1.5)
    return Heart(
        field=lead_field(pose_of(seed)) * varied(1.0, 0.12),
        delta_ms=inner + DEPTH * (varied(_WALL_MS, 2.0) + PLACES @ varied(_WALL_TILT_MS, 1.5)),
        rho_ms=320 + (theta - theta.mean()) * dispersion_ms / theta.std(),
        amplitude_uv=np.full(SOURCES, AMPLITUDE_UV),
        alpha_per_ms=np.full(SOURCES, 0.35),
        beta_per_ms=np.full(SOURCES, varied(0.014, 0.001)),
        mu_per_ms=np.full(SOURCES, varied(0.046, 0.004)),
    )


def pose_of(seed: int) -> Pose:
    """How the heart of `healthy_heart(seed)` lies."""
    down, forward = np.random.default_rng([seed, 2]).normal(size=2).clip(-2, 2) * (seed != 0)
    return Pose().turned(8 * down, 6 * forward)


def bed_of(artery: str, seed: int = 0) -> Floats:
    """Each source's burden when the artery is shut. The outer surface's potential suffers most."""
    offsets = np.random.default_rng([seed, 3, ARTERIES.index(artery)]).uniform(-1, 1, 4) * (seed != 0)
    middle, radius = _BEDS[artery]
    inside = radius * (1 + 0.15 * offsets[3]) - arc_from(middle + 0.2 * offsets[:3])
    return (0.5 + 0.5 * np.tanh(inside / 0.2)) * (0.35 + 0.65 * DEPTH)


def t_marks_ms(heart: Heart) -> tuple[float, float]:
    """The true T peak and T end, on the first principal component of the noise-free ST-T complex.

    T end is where the last slope has eased to a third of its steepest.
    """
    t_ms = np.arange(heart.delta_ms.max() + 20, heart.rho_ms.max() + 250, 2.0)
    leads = heart.beat(t_ms)
    wave = leads @ np.linalg.eigh(leads.T @ leads)[1][:, -1]
    wave *= np.sign(wave[np.abs(wave).argmax()])
    slope = np.gradient(wave)
    peak = int(wave.argmax())
    steepest = peak + int(slope[peak:].argmin())
    return _crossing(t_ms, -slope, max(peak - 1, 0)), _crossing(t_ms, slope - slope[steepest] / 3, steepest)


def _crossing(t_ms: Floats, values: Floats, start: int) -> float:
    """Where `values` first rise through 0 after `start`."""
    after = start + 1 + int((values[start + 1 :] >= 0).argmax())
    return float(np.interp(0, values[after - 1 : after + 1], t_ms[after - 1 : after + 1]))


def _logistic(t: NDArray[np.float32], middle: Floats, slope: Floats) -> NDArray[np.float32]:
    # By tanh, in place and in single precision: this is where a simulation spends its time.
    x = t - middle.astype(np.float32)
    x *= (slope / 2).astype(np.float32)
    np.tanh(x, out=x)
    x += 1
    x *= 0.5
    return x
