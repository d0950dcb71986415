"""A case's header: whose case it is, how far it has come, and whether it is closed."""

import msgspec

from sinks.events import PhaseName

LONGEST_DOUBT_S = 900.0


class Newest(msgspec.Struct, frozen=True):
    """The newest sample, by every clock that can show how much was missed after it."""

    t: float
    unix_s: float
    position: tuple[str, int] | None = None  # the sender's stream id, and the index of its next sample


class Doubt(msgspec.Struct, frozen=True):
    """Nobody has said yet whose ECG came after the interruption at `t`."""

    t: float
    ecg_s: float = 0.0  # how much has come since the question
    phase: PhaseName | None = None  # when the last ECG before it came

    @property
    def overlooked(self) -> bool:
        """A question that stood this long must not move a whole procedure to another patient."""
        return self.ecg_s > LONGEST_DOUBT_S


class Header(msgspec.Struct, frozen=True, kw_only=True):
    bed: str
    release: str
    source: str
    simulated: bool = False
    newest: Newest | None = None  # None until the first sample
    confirmed_unix_s: float = 0.0  # when the team last said that the patient is the same
    running_unix_s: float = 0.0  # when the service last had a command or an alarm, or stopped or resumed
    closed: bool = False  # a new patient came after it
    patient: str | None = None
    start_unix_s: float | None = None  # of the first sample
    doubt: Doubt | None = None
    end_t: float | None = None  # only in format 2: what the file holds after this is the next patient's
    phase: PhaseName | None = None

    @property
    def duration_s(self) -> float:
        return self.end_t if self.end_t is not None else self.newest.t if self.newest else 0.0

    @property
    def moving_s(self) -> float | None:
        """How much ECG belongs to the next case if the answer is "a different patient"."""
        return self.doubt.ecg_s if self.doubt and self.doubt.ecg_s and not self.doubt.overlooked else None
