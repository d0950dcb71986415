"""A connection that listens to many beds at once, for as long as it takes."""

import asyncio
import logging
from collections.abc import Callable

import aiomqtt

from monitor.settings.mqtt import MqttSettings
from monitor.transports.items import TransportError
from monitor.transports.mqtt import broker

_log = logging.getLogger(__name__)


class Subscription:
    """`receive(bed, subtopic, message)` gets each of `subtopics`, which map to their QoS, for every bed."""

    def __init__(
        self,
        settings: MqttSettings,
        subtopics: dict[str, int],
        receive: Callable[[str, str, aiomqtt.Message], None],
    ) -> None:
        self.client: aiomqtt.Client | None = None
        self._settings, self._receive = settings, receive
        self._topics = [(f"tpewatch/+/{subtopic}", qos) for subtopic, qos in subtopics.items()]

    async def run(self, on_connect: Callable[[], None], on_loss: Callable[[], None]) -> None:
        """Until cancelled, through any loss of the broker."""
        said = None
        while True:
            try:
                async with broker.connect(self._settings.url, self._settings, receive=self._split) as client:
                    await broker.subscribe(client, self._topics)
                    self.client, said = client, None
                    on_connect()
                    await broker.together(broker.until_lost(client))
            except TransportError as error:
                problem = str(error)
            except aiomqtt.MqttError:
                problem = f"Lost the broker at {broker.address(self._settings.url)}."
            if self.client:
                self.client = None
                on_loss()
            if problem != said:
                _log.warning("%s Trying again.", said := problem)
            await asyncio.sleep(broker.RETRY_S)

    def _split(self, message: aiomqtt.Message) -> None:
        _, bed, subtopic = message.topic.value.split("/", 2)
        self._receive(bed, subtopic, message)


async def end(task: asyncio.Task[None]) -> None:
    """Cancel until it has ended: before Python 3.12, the MQTT client can swallow a cancellation."""
    while task.cancel():
        await asyncio.wait([task], timeout=1)
