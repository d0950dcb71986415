"""Look-alikes of a heartbeat and of ischemia, put into an ECG. They are simple models of each fault.

Each function returns a new array: float32 µV, rows by the host's leads.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.signal import sawtooth

from dsp.arrays import Floats, Samples
from dsp.electrodes import Swap, swapped_uv
from dsp.leads import CHEST, LIMB, derivation
from simulators.reenact import Host

_NOISE_UV = 8.0
_BEFORE_S, _AFTER_S = 0.25, 0.55  # a beat's stretch, around its QRS mark
_RIGHT_BLOCK_UV = {"I": -350, "II": -200, "V1": 900, "V2": 500, "V3": 100, "V4": -200, "V5": -350, "V6": -350}
_LEFT_BLOCK_UV = {
    "I": 800,
    "II": 400,
    "V1": -1500,
    "V2": -2000,
    "V3": -1500,
    "V4": -400,
    "V5": 900,
    "V6": 1100,
}
_FLUTTER_SHARES = {"I": 0.1, "II": 1.0, "V1": -0.6, "V2": -0.3, "V5": 0.15, "V6": 0.2}


def spread(leads: Sequence[str], values: Mapping[str, float]) -> Floats:
    """A value for each lead. The other limb leads follow from I and II, and the rest are 0 unless given."""
    names, matrix = derivation(("I", "II"))
    limb = dict(zip(names, np.array([values.get("I", 0), values.get("II", 0)]) @ matrix, strict=True))
    return np.array([limb[name] if name in LIMB else values.get(name, 0) for name in leads], float)


def times_s(host: Host) -> Floats:
    return np.arange(len(host.samples_uv)) / host.fs


def without_beats(host: Host, start_s: float, stop_s: float = np.inf) -> Samples:
    """Asystole: the beats of that span give way to a quiet line."""
    marks_s = host.marks_s[:, 0]
    first_s, last_s = (min(marks_s[marks_s >= t], default=np.inf) - _BEFORE_S for t in (start_s, stop_s))
    inside = (times_s(host) >= first_s) & (times_s(host) < last_s)
    samples_uv = host.samples_uv.copy()
    noise_uv = np.random.default_rng(0).normal(0, _NOISE_UV, samples_uv[inside].shape)
    samples_uv[inside] = samples_uv[inside.argmax()] + noise_uv
    return samples_uv


def only_p_waves(host: Host, start_s: float, size_uv: float) -> Samples:
    """Ventricular standstill: P waves of that height in II go on, and nothing follows them."""
    wave = _bump(np.arange(round(0.12 * host.fs)) / host.fs, 0.06, 0.06)
    shares = spread(host.leads, {"I": 0.5, "II": 1} | dict.fromkeys(CHEST, 0.4))
    return without_beats(host, start_s) + _at_beats(
        host, size_uv * np.outer(wave, shares), -0.2, start_s, np.inf
    )


def spikes(host: Host, at_s: Floats, size_uv: float, width_s: float = 0.002, tail: float = 0.0) -> Samples:
    """Pacing spikes alone, to be added. `tail` is the share of their size that decays after them."""
    t = np.arange(round(0.3 * host.fs)) / host.fs
    shape = np.where(t < max(width_s, 0.5 / host.fs), 1, -tail * np.exp(-t / 0.04))
    train = np.zeros(len(host.samples_uv))
    train[[row for row in np.round(at_s * host.fs).astype(int) if 0 <= row < len(train)]] = size_uv
    shares = spread(host.leads, {"I": 0.4, "II": 1} | {f"V{n}": 0.9 - 0.1 * n for n in range(1, 7)})
    return np.outer(np.convolve(train, shape)[: len(train)], shares).astype(np.float32)


def calibrated(
    host: Host, until_s: float, size_uv: float = 1000, width_s: float = 0.2, every_s: float = 1
) -> Samples:
    """Square pulses in place of the ECG, from the start."""
    t, samples_uv = times_s(host), host.samples_uv.copy()
    noise_uv = np.random.default_rng(0).normal(0, _NOISE_UV / 2, samples_uv[t < until_s].shape)
    samples_uv[t < until_s] = size_uv * (t[t < until_s, None] % every_s < width_s) + noise_uv
    return samples_uv


def swapped(host: Host, swap: Swap, start_s: float = 0.0, stop_s: float = np.inf) -> Samples:
    """With two limb electrodes in each other's place during that span."""
    inside, samples_uv = (times_s(host) >= start_s) & (times_s(host) < stop_s), host.samples_uv.copy()
    samples_uv[inside] = swapped_uv(samples_uv[inside].astype(float), host.leads, swap)
    return samples_uv


