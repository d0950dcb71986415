"""`tpewatch simulate`"""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli import flags
from monitor.cli.failure import BadUsage, Failure

if TYPE_CHECKING:
    from simulators.recordings import Mark, Recording
    from simulators.scenario import Scenario

_UP, _DOWN = 0.5, 0.9  # of the duration: 5 minutes of control and 4 of occlusion, by default
_REST_S = 300.0  # before a re-enactment


def simulate(
    out: Annotated[Path, Argument(metavar="OUT", help="NAME for WFDB, NAME.edf for EDF+, or NAME.csv.")],
    duration: Annotated[float, Option("--duration", metavar="SECONDS", help="How long it lasts.")] = 600.0,
    fs: Annotated[float, Option("--fs", metavar="HZ", help="The sampling rate.")] = 1000.0,
    artery: Annotated[
        str, Option("--artery", metavar="LAD|LCX|RCA|none", help="Where the balloon is.")
    ] = "LAD",
    severity: Annotated[
        float, Option("--severity", metavar="X", help="1 has no collateral flow; 0.3 is well supplied.")
    ] = 1.0,
    inflate: flags.Inflate = None,
    deflate: flags.Deflate = None,
    hr: Annotated[float, Option("--hr", metavar="BPM", help="The heart rate.")] = 70.0,
    seed: Annotated[int, Option("--seed", metavar="N", help="0 is a typical heart; others vary.")] = 0,
    contrast: Annotated[
        list[float] | None,
        Option("--contrast", metavar="SECONDS", help="Inject contrast then, unmarked. May be repeated."),
    ] = None,
    reenact: Annotated[
        Path | None,
        Option("--reenact", metavar="FILE.csv", help="Re-enact these measured ST levels and T heights."),
    ] = None,
    host: Annotated[
        Path | None,
        Option("--host", metavar="RECORD", help="Re-enact in this healthy ECG, not the simulated patient's."),
    ] = None,
) -> None:
    """Write a simulated 12-lead recording and its ground truth.

    Without --inflate, the balloon is up from 50 % to 90 % of the duration.

    A re-enactment follows five minutes at rest and lasts as long as its file. Its marks are --inflate
    and --deflate, or else those of a pairs.csv beside the file.
    """
    from monitor.cli.sources import given_marks
    from monitor.cli.writing import write_with_progress
    from simulators.patient import simulate as simulate_patient
    from simulators.scenario import Contrast, Occlusion, Scenario

    if host and not reenact:
        raise BadUsage("--host is for a re-enactment. Add --reenact FILE.csv.")
    if reenact and (duration, artery, severity, contrast or []) != (600, "LAD", 1, []):
        raise BadUsage(
            "--reenact sets the course. Leave out --duration, --artery, --severity and --contrast."
        )
    if host and (fs, hr, seed) != (1000, 70, 0):
        raise BadUsage("The --host has its own heart and rate. Leave out --fs, --hr and --seed.")
    marks = None if reenact else given_marks(inflate, deflate, duration)
    if (healthy := bool(reenact) or artery.lower() == "none") and marks:
        raise BadUsage("--artery none has no balloon. For a sham inflation, use --severity 0.")
    times = [t for t, _ in marks] if marks else [] if healthy else [_UP * duration, _DOWN * duration]
    try:
        Scenario(duration_s=duration)  # its complaint about a duration comes before any about the balloon
        spans = zip(times[::2], [*times[1::2], duration], strict=False)
        occlusions = tuple(Occlusion(artery.upper(), up, down, severity) for up, down in spans)
        contrasts = tuple(Contrast("LAD" if healthy else artery.upper(), t) for t in contrast or ())
        scenario = Scenario(
            seed=seed, duration_s=duration, fs=fs, hr_bpm=hr, occlusions=occlusions, contrasts=contrasts
        )
    except ValueError as error:
        raise BadUsage(str(error)) from error
    truth_path = out.parent / f"{out.stem}.truth.json"
    _check_own(out, truth_path)
    if reenact:
        recording, truth = _reenacted(reenact, host, scenario), None
        marks = given_marks(inflate, deflate, recording.duration_s) or _listed_marks(reenact)
        recording = replace(recording, marks=tuple(mark for mark in marks if mark[0] <= recording.duration_s))
    else:
        recording, truth = simulate_patient(scenario)
    files = write_with_progress(recording, out)
    try:
        if truth:
            truth.write_json(truth_path)
        else:
            played = {"reenact": str(reenact), "host": host and str(host), "start_s": _REST_S}
            truth_path.write_text(json.dumps({"v": 1, "scenario": played, "marks": recording.marks}) + "\n")
    except OSError as error:
        raise Failure(f"Cannot write {truth_path}: {error.strerror}.") from error
    print(f"Wrote {', '.join(map(str, files))} and {truth_path}. Try: tpewatch analyze {out}")


def _reenacted(path: Path, host: Path | None, scenario: "Scenario") -> "Recording":
    from monitor.cli.sources import load_recording
    from monitor.offline import analyze
    from monitor.transports.items import Hints
    from simulators.patient import simulate as simulate_patient
    from simulators.recordings import Recording
    from simulators.reenact import Host, read_course, reenact
    from sinks.events import Beat

    course = read_course(path).after(_REST_S)
    duration_s = float(course.t_s[-1]) + 5
    if host:
        healthy = load_recording(host, Hints())
    else:
        healthy, _ = simulate_patient(replace(scenario, duration_s=duration_s))
    samples_uv = healthy.array(0, round(duration_s * healthy.fs))
    events = analyze(Recording.from_array(samples_uv, healthy.fs, healthy.leads))
    marks_s = [(each.t, each.qrs_end, each.t_peak, each.t_end) for each in events if isinstance(each, Beat)]
    return reenact(Host.of(samples_uv, healthy.fs, healthy.leads, marks_s), [course])


def _listed_marks(path: Path) -> list["Mark"]:
    from simulators.reenact import read_pairs

    marks: list[Mark] = []
    for pair in read_pairs(path.parent):
        for up_s, down_s in pair.inflations_s if pair.occlusion == path else ():
            marks += [(_REST_S + up_s, "inflate"), (_REST_S + down_s, "deflate")]
    return marks


def _check_own(out: Path, truth_path: Path) -> None:
    """Only its own output is replaced. The tag alone won't do: an exported case may carry it too."""
    from simulators.recordings.recording import SIMULATED_TAG
    from simulators.recordings.writers import files_at

    files = files_at(out)
    has_truth = b'"scenario"' in _head(truth_path)
    own_record = has_truth and SIMULATED_TAG.encode() in _head(files[0])
    for path, own in [*((file, own_record) for file in files), (truth_path, has_truth)]:
        if not own and os.path.isfile(path) and os.path.getsize(path):
            raise BadUsage(
                f"{path} exists, and is not part of a simulated record with its truth file. "
                "Choose another name, or delete it first."
            )


def _head(path: Path) -> bytes:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return b""
    with path.open("rb") as file:
        return file.read(4096)
