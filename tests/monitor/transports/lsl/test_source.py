import asyncio
import contextlib
import subprocess
import sys

import numpy as np
import pytest

from monitor.engine.inputs import TechnicalAlarm
from monitor.settings.lsl import LslSettings
from monitor.transports.items import Hints, Note
from monitor.transports.lsl.description import describe
from monitor.transports.lsl.listing import list_streams
from monitor.transports.lsl.source import LslSource
from monitor.transports.mqtt import loop
from sinks.events import Command
from tests.plugins.listener import listening, ramp, until

FS = 250
PAIR = [{"label": "I", "unit": "microvolts"}, {"label": "II", "unit": "microvolts"}]


def described(labels, unit="microvolts", **fields):
    return [{"label": label, "unit": unit} | fields for label in labels.split()]


BRAINAMP = described("Fp1 C3 ECG", type="EEG", scaling_factor="0.500000")

# The stream's type, rate, format and channels; the flags; and the leads and µV of a row of 2, 4, 6, …
DEVICES = {
    "polar": (("ECG", 130, "float32", [{"name": "ECG", "unit": "microvolts"}]), Hints(), {"ECG": 2}),
    "openbci": (("EEG", 250, "float32", [{}] * 3), Hints(units="uV", leads="II,-,v5"), {"II": 2, "V5": 6}),
    "bitalino": (
        ("20:16:12:21:98:56", 1000, "float32", [{"label": "nSeq"}, {"label": "ECG0", "unit": "mV"}]),
        Hints(),
        {"ECG0": 4000},
    ),
    "brainamp-int": (("EEG", 500, "int16", BRAINAMP), Hints(), {"ECG": 3}),
    "brainamp-float": (("EEG", 500, "float32", BRAINAMP), Hints(), {"ECG": 6}),
    "brainamp-step-given": (("EEG", 500, "int16", BRAINAMP), Hints(units="0.5uV"), {"ECG": 3}),
    "decimal-comma": (("EEG", 500, "int16", described("II", scalingfactor="0,5")), Hints(), {"II": 1}),
    "egi": (
        ("EEG", 500, "int32", described("E1 PIB1", "counts", conversion="-0.25")),
        Hints(leads="-,II"),
        {"II": -1},
    ),
    "typed": (
        ("ExG", 500, "float32", [*described("1", type="EMG"), *described("2", type="ECG"), *described("3")]),
        Hints(),
        {"2": 4},
    ),
    "cap-and-ecg": (("EEG", 500, "float32", described("C3 C4 ECG")), Hints(), {"ECG": 6}),
    "biosemi": (
        ("EEG", 512, "float32", [*described("C1 D2", type="EEG"), *described("EX1", type="EXG")]),
        Hints(leads="EX1"),
        {"EX1": 6},
    ),
    "mne": (
        ("ecg", 500, "double64", [{"label": "MLII", "unit": "0"}, {"label": "Lead I", "unit": "-6"}]),
        Hints(),
        {"II": 2e6, "I": 4},
    ),
}


@pytest.fixture
def outlet(pylsl, lsl_name):
    def make(kind="ECG", fs=FS, form="float32", channels=PAIR, suffix=""):
        info = pylsl.StreamInfo(lsl_name + suffix, kind, len(channels), fs, form, "")
        for fields in filter(None, channels):
            parent = info.desc().child("channels")
            node = (info.desc().append_child("channels") if parent.empty() else parent).append_child(
                "channel"
            )
            for key, value in fields.items():
                node.append_child_value(key, value)
        return pylsl.StreamOutlet(info)

    return make


def source(name, hints=None):
    return listening(LslSource(name, LslSettings(), hints))


def test_devices_in_the_wild_give_their_leads_in_microvolts(outlet, lsl_name):
    async def first_row(device):
        stream, hints, _ = DEVICES[device]
        sender = outlet(*stream, suffix=device)
        async with source(lsl_name + device, hints) as heard:
            await until(sender.have_consumers)
            sender.push_chunk([[2, 4, 6][: len(stream[3])]])
            await until(lambda: heard.rows)
        assert heard.signal.fs == stream[1]
        return dict(zip(heard.signal.leads, heard.samples[0].tolist(), strict=True))

    async def scenario():
        return await asyncio.gather(*map(first_row, DEVICES))

    assert loop.run(scenario()) == [expected for *_, expected in DEVICES.values()]


