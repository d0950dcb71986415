"""From the flags of `run` to the beds of this instance."""

from dataclasses import replace

from monitor.cli.failure import BadUsage
from monitor.cli.terminal import say
from monitor.service.plan import BedPlan, bed_named_after, in_shard, is_wildcard
from monitor.settings import Settings
from monitor.settings.service import parse_shard
from monitor.transports.items import check_bed
from monitor.transports.lsl.source import LslSource


def plan_beds(
    streams: list[str], beds: list[str], pattern: BedPlan, settings: Settings
) -> tuple[list[BedPlan], list[str]]:
    """The named beds of this shard, each like `pattern`, and the wildcards."""
    if streams:
        plans, wildcards = _lsl_beds(streams, beds, pattern, settings), []
    elif settings.mqtt.url:
        names = list(dict.fromkeys(beds or settings.mqtt.beds or ["*"]))
        plans = [replace(pattern, bed=name) for name in names if not is_wildcard(name)]
        wildcards = [name for name in names if is_wildcard(name)]
    else:
        raise BadUsage(
            "There is no source. Give --lsl NAME, or --mqtt mqtt://HOST:PORT --bed ID, or set one in the "
            "config. `tpewatch streams` lists LSL streams, and `tpewatch demo` needs none."
        )
    for plan in plans:
        check_bed(plan.bed)
    if (pattern.control or pattern.marks) and (wildcards or len(plans) > 1):
        raise BadUsage("--control, --inflate and --deflate are about one patient. Name exactly one bed.")
    if pattern.new_patient and wildcards:
        raise BadUsage("--new-patient ends a bed's case, so it needs the beds by name. Give --bed ID.")
    ours = [plan for plan in plans if in_shard(plan.bed, settings.service.shard)]
    if len(ours) > settings.service.max_beds:
        raise BadUsage(
            f"{len(ours)} beds are more than service.max_beds, {settings.service.max_beds}. "
            "Raise it, or split the beds with --shard."
        )
    if not ours and not wildcards:  # no error: instances may share one list of beds
        say(_none_here(plans, settings.service.shard))
    return ours, wildcards


def _none_here(plans: list[BedPlan], shard: str) -> str:
    count = parse_shard(shard)[1]
    shards = [f"{index}/{count}" for index in range(1, count + 1)]
    beds_of = {other: [plan.bed for plan in plans if in_shard(plan.bed, other)] for other in shards}
    places = "; ".join(f"shard {other} has {', '.join(beds)}" for other, beds in beds_of.items() if beds)
    return (
        f"Shard {shard} has none of the beds, so this instance monitors nothing: {places}. "
        "Run an instance for each shard, or leave out --shard."
    )


def _lsl_beds(streams: list[str], beds: list[str], pattern: BedPlan, settings: Settings) -> list[BedPlan]:
    if beds and len(beds) != len(streams):
        raise BadUsage("With --lsl, give one --bed for each stream, in the same order, or none.")
    names = beds or [bed_named_after(stream) for stream in streams]
    if len(set(names)) < len(names):
        raise BadUsage("Two streams would share a bed's name. Give each its own with --bed.")
    for stream in streams:
        LslSource(stream, settings.lsl, pattern.hints)  # a missing liblsl is said here, once
    return [replace(pattern, bed=name, lsl=stream) for name, stream in zip(names, streams, strict=True)]
