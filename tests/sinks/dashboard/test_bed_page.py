import re
from datetime import datetime
from urllib.parse import urlsplit

import numpy as np
import pytest

from sinks.events import Beat, Command, Notice, Reference
from sinks.feed import MarkAt
from tests.sinks.made_up import BED, LEADS, MARKUP, alarm, ecg, procedure, status, waves, window

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright").expect

NUMERICS = "#r-d, #d-w, #st, #hr"
# What a Bokeh figure holds, found by its place on the page.
FIGURE = """(name) => Object.values(Bokeh.index.roots)
    .find((view) => view.el.closest(`[data-figure="${name}"]`))?.model"""
COUNT_PULSES = """window.pulses = [];
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) {
        pulses.push(this.frequency.value);
        start.call(this, at);
    };"""


def button(page, name):
    """An older Playwright takes the key that a button shows for part of its name."""
    return page.get_by_role("button", name=re.compile(rf"^{name}( ?[A-Z]\W+)?$"))


def until(page, figure, condition):
    """Waits for a condition on `plot`, the figure, and `data(name)`, its named sources."""
    page.wait_for_function(f"""() => {{
        const plot = window.Bokeh && ({FIGURE})("{figure}");
        const data = (name) => plot.document.get_model_by_name(name).data;
        return plot && ({condition});
    }}""")


def click_trend(page, share):
    lanes = page.locator("#lanes").bounding_box()
    page.mouse.click(lanes["x"] + share * lanes["width"], lanes["y"] + 100)


def test_a_late_viewer_sees_the_whole_case_and_can_look_into_it(serve, open_page):
    events = [event for event in procedure() if not 240 <= event.t <= 260]
    served = serve(status(300.0, limits={"st_uv": 100.0}), *events)
    page = open_page(served.page.url)
    expect(page.locator(NUMERICS)).to_have_text(["+0.1", "0.5", "1.0", "68"])
    expect(page.locator("#phase")).to_have_text("Recovery")
    expect(page.locator("#history tbody")).to_contain_text(
        "1:401:40Inflation 1 R_d 20.0; over 2 after 15 s, over 5 after 30 s; most changed V5, V6"
    )
    expect(page.locator("#history tbody")).to_contain_text("2:102:30!!! Repolarization")
    until(page, "d_w", "data('major').x[0] === 15 && data('major').x.at(-1) === 300")
    until(page, "d_w", "data('major').y.filter(Number.isNaN).length === 1")
    until(page, "r_d", "String([data('inflations').left, data('inflations').right]) === '100,200'")
    until(page, "r_d", "data('early').x[0] === 105 && data('major').x[0] === 140")
    until(page, "st", "String(data('limits').y) === '100,100,NaN,-100,-100'")
    expect(page.locator("#r-d-note")).to_contain_text("now a level")

    served.publish(Reference(bed=BED, t=300, start=0, end=15, series=[(15.0, 3.25)], phase="control"))
    until(page, "d_w", "data('major').y[0] === 3.25")

    button(page, "Research").click()
    click_trend(page, 200 / 300)
    expect(page.locator("#moment")).to_have_text("At 3:20: d_w 10.0 ms, R_d 20.0")
    expect(page.locator("#r-d-map")).to_contain_text("V2 20")
    expect(page.locator("#st-map")).to_contain_text("−aVR −0.6")
    expect(page.locator("#d-w")).to_have_text("0.5")
    until(page, "waves", "data('mean').x.at(-1) === 110 && data('reference').x.at(-1) === 90")
    click_trend(page, 250 / 300)
    expect(page.locator("#waves-note")).to_have_text("No window at this time")
    button(page, "Back to live").click()
    until(page, "warp", "data('warp').y.at(-1) === 91")

    button(page, "1 min").click()
    until(page, "hr", "plot.x_range.start === 240 && plot.x_range.end === 300")
    page.get_by_text("More trends").click()
    page.get_by_label("QTc, ms").check()
    until(page, "marker0", "data('major').y.at(-1) === 400.5 && plot.x_range.start === 240")
    page.get_by_label("QTVI").check()
    expect(page.locator(".trend.marker")).to_have_text(["QTc, ms401", "QTVI–the rate is unsteady"])


