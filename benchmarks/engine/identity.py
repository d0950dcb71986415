"""Whether an interruption asks "same patient?": python -m benchmarks.engine.identity

Each record's first minute is held against a later stretch of itself, and of every other record of its group.
The threshold was chosen on every other record; the figures are those of the rest.
"""

from pathlib import Path

import numpy as np

from benchmarks import records, runs
from dsp.qrs.beats import Heartbeat
from monitor.engine.alarms.identity import BEATS, OTHER, distance
from monitor.offline import analyze
from simulators.recordings import Recording, open_recording

GROUPS = {"12 leads": ("ptbdb/*", "ptb-healthy/*"), "2 leads": ("mitdb/*", "qtdb/sel[0-9]*", "qtdb/sele*")}


def _beats(recording: Recording, start_s: float, seconds: float) -> list[Heartbeat]:
    first, beats = round(start_s * recording.fs), []
    part = recording.array(first, first + round(seconds * recording.fs))[:, :12]
    leads = recording.leads[:12] if len(recording.leads) > 2 else ("A", "B")
    list(
        analyze(
            Recording.from_array(part, recording.fs, leads),
            runs.SETTINGS,
            on_beat=lambda *b: beats.append(b[0]),
        )
    )
    return beats[1:-1]


def _stretches(record: Path) -> tuple[list[Heartbeat], list[list[Heartbeat]]]:
    """What is known before the interruption, and three stretches after it: up to five minutes later."""
    recording = open_recording(record)
    early = _beats(recording, 0, min(60, recording.duration_s / 2))
    known = [beat for beat in early if beat.label == "normal"][:BEATS] + early[-BEATS:]
    starts_s = np.linspace(min(65, recording.duration_s / 2), min(360, recording.duration_s - 18), 3)
    return known, [_beats(recording, start_s, 18) for start_s in starts_s]


def _apart(new: list[Heartbeat], known: list[Heartbeat]) -> float:
    found = (distance(new[n : n + BEATS], known) for n in range(len(new) - BEATS + 1))
    return next((each for each in found if each is not None), 0.0)


def main() -> None:
    for name, patterns in GROUPS.items():
        found = runs.each(_stretches, [record for pattern in patterns for record in records.find(pattern)])
        for half, part in (("chosen on", found[::2]), ("held out", found[1::2])):
            same = np.array([_apart(new, known) for known, later in part for new in later])
            other = np.array([_apart(b[0], known) for known, a in part for _, b in part if a is not b])
            print(f"{name}, {half}: asks in {(other > OTHER).sum()} of {len(other)} swaps,", end=" ")
            print(f"and in {(same > OTHER).sum()} of {len(same)} returns of the same patient")


if __name__ == "__main__":
    main()
