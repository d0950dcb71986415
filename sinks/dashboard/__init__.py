"""The dashboard: it consumes events and sends commands, for one bed or for many."""

import asyncio
import importlib.util
import logging
import re
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.web import Application

from sinks.access import Endpoint
from sinks.dashboard.bed import BedState
from sinks.dashboard.downloads import CaseDownload, Download
from sinks.dashboard.pages import Asset, CasesPage, Figures, Page, Route, ServiceRoute
from sinks.dashboard.sources import CaseSource, EcgSource
from sinks.dashboard.station import FOLDER, Station
from sinks.dashboard.viewer import Viewer
from sinks.events import Command, Event

__all__ = ["Dashboard"]

MAX_REQUEST_BYTES = 8192
IDLE_S = 60.0
PING_S = 30.0
FIGURES_AFTER_S = 3.0  # unless a browser asks sooner: the service starts first


def _is_no_cancellation(record: logging.LogRecord) -> bool:
    """Tornado reports a request that Ctrl-C cuts short as a failure, with a traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


class Dashboard:
    """The web server. `/` is the only bed's page or, with more beds or `ward`, a tile for each."""

    def __init__(
        self,
        endpoint: Endpoint,
        on_command: Callable[[str, Command], None],
        *,
        routes: Mapping[str, Route] | None = None,
        ward: bool = False,
        problems: Callable[[], list[str]] = list,
        ecg: EcgSource | None = None,
        cases: CaseSource | None = None,
    ) -> None:
        self.url = ""
        self._station = Station(endpoint, on_command, ward, ecg, cases, problems)
        self._routes = routes or {}
        self._viewers: set[Viewer] = set()
        self._running: tuple[HTTPServer, asyncio.TimerHandle] | None = None

    async def start(self) -> None:
        """Listens, or raises ServeError."""
        endpoint = self._station.endpoint
        listener = endpoint.listen(endpoint.port, "the dashboard", "--port")
        self.url = endpoint.url("http", listener)
        # Tornado warns of every port probe and refused certificate.
        logging.getLogger("tornado.general").setLevel(logging.ERROR)
        logging.getLogger("asyncio").addFilter(_is_no_cancellation)
        server = HTTPServer(
            self._application(),
            ssl_options=endpoint.tls,
            max_body_size=MAX_REQUEST_BYTES,
            idle_connection_timeout=IDLE_S,
            body_timeout=IDLE_S,
        )
        server.add_socket(listener)
        self._running = server, asyncio.get_running_loop().call_later(FIGURES_AFTER_S, self._station.figures)

    def publish(self, event: Event) -> None:
        """Takes in an event of any bed, on the event loop. Never blocks."""
        beds = self._station.beds
        if event.bed not in beds:
            beds[event.bed] = BedState(event.bed)
        beds[event.bed].add(event, time.monotonic())

    def watched(self) -> set[str]:
        """The beds whose page is open."""
        return {viewer.bed_name for viewer in self._viewers if viewer.bed_name}

    async def stop(self) -> None:
        """Closes every connection. Open pages cover their numbers and wait for the service's return."""
        if self._running is None:
            return
        (server, timer), self._running = self._running, None
        timer.cancel()
        server.stop()
        for viewer in list(self._viewers):
            viewer.close()
            viewer.on_close()
        await server.close_all_connections()

    def _application(self) -> Application:
        handlers: list[Any] = [
            (r"/", Page),
            (r"/feed", Viewer, {"viewers": self._viewers}),
            (r"/bed/([^/]+)", Page),
            (r"/bed/([^/]+)/feed", Viewer, {"viewers": self._viewers}),
            (r"/bed/([^/]+)/(report\.html|windows\.csv)", Download),
            (r"/cases", CasesPage),
            (r"/cases/([^/]+)/([^/]+)", CasesPage),
            (r"/cases/([^/]+)/([^/]+)/feed", Viewer, {"viewers": self._viewers}),
            (r"/cases/([^/]+)/([^/]+)/(report\.html|windows\.csv|ecg\.edf)", CaseDownload),
            (r"/static/figures\.json", Figures),
            (r"/static/(bokeh\.min\.js)", Asset, {"path": str(_bokeh_scripts())}),
            (r"/static/([\w.-]+)", Asset, {"path": str(FOLDER / "static")}),
        ]
        handlers += [
            (re.escape(path), ServiceRoute, {"route": route}) for path, route in self._routes.items()
        ]
        return Application(
            handlers,
            station=self._station,
            template_path=str(FOLDER / "templates"),
            websocket_max_message_size=MAX_REQUEST_BYTES,
            websocket_ping_interval=PING_S,
            log_function=lambda handler: None,  # an access log would hold tokens and bed names
        )


def _bokeh_scripts() -> Path:
    """The installed Bokeh's own BokehJS, found without importing it."""
    package = importlib.util.find_spec("bokeh")
    assert package and package.origin
    return Path(package.origin).parent / "server" / "static" / "js"
