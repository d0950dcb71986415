"""QT corrected for the heart rate, and its variability from beat to beat."""

import numpy as np

from dsp.arrays import Floats
from dsp.markers import NotMeasurable

LOW_BAND_HZ, HIGH_BAND_HZ = (0.04, 0.15), (0.15, 0.4)
_LEAST_BEATS = 30
_LEAST_SD_MS = 0.01


def bazett(qt_ms: float, rr_s: float) -> float:
    return qt_ms / rr_s**0.5


def fridericia(qt_ms: float, rr_s: float) -> float:
    return qt_ms / rr_s ** (1 / 3)


def variability(qt_ms: Floats) -> tuple[float, float]:
    """SD and RMSSD in ms of consecutive beats' QT, NaN for a beat that has none."""
    return float(_known(qt_ms).std(ddof=1)), float(np.sqrt(np.mean(_known(np.diff(qt_ms)) ** 2)))


def qtvi(qt_ms: Floats, rr_s: Floats) -> float:
    """The log ratio of QT's normalised variance to the heart rate's, over the beats that have both."""
    qt_ms, rr_s = _known(qt_ms + 0 * rr_s), _known(rr_s + 0 * qt_ms)
    qt_sd_ms, rate = qt_ms.std(), 1 / rr_s
    if min(qt_sd_ms, 1000 * rr_s.std()) < _LEAST_SD_MS:
        raise NotMeasurable("QT or the heart rate does not vary")
    return float(2 * np.log10(qt_sd_ms / qt_ms.mean() / (rate.std() / rate.mean())))


def band_powers(t_s: Floats, qt_ms: Floats) -> tuple[float, float]:
    """QT's power in ms² in the low and the high band."""
    t_s, qt_ms = _known(t_s + 0 * qt_ms), _known(qt_ms)
    if t_s[-1] - t_s[0] < 2 / LOW_BAND_HZ[0]:
        raise NotMeasurable(f"the low band needs {2 / LOW_BAND_HZ[0]:.0f} s of beats")
    # A Fourier sum at the beats' own times: interpolating between beats would take half of the high band.
    taper = np.sin(np.pi * (t_s - t_s[0]) / (t_s[-1] - t_s[0])) ** 2
    tapered_ms = taper * (qt_ms - np.polyval(np.polyfit(t_s - t_s[0], qt_ms, 1), t_s - t_s[0]))
    beat_s = float(np.median(np.diff(t_s)))
    step_hz = 0.5 / (t_s[-1] - t_s[0])
    hz = np.arange(LOW_BAND_HZ[0] + step_hz / 2, min(HIGH_BAND_HZ[1], 0.5 / beat_s), step_hz)
    density = 2 * beat_s * np.abs(np.exp(-2j * np.pi * np.outer(hz, t_s)) @ tapered_ms) ** 2 / (taper @ taper)
    low = hz < LOW_BAND_HZ[1]
    return float(density[low].sum() * step_hz), float(density[~low].sum() * step_hz)


def _known(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    if len(known) < _LEAST_BEATS:
        raise NotMeasurable(f"fewer than {_LEAST_BEATS} consecutive beats have a QT")
    return known
