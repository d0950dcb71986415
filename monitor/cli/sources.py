"""From flags to settings, marks and tapes."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

from monitor.case.export import parts
from monitor.case.folder import find_case
from monitor.case.store import Case
from monitor.case.tape import tape_of_case
from monitor.cli.failure import BadUsage
from monitor.cli.terminal import say
from monitor.engine.inputs import SeparateControl
from monitor.offline import Tape, as_control, tape_of_recording
from monitor.settings import Settings
from monitor.transports.items import Hints
from simulators.recordings import Mark, Recording, open_recording


def given_marks(
    inflate: Sequence[float] | None, deflate: Sequence[float] | None, duration_s: float = math.inf
) -> list[Mark] | None:
    """`--inflate` and `--deflate` in order of time; None if there are none."""
    marks: list[Mark] = [(t, "deflate") for t in deflate or ()]
    marks += [(t, "inflate") for t in inflate or ()]
    marks.sort()
    for position, (t, what) in enumerate(marks):
        if not 0 <= t < math.inf:
            raise BadUsage(f"--{what} {t:g} is no time. Give seconds from the first sample.")
        if t > duration_s and what == "inflate":
            raise BadUsage(f"--inflate {t:g} is past the end of the recording, which lasts {duration_s:g} s.")
        if what != ("inflate", "deflate")[position % 2]:
            lacking = "an --inflate" if what == "deflate" else "a --deflate"
            raise BadUsage(f"--{what} {t:g} needs {lacking} before it: the marks must take turns.")
    return marks or None


def load_recording(path: Path, hints: Hints) -> Recording:
    """A recording, or the samples and marks of a case."""
    if case_path := find_case(path):
        with Case(case_path) as case:
            found = parts(case)
        if len(found) != 1:
            raise BadUsage(
                f"{case_path} holds {len(found)} stretches of one rate and lead set, and one is needed here. "
                "`tpewatch export` writes a recording of each."
            )
        return found[0][1]
    recording = open_recording(path, fs=hints.fs, units=hints.units, leads=hints.leads)
    for note in recording.notes:
        say(f"{recording.name}: {note}")
    return recording


def load_control(path: Path | None, hints: Hints) -> SeparateControl | None:
    return as_control(load_recording(path, hints)) if path else None


def load_tape(
    path: Path,
    hints: Hints,
    settings: Settings,
    *,
    own_settings: bool,
    bed: str | None,
    marks: tuple[Sequence[float] | None, Sequence[float] | None],
    control: Path | None,
) -> tuple[Tape, Settings]:
    """A case brings the settings that it was recorded with, if `own_settings`."""
    if not (case_path := find_case(path)):
        recording = load_recording(path, hints)
        given = given_marks(*marks, recording.duration_s)
        return tape_of_recording(recording, bed, given, load_control(control, hints)), settings
    if hints != Hints() and not control:
        raise BadUsage("A case knows its rate, units and leads. Leave out --fs, --units and --leads.")
    with Case(case_path) as case:
        given = given_marks(*marks, case.header.newest.t if case.header.newest else math.inf)
        tape = tape_of_case(case, bed, given, load_control(control, hints))
        return tape, case.settings(settings) if own_settings else settings


def check_writable(flag: str, target: str | Path | None, *inputs: Path | None) -> None:
    """Fail now, not after an hour of analysis; and never write over what is being read."""
    if target is None or target == "-":
        return
    path = Path(target)
    if os.path.isdir(path):
        raise BadUsage(f"{flag} {path} is a folder. Name a file.")
    if not os.path.isdir(path.parent):
        raise BadUsage(f"{flag} {path}: there is no folder {path.parent}. Make it, or name another.")
    if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise BadUsage(f"{flag} {path} can't be written. Check its permissions, or name another file.")
    for source in filter(None, inputs):
        stem = source.with_suffix("") if source.suffix in (".hea", ".dat") else source
        files = (source, f"{stem}.hea", f"{stem}.dat", find_case(source))
        if os.path.exists(path) and any(f and os.path.exists(f) and os.path.samefile(f, path) for f in files):
            raise BadUsage(f"{flag} {path} would overwrite the recording. Name another file.")
