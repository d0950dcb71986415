"""`tpewatch study`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli import flags
from monitor.cli.jobs import Jobs


def study(
    folder: Annotated[
        Path, Argument(metavar="FOLDER", help="A download of STAFF III, or one with a manifest.")
    ],
    report: Annotated[
        str | None, Option("--report", metavar="FILE.html", help="Write the tables and figures as one page.")
    ] = None,
    csv: Annotated[
        str | None,
        Option("--csv", metavar="FILE", help="Write a row for each patient; - is standard output."),
    ] = None,
    json: Annotated[
        str | None, Option("--json", metavar="FILE", help="Write the patients and the cohort as one object.")
    ] = None,
    fs: flags.Fs = None,
    units: flags.Units = None,
    leads: flags.Leads = None,
    stream: flags.Stream = None,
    jobs: Jobs = None,
    config: flags.Config = None,
) -> None:
    """Repeat the published analysis on a cohort, and try the alarm on it."""
    from monitor.cli.commands.study.studying import run_study
    from monitor.cli.config import load_settings
    from monitor.cli.result_file import check_targets
    from monitor.research.opening import Opener
    from monitor.research.study.pairs import MANIFEST, Pair, pairs_in

    settings, pairs = load_settings(config), pairs_in(folder)
    records = [path for pair in pairs if isinstance(pair, Pair) for path in (*pair.controls, pair.inflation)]
    check_targets({"--report": report, "--csv": csv, "--json": json}, folder / MANIFEST, *records)
    run_study(
        folder, pairs, settings, Opener(fs, units, leads, stream), jobs, report=report, csv=csv, json=json
    )
