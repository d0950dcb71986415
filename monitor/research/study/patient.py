"""One patient of a study: the published ratios with the balloon marked, and the alarm without marks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.offline import analyze
from monitor.research.opening import Opener
from monitor.research.study.pairs import Pair
from monitor.settings import Settings
from simulators.recordings import Mark, Recording, RecordingError
from sinks.events import ISCHEMIA_ALARMS, Alarm, Event, Inflation, Reference, Window

THRESHOLDS = (1, 2, 5, 10)
_FEWEST_WINDOWS = 6  # in each half of the control
_FULL_LENGTH = 0.95  # of `analysis.control_s`
_REVERSED = (
    "The database flags reversed leads or signs, so the patient is left out of the pattern over leads."
)


@dataclass(frozen=True, kw_only=True)
class Ratios:
    """Times count from the inflation."""

    values: tuple[float | None, ...]  # in the order of PUBLISHED
    sigma_ms: float
    passed_s: tuple[float | None, ...]  # when R_d first passed each of THRESHOLDS
    course: list[tuple[float, float | None, float | None]]  # each window's end, d_w and R_d
    by_lead: dict[str, tuple[float | None, float | None]]  # d_w and R_d at the end


@dataclass(frozen=True, kw_only=True)
class Outcome:
    patient: str
    artery: str | None
    control: str | None
    inflation: str
    inflation_s: tuple[float, float]
    ratios: Ratios | None
    reason: str | None  # why there are none
    alarm_delay_s: float | None  # None if none was raised under the balloon
    alarms_before: int  # in the inflation's record, before the balloon
    control_alarms: int
    control_s: float  # for which the control was watched, after learning
    reversed_leads: bool
    simulated: bool
    notes: tuple[str, ...]
    fault: str | None


def measure(settings: Settings, opener: Opener, pair: Pair) -> Outcome:
    """The patient's first inflation. Raises `ValueError` if the records can't be used at all."""
    recording, notes = opener.recording(pair.inflation), list[str]()
    start_s, end_s = _first_inflation(pair, recording, notes)
    control = _control(pair, opener, settings.analysis.control_s, notes)
    marks: list[Mark] = [(start_s, "inflate"), (end_s, "deflate")]
    marked = _until(analyze(recording, settings, marks=marks, control=control), end_s + 15)
    unmarked = _until(analyze(_unmarked(recording), settings, control=control), end_s)
    at_rest = list(analyze(_unmarked(control), settings)) if control else _until(marked, start_s)
    ratios = _ratios(marked, at_rest, start_s, end_s, settings.analysis.control_s)
    raised_s = _raised_s(unmarked)
    before = sum(t < start_s for t in raised_s)
    reversed_leads = pair.reversed_leads and not recording.simulated
    notes += [*recording.notes, *(control.notes if control else ()), *[_REVERSED] * reversed_leads]
    faults = (e.message for e in (*marked, *unmarked, *at_rest) if isinstance(e, Alarm) and e.kind == "fault")
    return Outcome(
        patient=pair.patient,
        artery=pair.artery,
        control=control.name if control else None,
        inflation=recording.name,
        inflation_s=(start_s, end_s),
        ratios=None if isinstance(ratios, str) else ratios,
        reason=ratios if isinstance(ratios, str) else None,
        alarm_delay_s=next((round(t - start_s, 1) for t in raised_s if t >= start_s), None),
        alarms_before=before,
        control_alarms=len(_raised_s(at_rest)) if control else before,
        control_s=max((control.duration_s if control else start_s) - settings.analysis.learning_s, 0),
        reversed_leads=reversed_leads,
        simulated=recording.simulated,
        notes=tuple(dict.fromkeys(notes)),
        fault=next(faults, None),
    )


def _unmarked(recording: Recording) -> Recording:
    return replace(recording, marks=(), contrast_s=())


def _until(events: Iterable[Event], end_s: float) -> list[Event]:
    """Beats and windows are sent some seconds after their `t`, so it reads on a little."""
    kept = []
    for event in events:
        if event.t <= end_s:
            kept.append(event)
        elif isinstance(event, Window):
            break
    return kept


def _raised_s(events: Iterable[Event]) -> list[float]:
    firsts: dict[str, float] = {}
    for event in events:
        if isinstance(event, Alarm) and event.kind in ISCHEMIA_ALARMS:
            firsts.setdefault(event.id, event.t)
    return sorted(firsts.values())


def _control(pair: Pair, opener: Opener, control_s: float, notes: list[str]) -> Recording | None:
    """The first that is of full length, or else the longest."""
    opened, errors = [], []
    for path in pair.controls:
        try:
            opened.append(opener.recording(path))
        except RecordingError as error:
            errors.append(error)
        if opened and opened[-1].duration_s >= _FULL_LENGTH * control_s:
            break
    if errors and not opened:
        raise errors[0]
    chosen = max(opened, key=lambda control: control.duration_s, default=None)
    notes += map(str, errors)
    for each in opened:
        if each.duration_s < _FULL_LENGTH * control_s:
            instead = f", so {chosen.name} is used" if chosen and each is not chosen else ""
            notes.append(f"The control {each.name} lasts only {each.duration_s:.0f} s{instead}.")
    return chosen


def _first_inflation(pair: Pair, recording: Recording, notes: list[str]) -> tuple[float, float]:
    marks = recording.marks
    own = None
    if marks and marks[0][1] == "inflate":
        own = marks[0][0], next((t_s for t_s, what in marks if what == "deflate"), None)
    start_s, end_s = pair.inflation_s or (own if own and own[1] else pair.listed_s or own) or (None, None)
    if start_s is None:
        raise RecordingError(
            f"{pair.inflation} has no inflate mark. Give inflate_s and deflate_s in a manifest."
        )
    if end_s is None or end_s > recording.duration_s:
        end_s = recording.duration_s
        notes.append(f"{recording.name} ends at {end_s:.0f} s with the balloon up; that is taken as its end.")
    if not 0 <= start_s < end_s:
        raise RecordingError(f"The inflation from {start_s:g} to {end_s:g} s is not within the record.")
    return start_s, end_s


def _ratios(
    events: list[Event], at_rest: list[Event], start_s: float, end_s: float, control_s: float
) -> Ratios | str:
    """Or why there are none."""
    summary = next((event for event in events if isinstance(event, Inflation)), None)
    inside = [e for e in events if isinstance(e, Window) and e.start >= start_s and e.t <= end_s]
    if summary is None or summary.r_d is None or summary.sigma_ms is None or not inside:
        return f"No R_d: {(summary and summary.reason) or 'the inflation has too few windows'}."
    if inside[-1].sigma_source != "control":
        return "The control is too short or too noisy to give the patient's own σ."

    def last(values: Iterable[float | None]) -> float | None:
        return next((value for value in reversed(list(values)) if value is not None), None)

    classic = [
        last(getattr(w.indices, name) for w in inside) for name in ("r_st", "r_t_a", "r_t_w", "r_t_pe")
    ]
    final_ms = {
        t: d_w for e in events if isinstance(e, Reference) and e.phase == "inflation" for t, d_w in e.series
    }
    course = [(w.t - start_s, final_ms.get(w.t, w.d_w_ms), w.r_d) for w in inside]
    passed_s = (summary.passed_2_s, summary.passed_5_s, summary.passed_10_s)
    passed_1_s = next((t for t, _, r_d in course if r_d is not None and r_d > 1), None)
    leads = {name: [w.leads[name] for w in inside if name in w.leads] for name in inside[-1].leads}
    return Ratios(
        values=(summary.r_d, control_r_d(_control_series(at_rest, control_s)), *classic),
        sigma_ms=summary.sigma_ms,
        passed_s=(min((t for t in (passed_1_s, *passed_s) if t is not None), default=None), *passed_s),
        course=course,
        by_lead={name: (last(x.d_w_ms for x in of), last(x.r_d for x in of)) for name, of in leads.items()},
    )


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
