"""Beat events: each beat's T marks and classic indices, found with the help of its recent likes."""

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np

from dsp.qrs.beats import MARK, Heartbeat
from dsp.stream import FS, MS
from dsp.t_wave.analysis_lead import AnalysisLead
from dsp.t_wave.indices import levels_uv, st_uv
from dsp.t_wave.stack import BeatStack
from monitor.engine.reference.phase import Phase
from sinks.events import Beat

_CONTEXT = 10  # beats; enough to average out noise when the wave as a whole is located


def beat_events(
    bed: str, new: Sequence[Heartbeat], recent: Sequence[Heartbeat], control: Phase
) -> list[Beat]:
    """`recent` ends with the `new` beats."""
    events = []
    for kind in dict.fromkeys(map(_kind, new)):
        ours = [beat for beat in new if _kind(beat) is kind]
        likes = (beat for beat in islice(reversed(recent), len(new) + 4 * _CONTEXT) if _kind(beat) is kind)
        stack = BeatStack([*islice(likes, max(len(ours), _CONTEXT))][::-1])
        whole = np.isfinite(np.fmin.reduce(stack.scatter_uv[-len(ours) :]))
        lead = control.analysis_lead(whole & control.usable)
        if not lead and whole.any():
            lead = AnalysisLead(stack, control.leads, whole)
        marks = lead and lead.mark(stack, len(ours))
        columns = marks.columns.tolist() if marks else [[math.nan] * 3] * len(ours)
        events += [_event(bed, beat, lead, *row) for beat, row in zip(ours, columns, strict=True)]
    return sorted(events, key=lambda event: event.t)


def bare_beat_events(bed: str, new: Sequence[Heartbeat], reason: str) -> list[Beat]:
    return [Beat(bed=bed, t=beat.t, label=beat.label, reason=reason) for beat in new]


def _kind(beat: Heartbeat) -> object:
    return None if beat.label == "normal" else beat.family


def _event(
    bed: str, beat: Heartbeat, lead: AnalysisLead | None, onset: float, peak: float, end: float
) -> Beat:
    def when(column: float) -> float | None:
        return number(beat.t + (column - MARK) / FS, 5)

    st = t_a = math.nan
    if lead and beat.label == "normal":
        st = float(lead.of(st_uv(beat.ecg_uv, beat.qrs_on, beat.qrs_end)))
        if math.isfinite(peak):
            t_a = float(lead.of(levels_uv(beat.ecg_uv, beat.qrs_on, peak)))
    return Beat(
        bed=bed,
        t=beat.t,
        label=beat.label,
        qrs_on=when(beat.qrs_on),
        qrs_end=when(beat.qrs_end),
        t_on=when(onset),
        t_peak=when(peak),
        t_end=when(end),
        st_uv=number(st, 1),
        t_a_uv=number(t_a, 1),
        t_w_ms=number((end - onset) * MS, 2),
        t_pe_ms=number((end - peak) * MS, 2),
        reason=None if math.isfinite(end) else "the T wave is flat, cut short or hidden by noise",
    )


def number(value: float, digits: int) -> float | None:
    """A value as events carry it: rounded, and null if it was not measured."""
    return round(float(value), digits) if math.isfinite(value) else None
