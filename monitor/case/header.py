"""What a case says of itself."""

import msgspec

LONGEST_DOUBT_S = 900.0


class Anchor(msgspec.Struct, frozen=True):
    """The newest sample, on every clock that can tell how much was missed after it."""

    t: float
    unix_s: float
    position: tuple[str, int] | None = None  # the sender's stream id, and the index of its next sample


class Doubt(msgspec.Struct, frozen=True):
    """Nobody has said yet whose ECG came after the interruption at `t`."""

    t: float
    ecg_s: float = 0.0  # how much has come since the question

    @property
    def overlooked(self) -> bool:
        return self.ecg_s > LONGEST_DOUBT_S


class Header(msgspec.Struct, frozen=True, kw_only=True):
    bed: str
    release: str
    source: str
    simulated: bool = False
    newest: Anchor | None = None  # None until the first sample
    confirmed_unix_s: float = 0.0  # when the team last said that the patient is the same
    closed: bool = False  # a new patient came after it
    patient: str | None = None
    start_unix_s: float | None = None  # of the first sample
    doubt: Doubt | None = None
    end_t: float | None = None  # what the file holds after this is the next patient's

    @property
    def duration_s(self) -> float:
        return self.end_t if self.end_t is not None else self.newest.t if self.newest else 0.0

    def ended(self) -> "Header":
        """A new patient has come: at the interruption, if that is in question.

        A question that stood for long was more likely overlooked, and must not hide a whole procedure.
        """
        answered = self.doubt if self.doubt and self.doubt.ecg_s and not self.doubt.overlooked else None
        return msgspec.structs.replace(self, closed=True, end_t=answered.t if answered else None)
