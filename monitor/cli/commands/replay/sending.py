"""The work of `replay --to`: a recording out as a live stream."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence

from monitor.cli.config import overridden
from monitor.cli.failure import BadUsage
from monitor.cli.serving import check_broker, serve
from monitor.cli.terminal import progress
from monitor.service.plan import bed_named_after
from monitor.settings import Settings
from monitor.transports.items import check_bed
from monitor.transports.sender import Sender, open_sender
from simulators.faults import parse_fault
from simulators.pacing import Pace
from simulators.recordings import Mark, Recording

_log = logging.getLogger(__name__)


def send(
    recording: Recording,
    marks: Sequence[Mark],
    to: str,
    name: str | None,
    settings: Settings,
    *,
    speed: float,
    wait_s: float,
    faults: Sequence[str],
) -> None:
    if to != "lsl" and "://" not in to:
        raise BadUsage("--to takes lsl, mqtt://HOST:PORT or mqtts://HOST:PORT.")
    called = name or bed_named_after(recording.name)
    try:
        parsed = [parse_fault(fault) for fault in faults]
    except ValueError as error:
        raise BadUsage(str(error)) from error

    async def main(stop: asyncio.Event) -> None:
        if to != "lsl":
            check_bed(called)
            await check_broker(overridden(settings, "mqtt", url=to))
        async with open_sender(
            to, called, recording, settings.lsl, settings.mqtt, speed=speed, marks=marks, faults=parsed
        ) as sender:
            await _wait_for_listener(sender, called, wait_s, stop)
            with progress(f"{recording.name} at {speed:g}×", recording.duration_s) as done:
                await _play(recording, sender, Pace(speed), stop, done)

    serve(main)


async def _wait_for_listener(sender: Sender, name: str, wait_s: float, stop: asyncio.Event) -> None:
    _log.info("Waiting up to %g s for a monitor to listen to %s.", wait_s, name)
    deadline = time.monotonic() + wait_s
    while not stop.is_set():
        if await sender.wait_for_listener(min(wait_s, 0.1)):
            return _log.info("Sending %s.", name)
        if not time.monotonic() < deadline:
            return _log.warning("Nobody listens to %s yet. Sending all the same.", name)


async def _play(
    recording: Recording, sender: Sender, pace: Pace, stop: asyncio.Event, done: Callable[[float], None]
) -> None:
    rows, sent, blocks = pace.rows(recording.fs), 0, recording.blocks()
    while (block := await asyncio.to_thread(next, blocks, None)) is not None:
        for first in range(0, len(block), rows):
            piece = block[first : first + rows]
            await asyncio.sleep(pace.wait_s(len(piece) / recording.fs))
            if stop.is_set():
                return
            await sender.send(piece)
            done((sent := sent + len(piece)) / recording.fs)
