"""`tpewatch export`"""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument

from monitor.cli.failure import BadUsage, printable


def export(
    case: Annotated[Path, Argument(metavar="CASE", help="A case file, or a bed's folder for its newest.")],
    out: Annotated[Path, Argument(metavar="OUT", help="NAME for WFDB, NAME.edf for EDF+, or NAME.csv.")],
) -> None:
    """Write a case's samples and marks as WFDB, EDF+ or CSV."""
    from monitor.case.export import parts
    from monitor.case.folder import find_case
    from monitor.case.store import Case
    from monitor.cli.writing import write_with_progress

    if not (path := find_case(case)):
        raise BadUsage(f"There is no case at {case}. Name a .tpewatch file, or a bed's folder under cases/.")
    with Case(path) as opened:
        found = parts(opened)
    if not found:
        raise BadUsage(f"{path} holds no samples yet. Name an earlier case.")
    for number, (start_s, recording) in enumerate(found, 1):
        target = out.with_name(f"{out.stem}-{number}{out.suffix}") if len(found) > 1 and out.name else out
        umask = os.umask(0o077)  # the export is as private as the case
        try:
            files = ", ".join(map(str, write_with_progress(recording, target)))
        finally:
            os.umask(umask)
        span = f"{start_s:.1f} to {start_s + recording.duration_s:.1f} s"
        print(printable(f"{files}: {span} of the case, {' '.join(recording.leads)} at {recording.fs:g} Hz"))