def test_buttons_keys_and_dialogs_send_their_commands(serve, open_page):
    marks = dict.fromkeys(["undo", "movable"], MarkAt("deflate", 200.0))
    replay = {"replay": True, "duration_s": 600.0, **marks}
    served = serve(status(300.0, question="Is this the same patient?", **replay), *procedure())
    page = open_page(served.page.url)

    def sent(name, **fields):
        assert served.command() == (BED, Command(name, **fields))

    button(page, "Same patient").click()
    sent("same_patient")
    for key, name in zip(
        "idcap", ["Inflate", "Deflate", "Contrast", "Acknowledge", "Pause audio"], strict=True
    ):
        button(page, name).click()
        sent(name.lower().replace(" ", "_"))
        page.keyboard.down(key)
        page.keyboard.down(key)  # a foot that stays on the switch
        page.keyboard.up(key)
        sent(name.lower().replace(" ", "_"))
    button(page, "Undo deflate").click()
    sent("undo", mark_t=200)
    button(page, "Move mark…").click()
    button(page, "−10 s").click()
    button(page, "Move it").click()
    sent("correct", t=190)
    expect(button(page, "New patient…")).to_be_hidden()  # a replay would refuse it
    served.publish(
        status(300.0, audio_paused_s=100.0, start_unix_s=datetime(2024, 5, 1, 23, 57).timestamp(), **marks)
    )
    button(page, "New patient…").click()
    button(page, "Start new case").click()
    sent("new_patient")
    page.keyboard.press("p")
    sent("resume_audio")
    button(page, "Move mark…").click()
    expect(page.get_by_label("Time of the mark")).to_have_value("00:00:20")
    page.get_by_label("Time of the mark").fill("23:59:50")
    button(page, "Move it").click()
    sent("correct", t=170)
    served.publish(status(300.0, **replay))
    for answer in ("Cancel", "Relearn now"):
        page.keyboard.press("r")
        expect(page.locator("#relearn-warning")).to_be_hidden()
        button(page, answer).click()
    sent("relearn")

    served.publish(alarm(300.0, id="second"), status(300.0, phase="inflation", inflated_s=0.0, **replay))
    expect(page.locator("#timer")).to_have_text("0:00")
    page.keyboard.press("b")
    sent("deflate")
    page.keyboard.press("r")
    expect(page.locator("#notice")).to_contain_text("Deflate first")
    served.publish(status(300.0, phase="recovery", **replay))
    expect(page.locator("#inflate")).to_have_class(re.compile("next"))
    button(page, "Relearn…").click()
    expect(page.locator("#relearn-warning")).to_be_visible()
    button(page, "Relearn now").click()
    sent("relearn", confirm=True)

    button(page, "Pause replay").click()
    sent("pause")
    served.publish(status(300.0, state="paused", **replay))
    button(page, "Play").click()
    sent("play")
    page.get_by_label("Replay speed").select_option("10")
    sent("speed", speed=10)
    page.get_by_label("Replay position").fill("120")
    sent("seek", t=120)


@pytest.mark.parametrize("size", [(1920, 1080), (1024, 768)])
def test_each_state_says_what_it_is_and_fits_the_screen(serve, open_page, size):
    served = serve(status(state="waiting"))
    page = open_page(served.page.url, size)
    borrowed = {"sigma_source": "published", "r_d": None}
    warned = {"reason": "too much noise", "warnings": ("The baseline is unstable.",)}
    fast = {"simulated": True, "replay": True, "speed": 10.0, "duration_s": 600.0, "audio_paused_s": 95.0}
    states = [
        ([], {"#alarm": "Unmonitored: no ECG yet", "#r-d": "–"}),
        (
            [window(20.0, phase="learning", learning_left_s=40.0, **borrowed), status(22.0)],
            {
                "#phase": "Learning",
                "#timer": "38 s left",
                "#r-d-note": "Learning",
                "#d-w-note": "Provisional",
            },
        ),
        (
            [window(90.0, None, **warned), status(92.0)],
            {"#d-w": "–", "#d-w-note": "Too much noise", "#badges": "unstable", "#alarm": "not measured"},
        ),
        (
            [window(95.0), status(97.0, **fast), Notice(bed=BED, t=97, message="The balloon is down.")],
            {"#badges": "Simulated patientFast replay, 10×Audio paused 1:35", "#notice": "balloon is down"},
        ),
        (
            [
                alarm(97.0, "acknowledged"),
                alarm(97.0, priority="low", kind="no_data"),
                status(97.0, state="silent", silent_s=65.0),
            ],
            {
                "#alarm": "!!! Peak so far: T-wave change, d_w 0.5 ms✓ Acknowledged",
                "#badges": "no ECG for 1:05",
                "#hr": "–",
            },
        ),
        ([status(97.0, state="unmonitored")], {"#cover": "Last known alarm: !!! Repolarization"}),
        ([status(case="two")], {"#history": "No alarm so far", "#alarm": "Learning"}),
    ]
    for events, texts in states:
        served.publish(*events)
        for selector, text in texts.items():
            expect(page.locator(selector)).to_contain_text(text)
        for selector in ("#alarm", "#hr-note", "#inflate", "a[href$='.csv']", ".disclaimer"):
            expect(page.locator(selector)).to_be_in_viewport(ratio=0.99)
    expect(page.locator(".disclaimer")).to_contain_text("No arrhythmia monitor")


