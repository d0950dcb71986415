"""Where stored rows lie in signal time: the rate and the gaps that their time stamps show."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.leads import MAX_FS_HZ
from simulators.recordings.recording import BLOCK_ROWS, RecordingError, spans

_LONGEST_GAP_S = 86_400.0
# Stamps taken on arrival come in bursts. Among them only a long pause that is never made up for is a gap.
_PAUSE_S, _CATCH_UP_S = 0.25, 3.0

Stamps = Callable[[int, int], Floats]  # the times in s of stored rows, from first to stop


@dataclass(frozen=True)
class Timeline:
    """Stored rows, and `gaps`: (the stored row after it, the rows missing), in order."""

    n_stored: int
    gaps: Sequence[tuple[int, int]] = ()

    @property
    def n_rows(self) -> int:
        return self.row_of(self.n_stored)

    def row_of(self, stored: int) -> int:
        before = bisect_right(self.gaps, stored, key=lambda gap: gap[0])
        return stored + sum(missing for _, missing in self.gaps[:before])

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
        return [f"The time stamps show {gaps}, {missing_s:.4g} s in all, read as missing samples."]


def gap_rows(gap_s: float, fs: float) -> int:
    if gap_s > _LONGEST_GAP_S:
        raise RecordingError(
            f"its time jumps by {gap_s / 3600:.3g} hours. Correct the time, or split the file there"
        )
    return round(gap_s * fs)


def even_timeline(stamps: Stamps, n_stored: int) -> tuple[Timeline, float] | None:
    """The gaps and the rate, if every row has a time of its own, however rounded. Otherwise None."""
    steps = np.diff(stamps(0, BLOCK_ROWS))
    usual = float(np.median(steps))
    if usual <= 0 or (steps <= 0).mean() > 0.005 or ((steps > 0) & (steps < 0.45 * usual)).any():
        return None
    plain = steps[(steps > 0) & (steps < 2.2 * usual)]
    # Rounded times step by two values. If one is twice the other, only its share tells it from a gap.
    longest = float(np.quantile(plain, 0.98))
    if backward := next(_steps_where(stamps, n_stored, lambda step: step <= 0), None):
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


def uneven_timeline(stamps: Stamps, n_stored: int, fs: float) -> Timeline:
    """The gaps among rows at a known rate, whose stamps jitter or come in bursts."""
    pause_s = _pause_s(np.diff(stamps(0, 8 * BLOCK_ROWS)))
    if backward := next(_steps_where(stamps, n_stored, lambda step: step < -1.0), None):
        raise _backward(stamps, backward[0])
    pauses = [row for row, _ in _steps_where(stamps, n_stored, lambda step: step > pause_s)]
    reach = round(_CATCH_UP_S * fs)
    gaps: list[tuple[int, int]] = []

    def least_delay_s(first: int, stop: int) -> float:
        return float((stamps(first, stop) - np.arange(first, stop) / fs).min())

    for row in pauses:
        before_s = least_delay_s(max(row - reach, gaps[-1][0] if gaps else 0), row)
        lost_s = least_delay_s(row, min(row + reach, n_stored)) - before_s
        if lost_s > _PAUSE_S / 2:
            gaps.append((row, gap_rows(lost_s, fs)))
    return Timeline(n_stored, gaps)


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
