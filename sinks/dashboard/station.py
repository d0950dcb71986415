"""The state that the dashboard's request handlers share."""

import asyncio
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import msgspec

from sinks.access import Endpoint
from sinks.dashboard.bed import BedState
from sinks.events import Command

FOLDER = Path(__file__).parent


@dataclass
class Station:
    """The beds on show, and who is looking."""

    endpoint: Endpoint
    on_command: Callable[[str, Command], None]
    ward: bool
    beds: dict[str, BedState] = field(default_factory=dict)
    downloading: asyncio.Lock = field(default_factory=asyncio.Lock)
    _figures: asyncio.Future[bytes] | None = None

    def only_bed(self) -> str | None:
        """The bed whose page is the front page, if there is one."""
        return next(iter(self.beds)) if len(self.beds) == 1 and not self.ward else None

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
