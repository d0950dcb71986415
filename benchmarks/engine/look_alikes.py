"""Look-alikes of a heartbeat and of ischemia, injected into healthy twelve-lead records; and real occlusions.

The occlusions are real beats on a modelled course. Each scene says what must sound, and all else is wrong.
"""

import argparse
import csv
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt, sosfiltfilt

from benchmarks import records, runs
from dsp.arrays import Samples
from dsp.leads import CHEST, STANDARD
from simulators import inject
from simulators import look_alikes as faults
from simulators.blend import Moment, blend
from simulators.reenact import Host
from sinks.events import ISCHEMIA_ALARMS, Event

AT_S, LATER_S, DURATION_S = 100.0, 200.0, 290.0
JUDGED = (*ISCHEMIA_ALARMS, "check_patient", "qrs_change", "signal")
INFERIOR_UV, ANTERIOR_UV = {"I": -100, "II": 250}, {"V1": 120, "V2": 300, "V3": 300, "V4": 200}


@dataclass(frozen=True)
class Scene:
    make: Callable[[Host], Samples]
    alarms: dict[str, tuple[float, float]]  # when each must first sound; "ischemia" is either of its alarms
    caution: str | None = None  # at the end
    wall: str | None = None  # of the last finding


def occluded(host: Host, samples_uv: Samples, wall_uv: dict[str, int], start_s: float = LATER_S) -> Samples:
    j_s, peak_s, end_s = host.marks_s[:, 1:].T
    course = ((j_s - start_s) / 50).clip(0, 1)
    return inject.shift_st(
        samples_uv, host.fs, j_s, peak_s, end_s, course, faults.spread(host.leads, wall_uv)
    )


def then(fault: Callable[[Host], Samples], wall_uv: dict[str, int]) -> Callable[[Host], Samples]:
    """The fault, in a patient whose artery closes later."""
    return lambda host: fault(replace(host, samples_uv=occluded(host, host.samples_uv, wall_uv)))


def no_capture(
    size_uv: float, width_s: float, tail: float = 0, low_pass_hz: float = 0, atrial_s: float = 0
) -> Callable[[Host], Samples]:
    def make(host: Host) -> Samples:
        at_s = np.arange(AT_S + 0.9, DURATION_S, 0.857)
        added_uv = faults.spikes(host, np.union1d(at_s, at_s - atrial_s), size_uv, width_s, tail)
        if low_pass_hz:
            added_uv = sosfilt(butter(2, low_pass_hz, fs=host.fs, output="sos"), added_uv, axis=0)
        return faults.without_beats(host, AT_S) + added_uv

    return make


def atrially_paced(host: Host) -> Samples:
    return host.samples_uv + faults.spikes(host, host.marks_s[:, 0] - 0.19, 3000)


def paced(host: Host) -> Samples:
    return faults.left_block(host, 0) + faults.spikes(host, host.marks_s[:, 0] - 0.07, 3000)


def gain(factor: float, leads: tuple[str, ...] = STANDARD) -> Callable[[Host], Samples]:
    def make(host: Host) -> Samples:
        late = (faults.times_s(host) >= AT_S)[:, None]
        return host.samples_uv * np.where(late & np.isin(host.leads, leads), factor, 1)

    return make


def drifted(host: Host, by_uv: float) -> Samples:
    drift = ((faults.times_s(host) - AT_S) / 30).clip(0, 1)[:, None]
    return host.samples_uv + by_uv * drift * np.isin(host.leads, ("V2", "V3"))


def late_chest(noise_uv: float) -> Callable[[Host], Samples]:
    def make(host: Host) -> Samples:
        unplugged = (faults.times_s(host) < AT_S)[:, None] & np.isin(host.leads, CHEST)
        return np.where(
            unplugged, np.random.default_rng(0).normal(size=unplugged.shape) * noise_uv, host.samples_uv
        )

    return make


