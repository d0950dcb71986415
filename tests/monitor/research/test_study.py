import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from monitor.research.study.cohort import Cohort
from monitor.research.study.pairs import Pair, Skipped, pairs_in
from monitor.research.study.patient import Outcome, Ratios, control_r_d
from simulators import staff
from simulators.cohort import cohort, write_as_staff
from simulators.patient import simulate
from simulators.recordings.writers import write_recording
from simulators.scenario import Scenario, demo_scenario


@pytest.fixture(scope="module")
def staff_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("download") / "staff-iii-database-1.0.0"
    write_as_staff([replace(cohort(4, fs=250)[3], number=1)], folder)
    return folder


def studied(cli, folder, *flags):
    printed = cli("study", folder, *flags)[1]
    return {line.split()[0]: line.split()[1:] for line in printed.splitlines() if line.strip()}, printed


def test_a_staff_folder_is_measured_and_broken_patients_are_named(staff_folder, tmp_path, cli):
    folder = shutil.copytree(staff_folder, tmp_path / staff_folder.name)
    (first,) = staff.read_sheet(folder)
    for suffix in (".hea", ".dat"):  # the same inflation without its .event file
        shutil.copy(folder / f"data/001c{suffix}", folder / f"data/002c{suffix}")
    others = [replace(first, patient=2, inflation="2c"), replace(first, patient=3, control="3b")]
    staff.write_sheet([first, *others, replace(first, patient=4, inflation="")], folder)
    lines, printed = studied(cli, tmp_path, "--report", "s.html", "--json", "s.json", "--csv", "s.csv")
    r_d, in_control, r_st = map(float, lines["1"][:3])
    assert r_d > 5 > in_control and r_st > 5
    assert lines["2"] == lines["1"]
    assert lines["3"][0] == lines["4"][0] == "skipped:" and "003b" in " ".join(lines["3"])
    assert "Measured 2 of 4" in printed and "SIMULATED patients: 2" in printed and "9.44" in printed
    figures = json.loads((tmp_path / "s.json").read_text())
    assert figures["r_d_by_artery"]["LAD"]["median"] == pytest.approx(r_d, abs=0.01)
    assert figures["alarm"]["all"]["caught"] == 2 and figures["alarm"]["all"]["controls_alarming"] == 0
    assert len((tmp_path / "s.csv").read_text().splitlines()) == 1 + 4
    assert (tmp_path / "s.html").read_text("utf-8").count("<figure") >= 4


def test_the_databases_own_headers_and_known_defects(data_dir, tmp_path, cli):
    """Patient 13's headers and events, over simulated samples: a short control, a short file, a flat V6."""
    shutil.copytree(data_dir / "staff/headers", tmp_path / "data", copy_function=shutil.copyfile)
    whole, _ = simulate(Scenario(duration_s=300))
    counts = (1.6 * whole.array()[:, [whole.leads.index(lead) for lead in staff.LEADS]]).astype("<i2")
    counts[:, staff.LEADS.index("V6")] = 0
    for name, seconds in (("013a", 300), ("013b", 101), ("013c", 200)):
        (tmp_path / f"data/{name}.dat").write_bytes(bytes(512) + counts[: seconds * 1000].tobytes())
    staff.write_sheet([staff.Row(5, "13b", "13c", "prox LAD", "", ("13a",))], tmp_path)
    assert cli("study", tmp_path, "--json", "s.json")[0] == 0
    (patient,) = json.loads((tmp_path / "s.json").read_text())["patients"]
    assert (patient["control"], patient["artery"], patient["reversed_leads"]) == ("013a", "LAD", True)
    assert (patient["inflate_s"], patient["deflate_s"]) == pytest.approx((0, 170), abs=1)
    assert "read as far as they go" in patient["notes"]
    assert patient["r_d"] is not None and patient["leads"]["V6"]["d_w_ms"] is None


def test_a_manifest_may_give_marks_and_use_the_start_of_a_record_as_control(tmp_path, cli):
    write_recording(simulate(replace(demo_scenario(), fs=250, duration_s=250))[0], tmp_path / "a.edf")
    rows = "Patient;Inflation;inflate_s;deflate_s\nown;a.edf;;\ngiven;a.edf;120,0;170\nearly;a.edf;20;100\n"
    (tmp_path / "manifest.csv").write_text(rows, "utf-16")
    lines, _ = studied(cli, tmp_path)
    assert float(lines["own"][0]) > float(lines["given"][0]) > 1
    assert "too short" in " ".join(lines["early"])


def test_bad_manifest_rows_are_skipped_by_name(tmp_path):
    (tmp_path / "manifest.csv").write_text("control,inflation,inflate_s\nc,i,\nc,,\nc,i,soon\n")
    good, *bad = pairs_in(tmp_path)
    assert good == Pair("1", (tmp_path / "c",), tmp_path / "i")
    assert [(type(pair), pair.patient) for pair in bad] == [(Skipped, "2"), (Skipped, "3")]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("notes.txt", "", "neither manifest.csv"),
        ("manifest.csv", "", "header"),
        ("manifest.csv", "inflation\n", "no patients"),
        ("manifest.csv", "contrl,inflation\na,b\n", "to control"),
        ("manifest.csv", "inflation\nnowhere\n", "No patient"),
        (staff.SHEET, "not a workbook", "Download it again"),
    ],
)
def test_a_folder_that_is_no_study_is_refused(tmp_path, cli, name, content, message):
    (tmp_path / name).write_text(content)
    status, _, error = cli("study", tmp_path)
    assert status == 2 and message in error


def test_control_r_d_is_the_second_halfs_change_over_the_first_halfs_sigma():
    first_half = [1.0, 2.0] * 5
    series = list(enumerate(first_half + np.linspace(4, 1, 10).tolist()))
    assert control_r_d(series) == pytest.approx(3 / np.std(first_half, ddof=1))
    assert control_r_d(series[:8]) is None


def test_the_table_counts_only_patients_who_have_the_ratio():
    def outcome(r_d):
        ratios = Ratios(values=(r_d, *[None] * 5), sigma_ms=0.5, passed_s=(None,) * 4, course=[], by_lead={})
        return Outcome(**dict.fromkeys(Outcome.__dataclass_fields__, 0) | {"ratios": ratios})

    end, _, in_control, *_ = Cohort("", [*map(outcome, (0.5, 3, 7, 20))]).tables()[0].rows
    assert end[2:] == ["4", "5.00", "75.0 %", "75.0 %", "50.0 %", "25.0 %"]
    assert in_control[2] == "0"
