"""`tpewatch score`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli import flags
from monitor.cli.jobs import Jobs


def score(
    folders: Annotated[
        list[Path], Argument(metavar="FOLDER...", help="Annotated WFDB records, or folders that hold them.")
    ],
    annotator: Annotated[
        str, Option("--annotator", metavar="NAME", help="The ending of the reference annotation files.")
    ] = "atr",
    csv: Annotated[
        str | None, Option("--csv", metavar="FILE", help="Write each record's counts; - is standard output.")
    ] = None,
    units: flags.Units = None,
    leads: flags.Leads = None,
    jobs: Jobs = None,
    config: flags.Config = None,
) -> None:
    """Score the alarms against a database's ST episodes, such as the European ST-T Database's."""
    from monitor.cli.commands.score.scoring import run_score
    from monitor.cli.config import load_settings
    from monitor.research.opening import Opener

    run_score(folders, annotator.lstrip("."), load_settings(config), Opener(None, units, leads), jobs, csv)
