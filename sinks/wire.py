"""Events and commands as bytes: the same strict JSON on every channel."""

import math

import msgspec

from sinks.events import (
    Alarm,
    Audio,
    Beat,
    Command,
    Complexes,
    Downtime,
    Episode,
    Event,
    Inflation,
    Limits,
    Mark,
    Notice,
    Recovery,
    Reference,
    Waves,
    Window,
)
from sinks.feed import Clock, Ecg, Status

MAX_COMMAND_BYTES = 4096
MAX_SPEED = 1000.0

_encoder = msgspec.json.Encoder()
_events = msgspec.json.Decoder(
    Beat
    | Window
    | Waves
    | Complexes
    | Reference
    | Mark
    | Alarm
    | Episode
    | Inflation
    | Recovery
    | Limits
    | Notice
    | Audio
    | Downtime
    | Clock
    | Status
    | Ecg
)
_commands = msgspec.json.Decoder(Command)


class WireError(ValueError):
    """A message is not what it should be. The text says why."""


def encode(message: Event | Command) -> bytes:
    """One JSON object on one line, with `null` for any number that is not finite."""
    return _encoder.encode(message)


def decode_event(payload: bytes | str) -> Event:
    """The event in `payload`. Fields that this release doesn't know are passed over."""
    try:
        return _events.decode(payload)
    except (ValueError, RecursionError) as error:
        raise WireError(f"This is no event: {error}.") from error


def decode_command(payload: bytes | str) -> Command:
    """The command in `payload`, with its time and speed checked."""
    if len(payload) > MAX_COMMAND_BYTES:
        raise WireError(f"A command of {len(payload)} bytes is past the limit of {MAX_COMMAND_BYTES}.")
    try:
        command = _commands.decode(payload)
    except (ValueError, RecursionError) as error:
        raise WireError(f'This is no command: {error}. Send one like {{"command": "inflate"}}.') from error
    if command.t is not None and not 0 <= command.t < math.inf:
        raise WireError(f"A command's t is {command.t:g}; it counts seconds from the first sample.")
    if command.speed is not None and not 0 < command.speed <= MAX_SPEED:
        raise WireError(f"A speed of {command.speed:g} is not above 0 and at most {MAX_SPEED:g}.")
    return command
