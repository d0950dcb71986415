"""The central station: every bed's events from the broker, and commands back through it."""

import asyncio
import logging
import time
from contextlib import suppress
from itertools import filterfalse

import aiomqtt
import msgspec

from monitor.service import history
from monitor.service.outputs import OutputPlan, Outputs, open_outputs
from monitor.service.past_cases import PastCases
from monitor.service.plan import is_wildcard, matches
from monitor.service.ward.catchup import Catchup
from monitor.service.ward.pulse import Pulse
from monitor.service.ward.remote_ecg import RemoteEcg
from monitor.service.ward.subscription import Subscription, end
from monitor.service.ward.vitals import Vitals
from monitor.settings import Settings
from monitor.transports.items import TransportError, check_bed
from monitor.transports.mqtt import broker
from sinks.events import Command, Event, Notice
from sinks.feed import Status, unmonitored
from sinks.wire import decode_event, encode

MAX_BEDS = 2000
MAX_MESSAGE_BYTES = 1 << 22
_TICK_S = 0.25
_COMPLAIN_S = 5.0
_log = logging.getLogger(__name__)


class _Presence(msgspec.Struct):
    online: bool


class Central:
    """Shows the beds that match any of `wildcards`. A plain name among them is a bed that must be there."""

    def __init__(self, wildcards: list[str], settings: Settings) -> None:
        self._wildcards, self._address = wildcards, broker.address(settings.mqtt.url)
        self._outputs = Outputs(None, None, None)
        self._pulse = Pulse()
        self._vitals = Vitals(self._pulse, self._totals, self._problems)
        self._catchup = Catchup(self._show, self._ask, lossless=False)
        self._ecg = RemoteEcg(self._catchup.station, self._ask)
        self._cases = PastCases(settings.cases.home, self._is_ours)
        subtopics = {"status": 1, "feed/+": 0, "events/+": 0, f"history/{self._catchup.station}": 0}
        self._subscription = Subscription(settings.mqtt, subtopics, self._receive)
        self._sending: set[asyncio.Task[None]] = set()
        self._refused, self._complained_at = 0, -_COMPLAIN_S

    async def run(self, plan: OutputPlan, stop: asyncio.Event) -> None:
        async with open_outputs(
            plan,
            self._command,
            routes=self._vitals.routes,
            ward=True,
            problems=self._problems_on_screen,
            ecg=self._ecg,
            cases=self._cases,
        ) as self._outputs:
            for bed in filterfalse(is_wildcard, self._wildcards):
                self._admit(bed)
            listening = asyncio.create_task(self._subscription.run(self._on_connect, self._on_loss))
            try:
                await self._tick_until(stop)
            finally:
                await end(listening)

    async def _tick_until(self, stop: asyncio.Event) -> None:
        tick, watched = 0, set[str]()
        while not stop.is_set():
            earlier, watched = watched, self._outputs.watched()
            for bed in watched if tick % 8 == 0 else watched - earlier:
                if bed in self._pulse:
                    self._publish(bed, "watch", b"{}")
            self._catchup.tick(watched)
            if tick % 4 == 0:
                for status in self._pulse.stand_ins():
                    self._catchup.live(status)
            tick += 1
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), _TICK_S)

    def _on_connect(self) -> None:
        _log.info("Listening to the beds on %s.", self._address)

    def _on_loss(self) -> None:
        for bed in self._pulse.statuses():
            self._pulse.lose(bed, "this station lost the broker.")

    def _receive(self, bed: str, subtopic: str, message: aiomqtt.Message) -> None:
        try:
            if len(message.payload) > MAX_MESSAGE_BYTES:
                raise ValueError(f"it is over {MAX_MESSAGE_BYTES} bytes")
            if subtopic == "status":
                self._on_presence(bed, message.payload)
            elif message.retain or not self._admit(bed):
                return
            elif subtopic.startswith("history/"):
                self._catchup.reply(bed, message.payload)
                self._ecg.reply(bed, message.payload)
            else:
                self._on_event(bed, message.payload)
        except (ValueError, RecursionError, TransportError) as error:
            self._refused += 1
            if time.monotonic() - self._complained_at > _COMPLAIN_S:
                self._complained_at = time.monotonic()
                _log.warning("A message on %.100s was refused: %.200s", message.topic.value, error)

    def _is_ours(self, bed: str) -> bool:
        return any(matches(bed, wildcard) for wildcard in self._wildcards)

    def _admit(self, bed: str) -> bool:
        if bed in self._pulse:
            return True
        if not self._is_ours(bed):
            return False
        if len(self._pulse) >= MAX_BEDS:
            raise ValueError(f"this station has {MAX_BEDS} beds already. Give each station some with --bed")
        check_bed(bed)
        status = unmonitored(bed, self._address)
        self._pulse.beat(status)
        self._catchup.live(status)
        return True

    def _on_presence(self, bed: str, payload: bytes) -> None:
        # An empty message is how a bed that is gone for good has its retained status removed.
        if payload and not msgspec.json.decode(payload, type=_Presence).online and self._admit(bed):
            self._pulse.lose(bed, "its instance is gone.")

    def _on_event(self, bed: str, payload: bytes) -> None:
        event = decode_event(payload)
        if event.bed != bed:  # access lists guard topics, so the topic has the last word
            raise ValueError("it names another bed")
        if isinstance(event, Status) and self._pulse.beat(event):
            self._catchup.doubt(bed)
        self._catchup.live(event)
        self._outputs.emit(event)

    def _show(self, event: Event) -> None:
        self._vitals.add(event)
        self._outputs.show(event)

    def _ask(self, bed: str, request: history.HistoryRequest) -> None:
        self._publish(bed, "history", msgspec.json.encode(request))

    def _command(self, bed: str, command: Command) -> None:
        status = self._pulse.statuses()[bed]
        failure = Notice(
            bed=bed, t=status.t, message=f"{command.command} was not sent: the bed is out of reach."
        )
        if status.state == "unmonitored":
            self._say(failure)
        else:
            self._publish(bed, "command", encode(command), failure)

    def _publish(self, bed: str, subtopic: str, payload: bytes, failure: Notice | None = None) -> None:
        async def publish() -> None:
            sent = await broker.publish(self._subscription.client, broker.topic(bed, subtopic), payload)
            if failure and not sent:
                self._say(failure)

        self._sending.add(task := asyncio.create_task(publish()))
        task.add_done_callback(self._sending.discard)

    def _say(self, notice: Notice) -> None:
        self._outputs.show(notice)
        self._outputs.emit(notice)

    def _totals(self) -> dict[str, tuple[str, int]]:
        return {"refused_events": ("Messages from the broker that were no events", self._refused)}

    def _problems(self) -> list[str]:
        if not self._subscription.client:
            return ["no broker"]
        return [] if len(self._pulse) else ["no beds"]

    def _problems_on_screen(self) -> list[str]:
        sentences = {
            "no broker": f"This station has lost the broker at {self._address}, so it sees no bed.",
            "no beds": "The broker answers, but no bed has reported. Check that the monitors are running.",
        }
        return [sentences[problem] for problem in self._problems()]
