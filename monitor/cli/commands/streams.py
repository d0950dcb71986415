"""`tpewatch streams`"""

from typing import Annotated

from typer import Option

from monitor.cli import flags
from monitor.cli.failure import printable


def streams(
    wait: Annotated[
        float, Option("--wait", metavar="SECONDS", min=0.1, max=600, help="How long to search.")
    ] = 2.0,
    fs: flags.Fs = None,
    units: flags.Units = None,
    leads: flags.Leads = None,
    config: flags.Config = None,
) -> None:
    """List the LSL streams in reach, and whether each is usable."""
    from monitor.cli.config import load_settings
    from monitor.cli.terminal import progress
    from monitor.transports.items import Hints
    from monitor.transports.lsl.listing import list_streams

    settings = load_settings(config)
    with progress("Searching", None):
        found = list_streams(settings.lsl, Hints(fs, units, leads), wait)
    if not found:
        print("No LSL stream is in reach. Start the sender; on another network, add it to lsl.known_peers.")
        return
    rows = [("NAME", "TYPE", "HOST", "RATE", "CHANNELS", "USABLE")]
    for stream in found:
        verdict = f"yes: {' '.join(stream.leads)}" if stream.usable else "no"
        rate = f"{stream.fs:g} Hz" if stream.fs else "irregular"
        remark = f" ({stream.remark})" if stream.remark else ""
        rows.append((stream.name, stream.type, stream.host, rate, str(stream.channels), verdict + remark))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))
