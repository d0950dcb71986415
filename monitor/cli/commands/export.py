"""`tpewatch export`"""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument

from monitor.cli import flags
from monitor.cli.failure import BadUsage, printable


def export(
    record: Annotated[
        Path, Argument(metavar="RECORD", help="A recording, a case, or a bed's folder for its newest case.")
    ],
    out: Annotated[Path, Argument(metavar="OUT", help="NAME for WFDB, NAME.edf for EDF+, or NAME.csv.")],
    fs: flags.Fs = None,
    units: flags.Units = None,
    leads: flags.Leads = None,
    stream: flags.Stream = None,
) -> None:
    """Write the ECG and marks of a recording or a case as WFDB, EDF+ or CSV."""
    from monitor.case.export import parts
    from monitor.case.folder import find_case
    from monitor.case.store import Case
    from monitor.cli.sources import is_part_of, load_recording
    from monitor.cli.writing import write_with_progress
    from monitor.research.opening import Opener
    from monitor.transports.items import Hints
    from simulators.recordings.writers import files_at

    if path := find_case(record):
        Opener(fs, units, leads, stream).refuse_for_a_case()
        with Case(path) as case:
            found = parts(case)
        if not found:
            raise BadUsage(f"{path} holds no samples yet. Name an earlier case.")
    elif os.path.isfile(record) or os.path.isfile(f"{record}.hea"):
        # An export holds the ECG alone, so it is no stand-in for its source.
        if any(is_part_of(file, record) for file in files_at(out)):
            raise BadUsage(f"{out} would overwrite the recording. Name another file.")
        found = [(0.0, load_recording(record, Hints(fs, units, leads), stream))]
    else:
        raise BadUsage(
            f"There is no case or recording at {record}. Name a file, or a bed's folder under cases/."
        )
    source = "case" if path else "recording"
    for number, (start_s, recording) in enumerate(found, 1):
        target = out.with_name(f"{out.stem}-{number}{out.suffix}") if len(found) > 1 and out.name else out
        umask = os.umask(0o077)  # the export is as private as a case
        try:
            files = ", ".join(map(str, write_with_progress(recording, target)))
        finally:
            os.umask(umask)
        span = f"{start_s:.1f} to {start_s + recording.duration_s:.1f} s of the {source}"
        print(printable(f"{files}: {span}, {' '.join(recording.leads)} at {recording.fs:g} Hz"))
