"""A study as one HTML page, with its figures."""

from collections.abc import Callable, Sequence
from io import StringIO
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsp.arrays import Floats
from monitor.research.study.cohort import PUBLISHED, Cohort, row_of
from monitor.research.study.patient import THRESHOLDS, Ratios
from sinks.report.templates import environment

_COLOURS = {"LAD": "#d1495b", "LCX": "#c98a00", "RCA": "#00798c", None: "#3b1d8f"}
_OTHER = "#6b7683"
_LEAD_ORDER = ("aVL", "I", "aVR", "II", "aVF", "III", "V1", "V2", "V3", "V4", "V5", "V6")  # Cabrera's
_STEP_S = 5.0


def as_html(cohort: Cohort) -> str:
    drawings = {
        "R_d at the end of occlusion, by artery. A dot is a patient, and a bar the median.": _by_artery,
        "The time to pass each threshold of R_d, and to the alarm, as a share of all patients.": _passing,
        "The mean time course, with its standard error, for as long as half of the balloons are up.": _course,
        "The pattern over the leads at the end of occlusion: each lead's median and quartiles.": _pattern,
    }
    figures = {caption: _svg(draw, cohort) for caption, draw in drawings.items()} if cohort.ratios() else {}
    template = environment(Path(__file__).parent).get_template("study.html")
    return template.render(cohort=cohort, figures=figures, patients=list(map(row_of, cohort.listed)))


def _svg(draw: Callable[[Figure, Cohort], None], cohort: Cohort) -> str:
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    draw(figure, cohort)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    if (drawn := figure.axes[0].get_legend_handles_labels())[0]:
        for text in figure.legend(*drawn, loc="outside right upper", frameon=False).get_texts():
            text.set_parse_math(False)
    figure.savefig(text_file := StringIO(), format="svg", metadata={"Date": None, "Creator": None})
    return text_file.getvalue()[text_file.getvalue().index("<svg") :]


def _groups(cohort: Cohort) -> list[tuple[str, str, list[Ratios]]]:
    """Each artery's name, colour and patients; or all of them, if no artery is known."""
    arteries: list[str | None] = [*cohort.arteries]
    return [
        (f"{artery or 'all'} ({len(ratios)})", _COLOURS.get(artery, _OTHER), ratios)
        for artery in arteries or [None]
        if (ratios := cohort.ratios(artery))
    ]


def _by_artery(figure: Figure, cohort: Cohort) -> None:
    axes, everyone = figure.subplots(), cohort.ratios()
    columns = [(name, colour, [each.values[0] for each in of]) for name, colour, of in _groups(cohort)]
    columns.append(("in control", _OTHER, [each.values[1] for each in everyone]))
    for place, (_, colour, values) in enumerate(columns):
        if known := [value for value in values if value is not None]:
            spread = np.random.default_rng(place).uniform(-0.2, 0.2, len(known))
            axes.plot(place + spread, known, "o", color=colour, alpha=0.6, markeredgewidth=0)
            axes.hlines(np.median(known), place - 0.3, place + 0.3, color="black")
    for (median, _), style, name in zip(
        PUBLISHED.values(), ("--", ":"), ("occlusion", "control"), strict=False
    ):
        axes.axhline(median, color=_OTHER, linestyle=style, linewidth=1, label=f"published median,\n{name}")
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_xticks(range(len(columns)), [name for name, _, _ in columns], parse_math=False)
    axes.set(ylabel="R_d", xlim=(-0.6, len(columns) - 0.4))


def _passing(figure: Figure, cohort: Cohort) -> None:
    axes, everyone, outcomes = figure.subplots(), cohort.ratios(), cohort.outcomes
    longest_s = max(each.inflation_s[1] - each.inflation_s[0] for each in outcomes)

    def steps(times_s: Sequence[float | None], label: str, colour: str) -> None:
        known = sorted(t for t in times_s if t is not None)
        shares = 100 * np.array([*range(len(known) + 1), len(known)]) / len(times_s)
        axes.step([0, *known, longest_s], shares, where="post", label=label, color=colour)

    for index, colour in enumerate(("#c9bfe6", "#9c8acf", "#6a50b3", "#2c1273")):
        steps([each.passed_s[index] for each in everyone], f"R_d > {THRESHOLDS[index]}", colour)
    steps([each.alarm_delay_s for each in outcomes], "alarm, unmarked", "#d81e2c")
    axes.set(xlabel="Seconds from the inflation", ylabel="Patients, %", xlim=(0, longest_s), ylim=(0, 102))


def _course(figure: Figure, cohort: Cohort) -> None:
    for column, (axes, label) in enumerate(zip(figure.subplots(1, 2), ("d_w, ms", "R_d"), strict=True), 1):
        for name, colour, ratios in _groups(cohort):
            courses = [np.array(each.course, float) for each in ratios]
            t_s = np.arange(0, np.median([course[-1, 0] for course in courses]) + 1, _STEP_S)
            values = np.ma.masked_invalid(
                [np.interp(t_s, course[:, 0], course[:, column], np.nan, np.nan) for course in courses]
            )
            mean, error = values.mean(axis=0), values.std(axis=0) / np.ma.sqrt(values.count(axis=0) - 1)
            axes.plot(t_s, mean, color=colour, label=name)
            axes.fill_between(t_s, mean - error, mean + error, color=colour, alpha=0.15, linewidth=0)
        axes.set(xlabel="Seconds from the inflation", ylabel=label, xlim=(0, None))


def _pattern(figure: Figure, cohort: Cohort) -> None:
    sound = Cohort(cohort.name, [each for each in cohort.outcomes if not each.reversed_leads])
    found = {lead for each in sound.ratios() for lead in each.by_lead}
    leads = [lead for lead in _LEAD_ORDER if lead in found] + sorted(found - set(_LEAD_ORDER))
    groups = _groups(sound)
    for column, (axes, label) in enumerate(zip(figure.subplots(1, 2), ("d_w, ms", "R_d"), strict=True)):
        for place, (name, colour, ratios) in enumerate(groups):
            values = [[each.by_lead.get(lead, (None, None))[column] for each in ratios] for lead in leads]
            shift = 0.6 * (place + 0.5) / len(groups) - 0.3
            _quartile_bars(
                axes, np.arange(len(leads), dtype=float) + shift, np.array(values, float), name, colour
            )
        axes.set_xticks(range(len(leads)), leads, parse_math=False, fontsize="small")
        axes.set_ylabel(label)
        axes.axhline(0, color="#e1e5ea", zorder=0)


def _quartile_bars(axes: Axes, places: Floats, values: Floats, name: str, colour: str) -> None:
    if (measured := np.isfinite(values).any(axis=1)).any():
        q1, median, q3 = np.nanpercentile(values[measured], [25, 50, 75], axis=1)
        axes.vlines(places[measured], q1, q3, color=colour, linewidth=1)
        axes.plot(places[measured], median, "o", color=colour, markersize=4, label=name)
