"""`tpewatch analyze`"""

from typing import Annotated

from typer import Option

from monitor.cli import flags


def analyze(
    record: flags.Record,
    csv: Annotated[
        str | None, Option("--csv", metavar="FILE", help="Write a row for each window; - is standard output.")
    ] = None,
    report: Annotated[
        str | None, Option("--report", metavar="FILE.html", help="Write the case as one printable page.")
    ] = None,
    events: flags.Events = None,
    inflate: flags.Inflate = None,
    deflate: flags.Deflate = None,
    control: flags.Control = None,
    fs: flags.Fs = None,
    units: flags.Units = None,
    leads: flags.Leads = None,
    bed: flags.Bed = None,
    config: flags.Config = None,
) -> None:
    """Analyse a recording as fast as it goes, and print a summary."""
    from monitor.cli.config import load_settings
    from monitor.cli.result_file import check_targets
    from monitor.cli.sources import load_tape
    from monitor.transports.items import Hints

    tape, settings = load_tape(
        record,
        Hints(fs, units, leads),
        load_settings(config),
        own_settings=config is None,
        bed=bed,
        marks=(inflate, deflate),
        control=control,
    )
    check_targets({"--events": events, "--csv": csv, "--report": report}, record, control)

    from monitor.cli.commands.analyze.batch import run_batch

    run_batch(tape, settings, events, csv, report)
