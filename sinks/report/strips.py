"""An ECG strip for each alarm and inflation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sinks.events import PRIORITIES, Alarm, Episode
from sinks.history import History
from sinks.report.paper import PULSE_MM, Sheet, Values, ruled

# From (start_s, end_s) to the first row's time, the rate, the leads, and µV as rows by leads (NaN: missing).
EcgReader = Callable[[float, float], tuple[float, float, Sequence[str], NDArray[Any]] | None]

STRIP_S = 7.2  # 180 mm
MAX_STRIPS = 60
_SPEED_MM_S, _MOST_MM, _ROWS = 25.0, 60, 3
_DRAWN_HZ = 250.0
_NO_ECG_UV = 1e6  # beyond any electrode's offset
_USUAL = ("II", "V2", "V5")


@dataclass(frozen=True)
class Excerpt:
    """Some seconds of ECG, each lead about its own level."""

    times_s: Values  # from the start that was asked for
    leads_uv: dict[str, Values]


@dataclass
class EcgStrip:
    """The seconds up to `end`: before some alarms, or before the moment that `title` names."""

    end: float
    leads: tuple[str, ...]
    alarms: list[Alarm] = field(default_factory=list)
    title: str = ""
    lasts_s = STRIP_S

    @property
    def start(self) -> float:
        return max(self.end - STRIP_S, 0.0)


def choose(history: History, peak: Episode | None) -> tuple[list[EcgStrip], int]:
    """The strips in order of time, and how many of the least urgent are left out."""

    def showing(t: float) -> tuple[str, ...]:
        """The leads that show the episode of that time best."""
        for episode in reversed(history.journal.episodes.values()):
            if episode.start <= t <= (episode.end or t) and (found := episode.finding):
                return tuple(filter(None, (found.lead, *found.reciprocal[:1], *found.leads)))
        return ()

    strips: list[EcgStrip] = []
    for alarm in history.journal.alarms.all():
        if not (strips and 0 <= alarm.start - strips[-1].end < 1):
            strips.append(
                EcgStrip(alarm.start, (() if alarm.technical else showing(alarm.start)) + alarm.leads)
            )
        strips[-1].alarms.append(alarm)
    for number, each in enumerate(history.journal.procedure.occlusions, 1):
        end = history.t if each.end is None else each.end
        when = "still up" if each.end is None else "just before the deflation"
        named = each.summary.leads_most_changed if each.summary else ()
        strips.append(EcgStrip(end, showing(end) + named, title=f"Inflation {number}, {when}"))
    if peak and all(abs(strip.end - peak.peak_t) > STRIP_S for strip in strips):
        strips.append(EcgStrip(peak.peak_t, showing(peak.peak_t), title="Peak of the largest episode"))
    kept = sorted(strips, key=_urgency)[:MAX_STRIPS]
    return sorted(kept, key=lambda strip: strip.end), len(strips) - len(kept)


def excerpt(ecg: EcgReader, start: float) -> Excerpt | None:
    if (span := ecg(start, start + STRIP_S)) is None:
        return None
    first_t, fs, leads, samples_uv = span
    stride = max(int(fs / _DRAWN_HZ), 1)
    count = len(samples_uv) // stride
    rows_uv = np.asarray(samples_uv[: count * stride], float).reshape(count, stride, len(leads)).mean(axis=1)
    rows_uv[~(np.abs(rows_uv) < _NO_ECG_UV)] = np.nan
    times_s = first_t - start + (stride * np.arange(count) + (stride - 1) / 2) / fs
    inside = (times_s >= 0) & (times_s <= STRIP_S)
    leads_uv = {
        name: _levelled(times_s[inside], values_uv)
        for name, values_uv in zip(leads, rows_uv[inside].T, strict=True)
        if np.isfinite(values_uv).sum() > 2
    }
    return Excerpt(times_s[inside], leads_uv) if leads_uv else None


def draw(strip: EcgStrip, ecg: Excerpt) -> Sheet:
    wanted = dict.fromkeys([*strip.leads, *_USUAL, *ecg.leads_uv])
    names = [name for name in wanted if name in ecg.leads_uv][:_ROWS]
    width_mm = PULSE_MM + round(STRIP_S * _SPEED_MM_S)
    sheet = ruled([[ecg.leads_uv[name]] for name in names], width_mm, _MOST_MM, _SPEED_MM_S)
    for row, name in enumerate(names):
        sheet.trace("now", sheet.points(row, PULSE_MM, ecg.times_s, ecg.leads_uv[name]))
        sheet.labels.append(("lead", PULSE_MM + 1, max(sheet.zeros_mm[row] - 4, 3), name))
    return sheet


def _levelled(times_s: Values, values_uv: Values) -> Values:
    """Subtracts a straight line, since a high-pass filter would bend the ST segment."""
    known = np.flatnonzero(np.isfinite(values_uv))
    (early_s, early_uv), (late_s, late_uv) = (
        (times_s[half].mean(), np.median(values_uv[half])) for half in np.array_split(known, 2)
    )
    return values_uv - early_uv - (times_s - early_s) * (late_uv - early_uv) / (late_s - early_s)


def _urgency(strip: EcgStrip) -> tuple[bool, bool, int]:
    """An arrest first; then inflations and the peak, the patient's other alarms, and technical ones."""
    ranks = [
        (each.kind != "check_patient", each.technical, -PRIORITIES.index(each.priority))
        for each in strip.alarms
    ]
    return min(ranks, default=(True, False, -len(PRIORITIES)))
