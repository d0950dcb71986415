import asyncio
import signal
from types import SimpleNamespace

import msgspec
import pytest

from monitor.service.plan import BedPlan
from monitor.service.worker.bedside import Bedside
from monitor.settings import Settings
from monitor.transports.mqtt import loop
from sinks.events import Alarm
from tests.plugins.listener import until


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP to freeze the broker")
def test_events_that_wait_for_the_broker_are_an_overload_only_while_the_loop_is_busy(broker, monkeypatch):
    monkeypatch.setattr("monitor.transports.mqtt.broker.KEEPALIVE_S", 60)
    config = {"mqtt": {"url": broker.url}, "cases": {"record": False}, "service": {"overload_s": 0.1}}
    states = []

    def send(batch, perishable):
        states.extend(e.state for e in batch.events if isinstance(e, Alarm) and e.kind == "overload")

    async def scenario():
        bedside = Bedside(BedPlan("a"), msgspec.convert(config, Settings), SimpleNamespace(send=send))

        def lag_s(*, loop_is_idle):
            bedside.update_lag(loop_is_idle=loop_is_idle)
            return bedside.load().lag_s

        running = asyncio.create_task(bedside.run())
        try:
            await until(lambda: bedside._link._client)
            broker.process.send_signal(signal.SIGSTOP)
            await until(lambda: lag_s(loop_is_idle=False) and states == ["raised"])
            assert lag_s(loop_is_idle=True) == 0
            await until(lambda: states == ["raised", "cleared"])
        finally:
            broker.process.send_signal(signal.SIGCONT)
            running.cancel()
            await asyncio.wait([running])

    loop.run(scenario())
