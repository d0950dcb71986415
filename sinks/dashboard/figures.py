"""The page's Bokeh figures, empty. The page finds their parts by name and fills them."""

from typing import Any

from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, FixedTicker, Range1d
from bokeh.plotting import figure

# As in static/base.css.
PANEL, GRID, DIM, TEXT = "#0a0e13", "#1e2731", "#93a1b1", "#f2f5f8"
R_D, D_W, ST, HR, MARKER, BALLOON = "#f2f5f8", "#c9a7ff", "#ffa35c", "#4be37a", "#8fb8ff", "#2f6fd0"
DOWN, LEVEL = "#7fb0ff", "#7d8b9b"

MARKER_TRENDS = 3
AXIS_WIDTH_PX, RIGHT_MARGIN_PX = 40, 26


def items() -> dict[str, Any]:
    """Each figure by its name, as `Bokeh.embed.embed_item` takes it."""
    figures = {
        "r_d": _trend(R_D, LEVEL),
        "d_w": _trend(D_W),
        "st": _trend(ST, DOWN),
        "hr": _trend(HR, time_axis=True),
        **{f"marker{slot}": _trend(MARKER) for slot in range(MARKER_TRENDS)},
        "waves": _waves(),
        "warp": _warp(),
    }
    return {name: json_item(plot) for name, plot in figures.items()}


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)


def _figure(**options: Any) -> Any:
    plot: Any = figure(
        x_range=Range1d(start=0, end=1),
        y_range=Range1d(start=0, end=1),
        tools="",
        toolbar_location=None,
        sizing_mode="stretch_both",
        background_fill_color=PANEL,
        border_fill_color=PANEL,
        outline_line_color=GRID,
        min_border_top=6,
        min_border_bottom=6,
        **options,
    )
    plot.grid.grid_line_color = GRID
    plot.axis.axis_line_color = plot.axis.major_tick_line_color = plot.axis.minor_tick_line_color = None
    plot.axis.major_tick_out = 0
    plot.axis.major_label_text_color = DIM
    plot.axis.major_label_text_font_size = "13px"
    return plot


def _trend(colour: str, minor_colour: str | None = None, *, time_axis: bool = False) -> Any:
    """One strip of the trends. All strips have the same margins, so that their times line up."""
    plot = _figure(min_border_left=AXIS_WIDTH_PX, min_border_right=RIGHT_MARGIN_PX)
    plot.xaxis.visible = time_axis
    plot.xaxis.name, plot.yaxis.name = "x_axis", "y_axis"
    plot.xaxis.ticker = plot.xgrid.ticker = FixedTicker(name="x_ticks")
    plot.yaxis.ticker = plot.ygrid.ticker = FixedTicker(name="y_ticks")
    inflations = _source("inflations", "left", "right")
    plot.vstrip("left", "right", fill_color=BALLOON, fill_alpha=0.25, line_color=None, source=inflations)
    plot.line("x", "y", color=DIM, line_dash=[5, 5], line_alpha=0.7, source=_source("limits", "x", "y"))
    plot.vspan("x", line_color=DIM, line_dash=[2, 3], source=_source("marks", "x"))
    bold = {"color": colour, "line_width": 2.5, "line_join": "round"}
    minor = {"color": minor_colour} if minor_colour else {"line_width": 1.5, "line_alpha": 0.6}
    plot.line("x", "y", color=DIM, line_dash=[5, 5], source=_source("threshold", "x", "y"))
    plot.line("x", "y", color=colour, line_width=2, line_dash=[2, 4], source=_source("early", "x", "y"))
    plot.line("x", "y", source=_source("minor", "x", "y"), **bold | minor)
    plot.line("x", "y", source=_source("major", "x", "y"), **bold)
    plot.scatter("x", "y", color=colour, size=3, source=_source("lone", "x", "y"))
    plot.vspan("x", line_color=TEXT, line_width=2, source=_source("moment", "x"))
    return plot


def _small_figure() -> Any:
    plot = _figure(min_border_left=42, min_border_right=16)
    plot.xaxis.ticker.desired_num_ticks = plot.yaxis.ticker.desired_num_ticks = 4
    return plot


def _waves() -> Any:
    plot = _small_figure()
    plot.line("x", "y", color=DIM, line_width=2, line_dash=[6, 4], source=_source("reference", "x", "y"))
    plot.line("x", "y", color=D_W, line_width=3.5, source=_source("mean", "x", "y"))
    return plot


def _warp() -> Any:
    """γ(t) over the identity. The area between them, divided by the duration, is d_w."""
    plot = _small_figure()
    warp = _source("warp", "x", "y")
    plot.varea("x", "x", "y", fill_color=D_W, fill_alpha=0.4, source=warp)
    plot.line("x", "x", color=DIM, line_width=2, line_dash=[6, 4], source=warp)
    plot.line("x", "y", color=D_W, line_width=2.5, source=warp)
    return plot
