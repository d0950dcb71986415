import html
import math
import re
from datetime import datetime

import numpy as np
import pytest

from sinks.events import Complexes, Finding, Lead, Limits, MeanBeats
from sinks.history import History
from sinks.report import charts, render_report
from sinks.report.beats import layout
from sinks.report.strips import MAX_STRIPS
from tests.sinks.made_up import BED, LEADS, MARKUP, alarm, mark, procedure, window

PX_MM = 96 / 25.4
LIMITS = {"st_uv": 100.0, "st_persistence_s": 20.0, "sigmas": 3.0, "asystole_s": 4.0}


def history_of(events, bed=BED, limits=None, start=None):
    history = History(bed, complete=True)
    history.journal.timeline.begin(start)
    if limits:
        history.add(Limits(bed=bed, t=0.0, limits=limits))
    for event in sorted(events, key=lambda event: event.t):
        history.add(event)
    return history


def words(page):
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.S)).split())


def squares(names=LEADS, asked=None):
    """An ECG of 1 mV for 0.2 s in every second."""

    def read(start_s, end_s):
        if asked is not None:
            asked.append(start_s)
        times_s = np.arange(start_s, end_s, 1 / 250)
        return start_s, 250.0, names, np.tile(1000.0 * (times_s % 1 < 0.2), (len(names), 1)).T

    return read


def episode(names=LEADS):
    """ST in the first lead climbs to 500 µV at 150 s and falls again. Its alarm tells of 200 µV."""

    def beats(st_uv):
        beat_uv = [0] * 60 + [1000] * 10 + [round(st_uv)] * 60 + [0] * 60
        return MeanBeats(leads_uv=dict.fromkeys(names, beat_uv), qrs_on_ms=-20, j_ms=40, st_ms=100)

    def text(st_uv):
        return f"ST elevation, {st_uv / 100:.1f} mm in {names[0]}"

    events = [alarm(121.0, kind="st", message=f"{text(200)} since 1:50"), alarm(181.0, "cleared", kind="st")]
    for t in map(float, range(15, 241, 5)):
        st_uv, peak_t = max(0.0, 500 - 10 * abs(t - 150)), min(t, 150.0)
        peak_uv = 500 - 10 * (150 - peak_t)
        peak = {"since": 110.0, "peak_t": peak_t, "peak_uv": peak_uv, "peak_text": text(peak_uv)}
        finding = Finding(
            kind="elevation",
            wall=None,
            leads=names[:1],
            text=text(st_uv),
            lead=names[0],
            st_change_uv=st_uv,
            **peak,
        )
        leads = {name: Lead(st_change_uv=st_uv / (place + 1)) for place, name in enumerate(names)}
        events += [
            window(t, leads=leads, finding=finding if 120 <= t <= 175 else None, d_w_threshold_ms=3.0),
            Complexes(bed=BED, t=t, fs=250.0, start_ms=-260.0, now=beats(st_uv), baseline=beats(0)),
        ]
    return events


def test_the_report_tells_the_case_needs_no_other_file_and_keeps_names_as_text(tmp_path, open_page):
    path = tmp_path / "report.html"
    history = history_of(procedure(MARKUP, (*LEADS, "=1+1", MARKUP)), MARKUP, LIMITS)
    path.write_text(render_report(history, source=MARKUP, simulated=True), "utf-8")
    page = open_page(path.as_uri())
    assert page.locator("h1").inner_text() == f"tpewatch report: {MARKUP}"
    assert page.locator("img, script, [src]").count() == 0
    rows = page.locator("tr").all_inner_texts()
    assert f"1\t1:40\t1 min 40 s\t20.0\t10.0\t0.50\t2 after 15 s, 5 after 30 s\t–\t=1+1, {MARKUP}" in rows
    [row] = [
        row for row in rows if row.startswith("2:10\tRepolarization\tRed at 2:10, unanswered\tEnded at 4:40")
    ]
    assert f"The T wave has widened in {MARKUP}." in row
    assert any(row.startswith("QTc, ms\tBazett\t58\t") for row in rows)
    assert not any(row.startswith("QTVI") for row in rows)
    assert re.search("Simulated patient.*no arrhythmia monitor", page.locator(".caution").inner_text())


@pytest.mark.parametrize("names", [("II",), LEADS, (*LEADS, "X", "Y", "Z")], ids=len)
def test_in_print_the_first_page_fits_letter_and_a_millivolt_is_ten_millimetres(names, tmp_path, open_page):
    label = '"; } </style>' + MARKUP
    report = render_report(history_of(episode(names), limits=LIMITS), patient=label, ecg=squares(names))
    (tmp_path / "r.html").write_text(report, "utf-8")
    page = open_page((tmp_path / "r.html").as_uri())
    page.emulate_media(media="print")

    def size_mm(selector):
        box = page.locator(selector).first.evaluate(
            "it => { const {width, height} = it.getBoundingClientRect(); return [width, height]; }"
        )
        return [px / PX_MM for px in box]

    assert page.locator("h1").inner_text() == label and page.locator("img").count() == 0
    assert label not in page.title()  # a browser makes the PDF's file name of it
    width_mm, height_mm = size_mm(".first")
    assert width_mm < 210 - 24 and height_mm < 279 - 24
    assert page.locator(".peak .change").count() == page.locator(".peak .now").count() == len(names)
    assert size_mm(".peak .now")[1] == pytest.approx(10, abs=0.1)
    assert size_mm(".peak .change")[1] == pytest.approx(5, abs=0.1)
    assert size_mm(".strip .now") == pytest.approx([7.2 * 25, 10], abs=0.2)


