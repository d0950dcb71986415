"""Where stored rows lie in signal time: the rate and the gaps that their time stamps show."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bools, Floats
from dsp.leads import MAX_FS_HZ
from simulators.recordings.recording import BLOCK_ROWS, RecordingError, spans

LONGEST_GAP_S, LONGEST_STEP_BACK_S = 86_400.0, 1.0
# Stamps taken on arrival come in bursts. Among them only a long pause that is never made up for is a gap.
_PAUSE_S, _CATCH_UP_S = 0.25, 3.0

UNKNOWN_PAUSE = "The recording was paused for an unknown time, which is read as one missing sample."

Stamps = Callable[[int, int], Floats]  # the times in s of stored rows, from first to stop


@dataclass(frozen=True)
class Timeline:
    """Stored rows, and `gaps`: (the stored row after it, the rows missing), in order."""

    n_stored: int
    gaps: Sequence[tuple[int, int]] = ()
    turn: int = 1  # if an index showed the gaps, its length: whole turns may be missing still

    @property
    def n_rows(self) -> int:
        return self.row_of(self.n_stored)

    def row_of(self, stored: int) -> int:
        return int(self.rows_of(stored, stored + 1)[0])

    def rows_of(self, first: int, stop: int) -> NDArray[np.int64]:
        stored = np.arange(first, stop)
        resumes, missing = self._missing_by
        return stored + missing[np.searchsorted(resumes, stored, "right")]

    @cached_property
    def _missing_by(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        return np.array([row for row, _ in self.gaps]), np.cumsum([0, *(rows for _, rows in self.gaps)])

    def filled(
        self, read: Callable[[int, int], Iterator[Floats]], width: int, start: int
    ) -> Iterator[Floats]:
        """The rows from `start` on, with NaN in the gaps. `read(first, stop)` yields stored rows."""
        stored = row = 0
        for resume, missing in (*self.gaps, (self.n_stored, 0)):
            if row + resume - stored > start:
                yield from read(stored + max(start - row, 0), resume)
            stored, row = resume, row + resume - stored
            for first, stop in spans(max(row, start), row + missing):
                yield np.full((stop - first, width), np.nan)
            row += missing

    def notes(self, fs: float) -> list[str]:
        if not self.gaps:
            return []
        count, missing_s = len(self.gaps), (self.n_rows - self.n_stored) / fs
        gaps = "1 gap" if count == 1 else f"{count} gaps"
        return [f"It has {gaps}, {missing_s:.4g} s in all, read as missing samples."]


def gap_rows(gap_s: float, fs: float) -> int:
    if gap_s > LONGEST_GAP_S:
        raise RecordingError(
            f"its time jumps by {gap_s / 3600:.3g} hours. Correct the time, or split the file there"
        )
    return round(gap_s * fs)


def pause_rows(began: datetime | None, resumed: datetime | None, n_rows: int, fs: float) -> int | None:
    """The rows missing between a stretch of `n_rows` and the next; None if their dates can't tell."""
    pause_s = (resumed - began).total_seconds() - n_rows / fs if began and resumed else -1.0
    return round(pause_s * fs) if -0.5 / fs < pause_s <= LONGEST_GAP_S else None


def even_timeline(stamps: Stamps, n_stored: int) -> tuple[Timeline, float] | None:
    """The gaps and the rate, if every row has a time of its own, however rounded. Otherwise None."""
    steps = np.diff(stamps(0, BLOCK_ROWS))
    usual = float(np.median(steps))
    # With a fixed number of digits, times grow coarse toward the end.
    still = max((steps <= 0).mean(), (np.diff(stamps(n_stored - BLOCK_ROWS, n_stored)) == 0).mean())
    if usual <= 0 or still > 0.005 or ((steps > 0) & (steps < 0.45 * usual)).any():
        return None
    plain = steps[(steps > 0) & (steps < 2.2 * usual)]
    # Rounded times step by two values. If one is twice the other, only its share tells it from a gap.
    longest = float(np.quantile(plain, 0.98))
    if backward := next(_steps_where(stamps, n_stored, lambda step: step <= 0), None):
        # Rows that are repeated or out of order step back by whole samples; packets that overlap don't.
        samples = backward[1] / usual
        if backward[1] > -_PAUSE_S and abs(samples - round(samples)) > 0.1:
            return None
        raise _backward(stamps, backward[0])
    pauses = list(_steps_where(stamps, n_stored, lambda step: step > longest + 0.5 * usual))
    if pauses and (usual < 0.5 / MAX_FS_HZ or _periodic([row for row, _ in pauses])):
        return None  # packets, stamped as they were unpacked
    span_s = float(stamps(n_stored - 1, n_stored)[0] - stamps(0, 1)[0])
    fs = (n_stored - 1 - len(pauses)) / (span_s - sum(pause_s for _, pause_s in pauses))
    timeline = Timeline(n_stored, [(row, max(gap_rows(pause_s, fs) - 1, 1)) for row, pause_s in pauses])
    return timeline, _tidy((timeline.n_rows - 1) / span_s, (longest - plain.min()) / span_s)


