"""Reaching an MQTT broker: its address, TLS, credentials and topics."""

import asyncio
import contextlib
import logging
import os
import socket
import ssl
import uuid
from collections.abc import AsyncIterator, Callable, Coroutine
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import aiomqtt
import msgspec

from monitor.settings.mqtt import MqttSettings
from monitor.transports.items import TransportError, check_bed
from monitor.transports.mqtt.client import Client

TIMEOUT_S = 5.0
ACK_TIMEOUT_S = 60.0  # an acknowledgement may wait behind a backlog of samples; the keep-alive finds a loss
RETRY_S = 0.5
KEEPALIVE_S = 5  # the broker sends a silent client's will after one and a half of these
MAX_QUEUED_MESSAGES = 10_000
USERNAME_VARIABLE, PASSWORD_VARIABLE = "TPEWATCH_MQTT_USERNAME", "TPEWATCH_MQTT_PASSWORD"
ONLINE, OFFLINE = b'{"online": true}', b'{"online": false}'

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_CREDENTIALS = f"Set {USERNAME_VARIABLE} and {PASSWORD_VARIABLE}, or credentials_file under [mqtt]"

# Every failure is reported in our own words; the client would add tracebacks.
_client_log = logging.getLogger(f"{__name__}.client")
_client_log.setLevel(logging.CRITICAL)


def topic(bed: str, subtopic: str) -> str:
    """`tpewatch/BED/subtopic`, for a name that is exactly one level of a topic."""
    check_bed(bed)
    return f"tpewatch/{bed}/{subtopic}"


def address(url: str) -> str:
    """The broker's URL, checked and with its port."""
    scheme, host, port = _split(url)
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"


