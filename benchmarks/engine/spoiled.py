"""Every real record, plain and spoiled, through `analyze` and `markers`. None may fail.

python -m benchmarks.engine.spoiled [--seed N] [PATTERN ...]
"""

import argparse
import traceback
import warnings
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks import records, runs
from dsp.arrays import Samples
from dsp.leads import derivation
from monitor.engine import faults
from monitor.offline import analyze
from monitor.research.markers.recording import results_of
from monitor.research.markers.survey import Survey
from simulators.recordings import Recording, RecordingError
from sinks.events import Window
from sinks.wire import decode_event, encode

# Each takes a stretch of some leads and a generator, and gives what stands there instead.
SPOILS = {
    "missing": lambda uv, rng: np.nan,
    "dropouts": lambda uv, rng: np.where(
        rng.random((len(uv), 1)) < rng.choice([0.002, 0.01, 0.3]), np.nan, uv
    ),
    "railed": lambda uv, rng: rng.choice([-5000, 5000, 32767]),
    "clipped": lambda uv, rng: uv.clip(*np.sort(rng.normal(0, 100, 2))),
    "flat": lambda uv, rng: uv[:1],
    "zero": lambda uv, rng: 0,
    "spikes": lambda uv, rng: uv + 10 ** rng.uniform(3, 7) * (rng.random(uv.shape) < 0.003),
    "huge": lambda uv, rng: uv * rng.choice([1e2, 3e3, 1e30]),
    "infinite": lambda uv, rng: np.where(rng.random(uv.shape) < 0.01, rng.choice([np.inf, -np.inf]), uv),
    "tiny": lambda uv, rng: uv * rng.choice([0.03, 1e-3, 1e-30]),
    "coarse": lambda uv, rng: (uv / 400).round() * 400,
    "alike": lambda uv, rng: uv[:, :1],
    "looped": lambda uv, rng: uv[np.arange(len(uv)) % rng.integers(2, 400)],
    "square": lambda uv, rng: 1000.0 * (np.arange(len(uv))[:, None] % rng.integers(100, 400) < 25),
}


def spoiled(samples_uv: Samples, fs: float, seed: int) -> Samples:
    """About every 8 s, some leads go wrong for 10 ms to half a minute. One time in four, one stays so."""
    rng, out = np.random.default_rng(seed), samples_uv.copy()
    n, leads = out.shape
    for turn in range(1 + int(n / fs / 8)):
        start, rows = rng.integers(n), max(round(10 ** rng.uniform(-2, 1.5) * fs), 1)
        if turn == 0 and rng.random() < 0.25:
            start, rows = start * rng.integers(2), n
        columns = np.flatnonzero(rng.random(leads) < 0.5) if rng.random() < 0.5 else np.arange(leads)
        if len(columns):
            with np.errstate(all="ignore"):
                part = np.s_[start : start + rows, columns]
                out[part] = SPOILS[rng.choice(list(SPOILS))](out[part], rng)
    return out


def examine(recording: Recording) -> list[Window]:
    """Raises whatever the engine or the markers would have contained or warned of."""
    survey, windows = Survey(derivation(recording.leads)[0]), []
    marks = [(0.6 * recording.duration_s, "inflate"), (0.9 * recording.duration_s, "deflate")]
    with warnings.catch_warnings(), mock.patch.object(faults, "CONTAINED", ()):
        warnings.simplefilter("error", RuntimeWarning)
        for event in analyze(recording, marks=marks, on_beat=lambda beat, told, _: survey.add(beat, told)):
            assert decode_event(encode(event)) == event, f"a number that is not finite in {event}"
            if isinstance(event, Window):
                assert event.r_d is not None or event.reason, f"no R_d, and no reason, in {event}"
                windows.append(event)
        survey.close()
        results = results_of(recording, survey)
    assert all(value is not None or results.reasons[name] for name, value in results.values.items())
    return windows


def _outcome(job: tuple[Path, int | None]) -> str:
    record, seed = job
    try:
        samples_uv, fs, leads = records.load(record)
    except RecordingError:
        return "refused by the reader"
    samples_uv = samples_uv if seed is None else spoiled(samples_uv, fs, seed)
    try:
        examine(Recording.from_array(samples_uv, fs, leads))
    except Exception:
        print(f"{record}, seed {seed}:\n{traceback.format_exc(-4)[:2000]}", flush=True)
        return "FAILED"
    return "ran"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*/*"])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    found = [record for pattern in arguments.patterns for record in records.find(pattern)]
    failed = 0
    for name, seeds in (
        ("plain", [None] * len(found)),
        ("spoiled", np.arange(len(found)) + 10_000 * arguments.seed),
    ):
        outcomes = Counter(runs.each(_outcome, zip(found, seeds, strict=True)))
        print(f"{name}: {dict(outcomes)}", flush=True)
        failed += outcomes["FAILED"]
    raise SystemExit(bool(failed))


if __name__ == "__main__":
    main()