def uneven_rate(stamps: Stamps) -> float | None:
    """The rate of rows that are stamped in bursts or too coarsely; None if they can't give it within 1 %."""
    times_s = stamps(0, 8 * BLOCK_ROWS)
    steps = np.diff(times_s)
    ticks = np.flatnonzero(steps > 0) + 1
    if len(ticks) < 2:
        return None
    counts, lasted_s = np.diff(ticks), steps[ticks[1:] - 1]
    kept = lasted_s <= _pause_s(steps)
    span_s = float(times_s[ticks[-1]] - times_s[ticks[0]] - lasted_s[~kept].sum())
    doubt_s = float(lasted_s[kept].max(initial=0))
    if span_s <= 100 * doubt_s or not kept.any():
        return None
    return _tidy(float(counts[kept].sum()) / span_s, doubt_s / span_s)


def uneven_timeline(stamps: Stamps, known: Timeline, fs: float) -> Timeline:
    """The known gaps, and those among rows at a known rate whose stamps jitter or come in bursts."""
    n_stored, pause_s = known.n_stored, _pause_s(np.diff(stamps(0, 8 * BLOCK_ROWS)))
    if backward := next(_steps_where(stamps, n_stored, lambda step: step < -LONGEST_STEP_BACK_S), None):
        raise _backward(stamps, backward[0])
    reach = round(_CATCH_UP_S * min(fs, MAX_FS_HZ)) + 1
    gaps, resumed = dict(known.gaps), 0

    def least_delay_s(first: int, stop: int) -> float:
        return float((stamps(first, stop) - known.rows_of(first, stop) / fs).min())

    for row, _ in _steps_where(stamps, n_stored, lambda step: step > pause_s):
        before_s = least_delay_s(max(row - reach, resumed), row)
        lost_s = least_delay_s(row, min(row + reach, n_stored)) - before_s
        if lost_s > _PAUSE_S / 2 and (turns := round(gap_rows(lost_s, fs) / known.turn)):
            gaps[row], resumed = gaps.get(row, 0) + turns * known.turn, row
    return Timeline(n_stored, sorted(gaps.items()))


def other_rate(stamps: Stamps, timeline: Timeline, fs: float) -> float | None:
    """The rate that uneven stamps show, if it is surely over 1 % from `fs`."""
    n_stored = timeline.n_stored
    span_s = float(stamps(n_stored - 1, n_stored)[0] - stamps(0, 1)[0])
    steps = np.diff(stamps(0, 8 * BLOCK_ROWS))
    if span_s <= 0 or not (steps > 0).any():
        return None
    doubt = float(np.quantile(steps[steps > 0], 0.9, method="lower")) / span_s  # a burst at either end
    shown = (timeline.n_rows - 1) / span_s
    return _tidy(shown, doubt) if abs(shown / fs - 1) > 0.01 + 2 * doubt * shown / fs else None


def rate_note(fs: float, shown: float) -> str:
    return (
        f"Its time stamps give {shown:g} Hz, not {fs:g} Hz: samples are lost, or the rate is wrong. "
        f"If it is the rate, give --fs {shown:g}."
    )


def _periodic(rows: list[int]) -> bool:
    apart = np.diff(rows)
    return len(apart) >= 5 and bool((apart == np.median(apart)).mean() > 0.8)


def _pause_s(steps: Floats) -> float:
    """A wait that is longer than the usual one for the next burst."""
    forward = steps[steps > 0]
    usual_s = float(np.quantile(forward, 0.9, method="lower")) if len(forward) else 0.0
    return max(_PAUSE_S, 1.5 * usual_s)


def _steps_where(
    stamps: Stamps, n_stored: int, odd: Callable[[Floats], Bools]
) -> Iterator[tuple[int, float]]:
    """Each stored row whose step from the row before is odd, and that step."""
    for first, stop in spans(1, n_stored):
        steps = np.diff(stamps(first - 1, stop))
        yield from ((first + int(index), float(steps[index])) for index in np.flatnonzero(odd(steps)))


def _backward(stamps: Stamps, row: int) -> RecordingError:
    before_s, after_s = stamps(row - 1, row + 1)
    how = "stands still" if before_s == after_s else "runs backward"
    return RecordingError(
        f"its time {how} at sample {row + 1}. Sort by time and remove repeats, or split the file there"
    )


def _tidy(fs: float, doubt: float) -> float:
    """A whole number of Hz, if the stamps can't tell the rate from it."""
    return float(round(fs)) if abs(fs - round(fs)) <= fs * (doubt + 1e-6) else round(fs, 6)
