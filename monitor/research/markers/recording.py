"""Every marker of a whole recording."""

from collections import deque
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from msgspec.structs import replace

from dsp.arrays import Floats
from dsp.leads import derivation
from dsp.markers import NotMeasurable, memory, morphology
from monitor.engine.markers.findings import Findings
from monitor.engine.markers.run import RR, T, qt_ms, tpe_ms
from monitor.offline import analyze
from monitor.research.markers import plots
from monitor.research.markers.survey import AlternansWindow, Survey
from monitor.research.markers.t_waves import Group, TWaves
from monitor.settings import Settings
from simulators.recordings import Recording
from sinks.marker_report.results import Results, Spans

Pair = Callable[[], tuple[Group, Group]]

IAA_RATES_BPM = range(70, 111, 10)


def survey_of(recording: Recording, settings: Settings | None = None) -> Survey:
    """Run the engine over the recording, and keep what the markers need."""
    settings = settings or Settings()
    settings = replace(settings, analysis=replace(settings.analysis, live_markers=False))
    survey = Survey(derivation(recording.leads)[0])
    # Without the balloon's marks, one analysis lead marks the T waves from start to end.
    deque(analyze(recording, settings, marks=(), on_beat=lambda beat, event, _: survey.add(beat, event)), 0)
    survey.close()
    return survey


def results_of(recording: Recording, survey: Survey, spans_s: Spans | None = None) -> Results:
    """With `spans_s`, the T waves of the second span are also compared with those of the first."""
    found, t_waves = survey.tally.medians(), TWaves(survey.t_waves_uv, survey.t_wave_measures)
    found.measure(_warping("stv"), t_waves.short_term)
    measures = np.concatenate(survey.measures)
    memories = _note_memories(found, measures)
    binned = _note_restitution(found, cache(t_waves.slow_and_fast))
    compared = None
    if spans_s:
        compared = _note_comparison(
            found, measures, cache(lambda: (t_waves.between(*spans_s[0]), t_waves.between(*spans_s[1])))
        )
    _note_average_alternans(found, survey.alternans)
    return Results(
        record=recording.name,
        simulated=recording.simulated,
        duration_s=recording.duration_s,
        leads=recording.leads,
        beats=dict(survey.labels.most_common()),
        spans_s=spans_s,
        values=found.values,
        reasons=found.reasons,
        windows=survey.tally.counts(),
        plots=plots.plots_of(t_waves.rr_s, binned, compared, memories, survey.alternans),
    )


def _warping(prefix: str) -> str:
    return " ".join(f"{prefix}_{name}" for name in ("d_w_ms", "d_w_nl_ms", "d_a_pct", "d_a_nl_pct"))


def _tpe_scale(found: Findings, measures: Floats) -> float:
    """The mean beats' Tpe over the engine's, whose marks stretch with the wave but lie wider apart."""
    if (sharp_ms := found.values["tpe_ms"]) is None:
        raise NotMeasurable(found.reasons["tpe_ms"])
    return sharp_ms / float(np.nanmedian(tpe_ms(measures)))


def _note_memories(found: Findings, measures: Floats) -> dict[str, memory.Memory]:
    memories = {}

    def fit(name: str, interval_ms: Floats, memory_s: int) -> tuple[float, float]:
        fitted = memories[name] = memory.fit_memory(measures[:, T], measures[:, RR], interval_ms, memory_s)
        return fitted.t90_s, fitted.slope

    def fit_tpe() -> tuple[float, float]:
        return fit("tpe", tpe_ms(measures) * _tpe_scale(found, measures), memory.TPE_MEMORY_S)

    found.measure("qt_t90_s qt_slope", lambda: fit("qt", qt_ms(measures), memory.QT_MEMORY_S))
    found.measure("tpe_t90_s delta_alpha", fit_tpe)
    return memories


def _note_restitution(found: Findings, pair: Pair) -> tuple[Group, Group] | None:
    def markers() -> list[float]:
        slow, fast = pair()
        four, apart_ms = morphology.differences(slow.wave, fast.wave), 1000 * (slow.rr_s - fast.rr_s)
        return [*four, apart_ms, four[0] / apart_ms]

    found.measure(_warping("restitution") + " restitution_rr_ms tmr", markers)
    return None if found.values["tmr"] is None else pair()


def _note_comparison(found: Findings, measures: Floats, pair: Pair) -> tuple[Group, Group] | None:
    def markers() -> list[float]:
        first, second = pair()
        return [*morphology.differences(first.wave, second.wave), 1000 * (second.rr_s - first.rr_s)]

    def delta_alpha() -> float:
        first, second = pair()
        slope = memory.steady_slope((first.rr_s, second.rr_s), (first.tpe_ms, second.tpe_ms))
        return slope * _tpe_scale(found, measures)

    found.measure(_warping("compare") + " compare_rr_ms", markers)
    found.measure("compare_delta_alpha", delta_alpha)
    return None if found.values["compare_rr_ms"] is None else pair()


def _note_average_alternans(found: Findings, windows: list[AlternansWindow]) -> None:
    def amplitudes_uv(low_bpm: float = 0, high_bpm: float = np.inf) -> Floats:
        if not windows:
            raise NotMeasurable(found.reasons["alternans_uv"])
        chosen = [window.detected_uv for window in windows if low_bpm <= window.hr_bpm < high_bpm]
        if not chosen:
            raise NotMeasurable(f"no window has a rate of {low_bpm} to {high_bpm}")
        return np.array(chosen)

    def mean_uv(*rates_bpm: float) -> float:
        return float(amplitudes_uv(*rates_bpm).mean())

    found.measure("alternans_detected_pct", lambda: float(100 * np.mean(amplitudes_uv() > 0)))
    found.measure("iaa_uv", mean_uv)
    for bpm in IAA_RATES_BPM:
        found.measure(f"iaa_{bpm}_uv", partial(mean_uv, bpm - 10, bpm))
