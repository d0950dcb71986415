"""What the dashboard answers over HTTP: pages, their files, and the service's own routes."""

import asyncio
import json
import re
from collections.abc import Callable
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, unquote

import msgspec
from tornado.web import HTTPError, RequestHandler, StaticFileHandler

from sinks.access import NotAdmitted, Role, bearer
from sinks.dashboard.bed import BedState
from sinks.dashboard.sources import NotAvailable
from sinks.dashboard.station import FOLDER, Station, build
from sinks.events import POINT_BOUNDS
from sinks.timeline import local_time
from sinks.words import LIMITS

Route = Callable[[], tuple[int, str, bytes]]

COOKIE_DAYS = 30
# Named in the page, they load side by side and not import by import.
_BED_MODULES = sorted(
    {file.name for file in FOLDER.glob("static/*.js")} - {"ward.js", "tile.js", "cases.js", "address.js"}
)
# BokehJS writes its styles inline, and looks for features with eval.
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self' ws: wss:; frame-ancestors 'none'; base-uri 'none'"
)


class Guarded(RequestHandler):
    """Lets a request through only if the endpoint admits it."""

    role: Role

    @property
    def station(self) -> Station:
        return self.settings["station"]

    @property
    def _cookie_name(self) -> str:
        # Cookies ignore ports, and two services on one machine may have different tokens.
        return "tpewatch-" + re.sub(r"\W", "-", self.request.host, flags=re.ASCII)

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        self.set_header("Cache-Control", "no-store")
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("X-Content-Type-Options", "nosniff")

    def prepare(self) -> None:
        headers = self.request.headers
        token = bearer(headers.get("Authorization")) or self.get_argument("token", None)
        token = token or unquote(self.get_cookie(self._cookie_name) or "")
        try:
            self.role = self.station.endpoint.admit(self.request.host, headers.get("Origin"), token)
        except NotAdmitted as refusal:
            self.refuse(refusal.status, str(refusal))

    def refuse(self, status: HTTPStatus, message: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(f"{message}\n")

    def bed(self, name: str) -> BedState:
        if name not in self.station.beds:
            raise HTTPError(HTTPStatus.NOT_FOUND)
        return self.station.beds[name]

    def log_exception(self, *exception: Any) -> None:
        # Tornado logs the request's address, which may hold a token.
        self.request.uri = self.request.path
        if not isinstance(exception[1], HTTPError):
            super().log_exception(*exception)


class Page(Guarded):
    """A bed's page or the ward's. A token in the address or the form moves into a cookie."""

    async def get(self, *names: str) -> None:
        self._remember_token()
        name = names[0] if names else self.station.only_bed()
        if name is None:
            self.show("ward.html")
        elif name in self.station.beds:
            self.show_bed("bed", name)
        else:
            self.refuse(HTTPStatus.NOT_FOUND, f"There is no bed named {name}.")

    def post(self, *_names: str) -> None:
        if self.get_argument("sign_out", None):
            self.clear_cookie(self._cookie_name)
        else:
            self._remember_token()
        self.redirect(self.request.path, status=HTTPStatus.SEE_OTHER)

    def show(self, template: str, **values: object) -> None:
        role = self.role if self.station.endpoint.has_tokens else None
        self.render(template, build=build(), has_cases=self.station.cases is not None, role=role, **values)

    def show_bed(self, folder: str, name: str, *case: str) -> None:
        self.station.figures()
        path = "".join(f"/{quote(part, safe='')}" for part in (folder, name, *case))
        self.show(
            "bed.html",
            bed=name,
            path=path,
            review=bool(case),
            modules=_BED_MODULES,
            limits=json.dumps(LIMITS),
            point_bounds=POINT_BOUNDS,
        )

    def _remember_token(self) -> None:
        if token := self.get_argument("token", None):
            self.set_cookie(
                self._cookie_name,
                quote(token, safe=""),
                expires_days=COOKIE_DAYS,
                httponly=True,
                samesite="Lax",
                secure=self.station.endpoint.tls is not None,
            )

    def refuse(self, status: HTTPStatus, message: str) -> None:
        self.set_status(status)
        self.render("refused.html", message=message, ask_token=status == HTTPStatus.UNAUTHORIZED)


class CasesPage(Page):
    """The list of stored cases, or one of them for review."""

    async def get(self, *names: str) -> None:
        self._remember_token()
        try:
            cases = self.station.stored_cases()
            if names:
                await asyncio.to_thread(lambda: next(cases.events(*names)))
                return self.show_bed("cases", *names)
            rows, problems = await asyncio.to_thread(cases.listing)
        except NotAvailable as error:
            return self.refuse(HTTPStatus.NOT_FOUND, str(error))
        listed = []
        for row in rows:
            start = None if row.start_unix_s is None else local_time(row.start_unix_s)
            began = f"{start:%Y-%m-%d %H:%M:%S}" if start else row.case
            running = self.station.is_running(row.bed, row.case)
            listed.append(msgspec.structs.asdict(row) | {"began": began, "running": running})
        self.show("cases.html", rows=msgspec.json.encode(listed).decode(), problems=problems)


class Figures(Guarded):
    async def get(self) -> None:
        self.set_header("Content-Type", "application/json")
        self.write(await self.station.figures())


class ServiceRoute(Guarded):
    """A route of the service's own, such as its health."""

    def initialize(self, route: Route) -> None:
        self._route = route

    def get(self) -> None:
        status, media, body = self._route()
        self.set_status(status)
        self.set_header("Content-Type", media)
        self.write(body)


class Asset(StaticFileHandler):
    """Scripts and styles. They hold no patient data, and the page that asks for a token needs them."""

    def set_extra_headers(self, path: str) -> None:
        self.set_header("Cache-Control", "no-cache")

    def get_content_type(self) -> str:
        # Windows may have .js registered as plain text, which browsers refuse to run as a module.
        return "text/javascript" if self.path.endswith(".js") else super().get_content_type()

    def log_exception(self, *exception: Any) -> None:
        if not isinstance(exception[1], HTTPError):
            super().log_exception(*exception)
