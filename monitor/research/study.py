"""`tpewatch study`: R_d over a cohort of control and inflation pairs, beside the published table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from monitor.offline import analyze
from monitor.research.study_pairs import Pair, Skipped, pairs_in
from monitor.settings import Settings
from simulators.recordings import Recording, RecordingError, open_recording
from sinks.events import Event, Inflation, Reference, Window

THRESHOLDS = (1, 2, 5, 10)
# Gómez et al. 2023, on 101 patients of STAFF III: the median, and the percentage above each threshold.
PUBLISHED: dict[str, tuple[float, tuple[float | None, ...]]] = {
    "R_d at the end of occlusion": (9.44, (94.1, 85.1, 64.4, 48.5)),
    "R_d in control": (1.00, (50.5, 12.9, 0, 0)),
    "R of ST": (12.0, (89.1, None, 67.3, 54.5)),
    "R of T_a": (7.7, (88.1, None, 61.4, 41.6)),
    "R of T_w": (3.0, (77.2, None, 37.6, 16.8)),
    "R of T_pe": (2.7, (81.2, None, 34.7, 13.9)),
}
_PUBLISHED_PATIENTS, _PUBLISHED_SIGMA = 101, "0.54 ms (0.018 to 2.085)"
_FEWEST_WINDOWS = 6  # in each half of the control


@dataclass(frozen=True)
class Outcome:
    patient: str
    ratios: tuple[float | None, ...]  # in the order of PUBLISHED
    sigma_ms: float
    simulated: bool
    notes: tuple[str, ...]


def run_study(
    folder: Path,
    settings: Settings,
    *,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str] | str | None = None,
) -> None:
    """Print a line for each patient, then the table. Raises `RecordingError` if nobody could be measured."""
    opener = partial(open_recording, fs=fs, units=units, leads=leads)
    pairs = pairs_in(folder)
    outcomes: list[Outcome] = []
    print(_line("patient", ["R_d", "control", "R ST", "R T_a", "R T_w", "R T_pe", "σ ms"], 12))
    for pair in pairs:
        result = pair if isinstance(pair, Skipped) else measure(pair, settings, opener)
        if isinstance(result, Skipped):
            print(f"{result.patient:12}skipped: {result.reason}", flush=True)
            continue
        print(
            _line(result.patient, [_shown(v, ".2f") for v in (*result.ratios, result.sigma_ms)], 12),
            flush=True,
        )
        said = {note for outcome in outcomes for note in outcome.notes}
        print(*(f"{'':12}{note}\n" for note in result.notes if note not in said), sep="", end="")
        outcomes.append(result)
    if not outcomes:
        raise RecordingError(f"No patient in {folder} could be measured. The lines above say why.")
    print("", *table(outcomes, len(pairs)), sep="\n")


def measure(pair: Pair, settings: Settings, opener: Callable[[Path], Recording]) -> Outcome | Skipped:
    """One patient's first inflation."""
    try:
        return _measure(pair, settings, opener)
    except ValueError as error:  # a RecordingError, or the engine's refusal of the leads
        return Skipped(pair.patient, str(error))


def _measure(pair: Pair, settings: Settings, opener: Callable[[Path], Recording]) -> Outcome:
    recording = opener(pair.inflation)
    start_s, end_s = _first_inflation(pair, recording)
    control = opener(pair.control) if pair.control else None
    control_events = list(analyze(control, settings, marks=())) if control else []
    events: list[Event] = []
    for event in analyze(
        recording, settings, marks=[(start_s, "inflate"), (end_s, "deflate")], control=control
    ):
        if isinstance(event, Window | Reference | Inflation):
            events.append(event)
        if isinstance(event, Inflation):
            break
    summary = next((event for event in events if isinstance(event, Inflation)), None)
    inside = [e for e in events if isinstance(e, Window) and e.start >= start_s and e.t <= end_s]
    if summary is None or summary.r_d is None or summary.sigma_ms is None or not inside:
        raise RecordingError(
            f"No R_d: {(summary and summary.reason) or 'the inflation has too few windows'}."
        )
    if inside[-1].sigma_source != "control":
        raise RecordingError("The control is too short or too noisy to give the patient's own σ.")
    by_window = [(w.indices.r_st, w.indices.r_t_a, w.indices.r_t_w, w.indices.r_t_pe) for w in inside]
    classic = [
        next((r for r in reversed(course) if r is not None), None) for course in zip(*by_window, strict=True)
    ]
    at_rest = control_events or [event for event in events if event.t <= start_s]
    ratios = (summary.r_d, control_r_d(_control_series(at_rest, settings.analysis.control_s)), *classic)
    notes = dict.fromkeys((*recording.notes, *(control.notes if control else ())))
    return Outcome(pair.patient, ratios, summary.sigma_ms, recording.simulated, tuple(notes))