def _scenes() -> dict[str, Scene]:
    arrest, ischemia = {"check_patient": (AT_S, AT_S + 11)}, {"ischemia": (LATER_S, LATER_S + 65)}
    signal, block = {"signal": (AT_S, AT_S + 45)}, {"qrs_change": (AT_S, AT_S + 45)}
    scenes = {
        "rest": Scene(lambda host: host.samples_uv, {}),
        "no capture": Scene(no_capture(2500, 0.002), arrest),
        "no capture, small": Scene(no_capture(400, 0.002), arrest),
        "no capture, wide": Scene(no_capture(5000, 0.008), arrest),
        "no capture, with a tail": Scene(no_capture(5000, 0.002, tail=0.12), arrest),
        "no capture, low-passed": Scene(no_capture(6000, 0.004, low_pass_hz=40), arrest),
        "no capture, dual chamber": Scene(no_capture(20000, 0.001, 0.03, 40, atrial_s=0.18), arrest),
        "no capture, transcutaneous": Scene(no_capture(3000, 0.04, tail=0.15), arrest),
        "only P waves": Scene(lambda host: faults.only_p_waves(host, AT_S, 200), arrest),
        "ventricular pacing": Scene(paced, {}),
        "atrial pacing, occlusion": Scene(then(atrially_paced, INFERIOR_UV), ischemia, wall="inferior"),
        "calibration, occlusion": Scene(
            then(lambda host: faults.calibrated(host, 70), INFERIOR_UV),
            {"signal": (0, 15)} | ischemia,
            wall="inferior",
        ),
        "calibration, short pulses": Scene(
            lambda host: faults.calibrated(host, 40, 500, 0.1, 0.5), {"signal": (0, 15)}
        ),
        "left block": Scene(lambda host: faults.left_block(host, AT_S), block, "wide_qrs"),
        "right block": Scene(lambda host: faults.right_block(host, AT_S), block, "wide_qrs"),
        "right block, occlusion": Scene(
            then(lambda host: faults.right_block(host, AT_S), INFERIOR_UV), block | ischemia, wall="inferior"
        ),
        "right block early in an occlusion": Scene(
            then(lambda host: faults.right_block(host, LATER_S + 10), INFERIOR_UV),
            {"qrs_change": (LATER_S, LATER_S + 55)} | ischemia,
            wall="inferior",
        ),
        "left block for 60 s, occlusion": Scene(
            then(lambda host: faults.left_block(host, AT_S, AT_S + 60), ANTERIOR_UV),
            block | ischemia,
            wall="anterior",
        ),
        "clipped at the peaks": Scene(
            lambda host: np.where(
                (faults.times_s(host) < AT_S)[:, None], host.samples_uv, host.samples_uv.clip(-600, 600)
            ),
            signal,
        ),
        "at the rail, occlusion": Scene(
            then(lambda host: drifted(host, 4950).clip(-5000, 5000), INFERIOR_UV),
            signal | ischemia,
            wall="inferior",
        ),
        "wrapped, occlusion": Scene(
            then(lambda host: (drifted(host, 8100) + 8192) % 16384 - 8192, INFERIOR_UV),
            signal | ischemia,
            wall="inferior",
        ),
        "flutter": Scene(lambda host: faults.fluttering(host, AT_S, 350), {}, "flutter"),
        "flutter, occlusion": Scene(
            then(lambda host: faults.fluttering(host, AT_S), INFERIOR_UV), ischemia, "flutter", "inferior"
        ),
        "flutter, 3:1": Scene(lambda host: faults.fluttering(host, AT_S, 200, 0.23, 3), {}, "flutter"),
        "atrial fibrillation, occlusion": Scene(
            then(lambda host: faults.fibrillating(host, AT_S), INFERIOR_UV), ischemia, "irregular", "inferior"
        ),
        "gain × 2 in the chest leads": Scene(gain(2, CHEST), signal),
    }
    for factor in (0.25, 0.5, 1.4, 4):
        scenes[f"gain × {factor:g}, occlusion"] = Scene(
            then(gain(factor), INFERIOR_UV), signal | ischemia, wall="inferior"
        )
    for noise_uv in (0, 15, 150):
        name = f"chest leads late after {noise_uv} µV of noise, occlusion"
        scenes[name] = Scene(then(late_chest(noise_uv), ANTERIOR_UV), ischemia, wall="anterior")
    for swap in ("arms", "right_arm_left_leg"):
        for name, span_s in (("", (0, np.inf)), (" late", (AT_S, np.inf)), (" and put right", (0, AT_S))):
            right = span_s[1] < np.inf
            scenes[f"{swap} swapped{name}, occlusion"] = Scene(
                then(lambda host, how=(swap, *span_s): faults.swapped(host, *how), INFERIOR_UV),
                ischemia,
                None if right else "electrodes",
                "inferior" if right else None,
            )
    return scenes


SCENES = _scenes()


