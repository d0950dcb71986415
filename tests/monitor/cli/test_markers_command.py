import json
import signal
from dataclasses import replace

import pytest

from monitor.cli.commands.markers.surveying import run_survey
from monitor.cli.failure import Failure
from monitor.settings import Settings


def test_markers_prints_a_table_and_writes_its_files(cli, procedure_file, tmp_path):
    status, out, _ = cli(
        "markers", procedure_file, "--json", "m.json", "--report", "m.html", "--compare", "20:90", "150:190"
    )
    found = json.loads((tmp_path / "m.json").read_text("utf-8"))
    assert status == 0
    assert "pci (simulated): 240 s" in out
    assert f"{found['qtc_ms']:.0f}  Bazett" in out
    assert found["compare_spans_s"] == [[20, 90], [150, 190]]
    assert found["compare_d_w_ms"] > 3 * found["stv_d_w_ms"]
    assert found["tmr"] is None and found["reasons"]["tmr"] in out
    assert "Simulated patient" in (tmp_path / "m.html").read_text("utf-8")


def test_json_on_standard_output_is_alone_there(cli, procedure_file):
    _, out, err = cli("markers", procedure_file, "--json", "-")
    assert "compare_d_w_ms" not in json.loads(out)
    assert "Bazett" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--compare", "0-60", "60:120"], "is no span"),
        (["--compare", "0:60", "1:00:2:00"], "is no span"),
        (["--compare", "60:0", "60:120"], "ends after it starts"),
        (["--compare", "0:nan", "60:120"], "ends after it starts"),
        (["--compare", "0:60", "300:400"], "lasts 240 s"),
        (["--json", "nowhere/m.json"], "no folder"),
        (["--json", "m", "--report", "m"], "its own file"),
    ],
)
def test_bad_flags_are_refused_before_any_work(cli, procedure_file, flags, message):
    status, out, err = cli("markers", procedure_file, *flags)
    assert (status, out) == (2, "")
    assert message in err


def test_ctrl_c_keeps_the_markers_so_far(procedure, tmp_path):
    def read(start):
        yield procedure.array(0, 250 * 80)
        signal.raise_signal(signal.SIGINT)
        yield procedure.array(250 * 80, 250 * 90)
        yield procedure.array(250 * 90)

    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with pytest.raises(Failure, match="Interrupted at 90 s of 240"):
            run_survey(replace(procedure, read=read), Settings(), None, str(tmp_path / "m.json"), None, None)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    found = json.loads((tmp_path / "m.json").read_text("utf-8"))
    assert found["duration_s"] == 90
    assert found["qtc_ms"] > 0
