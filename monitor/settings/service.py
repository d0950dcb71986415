"""The `[service]` table."""

from typing import Annotated

from msgspec import Meta

from monitor.settings.section import Section


class ServiceSettings(Section, frozen=True):
    """How `run` spreads its beds, and when it counts as overloaded."""

    workers: Annotated[
        int, Meta(ge=0, le=256, description="Processes that analyse beds; 0 is one for each core.")
    ] = 0
    max_beds: Annotated[
        int, Meta(ge=1, le=4096, description="Further beds are refused, so that those admitted stay on time.")
    ] = 256
    shard: Annotated[
        str, Meta(description='This instance\'s share of the beds: "2/4" is the second of four instances.')
    ] = "1/1"
    overload_s: Annotated[
        float,
        Meta(ge=0.1, le=60, description="Results that run this late raise the overload alarm."),
    ] = 3.0
    backlog_mb: Annotated[
        float,
        Meta(
            ge=0.1,
            le=1024,
            description="A bed's room for waiting samples, and as much again for a full disk.",
        ),
    ] = 32.0

    def __post_init__(self) -> None:
        parse_shard(self.shard)


def parse_shard(text: str) -> tuple[int, int]:
    """Which instance this is, from 1, and how many there are."""
    index, _, count = (part.strip() for part in text.partition("/"))
    if not (index.isdecimal() and count.isdecimal() and 1 <= int(index) <= int(count) <= 1000):
        raise ValueError(f'the shard "{text}" is not K/N with 1 ≤ K ≤ N ≤ 1000, such as 1/4')
    return int(index), int(count)
