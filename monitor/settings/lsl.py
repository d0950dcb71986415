"""The `[lsl]` table."""

from typing import Annotated

from msgspec import Meta

from monitor.settings.section import Section


class LslSettings(Section, frozen=True):
    """ECG over Lab Streaming Layer."""

    name: Annotated[str, Meta(description="The stream that `run` takes, unless --lsl names one.")] = ""
    known_peers: Annotated[
        tuple[str, ...], Meta(description="Hosts to ask directly: LSL's own search stops at a router.")
    ] = ()
