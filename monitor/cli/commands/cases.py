"""`tpewatch cases`"""

import json
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli import flags
from monitor.cli.failure import BadUsage, printable

if TYPE_CHECKING:
    from monitor.case.review import StoredCase


def cases(
    as_json: Annotated[bool, Option("--json", help="Print a list of JSON objects.")] = False,
    data_dir: flags.DataDir = None,
    config: flags.Config = None,
) -> None:
    """List the stored cases, newest first, with the alarms that sounded."""
    from monitor.case.review import list_cases
    from monitor.cli.config import load_settings, overridden
    from monitor.cli.terminal import say

    home = overridden(load_settings(config), "cases", data_dir=data_dir and str(data_dir)).cases.home
    if data_dir and not home.is_dir():
        raise BadUsage(f"There is no folder {home}. Give the --data-dir that `tpewatch run` was given.")
    found, problems = list_cases(home.absolute())
    for problem in problems:
        say(problem)
    if as_json:
        print(json.dumps([_as_object(case) for case in found], indent=1))
    elif found:
        rows = [("START", "BED", "PATIENT", "DURATION", "ALARMS", "PATH"), *map(_as_row, found)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))
    else:
        say(f"There are no cases in {home}. `tpewatch run` records them; --data-dir names another folder.")


def _as_object(case: "StoredCase") -> dict[str, object]:
    start = case.start and case.start.isoformat(timespec="seconds")
    return vars(case) | {"path": str(case.path), "start": start, "duration_s": round(case.duration_s, 3)}


def _as_row(case: "StoredCase") -> tuple[str, ...]:
    minutes, seconds = divmod(round(case.lasted_s), 60)
    return (
        f"{case.start:%Y-%m-%d %H:%M}",
        case.bed,
        " ".join(filter(None, [case.patient, "(simulated)" if case.simulated else None])) or "-",
        f"{minutes // 60}:{minutes % 60:02}:{seconds:02}",
        ", ".join(f"{count} {kind}" for kind, count in case.alarm_kinds.items()) or "none",
        str(case.path),
    )
