"""From flags to settings, marks and tapes."""

import os
from collections.abc import Sequence
from pathlib import Path

from monitor.case.folder import find_case
from monitor.cli.failure import BadUsage
from monitor.cli.terminal import say
from monitor.engine.inputs import SeparateControl
from monitor.offline import Tape, as_control
from monitor.research.opening import Opener, Times, given_marks
from monitor.settings import Settings
from monitor.transports.items import Hints
from simulators.recordings import Recording

__all__ = ["check_writable", "given_marks", "is_part_of", "load_control", "load_recording", "load_tape"]


def load_recording(path: Path, hints: Hints, stream: str | None = None) -> Recording:
    """A recording, or the samples and marks of a case."""
    recording = Opener(hints.fs, hints.units, hints.leads, stream).recording(path)
    _say_notes(recording.name, recording.notes)
    return recording


def load_control(path: Path | None, hints: Hints, stream: str | None = None) -> SeparateControl | None:
    return as_control(load_recording(path, hints, stream)) if path else None


def load_tape(
    path: Path,
    hints: Hints,
    settings: Settings,
    *,
    own_settings: bool,
    bed: str | None,
    marks: tuple[Times, Times],
    control: Path | None,
    stream: str | None = None,
) -> tuple[Tape, Settings]:
    """A case brings the settings that it was recorded with, if `own_settings`."""
    opener, at_rest = Opener(hints.fs, hints.units, hints.leads, stream), load_control(control, hints, stream)
    tape, settings = opener.tape(
        path, settings, own_settings=own_settings, bed=bed, marks=marks, control=at_rest
    )
    _say_notes(tape.name, tape.notes)
    return tape, settings


def _say_notes(name: str, notes: Sequence[str]) -> None:
    for note in notes:
        say(f"{name}: {note}")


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
    if any(is_part_of(path, source) for source in filter(None, inputs)):
        raise BadUsage(f"{flag} {path} would overwrite the recording. Name another file.")


def is_part_of(path: Path, source: Path) -> bool:
    """Whether `path` is one of the files of that recording or case."""
    stem = source.with_suffix("") if source.suffix in (".hea", ".dat") else source
    files = (source, f"{stem}.hea", f"{stem}.dat", find_case(source))
    return os.path.exists(path) and any(f and os.path.exists(f) and os.path.samefile(f, path) for f in files)
