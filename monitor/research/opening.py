"""From a path to a recording or a tape, whether it names a recording or a case."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from monitor.case.export import parts
from monitor.case.folder import find_case
from monitor.case.store import Case
from monitor.case.tape import tape_of_case
from monitor.engine.inputs import SeparateControl
from monitor.offline import Tape, tape_of_recording
from monitor.settings import Settings
from simulators.recordings import Mark, Recording, RecordingError, open_recording

Times = Sequence[float] | None


@dataclass(frozen=True)
class Opener:
    """Opens files with what they don't say themselves."""

    fs: float | None = None
    units: str | None = None
    leads: Sequence[str] | str | None = None
    stream: str | None = None

    def recording(self, path: Path) -> Recording:
        """A recording, or the samples and marks of a case."""
        if not (case_path := find_case(path)):
            return open_recording(path, fs=self.fs, units=self.units, leads=self.leads, stream=self.stream)
        with Case(case_path) as case:
            found = parts(case)
        if len(found) != 1:
            raise RecordingError(
                f"{case_path} holds {len(found)} stretches of one rate and lead set, and one is needed here. "
                "`tpewatch export` writes a recording of each."
            )
        return found[0][1]

    def tape(
        self,
        path: Path,
        settings: Settings,
        *,
        own_settings: bool,
        bed: str | None = None,
        marks: tuple[Times, Times] = (None, None),
        control: SeparateControl | None = None,
    ) -> tuple[Tape, Settings]:
        """A case brings the settings that it was recorded with, if `own_settings`."""
        if not (case_path := find_case(path)):
            recording = self.recording(path)
            given = given_marks(*marks, recording.duration_s)
            return tape_of_recording(recording, bed, given, control), settings
        if not control:
            self.refuse_for_a_case()
        with Case(case_path) as case:
            given = given_marks(*marks, case.header.duration_s if case.header.newest else math.inf)
            tape = tape_of_case(case, bed, given, control, own_settings=own_settings)
            return tape, case.settings(settings) if own_settings else settings

    def refuse_for_a_case(self) -> None:
        if self != Opener():
            raise RecordingError(
                "A case knows its rate, units and leads. Leave out --fs, --units, --leads and --stream."
            )


def given_marks(inflate: Times, deflate: Times, duration_s: float = math.inf) -> list[Mark] | None:
    """`--inflate` and `--deflate` in order of time; None if there are none."""
    marks: list[Mark] = [(t, "deflate") for t in deflate or ()]
    marks += [(t, "inflate") for t in inflate or ()]
    marks.sort()
    for position, (t, what) in enumerate(marks):
        if not 0 <= t < math.inf:
            raise RecordingError(f"--{what} {t:g} is no time. Give seconds from the first sample.")
        if t > duration_s and what == "inflate":
            raise RecordingError(
                f"--inflate {t:g} is past the end of the recording, which lasts {duration_s:g} s."
            )
        if what != ("inflate", "deflate")[position % 2]:
            lacking = "an --inflate" if what == "deflate" else "a --deflate"
            raise RecordingError(f"--{what} {t:g} needs {lacking} before it: the marks must take turns.")
    return marks or None


def too_short(tape: Tape, settings: Settings, *, has_control: bool) -> str | None:
    """What to tell of a tape that ends before the patient is learned."""
    learning_s = settings.analysis.learning_s
    if has_control or tape.duration_s > learning_s:
        return None
    return (
        f"{tape.duration_s:.0f} s is too short to learn from, which takes {learning_s:g} s: the beats are "
        "measured, but no ischemia is looked for. Give a longer recording, or one at rest with --control."
    )
