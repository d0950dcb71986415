"""The figure of a result: trends on the left, and beats against their baseline on the right."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch

from sinks.events import Complexes
from sinks.history import History
from sinks.words import elapsed

if TYPE_CHECKING:
    from tpewatch._result import Result

_INK, _GREY, _BALLOON = "#3b1d8f", "#8a94a0", "#2f6fd024"
_PRIORITIES = {"low": "#14a9c4", "medium": "#e5b400", "high": "#d81e2c"}
_NAMED_LEADS = ("#d1495b", "#00798c", "#c98a00")


def figure_of(result: "Result", history: History, t: float | None) -> Figure:
    summary = result.summary.iloc[0]
    if t is not None and not 0 <= t <= summary.duration_s:
        raise ValueError(f"t={t} is outside the recording, which lasts {summary.duration_s:g} s.")
    beats = history.complexes_near(_largest_change(result) if t is None else t)
    figure = plt.figure(figsize=(13, 7.5), layout="constrained")
    title = summary.record + (" (simulated)" if summary.simulated and summary.record != "simulated" else "")
    figure.suptitle(title, fontweight="bold", parse_math=False)
    few = not beats or len(beats.now.leads_uv) <= 3
    left, right = np.ravel(figure.subfigures(1, 2, width_ratios=(2.2 if few else 1.1, 1)))
    _trends(left, result, history, beats.t if beats else None)
    if beats:
        window, _ = history.moment(beats.t)
        _beats(right, beats, window.finding.text if window and window.finding else "")
    else:
        right.text(0.5, 0.5, "No mean beats:\nthey take 15 s of clean, normal beats.", ha="center")
    if "inline" in plt.get_backend():
        vars(figure)["_ipython_display_"] = lambda: _display(figure)
    return figure


def _display(figure: Figure) -> None:
    """As a cell's value. It is closed, since a notebook would show an open figure again after the cell."""
    from IPython.core.pylabtools import print_figure
    from IPython.display import Image, display

    display(Image(print_figure(figure)))
    plt.close(figure)


def _largest_change(result: "Result") -> float:
    """Of ST where something was found in it, and else of the T wave's shape."""
    windows = result.windows.set_index("t")
    for sizes in (windows.finding_st_change_uv.abs(), windows.d_w_control_ms, windows.beats):
        if sizes.notna().any():
            return float(sizes.idxmax())
    return 0.0


def _trends(part: SubFigure, result: "Result", history: History, shown_t: float | None) -> None:
    axes = part.subplots(5, sharex=True, height_ratios=(3, 2, 3, 1.3, 1.3))
    d_w, r_d, st, rate, alarms = axes
    windows, duration_s = result.windows, result.summary.duration_s[0]
    minutes = windows.t / 60
    d_w.plot(minutes, windows.d_w_control_ms, color=_INK, label="against the control")
    if (inflated := windows.phase == "inflation").any():
        d_w.plot(
            minutes, windows.d_w_ms.where(inflated), "--", color=_GREY, label="against the inflation's start"
        )
    for kind, style in (("level", {"color": _GREY}), ("fit", {"color": _INK})):
        if (values := windows.r_d.where(windows.r_d_kind == kind)).notna().any():
            r_d.plot(minutes, values, label={"level": "level", "fit": "fit, as published"}[kind], **style)
    _st(st, result)
    rate.plot(minutes, windows.hr_bpm, color=_INK)
    _alarms(alarms, result, duration_s)
    least = {d_w: (0, 3), r_d: (-1, 5), st: (-120, 120), rate: (50, 90)}  # so that noise looks small
    for each, label in zip(axes, ("d_w, ms", "R_d", "ST change, µV", "Rate, /min", ""), strict=True):
        each.set_ylabel(label)
        each.spines[["top", "right"]].set_visible(False)
        if each in least:
            each.update_datalim([(0, value) for value in least[each]])
            each.autoscale_view()
        for balloon in history.journal.procedure.occlusions:
            each.axvspan(balloon.start / 60, (balloon.end or duration_s) / 60, color=_BALLOON, linewidth=0)
        if shown_t:
            each.axvline(shown_t / 60, color="black", linewidth=0.7, linestyle=":")
        handles: list[Any] = each.get_legend_handles_labels()[0]
        if each is d_w and history.journal.procedure.occlusions:
            handles.append(Patch(color=_BALLOON, linewidth=0, label="balloon up"))
        if handles:
            each.legend(handles=handles, loc="upper left", frameon=False, fontsize="small")
    alarms.set(xlim=(0, duration_s / 60), xlabel="Minutes")


def _st(axes: Axes, result: "Result") -> None:
    """Every lead; the highest, the lowest and the next largest are named."""
    changes = result.leads.pivot(index="t", columns="lead", values="st_change_uv").dropna(axis=1, how="all")
    if changes.empty:
        return
    by_size = changes.abs().max().sort_values(ascending=False).index
    named = dict(
        zip(
            dict.fromkeys([changes.max().idxmax(), changes.min().idxmin(), *by_size]),
            _NAMED_LEADS,
            strict=False,
        )
    )
    for lead in changes:
        style = {"color": named[lead], "label": lead, "zorder": 3} if lead in named else {"color": "#c5ccd4"}
        axes.plot(changes.index / 60, changes[lead], linewidth=1.2, **style)


def _alarms(axes: Axes, result: "Result", duration_s: float) -> None:
    """A lane for each kind, and one for all technical alarms, coloured by the priority at each time."""
    alarms = result.alarms
    lanes = alarms.kind.where(~alarms.technical, "technical")
    names = list(dict.fromkeys(lanes))
    ends = alarms.end.fillna(duration_s)
    untils = np.fmin(alarms.groupby("id").t.shift(-1), ends)
    for lane, priority, since, until in zip(lanes, alarms.priority, alarms.t, untils, strict=True):
        if since < until:
            axes.barh(names.index(lane), (until - since) / 60, 0.7, since / 60, color=_PRIORITIES[priority])
    axes.set_yticks(range(len(names) or 1), names or ["no alarms"], fontsize="small")
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)


def _beats(part: SubFigure, beats: Complexes, finding: str) -> None:
    baseline = beats.baseline.leads_uv if beats.baseline else {}
    leads = list(beats.now.leads_uv)
    rows = min(len(leads), 3)
    grid = part.subplots(rows, math.ceil(len(leads) / rows), sharex=True, sharey=True, squeeze=False)
    cells = list(grid.T.flat)  # down each column, as on an ECG
    for axes, lead in zip(cells, leads, strict=False):
        for beat_uv, color, label in (
            (baseline.get(lead), _GREY, "baseline"),
            (beats.now.leads_uv[lead], _INK, f"at {elapsed(beats.t)}"),
        ):
            if beat_uv:
                t_ms = beats.start_ms + np.arange(len(beat_uv)) * 1000 / beats.fs
                axes.plot(t_ms, np.array(beat_uv) / 1000, color=color, linewidth=1.2, label=label)
        axes.set_title(lead, loc="left", fontsize="medium", y=0.88, x=0.04, parse_math=False)
        axes.grid(color="#eef0f3")
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize="small")
    for axes in cells[len(leads) :]:
        axes.set_visible(False)
    cells[0].legend(frameon=False, fontsize="small", loc="lower right")
    for axes in grid[:, 0]:
        axes.set_ylabel("mV")
    part.supxlabel("ms from the QRS mark", fontsize="medium")
    part.suptitle(finding.replace("; ", ";\n") or "Mean beats", fontsize="medium", parse_math=False)
