"""`tpewatch analyze`"""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli import flags
from monitor.cli.failure import BadUsage
from monitor.cli.jobs import Jobs


def analyze(
    records: Annotated[
        list[Path], Argument(metavar="RECORD...", help="Recordings or cases, or folders that hold them.")
    ],
    out: Annotated[
        Path | None, Option("--out", metavar="FOLDER", help="Write all records' tables there, as CSV.")
    ] = None,
    csv: Annotated[
        str | None, Option("--csv", metavar="FILE", help="Write a row for each window; - is standard output.")
    ] = None,
    report: Annotated[
        str | None, Option("--report", metavar="FILE.html", help="Write the case as one printable page.")
    ] = None,
    events: flags.Events = None,
    annotations: Annotated[
        Path | None,
        Option(
            "--annotations", metavar="FOLDER", help="Write beats, T marks and episodes as WFDB's NAME.tpe."
        ),
    ] = None,
    inflate: flags.Inflate = None,
    deflate: flags.Deflate = None,
    control: flags.Control = None,
    fs: flags.Fs = None,
    units: flags.Units = None,
    leads: flags.Leads = None,
    stream: flags.Stream = None,
    bed: flags.Bed = None,
    jobs: Jobs = None,
    config: flags.Config = None,
) -> None:
    """Analyse a recording as fast as it goes, and print a summary; or many, on all cores."""
    from monitor.case.folder import find_case
    from monitor.cli.config import load_settings
    from monitor.cli.result_file import check_targets, make_folder
    from monitor.cli.sources import given_marks, load_control, load_tape
    from monitor.transports.items import Hints

    hints, settings, record = Hints(fs, units, leads), load_settings(config), records[0]
    targets = {"--events": events, "--csv": csv, "--report": report}
    # Without --out, a bed's folder stands for its newest case.
    if out or len(records) > 1 or (os.path.isdir(record) and not find_case(record)):
        from monitor.cli.commands.analyze.many import analyze_many
        from monitor.research.batch import Recipe
        from monitor.research.folders import records_in
        from monitor.research.opening import Opener

        for flag in (flag for flag, value in (targets | {"--bed": bed}).items() if value is not None):
            raise BadUsage(f"{flag} is for one record without --out. For several, use --out FOLDER alone.")
        given_marks(inflate, deflate)  # what is wrong for all is said once
        load_control(control, hints, stream)
        found = records_in(records)
        recipe = Recipe(
            opener=Opener(fs, units, leads, stream),
            settings=settings,
            own_settings=config is None,
            marks=(inflate, deflate),
            control=control,
            annotations=make_folder("--annotations", annotations),
        )
        return analyze_many(found, recipe, make_folder("--out", out), jobs)

    tape, settings = load_tape(
        record,
        hints,
        settings,
        own_settings=config is None,
        bed=bed,
        marks=(inflate, deflate),
        control=control,
        stream=stream,
    )
    check_targets(targets, record, control)

    from monitor.cli.commands.analyze.one import Outputs, analyze_one

    outputs = Outputs(events, csv, report, make_folder("--annotations", annotations))
    analyze_one(tape, settings, outputs, case=find_case(record), has_control=control is not None)
