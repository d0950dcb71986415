"""False and true alarms: records at rest, injected changes, a simulated cohort and real ischemia."""

import argparse
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from msgspec.structs import replace

from benchmarks import records, runs
from monitor.engine.alarms.annunciator import Annunciator
from monitor.engine.alarms.repolarization import RepolarizationRule
from simulators import cohort, inject
from simulators.recordings import TimedMark
from sinks.events import Event

ONSET_S, OCCLUSION_S = 330.0, 240.0
LATER_STARTS_S = (450, 1050)  # another start gives another reference; the rules were not tuned on these
SIGMAS = (2.0, 2.5, 3.0, 3.5, 4.0, 5.0)
DEFAULT = runs.SETTINGS.alarms.sigmas
KINDS = ("repolarization", "t_change", "st", "check_patient")


@dataclass(frozen=True)
class Run:
    raised_s: dict[str, list[float]]  # by kind
    curve_s: dict[float, list[float]]  # repolarization alarms, by the `sigmas` setting
    hours: float
    measured: list[bool]  # for each window with eight normal beats or more, whether it has a d_w


def watch(ecg: runs.Ecg, marked: bool) -> tuple[Run, list[Event]]:
    """With `marked`, an inflation is marked at the onset and every ten minutes after, real or not."""
    starts_s = np.arange(ONSET_S, ecg.duration_s, 600).tolist() if marked else []
    marks: list[TimedMark] = [m for t in starts_s for m in ((t, "inflate"), (t + OCCLUSION_S, "deflate"))]
    judge = RepolarizationRule.judge
    with mock.patch.object(RepolarizationRule, "judge", autospec=True, side_effect=judge) as spy:
        events = ecg.events(marks)
    windows, curve_s = runs.windows(events), {}
    for sigmas in SIGMAS:  # the same windows again, through the rule alone
        rule = RepolarizationRule(
            Annunciator(""), list(windows[0].leads), replace(runs.SETTINGS.alarms, sigmas=sigmas)
        )
        again = [alarm for call in spy.call_args_list for alarm in rule.judge(*call.args[1:])]
        curve_s[sigmas] = [alarm.t for alarm in runs.episodes(again, "repolarization")]
    normal_s = runs.column([beat for beat in runs.beats(events) if beat.label == "normal"], "t")
    measured = [
        w.d_w_ms is not None for w in windows if ((normal_s >= w.start) & (normal_s < w.t)).sum() >= 8
    ]
    raised_s = {kind: [alarm.t for alarm in runs.episodes(events, kind)] for kind in KINDS}
    return Run(raised_s, curve_s, ecg.duration_s / 3600, measured), events


def as_it_is(record: Path, marked: bool, start_s: float = 0) -> Run:
    return watch(runs.Ecg.load(record).since(start_s), marked)[0]


def injected(record: Path, marked: bool, start_s: float) -> tuple[Run, Run, float]:
    """A widening, an ST shift of 200 µV, and the error in reading that. A short record is looped."""
    ecg = runs.Ecg.load(record, start_s + ONSET_S + OCCLUSION_S).since(start_s)
    ecg = ecg.changed(np.resize(ecg.samples_uv, (round((ONSET_S + OCCLUSION_S) * ecg.fs), len(ecg.leads))))
    before = ecg.events()
    widened = ecg.widened(before, lambda t: 1 + 0.2 * inject.approach(t, ONSET_S, 60))
    t, j_s, peaks_s, ends_s = (
        runs.column(runs.beats(before), name) for name in ("t", "qrs_end", "t_peak", "t_end")
    )
    shifted_uv = inject.shift_st(
        ecg.samples_uv, ecg.fs, j_s, peaks_s, ends_s, 200.0 * (t > ONSET_S), np.ones(len(ecg.leads))
    )
    shifted, after = watch(ecg.changed(shifted_uv), marked)
    old_uv, new_uv = (
        np.array(
            [[w.leads[name].st_uv for name in ecg.leads] for w in runs.windows(events) if w.start > ONSET_S],
            float,
        )
        for events in (before, after)
    )
    errors_uv = np.abs(new_uv - old_uv - 200)
    return (
        watch(widened, marked)[0],
        shifted,
        np.nanmedian(errors_uv) if np.isfinite(errors_uv).any() else np.nan,
    )


def simulated(subject: cohort.Subject, marked: bool) -> list[Run]:
    noises = [records.noise(kind) for kind in ("bw", "ma", "em")]
    recordings = (
        cohort.record(scenario, noises, subject.snr_db) for scenario in (subject.occluded, subject.control)
    )
    return [watch(runs.Ecg(each.array(), each.fs, each.leads), marked)[0] for each in recordings]