@cache
def host_of(record: Path) -> Host:
    """At 500 Hz, without its drift, and repeated until it is long enough."""
    ecg = runs.Ecg.load(record)
    samples_uv = sosfiltfilt(butter(2, 0.1, "highpass", fs=ecg.fs, output="sos"), ecg.samples_uv, axis=0)
    marks_s = [(beat.t, beat.qrs_end, beat.t_peak, beat.t_end) for beat in runs.beats(ecg.events())]
    return Host.of(samples_uv[::2, :12].astype(np.float32), ecg.fs / 2, ecg.leads[:12], marks_s).lasting(
        DURATION_S
    )


def first_alarms(events: list[Event]) -> dict[str, float]:
    first: dict[str, float] = {}
    for alarm in runs.episodes(events, *JUDGED):
        first.setdefault("ischemia" if alarm.kind in ISCHEMIA_ALARMS else alarm.kind, alarm.t)
    return first


def mistakes(job: tuple[Path, str]) -> list[str]:
    host, scene = host_of(job[0]), SCENES[job[1]]
    events = runs.Ecg(scene.make(host).astype(np.float32), host.fs, host.leads).events()
    sounded, last, wrong = first_alarms(events), runs.windows(events)[-2], []
    for kind in sorted({*sounded, *scene.alarms}):
        earliest_s, latest_s = scene.alarms.get(kind, (0, 0))
        if not earliest_s < sounded.get(kind, np.inf) <= latest_s:
            wrong.append(f"{kind} at {sounded[kind]:.0f} s" if kind in sounded else f"no {kind}")
    if scene.caution and scene.caution not in last.cautions:
        wrong.append(f"no {scene.caution}")
    if last.finding and "ischemia" in scene.alarms and last.finding.wall != scene.wall:
        wrong.append(f"wall {last.finding.wall}")
    return wrong


def moments_of(patient: str) -> tuple[runs.Ecg, list[Moment]]:
    """A STAFF III patient's recording at rest, and the three moments."""
    ecgs = [
        runs.Ecg.load(records.data_dir() / f"staff-waves/{patient}_{at}") for at in ("rest", "60s", "end")
    ]
    normal_s = [[beat.t for beat in runs.beats(ecg.events()) if beat.label == "normal"] for ecg in ecgs]
    return ecgs[0], [Moment(ecg.samples_uv, marks_s) for ecg, marks_s in zip(ecgs, normal_s, strict=True)]


def occlusion(row: dict[str, str]) -> dict[str, float]:
    """The first alarms of one long inflation and its recovery, in seconds after the inflation."""
    ecg, moments = moments_of(row["patient"])
    down_s = LATER_S + float(row["end_s"]) + 10
    course = [
        (0, 0),
        (LATER_S, 0),
        (LATER_S + 60, 1),
        (down_s - 10, 2),
        (down_s, 2),
        (down_s + 40, 0),
        (down_s + 120, 0),
    ]
    events = ecg.changed(blend(moments, ecg.fs, course)).events()
    return {kind: t - LATER_S for kind, t in first_alarms(events).items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices="AB", help="every other patient; the rules were developed on A")
    parser.add_argument("--scenes", default="", help="only those with this in their name")
    arguments = parser.parse_args()
    twelve = [record for record in records.healthy() if record.parent.name != "qtdb"]
    patients = sorted({records.patient(record) for record in twelve})
    chosen = patients["AB".index(arguments.half) :: 2] if arguments.half else patients
    hosts = [record for record in twelve if records.patient(record) in chosen]
    jobs = [(host, name) for host in hosts for name in SCENES if arguments.scenes in name]
    results = runs.each(mistakes, jobs)
    for (host, name), wrong in zip(jobs, results, strict=True):
        if wrong:
            print(f"  {host.name}, {name}: {'; '.join(wrong)}")
    print(f"{results.count([])} of {len(jobs)} injected scenes are right, on {len(hosts)} hosts")
    with (records.data_dir() / "staff-waves/patients.csv").open(newline="") as file:
        found = runs.each(occlusion, list(csv.DictReader(file)))
    alarming = sum(each.get("ischemia", 0) > 0 for each in found)
    others = {kind: sum(kind in each for each in found) for kind in JUDGED if kind not in ISCHEMIA_ALARMS}
    print(f"real beats, modelled course: {alarming} of {len(found)} occlusions alarm; other alarms: {others}")


if __name__ == "__main__":
    main()