def test_the_conclusion_is_the_episodes_peak_and_not_the_size_at_its_alarm():
    text = words(render_report(history_of(episode())))
    assert (
        "Resolved at 3:01. At its peak: ST elevation, 5.0 mm (+500 µV) in I From 1:50; peak at 2:30." in text
    )
    assert "all times are elapsed" in text and "Second opinion" not in text


def test_an_episode_that_a_relearn_cut_short_is_not_said_to_have_ended():
    events = [*(each for each in episode() if each.t <= 160), window(180.0, phase="learning")]
    text = words(
        render_report(history_of([*events, alarm(162.0, "cleared", kind="st"), mark(162.0, "relearn")]))
    )
    assert "Still on at 2:42, when the baseline was relearned. At its peak" in text and "Ended" not in text


def test_the_conclusion_keeps_the_doubts_that_its_alarm_had():
    doubtful = alarm(130.0, message="If this is the same patient: ST elevation since 1:50; brief (contrast?)")
    text = words(render_report(history_of([*episode(), doubtful, alarm(180.0, "cleared")])))
    assert "The alarm noted: it may be another patient; brief (contrast?)." in text


def test_an_alarm_of_the_first_release_is_told_by_its_largest_window_with_elevation_first():
    def leads(t):
        return {"III": Lead(st_change_uv=190.0 - abs(t - 100)), "V3": Lead(st_change_uv=abs(t - 100) - 203.0)}

    events = [window(float(t), leads=leads(t)) for t in range(15, 200, 5)]
    events += [
        alarm(60.0, kind="st"),
        alarm(70.0),
        alarm(150.0, "cleared", kind="st"),
        alarm(160.0, "cleared"),
    ]
    page = render_report(history_of(events, limits=LIMITS), ecg=squares(("III", "V3")))
    expected = "ST elevation, 1.9 mm (+190 µV) in III; ST depression, 2.0 mm (−203 µV) in V3"
    assert f"Resolved at 2:40. At its peak: {expected} From 1:00; peak at 1:40. Time" in words(page)
    assert "kept only its last limits" in page
    assert "No mean beats were stored" in page and page.count('class="paper"') == 3 + 3


def test_times_and_messages_are_in_the_time_of_day_with_the_date_after_midnight():
    text = words(
        render_report(history_of(episode(), start=datetime(2026, 3, 4, 23, 58)), second_opinion=True)
    )
    assert "4 March 2026, 23:58:00 to 5 Mar 00:02:00" in text
    assert "in I since 23:59:50" in text and "peak at 5 Mar 00:00:30" in text
    assert "elapsed" not in text and "Second opinion" in text


def test_the_limits_are_told_with_each_change_and_drawn_as_they_were():
    changes = [
        Limits(bed=BED, t=50.0, limits=LIMITS),
        Limits(bed=BED, t=200.0, limits=LIMITS | {"st_uv": 200.0}, own=("st_uv",)),
    ]
    page = render_report(history_of(episode() + changes, limits=LIMITS))
    assert "Limits ST change 1.0 mm (100 µV); ST held for 20 s;" in words(page)
    assert "4 s. From 3:20: ST change 2.0 mm (200 µV) for this patient, was 1.0 mm. Monitoring" in words(page)
    lines = re.findall(r'class="limit" d="M([^"]*)h0"', page)
    assert [len({point.split()[1] for point in line.split("L")}) for line in lines] == [2, 2, 1]


def test_no_alarm_is_claimed_only_for_the_time_that_was_seen():
    seen = [window(float(t)) for t in (*range(15, 101, 5), *range(200, 301, 5))]
    noisy = [window(float(t), None, names=(), reason=f"too noisy ({t})") for t in range(305, 401, 5)]
    text = words(render_report(history_of(seen + noisy)))
    assert "No ischemia alarm in the 54 % of the time that was watched" in text
    assert "Blind for 3 min 5 s of 6 min 40 s: 5:00 to 6:40 (too noisy), 1:40 to 3:05 (no ECG came)" in text
    assert "Blind" not in words(render_report(history_of(seen[:18])))


def test_check_the_patient_comes_before_any_finding():
    arrest = alarm(230.0, kind="check_patient", message="Check the patient: no QRS since 3:45")
    text = words(render_report(history_of([*episode(), arrest])))
    assert text.index("Check the patient") < text.index("ST elevation")


def test_a_case_with_nothing_measured_has_no_conclusion_and_says_why():
    assert "A window needs 15 s" in render_report(history_of([]), ecg=lambda *_: None)
    unmeasured = [window(t, None, names=(), hr_bpm=None, reason="too few beats") for t in (15.0, 20.0)]
    text = words(render_report(history_of(unmeasured)))
    assert "No conclusion" in text and "too few beats (windows: 2)" in text and "No ischemia" not in text


def test_among_hundreds_of_alarms_all_are_listed_and_the_urgent_ones_get_the_strips():
    many = [alarm(10.0 * n, kind="st", id=f"st-{n}") for n in range(1, 301)]
    asked = []
    history = history_of([*many, alarm(3100.0, kind="check_patient")])
    text = words(render_report(history, ecg=squares(("II",), asked)))
    assert len(asked) == MAX_STRIPS and asked == sorted(asked)
    assert "Alarm raised: Check patient" in text and f"{301 - MAX_STRIPS} strips are left out" in text
    assert text.count("ST change Red at") == 300


def test_standard_leads_keep_their_places_and_every_other_lead_gets_one():
    assert layout(("V2", "II", "I", "V5", "X")) == [
        ("I", "II", "III"),
        ("V1", "V2", "V3"),
        ("V4", "V5", "V6"),
        ["X"],
    ]
    odd = ["I", "aVF", "V1", "V4", *"abcdefghijk"]
    assert [name for column in layout(odd) for name in column] == odd and len(layout(odd)) == 5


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
