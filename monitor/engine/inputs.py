"""Everything that an engine can be given."""

from dataclasses import dataclass

import msgspec

from dsp.arrays import Samples
from monitor.settings.alarms import AlarmSettings
from monitor.settings.analysis import AnalysisSettings
from simulators.recordings import Mark
from sinks.events import Command
from sinks.feed import ClockReason

SAME_TIME_S = 1e-6  # signal times that are closer than this differ only by rounding
LONGEST_WAIT_S = 7 * 86400.0  # how far ahead of the newest sample a command may be dated


class Unusable(ValueError):
    """The engine can't take a format or a control. The message names the cause and the remedy."""


class Format(msgspec.Struct, frozen=True):
    """The rate and leads of the samples that follow."""

    fs: float
    leads: tuple[str, ...]


class Gap(msgspec.Struct, frozen=True):
    """Samples that never came, at the rate of the last `Format`."""

    n_samples: int


class Silence(msgspec.Struct, frozen=True):
    """Wall-clock time without samples."""

    seconds: float
    since_unix_s: float | None = None


class TechnicalAlarm(msgspec.Struct, frozen=True):
    """Raises a technical alarm on behalf of the service. A `message` of None clears the alarm."""

    kind: str
    message: str | None
    unix_s: float | None = None  # the bed sets it


class Configure(msgspec.Struct, frozen=True):
    """The settings from here on."""

    analysis: AnalysisSettings
    alarms: AlarmSettings


class Restart(msgspec.Struct, frozen=True):
    """The service resumed the case here. The engine goes on from the alarms that had been emitted."""

    down_s: float | None = None  # the time since the newest sample, if the service was not running
    moved: bool = False  # the ECG so far was moved here from the previous patient's case
    unix_s: float | None = None


class Anchor(msgspec.Struct, frozen=True):
    """A reading of the wall clock. Displays get it as a `Clock`, which has the same fields."""

    t: float
    unix_s: float
    reason: ClockReason
    speed: float = 1.0
    paused_s: float = 0.0


class CommandTime(msgspec.Struct, frozen=True):
    """No ECG arrives, and the wall clock has reached signal time `t`. The next commands get that time."""

    t: float


class OlderCommand(Command, frozen=True):
    """A command that release 0.1 stored. Its `undo` passed over injections, and its `correct` could wait."""


class Stop(msgspec.Struct, frozen=True):
    """The service stopped here, and reported on what it had. The case may go on later."""


class End(Stop, frozen=True):
    """The last input of a tape. No samples follow it."""


@dataclass(frozen=True)
class SeparateControl:
    """A separate control recording, whole, so that the case needs no other file."""

    format: Format
    marks: tuple[Mark, ...]
    samples_uv: Samples


Input = (
    Samples
    | Format
    | Gap
    | Command
    | CommandTime
    | Anchor
    | Silence
    | TechnicalAlarm
    | Configure
    | Restart
    | Stop
    | SeparateControl
)
