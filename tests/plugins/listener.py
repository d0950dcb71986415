"""Collects what a source delivers, as a bed would."""

import asyncio
import contextlib
import json
import time

import numpy as np

from monitor.engine.inputs import Gap, TechnicalAlarm
from monitor.transports.items import Block, Cue, Refusal, Signal
from sinks.events import Command


class Heard:
    """Call it with each item. `t` is the signal time, and `troubles` those that are raised now."""

    def __init__(self):
        self.items, self.commands, self.parts = [], [], []
        self.troubles, self.refused = {}, {}
        self.signal, self.t, self.rows, self.block_at = None, 0.0, 0, None

    def __call__(self, item):
        self.items.append(item)
        match item:
            case Signal():
                self.signal = item
            case Block(samples_uv):
                self._advance(samples_uv)
                self.block_at = time.monotonic()
            case Gap(n_samples):
                self._advance(np.broadcast_to(np.float32("nan"), (n_samples, len(self.signal.leads))))
            case Cue():
                self.commands.append(item.command(self.t))
            case Command():
                self.commands.append(item)
            case TechnicalAlarm(kind, None):
                del self.troubles[kind]
            case TechnicalAlarm(kind, message):
                self.troubles[kind] = message
            case Refusal(kind, count):
                self.refused[kind] = self.refused.get(kind, 0) + count

    def _advance(self, samples_uv):
        self.parts.append(samples_uv)
        self.rows += len(samples_uv)
        self.t += len(samples_uv) / self.signal.fs

    @property
    def samples(self):
        """All rows, with NaN in the gaps."""
        return np.concatenate(self.parts)

    @property
    def gaps(self):
        return [item.n_samples for item in self.of(Gap)]

    def of(self, kind):
        return [item for item in self.items if isinstance(item, kind)]


@contextlib.asynccontextmanager
async def listening(source):
    heard = Heard()
    task = asyncio.create_task(source.run(heard))
    try:
        yield heard
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


async def until(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.02)


def ramp(rows, leads=2, start=0):
    """Samples of an ECG's size that show their own row: no two rows within 200,000 are alike."""
    row = np.arange(start, start + rows)[:, None]
    return (row % 499 + (row // 499 % 401) * np.arange(leads) * 0.37).astype(np.float32)


def ecg_message(first, rows, **fields):
    """The contract's JSON message, with these rows of the ramp."""
    message = {"stream": "s", "first": first, "fs": 500, "units": "uV", "leads": ["I", "II"]}
    return json.dumps(message | {"samples": ramp(rows, start=first).tolist()} | fields).encode()
