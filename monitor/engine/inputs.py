"""Everything that an engine can be given."""

from dataclasses import dataclass

import msgspec

from dsp.arrays import Samples
from monitor.settings.alarms import AlarmSettings
from monitor.settings.analysis import AnalysisSettings
from simulators.recordings import Mark
from sinks.events import Command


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


class Trouble(msgspec.Struct, frozen=True):
    """A technical alarm of the service; no message clears it."""

    kind: str
    message: str | None


class Configure(msgspec.Struct, frozen=True):
    """The settings from here on."""

    analysis: AnalysisSettings
    alarms: AlarmSettings


class Restart(msgspec.Struct, frozen=True):
    """The service took the case up again here. The alarms go on from those that had been told."""


class Stop(msgspec.Struct, frozen=True):
    """The service stopped here, and reported on what it had. The case may go on later."""


class End(Stop, frozen=True):
    """A stop that nothing follows: the end of a tape."""


@dataclass(frozen=True)
class SeparateControl:
    """A separate control recording, whole, so that the case needs no other file."""

    format: Format
    marks: tuple[Mark, ...]
    samples_uv: Samples


Input = Samples | Format | Gap | Command | Silence | Trouble | Configure | Restart | Stop | SeparateControl
