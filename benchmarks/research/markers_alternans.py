"""Alternans put into ECG: how well it is measured, and the least that each detector finds."""

from collections import deque

import numpy as np

from benchmarks import records
from dsp.arrays import Floats
from dsp.leads import derivation, independent
from dsp.markers import NotMeasurable, alternans
from monitor.engine.markers.recent import RecentBeats
from monitor.engine.markers.run import RUN_BEATS
from monitor.offline import analyze
from monitor.research.markers.recording import results_of, survey_of
from simulators.cohort import record
from simulators.inject import add_alternans
from simulators.recordings import Recording, open_recording
from simulators.scenario import Scenario

AMPLITUDES_UV = (10, 20, 50)
SECONDS = 480
DETECTORS = {
    "single-lead": alternans.laplacian,
    "PCA": lambda beats_uv: alternans.multilead(beats_uv, alternans.principal_components),
    "periodic": lambda beats_uv: alternans.multilead(beats_uv, alternans.periodic_components),
}


def weights(rng: np.random.Generator, leads: int) -> Floats:
    """Of either sign, and 1 in the largest lead."""
    drawn = rng.uniform(-1, 1, leads)
    return drawn / np.abs(drawn).max()


def measured_uv(path, rng: np.random.Generator) -> list[float | None]:
    """`alternans_uv` of a record as it is, and with each amplitude added to its samples."""
    samples_uv, fs, leads = records.load(path, SECONDS)
    samples_uv, leads = samples_uv[:, independent(leads)], [leads[row] for row in independent(leads)]
    events = analyze(Recording.from_array(samples_uv, fs, leads))
    j_points_s = np.array([event.qrs_end for event in events if event.type == "beat"])
    pattern, values = weights(rng, len(leads)), []
    for rms_uv in (0, *AMPLITUDES_UV):
        recording = Recording.from_array(
            add_alternans(samples_uv, fs, j_points_s, rms_uv, pattern), fs, leads
        )
        values.append(results_of(recording, survey_of(recording)).values["alternans_uv"])
    return values


def accuracy() -> None:
    rng = np.random.default_rng(1)
    others = [path for path in records.qtdb() if path not in records.healthy()][1::2]
    print(f"{'records':<14}{'added, µV':>10}{'median':>8}{'range':>14}{'within 20 %':>13}")
    for name, paths in (("healthy", records.healthy()), ("other QT", others)):
        table = np.array([measured_uv(path, rng) for path in paths], float)
        for added_uv, column in zip((0, *AMPLITUDES_UV), table.T, strict=True):
            known = column[np.isfinite(column)]
            within = (
                f"{(np.abs(known - added_uv) <= 0.2 * added_uv).sum()} of {len(known)}" if added_uv else ""
            )
            spread = f"{known.min():.1f}–{known.max():.1f}"
            print(f"{name:<14}{added_uv:>10}{np.median(known):>8.1f}{spread:>14}{within:>13}", flush=True)
        print(f"{name}: null in {np.isnan(table[:, 0]).sum()} of {len(paths)} records")


def windows(recording: Recording) -> list[Floats]:
    """The ST-T complexes that the detectors see, of runs that overlap by half."""
    recent, found = RecentBeats(derivation(recording.leads)[0]), []

    def on_beat(beat, event, leads) -> None:
        recent.add(beat, event)
        if recent.count >= RUN_BEATS and recent.count % (RUN_BEATS // 2) == 0:
            try:
                beats_uv = recent.run(np.ones(len(leads), bool)).st_t_uv
                DETECTORS["periodic"](beats_uv)
            except NotMeasurable:
                return
            found.append(beats_uv)

    deque(analyze(recording, on_beat=on_beat), 0)
    return found


def limits(name: str, quiet: list[Floats]) -> None:
    """Each detector's threshold is set on the windows as they are; then alternans is added to them."""
    rng, bumps = np.random.default_rng(2), []
    for beats_uv in quiet:
        bump = np.sin(np.pi * (np.arange(beats_uv.shape[2]) + 0.5) / beats_uv.shape[2]) ** 2
        signs = np.resize([0.5, -0.5], len(beats_uv))[:, None, None]
        bumps.append(signs * np.outer(weights(rng, beats_uv.shape[1]), bump / alternans.rms(bump)))
    print(f"\n{name}: {len(quiet)} windows; least alternans found at 1 % false alarms")
    for detector, detect in DETECTORS.items():

        def statistics(rms_uv: float, detect=detect) -> Floats:
            return np.array(
                [detect(x + rms_uv * b).statistics.max() for x, b in zip(quiet, bumps, strict=True)]
            )

        null = statistics(0)
        threshold = np.quantile(null, 0.99)
        half_uv, most_uv = (
            _least(lambda uv, t=threshold: np.mean(statistics(uv) > t), p) for p in (0.5, 0.9)
        )
        built_in = np.mean(null > alternans.threshold(quiet[0].shape[1]))
        print(
            f"  {detector:<12} in half {half_uv:5.1f} µV, in 90 % {most_uv:5.1f} µV; "
            f"threshold {threshold:4.1f}; the built-in one is passed in {built_in:.1%}",
            flush=True,
        )


def _least(share_found, wanted: float) -> float:
    low_uv, high_uv = 0.5, 128.0
    for _ in range(8):
        middle_uv = (low_uv * high_uv) ** 0.5
        low_uv, high_uv = (low_uv, middle_uv) if share_found(middle_uv) >= wanted else (middle_uv, high_uv)
    return high_uv


def main() -> None:
    accuracy()
    limits("QT Database, 2 leads", [w for path in records.qtdb() for w in windows(open_recording(path))])
    noises = [records.noise(kind) for kind in ("bw", "ma", "em")]
    patients = [Scenario(seed=seed, fs=250, duration_s=1500, hr_bpm=seed * 3) for seed in range(21, 33)]
    limits(
        "Simulated, 8 leads, recorded noise at 20 dB",
        [w for patient in patients for w in windows(record(patient, noises, 20))],
    )


if __name__ == "__main__":
    main()