@contextlib.asynccontextmanager
async def connect(
    url: str,
    settings: MqttSettings,
    *,
    will: aiomqtt.Will | None = None,
    receive: Callable[[aiomqtt.Message], None] | None = None,
    mqtt_5: bool = False,
) -> AsyncIterator[Client]:
    """A new client, connected. Raises `TransportError` if it can't be, and `aiomqtt.MqttError` later.

    With `receive`, each message goes there at once, and `client.messages` only reports the loss.
    """
    scheme, host, port = _split(url)
    username, password = _credentials(settings)
    client = Client(
        host,
        port,
        username=username,
        password=password,
        identifier=f"tpewatch-{uuid.uuid4().hex[:14]}",
        tls_context=_tls(scheme, settings),
        protocol=aiomqtt.ProtocolVersion.V5 if mqtt_5 else aiomqtt.ProtocolVersion.V311,
        will=will,
        keepalive=KEEPALIVE_S,
        timeout=TIMEOUT_S,
        logger=_client_log,
        receive=receive,
        max_queued_incoming_messages=MAX_QUEUED_MESSAGES,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    try:
        await client.__aenter__()
    except (aiomqtt.MqttError, OSError, ValueError) as error:
        client.abandon()
        raise TransportError(_explain(url, error)) from None
    except asyncio.CancelledError:
        client.abandon()
        raise
    try:
        yield client
    finally:
        try:
            client.timeout = 1.0
            with contextlib.suppress(aiomqtt.MqttError, OSError):
                await client.__aexit__(None, None, None)
        finally:
            client.abandon()


async def publish(client: aiomqtt.Client | None, name: str, message: bytes) -> bool:
    """Whether the broker took the message. For a client that was made with `receive`."""
    if not client:
        return False
    try:
        # The client would wait out its timeout for an acknowledgement that a dead broker can't send.
        await together(client.publish(name, message, qos=1), until_lost(client))
    except aiomqtt.MqttError:
        return False
    return True


def is_online(status: bytes) -> bool:
    """What a message on a bed's `status` topic says."""
    try:
        return msgspec.json.decode(status, type=dict).get("online") is True
    except (ValueError, RecursionError):
        return False


async def check(url: str, settings: MqttSettings) -> None:
    """Raise `TransportError` unless the broker lets us in now."""
    async with connect(url, settings):
        pass


async def subscribe(client: aiomqtt.Client, topics: list[tuple[str, int]]) -> None:
    """Subscribe to each topic at its QoS. If some are refused, the rest stand, and this raises."""
    answers = zip(topics, await client.subscribe(topics), strict=True)
    if refused := [name for (name, _), granted in answers if getattr(granted, "is_failure", False)]:
        raise TransportError(
            f"The broker doesn't let this user read {', '.join(refused)}. Check its access list."
        )


async def until_lost(client: aiomqtt.Client) -> None:
    """Raise `aiomqtt.MqttError` when a client that was made with `receive` loses its broker."""
    async for _ in client.messages:
        pass


async def together(*jobs: Coroutine[Any, Any, None]) -> None:
    """Run the jobs of one connection until the first ends, and raise its error."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        # Before Python 3.12, the client's wait_for can swallow a cancellation.
        while pending := [task for task in tasks if task.cancel()]:
            await asyncio.wait(pending, timeout=0.1)
        errors = [task.exception() for task in tasks if not task.cancelled()]
    if error := next(filter(None, errors), None):
        raise error


def _split(url: str) -> tuple[str, str, int]:
    if "@" in url:  # and so it is not repeated
        raise TransportError(
            f"Keep credentials out of the broker's URL, where others see them. {_CREDENTIALS}."
        )
    try:
        parts = urlsplit(url)
        if (
            parts.scheme in _PORTS
            and parts.hostname
            and parts.port != 0
            and parts.path in ("", "/")
            and not parts.query
        ):
            return parts.scheme, parts.hostname, parts.port or _PORTS[parts.scheme]
    except ValueError:
        pass
    raise TransportError("That is no broker address. Write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS.")


def _credentials(settings: MqttSettings) -> tuple[str | None, str | None]:
    if username := os.environ.get(USERNAME_VARIABLE):
        return username, os.environ.get(PASSWORD_VARIABLE)
    if not settings.credentials_file:
        if os.environ.get(PASSWORD_VARIABLE):
            raise TransportError(f"{PASSWORD_VARIABLE} is set without {USERNAME_VARIABLE}. Set both.")
        return None, None
    try:
        lines = Path(settings.credentials_file).expanduser().read_text("utf-8-sig").splitlines()
    except OSError as error:
        raise TransportError(
            f"Can't read {settings.credentials_file}: {error.strerror}. Check credentials_file under [mqtt]."
        ) from None
    except UnicodeError:
        lines = []
    username, colon, password = (lines[0] if lines else "").partition(":")
    if not (username and colon):
        raise TransportError(f"{settings.credentials_file} must hold one line of UTF-8: USER:PASSWORD.")
    return username, password


def _tls(scheme: str, settings: MqttSettings) -> ssl.SSLContext | None:
    files = [os.path.expanduser(name) for name in (settings.ca_file, settings.cert_file, settings.key_file)]
    if scheme == "mqtt":
        if any(files):
            raise TransportError("[mqtt] names TLS files, but mqtt:// is not encrypted. Write mqtts://.")
        return None
    try:
        return _tls_context(*files)
    except OSError as error:
        raise TransportError(
            f"Can't load {' and '.join(filter(None, files))}: {error.strerror}. "
            "ca_file, cert_file and key_file under [mqtt] must be PEM files without a passphrase."
        ) from None


@lru_cache(maxsize=4)  # loading the system's authorities would hold the loop at every attempt of every bed
def _tls_context(ca_file: str, cert_file: str, key_file: str) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=ca_file or None)
    # From 3.13 Python sets this, and refuses an authority made by mosquitto's manual: it has no key usage.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if cert_file or key_file:
        context.load_cert_chain(cert_file, key_file or None, password="")
    return context


def _explain(url: str, error: Exception) -> str:
    broker, cause = f"broker at {address(url)}", str(error)
    if "CERTIFICATE_VERIFY_FAILED" in cause:
        reason = cause.partition("verify failed: ")[2].partition(" (_ssl")[0].rstrip(".")
        return f"The {broker} has a certificate that can't be trusted: {reason}. Check ca_file under [mqtt]."
    if "authorized" in cause or "password" in cause:
        return f"The {broker} refused the login. {_CREDENTIALS}."
    if "SSL" in cause or "timed out" in cause or "reset" in cause:
        return (
            f"The {broker} doesn't answer as expected ({cause}). "
            "Check the port, whether it takes mqtt:// or mqtts://, and whether it asks for cert_file."
        )
    return f"Can't reach the {broker} ({cause}). Check the address, and that the broker is running."
