"""What a source delivers for a bed, in order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from dsp.arrays import Samples
from monitor.engine.inputs import Gap, TechnicalAlarm
from sinks.events import Command

MAX_BED_CHARS = 64

What = Literal["inflate", "deflate", "contrast"]


class TransportError(Exception):
    """A stream or a broker can't be used. The message names the cause and the remedy."""


def check_bed(name: str) -> None:
    """Raise `TransportError` unless the name is exactly one level of a topic, and of a path."""
    fits = 0 < len(name) <= MAX_BED_CHARS and name.isprintable() and name == name.strip()
    if not fits or name[0] in ".$" or any(sign in name for sign in "/\\+#"):
        raise TransportError(
            f"{name[:80]!r} can't name a bed. Use 1 to {MAX_BED_CHARS} printable characters, "
            "without / \\ + or #, and with no . or $ in front."
        )


@dataclass(frozen=True)
class Hints:
    """`--fs`, `--units` and `--leads`, for sources that don't say."""

    fs: float | None = None
    units: str | None = None
    leads: Sequence[str] | str | None = None


@dataclass(frozen=True)
class Signal:
    """What the blocks that follow hold. The rate and the leads are within the engine's limits."""

    fs: float
    leads: tuple[str, ...]
    simulated: bool = False
    replay: bool = False
    speed: float = 1.0


@dataclass(frozen=True, eq=False)
class Block:
    """The next samples. `position` is their stream's id, and its index after their last row."""

    samples_uv: Samples
    position: tuple[str, int] | None = None


@dataclass(frozen=True)
class Cue:
    """A mark, `offset_s` after the end of what has been delivered. So it holds whenever the case began."""

    what: What
    offset_s: float

    def command(self, now_s: float) -> Command:
        """The command, given the signal time at this place in the order."""
        # Rounding keeps a mark at 120 s from falling just short of the window that ends there.
        return Command(self.what, t=max(round(now_s + self.offset_s, 7), 0.0))


@dataclass(frozen=True)
class Refusal:
    """How many messages of one kind were refused or lost since the last report, and the latest reason."""

    kind: str
    count: int
    message: str


@dataclass(frozen=True)
class Note:
    """Something for the log and the user, such as a channel that was left out."""

    message: str


Item = Signal | Block | Gap | Command | Cue | TechnicalAlarm | Refusal | Note
Deliver = Callable[[Item], None]
