import html
import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from monitor.case.report import TapeSpans
from monitor.engine.inputs import Format, Gap

CASE = Path(__file__).parents[1] / "case" / "format-1.tpewatch"


def test_the_report_of_a_released_case_tells_its_stored_alarms_with_their_ecg(cli, tmp_path):
    shutil.copy(CASE, path := tmp_path / "0001-case.tpewatch")
    stored = {"type": "alarm", "bed": "1", "t": 12.0, "id": "st-9", "kind": "st", "priority": "high"}
    stored |= {"state": "raised", "message": "No analysis would say this"}
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("INSERT INTO events (type, json) VALUES ('alarm', ?)", (json.dumps(stored),))
    status, out, _ = cli("report", path, "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert status == 0 and "r.html" in out and not (tmp_path / "r.html").stat().st_mode & 0o077
    assert "No analysis would say this" in page and "Second opinion" not in page
    assert re.search(r'Alarm raised: ST.*?class="now"', page, re.S)


@pytest.mark.parametrize(
    ("case", "out", "remedy"),
    [
        ("patient.edf", "r.html", "tpewatch analyze"),
        (CASE, "no/r.html", "no folder"),
        (CASE, "r.pdf", ".html"),
        (CASE, "other.tpewatch", ".html"),
    ],
)
def test_a_report_that_cannot_be_made_names_the_remedy(cli, tmp_path, case, out, remedy):
    status, _, err = cli("report", case, out)
    assert status == 2 and remedy in err and not list(tmp_path.iterdir())


def test_the_summary_and_the_report_lead_with_the_same_peak(cli, procedure_file, tmp_path):
    _, out, _ = cli("analyze", procedure_file, "--report", "r.html", "--events", "e.jsonl")
    events = map(json.loads, (tmp_path / "e.jsonl").read_text("utf-8").splitlines())
    peak_uv = max((event["finding"]["peak_uv"] or 0 for event in events if event.get("finding")), key=abs)
    title, finding = out.splitlines()[1].split(None, 1)
    assert title == "Finding" and f"{peak_uv / 100:.1f} mm ({peak_uv:+.0f} µV)" in finding
    assert f"<strong>{finding}</strong>" in html.unescape((tmp_path / "r.html").read_text("utf-8"))


def test_a_span_keeps_its_time_across_gaps_and_has_the_derived_leads():
    def rows(first, stop):
        return np.column_stack([np.arange(first, stop), 3 * np.arange(first, stop)]).astype(np.float32)

    spans = TapeSpans([Format(100.0, ("I", "II")), rows(0, 130), rows(130, 250), Gap(150), rows(400, 500)])
    for first, stop in (100, 200), (120, 450), (420, 480):
        first_t, fs, leads, rows_uv = spans(first / 100, stop / 100)
        index = np.arange(first, stop)
        assert (first_t, fs) == (first / 100, 100.0)
        expected = np.where((index >= 250) & (index < 400), np.nan, 2 * index)
        np.testing.assert_allclose(rows_uv[:, leads.index("III")], expected)
    assert spans(6.0, 7.0) is None