def test_many_waiting_beds_leave_ports_for_their_senders(outlet, lsl_name):
    async def scenario():
        async with contextlib.AsyncExitStack() as stack:
            for bed in range(12):
                await stack.enter_async_context(source(f"{lsl_name}'{bed}"))
            await asyncio.sleep(2)  # a search takes a further port with each round
            senders = [outlet(suffix=f"'{bed}") for bed in range(3)]
            await until(lambda: all(sender.have_consumers() for sender in senders))

    loop.run(scenario())


def test_the_listing_says_what_is_usable_and_what_would_make_the_rest_so(outlet, lsl_name):
    senders = [
        outlet(),
        outlet("Markers", 0, "string", [{}], "-markers"),
        outlet(channels=BRAINAMP, suffix="-mixed"),
        outlet(channels=[{}], suffix="-bare"),
        outlet(channels=[{"label": "II"}], suffix="-unitless"),
        outlet(fs=0, suffix="-irregular"),
        outlet(channels=BRAINAMP[:2], suffix="-eeg"),
        outlet("EEG", channels=described("C3 C4"), suffix="-cap"),
        outlet(
            "EEG", channels=described(" ".join(f"{b}{n}" for b in "ABCD" for n in range(1, 33))), suffix="-bs"
        ),
        outlet("EMG", channels=described("left right", type="EMG"), suffix="-emg"),
        outlet(form="int16", channels=described("II", scaling_factor="none"), suffix="-factor"),
        outlet(suffix="-twin"),
        outlet(suffix="-twin"),
    ]
    rows = {
        row.name.removeprefix(lsl_name): row for row in list_streams(LslSettings()) if lsl_name in row.name
    }
    assert {name: row.leads for name, row in rows.items() if row.usable} == {
        "": ("I", "II"),
        "-mixed": ("ECG",),
    }
    remarks = {"-markers": "marks for", "-mixed": "Fp1, C3", "-bare": "--leads", "-unitless": "--units"}
    remarks |= {"-irregular": "--fs", "-eeg": "none of its channels is ECG", "-twin": "same name"}
    remarks |= dict.fromkeys(("-cap", "-bs", "-emg"), "none of its channels is ECG") | {"-factor": "--units"}
    assert [name for name, remark in remarks.items() if remark not in rows[name].remark] == []
    assert not any(sender.have_consumers() for sender in senders)


def test_a_stream_that_does_not_name_its_leads_is_an_alarm_that_names_the_flag(outlet, lsl_name):
    async def scenario():
        sender = outlet(channels=[{}] * 8)
        async with source(lsl_name) as heard:
            await until(lambda: heard.troubles)
        assert "--leads" in heard.troubles["source"] and not sender.have_consumers()

    loop.run(scenario())


def test_a_backlog_is_drained_and_foreign_marks_are_placed_by_their_stamps(outlet, lsl_name):
    samples, stamps = ramp(200 * FS), 1000 + np.arange(200 * FS) / FS

    async def scenario():
        sender, markers = outlet(), outlet("Markers", 0, "string", [{}], "-markers")
        async with source(lsl_name) as heard:
            await until(lambda: sender.have_consumers() and markers.have_consumers())
            for text, t in [
                ("Balloon inflated", 60.002),
                ("Contrast LAD", 65),
                ("coffee", 70),
                ("deflate", 150),
            ]:
                markers.push_sample([text], 1000 + t)
            await until(lambda: heard.refused)
            sender.push_chunk(samples, stamps.tolist())
            await until(lambda: heard.rows == len(samples) and len(heard.commands) == 3)
        return heard

    heard = loop.run(scenario())
    np.testing.assert_array_equal(heard.samples, samples)
    assert heard.commands == [
        Command("inflate", t=60.002),
        Command("contrast", t=65.0),
        Command("deflate", t=150.0),
    ]
    assert heard.refused == {"marker": 1}


