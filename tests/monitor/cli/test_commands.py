import json
import queue
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.processes import ROOT
from monitor import __version__
from monitor.case.export import parts
from monitor.case.store import Case
from monitor.cli import terminal
from monitor.offline import analyze
from simulators.recordings import Recording, open_recording
from simulators.recordings.writers import write_recording
from sinks.wire import encode

CASE = Path(__file__).parents[1] / "case" / "format-1.tpewatch"


def lines(events):
    return [encode(event).decode() for event in events]


def test_help_loads_no_numerical_library():
    script = (
        "import sys, monitor.__main__; sys.exit(bool({'numpy', 'msgspec', 'asyncio'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


def test_version_prints_the_release(cli):
    assert cli("--version") == (0, f"tpewatch {__version__}\n", "")


def test_analyze_sums_up_the_case_and_writes_its_files(cli, procedure_file, tmp_path):
    status, out, _ = cli(
        "analyze", procedure_file, "--csv", "w.csv", "--report", "r.html", "--events", "e.jsonl"
    )
    assert status == 0
    for fact in (
        "(simulated): 4:00",
        "46, of which",
        "1:40 to 3:10  R_d",
        "st, high",
        "not a medical",
    ):
        assert fact in out
    assert (tmp_path / "e.jsonl").read_text("utf-8").splitlines() == lines(
        analyze(open_recording(procedure_file))
    )
    assert len((tmp_path / "w.csv").read_bytes().splitlines()) == 1 + 46
    assert b"<html" in (tmp_path / "r.html").read_bytes()
    assert {path.stat().st_mode & 0o077 for path in tmp_path.iterdir()} == {0}


@pytest.mark.parametrize(("flag", "start"), [("--csv", "bed,t,"), ("--report", "<!doctype html>")])
def test_a_dash_is_standard_output_for_every_result(cli, tmp_path, flag, start):
    status, out, err = cli("analyze", CASE, flag, "-")
    assert status == 0 and out.lstrip().startswith(start) and "Beats  " in err and "Beats  " not in out
    assert not list(tmp_path.iterdir())


def test_with_events_on_standard_output_nothing_else_goes_there(cli, procedure_file):
    flags = ["--inflate", 20, "--deflate", 50, "--control", procedure_file, "--bed", "b", "--events", "-"]
    status, out, err = cli("analyze", procedure_file, *flags)
    recording = open_recording(procedure_file)
    expected = analyze(recording, bed="b", marks=[(20.0, "inflate"), (50.0, "deflate")], control=recording)
    assert status == 0 and out.splitlines() == lines(expected) and "Windows" in err


@pytest.mark.parametrize("source", ["recording", "case"])
def test_a_fast_replay_gives_every_event_of_analyze(cli, procedure_file, source):
    record = CASE if source == "case" else procedure_file
    replayed = cli("replay", record, "--speed", 1e5, "--no-dashboard", "--events", "-")
    assert replayed.status == 0 and '"window"' in replayed.out
    assert replayed.out == cli("analyze", record, "--events", "-").out


def test_marks_given_for_a_case_replace_its_own(cli):
    events = map(json.loads, cli("analyze", CASE, "--inflate", 7, "--events", "-").out.splitlines())
    assert [event["t"] for event in events if event["type"] == "mark"] == [7]


@pytest.mark.parametrize("out", ["out", "out.edf"])
def test_export_writes_the_cases_samples_gaps_and_marks(cli, tmp_path, out):
    assert cli("export", CASE, out).status == 0
    with Case(CASE) as case:
        ((_, stored),) = parts(case)
    exported = open_recording(tmp_path / out)
    assert (exported.fs, exported.leads, exported.marks) == (stored.fs, stored.leads, stored.marks)
    np.testing.assert_allclose(exported.array(), stored.array(), atol=0.5)
    assert {path.stat().st_mode & 0o077 for path in tmp_path.iterdir()} == {0}


def test_simulate_writes_a_recording_and_its_truth(cli, tmp_path):
    assert (
        cli("simulate", "p.edf", "--duration", 20, "--fs", 250, "--artery", "rca", "--inflate", 5).status == 0
    )
    recording = open_recording(tmp_path / "p.edf")
    assert (recording.duration_s, len(recording.leads), recording.marks[0]) == (20, 12, (5, "inflate"))
    assert "RCA" in (tmp_path / "p.truth.json").read_text()


@pytest.mark.parametrize("suffix", ["", ".edf", ".csv"])
def test_simulate_overwrites_only_its_own_output(cli, tmp_path, suffix):
    flags = ["--duration", 20, "--fs", 250]
    assert [cli("simulate", f"e{suffix}", *flags).status for _ in range(2)] == [0, 0]
    write_recording(Recording.from_array(np.ones((500, 1)), 250, ["II"]), tmp_path / f"e{suffix}")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, err = cli("simulate", f"e{suffix}", *flags)
    assert status == 2 and "Choose another name" in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_slow_start_is_explained_without_a_terminal(monkeypatch, capsys):
    said = queue.Queue()
    monkeypatch.setattr(terminal, "say", said.put)
    monkeypatch.setattr(terminal, "_SLOW_START_S", 0)
    monkeypatch.setattr("monitor.compiling.compile_kernels", lambda: print(said.get(timeout=60)))
    terminal.compile_with_notice()
    assert "Still starting" in capsys.readouterr().out


def test_the_summary_and_the_report_round_times_alike(cli, procedure_file, tmp_path):
    out = cli("analyze", procedure_file, "--inflate", 100.7, "--deflate", 190.7, "--report", "r.html").out
    assert "1:40 to 3:10" in out and "1:40 to 3:10" in (tmp_path / "r.html").read_text("utf-8")


def test_exports_help_names_every_format(cli):
    assert "WFDB, EDF+ or CSV" in cli("export", "--help").out


def test_marks_may_be_given_as_times_are_printed(cli, tmp_path):
    flags = ["--duration", 70, "--fs", 250, "--inflate", "0:05.5", "--deflate", "1:02"]
    assert cli("simulate", "p", *flags).status == 0
    assert open_recording(tmp_path / "p").marks == ((5.5, "inflate"), (62, "deflate"))


def test_streams_says_why_a_stream_is_not_usable(cli, pylsl, lsl_name):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(lsl_name, "ECG", 1, 250, "float32", lsl_name))
    row = next(line for line in cli("streams").out.splitlines() if lsl_name in line)
    assert "250 Hz" in row and " no " in row and "--" in row
    del outlet


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("analyze nowhere", "no such file"),
        ("analyze RECORD --units furlongs", "--units mV, uV or V"),
        ("analyze bare.csv --fs 250 --leads I", "--units"),
        ("analyze RECORD --config nowhere.toml", "Check --config"),
        ("analyze RECORD --config bad.toml", "Did you mean st_uv?"),
        ("analyze RECORD --deflate 5", "needs an --inflate before it"),
        ("analyze RECORD --inflate 999", "past the end"),
        ("analyze RECORD --inflate nan", "no time"),
        ("analyze RECORD --csv nowhere/w.csv", "there is no folder nowhere"),
        ("analyze bare.csv --fs 250 --leads I --units mV --csv bare.csv", "would overwrite the recording"),
        ("analyze bare.csv --control bare.csv --fs 250 --units mV --leads I", "no measurable window"),
        ("analyze RECORD --csv same.out --report ./same.out", "--csv and --report both name same.out"),
        ("analyze RECORD --csv - --events -", "both name standard output"),
        ("analyze RECORD --inflate 1:75", "seconds, m:ss or h:mm:ss"),
        ("analyze RECORD --inflate 1:02:03", "--inflate 3723 is past the end"),
        ("replay RECORD --to somewhere", "--to takes lsl"),
        ("replay RECORD --fault missing@3", "Add --to"),
        ("run", "There is no source"),
        ("run --mqtt http://BROKER --bed a --port 0", "mqtt://HOST:PORT"),
        ("run --mqtt mqtt://BROKER --bed ../a", "can't name a bed"),
        ("run --mqtt mqtt://BROKER --bed a --bed b --inflate 5", "exactly one bed"),
        ("run --mqtt mqtt://BROKER --shard 0/4", "such as 1/4"),
        ("run --lsl a --no-dashboard --data-dir bare.csv/x", "--data-dir"),
        ("central", "needs a broker"),
        ("export nowhere out", "There is no case"),
        ("simulate out --artery aorta", "LAD"),
        ("study nowhere", "nowhere"),
    ],
)
def test_bad_input_gets_one_clear_message_and_status_2(
    cli, procedure_file, tmp_path, deaf, arguments, message
):
    (tmp_path / "bad.toml").write_text("[alarms]\nst_mv = 0.1\n")
    np.savetxt(tmp_path / "bare.csv", np.sin(np.arange(1000) / 20), fmt="%.3f")
    words = arguments.replace("BROKER", f"127.0.0.1:{deaf.getsockname()[1]}").split()
    status, out, err = cli(*(procedure_file if word == "RECORD" else word for word in words))
    (said,) = [line for line in err.splitlines() if line.startswith("tpewatch: ")]
    assert (status, out) == (2, "") and message in said


def test_an_unreachable_broker_and_a_busy_port_get_one_clear_message_and_status_1(cli, procedure_file, deaf):
    port = deaf.getsockname()[1]
    url = f"mqtt://127.0.0.1:{port}"
    for arguments in (["run", "--mqtt"], ["central", "--mqtt"], ["replay", procedure_file, "--to"]):
        status, _, err = cli(*arguments, url, "--no-dashboard")
        assert status == 1 and err.count("\n") == 1 and f"Can't reach the broker at {url}" in err
    deaf.listen()
    status, _, err = cli("replay", procedure_file, "--port", port, "--no-browser")
    assert status == 1 and err.count("\n") == 1 and str(port) in err and "--port" in err


@pytest.fixture
def deaf():
    """A port of our own, at which nothing listens."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound
