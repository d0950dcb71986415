"""The warping markers on whole T waves: from beat to beat, and between heart rates."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.markers import NotMeasurable
from dsp.stream import FS
from dsp.warping import MeanWave, Wave, compare, mean_wave

SHORT_TERM_BEATS = 20
BIN_S, BIN_BEATS = 0.01, 50
_LEAST_BINS_APART = 4


def mean_t_wave(waves: Sequence[Wave]) -> MeanWave:
    try:
        return mean_wave(waves, FS, align="correlation")
    except ValueError as error:
        raise NotMeasurable("the T waves are too flat or too rough to warp") from error


def differences(reference: Wave, wave: Wave) -> tuple[float, float, float, float]:
    """d_w and d_w^NL in ms, d_a and d_a^NL in %."""
    try:
        found = compare(reference, wave, FS, align="correlation")
    except ValueError as error:
        raise NotMeasurable("the T waves are too flat or too rough to warp") from error
    return found.d_w_ms, found.d_w_nl_ms, found.d_a_pct, found.d_a_nl_pct


def short_term_variability(waves: Sequence[Wave]) -> list[float]:
    """The median size of each of the four markers, between each wave and the mean warped wave of all."""
    mean = mean_t_wave(waves)
    return np.median(np.abs([differences(mean, wave) for wave in waves]), axis=0).tolist()


def rr_bins(rr_s: Floats) -> Floats:
    """Each RR's bin, counted from the one that is centred on the median."""
    return np.round((rr_s - np.median(rr_s)) / BIN_S)


def farthest_bins(rr_s: Floats) -> tuple[Bools, Bools]:
    """The beats of the slow and the fast bin: the farthest full pair that is symmetric about the median."""
    bins = rr_bins(rr_s) if len(rr_s) else rr_s
    values, counts = np.unique(bins, return_counts=True)
    full = values[counts >= BIN_BEATS]
    reach = np.intersect1d(full, -full).max(initial=0)
    if 2 * reach < _LEAST_BINS_APART:
        raise NotMeasurable(
            f"too little RR range about the median: no two bins of {BIN_BEATS} beats lie "
            f"{1000 * BIN_S * _LEAST_BINS_APART:.0f} ms apart"
        )
    return bins == reach, bins == -reach
