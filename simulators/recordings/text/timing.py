"""The rate and the gaps of a text table, from its stamps, its index and the rate that it states."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats
from dsp.leads import MAX_FS_HZ, MIN_FS_HZ
from simulators.recordings.recording import BLOCK_ROWS, RecordingError, spans
from simulators.recordings.text.body import Body
from simulators.recordings.text.cells import seconds_per
from simulators.recordings.timeline import (
    Stamps,
    Timeline,
    even_timeline,
    other_rate,
    rate_note,
    uneven_rate,
    uneven_timeline,
)

_WORST_CLOCK = 0.05  # past this, a rate that the stamps belie is no drift but a mistake
_LONGEST_CYCLE = 1 << 16


def timing(body: Body, given_fs: float | None, notes: list[str]) -> tuple[Timeline, float | None]:
    """The gaps, and the rate as far as the file tells it."""
    layout, n_rows, stated = body.layout, body.spool.n_rows, body.layout.fs
    known = next((fs for fs in (given_fs, stated) if fs and MIN_FS_HZ <= fs <= MAX_FS_HZ), None)
    counted, stamps = _counted(body), _stamps(body, known, notes)
    if not stamps:
        if not counted and layout.n_rows != n_rows:
            notes.append("No time column was used, so rows that are missing would go unnoticed.")
        timeline, rate = counted or Timeline(n_rows), stated
    elif not layout.in_packets and (even := even_timeline(stamps, n_rows)):
        timeline, rate = even
        if stated and abs(rate / stated - 1) > 0.01 and not given_fs:
            raise _two_rates(stated, rate)
        rate = stated if stated and abs(rate / stated - 1) < 1e-5 else rate
    elif rate := known or stated or uneven_rate(stamps):
        timeline = uneven_timeline(stamps, counted or Timeline(n_rows), rate)
        if shown := other_rate(stamps, timeline, rate):
            if rate == stated and not given_fs and abs(shown / rate - 1) > _WORST_CLOCK:
                raise _two_rates(rate, shown)
            notes.append(rate_note(rate, shown))
        notes.append(f"The times are coarse or uneven; read in the file's order, evenly at {rate:g} Hz.")
    else:
        raise RecordingError(
            "its times are too coarse or uneven to give the sampling rate. Give it with --fs"
        )
    notes += timeline.notes(rate or given_fs or MIN_FS_HZ)
    return timeline, rate


def _two_rates(stated: float, shown: float) -> RecordingError:
    return RecordingError(f"it says {stated:g} Hz, but its times give {shown:g} Hz. Choose with --fs")


def _stamps(body: Body, fs: float | None, notes: list[str]) -> Stamps | None:
    unit_s = _unit_s(body, fs, notes) if body.time and body.spool.n_rows >= 3 else None
    if unit_s is None:
        return None
    origin = body.times(0, 1)[0]
    return lambda first, stop: (body.times(first, stop) - origin) * unit_s


def _unit_s(body: Body, fs: float | None, notes: list[str]) -> float | None:
    """Seconds in one unit of the time column. Unstated, it is the only one that gives an ECG's rate."""
    column = body.time
    assert column
    if unit_s := 1.0 if column.kind == "clock" else seconds_per(column.unit):
        return unit_s
    times = body.times(0, BLOCK_ROWS)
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


def _counted(body: Body) -> Timeline | None:
    """The gaps that a wrapping index shows, by the cycle that leaves the fewest samples out."""
    if not body.layout.index_cycles:
        return None
    first = body.indices(0, 4 * _LONGEST_CYCLE) % _LONGEST_CYCLE
    fitting = [cycle for cycle in body.layout.index_cycles if np.isin(first, cycle).all()]
    if not fitting or len(np.unique(first)) < 2:
        return None
    cycle = min(fitting, key=lambda cycle: _lost(first, cycle).sum())
    gaps = []
    for row, stop in spans(1, body.spool.n_rows):
        lost = _lost(body.indices(row - 1, stop) % _LONGEST_CYCLE, cycle)
        gaps += [(row + int(step), int(lost[step])) for step in np.flatnonzero(lost)]
    return Timeline(body.spool.n_rows, gaps, turn=len(cycle))


def _lost(indices: Floats, cycle: Sequence[int]) -> Floats:
    """The samples between each row and the next. Those of one packet may share their index."""
    skipped = np.searchsorted(cycle, indices[1:]) - np.searchsorted(cycle, indices[:-1], "right")
    return np.where(np.diff(indices) == 0, 0, skipped % len(cycle))
