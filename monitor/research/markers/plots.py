"""The curves behind a recording's markers, as plain numbers for the report."""

import numpy as np

from dsp.arrays import Floats
from dsp.markers.memory import Memory
from dsp.markers.morphology import BIN_S, rr_bins
from monitor.research.markers.survey import AlternansWindow
from monitor.research.markers.t_waves import Group
from sinks.marker_report.results import Curve, MemoryPlots, Plots

_MOST_DOTS = 1500


def plots_of(
    rr_s: Floats,
    binned: tuple[Group, Group] | None,
    compared: tuple[Group, Group] | None,
    memories: dict[str, Memory],
    alternans: list[AlternansWindow],
) -> Plots:
    histogram = _histogram(rr_s)
    nearest = [int(np.abs(np.array(histogram.x) - 1000 * group.rr_s).argmin()) for group in binned or ()]
    return Plots(
        rr_histogram=histogram,
        rr_bins_ms=[histogram.x[index] for index in nearest],
        restitution_waves=[_wave(group, f"RR {1000 * group.rr_s:.0f} ms") for group in binned or ()],
        compared_waves=list(map(_wave, compared or (), ("the first span", "the second"))),
        memories={name: _memory(memory) for name, memory in memories.items()},
        alternans_wave=_median_alternans(alternans) if alternans else None,
        alternans_course=_course(alternans),
        alternans_detected=_course([window for window in alternans if window.detected_uv]),
    )


def _histogram(rr_s: Floats) -> Curve:
    if not len(rr_s):
        return Curve([], [])
    bins, counts = np.unique(rr_bins(rr_s), return_counts=True)
    return Curve((1000 * (np.median(rr_s) + bins * BIN_S)).tolist(), counts.tolist())


def _wave(group: Group, label: str) -> Curve:
    return Curve(group.wave.t_ms.tolist(), group.wave.values.tolist(), label)


def _memory(memory: Memory) -> MemoryPlots:
    shown = np.argsort(memory.rr_s)[:: 1 + len(memory.rr_s) // _MOST_DOTS]
    rr_ms = (1000 * memory.rr_s[shown]).tolist()
    return MemoryPlots(
        response=Curve(
            list(map(float, range(len(memory.h)))), np.minimum(100 * np.cumsum(memory.h), 100).tolist()
        ),
        seconds=Curve(rr_ms, memory.interval_ms[shown].tolist()),
        fitted=Curve(rr_ms, memory.fitted_ms[shown].tolist(), memory.curve),
    )


def _median_alternans(windows: list[AlternansWindow]) -> Curve:
    window = sorted(windows, key=lambda each: each.amplitude_uv)[len(windows) // 2]
    # Which beats count as even is arbitrary.
    wave_uv = window.wave_uv * np.copysign(1, window.wave_uv.sum())
    t_ms = np.linspace(0, window.duration_ms, len(wave_uv))
    return Curve(t_ms.tolist(), wave_uv.tolist(), f"lead {window.lead} at {window.t:.0f} s")


def _course(windows: list[AlternansWindow]) -> Curve:
    return Curve([window.t for window in windows], [window.amplitude_uv for window in windows])
