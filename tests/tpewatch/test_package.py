import doctest
import json
import os
import runpy
import shutil
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import tpewatch
from benchmarks.processes import ROOT
from simulators.recordings.writers import write_recording

matplotlib.use("Agg")


@pytest.fixture(scope="module")
def result(procedure_file):
    return tpewatch.analyze(procedure_file)


def test_importing_loads_no_numerical_library():
    script = "import sys, tpewatch; sys.exit(bool({'numpy', 'pandas', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


def test_the_tables_equal_the_command_lines_events(result, cli, procedure_file):
    events = [json.loads(line) for line in cli("analyze", procedure_file, "--events", "-")[1].splitlines()]
    for name in ("windows", "beats", "alarms", "inflations"):
        table, told = getattr(result, name), [event for event in events if f"{event['type']}s" == name]
        assert len(table) == len(told) > 0
        for field in (
            field for field in told[0] if field in table and field not in ("warnings", "marker_reasons")
        ):
            ours = [None if pd.isna(value) else value for value in table[field]]
            listed = [" | ".join(v) or None if isinstance(v := event[field], list) else v for event in told]
            assert ours == listed, field
    leads = result.leads.set_index(["t", "lead"])
    last = next(event for event in reversed(events) if event["type"] == "window")
    assert leads.st_uv[last["t"], "V3"] == last["leads"]["V3"]["st_uv"]


def test_columns_are_the_same_whatever_the_leads_and_however_short(result, procedure):
    with pytest.warns(UserWarning, match="short"):
        short = tpewatch.analyze(procedure.array(0, 2000)[:, 0], fs=250, leads="I", units="uV")
    assert len(short.beats) > 5
    for name in ("windows", "leads", "beats", "alarms", "inflations"):
        assert getattr(short, name).dtypes.equals(getattr(result, name).dtypes)


def test_an_mne_raw_gives_the_same_result_with_its_marks(result, procedure, tmp_path):
    import mne

    with warnings.catch_warnings(action="ignore"):
        from_raw = tpewatch.analyze(
            mne.io.read_raw_edf(*write_recording(procedure, tmp_path / "a.edf"), verbose="error")
        )
    assert from_raw.inflations.r_d[0] == pytest.approx(result.inflations.r_d[0], rel=0.01)


def test_a_case_opens(tmp_path):
    case = shutil.copy(ROOT / "tests/monitor/case/format-1.tpewatch", tmp_path)
    with warnings.catch_warnings(action="ignore"):
        assert len(tpewatch.analyze(case).beats) > 10
        assert tpewatch.read(case).n_samples > 1000


@pytest.mark.parametrize(
    ("source", "arguments", "words"),
    [
        ("nowhere.edf", {}, "no such file"),
        (np.zeros((5000, 2)), {}, "fs="),
        (np.zeros((5000, 2)), {"fs": 250, "leads": ["I", "II"], "units": "inch"}, "units"),
        (np.zeros((5000, 2)), {"fs": "fast"}, "fs"),
        (42, {}, "int"),
        (None, {"inflate": ["soon"]}, "inflate"),
        (None, {"inflate": [100], "deflate": [50]}, "deflate"),
        (None, {"config": {"alarms": {"st_uw": 100}}}, "st_uw"),
    ],
)
def test_a_wrong_argument_is_named_in_pythons_words(procedure_file, source, arguments, words):
    with pytest.raises((ValueError, TypeError), match=words) as refusal:
        tpewatch.analyze(procedure_file if source is None else source, **arguments)
    assert " --" not in str(refusal.value)


def test_every_public_name_has_an_example_that_runs(result, procedure, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_recording(procedure, "patient.edf")
    runner = doctest.DocTestRunner()
    for name in sorted(set(tpewatch.__all__) - {"__version__", "RecordingError"}):
        names = {"tpewatch": tpewatch, "result": result, "np": np, name: getattr(tpewatch, name)}
        examples = [
            t for t in doctest.DocTestFinder().find(getattr(tpewatch, name), globs=names) if t.examples
        ]
        assert examples, name
        assert not any(runner.run(example).failed for example in examples)


def test_the_worked_example_runs_and_the_readme_shows_its_start(
    procedure_file, tmp_path, monkeypatch, capsys
):
    example = ROOT / "examples/first_figure.py"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(example), str(procedure_file)])
    runpy.run_path(str(example))
    assert "ST elevation" in capsys.readouterr().out
    assert Path("trends.png").stat().st_size > 20_000
    assert "\n".join(example.read_text().splitlines()[7:9]) in (ROOT / "README.md").read_text("utf-8")


def test_a_notebook_shows_the_plot_once(procedure_file, tmp_path, monkeypatch):
    from jupyter_client.manager import start_new_kernel

    monkeypatch.setenv("JUPYTER_RUNTIME_DIR", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    shown = []
    manager, client = start_new_kernel(cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)})
    try:
        code = f"import tpewatch\ntpewatch.analyze({str(procedure_file)!r}).plot()"
        reply = client.execute_interactive(code, output_hook=shown.append, timeout=120)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok"
    assert sum("image/png" in message["content"].get("data", {}) for message in shown) == 1


def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    packages = ("tpewatch", "monitor", "dsp", "sinks", "simulators")
    files = (path.relative_to(ROOT) for name in packages for path in (ROOT / name).rglob("*.*"))
    with zipfile.ZipFile(wheel) as archive:
        assert {path.as_posix() for path in files if "__pycache__" not in path.parts} <= {*archive.namelist()}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_real_recording_has_its_episodes_as_a_table_and_can_be_plotted(data_dir):
    result = tpewatch.analyze(data_dir / "qtdb" / "sele0112")
    assert result.episodes.outcome.tolist() == ["unresolved"]
    assert set(result.episodes.alarms[0].split(" | ")) == set(result.alarms.id[result.alarms.episode.notna()])
    assert result.plot().get_suptitle() == "sele0112"