def delay_s(raised_s: list[float], start_s: float = ONSET_S, end_s: float = math.inf) -> float:
    return min((t - start_s for t in raised_s if start_s < t <= end_s), default=math.inf)


def caught(delays_s: list[float]) -> str:
    hits = [delay for delay in delays_s if delay < math.inf]
    return f"{len(hits)} of {len(delays_s)}" + (f", median {np.median(hits):.0f} s" if hits else "")


def both_s(run: Run) -> list[float]:
    return run.raised_s["repolarization"] + run.raised_s["st"]


def report_real(name: str, group: list[Path], marked: bool, starts_s: Sequence[float] = (0,)) -> None:
    def from_each_start(job: Callable[..., Any]) -> list[Any]:
        return [run for s in starts_s for run in runs.each(partial(job, marked=marked, start_s=s), group)]

    rest = from_each_start(as_it_is)
    widened, shifted, errors_uv = zip(*from_each_start(injected), strict=True)
    hours = sum(run.hours for run in rest)
    counts = ", ".join(f"{kind} {sum(len(run.raised_s[kind]) for run in rest)}" for kind in KINDS)
    measured = np.mean([each for run in rest for each in run.measured])
    print(
        f"\n{name}, {hours:.1f} h at rest: {counts}; d_w in {measured:.1%} of windows with eight normal beats"
    )
    print(f"  injected ST shift: {caught([delay_s(run.raised_s['st']) for run in shifted])}")
    print(f"  its level read within {np.nanmax(errors_uv):.0f} µV (the worst record's median)")
    print("  sigmas  false repolarization alarms an hour  injected widening")
    for sigmas in SIGMAS:
        false = sum(len(run.curve_s[sigmas]) for run in rest) / hours
        found = caught([delay_s(run.curve_s[sigmas]) for run in widened])
        print(f"  {sigmas:4}{'*' if sigmas == DEFAULT else ' '} {false:20.2f}{'':18}{found}")


def report_cohort(size: int, marked: bool) -> None:
    subjects = cohort.cohort(size, seed=0, fs=250)
    occluded, controls = zip(*runs.each(partial(simulated, marked=marked), subjects), strict=True)
    print(f"\nsimulated cohort of {size}")
    for name, raised_s in (
        ("either alarm", both_s),
        ("repolarization", lambda run: run.raised_s["repolarization"]),
    ):
        ends_s = [subject.occluded.occlusions[0].end_s for subject in subjects]
        delays_s = [
            delay_s(raised_s(run), ONSET_S, end_s) for run, end_s in zip(occluded, ends_s, strict=True)
        ]
        false = [subject.sham for subject, run in zip(subjects, controls, strict=True) if raised_s(run)]
        print(f"  {name}: caught {caught(delays_s)}; {len(false)} controls alarm {false}")


def st_episodes(record: Path) -> list[list[float]]:
    merged: list[list[float]] = []
    for start_s, end_s in sorted(
        (each.start_s, each.end_s) for each in records.episodes(record) if each.kind == "ST"
    ):
        if merged and start_s <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end_s)
        else:
            merged.append([start_s, end_s])
    return merged


def report_episodes(marked: bool) -> None:
    group = [
        record
        for record in records.ischemic()
        if not any(start <= 0 < end for start, end in st_episodes(record))
    ]
    results = dict(zip(group, runs.each(partial(as_it_is, marked=marked), group), strict=True))
    print(f"\nreal ischemic episodes, {len(group)} records")
    for name, raised_s in (
        ("either alarm", both_s),
        ("repolarization", lambda run: run.raised_s["repolarization"]),
    ):
        hits = [
            delay_s(raised_s(run), start_s - 30, end_s) < math.inf
            for record, run in results.items()
            for start_s, end_s in st_episodes(record)
            if start_s > 120
        ]
        true = [
            any(each.start_s - 30 <= t <= each.end_s + 30 for each in records.episodes(record))
            for record, run in results.items()
            for t in raised_s(run)
        ]
        print(f"  {name}: caught {sum(hits)} of {len(hits)}; {sum(true)} of {len(true)} alarms true")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--marks", action="store_true", help="mark inflations, sham ones in the controls")
    parser.add_argument("--cohort", type=int, default=100)
    arguments = parser.parse_args()
    report_real("healthy", records.healthy(), arguments.marks)
    report_real("MIT-BIH", records.mitdb(), arguments.marks)
    report_real(f"MIT-BIH from {LATER_STARTS_S} s", records.mitdb(), arguments.marks, LATER_STARTS_S)
    report_episodes(arguments.marks)
    report_cohort(arguments.cohort, arguments.marks)


if __name__ == "__main__":
    main()
