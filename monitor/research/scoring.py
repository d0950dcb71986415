"""Alarms against a database's annotated ST episodes, by the rule of ANSI/AAMI EC57 and WFDB's `epicmp`."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from monitor.offline import tape_of_recording
from monitor.research.analysis import Analysis
from monitor.research.opening import Opener
from monitor.settings import Settings
from simulators.recordings import RecordingError
from sinks.events import ISCHEMIA_ALARMS

LEARNING_S = 300.0  # are not scored
DETECTORS = {"st": ("st",), "st or repolarization": ISCHEMIA_ALARMS}
# Sensitivity and positive predictivity for episodes, in %, on the whole European ST-T Database.
PUBLISHED = {"Jager et al. 1992": (85, 86), "García et al. 2000": (90, 85)}


class Interval(NamedTuple):
    """An episode in any lead."""

    start_s: float
    end_s: float
    extrema_s: tuple[float, ...] = ()


class Overlap(NamedTuple):
    """How much of one side's episodes the other side covers."""

    matched: int = 0
    episodes: int = 0
    covered_s: float = 0.0
    total_s: float = 0.0


class Score(NamedTuple):
    annotated: Overlap  # gives the sensitivity
    sounded: Overlap  # gives the positive predictivity

    def percentages(self) -> list[float | None]:
        """Sensitivity and positive predictivity, for episodes and then for duration."""
        shares = (
            [(side.matched, side.episodes) for side in self],
            [(side.covered_s, side.total_s) for side in self],
        )
        return [100 * part / whole if whole else None for part, whole in (*shares[0], *shares[1])]


def annotated_episodes(header: Path, annotator: str) -> list[Interval] | None:
    """None if the record has no such annotation file. An episode that is cut off runs to the edge."""
    import wfdb

    if not (path := header.with_suffix(f".{annotator}")).is_file():
        return None
    try:
        found = wfdb.rdann(str(header.absolute().with_suffix("")), annotator)
        changes = zip(found.sample / found.fs, found.symbol, found.aux_note, strict=True)
    except Exception as error:  # wfdb raises every kind
        raise RecordingError(f"Cannot read {path} ({error}). Copy or download the record again.") from error
    intervals: list[Interval] = []
    going: dict[str, Interval] = {}
    for t, symbol, note in changes:
        if symbol != "s" or not (parts := re.match(r"([(A]?)ST(\d+)", note)):
            continue
        role, lead = parts.groups()
        interval = going.setdefault(lead, Interval(float(t) if role == "(" else 0.0, float("inf")))
        if role == "A":
            going[lead] = interval._replace(extrema_s=(*interval.extrema_s, float(t)))
        elif not role:
            intervals.append(going.pop(lead)._replace(end_s=float(t)))
    return [*intervals, *going.values()]


def score_record(
    settings: Settings, opener: Opener, task: tuple[Path, Sequence[Interval]]
) -> dict[str, Score]:
    """Each detector's score. Marks are left out, and an alarm counts from when it sounded."""
    path, annotated = task
    recording = replace(opener.recording(path), marks=(), contrast_s=())
    analysis = Analysis(tape_of_recording(recording, None, None, None), settings).run()
    if (summary := analysis.summary())["status"] == "fault":
        raise RuntimeError(summary["error"])
    sounded = analysis.episodes()
    return {
        name: compare(
            annotated,
            [Interval(each.start_s, each.end_s, (each.peak_s,)) for each in sounded if each.kind in kinds],
            recording.duration_s,
        )
        for name, kinds in DETECTORS.items()
    }


def compare(annotated: Iterable[Interval], sounded: Iterable[Interval], duration_s: float) -> Score:
    """An episode is matched if the other side covers half of it, or one of its extrema."""
    reference, test = _scored(annotated, duration_s), _scored(sounded, duration_s)
    return Score(_overlap(reference, test), _overlap(test, reference))


def gross(scores: Sequence[Score]) -> Score:
    """Of all episodes together."""
    return Score(
        *(Overlap(*map(sum, zip(*(score[side] for score in scores), strict=True))) for side in (0, 1))
    )


def average(scores: Sequence[Score]) -> list[float | None]:
    """Each percentage's mean over the records that have it."""
    columns = zip(*(score.percentages() for score in scores), strict=True)
    known = ([value for value in column if value is not None] for column in columns)
    return [sum(values) / len(values) if values else None for values in known]


def _scored(intervals: Iterable[Interval], duration_s: float) -> list[Interval]:
    """Those that overlap are one; all are cut to the part of the record that is scored."""
    merged: list[Interval] = []
    for interval in sorted(intervals):
        if merged and interval.start_s <= (last := merged[-1]).end_s:
            merged[-1] = Interval(
                last.start_s, max(last.end_s, interval.end_s), last.extrema_s + interval.extrema_s
            )
        else:
            merged.append(interval)
    cut = (
        Interval(max(start_s, LEARNING_S), min(end_s, duration_s), peaks) for start_s, end_s, peaks in merged
    )
    return [interval for interval in cut if interval.start_s < interval.end_s]


def _overlap(intervals: Sequence[Interval], others: Sequence[Interval]) -> Overlap:
    matched, covered_s = 0, 0.0
    for interval in intervals:
        own_s = sum(max(min(interval.end_s, o.end_s) - max(interval.start_s, o.start_s), 0) for o in others)
        at_extremum = any(o.start_s <= t <= o.end_s for t in interval.extrema_s for o in others)
        matched += at_extremum or 2 * own_s >= interval.end_s - interval.start_s
        covered_s += own_s
    return Overlap(
        matched, len(intervals), covered_s, sum(interval.end_s - interval.start_s for interval in intervals)
    )