def right_block(host: Host, start_s: float, stop_s: float = np.inf) -> Samples:
    """A right bundle branch block: a slow, late wave toward V1, and an ST-T wave against it."""
    t = np.arange(round(_AFTER_S * host.fs)) / host.fs
    j_s, peak_s = np.nanmedian(host.marks_s[:, 1:3] - host.marks_s[:, :1], axis=0)
    shape = _bump(t, j_s + 0.01, 0.05) - 0.3 * _bump(t, peak_s - 0.04, 0.15)
    return host.samples_uv + _at_beats(
        host, np.outer(shape, spread(host.leads, _RIGHT_BLOCK_UV)), 0, start_s, stop_s
    )


def left_block(host: Host, start_s: float, stop_s: float = np.inf) -> Samples:
    """A left bundle branch block: broad complexes in place of the host's, with ST and T against them."""
    t = np.arange(round(-_BEFORE_S * host.fs), round(_AFTER_S * host.fs)) / host.fs
    shape = (
        _bump(t, 0.01, 0.07)
        + 0.5 * _bump(t, 0.05, 0.045)
        - 0.12 * _bump(t, 0.2, 0.2)
        - 0.2 * _bump(t, 0.3, 0.1)
    )
    beat_uv = np.outer(shape, spread(host.leads, _LEFT_BLOCK_UV))
    return without_beats(host, start_s, stop_s) + _at_beats(host, beat_uv, t[0], start_s, stop_s)


def fluttering(
    host: Host, start_s: float, size_uv: float = 240, cycle_s: float = 0.2, ratio: int = 4
) -> Samples:
    """Flutter waves of that height in II. One of every `ratio` is conducted."""
    t = times_s(host)
    wave_uv = size_uv / 2 * sawtooth(2 * np.pi * (t - start_s) / cycle_s, 0.7) * (t >= start_s)
    samples_uv = _without_p_waves(host, np.arange(start_s + 0.8, t[-1], ratio * cycle_s))
    return (samples_uv + np.outer(wave_uv, spread(host.leads, _FLUTTER_SHARES))).astype(np.float32)


def fibrillating(host: Host, start_s: float) -> Samples:
    """Atrial fibrillation without its waves: beats at random intervals, and no P wave."""
    intervals_s = np.random.default_rng(0).uniform(0.55, 1.1, len(host.marks_s) * 2)
    return _without_p_waves(host, start_s + 0.3 + np.cumsum(intervals_s))


def _without_p_waves(host: Host, at_s: Floats) -> Samples:
    """The host's beats, moved to these times. From the first of them on there are no others."""
    samples_uv = without_beats(host, at_s[0] - 0.7)
    before, length = round(0.07 * host.fs), round(_AFTER_S * host.fs)
    for t in at_s:
        old = round(host.marks_s[np.abs(host.marks_s[:, 0] - t).argmin(), 0] * host.fs) - before
        if max(old, new := round(t * host.fs) - before) + length <= len(samples_uv):
            beat_uv = host.samples_uv[old : old + length]
            samples_uv[new : new + length] += beat_uv - np.linspace(beat_uv[0], beat_uv[-1], length)
    return samples_uv


def _bump(t: Floats, centre_s: float, half_s: float) -> Floats:
    return np.cos(np.pi / 2 * ((t - centre_s) / half_s).clip(-1, 1)) ** 2


def _at_beats(host: Host, wave_uv: Floats, offset_s: float, start_s: float, stop_s: float) -> Samples:
    added_uv = np.zeros_like(host.samples_uv)
    for mark_s in host.marks_s[:, 0]:
        if start_s <= mark_s < stop_s and (row := round((mark_s + offset_s) * host.fs)) >= 0:
            added_uv[row : row + len(wave_uv)] += wave_uv[: len(added_uv) - row]
    return added_uv
