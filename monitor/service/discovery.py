"""Finds beds by wildcard, and keeps each one's first messages until its worker listens."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import aiomqtt

from monitor.case.folder import recent_beds
from monitor.service.plan import in_shard, matches
from monitor.service.subscription import Subscription
from monitor.settings import Settings
from monitor.transports import broker
from monitor.transports.items import TransportError, check_bed

_MAX_EARLY_BYTES = 32 << 20
_MAX_EARLY_S = 60.0
_MAX_NAMES = 10_000
_log = logging.getLogger(__name__)


@dataclass
class _Early:
    since: float
    payloads: list[bytes] = field(default_factory=list)
    size: int = 0


class Discovery:
    """`add(bed, sending)` is called once for each bed of this shard; if sending, `hand_over` follows."""

    def __init__(
        self,
        wildcards: Sequence[str],
        named: Sequence[str],
        settings: Settings,
        add: Callable[[str, bool], None],
        hand_over: Callable[[str, list[bytes]], None],
    ) -> None:
        self.refused = 0
        self._wildcards, self._settings, self._add, self._hand_over = wildcards, settings, add, hand_over
        self._ours = set(named)
        self._others: set[str] = set()
        self._early: dict[str, _Early] = {}
        self._subscription = Subscription(settings.mqtt, {"hello": 0, "ecg": 0, "status": 0}, self._receive)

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
        await self._subscription.run(listening, self._early.clear)

    def _receive(self, bed: str, subtopic: str, message: aiomqtt.Message) -> None:
        if message.retain:
            return
        if bed not in self._ours and bed not in self._others and subtopic != "status" and self._consider(bed):
            self._early[bed] = _Early(time.monotonic())
            self._add(bed, True)
        if not (early := self._early.get(bed)):
            return
        if subtopic == "ecg":
            early.payloads.append(message.payload)
            early.size += len(message.payload)
        # The bed's link says that it is online once it has subscribed.
        if subtopic == "status" and message.payload == broker.ONLINE:
            self._hand_over(bed, self._early.pop(bed).payloads)
        elif early.size > _MAX_EARLY_BYTES or time.monotonic() - early.since > _MAX_EARLY_S:
            del self._early[bed]

    def _consider(self, bed: str) -> bool:
        wanted = any(matches(bed, wildcard) for wildcard in self._wildcards)
        if wanted and in_shard(bed, self._settings.service.shard) and self._admit(bed):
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
