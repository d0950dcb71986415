import shutil
from dataclasses import replace

import numpy as np
import pytest

from monitor.research.study import Outcome, control_r_d, run_study, table
from monitor.research.study_pairs import Pair, Skipped, pairs_in
from monitor.settings import Settings
from simulators import staff
from simulators.cohort import cohort, write_as_staff
from simulators.patient import simulate
from simulators.recordings import RecordingError
from simulators.recordings.writers import write_recording
from simulators.scenario import demo_scenario


@pytest.fixture(scope="module")
def staff_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("download") / "staff-iii-database-1.0.0"
    write_as_staff(cohort(1, fs=250), folder)
    return folder


def studied(folder, capsys):
    run_study(folder, Settings())
    printed = capsys.readouterr().out
    return {line.split()[0]: line.split()[1:] for line in printed.splitlines() if line.strip()}, printed


def test_a_staff_folder_is_measured_and_broken_patients_are_named(staff_folder, tmp_path, capsys):
    folder = shutil.copytree(staff_folder, tmp_path / staff_folder.name)
    (first,) = staff.read_sheet(folder)
    for suffix in (".hea", ".dat"):  # the same inflation without its .event file
        shutil.copy(folder / f"data/001c{suffix}", folder / f"data/002c{suffix}")
    others = [replace(first, patient=2, inflation="2c"), replace(first, patient=3, control="3b")]
    staff.write_sheet([first, *others, replace(first, patient=4, inflation="")], folder)
    lines, printed = studied(tmp_path, capsys)
    r_d, in_control, r_st = map(float, lines["1"][:3])
    assert r_d > 5 > in_control and r_st > 5
    assert lines["2"] == lines["1"]
    assert lines["3"][0] == lines["4"][0] == "skipped:" and "003b" in " ".join(lines["3"])
    assert "Measured 2 of 4" in printed and "SIMULATED patients: 2" in printed and "9.44" in printed


def test_a_manifest_may_give_marks_and_use_the_start_of_a_record_as_control(tmp_path, capsys):
    write_recording(simulate(replace(demo_scenario(), fs=250, duration_s=250))[0], tmp_path / "a.edf")
    rows = "Patient;Inflation;inflate_s;deflate_s\nown;a.edf;;\ngiven;a.edf;120,0;170\nearly;a.edf;20;100\n"
    (tmp_path / "manifest.csv").write_text(rows, "utf-16")
    lines, _ = studied(tmp_path, capsys)
    assert float(lines["own"][0]) > float(lines["given"][0]) > 1
    assert "too short" in " ".join(lines["early"])


def test_bad_manifest_rows_are_skipped_by_name(tmp_path):
    (tmp_path / "manifest.csv").write_text("control,inflation,inflate_s\nc,i,\nc,,\nc,i,soon\n")
    good, *bad = pairs_in(tmp_path)
    assert good == Pair("1", tmp_path / "c", tmp_path / "i")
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
def test_a_folder_that_is_no_study_is_refused(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(RecordingError, match=message):
        run_study(tmp_path, Settings())


def test_control_r_d_is_the_second_halfs_change_over_the_first_halfs_sigma():
    first_half = [1.0, 2.0] * 5
    series = list(enumerate(first_half + np.linspace(4, 1, 10).tolist()))
    assert control_r_d(series) == pytest.approx(3 / np.std(first_half, ddof=1))
    assert control_r_d(series[:8]) is None


def test_the_table_counts_only_patients_who_have_the_ratio():
    outcomes = [Outcome("p", (r_d, None, None, None, None, None), 0.5, False, ()) for r_d in (0.5, 3, 7, 20)]
    _, end, _, in_control, *_ = table(outcomes, 4)
    assert end.replace("%", "").split()[-6:] == ["4", "5.00", "75.0", "75.0", "50.0", "25.0"]
    assert in_control.split()[-1] == "0"
