"""`tpewatch markers`"""

import math
from typing import Annotated

from typer import Option

from monitor.cli import flags
from monitor.cli.failure import BadUsage


def markers(
    record: flags.Record,
    json: Annotated[
        str | None, Option("--json", metavar="FILE", help="Write them as one object; - is standard output.")
    ] = None,
    csv: Annotated[
        str | None, Option("--csv", metavar="FILE", help="Write a row for each; - is standard output.")
    ] = None,
    report: Annotated[
        str | None, Option("--report", metavar="FILE.html", help="Write them as one page, with plots.")
    ] = None,
    compare: Annotated[
        tuple[str, str] | None,
        Option("--compare", metavar="A:B C:D", help="Also compare the T waves of two spans, in seconds."),
    ] = None,
    fs: flags.Fs = None,
    units: flags.Units = None,
    leads: flags.Leads = None,
    stream: flags.Stream = None,
    config: flags.Config = None,
) -> None:
    """Measure a recording's other repolarization markers: QT, the T loop, V-index, alternans and more."""
    from monitor.cli.config import load_settings
    from monitor.cli.result_file import check_targets
    from monitor.cli.sources import load_recording
    from monitor.transports.items import Hints

    settings, recording = load_settings(config), load_recording(record, Hints(fs, units, leads), stream)
    spans_s = compare and (_span(compare[0], recording.duration_s), _span(compare[1], recording.duration_s))
    check_targets({"--json": json, "--csv": csv, "--report": report}, record)

    from monitor.cli.commands.markers.surveying import run_survey

    run_survey(recording, settings, spans_s or None, json, csv, report)


def _span(text: str, duration_s: float) -> tuple[float, float]:
    try:
        start_s, end_s = map(float, text.split(":"))
    except ValueError:
        raise BadUsage(f"--compare {text} is no span. Give START:END in seconds, such as 0:120.") from None
    if not 0 <= start_s < end_s < math.inf:
        raise BadUsage(f"--compare {text}: a span starts at 0 s or later, and ends after it starts.")
    if start_s >= duration_s:
        raise BadUsage(f"--compare {text} is past the end of the recording, which lasts {duration_s:g} s.")
    return start_s, min(end_s, duration_s)
