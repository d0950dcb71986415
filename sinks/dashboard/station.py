"""The state that the dashboard's request handlers share."""

import asyncio
import hashlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

from sinks.access import Endpoint
from sinks.dashboard.bed import BedState
from sinks.dashboard.sources import CaseSource, EcgSource, NotAvailable
from sinks.events import Command
from sinks.feed import case_id
from sinks.words import alarm_name

FOLDER = Path(__file__).parent
GLANCE_EVERY_S = 1.0
_ALARMING_EVERY_S = 0.25


@dataclass
class Station:
    """The beds on show, and who is looking."""

    endpoint: Endpoint
    on_command: Callable[[str, Command], None]
    ward: bool
    ecg: EcgSource | None
    cases: CaseSource | None
    problems: Callable[[], list[str]]  # what is wrong with the station itself, in sentences
    beds: dict[str, BedState] = field(default_factory=dict)
    downloading: asyncio.Lock = field(default_factory=asyncio.Lock)
    reviewing: asyncio.Lock = field(default_factory=asyncio.Lock)
    _figures: asyncio.Future[bytes] | None = None
    _alarming: tuple[float, list[dict[str, Any]]] = (-math.inf, [])
    _glanced_at: float = -math.inf
    _glancing: dict[str, asyncio.Task[None]] = field(default_factory=dict)

    def only_bed(self) -> str | None:
        """The bed whose page is the front page, if there is one."""
        return next(iter(self.beds)) if len(self.beds) == 1 and not self.ward else None

    def alarming(self, now: float) -> list[dict[str, Any]]:
        """The beds with a red or yellow alarm. Every bed's page asks, many times a second."""
        if now - self._alarming[0] > _ALARMING_EVERY_S:
            self._alarming = (
                now,
                [
                    {
                        "bed": name,
                        "alarm": alarms[0],
                        "name": alarm_name(alarms[0])
                        + (", last known" if bed.state(now) == "unmonitored" else ""),
                    }
                    for name, bed in self.beds.items()
                    if (alarms := bed.history.journal.alarms.standing()) and alarms[0].priority != "low"
                ],
            )
        return self._alarming[1]

    def is_running(self, name: str, case: str) -> bool:
        """Whether that stored case is the one that the bed is recording now."""
        status = self.beds[name].status if name in self.beds else None
        return bool(status and status.state != "unmonitored" and case_id(status.case) == case)

    def refresh_glances(self, now: float) -> None:
        """Asks each live bed for its tile's trace, however many ward pages are open."""
        if self.ecg and now - self._glanced_at >= GLANCE_EVERY_S:
            self._glanced_at = now
            for name, bed in self.beds.items():
                if name not in self._glancing and bed.state(now) == "live":
                    self._glancing[name] = asyncio.create_task(self._glance(self.ecg, bed))

    async def _glance(self, source: EcgSource, bed: BedState) -> None:
        try:
            bed.glance = await source.glance(bed.name, bed.lead)
        except NotAvailable:
            bed.glance = None
        finally:
            del self._glancing[bed.name]

    async def review(self, name: str, case: str) -> BedState:
        """A stored case, as its page shows it. Raises NotAvailable."""

        def load(cases: CaseSource) -> BedState:
            bed = BedState(name, stored=True)
            for event in cases.events(name, case):
                bed.add(event, time.monotonic())
            return bed

        async with self.reviewing:
            return await asyncio.to_thread(load, self.stored_cases())

    def stored_cases(self) -> CaseSource:
        if not self.cases:
            raise NotAvailable("This service keeps no cases. They are on the page of `tpewatch run`.")
        return self.cases

    def figures(self) -> asyncio.Future[bytes]:
        """The empty Bokeh figures as JSON, built once and in a thread: importing Bokeh takes a second."""
        if self._figures is None:
            self._figures = asyncio.get_running_loop().run_in_executor(None, _figures_json)
        return self._figures


@cache
def build() -> str:
    """Names this version of the page's files, so that an open page reloads after an upgrade."""
    files = sorted([*FOLDER.glob("static/*.*"), *FOLDER.glob("templates/*.*")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _figures_json() -> bytes:
    from sinks.dashboard.figures import items

    return msgspec.json.encode(items())