def _first_inflation(pair: Pair, recording: Recording) -> tuple[float, float]:
    marks = recording.marks
    own = None
    if marks and marks[0][1] == "inflate":
        own = marks[0][0], next((t_s for t_s, what in marks if what == "deflate"), None)
    start_s, end_s = pair.inflation_s or (own if own and own[1] else pair.listed_s or own) or (None, None)
    if start_s is None:
        raise RecordingError(
            f"{pair.inflation} has no inflate mark. Give inflate_s and deflate_s in a manifest."
        )
    end_s = recording.duration_s if end_s is None else min(end_s, recording.duration_s)
    if not 0 <= start_s < end_s:
        raise RecordingError(f"The inflation from {start_s:g} to {end_s:g} s is not within the record.")
    return start_s, end_s


def _control_series(events: Iterable[Event], control_s: float) -> list[tuple[float, float]]:
    """(t, d_w) against the final reference, without the reference's own window, whose d_w is 0."""
    series: dict[float, float] = {}
    own_s = None
    for event in events:
        if isinstance(event, Reference) and event.phase == "control":
            series, own_s = dict(event.series), event.end
        elif (
            isinstance(event, Window) and event.phase in ("learning", "control") and event.d_w_ms is not None
        ):
            series[event.t] = event.d_w_ms
    return sorted((t, d_w_ms) for t, d_w_ms in series.items() if t <= control_s and t != own_s)


def control_r_d(series: Sequence[tuple[float, float]]) -> float | None:
    """|Δ| of a line through the second half of (t, d_w), over the σ of the first half."""
    half = len(series) // 2
    if half < _FEWEST_WINDOWS:
        return None
    t_s, d_w_ms = np.array(series).T
    sigma_ms = d_w_ms[:half].std(ddof=1)
    slope = np.polyfit(t_s[half:], d_w_ms[half:], 1)[0]
    return float(abs(slope) * (t_s[-1] - t_s[half]) / sigma_ms) if sigma_ms > 0 else None


def table(outcomes: Sequence[Outcome], listed: int) -> Iterator[str]:
    """Each row of the published table, under ours."""
    yield _line("", ["patients", "median", *(f"> {threshold}" for threshold in THRESHOLDS)], 40)
    for index, (name, (median, shares)) in enumerate(PUBLISHED.items()):
        ours = np.array([ratio for outcome in outcomes if (ratio := outcome.ratios[index]) is not None])
        measured = (
            [f"{np.median(ours):.2f}", *(f"{100 * (ours > t).mean():.1f} %" for t in THRESHOLDS)]
            if len(ours)
            else []
        )
        yield _line(f"{name:30}here", [str(len(ours)), *measured], 40)
        published = [f"{median:.2f}", *("-" if share is None else f"{share:.1f} %" for share in shares)]
        yield _line(f"{'':30}published", [str(_PUBLISHED_PATIENTS), *published], 40)
    low, middle, high = np.percentile([outcome.sigma_ms for outcome in outcomes], [0, 50, 100])
    yield f"\nMedian σ: {middle:.2f} ms ({low:.3f} to {high:.3f}) here; {_PUBLISHED_SIGMA} published."
    yield f"Measured {len(outcomes)} of {listed} patients. Published: Gómez et al. 2023, on STAFF III."
    if simulated := sum(outcome.simulated for outcome in outcomes):
        yield f"SIMULATED patients: {simulated}. They say nothing about real occlusions."


def _line(label: str, cells: Sequence[str], width: int) -> str:
    return f"{label:{width}}" + "".join(f"{cell:>9}" for cell in cells)


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
