"""Proves that a bed's events get through: in MQTT 3.1.1 a broker acknowledges what its access list denies.

The bed listens for its own events. If one doesn't come back, either writing or only reading is denied. To
tell which, events then go over a second connection, in MQTT 5, whose acknowledgements carry a verdict.
"""

import asyncio
import math
import time
from collections import Counter
from dataclasses import dataclass

from monitor.settings.mqtt import MqttSettings
from monitor.transports.items import Note, TransportError
from monitor.transports.mqtt import broker
from monitor.transports.mqtt.client import Client
from monitor.transports.reporter import Reporter
from sinks import wire
from sinks.events import Alarm, Event

ECHO_S = 3.0  # from the acknowledgement, which has waited in the same queue as the echo
RESEND_S = 5.0
ASK_AGAIN_S = 60.0
MAX_UNPROVEN = 256
# Once any event has come back, only these are listened for: a message in 5 s, beside 125 of ECG.
WATCHED = ("alarm", "window")
_MAX_HANG_UPS = 2

_Key = tuple[str, str]  # an event's type, and an alarm's id


@dataclass
class _Unproven:
    payload: bytes
    since: float = math.inf  # when the broker acknowledged it, or the first of those that it replaces
    denied: bool = False


class Proof:
    """Publishes a bed's events, and raises `events_denied` while the broker drops them."""

    def __init__(self, url: str, bed: str, settings: MqttSettings, report: Reporter) -> None:
        self._url, self._settings, self._report = url, settings, report
        self._prefix = broker.topic(bed, "events/")
        self._unproven: dict[_Key, _Unproven] = {}  # the newest of each key, in the order of sending
        self._witness: Client | None = None
        self._heard = self._said_unproven = False
        self._hang_ups: Counter[str] = Counter()  # in a row, by step: a broker may hang up on what it denies

    async def publish(self, client: Client, event: Event) -> None:
        key, entry = (event.type, event.id if isinstance(event, Alarm) else ""), _Unproven(wire.encode(event))
        if self._witness or not self._heard or event.type in WATCHED or key in self._unproven:
            if earlier := self._unproven.pop(key, None):
                entry.since, entry.denied = earlier.since, earlier.denied
            self._unproven[key] = entry
            if len(self._unproven) > MAX_UNPROVEN:
                del self._unproven[next(iter(self._unproven))]
        if not self._witness:
            await client.publish(self._prefix + event.type, entry.payload, 1, timeout=broker.ACK_TIMEOUT_S)
            entry.since = min(entry.since, time.monotonic())
        elif not await self._offer(self._witness, key, entry):
            self._report.refuse("denied", f"The broker denied {self._prefix}{event.type}.", time.monotonic())

    def hear(self, payload: bytes) -> None:
        """Take a message from one of the bed's event topics."""
        if self._witness:
            return
        if not self._heard:
            self._heard = True
            self._unproven = {k: e for k, e in self._unproven.items() if e.denied or k[0] in WATCHED}
        self._unproven = {key: entry for key, entry in self._unproven.items() if entry.payload != payload}
        self._judge()

    async def listen(self, client: Client) -> None:
        """Call on each new connection, before the first event."""
        self._unproven = {key: entry for key, entry in self._unproven.items() if entry.denied}
        self._heard = False
        if self._hang_ups["listen"] < _MAX_HANG_UPS:
            self._hang_ups["listen"] += 1
            await broker.together(self._subscribe(client, "+"), broker.until_lost(client))
            self._hang_ups["listen"] = 0

    async def watch(self, client: Client) -> None:
        """Runs for as long as the connection does."""
        narrowed = False
        while True:
            await asyncio.sleep(ECHO_S / 3)
            if self._heard and not narrowed:
                narrowed = True
                await self._subscribe(client, *WATCHED)
                await client.unsubscribe(self._prefix + "+", timeout=broker.ACK_TIMEOUT_S)
            if any(time.monotonic() - entry.since > ECHO_S for entry in self._unproven.values()):
                try:
                    if self._hang_ups["ask"] < _MAX_HANG_UPS:
                        await self._ask()
                except TransportError:
                    self._hang_ups["ask"] = 0
                self._no_verdict()
                await asyncio.sleep(ASK_AGAIN_S)

    async def _subscribe(self, client: Client, *types: str) -> None:
        await client.subscribe([(self._prefix + each, 0) for each in types], timeout=broker.ACK_TIMEOUT_S)

    async def _ask(self) -> None:
        self._hang_ups["ask"] += 1  # one that allows a user one connection ends the first
        async with broker.connect(self._url, self._settings, receive=lambda _: None, mqtt_5=True) as witness:
            self._witness = witness
            try:
                await broker.together(broker.until_lost(witness), self._resend(witness))
            finally:
                self._witness = None

    async def _resend(self, witness: Client) -> None:
        """Offer what is unproven or denied, so that standing alarms arrive once the list is mended."""
        while True:
            for key, entry in list(self._unproven.items()):
                if self._unproven.get(key) is entry and entry.since < math.inf:
                    await self._offer(witness, key, entry)
            if not self._heard and not self._unproven and not self._said_unproven:
                self._say_unproven("The broker accepts them, but that they reach a reader is unproven.")
            await asyncio.sleep(RESEND_S)
            self._hang_ups["ask"] = 0

    async def _offer(self, witness: Client, key: _Key, entry: _Unproven) -> bool:
        accepted = await witness.offer(self._prefix + key[0], entry.payload, broker.ACK_TIMEOUT_S)
        if not accepted:
            entry.denied, entry.since = True, time.monotonic()
            self._said_unproven = True  # the silence is explained
        elif self._unproven.get(key) is entry:
            del self._unproven[key]
        self._judge()
        return accepted

    def _judge(self) -> None:
        if any(entry.denied for entry in self._unproven.values()):
            self._alarm("The broker denies this bed's events")
        else:
            self._report.clear("events_denied")

    def _no_verdict(self) -> None:
        self._unproven = {key: entry for key, entry in self._unproven.items() if entry.denied}
        if self._heard:
            self._alarm("This bed's events no longer come back from the broker")
        elif not self._said_unproven:
            self._say_unproven("The broker gives no verdict in MQTT 5, so it may be dropping them unseen.")

    def _alarm(self, cause: str) -> None:
        message = (
            f"{cause}: alarms don't reach the central station or other programs. "
            f"In its access list, let this user read and write {self._prefix}#."
        )
        self._report.trouble("events_denied", message)

    def _say_unproven(self, what: str) -> None:
        self._said_unproven = True
        message = f"This bed's events can't be read back. {what} Let this user read {self._prefix}#."
        self._report.deliver(Note(message))
