import math
import re

from sinks.history import History
from sinks.report import charts, render_report, write_report
from tests.sinks.made_up import BED, LEADS, MARKUP, procedure, window


def history_of(events, bed=BED):
    history = History(bed, complete=True)
    for event in events:
        history.add(event)
    return history


def test_the_report_tells_the_case_needs_no_other_file_and_keeps_names_as_text(tmp_path, open_page):
    path = tmp_path / "report.html"
    history = history_of(procedure(MARKUP, (*LEADS, "=1+1", MARKUP)), MARKUP)
    write_report(history, path, source=MARKUP, simulated=True, st_limit_uv=100)
    page = open_page(path.as_uri())
    assert page.locator("h1").inner_text() == f"tpewatch report: {MARKUP}"
    assert page.locator("img, script, [src]").count() == 0
    rows = page.locator("tr").all_inner_texts()
    assert f"1\t1:40\t1:40\t20.0\t10.0\t0.50\t0:15\t0:30\t–\t–\t=1+1, {MARKUP}" in rows
    assert f"2:10\t–\t4:40\thigh\trepolarization\tThe T wave has widened in {MARKUP}." in rows
    assert any(row.startswith("QTc, ms\tBazett\t58\t") for row in rows)
    assert "QTVI\tvariability index\t0\t–\t–\t–" in rows
    assert re.search("Simulated patient.*no arrhythmia monitor", page.locator(".caution").inner_text())
    assert page.locator("svg").count() == 6


def test_a_case_with_nothing_measured_says_why():
    assert "A window needs 15 s" in render_report(history_of([]))
    unmeasured = [window(t, None, names=(), hr_bpm=None, reason="too few beats") for t in (15.0, 20.0)]
    assert "too few beats (windows: 2)" in render_report(history_of(unmeasured))


def test_a_trend_breaks_at_missing_values_and_missing_windows():
    x, y = charts.Scale(0, 100, 0, 100, []), charts.Scale(0, 10, 0, 10, [])
    path = charts.trend_path([5, 10, 15, 20, 60, 65], [1, 2, math.nan, 3, 4, 5], x, y)
    assert path == "M5.0 1.0L10.0 2.0h0M20.0 3.0h0M60.0 4.0L65.0 5.0h0"


def test_a_long_trend_is_thinned_and_keeps_its_peak():
    times = [5.0 * row for row in range(20_000)]
    values = [9.0 if row == 12_345 else 1.0 for row in range(20_000)]
    path = charts.trend_path(times, values, charts.Scale(0, 1e5, 0, 900, []), charts.Scale(0, 10, 0, 10, []))
    assert " 9.0L" in path
    assert path.count("L") <= 2 * charts.MAX_POINTS
