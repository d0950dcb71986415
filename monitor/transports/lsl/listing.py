"""The LSL streams in reach, and whether each can be monitored."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from monitor.settings.lsl import LslSettings
from monitor.transports.items import Hints
from monitor.transports.layout import Unusable
from monitor.transports.lsl import liblsl
from monitor.transports.lsl.description import describe

TIMEOUT_S = 3.0


@dataclass(frozen=True)
class Listing:
    """One stream. `remark` says why it isn't usable, or what would be left out."""

    name: str
    type: str
    host: str
    fs: float
    channels: int
    leads: tuple[str, ...]
    usable: bool
    remark: str


def list_streams(settings: LslSettings, hints: Hints | None = None, wait_s: float = 2.0) -> list[Listing]:
    """Search for `wait_s`. No sample is asked for, so a replay that waits for a listener keeps waiting."""
    lsl = liblsl.load(settings)
    infos = sorted(lsl.resolve_streams(wait_s), key=lambda info: info.name())
    names = [info.name() for info in infos]

    def listing(info: Any) -> Listing:
        leads, remark = _examine(lsl, info, hints or Hints(), names)
        facts = info.name(), info.type(), info.hostname(), info.nominal_srate(), info.channel_count()
        return Listing(*facts, leads, bool(leads) and names.count(info.name()) == 1, remark)

    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(listing, infos))


def _examine(lsl: Any, info: Any, hints: Hints, names: list[str]) -> tuple[tuple[str, ...], str]:
    name = info.name()
    if name.endswith("-markers") and info.channel_format() == lsl.cf_string:
        return (), f"marks for {name.removesuffix('-markers')}"
    try:
        layout, _ = describe(lsl.StreamInlet(info, max_buflen=1, recover=False).info(TIMEOUT_S), hints)
    except Unusable as error:
        return (), str(error)
    except RuntimeError:
        return (), "it is announced, but doesn't answer. Check its host's firewall"
    if names.count(name) > 1:
        return layout.leads, "another stream has the same name. Rename one"
    return layout.leads, " ".join(layout.notes)
