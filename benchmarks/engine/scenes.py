"""What the ischemia alarms are judged on: real records, as they are and with known changes put in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

from benchmarks import records, runs
from simulators import cohort, inject
from simulators.reenact import Host, Pair, read_course, read_pairs, reenact
from simulators.scenario import Scenario

ONSET_S, CHANGE_S = 330.0, 240.0
_LATER_STARTS_S = (450, 1050)  # another start gives another reference


@dataclass(frozen=True)
class Scene:
    kind: str
    name: str
    patients: tuple[str, ...]  # whose data it holds
    make: Callable[[], runs.Ecg]
    spans_s: tuple[tuple[float, float], ...] = ()  # inflations, a change that is put in, or ST episodes
    control_s: float = 0.0  # where a re-enacted control ends
    artery: str = ""
    true_s: tuple[tuple[float, float], ...] = ()  # annotated ST and T episodes


def scenes() -> list[Scene]:
    healthy = records.healthy()
    twelve = [record for record in healthy if record.parent.name != "qtdb"]
    change = ((ONSET_S, ONSET_S + CHANGE_S),)
    found = [
        _reenacted(pair, twelve[number % len(twelve)])
        for number, pair in enumerate(read_pairs(records.data_dir() / "staff"))
    ]
    found += [_of("widened", record, _widened, spans_s=change) for record in healthy]
    found += [_of("high-pass", record, _high_passed, spans_s=change) for record in twelve]
    found += [_of("healthy", record, runs.Ecg.load) for record in healthy]
    for record in records.mitdb():
        found.append(_of("MIT-BIH", record, runs.Ecg.load))
        found += [_of("MIT-BIH later", record, partial(_since, start_s=s)) for s in _LATER_STARTS_S]
    for record in records.ischemic():
        episodes = _st_episodes(record)
        if not any(start_s <= 0 < end_s for start_s, end_s in episodes):
            true_s = tuple((each.start_s, each.end_s) for each in records.episodes(record))
            counted = tuple(span for span in episodes if span[0] > 120)
            found.append(_of("spontaneous", record, runs.Ecg.load, spans_s=counted, true_s=true_s))
    return found


def simulated(size: int) -> list[Scene]:
    """Each patient with a balloon and without, under recorded noise."""
    found = []
    for subject in cohort.cohort(size, seed=0, fs=250):
        name, (balloon,) = str(subject.number), subject.occluded.occlusions
        occluded, control = (
            partial(_noisy, each, subject.snr_db) for each in (subject.occluded, subject.control)
        )
        found.append(Scene("occluded", name, (name,), occluded, ((balloon.start_s, balloon.end_s),)))
        found.append(Scene(subject.sham, name, (name,), control))
    return found


def _noisy(scenario: Scenario, snr_db: float) -> runs.Ecg:
    recording = cohort.record(scenario, [records.noise(kind) for kind in ("bw", "ma", "em")], snr_db)
    return runs.Ecg(recording.array(), recording.fs, recording.leads)


def _of(
    kind: str, record: Path, make: Callable[[Path], runs.Ecg], **spans: tuple[tuple[float, float], ...]
) -> Scene:
    scene = Scene(kind, record.name, (records.patient(record),), partial(make, record))
    return replace(scene, spans_s=spans.get("spans_s", ()), true_s=spans.get("true_s", ()))


def _since(record: Path, start_s: float) -> runs.Ecg:
    return runs.Ecg.load(record).since(start_s)


@cache
def _host(record: Path) -> Host:
    ecg = runs.Ecg.load(record)
    marks_s = [(beat.t, beat.qrs_end, beat.t_peak, beat.t_end) for beat in runs.beats(ecg.events())]
    return Host.of(ecg.samples_uv, ecg.fs, ecg.leads, marks_s)


def _long_enough(record: Path) -> runs.Ecg:
    """A short record is repeated."""
    ecg = runs.Ecg.load(record, ONSET_S + CHANGE_S)
    if ecg.duration_s >= ONSET_S + CHANGE_S:
        return ecg
    return ecg.changed(_host(record).lasting(ONSET_S + CHANGE_S).samples_uv)


def _widened(record: Path) -> runs.Ecg:
    ecg = _long_enough(record)
    return ecg.widened(ecg.events(), lambda t: 1 + 0.2 * inject.approach(t, ONSET_S, 60))


def _high_passed(record: Path) -> runs.Ecg:
    """Of the first order, or the second, which distorts more: by turns."""
    ecg = _long_enough(record)
    high_pass = butter(1 + sum(record.name.encode()) % 2, 0.5, "highpass", fs=ecg.fs, output="sos")
    filtered_uv = sosfilt(high_pass, ecg.samples_uv, axis=0).astype(np.float32)
    switched = np.arange(len(filtered_uv))[:, None] >= ONSET_S * ecg.fs
    return ecg.changed(np.where(switched, filtered_uv, ecg.samples_uv))


def _reenacted(pair: Pair, host: Path) -> Scene:
    control_s = float(read_course(pair.control).t_s[-1]) + 1
    return Scene(
        "re-enacted",
        pair.occlusion.stem,
        (pair.occlusion.stem[:3], records.patient(host)),
        partial(_reenact, pair, host, control_s),
        tuple((control_s + up_s, control_s + down_s) for up_s, down_s in pair.inflations_s),
        control_s,
        pair.artery,
    )


def _reenact(pair: Pair, host: Path, control_s: float) -> runs.Ecg:
    played = reenact(_host(host), [read_course(pair.control), read_course(pair.occlusion).after(control_s)])
    return runs.Ecg(played.array(), played.fs, played.leads)


def _st_episodes(record: Path) -> list[tuple[float, float]]:
    """Those that overlap are one."""
    merged: list[tuple[float, float]] = []
    for start_s, end_s in sorted((e.start_s, e.end_s) for e in records.episodes(record) if e.kind == "ST"):
        if merged and start_s <= merged[-1][1]:
            start_s, end_s = merged[-1][0], max(merged.pop()[1], end_s)
        merged.append((start_s, end_s))
    return merged
