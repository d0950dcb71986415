"""What the service sends to displays beside the events: the heartbeat, the trace and the time of day.

These depend on the wall clock, so they stay out of the event stream, which depends on the samples alone.
"""

from typing import Literal

from msgspec import Struct

from sinks.events import Event, MarkName, PhaseName

MAX_LABEL_CHARS = 80
ClockReason = Literal["start", "pause", "restart", "drift", "step"]


class MarkAt(Struct, frozen=True):
    """A mark and its signal time."""

    what: MarkName
    t: float


class Status(Event, frozen=True, kw_only=True):
    """A bed's heartbeat, once a second. `t` is the signal time of the newest sample."""

    case: str  # when this changes, a display drops what it has
    state: Literal["waiting", "live", "silent", "paused", "ended", "unmonitored"]
    source: str
    simulated: bool = False
    replay: bool = False
    speed: float = 1.0
    duration_s: float | None = None  # set when the replay takes pause, speed and seek
    audio_paused_s: float = 0.0
    question: str | None = None  # answered by `same_patient` or `new_patient`
    silent_s: float | None = None  # since the newest sample, by the wall clock
    st_limit_uv: float | None = None
    patient: str | None = None  # the case's label
    start_unix_s: float | None = None  # the time of day at `t` = 0
    limits: dict[str, float] = {}  # in force
    own_limits: tuple[str, ...] = ()  # those that were set for this patient
    starting: bool = False  # it waits for the analysis to load, not for its source
    limit_bounds: dict[str, tuple[float, float]] = {}
    problem: str | None = None  # why the bed is unmonitored, if that is known
    unix_s: float | None = None  # the wall clock of a live bed
    phase: PhaseName | None = None
    inflated_t: float | None = None  # the mark of the balloon that is up
    inflated_s: float | None = None  # for how long it has been up
    undo: MarkAt | None = None  # the mark that `undo` would withdraw
    movable: MarkAt | None = None  # the mark that `correct` would move
    moving_s: float | None = None  # how much ECG `new_patient` would move into the new case
    second_opinion: bool = False  # it is a new analysis of a stored case
    seek_t: float | None = None  # the target of a replay that is seeking
    marks_ahead: tuple[MarkAt, ...] = ()  # the user's marks that a replay has not reached again


class Ecg(Event, frozen=True, kw_only=True):
    """Samples for the screen alone, ahead of the analysis filter. `t` is the time of the first row."""

    fs: float
    leads: tuple[str, ...]
    samples_uv: bytes  # little-endian int16, a row a sample; -32768 is missing


class Clock(Event, frozen=True, kw_only=True):
    """An anchor to the wall clock. The samples that follow `t` were taken from `unix_s` on."""

    unix_s: float
    reason: ClockReason
    speed: float = 1.0  # seconds of signal in a second of the wall clock
    paused_s: float = 0.0  # time that passed at `t` without samples and without a gap in their count


Feed = Status | Ecg | Clock


def unmonitored(bed: str, source: str, *, t: float = 0.0, problem: str | None = None) -> Status:
    """The heartbeat of a bed that has no open case."""
    return Status(bed=bed, t=t, case="", state="unmonitored", source=source, problem=problem)


def case_id(shown: str) -> str:
    """The id of the stored case. A display that has fetched a case again has a number after a dot."""
    return shown.partition(".")[0]


def patient_label(text: str | None) -> str | None:
    """The label of a `set_patient` as one printable line; None removes it. No ValueError quotes it."""
    if text is None:
        raise ValueError('it has no label. Send "patient": "…", or "" to remove it')
    label = " ".join(
        "".join(sign if sign.isprintable() or sign in "\u200c\u200d" else " " for sign in text).split()
    )
    if len(label) > MAX_LABEL_CHARS:
        raise ValueError(f"a label has at most {MAX_LABEL_CHARS} characters, not {len(label)}")
    return label or None
