"""What the dashboard asks of the service, beyond its events: ECG of a moment, and the stored cases."""

from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from msgspec import Struct

from sinks.events import Event
from sinks.feed import Ecg


class NotAvailable(Exception):
    """The text says why, in words for the screen."""


class EcgSource(Protocol):
    """The ECG of the beds' present cases. None where there is none; both raise NotAvailable."""

    async def strip(self, bed: str, start_t: float, end_t: float) -> Ecg | None: ...

    async def glance(self, bed: str, lead: str | None) -> Ecg | None:
        """The last seconds of one lead, coarse enough to ask every bed each second."""


class CaseRow(Struct, frozen=True, kw_only=True):
    """A line in the list of stored cases."""

    bed: str
    case: str
    patient: str | None
    start_unix_s: float | None
    duration_s: float
    alarms: int


class CaseSource(Protocol):
    """The stored cases. Every method blocks, and raises NotAvailable."""

    def listing(self) -> tuple[list[CaseRow], list[str]]:
        """Newest first; and why each of the others can't be read."""

    def events(self, bed: str, case: str) -> Iterator[Event]:
        """A `Status`, and then the events as they were sent."""

    def strip(self, bed: str, case: str, start_t: float, end_t: float) -> Ecg | None: ...

    def report(self, bed: str, case: str) -> str: ...

    def export(self, bed: str, case: str, folder: Path) -> list[Path]:
        """Writes the ECG as EDF: a file for each stretch at one rate and set of leads."""
