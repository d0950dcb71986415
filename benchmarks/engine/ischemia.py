"""The ischemia alarms on every scene: the figures, an operating curve, and with `--fit` the constants."""

import argparse
import itertools
import math
import pickle
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from unittest import mock

import numpy as np
from msgspec.structs import replace

from benchmarks import runs
from benchmarks.engine.scenes import Scene, scenes, simulated
from monitor.engine.alarms.change import Change
from monitor.engine.alarms.detector import Constants, Detector
from sinks.events import Window

LAG_S = 3.0  # from a window's end to its alarm
FOLDS = 5
GRID = [Constants(*each) for each in itertools.product((7, 10), (20, 25, 30), (1, 1.5, 2), (0.5, 0.6))]
WALLS = {"LAD": ("anterior",), "RCA": ("inferior",), "LCX": ("lateral", "posterior", "inferior")}


@dataclass(frozen=True)
class Run:
    """A scene through the whole engine, with what the detector was given."""

    scene: Scene
    leads: tuple[str, ...]
    duration_s: float
    changes: list[Change]
    raised_s: dict[str, list[float]]  # by kind
    measured: list[bool]  # for each window with eight normal beats or more, whether it has a d_w
    deviated: bool
    wall: str | None  # at the largest ST change under the first balloon


Raised = dict[int, list[float]]  # the times of `repolarization`, by the run's number


def watch(scene: Scene) -> Run:
    ecg = scene.make()
    with mock.patch.object(Detector, "judge", autospec=True, side_effect=Detector.judge) as spy:
        events = ecg.events()
    windows = runs.windows(events)
    normal_s = runs.column([beat for beat in runs.beats(events) if beat.label == "normal"], "t")
    kinds = ("repolarization", "st", "t_change")
    return Run(
        scene,
        tuple(windows[-1].leads),
        ecg.duration_s,
        [call.args[1] for call in spy.call_args_list],
        {kind: [alarm.t for alarm in runs.episodes(events, kind)] for kind in kinds},
        [w.d_w_ms is not None for w in windows if ((normal_s >= w.start) & (normal_s < w.t)).sum() >= 8],
        any("already deviated" in warning for w in windows[20:] for warning in w.warnings),
        _wall(windows, *scene.spans_s[0]) if scene.artery else None,
    )


def _wall(windows: list[Window], start_s: float, end_s: float) -> str | None:
    found = [(w.st_vector_uv or 0, w.finding.wall) for w in windows if w.finding and start_s < w.t <= end_s]
    return max(found, key=lambda each: each[0])[1] if found else None


def again(done: Sequence[Run], setting: tuple[Constants, float]) -> Raised:
    """The same windows through the detector alone, with other constants or another `sigmas`."""
    limits, raised = replace(runs.SETTINGS.alarms, sigmas=setting[1]), {}
    for number, run in enumerate(done):
        detector, on = Detector(run.leads, setting[0]), [False]
        for change in run.changes:
            on.append(bool(detector.judge(change, limits, on=on[-1])))
        rises = np.flatnonzero(np.diff(np.array(on, int)) > 0)
        raised[number] = [run.changes[i].end + LAG_S for i in rises]
    return raised


def first_s(times_s: Sequence[float], start_s: float, end_s: float) -> float:
    return min((t - start_s for t in times_s if start_s < t <= end_s + LAG_S), default=math.inf)


