"""Finds beds by wildcard, and keeps each one's first messages until its worker listens."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import aiomqtt

from monitor.case.folder import recent_beds
from monitor.service.plan import in_shard, matches
from monitor.service.ward.subscription import Subscription
from monitor.settings import Settings
from monitor.transports.items import TransportError, check_bed
from monitor.transports.mqtt import broker
from sinks.events import Command
from sinks.wire import WireError, decode_command

_MAX_EARLY_BYTES = 32 << 20
_MAX_EARLY_S = 60.0
_MAX_NAMES = 10_000
_log = logging.getLogger(__name__)


@dataclass
class _Early:
    since: float
    payloads: list[bytes] = field(default_factory=list)
    size: int = 0
    new_patient: bool = False
    online: bool = False
    begun: bool = False


class Discovery:
    """`add(bed, sending)` is called once for each bed of this shard; if sending, `hand_over` follows."""

    def __init__(
        self,
        wildcards: Sequence[str],
        named: Sequence[str],
        settings: Settings,
        add: Callable[[str, bool], None],
        hand_over: Callable[[str, list[bytes] | Command], None],
    ) -> None:
        self.refused = 0
        self._wildcards, self._settings, self._add, self._hand_over = wildcards, settings, add, hand_over
        self._ours = set(named)
        self._others: set[str] = set()
        self._early: dict[str, _Early] = {}
        subtopics = {"hello": 0, "ecg": 0, "status": 0, "command": 1}
        self._subscription = Subscription(settings.mqtt, subtopics, self._receive)

    @property
    def listening(self) -> bool:
        return self._subscription.client is not None

    async def run(self) -> None:
        def listening() -> None:
            address = broker.address(self._settings.mqtt.url)
            _log.info("Waiting for beds that match %s on %s.", " or ".join(self._wildcards), address)

        cases = self._settings.cases
        # A bed that fell silent while we were down must raise no_data, and not just be gone.
        for bed in recent_beds(cases.home, cases.ask_after_s) if cases.record else ():
            if bed not in self._ours and self._consider(bed):
                self._add(bed, False)
        await self._subscription.run(listening, self._give_up_all)

    def begun(self, bed: str) -> None:
        """The bed's worker has its case."""
        if early := self._early.get(bed):
            early.begun = True
            self._settle(bed, early)

    def _receive(self, bed: str, subtopic: str, message: aiomqtt.Message) -> None:
        if message.retain or (subtopic == "command" and not self._keeps(bed, message.payload)):
            return
        if bed not in self._ours and bed not in self._others and subtopic != "status" and self._consider(bed):
            self._early[bed] = _Early(time.monotonic())
            self._add(bed, True)
        if not (early := self._early.get(bed)):
            return
        if subtopic == "ecg":
            early.payloads.append(message.payload)
            early.size += len(message.payload)
        early.new_patient |= subtopic == "command"
        # The bed's link says that it is online once it has subscribed.
        early.online |= subtopic == "status" and message.payload == broker.ONLINE
        self._settle(bed, early)

    def _keeps(self, bed: str, payload: bytes) -> bool:
        """Whether this is `new_patient` for a bed that doesn't listen yet. Other commands for one are logged.

        A link that is just subscribing may hear the command too, and only that one is harmless twice.
        """
        early = self._early.get(bed)
        if (bed in self._ours and (not early or early.online)) or not self._wanted(bed):
            return False
        try:
            name = decode_command(payload).command
        except WireError as error:
            _log.warning("%s: %s", bed, error)
            return False
        if name != "new_patient" and early:
            _log.warning("%s: %s came while the bed was starting. Check that it was done.", bed, name)
        elif name != "new_patient" or bed in self._others:
            _log.warning(
                "%s: %s was not done: the bed is not monitored yet. Send it again once it is.", bed, name
            )
        return name == "new_patient"

    def _settle(self, bed: str, early: _Early) -> None:
        spent = early.size > _MAX_EARLY_BYTES or time.monotonic() - early.since > _MAX_EARLY_S
        # A standby has no case. It must not keep the command, and end a later patient's case with it.
        if early.online and (not early.new_patient or (early.begun and not spent)):
            del self._early[bed]
            if early.new_patient:
                self._hand_over(bed, Command("new_patient"))
            self._hand_over(bed, early.payloads)
        elif spent:
            self._give_up(bed)

    def _give_up(self, bed: str) -> None:
        if self._early.pop(bed).new_patient:
            _log.warning("%s: new_patient was not done: the bed did not start in time. Send it again.", bed)

    def _give_up_all(self) -> None:
        for bed in list(self._early):
            self._give_up(bed)

    def _wanted(self, bed: str) -> bool:
        matching = any(matches(bed, wildcard) for wildcard in self._wildcards)
        return matching and in_shard(bed, self._settings.service.shard)

    def _consider(self, bed: str) -> bool:
        if self._wanted(bed) and self._admit(bed):
            self._ours.add(bed)
            return True
        if len(self._others) >= _MAX_NAMES:
            self._others.clear()
        self._others.add(bed)
        return False

    def _admit(self, bed: str) -> bool:
        limit = self._settings.service.max_beds
        try:
            check_bed(bed)
            if len(self._ours) < limit:
                return True
            _log.error("%s is NOT monitored: this instance has %d beds. Raise service.max_beds.", bed, limit)
        except TransportError as error:
            _log.error("A bed is NOT monitored: %s", error)
        self.refused += 1
        return False
