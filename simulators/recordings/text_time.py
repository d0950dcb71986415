"""The rate and the gaps of a text table, from its time column and the lines above it."""

import numpy as np

from dsp.arrays import Floats
from dsp.leads import MAX_FS_HZ, MIN_FS_HZ
from simulators.recordings.recording import BLOCK_ROWS, RecordingError
from simulators.recordings.spool import Spool
from simulators.recordings.text_layout import Column, Layout, seconds_per
from simulators.recordings.timeline import Timeline, even_timeline, uneven_rate, uneven_timeline

_BEST_FIRST = ("time", "clock", "counter")


def time_column(layout: Layout) -> int | None:
    """Of several, the best is a number with a unit, and the worst a count of samples."""
    ranked = [
        (_BEST_FIRST.index(column.kind), not seconds_per(column.unit), index)
        for index, column in enumerate(layout.columns)
        if column.kind in _BEST_FIRST
    ]
    return min(ranked)[2] if ranked else None


def timing(
    spool: Spool, layout: Layout, given_fs: float | None, notes: list[str]
) -> tuple[Timeline, float | None]:
    """The gaps, and the rate as far as the file tells it. The time is the spool's last column."""
    index, stated = time_column(layout), layout.fs
    known = next((fs for fs in (given_fs, stated) if fs and MIN_FS_HZ <= fs <= MAX_FS_HZ), None)
    unit_s = (
        None if index is None or spool.n_rows < 3 else _unit_s(spool, layout.columns[index], known, notes)
    )
    if unit_s is None:
        notes.append("No time column was used, so rows that are missing would go unnoticed.")
        return Timeline(spool.n_rows), stated
    origin = spool.rows(0, 1)[0, -1]

    def stamps(first: int, stop: int) -> Floats:
        return (spool.rows(first, stop)[:, -1] - origin) * unit_s

    if even := even_timeline(stamps, spool.n_rows):
        timeline, rate = even
        if stated and abs(rate / stated - 1) > 0.01 and not given_fs:
            raise RecordingError(f"it says {stated:g} Hz, but its times give {rate:g} Hz. Choose with --fs")
    elif known := known or uneven_rate(stamps):
        timeline, rate = uneven_timeline(stamps, spool.n_rows, known), known
        notes.append(f"The times are coarse or uneven; read as evenly sampled at {known:g} Hz.")
    else:
        raise RecordingError(
            "its times are too coarse or uneven to give the sampling rate. Give it with --fs"
        )
    notes += timeline.notes(rate)
    return timeline, rate


def _unit_s(spool: Spool, column: Column, fs: float | None, notes: list[str]) -> float | None:
    """Seconds in one unit of the time column. Unstated, it is the only one that gives an ECG's rate."""
    if unit_s := 1.0 if column.kind == "clock" else seconds_per(column.unit):
        return unit_s
    times = spool.rows(0, BLOCK_ROWS)[:, -1]
    apart = max(min(len(times) // 4, 2000), 1)
    step = float(np.median(times[apart:] - times[:-apart])) / apart
    if step <= 0:
        name = column.label or "its first column"
        raise RecordingError(f"{name} doesn't rise as a time does. Sort by time, or delete that column")
    if column.kind == "counter" or (np.diff(times) == 1).mean() > 0.98:
        return 1 / fs if fs else None  # it may count ms or samples
    for unit, unit_s in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if 0.5 * MIN_FS_HZ <= 1 / step / unit_s <= 2 * MAX_FS_HZ:
            notes += [f"The time column has no unit; read as {unit}."] * (unit != "s")
            return unit_s
    return None