def test_a_mark_goes_by_its_arrival_when_the_ecg_has_a_clock_of_its_own(pylsl, outlet, lsl_name):
    async def scenario():
        sender, markers = outlet(), outlet("Markers", 0, "string", [{}], "-markers")
        epoch = pylsl.local_clock() - 600
        async with source(lsl_name) as heard:
            await until(lambda: sender.have_consumers() and markers.have_consumers())
            sender.push_chunk(ramp(20 * FS), epoch)
            await until(lambda: heard.rows == 20 * FS)
            markers.push_sample(["inflate"])
            while not heard.commands and heard.t < 50:
                sender.push_chunk(ramp(FS // 10), epoch + heard.t - 19.9)
                rows = heard.rows
                await until(lambda rows=rows: heard.rows > rows)
        return heard

    heard = loop.run(scenario())
    assert heard.commands[0].t == pytest.approx(20, abs=3)
    assert "placed by its arrival" in heard.of(Note)[-1].message


@pytest.mark.parametrize(
    ("ahead_s", "host", "estimated"),
    [(-300, "other", True), (600, "other", True), (600, None, True), (-300, "other", False)],
)
def test_a_mark_from_another_hosts_clock_waits_for_the_estimate_or_goes_by_its_arrival(
    pylsl, outlet, lsl_name, monkeypatch, ahead_s, host, estimated
):
    hostname, Inlet = pylsl.StreamInfo.hostname, pylsl.StreamInlet

    class FromAfar(Inlet):
        """One machine has one clock, so the offset is added to liblsl's estimate, once that has come."""

        def time_correction(self, timeout):
            if not estimated:
                raise RuntimeError("the firewall drops the probes")
            return super().time_correction(timeout) - ahead_s

    def inlet(info, **options):
        return (FromAfar if info.type() == "Markers" else Inlet)(info, **options)

    monkeypatch.setattr(pylsl, "StreamInlet", inlet)
    monkeypatch.setattr(
        pylsl.StreamInfo, "hostname", lambda i: (i.type() == "Markers" and host) or hostname(i)
    )
    monkeypatch.setattr("monitor.transports.lsl.markers.ESTIMATE_S", 30 if estimated else 1)

    async def scenario():
        sender, markers = outlet(), outlet("Markers", 0, "string", [{}], "-markers")
        async with source(lsl_name) as heard:
            await until(markers.have_consumers)
            epoch, sent = pylsl.local_clock() - 20, 0
            markers.push_sample(["inflate"], epoch + 20 + ahead_s)
            await until(sender.have_consumers)
            while not heard.commands and sent < 50 * FS:
                rows = np.arange(sent, sent := round((pylsl.local_clock() - epoch) * FS))
                sender.push_chunk(ramp(len(rows)), (epoch + rows / FS).tolist())
                await asyncio.sleep(0.05)
        return heard

    heard = loop.run(scenario())
    assert heard.commands[0].t == pytest.approx(20, abs=0.1 if estimated else 2)
    assert any("by its arrival" in note.message for note in heard.of(Note)) != estimated


def test_a_stream_that_loses_two_fifths_of_its_samples_says_so_once(outlet, lsl_name):
    rows = np.arange(100 * FS)
    rows = rows[(rows < 20 * FS) | (rows >= 70 * FS) | (rows % FS >= 0.4 * FS)]

    async def scenario():
        sender = outlet()
        async with source(lsl_name) as heard:
            await until(sender.have_consumers)
            sender.push_chunk(ramp(100 * FS)[rows], (1000 + rows / FS).tolist())
            await until(lambda: heard.rows == 100 * FS)
        return heard

    assert loop.run(scenario()).of(TechnicalAlarm) == [
        TechnicalAlarm(
            "samples_lost", "About 40 % of the samples are being lost. Check the network and the sender."
        ),
        TechnicalAlarm("samples_lost", None),
    ]


@pytest.mark.parametrize(
    ("path", "value", "warned"),
    [
        pytest.param("filters/highpass", "1.0", True, id="mne-lsl"),
        pytest.param("filtering/highpass/cutoff", "0.1", False, id="EGI"),
        pytest.param("channels/channel/filtering/bandpass/lower", "0.500000", True, id="g.tec"),
        pytest.param("channels/channel/filtering/notch/lower", "48", False, id="a notch"),
        pytest.param("filters/highpass", "1e-05", False, id="an exponent"),
    ],
)
def test_a_stated_high_pass_that_distorts_st_is_a_warning(pylsl, path, value, warned):
    info = pylsl.StreamInfo("ecg", "ECG", 1, FS, "float32", "")
    node, (*parents, key) = info.desc(), path.split("/")
    for name in parents:
        node = node.append_child(name)
    node.append_child_value(key, value)
    layout, _ = describe(info, Hints(units="uV", leads="II"))
    assert any("high-pass" in note for note in layout.notes) == warned


def test_a_unit_in_the_windows_code_page_is_read(pylsl):
    info = pylsl.StreamInfo("ecg", "ECG", 1, FS, "float32", "")
    node = info.desc().append_child("channels").append_child("channel")
    pylsl.lib.lib.lsl_append_child_value(node.e, b"unit", "µV".encode("cp1252"))
    assert describe(info, Hints(leads="II"))[0].scales == (1.0,)


def test_a_killed_sender_is_found_again_and_its_outage_is_a_gap(lsl_name):
    device = """if True:
        import sys, time, pylsl
        info = pylsl.StreamInfo(sys.argv[1], "ECG", 1, 250, "float32", "the same serial number")
        outlet = pylsl.StreamOutlet(info)
        for _ in range(1000):
            outlet.push_chunk([[float(sys.argv[2])]] * 25)
            time.sleep(0.1)"""

    async def scenario():
        async with source(lsl_name, Hints(units="uV", leads=["II"])) as heard:
            times = []
            for value in (1, 2):
                process = await asyncio.create_subprocess_exec(
                    sys.executable, "-c", device, lsl_name, str(value)
                )
                try:
                    await until(lambda value=value: heard.rows and heard.samples[-1, 0] == value)
                    times.append((heard.block_at, heard.t))
                finally:
                    process.kill()
                    await process.wait()
                await asyncio.sleep(2 - value)
        return heard, np.diff(times, axis=0)[0]

    heard, (wall_s, signal_s) = loop.run(scenario())
    assert max(heard.gaps) >= FS
    assert signal_s == pytest.approx(wall_s, abs=1)
    assert not heard.troubles and len(heard.of(Note)) == 2


def test_of_two_streams_with_one_name_neither_is_taken_until_one_stops(outlet, lsl_name):
    async def scenario():
        senders = [outlet(), outlet()]
        async with source(lsl_name) as heard:
            await until(lambda: "two_senders" in heard.troubles)
            assert not any(sender.have_consumers() for sender in senders)
            senders.pop()
            await until(lambda: senders[0].have_consumers() and not heard.troubles)

    loop.run(scenario())


def test_a_namesake_that_appears_later_is_an_alarm_and_the_first_is_kept(outlet, lsl_name):
    async def scenario():
        first = outlet()
        async with source(lsl_name) as heard:
            await until(first.have_consumers)
            second = outlet()
            await until(lambda: first.push_sample([1, 1]) or "two_senders" in heard.troubles)
            assert first.have_consumers() and not second.have_consumers()

    loop.run(scenario())


def test_without_liblsl_the_message_says_how_to_install_it_and_mqtt_still_loads(tmp_path):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library file was not found.')")
    program = f"""if True:
        import sys
        sys.path.insert(0, {str(tmp_path)!r})
        from monitor.settings.lsl import LslSettings
        from monitor.transports import items
        from monitor.transports.lsl import listing as lsl_listing
        from monitor.transports.lsl import source as lsl_source
        from monitor.transports.mqtt import link as mqtt_link
        from monitor.transports import sender
        try:
            lsl_source.LslSource("ecg", LslSettings())
        except items.TransportError as error:
            print(error)"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert "conda install" in result.stdout and "PYLSL_LIB" in result.stdout
