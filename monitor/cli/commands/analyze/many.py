"""`analyze` of several records."""

import os
import threading
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from monitor.cli.failure import BadUsage, Failure, printable
from monitor.cli.interrupts import on_interrupt
from monitor.cli.terminal import compile_with_notice, progress, say
from monitor.research.batch import FILES, Recipe, run_records
from sinks.tidy import Row
from sinks.words import elapsed

_WELL = ("ok", "too_short")
_BAD_INPUT = ("unreadable", "unmeasured")


def analyze_many(records: Mapping[str, Path], recipe: Recipe, out: Path | None, jobs: int | None) -> None:
    """Ctrl-C ends it early, with the records written that were done."""
    for written in [out / name for name in FILES if (out / name).exists()] if out else ():
        if any(os.path.exists(path) and written.samefile(path) for path in records.values()):
            raise BadUsage(f"--out {out} would overwrite the recording {written}. Name another folder.")
        if written.name == "episodes.csv" and not written.read_bytes().startswith(b"record,bed,"):
            raise BadUsage(f"--out {out} would overwrite {written}, which is not ours. Name another folder.")
    compile_with_notice()
    stop, summaries = threading.Event(), {}
    on_interrupt(stop.set)
    try:
        with progress(f"{len(records)} records", len(records)) as done:
            for summary in run_records(records, recipe, out, stop, jobs):
                summaries[summary["record"]] = summary
                done(len(summaries))
    except OSError as error:
        raise Failure(f"Cannot write to {out}: {error.strerror}. Name another folder with --out.") from error
    width = max(map(len, records))
    for name in filter(summaries.__contains__, records):
        if not out:
            print(printable(f"{name:{width}}  {_gist(summaries[name])}"))
        elif summaries[name]["status"] not in _WELL:
            say(f"{name}: {summaries[name]['error']}")
    statuses = Counter(summary["status"] for summary in summaries.values())
    counts = ", ".join(f"{count} {status.replace('_', ' ')}" for status, count in statuses.most_common())
    written_to = f"Wrote {', '.join(FILES)} in {out}." if out else "--out FOLDER writes their tables."
    print(printable(f"{len(summaries)} of {len(records)} records{counts and ': '}{counts}. {written_to}"))
    where = f"{out / 'summary.csv'} says which" if out else "The lines above say which"
    if len(summaries) < len(records):
        raise Failure(f"Interrupted after {len(summaries)} of {len(records)} records. {where}.")
    if bad := [status for status in statuses.elements() if status not in _WELL]:
        failure = BadUsage if set(bad) <= set(_BAD_INPUT) else Failure
        raise failure(f"{len(bad)} of {len(records)} records failed. {where}, and why.")


def _gist(summary: Row) -> str:
    if summary["error"]:
        return f"{summary['status']}: {summary['error']}"
    facts = [elapsed(summary["duration_s"]), f"{summary['beats']} beats"]
    if summary["status"] == "too_short":
        return ", ".join([*facts, "too short to learn from"])
    facts.append(f"{summary['windows_with_d_w']} of {summary['windows']} windows with a d_w")
    facts.append(f"{summary['alarms']} alarms and {summary['technical_alarms']} technical")
    return ", ".join(facts) + (f"; {summary['finding']}" if summary["finding"] else "")
