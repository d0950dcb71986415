"""What was found in a recording: the markers, and the curves behind them."""

from dataclasses import dataclass

Spans = tuple[tuple[float, float], tuple[float, float]]


@dataclass(frozen=True)
class Curve:
    x: list[float]
    y: list[float]
    label: str = ""


@dataclass(frozen=True)
class MemoryPlots:
    response: Curve  # to a step of RR: % by s
    seconds: Curve  # the interval by the remembered RR, both in ms
    fitted: Curve


@dataclass(frozen=True)
class Plots:
    """Whatever could not be measured is empty."""

    rr_histogram: Curve  # beats by the bin's RR in ms
    rr_bins_ms: list[float]  # the two that were compared
    restitution_waves: list[Curve]  # µV by ms: the slow bin's, then the fast one's
    compared_waves: list[Curve]
    memories: dict[str, MemoryPlots]  # by `qt` and `tpe`
    alternans_wave: Curve | None  # of the window with the median amplitude
    alternans_course: Curve  # µV by s
    alternans_detected: Curve  # the part of it in which alternans was detected


@dataclass(frozen=True)
class Results:
    record: str
    simulated: bool
    duration_s: float
    leads: tuple[str, ...]
    beats: dict[str, int]  # by label
    spans_s: Spans | None  # that were compared
    values: dict[str, float | None]
    reasons: dict[str, str]  # for each None
    windows: dict[str, tuple[int, int]]  # for a median over windows: those that have it, and all
    plots: Plots
