"""T-wave alternans: the part of ST-T that changes sign from one beat to the next.

`beats_uv` is consecutive beats by leads by points. A beat that can't be used keeps its place, as NaN.
An alternans wave is the even beats minus the odd ones, and its amplitude is its RMS.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.markers import NotMeasurable

_NOISE_BAND = np.linspace(0.43, 0.48, 7)  # cycles a beat
_MMA_SHARE, _MMA_LIMIT_UV = 1 / 8, 32.0
_LEAST_PAIRS = 16


@dataclass(frozen=True, eq=False)
class Alternans:
    waves_uv: Floats  # leads by points
    statistics: Floats  # one for each lead in which the method detects

    @property
    def amplitudes_uv(self) -> Floats:
        return rms(self.waves_uv)


def rms(waves_uv: Floats) -> Floats:
    return np.sqrt((waves_uv**2).mean(axis=-1))


def spectral(beats_uv: Floats) -> tuple[Floats, Floats, Floats]:
    """Each lead's amplitude net of noise; its score K, in SDs of the noise band; and the noise."""
    usable = np.flatnonzero(np.isfinite(beats_uv).all(axis=(1, 2)))
    _need_pairs(len(usable))
    phases = np.exp(-2j * np.pi * np.outer([0.5, *_NOISE_BAND], usable))
    centred_uv = beats_uv[usable] - beats_uv[usable].mean(axis=0)
    power = (np.abs(np.tensordot(phases, centred_uv, 1) * 2 / len(usable)) ** 2).mean(axis=2)
    noise = power[1:].mean(axis=0)
    k = (power[0] - noise) / np.maximum(power[1:].std(axis=0, ddof=1), 1e-9)
    return np.sqrt(np.maximum(power[0] - noise, 0)), k, np.sqrt(noise)


def moving_average(beats_uv: Floats) -> Floats:
    """The alternans waves by the modified moving average: the running means' difference at the last beat."""
    means_uv = []
    for half_uv in (beats_uv[0::2], beats_uv[1::2]):
        half_uv = half_uv[np.isfinite(half_uv).all(axis=(1, 2))]
        _need_pairs(len(half_uv))
        mean_uv = half_uv[0].copy()
        for beat_uv in half_uv[1:]:
            mean_uv += np.minimum(np.maximum(_MMA_SHARE * (beat_uv - mean_uv), -_MMA_LIMIT_UV), _MMA_LIMIT_UV)
        means_uv.append(mean_uv)
    return means_uv[0] - means_uv[1]


def even_minus_odd(beats_uv: Floats) -> Floats:
    """The plain alternans waves: the mean over neighbouring beats, so that a slow change adds nothing."""
    return _known(_demodulated(beats_uv)).mean(axis=0)


def laplacian(beats_uv: Floats) -> Alternans:
    """Each lead on its own. The statistic is the log likelihood ratio for one point of ST-T."""
    return _test(_known(_demodulated(beats_uv)))


def principal_components(steps_uv: Floats) -> Floats:
    """Rows that turn leads into the principal components of the steps from beat to beat."""
    return np.linalg.eigh(_correlation(_known(steps_uv)))[1].T


def periodic_components(steps_uv: Floats) -> Floats:
    """Rows that turn leads into the components that repeat best, and worst, after two beats."""
    energies, axes = np.linalg.eigh(_correlation(_known(steps_uv)))
    whiten = axes / np.sqrt(np.maximum(energies, 1e-9 * energies[-1] + 1e-12))
    unrepeated = _correlation(_known(steps_uv[2:] - steps_uv[:-2]))
    return (whiten @ np.linalg.eigh(whiten.T @ unrepeated @ whiten)[1]).T


def multilead(beats_uv: Floats, components: Callable[[Floats], Floats]) -> Alternans:
    """Detect in each component, and estimate in the leads rebuilt from those that pass the threshold."""
    steps_uv = _demodulated(beats_uv)
    transform = components(steps_uv)
    turned = transform @ _known(steps_uv)
    statistics = _test(turned).statistics
    found = statistics > threshold(len(statistics))
    return Alternans(_median(np.linalg.inv(transform)[:, found] @ turned[:, found]), statistics)


def threshold(leads: int) -> float:
    """What the largest component's statistic passes in 2 % of real windows or fewer."""
    return 7.0 + leads


def _demodulated(beats_uv: Floats) -> Floats:
    """Each beat minus the one before, turned so that every step is even minus odd."""
    steps_uv = beats_uv[1:] - beats_uv[:-1]
    steps_uv[::2] *= -1
    return steps_uv


def _test(steps_uv: Floats) -> Alternans:
    waves_uv = _median(steps_uv)
    residual_uv = np.abs(steps_uv - waves_uv).mean(axis=(0, 2))
    gain_uv = np.abs(steps_uv).mean(axis=(0, 2)) - residual_uv
    return Alternans(waves_uv, len(steps_uv) * gain_uv / np.maximum(residual_uv, 1e-9))


def _median(steps_uv: Floats) -> Floats:
    # Sorting along the last axis takes a fifth of np.median's time.
    ordered, n = np.ascontiguousarray(steps_uv.transpose(1, 2, 0), np.float32), len(steps_uv)
    ordered.sort()
    return (ordered[..., n // 2].astype(float) + ordered[..., (n - 1) // 2]) / 2


def _correlation(steps_uv: Floats) -> Floats:
    return np.tensordot(steps_uv, steps_uv, ((0, 2), (0, 2)))


def _known(steps_uv: Floats) -> Floats:
    known = np.isfinite(steps_uv.sum(axis=(1, 2)))
    _need_pairs(int(known.sum()))
    return steps_uv[known]


def _need_pairs(pairs: int) -> None:
    if pairs < _LEAST_PAIRS:
        raise NotMeasurable(f"fewer than {_LEAST_PAIRS} pairs of usable beats")
