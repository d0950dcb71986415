"""`tpewatch markers` on every real record: none may fail. Then the healthy records' medians."""

import json
import statistics
import sys
import traceback
import warnings

from benchmarks import records
from monitor.research.markers.recording import results_of, survey_of
from simulators.recordings import open_recording
from sinks.marker_report import as_html, as_json, as_table


def main() -> None:
    warnings.simplefilter("error", RuntimeWarning)
    found, failed = {}, []
    for path in records.find("*/*"):
        try:
            recording = open_recording(path)
        except ValueError as refusal:
            print(f"{path.parent.name}/{path.name} is refused by the reader: {refusal}")
            continue
        try:
            half_s = recording.duration_s / 2
            results = results_of(recording, survey_of(recording), ((0, half_s), (half_s, 2 * half_s)))
            as_table(results), as_html(results), json.loads(as_json(results))
            found[path] = results.values
        except Exception:
            failed.append(path)
            print(f"{path.parent.name}/{path.name} failed:\n{traceback.format_exc()}", flush=True)
    print(f"{len(found)} records ran, and {len(failed)} failed.\n")
    healthy = records.healthy()
    groups = {
        folder: [path for path in healthy if path.parent.name == folder] for folder in ("ptbdb", "qtdb")
    }
    print(f"{'marker':<26}{'records with it':>16}", *(f"{f'healthy {name} (n)':>22}" for name in groups))
    for name in next(iter(found.values())):
        cells = []
        for paths in groups.values():
            values = [value for path in paths if (value := found.get(path, {}).get(name)) is not None]
            cells.append(f"{statistics.median(values):.3g} ({len(values)})" if values else "null")
        measured = sum(values[name] is not None for values in found.values())
        print(f"{name:<26}{measured:>16}", *(f"{cell:>22}" for cell in cells))
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
