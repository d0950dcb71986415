"""A seeded cohort of simulated PCI patients, in memory or on disk in the layout of STAFF III."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dsp.arrays import Samples
from dsp.leads import derivation
from simulators import staff
from simulators.anatomy import LEADS
from simulators.heart import ARTERIES
from simulators.inject import add_noise
from simulators.patient import simulate
from simulators.recordings import Recording
from simulators.recordings.writers import write_recording
from simulators.scenario import Contrast, Occlusion, PostureChange, Scenario

CONTROL_S = 300.0
_INFLATE_S, _RECOVERY_S = CONTROL_S + 30, 60.0
_RATE_STEP_BPM, _RATE_STEP_S = 20.0, 10.0
# The median severity, and the SD of its logarithm, that give STAFF III's largest ST changes.
_SEVERITY = {"LAD": (0.52, 0.54), "LCX": (0.75, 0.68), "RCA": (0.9, 0.8)}
_SHAMS = ("rest", "rate", "posture", "rest", "rate")

Noise = tuple[Samples, float]  # a noise record and its rate


@dataclass(frozen=True)
class Subject:
    """One patient twice: with a balloon, and as a control for the same time without one.

    In the control, `sham` happens when the balloon would have gone up: `rest` (nothing), `rate` (a step of
    20 beats a minute) or `posture`.
    """

    number: int
    occluded: Scenario
    control: Scenario
    sham: str
    snr_db: float  # of recorded noise, if any is added


def cohort(size: int = 100, seed: int = 0, fs: float = 1000.0) -> list[Subject]:
    """The three arteries in turn, as large and slow as real ones. A larger cohort extends a smaller."""
    return [_subject(number, np.random.default_rng([seed, number]), fs) for number in range(1, size + 1)]


def _subject(number: int, rng: np.random.Generator, fs: float) -> Subject:
    deflate_s = _INFLATE_S + round(rng.uniform(180, 300))
    hr_bpm = rng.uniform(55, 90)
    rest = Scenario(
        seed=int(rng.integers(1, 2**31)),
        duration_s=deflate_s + _RECOVERY_S,
        fs=fs,
        hr_bpm=hr_bpm,
        hrv_ms=rng.uniform(10, 35),
        breathing=rng.uniform(0.5, 1.5),
        delta_alpha=rng.uniform(0.02, 0.05),
        dispersion_ms=rng.uniform(12, 22),
        noise_uv=rng.uniform(4, 12),
        jitter_ms=rng.uniform(1, 6),  # with the drift, for the published σ
        tpe_drift_ms=_about(rng, 1.5, 0.6, 8),
    )
    artery = ARTERIES[(number - 1) % len(ARTERIES)]
    occlusion = Occlusion(
        artery,
        _INFLATE_S,
        deflate_s,
        severity=_about(rng, *_SEVERITY[artery], 2),
        onset_tau_s=_about(rng, 60, 0.5, 300),
        recovery_tau_s=16,
        lingering=_about(rng, 0.2, 1, 1),
        widening_ms=_about(rng, 22, 0.6, 60),  # the bed alone gives a fifth of the published R_d
    )
    # Pain and reflexes move the rate a little during an occlusion.
    drift = ((_INFLATE_S, hr_bpm), (_INFLATE_S + 90, hr_bpm + rng.uniform(-3, 8)))
    sham, control = _SHAMS[(number - 1) % len(_SHAMS)], rest
    if sham == "rate":
        stepped_bpm = hr_bpm + (_RATE_STEP_BPM if hr_bpm < 78 else -_RATE_STEP_BPM)
        control = replace(rest, hr_course=((_INFLATE_S, hr_bpm), (_INFLATE_S + _RATE_STEP_S, stepped_bpm)))
    elif sham == "posture":
        turn_deg, way = rng.uniform(10, 20), rng.uniform(0, 2 * np.pi)
        control = replace(
            rest, postures=(PostureChange(_INFLATE_S, turn_deg * np.cos(way), turn_deg * np.sin(way)),)
        )
    # The operator looks at the vessel after the balloon, as after nearly every real one.
    contrast = Contrast(artery, deflate_s + rng.uniform(15, 40), _about(rng, 1, 0.4, 3))
    occluded = replace(rest, hr_course=drift, occlusions=(occlusion,), contrasts=(contrast,))
    return Subject(number, occluded, control, sham, rng.uniform(15, 30))


def _about(rng: np.random.Generator, median: float, log_sd: float, most: float) -> float:
    return min(median * rng.lognormal(0, log_sd), most)


def record(scenario: Scenario, noises: Sequence[Noise] = (), snr_db: float = 20.0) -> Recording:
    """The scenario's twelve leads, in memory, with equal parts of the recorded noises at this SNR."""
    recording, _ = simulate(scenario)
    clean = recording.array()[:, [recording.leads.index(lead) for lead in LEADS]]
    noisy, each_db = clean.copy(), snr_db + 10 * np.log10(max(len(noises), 1))
    for index, (noise, noise_fs) in enumerate(noises):
        noisy += add_noise(clean, recording.fs, noise, noise_fs, each_db, scenario.seed + index) - clean
    leads, to_twelve = derivation(LEADS)
    twelve = noisy @ to_twelve.astype(np.float32)
    return Recording.from_array(
        twelve, recording.fs, leads, name=recording.name, marks=recording.marks, simulated=True
    )


def write_as_staff(subjects: Sequence[Subject], folder: Path, noises: Sequence[Noise] = ()) -> None:
    """Write each subject's control phase and inflation as two records, and the sheet that lists them."""
    rows = []
    for subject in subjects:
        whole = record(subject.occluded, noises, subject.snr_db)
        nine = whole.array()[:, [whole.leads.index(lead) for lead in staff.LEADS]]
        cut = round(CONTROL_S * whole.fs)
        marks = [(t_s - CONTROL_S, what) for t_s, what in whole.marks]
        for letter, samples_uv, own_marks in (("b", nine[:cut], []), ("c", nine[cut:], marks)):
            part = Recording.from_array(samples_uv, whole.fs, staff.LEADS, marks=own_marks, simulated=True)
            write_recording(part, staff.record_path(folder, f"{subject.number}{letter}"))
        (occlusion,) = subject.occluded.occlusions
        timing = f"{marks[0][0]:g};{occlusion.end_s - occlusion.start_s:g};{_RECOVERY_S:g}"
        rows.append(
            staff.Row(subject.number, f"{subject.number}b", f"{subject.number}c", occlusion.artery, timing)
        )
    staff.write_sheet(rows, folder)
