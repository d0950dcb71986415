"""`tpewatch study`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from monitor.cli import flags


def study(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="A database laid out as STAFF III is.")],
    fs: flags.Fs = None,
    units: flags.Units = None,
    leads: flags.Leads = None,
    config: flags.Config = None,
) -> None:
    """Repeat the published analysis on a cohort."""
    from monitor.cli.config import load_settings
    from monitor.research.study import run_study

    run_study(folder, load_settings(config), fs=fs, units=units, leads=leads)
