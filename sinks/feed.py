"""What the service tells displays by the wall clock. These are no part of a case's results."""

from typing import Literal

from sinks.events import Event

MAX_LABEL_CHARS = 80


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


class Ecg(Event, frozen=True, kw_only=True):
    """Samples for the screen alone, ahead of the analysis filter. `t` is the time of the first row."""

    fs: float
    leads: tuple[str, ...]
    samples_uv: bytes  # little-endian int16, a row a sample; -32768 is missing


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
