"""The work of `score`."""

import os
import sys
import threading
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from monitor.cli.failure import BadUsage, Failure
from monitor.cli.interrupts import on_interrupt
from monitor.cli.result_file import check_targets, result_file
from monitor.cli.terminal import aligned, compile_with_notice, progress, say
from monitor.research import scoring
from monitor.research.folders import records_in
from monitor.research.opening import Opener
from monitor.research.scoring import DETECTORS, Interval, Overlap, Score
from monitor.research.workers import Lost, on_all_cores
from monitor.settings import Settings
from simulators.recordings import RecordingError
from sinks.table import write_table

_SHARES = ["episode Se", "episode +P", "duration Se", "duration +P"]
_RULE = """\
Se is sensitivity and +P positive predictivity. The first five minutes are skipped. An episode is matched if
half of it, or its extremum, is overlapped. An alarm counts from when it sounded until its cause ended.
The published figures are for the whole European ST-T Database."""


def run_score(
    folders: Sequence[Path],
    annotator: str,
    settings: Settings,
    opener: Opener,
    jobs: int | None,
    csv: str | None,
) -> None:
    if missing := [path for path in folders if not (os.path.exists(path) or os.path.exists(f"{path}.hea"))]:
        raise BadUsage(f"There is no folder or record {missing[0]}. Check the path.")
    headers = {name: path for name, path in records_in(folders).items() if path.suffix == ".hea"}
    check_targets({"--csv": csv}, *headers.values())
    lost: dict[str, Lost] = {}
    annotated = _annotated(headers, annotator, ", ".join(map(str, folders)), lost)
    compile_with_notice()
    stop, names, ended = threading.Event(), list(annotated), dict[str, dict[str, Score]]()
    on_interrupt(stop.set)
    tasks = [(headers[name], spells) for name, spells in annotated.items()]
    with progress(f"{len(tasks)} records", len(tasks)) as done:
        ending = on_all_cores(partial(scoring.score_record, settings, opener), tasks, stop, jobs)
        for count, (index, result) in enumerate(ending, 1):
            done(count)
            if isinstance(result, Lost):
                lost[names[index]] = result
            else:
                ended[names[index]] = result
    if scores := {name: ended[name] for name in names if name in ended}:
        print(_tables(scores), file=sys.stderr if csv == "-" else sys.stdout)
    if csv:
        _write_csv(scores, csv)
    for name, loss in lost.items():
        say(f"{name}: {loss.reason}")
    if stop.is_set():
        raise Failure(
            f"Interrupted after {len(scores)} of {len(tasks)} records. The figures are theirs alone."
        )
    if lost:
        failure = BadUsage if all(loss.bad_input for loss in lost.values()) else Failure
        raise failure(f"The figures leave out {', '.join(lost)}. The lines above say why.")


def _annotated(
    headers: Mapping[str, Path], annotator: str, place: str, lost: dict[str, Lost]
) -> dict[str, list[Interval]]:
    annotated, bare = {}, []
    for name, header in headers.items():
        try:
            if (spells := scoring.annotated_episodes(header, annotator)) is None:
                bare.append(name)
            else:
                annotated[name] = spells
        except RecordingError as error:
            lost[name] = Lost(str(error), bad_input=True)
    if not any(annotated.values()):
        cause = f"no WFDB record there has an .{annotator} file"
        if annotated or lost:
            cause = next(iter(lost.values())).reason if lost else f"no .{annotator} file marks an ST episode"
        raise BadUsage(
            f"{place} has no ST annotations, so nothing can be scored: {cause.rstrip('.')}. Give records "
            "annotated as the European ST-T Database's are, or name their annotator with --annotator."
        )
    if bare:
        say(f"Left out, for want of an .{annotator} file: {', '.join(bare)}.")
    return annotated


def _tables(scores: Mapping[str, Mapping[str, Score]]) -> str:
    by_record = [
        ["record", "annotated", *(f"{what}, {name}" for name in DETECTORS for what in ("found", "true"))]
    ]
    for record, own in scores.items():
        counts = [cell for s in own.values() for cell in (str(s.annotated.matched), _count(s.sounded))]
        by_record.append([record, str(own["st"].annotated.episodes), *counts])
    totals = [["", "found", "true", *_SHARES]]
    for name in DETECTORS:
        of_all = [own[name] for own in scores.values()]
        gross = scoring.gross(of_all)
        totals.append([f"{name}, gross", *map(_count, gross), *_percent(gross.percentages())])
        totals.append([f"{name}, average", "", "", *_percent(scoring.average(of_all))])
    totals += [
        [name, "", "", *(f"{p} %" for p in shares), "", ""] for name, shares in scoring.PUBLISHED.items()
    ]
    return "\n\n".join([aligned(by_record), aligned(totals), _RULE])


def _count(overlap: Overlap) -> str:
    return f"{overlap.matched} of {overlap.episodes}"


def _percent(shares: Iterable[float | None]) -> list[str]:
    return ["-" if share is None else f"{share:.1f} %" for share in shares]


def _write_csv(scores: Mapping[str, Mapping[str, Score]], target: str) -> None:
    header = ["record", "detector", *(f"{side}_{name}" for side in Score._fields for name in Overlap._fields)]
    rows = [
        [record, name, *s.annotated, *s.sounded] for record, own in scores.items() for name, s in own.items()
    ]
    with result_file(target) as file:
        write_table(file, [header, *rows])
