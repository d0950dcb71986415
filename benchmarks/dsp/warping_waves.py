"""Waves for the warping benchmarks: real ones, cut at cardiologists' marks, and ones with a known warp."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.interpolate import CubicSpline

from benchmarks import records
from dsp import Wave
from dsp.arrays import Floats
from dsp.jit import kernel
from dsp.warping.markers import warp
from dsp.warping.runs import subdivide

FS = 1000
Curve = Callable[[Floats], Floats]
_warp = kernel(warp)


def bell(u: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((u - centre) / width) ** 2)


SHAPES: dict[str, Curve] = {  # in µV, over u from 0 to 1
    "Tpe": lambda u: 300 * bell(u, 0, 0.4),
    "monophasic": lambda u: 300 * bell(u, 0.55, 0.16),
    "long flat tails": lambda u: 300 * bell(u, 0.5, 0.08),
    "notched": lambda u: 300 * bell(u, 0.35, 0.1) + 240 * bell(u, 0.65, 0.1),
    "biphasic": lambda u: 300 * bell(u, 0.35, 0.1) - 210 * bell(u, 0.65, 0.1),
}
SHIFTS: dict[str, Curve] = {  # γ(t) - t, with a mean magnitude of 1
    "stretch": lambda u: 2 * u,
    "squeeze": lambda u: -3 * u**2,
    "bow": lambda u: np.pi / 2 * np.sin(np.pi * u),
    "S": lambda u: np.pi / 2 * np.sin(2 * np.pi * u),
}


def known_pair(shape: Curve, shift: Curve, d_w_ms: float, samples: int) -> tuple[Floats, Wave]:
    """A reference at 1 kHz, and the same wave after a warp whose d_w is known."""
    u = np.linspace(0, 1, 20_001)
    gamma_ms = u * (samples - 1) + d_w_ms * shift(u)
    if np.diff(gamma_ms).min() <= 0:
        raise ValueError(f"{d_w_ms} ms is too much for {samples} samples: the warp would run backwards")
    times_ms = np.linspace(0, gamma_ms[-1], round(gamma_ms[-1]) + 1)
    return shape(np.linspace(0, 1, samples)), Wave(shape(np.interp(times_ms, gamma_ms, u)), gamma_ms[-1])


def as_usual(ecg_uv: Floats) -> Floats:
    """The method's filters, along the last axis: 0.5 to 40 Hz, then 20 Hz for the T wave."""
    cuts = ((40, "low"), (0.5, "high"), (20, "low"))
    sections = np.vstack([signal.butter(6, hz, kind, fs=FS, output="sos") for hz, kind in cuts])
    return signal.sosfiltfilt(sections, ecg_uv, padtype="even", padlen=2 * FS)


def filtered(record: Path) -> tuple[Floats, tuple[str, ...]]:
    """A record at 1 kHz, filtered, a row a lead."""
    samples_uv, fs, leads = records.load(record)
    return as_usual(signal.resample_poly(np.nan_to_num(samples_uv.T), FS, round(fs), axis=1)), leads


def t_marks(record: Path, extension: str) -> list[tuple[int | None, int, int]]:
    """The onset (if marked), peak and end of each marked T wave, in ms."""
    times_s, symbols = records.annotations(record, extension)
    at = np.round(times_s * FS).astype(int).tolist()
    return [
        (at[i - 1] if symbols[i - 1] == "(" else None, at[i], at[i + 1])
        for i in range(1, len(at) - 1)
        if symbols[i] == "t" and symbols[i + 1] == ")" and at[i + 1] - at[i] >= 20
    ]


def tpe_segments() -> Iterator[list[Floats]]:
    """The first 20 Tpe segments of each lead of each QT Database record that has as many."""
    for record in records.qtdb():
        marks = t_marks(record, "q1c")[:20] if record.with_suffix(".q1c").exists() else []
        if len(marks) == 20:
            for lead in filtered(record)[0]:
                yield [lead[peak : end + 1].copy() for _, peak, end in marks]


def t_wave_pairs() -> Iterator[tuple[Floats, Floats]]:
    """The first and the last whole T wave in leads II, V2 and V5 of each LUDB record."""
    for record in records.ludb():
        ecg, leads = filtered(record)
        for name in ("II", "V2", "V5"):
            lead = ecg[leads.index(name)]
            waves = [lead[on : end + 1].copy() for on, _, end in t_marks(record, name.lower()) if on]
            if len(waves) > 1:
                yield waves[0], waves[-1]


def with_points(wave: Floats, points: int) -> Floats:
    """The same shape on another number of points, since fdasrsf takes only waves of one length."""
    return CubicSpline(np.linspace(0, 1, len(wave)), wave)(np.linspace(0, 1, points))


def srsf_distance(reference: Floats, wave: Floats, x: Floats, y: Floats) -> float:
    """‖q_r - (q_s∘γ)√γ′‖, exactly, for two polylines and the path through the fractional indices (x, y)."""
    along, at_r, at_s = x + y, np.arange(len(reference)), np.arange(len(wave))
    cuts = np.unique(np.concatenate([along, np.interp(at_r, x, along), np.interp(at_s, y, along)]))
    steps = np.diff(
        [
            np.interp(np.interp(cuts, along, x), at_r, reference),
            np.interp(np.interp(cuts, along, y), at_s, wave),
        ]
    )
    q_r, q_s = np.sign(steps) * np.sqrt(np.abs(steps))
    return float(np.linalg.norm(q_r - q_s))


def full_path(reference: Floats, wave: Floats) -> tuple[Floats, Floats]:
    """The path that the markers are read from, in fractional indices; `gamma_ms` only samples it."""
    x, y = _warp(subdivide(reference), subdivide(wave))
    return x * (len(reference) - 1) / x[-1], y * (len(wave) - 1) / y[-1]