def figures(done: Sequence[Run], raised: Raised) -> dict[str, list[float]]:
    """For each figure, an entry for each scene, episode or alarm."""
    found: dict[str, list[float]] = {}
    for number, own_s in raised.items():
        run = done[number]
        scene, both_s = run.scene, own_s + run.raised_s["st"]
        new: dict[str, list[float]] = {
            f"{scene.kind} alarms": [len(own_s)],
            f"{scene.kind} s": [run.duration_s],
        }
        if scene.kind == "re-enacted":
            control_s, (up_s, down_s), after_s = scene.control_s, scene.spans_s[0], scene.spans_s[-1][1] + 30
            new["delay_s"] = [first_s(both_s, up_s, down_s)]
            new["control"] = [first_s(both_s, 0, control_s) < math.inf]
            for name, times_s in (("outside", both_s), ("outside st", run.raised_s["st"])):
                new[name] = [sum(control_s + LAG_S < t <= up_s or t > after_s for t in times_s)]
            new["outside s"] = [up_s - control_s + max(run.duration_s - after_s, 0)]
        elif scene.kind == "widened":
            new["widened_s"] = [first_s(own_s, *scene.spans_s[0])]
        elif scene.kind == "spontaneous":
            new["episode"] = [
                first_s(both_s, start_s - 30, end_s) < math.inf for start_s, end_s in scene.spans_s
            ]
            new["true"] = [any(start - 30 <= t <= end + 30 for start, end in scene.true_s) for t in both_s]
        for name, values in new.items():
            found.setdefault(name, []).extend(values)
    return found


def cost(found: dict[str, list[float]]) -> float:
    """In missed occlusions: a minute's delay counts a third of one, and a false alarm a half."""
    delays_s = np.array(found["delay_s"] + found["widened_s"])
    false = sum(sum(found[name]) for name in found if name in ("control", "outside") or _is_quiet(name))
    false += found["true"].count(False)
    return float(np.minimum(delays_s / 180, 1).sum()) + found["episode"].count(False) + false / 2


def _is_quiet(name: str) -> bool:
    return name.endswith("alarms") and name.startswith(("MIT-BIH", "healthy", "high-pass"))


def cross_validated(done: Sequence[Run], tried: Sequence[Raised]) -> Raised:
    """Each scene with the constants that were best on the scenes that share no patient with its fold."""
    kinds = {run.scene.patients[-1]: run.scene.kind for run in reversed(done)}
    fold = {host: i % FOLDS for i, host in enumerate(sorted(kinds, key=lambda host: (kinds[host], host)))}
    raised: Raised = {}
    for held in range(FOLDS):
        ours = [i for i, run in enumerate(done) if fold[run.scene.patients[-1]] == held]
        costs = [cost(figures(done, {i: each[i] for i in each if i not in ours})) for each in tried]
        print(f"  fold {held + 1}: {GRID[np.argmin(costs)]}")
        raised |= {i: tried[np.argmin(costs)][i] for i in ours}
    return raised


def rows(found: dict[str, list[float]]) -> dict[str, str]:
    def caught(name: str) -> str:
        hits = [delay for delay in found[name] if delay < math.inf]
        return f"{len(hits)} of {len(found[name])}, {np.median(hits or [math.nan]):.0f} s"

    def share(name: str) -> str:
        return f"{np.count_nonzero(found[name])} of {len(found[name])}"

    def hourly(name: str, seconds: str) -> str:
        return f"{3600 * sum(found[name]) / sum(found[seconds]):.2f}"

    return {
        "re-enacted occlusions caught, median delay": caught("delay_s"),
        "their controls that alarm": share("control"),
        "alarms an hour outside the balloon": hourly("outside", "outside s"),
        "  of which `st`": hourly("outside st", "outside s"),
        "MIT-BIH, an hour": hourly("MIT-BIH alarms", "MIT-BIH s"),
        "  from later starts": hourly("MIT-BIH later alarms", "MIT-BIH later s"),
        "healthy records that alarm": share("healthy alarms"),
        "injected widenings caught, median delay": caught("widened_s"),
        "spontaneous episodes caught": share("episode"),
        "  alarms that are true": share("true"),
        "high-pass raises `repolarization`": share("high-pass alarms"),
    }


def table(columns: dict[str, dict[str, str]]) -> None:
    print(f"\n{'':44}" + "".join(f"{name:>18}" for name in columns))
    for row in next(iter(columns.values())):
        print(f"{row:44}" + "".join(f"{column[row]:>18}" for column in columns.values()))


