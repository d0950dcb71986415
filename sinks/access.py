"""Where the page and the WebSocket listen, and whom they let in."""

import errno
import hmac
import ipaddress
import os
import socket
import ssl
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

Role = Literal["view", "command"]

MIN_TOKEN_LENGTH = 12
VIEW_ONLY = "This token may only watch. Commands need the command token."
_MAKE_TOKEN = 'Make one with: python -c "import secrets; print(secrets.token_urlsafe())"'


class ServeError(Exception):
    """A server cannot start. The text gives the cause and the remedy."""


class NotAdmitted(Exception):
    """A request is not let in."""

    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """The address, limit and secrets that both servers share. Port 0 is any free port."""

    host: str
    port: int
    ws_port: int
    max_viewers: int
    view_token: str | None = field(default=None, repr=False)
    command_token: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    origins: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.has_tokens and not _is_loopback(self.host):
            raise ServeError(
                f"Other machines can reach {self.host}, so the dashboard needs a token there. "
                f"Set TPEWATCH_VIEW_TOKEN, TPEWATCH_COMMAND_TOKEN or both. {_MAKE_TOKEN}"
            )
        if self.view_token and self.view_token == self.command_token:
            raise ServeError(f"The view token is the command token too. They must differ. {_MAKE_TOKEN}")
        for origin in self.origins:
            if _site(origin) is None:
                raise ServeError(f'{origin!r} in dashboard.origins is not like "https://ward.example:8443".')

    @property
    def has_tokens(self) -> bool:
        return bool(self.view_token or self.command_token)

    def listen(self, port: int, what: str, flag: str) -> socket.socket:
        """A listening socket. `what` and `flag` word the error."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            listener = socket.create_server((self.host, port), family=family)
        except (OSError, OverflowError, TypeError) as error:
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                raise ServeError(
                    f"Port {port} is busy, so {what} cannot start. "
                    f"Stop the program that has it, or choose another with {flag}."
                ) from error
            raise ServeError(
                f"Cannot open {self.host} port {port} for {what}: {error}. Check dashboard.host and {flag}."
            ) from error
        listener.setblocking(False)
        return listener

    def url(self, scheme: Literal["http", "ws"], listener: socket.socket) -> str:
        """How this machine reaches `listener`."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        host = f"[{host}]" if ":" in host else host
        return f"{scheme}{'s' if self.tls else ''}://{host}:{listener.getsockname()[1]}/"

    def admit(self, host: str, origin: str | None, token: str | None) -> Role:
        """What a request with these Host and Origin headers and this token may do. Raises NotAdmitted."""
        name, port = _site(f"{'https' if self.tls else 'http'}://{host}") or ("", 0)
        listed = [site for site in map(_site, self.origins) if site]
        if origin is not None and _site(origin) not in [(name, port), (name, self.port), *listed]:
            raise NotAdmitted(
                HTTPStatus.FORBIDDEN, "A page from another site needs a place in dashboard.origins."
            )
        if self.has_tokens:
            return self._role(token or "")
        # Another site can point its own name at this machine, and would then pass for the same origin.
        if not _is_loopback(name) and name not in [listed_name for listed_name, _ in listed]:
            raise NotAdmitted(
                HTTPStatus.FORBIDDEN, "Use localhost, or list this address in dashboard.origins."
            )
        return "command"

    def _role(self, token: str) -> Role:
        roles: dict[Role, str | None] = {"command": self.command_token, "view": self.view_token}
        for role, secret in roles.items():
            if secret and hmac.compare_digest(secret.encode(), token.encode(errors="replace")):
                return role
        raise NotAdmitted(HTTPStatus.UNAUTHORIZED, "That token is wrong." if token else "A token is needed.")

    def too_many_viewers(self) -> str:
        """The refusal for one viewer past the limit."""
        return (
            f"The limit of {self.max_viewers} viewers is reached. Close one, or raise dashboard.max_viewers."
        )


def bearer(authorization: str | None) -> str | None:
    """The token in an Authorization header."""
    scheme, _, token = (authorization or "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def read_token(variable: str, path: str) -> str | None:
    """The token in the environment, or else in the file, or None."""
    token, origin = os.environ.get(variable, "").strip(), variable
    if not token:
        if not path:
            return None
        try:
            token, origin = Path(path).expanduser().read_text(encoding="utf-8-sig").strip(), path
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
            raise ServeError(
                f"Cannot read the token file {path}: {cause}. Mend it, or set {variable}."
            ) from None
    if len(token) < MIN_TOKEN_LENGTH or not (token.isascii() and token.isprintable()):
        raise ServeError(
            f"The token in {origin} must be one line of {MIN_TOKEN_LENGTH} or more ASCII characters. "
            + _MAKE_TOKEN
        )
    return token


def tls_context(cert_file: str, key_file: str) -> ssl.SSLContext | None:
    """A server context for the certificate, or None without one."""
    if not cert_file:
        if key_file:
            raise ServeError("dashboard.tls_key_file is set without dashboard.tls_cert_file. Set both.")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    # A TLS 1.3 session ticket arrives just as the client writes its request. That can stall a client
    # which reads on another thread, as `websockets.sync` does. Our connections are too few to need resuming.
    context.num_tickets = 0
    key = Path(key_file).expanduser() if key_file else None
    try:
        # Without a password, OpenSSL would stop to ask for one on the terminal.
        context.load_cert_chain(Path(cert_file).expanduser(), key, password="")
    except OSError as error:
        raise ServeError(
            f"Cannot load the TLS certificate {cert_file} with the key {key_file or cert_file}: "
            f"{error.strerror}. They must be matching PEM files, the key without a password."
        ) from error
    return context


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _site(url: str) -> tuple[str, int] | None:
    try:
        parts = urlsplit(url)
        port = parts.port or {"http": 80, "https": 443}[parts.scheme]
    except (ValueError, KeyError):
        return None
    return (parts.hostname, port) if parts.hostname else None