def test_the_ecg_is_drawn_to_scale_with_derived_leads_and_marks(serve, open_page):
    rows_uv = np.zeros((1500, 2))
    rows_uv[1250:1300, 1] = 1000  # 1 mV for 0.2 s in II, and so in III
    served = serve(status(6.0), ecg(0.0, rows_uv))
    page = open_page(served.page.url)
    page.get_by_label("Leads").select_option(label="III")
    expect(page.locator("#calibration")).to_contain_text("25 mm/s · 10 mm/mV")
    expect(page.locator("#sweep")).to_have_attribute("aria-label", "ECG of III")
    box = """(colour) => {
        const { width, height } = sweep;
        const pixels = sweep.getContext("2d").getImageData(0, 0, width, height).data;
        const xs = [], ys = [];
        for (let k = 0; k < width * height; k++) {
            if (k % width > 70 && colour.every((part, j) => Math.abs(pixels[4 * k + j] - part) < 40)) {
                xs.push(k % width); ys.push(Math.floor(k / width));
            }
        }
        return xs.length ? [xs, ys] : null;
    }"""
    xs, ys = np.array(page.wait_for_function(box, arg=[75, 227, 122]).json_value())
    px_per_mm = 4
    assert np.median(ys) - ys.min() == pytest.approx(10 * px_per_mm, abs=2)
    assert np.ptp(xs[ys < np.median(ys) - 20]) == pytest.approx(5 * px_per_mm, abs=2)

    served.publish(Beat(bed=BED, t=2.7, label="normal", t_peak=3.0, t_end=3.1))
    marked, _ = np.array(page.wait_for_function(box, arg=[215, 189, 255]).json_value())
    pulse_x = xs[ys < np.median(ys) - 20].min()
    assert (marked.min(), marked.max()) == pytest.approx((pulse_x - 200, pulse_x - 190), abs=3)

    expect(page.locator("#ecg-note")).to_be_hidden()
    served.publish(status(9.0))
    expect(page.locator("#ecg-note")).to_have_text("No current ECG to show")


@pytest.mark.parametrize(("r_uv", "s_uv", "gain"), [(1000, -1500, 10), (3500, -2000, 5)])
def test_auto_gain_keeps_waves_that_grow_on_the_paper(serve, open_page, r_uv, s_uv, gain):
    served = serve(status(2.0), ecg(0.0, np.zeros((500, 2)), ("ECG1", "ECG2")))
    page = open_page(served.page.url, (1024, 768))
    page.get_by_label("Leads").select_option("all")
    expect(page.locator("#calibration")).to_contain_text("· 10 mm/mV")
    rows_uv = np.zeros((6, 250, 2))
    rows_uv[:, 100:105] = r_uv, s_uv
    served.publish(status(8.0), ecg(2.0, rows_uv.reshape(-1, 2), ("ECG1", "ECG2")))
    page.wait_for_function("""() => {
        const pen = sweep.getContext("2d");
        const traced = (y) => pen.getImageData(70, y, sweep.width - 70, 1).data
            .some((part, k) => k % 4 === 1 && part > 120);
        return sweep.dataset.t > 7.5 && !traced(0) && !traced(sweep.height - 1);
    }""")
    expect(page.locator("#calibration")).to_contain_text(f"· {gain} mm/mV")


def test_a_noisy_beat_is_not_marked_as_normal(serve, open_page):
    served = serve(status(6.0), ecg(0.0, np.zeros((1500, 2))))
    spy = "window.signs = []; CanvasRenderingContext2D.prototype.fillText = (text) => signs.push(text);"
    page = open_page(served.page.url, init_script=spy)
    expect(page.locator("#ecg")).to_contain_text("~ noisy")
    page.wait_for_selector("#sweep[data-t]")
    served.publish(Beat(bed=BED, t=2.7, label="noisy"))
    page.wait_for_function("signs.includes('~')")


