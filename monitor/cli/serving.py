"""What the commands that keep running share: their outputs, their event loop, and Ctrl-C."""

import asyncio
import os
import sys
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from monitor.cli.config import overridden
from monitor.cli.event_file import event_file
from monitor.cli.failure import Failure
from monitor.cli.interrupts import on_interrupt
from monitor.cli.terminal import service_log
from monitor.service.outputs import OutputPlan
from monitor.settings import Settings
from monitor.transports.mqtt import loop
from sinks.access import ServeError

T = TypeVar("T")


@contextmanager
def output_plan(
    settings: Settings,
    address: tuple[str | None, int | None, int | None],
    events: str | None,
    *,
    no_browser: bool,
    no_dashboard: bool,
    append: bool,
) -> Iterator[OutputPlan]:
    """`address` is --host, --port and --ws-port."""
    host, port, ws_port = address
    dashboard = overridden(settings, "dashboard", host=host, port=port, ws_port=ws_port).dashboard
    serves = not no_dashboard or ws_port is not None or port is not None or dashboard.ws_port != 0
    endpoint = dashboard.endpoint() if serves else None
    # Without a screen, Python would start a text browser on top of our log.
    screen = sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    with event_file(events, append=append) as log:
        try:
            yield OutputPlan(
                endpoint=endpoint, page=not no_dashboard, browser=screen and not no_browser, log=log
            )
        except ServeError as error:  # the settings were sound, but a port is taken
            raise Failure(str(error)) from error


def serve(main: Callable[[asyncio.Event], Awaitable[T]]) -> T:
    """Run `main` with an event that Ctrl-C and SIGTERM set."""

    async def with_stop() -> T:
        stop, running = asyncio.Event(), asyncio.get_running_loop()
        on_interrupt(lambda: running.is_closed() or running.call_soon_threadsafe(stop.set))
        return await main(stop)

    with service_log():
        return loop.run(with_stop())


async def check_broker(settings: Settings) -> None:
    from monitor.transports.items import TransportError
    from monitor.transports.mqtt import broker

    broker.address(settings.mqtt.url)
    try:
        await broker.check(settings.mqtt.url, settings.mqtt)
    except TransportError as error:
        # A broker that is down may come back, so a supervisor should try again; a wrong setting won't mend.
        raise Failure(str(error)) if str(error).startswith("Can't reach") else error from None
