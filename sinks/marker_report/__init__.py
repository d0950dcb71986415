"""A recording's markers as a table, as CSV, as one JSON object and as a self-contained HTML page."""

from io import StringIO
from pathlib import Path

import msgspec

from sinks.marker_report.names import FAMILIES
from sinks.marker_report.results import Results
from sinks.report import charts
from sinks.report.templates import environment
from sinks.table import write_table
from sinks.tidy import Columns

_NAME_WIDTH = 26
COLUMNS: Columns = {
    "record": "string",
    "marker": "string",
    "value": "float64",
    "reason": "string",
    "family": "string",
    "meaning": "string",
    "simulated": "bool",
}


def as_rows(results: Results) -> list[list[object]]:
    """A row of `COLUMNS` for each marker."""
    record, values, reasons = results.record, results.values, results.reasons
    return [
        [record, name, values[name], reasons.get(name), family, meaning, results.simulated]
        for family, names in _families(results).items()
        for name, meaning in names.items()
    ]


def as_csv(results: Results) -> str:
    write_table(text := StringIO(newline=""), [COLUMNS, *as_rows(results)])
    return text.getvalue()


def as_json(results: Results) -> str:
    """Markers stand at the top level. Each null has an entry in `reasons`."""
    about = {
        "v": 1,
        "record": results.record,
        "simulated": results.simulated,
        "duration_s": results.duration_s,
        "leads": results.leads,
        "beats": results.beats,
    }
    if results.spans_s:
        about["compare_spans_s"] = results.spans_s
    values = {name: results.values[name] for names in _families(results).values() for name in names}
    windows = {
        name: {"measured": measured, "of": total} for name, (measured, total) in results.windows.items()
    }
    encoded = msgspec.json.encode(about | values | {"reasons": results.reasons, "windows": windows})
    return msgspec.json.format(encoded.decode()) + "\n"


def as_table(results: Results) -> str:
    beats = ", ".join(f"{count} {label}" for label, count in results.beats.items()) or "none found"
    lines = [f"{results.record}{' (simulated)' if results.simulated else ''}: {results.duration_s:.0f} s"]
    lines += [f"Leads: {', '.join(results.leads)}", f"Beats: {beats}"]
    for title, names in _families(results).items():
        lines += ["", title]
        for name, meaning in names.items():
            value = results.values[name]
            remark = results.reasons[name] if value is None else meaning + _coverage(results, name)
            lines.append(f"  {name:<{_NAME_WIDTH}}{_figure(value):>9}  {remark}")
    return "\n".join([*lines, "", "Research software, not a medical device."])


def as_html(results: Results) -> str:
    template = environment(Path(__file__).parent).get_template("markers.html")
    return template.render(
        results=results, families=_families(results), charts=charts, figure=_figure, coverage=_coverage
    )


def _families(results: Results) -> dict[str, dict[str, str]]:
    return {title: names for title, names in FAMILIES.items() if names.keys() <= results.values.keys()}


def _figure(value: float | None) -> str:
    return "null" if value is None else f"{value:z.0f}" if abs(value) >= 100 else f"{value:z.3g}"


def _coverage(results: Results, name: str) -> str:
    """Said only if some windows lack the marker."""
    measured, total = results.windows.get(name, (0, 0))
    return f" ({measured} of {total} windows)" if measured < total else ""