def test_alarms_sound_by_priority_once_sound_is_allowed_and_not_while_paused(serve, open_page):
    served = serve(status(), alarm(0.0, priority="low", kind="noise"))
    page = open_page(served.page.url, init_script=COUNT_PULSES)
    expect(page.locator("#alarm")).to_contain_text("! Noise")
    expect(page.locator("#sound-blocked")).to_be_visible()
    page.locator("#bed").click()
    expect(page.locator("#sound-blocked")).to_be_hidden()
    page.wait_for_function("pulses.includes(440)")
    served.publish(alarm(1.0, priority="medium"))
    assert page.wait_for_function("pulses.filter((hz) => hz === 660).length").json_value() % 3 == 0
    served.publish(status(audio_paused_s=120.0), alarm(2.0))
    expect(page.locator("#alarm")).to_contain_text("!!! Peak so far")
    assert page.evaluate("pulses.includes(880)") is False
    served.publish(status())
    assert page.wait_for_function("pulses.filter((hz) => hz === 880).length").json_value() % 10 == 0


def test_the_page_covers_its_numbers_within_5_s_and_comes_back_even_ten_minutes_later(serve, open_page):
    served = serve(status(300.0), *procedure())
    page = open_page(served.page.url, outage=True, fake_clock=True)
    expect(page.locator("#hr")).to_have_text("68")

    with served.frozen():
        page.wait_for_timeout(300)  # for an update that was under way
        page.clock.run_for(4500)
        assert page.locator("#cover").is_visible()
        assert page.locator(NUMERICS).all_text_contents() == ["–"] * 4
        assert button(page, "Inflate").is_disabled()

    served.stop()
    page.clock.run_for(4500)
    page.clock.fast_forward("10:00")
    expect(page.locator("#cover")).to_contain_text("Nothing from the service for 10:")
    serve(status(20.0, case="two"), window(20.0, 7.5), port=urlsplit(served.page.url).port)
    expect(page.locator("#d-w")).to_have_text("7.5")
    expect(page.locator("#cover")).to_be_hidden()
    until(page, "d_w", "String(data('lone').y) === '7.5,7.5'")
    expect(page.locator("#history")).to_contain_text("No alarm so far")


def test_names_stay_text_on_the_page_and_in_its_downloads(serve, open_page):
    names = (*LEADS, "=1+1", MARKUP)
    last = window(305.0, bed=MARKUP, names=(MARKUP,), markers={MARKUP: 1.0}, warnings=(MARKUP,))
    samples = ecg(300.0, np.zeros((250, 2)), ("=1+1", MARKUP), bed=MARKUP)
    served = serve(
        status(305.0, MARKUP, source=MARKUP, patient=MARKUP),
        *procedure(MARKUP, names),
        last,
        waves(305.0, bed=MARKUP),
        samples,
    )
    page = open_page(served.page.url)
    for selector in (
        "#bed",
        "#source",
        "#badges",
        "#st-title",
        "#lead",
        "#patient",
        "#history",
        "#marker-list",
    ):
        expect(page.locator(selector)).to_contain_text(MARKUP)
    page.wait_for_selector("body[data-ready]")
    assert page.locator("img").count() == 0
    for link, wanted in [("Report", "&lt;img src=x"), ("CSV", ",'=1+1_r_d,")]:
        with page.expect_download() as download:
            page.get_by_role("link", name=link).click()
        assert wanted in download.value.path().read_text(encoding="utf-8")
        assert "<" not in download.value.suggested_filename


def test_a_token_is_asked_for_once_and_a_view_token_disables_the_controls(
    serve, tokens, certificate, open_page
):
    served = serve(
        status(20.0, limits={"st_uv": 100}, limit_bounds={"st_uv": (20, 1000)}), window(20.0), **certificate
    )
    page = open_page(served.page.url, tolerate=["401"], ignore_https_errors=True)
    page.get_by_label("Token").fill(tokens["view"])
    button(page, "Open").click()
    expect(page.locator("#badges")).to_contain_text("View only")
    expect(button(page, "Inflate")).to_be_disabled()
    expect(page.locator("#patient")).to_be_disabled()
    button(page, "Limits…").click()
    expect(page.get_by_label("ST change")).to_have_value("1")
    expect(button(page, "Set limits")).to_be_disabled()

    page.goto(f"{served.page.url}?token={tokens['command']}")
    expect(page).to_have_url(served.page.url)
    button(page, "Inflate").click()
    assert served.command() == (BED, Command("inflate"))
