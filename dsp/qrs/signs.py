"""What each lead shows by itself, for the seconds in which the leads together show no plain rhythm."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.qrs.detector import P_WAVE_SHARE
from dsp.qrs.envelope import LEAST_LEVEL, REFRACTORY, running_rms, share_of_usual
from dsp.stream import FS
from dsp.wavelet import SCALE_2, SCALE_3, transform

SPAN = 4 * FS
_HZ = np.fft.rfftfreq(SPAN, 1 / FS)
_TAPER = np.sin(np.pi / 2 * np.minimum(np.minimum(np.arange(SPAN), np.arange(SPAN)[::-1]) / 150, 1)) ** 2
_ECG_BAND, _FIBRILLATION_BAND = (_HZ >= 1.5) & (_HZ <= 30), (_HZ >= 2) & (_HZ <= 9)
_BAND_SHARES = 0.75, 0.92  # from unlike to like: QRS complexes have more above it, and movement more below
_LINE_SHARES = 0.45, 0.65
_UNBROKEN = 0.2  # the lulls of fibrillation over its swells; between complexes a lead comes to rest
_CLEAN = 3.0  # a complex over the lead's median
_ALIKE, _REPEATS, _IN_TIME = 0.93, 0.8, 0.35  # correlations
_LONGEST_RR = 2 * FS
_SMALL = 0.35  # of the lead's usual QRS complex: P waves and lesser noise stay below


@dataclass(frozen=True)
class Signs:
    """Of one lead, over the last four seconds."""

    proven: bool  # it has been showing QRS complexes
    usual_level: float
    loudest: float  # its largest complex, in the units of `usual_level`
    quiet: bool  # a QRS complex could not hide in it
    fibrillation: float  # from 0 to 1: how like fibrillation its spectrum is
    beating_bpm: float  # the rate of clean, like complexes that leave no pause
    repeating_bpm: float  # the rate at which the wave repeats, however wide its complexes


def read(low_uv: Floats, usual_level: float) -> Signs | None:
    """None if most is missing. `usual_level` is the height of the lead's QRS complexes in the envelope."""
    low_uv = low_uv[-SPAN:].copy()
    slope = transform(low_uv, SCALE_3)
    present = np.isfinite(slope)
    if present.mean() < 0.5:
        return None
    envelope = running_rms(slope)
    lull, middle, most, swell = np.quantile(envelope[present], [0.2, 0.5, 0.75, 0.9])
    small = max(_SMALL * usual_level, LEAST_LEVEL)
    slope[~present] = 0
    return Signs(
        proven=usual_level > 2 * LEAST_LEVEL,
        usual_level=usual_level,
        loudest=float(envelope[FS // 2 :].max()),  # a pause of four seconds begins with a beat
        quiet=most < small,
        fibrillation=_fibrillation(low_uv) if lull > _UNBROKEN * swell else 0.0,
        beating_bpm=_beating_bpm(slope, envelope, max(small, _CLEAN * middle)),
        repeating_bpm=_repeating_bpm(slope) if swell > small else np.inf,
    )


def vanished(leads: list[Signs]) -> bool:
    """Whether nothing larger than a P wave is left, in any lead."""
    loudest, usual = np.array([(lead.loudest, lead.usual_level) for lead in leads]).T.copy()
    return bool(share_of_usual(loudest, usual) < P_WAVE_SHARE)


def keeps_time(low_uv: Floats, rr_s: float) -> bool:
    """Whether a lead's sharpest deflections repeat at about this interval, and at no shorter one.

    Movement is smoother than a QRS complex, so the patient's own rhythm can show through it.
    """
    bends = np.nan_to_num(np.abs(np.diff(transform(low_uv[-6 * FS :].copy(), SCALE_2))))
    envelope = running_rms(bends)
    envelope = np.minimum(envelope, np.quantile(envelope, 0.9))  # or one jolt would outweigh all the beats
    envelope -= np.convolve(envelope, np.full(round(rr_s * FS), 1 / round(rr_s * FS)), "same")
    products = np.fft.irfft(np.abs(np.fft.rfft(envelope, 2 * envelope.size)) ** 2)
    likeness = products / (products[0] + 1e-9)
    at_interval = likeness[round(0.85 * rr_s * FS) : round(1.15 * rr_s * FS)].max()
    sooner = likeness[round(0.25 * rr_s * FS) : round(0.7 * rr_s * FS)].max(initial=0)
    return bool(at_interval - sooner > _IN_TIME)


def _fibrillation(low_uv: Floats) -> float:
    """Its power lies in one band; that of flutter, which can be slower, in one line with weak harmonics."""
    # From the differences, so that offsets and the edges of gaps leak nothing into the bands.
    slopes = np.abs(np.fft.rfft(np.nan_to_num(np.diff(low_uv, prepend=low_uv[0])) * _TAPER)) ** 2
    power = slopes / np.maximum(_HZ, _HZ[1]) ** 2
    band = power[_FIBRILLATION_BAND].sum() / (power[_ECG_BAND].sum() + 1e-9)
    line = np.convolve(slopes, np.ones(7), "same")[_FIBRILLATION_BAND].max() / (
        slopes[_HZ <= 30].sum() + 1e-9
    )
    return float(max(np.interp(band, _BAND_SHARES, (0, 1)), np.interp(line, _LINE_SHARES, (0, 1))))


def _beating_bpm(slope: Floats, envelope: Floats, least: float) -> float:
    around = np.lib.stride_tricks.sliding_window_view(np.pad(envelope, REFRACTORY), 2 * REFRACTORY + 1)
    at = np.flatnonzero(envelope > least)
    at = at[around[at].argmax(axis=1) == REFRACTORY]
    if len(at) < 3:
        return np.inf
    padded = np.pad(slope, 40)
    beats = np.lib.stride_tricks.sliding_window_view(padded, 41)[at[:, None] + np.arange(10, 31)]
    energy = (beats**2).sum(axis=2)
    likeness = 2 * (beats @ beats[:, 10].T) / (energy[:, :, None] + energy[:, 10] + 1e-9)  # in shape and size
    alike = likeness.max(axis=1) > _ALIKE  # every pair, at its best shift
    family = at[alike[alike.sum(axis=1).argmax()]]
    if len(family) < max(3, 0.6 * len(at)) or np.diff([0, *family, SPAN]).max() > _LONGEST_RR:
        return np.inf
    return float(60 * FS / np.median(np.diff(at)))


def _repeating_bpm(slope: Floats) -> float:
    lags = np.arange(_LONGEST_RR)
    products = np.fft.irfft(np.abs(np.fft.rfft(slope, 2 * SPAN)) ** 2)[lags]
    energy = np.cumsum(slope**2)
    likeness = products / np.sqrt(energy[SPAN - 1 - lags] * (energy[-1] - energy[lags]) + 1e-9)
    periods = np.flatnonzero((likeness > _REPEATS) & np.maximum.accumulate(likeness < 0))
    return float(60 * FS / periods[0]) if len(periods) else np.inf
