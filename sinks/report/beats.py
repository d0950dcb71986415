"""Every lead at the baseline, the peak and the end, in the standard layout."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from sinks.events import Complexes, MeanBeats, Window
from sinks.report.paper import PULSE_MM, Sheet, Values, ruled
from sinks.report.strips import Excerpt

_STANDARD = (("I", "II", "III"), ("aVR", "aVL", "aVF"), ("V1", "V2", "V3"), ("V4", "V5", "V6"))
_ROWS, _MOST_COLUMNS = 3, 5
_FROM_MS, _BEAT_S, _GAP_MM = -200.0, 1.1, 1.5
# Width and greatest height in mm, and speed in mm/s. Up to three leads, the panels stand side by side.
_NARROW, _WIDE, _HALF = (60, 120, 50.0), (185, 80, 50.0), (90, 70, 25.0)

Cells = dict[str, tuple[Values, Values]]  # each lead's times in s, and values in µV


@dataclass(frozen=True)
class View:
    """One moment: its mean beats, or else its ECG. With no `window` it is the baseline of `complexes`."""

    title: str
    complexes: Complexes | None = None
    ecg: Excerpt | None = None
    window: Window | None = None


def layout(leads: Collection[str]) -> list[Sequence[str]]:
    """Columns of leads. The twelve keep their places, and others follow them."""
    columns: list[Sequence[str]] = [column for column in _STANDARD if any(name in leads for name in column)]
    columns += _columns([name for name in leads if not any(name in column for column in _STANDARD)])
    return columns if len(leads) > _ROWS and len(columns) <= _MOST_COLUMNS else _columns(list(leads))


def panels(leads: Collection[str], views: Sequence[View]) -> list[tuple[View, Sheet]]:
    """The baseline, the peak and the end, all at one gain so that the eye can compare them."""
    columns, cells = layout(leads), [_cells(view) for view in views]
    rows_uv = [
        [each[name][1] for each in cells for name in row if name in each]
        for row in ([c[place] for c in columns if place < len(c)] for place in range(len(columns[0])))
    ]
    sizes = [_NARROW] * 3 if len(columns) == 1 else [_HALF, _WIDE, _HALF]
    gain = ruled(rows_uv, *sizes[0]).gain_mm_mv
    drawn = []
    for view, now, size in zip(views, cells, sizes, strict=True):
        sheet = ruled(rows_uv, *size, gain)
        cell_mm = (sheet.width_mm - PULSE_MM) / len(columns)
        for place, column in enumerate(columns):
            for row, name in enumerate(column):
                if name in leads:
                    _draw(sheet, row, PULSE_MM + place * cell_mm, cell_mm - _GAP_MM, name, view, now)
        drawn.append((view, sheet))
    return drawn


def _columns(leads: Sequence[str]) -> list[Sequence[str]]:
    return [leads[first : first + _ROWS] for first in range(0, len(leads), _ROWS)]


def _cells(view: View) -> Cells:
    if view.complexes:
        return _beats(view.complexes, view.complexes.now if view.window else view.complexes.baseline)
    if not view.ecg:
        return {}
    shown = _typical_beat(view.ecg)
    times_s = view.ecg.times_s[shown]
    return {name: (times_s - times_s[0], uv[shown]) for name, uv in view.ecg.leads_uv.items()}


def _typical_beat(ecg: Excerpt) -> slice:
    """Of the steepest point in each stretch, the one whose surroundings are most like the others'."""
    rows_uv = np.nan_to_num(np.column_stack(list(ecg.leads_uv.values())))
    step_s = ecg.times_s[1] - ecg.times_s[0]
    before, length = round(-_FROM_MS / 1000 / step_s), round(_BEAT_S / step_s)
    slope = np.abs(np.diff(rows_uv, axis=0)).sum(axis=1)[before:]
    firsts = [
        at + int(slope[at : at + length].argmax()) for at in range(0, len(rows_uv) - 2 * length, length)
    ]
    beats = [slice(first, first + length) for first in firsts]
    return min(
        beats,
        key=lambda beat: sum(np.abs(rows_uv[beat] - rows_uv[other]).sum() for other in beats),
        default=slice(length),
    )


def _beats(complexes: Complexes, beats: MeanBeats | None) -> Cells:
    cells = {}
    for name, values in beats.leads_uv.items() if beats else ():
        times_s = (complexes.start_ms - _FROM_MS) / 1000 + np.arange(len(values)) / complexes.fs
        cells[name] = times_s[times_s >= 0], np.array(values, float)[times_s >= 0]
    return cells


def _draw(
    sheet: Sheet, row: int, left_mm: float, width_mm: float, name: str, view: View, cells: Cells
) -> None:
    def placed(cell: tuple[Values, Values]) -> Values:
        points_mm = sheet.points(row, left_mm, *cell)
        return points_mm[points_mm[:, 0] <= left_mm + width_mm]

    def x_mm(time_ms: float) -> float:
        return left_mm + (time_ms - _FROM_MS) / 1000 * sheet.speed_mm_s

    zero_mm = sheet.zeros_mm[row]
    sheet.labels.append(("lead", left_mm, max(zero_mm - 3, 3), name[:12]))
    if name not in cells or not len(now := placed(cells[name])):
        sheet.labels.append(("none", left_mm, zero_mm + 1, "no signal"))
        return
    if view.complexes and view.window:
        marks, was = view.complexes.now, _beats(view.complexes, view.complexes.baseline).get(name)
        if was:
            before = placed(was)[: len(now)]
            st_t = np.flatnonzero(before[:, 0] >= x_mm(marks.j_ms))
            sheet.trace("change", np.concatenate([now[st_t], before[st_t][::-1]]))
            sheet.trace("was", before)
        st_mm = x_mm(marks.st_ms)
        sheet.trace("st", np.array([[st_mm, np.interp(st_mm, *now.T)]]))
    sheet.trace("now", now)
    lead = view.window.leads.get(name) if view.window else None
    if lead and lead.st_change_uv is not None and abs(lead.st_change_uv) >= 50:
        size = f"{lead.st_change_uv / 100:+.1f}".replace("-", "−")
        sheet.labels.append(("size", left_mm, min(zero_mm + 4.5, sheet.height_mm - 1), size))
