"""Where the main process sends events: the page, the WebSocket, the JSON Lines file and the terminal."""

import logging
import threading
import webbrowser
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from sinks.access import Endpoint
from sinks.dashboard import Dashboard
from sinks.dashboard.sources import CaseSource, EcgSource
from sinks.events import Alarm, Command, Downtime, Event, Mark, Notice
from sinks.feed import Status
from sinks.log import LineWriter, log_event
from sinks.websocket import EventSocket
from sinks.words import downtime_text

STILL_STARTING = "Still starting. After an install, compiling the analysis takes up to a minute."
_log = logging.getLogger(__name__)

Routes = Mapping[str, Callable[[], tuple[int, str, bytes]]]


@dataclass(frozen=True, kw_only=True)
class OutputPlan:
    """What the flags asked for."""

    endpoint: Endpoint | None  # None serves nothing
    page: bool
    browser: bool
    log: LineWriter | None


@dataclass(frozen=True)
class Outputs:
    """Hands events to the sinks. No method blocks."""

    page: Dashboard | None
    socket: EventSocket | None
    log: LineWriter | None

    def show(self, event: Event) -> None:
        """Send an event to the page alone, which also takes past events."""
        if self.page:
            self.page.publish(event)

    def emit(self, event: Event) -> None:
        """Send an event to the WebSocket, the file and the terminal, which must get each event once."""
        if self.socket:
            self.socket.publish(event)
        if self.log:
            log_event(self.log, event)
        _to_terminal(event)

    def watched(self) -> set[str]:
        return self.page.watched() if self.page else set()


@asynccontextmanager
async def open_outputs(
    plan: OutputPlan,
    on_command: Callable[[str, Command], None],
    *,
    routes: Routes | None = None,
    ward: bool = False,
    problems: Callable[[], list[str]] = list,
    ecg: EcgSource | None = None,
    cases: CaseSource | None = None,
) -> AsyncIterator[Outputs]:
    page = socket = None
    async with AsyncExitStack() as stack:
        if plan.endpoint and plan.page:
            page = Dashboard(
                plan.endpoint, on_command, routes=routes, ward=ward, problems=problems, ecg=ecg, cases=cases
            )
            await page.start()
            stack.push_async_callback(page.stop)
        if plan.endpoint:
            socket = EventSocket(plan.endpoint, on_command)
            await socket.start()
            stack.push_async_callback(socket.stop)
            _log.info("WebSocket: %s", socket.url)
        if page:
            _log.info("Dashboard: %s (research software, not a medical device; Ctrl-C stops it)", page.url)
        if page and plan.browser:
            # Some browsers don't return until they are closed.
            threading.Thread(target=webbrowser.open, args=(page.url,), daemon=True).start()
        yield Outputs(page, socket, plan.log)


def starting(bed: str) -> Status:
    """A bed's heartbeat until its analysis is loaded."""
    return Status(
        bed=bed, t=0.0, case="", state="waiting", source="the analysis, which is starting", starting=True
    )


def _to_terminal(event: Event) -> None:
    if isinstance(event, Alarm):
        state = "latched" if event.latched and event.state == "raised" else event.state
        level = logging.WARNING if state == "raised" else logging.INFO
        text = f"{event.kind} alarm ({event.priority}) {state}: {event.message}"
    elif isinstance(event, Notice | Mark):
        level, text = logging.INFO, event.message if isinstance(event, Notice) else event.what
    elif isinstance(event, Downtime):
        level, text = logging.INFO, downtime_text(event)
    else:
        return
    _log.log(level, "%s at %.0f s: %s", event.bed, event.t, text)
