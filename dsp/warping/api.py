"""The warping functions: they check their input and call one kernel."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.warping.alignment import by_correlation
from dsp.warping.markers import compare_each
from dsp.warping.mean import mean_each
from dsp.warping.runs import MAX_RUNS, MIN_POINTS, has_shape
from dsp.warping.waves import Comparison, MeanWave, Wave

Align = Literal["start", "correlation"]
_TOO_ROUGH = f"a wave has about {MAX_RUNS} turning points or more: low-pass it, and pass one wave at a time"


def compare(
    reference: ArrayLike | Wave, wave: ArrayLike | Wave, fs: float, *, align: Align = "start"
) -> Comparison:
    """Warp `wave` onto `reference`, and measure how they differ in time and in amplitude.

    Each is a 1-D array of any length sampled at `fs` Hz, or a `Wave`, which has its own duration. Their first
    samples are aligned; with `align="correlation"`, `wave` is turned to the reference's polarity and shifted
    to the lag of greatest cross-correlation. A flat, too short or non-finite wave raises ValueError.

    >>> round(compare(np.linspace(300, 0, 81), np.linspace(300, 0, 101), fs=1000).d_w_ms, 1)
    10.0
    """
    _check_options(fs, align)
    fixed, moving, lag_ms = _as_wave(reference, fs, "the reference"), _as_wave(wave, fs, "the wave"), 0.0
    if align == "correlation":
        moving, lag_ms = by_correlation(fixed, moving)
    markers, gamma_ms = compare_each(
        fixed.values[None], fixed.duration_ms, moving.values[None], moving.duration_ms, lag_ms
    )
    d_w, d_w_nl, d_a, d_a_nl = markers[0].tolist()
    if math.isnan(d_w):
        raise ValueError(_TOO_ROUGH)
    return Comparison(d_w, d_w_nl, d_a, d_a_nl, fixed.t_ms, gamma_ms[0], lag_ms)


def mean_wave(waves: Iterable[ArrayLike | Wave], fs: float, *, align: Align = "start") -> MeanWave:
    """The mean warped wave of `waves`, which are as for `compare`; its duration is the mean of theirs.

    With `align="correlation"` they are first turned to the polarity that most of them have.

    >>> mean_wave([np.linspace(300, 0, 81), np.linspace(300, 0, 101)], fs=1000).duration_ms
    90.0
    """
    _check_options(fs, align)
    members = [_as_wave(wave, fs, f"waves[{n}]") for n, wave in enumerate(waves)]
    if not members:
        raise ValueError("there are no waves to average: pass at least one")
    lags_ms = np.zeros(len(members))
    if align == "correlation":
        members, lags_ms = _aligned(members)
    durations_ms = np.array([member.duration_ms for member in members])
    bounds = np.cumsum([0] + [len(member.values) for member in members], dtype=np.int64)
    values = np.concatenate([member.values for member in members])
    mean = np.empty((1, round(bounds[-1] / len(members))))
    v_s = float(mean_each(values[None], bounds, durations_ms, lags_ms, mean)[0])
    if math.isnan(v_s):
        raise ValueError(_TOO_ROUGH)
    return MeanWave(mean[0], float(durations_ms.mean()), v_s)


def compare_rows(
    reference: Floats, reference_ms: float, waves: Floats, wave_ms: float
) -> tuple[Floats, Floats]:
    """Compare each lead's wave with its reference, both [leads, points].

    Returns [leads, 4] markers (d_w, d_w^NL, d_a, d_a^NL) and the warps at the reference's points, in ms.
    A lead that is flat or not finite on either side gets NaN.
    """
    if reference.ndim != 2 or waves.ndim != 2 or len(reference) != len(waves):
        raise ValueError(f"expected two [leads, points] arrays, not {reference.shape} and {waves.shape}")
    _check_extent(reference.shape[1], reference_ms, "the reference")
    _check_extent(waves.shape[1], wave_ms, "the wave")
    return compare_each(_floats(reference), float(reference_ms), _floats(waves), float(wave_ms), 0.0)


def mean_rows(values: Floats, durations_ms: Floats) -> tuple[Floats, float, Floats]:
    """Average each lead's waves, [leads, waves, points]: the [leads, points] means, their duration and v_s.

    A lead in which any wave is flat or not finite gets NaN.
    """
    durations_ms = _floats(durations_ms)
    if values.ndim != 3 or durations_ms.shape != values.shape[1:2] or not len(durations_ms):
        raise ValueError(
            f"expected [leads, waves, points] and [waves], not {values.shape} and {durations_ms.shape}"
        )
    leads, count, points = values.shape
    _check_extent(points, durations_ms.min(), "a wave")
    _check_extent(points, durations_ms.max(), "a wave")
    means = np.full((leads, points), np.nan)
    bounds = points * np.arange(count + 1, dtype=np.int64)
    v_s = mean_each(
        _floats(values).reshape(leads, count * points), bounds, durations_ms, np.zeros(count), means
    )
    return means, float(durations_ms.mean()), v_s


def _floats(values: ArrayLike) -> Floats:
    """A fresh copy: a strided or read-only array would have Numba compile everything again."""
    return np.array(values, dtype=np.float64, order="C")


def _check_options(fs: float, align: str) -> None:
    if not (isinstance(fs, Real) and 0 < fs < math.inf):
        raise ValueError(f"fs must be the sampling rate in Hz, a positive number, not {fs!r}")
    if align not in ("start", "correlation"):
        raise ValueError(f"align must be 'start' or 'correlation', not {align!r}")


def _check_extent(points: int, duration_ms: float, name: str) -> None:
    if points < MIN_POINTS:
        raise ValueError(f"{name} is too short: it has {points} samples, and warping needs {MIN_POINTS}")
    if not 0 < duration_ms < math.inf:
        raise ValueError(f"{name} must last a positive, finite time, not {duration_ms} ms")


def _as_wave(wave: ArrayLike | Wave, fs: float, name: str) -> Wave:
    given = wave.values if isinstance(wave, Wave) else wave
    if isinstance(given, np.ma.MaskedArray):
        given = np.where(np.ma.getmaskarray(given), np.nan, given.data)
    try:
        values = np.asarray(given).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a 1-D array of real numbers") from error
    if values.ndim != 1:
        raise ValueError(f"{name} must be a 1-D array, one lead of one wave, but its shape is {values.shape}")
    duration_ms = float(wave.duration_ms) if isinstance(wave, Wave) else (len(values) - 1) * 1000 / float(fs)
    _check_extent(len(values), duration_ms, name)
    if has_shape(values):
        return Wave(values, duration_ms)
    finite = np.isfinite(values)
    if finite.all():
        raise ValueError(f"{name} is flat (all its samples are {values[0]:g}), so it has no shape to warp")
    raise ValueError(f"{name} has non-finite values (NaN or infinity), the first at sample {finite.argmin()}")


def _aligned(members: list[Wave]) -> tuple[list[Wave], Floats]:
    """The members in their commoner polarity, and their lags about the mean lag."""
    turned, lags_ms = zip(*(by_correlation(members[0], member) for member in members), strict=True)
    flipped = sum(after.values @ before.values < 0 for after, before in zip(turned, members, strict=True))
    sign = -1 if 2 * flipped > len(members) else 1
    return [Wave(sign * wave.values, wave.duration_ms) for wave in turned], np.array(lags_ms) - np.mean(
        lags_ms
    )