def report_unfitted(done: Sequence[Run]) -> None:
    def of(kind: str) -> list[Run]:
        return [run for run in done if run.scene.kind == kind]

    measured = np.mean([each for run in of("MIT-BIH") for each in run.measured])
    print(f"\nMIT-BIH windows with eight normal beats that have a d_w: {measured:.1%}")
    print(
        f"healthy baselines called deviated: {sum(r.deviated for r in of('healthy'))} of {len(of('healthy'))}"
    )
    with_st = [
        run for run in of("re-enacted") if first_s(run.raised_s["st"], *run.scene.spans_s[0]) < math.inf
    ]
    fits = sum(run.wall in WALLS[run.scene.artery] for run in with_st)
    walls = Counter(f"{run.scene.artery} {run.wall}" for run in with_st)
    print(f"the wall fits the artery in {fits} of the {len(with_st)} that raise `st`:", sorted(walls.items()))
    advised = sum(bool(run.raised_s["t_change"]) for run in of("high-pass"))
    print(f"high-pass gives `t_change`: {advised} of {len(of('high-pass'))}")
    for kind in ("healthy", "MIT-BIH"):
        hours = sum(run.duration_s for run in of(kind)) / 3600
        counts = {name: sum(len(run.raised_s[name]) for run in of(kind)) for name in ("st", "t_change")}
        print(f"{kind}, {hours:.1f} h: {counts}")


def report_simulated(size: int) -> None:
    delays_s, alarming = [], Counter[str]()
    for run in runs.each(watch, simulated(size)):
        both_s = run.raised_s["repolarization"] + run.raised_s["st"]
        if run.scene.spans_s:
            delays_s.append(first_s(both_s, *run.scene.spans_s[0]))
        else:
            alarming[run.scene.kind] += bool(both_s)
    hits = [delay for delay in delays_s if delay < math.inf]
    print(f"{size} simulated patients: {len(hits)} caught, after a median of {np.median(hits):.0f} s")
    print(f"their controls that alarm, by what happens in them: {dict(alarming)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", action="store_true", help="fit the constants, and cross-validate by patient")
    parser.add_argument("--reuse", action="store_true", help="take the windows of the last run")
    parser.add_argument("--simulated", type=int, metavar="N", help="run that many simulated patients instead")
    arguments, kept = parser.parse_args(), runs.OUT / "ischemia.pickle"
    if arguments.simulated:
        return report_simulated(arguments.simulated)
    if not arguments.reuse:
        runs.OUT.mkdir(exist_ok=True)
        kept.write_bytes(pickle.dumps(runs.each(watch, scenes())))
    done: list[Run] = pickle.loads(kept.read_bytes())
    replay: Callable[[tuple[Constants, float]], Raised] = partial(again, done)
    as_shipped = {number: run.raised_s["repolarization"] for number, run in enumerate(done)}
    columns = {"as shipped": rows(figures(done, as_shipped))}
    if arguments.fit:
        tried = runs.each(replay, [(constants, runs.SETTINGS.alarms.sigmas) for constants in GRID])
        best = int(np.argmin([cost(figures(done, each)) for each in tried]))
        print(f"{len(fields(Constants))} constants, {len(GRID)} settings; on all scenes: {GRID[best]}")
        columns["fitted on all"] = rows(figures(done, tried[best]))
        columns["cross-validated"] = rows(figures(done, cross_validated(done, tried)))
    table(columns)
    sigmas = (2.0, 2.5, 3.0, 4.0, 5.0)
    curve = runs.each(replay, [(Constants(), each) for each in sigmas])
    table(
        {f"sigmas {each:g}": rows(figures(done, raised)) for each, raised in zip(sigmas, curve, strict=True)}
    )
    return report_unfitted(done)


if __name__ == "__main__":
    main()
