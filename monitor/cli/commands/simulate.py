"""`tpewatch simulate`"""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli import flags
from monitor.cli.failure import BadUsage, Failure

_UP, _DOWN = 0.5, 0.9  # of the duration: 5 minutes of control and 4 of occlusion, by default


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
) -> None:
    """Write a simulated 12-lead recording and its ground truth.

    Without --inflate, the balloon is up from 50 % to 90 % of the duration.
    """
    from monitor.cli.sources import given_marks
    from monitor.cli.writing import write_with_progress
    from simulators.patient import simulate as simulate_patient
    from simulators.scenario import Occlusion, Scenario

    marks = given_marks(inflate, deflate, duration)
    if (healthy := artery.lower() == "none") and marks:
        raise BadUsage("--artery none has no balloon. For a sham inflation, use --severity 0.")
    times = [t for t, _ in marks] if marks else [] if healthy else [_UP * duration, _DOWN * duration]
    try:
        Scenario(duration_s=duration)  # its complaint about a duration comes before any about the balloon
        spans = zip(times[::2], [*times[1::2], duration], strict=False)
        occlusions = tuple(Occlusion(artery.upper(), up, down, severity) for up, down in spans)
        scenario = Scenario(seed=seed, duration_s=duration, fs=fs, hr_bpm=hr, occlusions=occlusions)
    except ValueError as error:
        raise BadUsage(str(error)) from error
    truth_path = out.parent / f"{out.stem}.truth.json"
    _check_own(out, truth_path)
    recording, truth = simulate_patient(scenario)
    files = write_with_progress(recording, out)
    try:
        truth.write_json(truth_path)
    except OSError as error:
        raise Failure(f"Cannot write {truth_path}: {error.strerror}.") from error
    print(f"Wrote {', '.join(map(str, files))} and {truth_path}. Try: tpewatch analyze {out}")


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
