import os
import shutil
import threading

import numpy as np
import pandas as pd
import pytest
import wfdb

from benchmarks import records
from monitor.research.scoring import Interval, annotated_episodes, compare
from monitor.research.workers import Lost, on_all_cores
from simulators.recordings import open_recording
from simulators.recordings.writers import write_recording


def test_a_folder_goes_on_past_a_bad_record_and_its_annotations_open_in_wfdb(cli, procedure, tmp_path):
    (tmp_path / "in").mkdir()
    write_recording(procedure, tmp_path / "in/a")
    write_recording(procedure, tmp_path / "in/c.edf")
    (tmp_path / "in/b.edf").write_bytes(b"0       cut short")
    status, _, error = cli("analyze", "in", "--out", "out", "--annotations", "in")
    summary, windows, alarms, beats = (
        pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("summary", "windows", "alarms", "beats")
    )
    assert status == 2 and "summary.csv" in error
    assert summary.status.tolist() == ["ok", "unreadable", "ok"] and "b.edf" in summary.error[1]
    good = summary.record[[0, 2]].tolist()
    assert windows.groupby("record").size().to_dict() == dict.fromkeys(good, 46)
    assert set(alarms.record) == set(good)

    found, ours = wfdb.rdann(str(tmp_path / "in/a"), "tpe"), beats[beats.record == good[0]]
    assert found.sample[np.array(found.symbol) == "t"] / 250 == pytest.approx(ours.t_peak.dropna(), abs=0.003)
    (episode,) = annotated_episodes(tmp_path / "in/a.hea", "tpe")
    assert episode.start_s == pytest.approx(alarms[alarms.kind == "st"].start.iloc[0], abs=0.01)


def test_a_job_that_kills_its_process_costs_only_itself():
    results = dict(on_all_cores(os._exit, [3, 4], threading.Event(), 1))
    assert all(isinstance(each, Lost) for each in results.values())
    assert "status 3" in results[0].reason and "status 4" in results[1].reason


def test_export_converts_a_recording_but_never_over_itself(cli, procedure_file, tmp_path):
    assert cli("export", procedure_file, "copy.csv")[0] == 0
    original, copy = open_recording(procedure_file), open_recording(tmp_path / "copy.csv")
    assert copy.marks == original.marks
    assert np.allclose(copy.array(), original.array(), atol=0.01)
    assert "overwrite" in cli("export", "copy.csv", "copy.csv")[2]


@pytest.mark.parametrize(
    ("sounded", "found", "true"),
    [
        (Interval(450, 500), 1, 1),  # half of it
        (Interval(405, 415), 1, 1),  # its extremum
        (Interval(460, 900), 0, 0),
        (Interval(460, 900, (470,)), 0, 1),
    ],
)
def test_an_episode_is_matched_by_half_or_by_its_extremum(sounded, found, true):
    score = compare([Interval(100, 200), Interval(400, 480, (410,)), Interval(470, 500)], [sounded], 1000)
    assert (score.annotated.episodes, score.annotated.matched, score.sounded.matched) == (1, found, true)


def test_score_finds_the_annotated_episodes_of_a_real_record(cli, data_dir, tmp_path):
    for file in (data_dir / "edb").glob("e0103.*"):
        shutil.copyfile(file, tmp_path / file.name)
    notes = sorted(
        (round(250 * t), note)
        for each in records.episodes(data_dir / "edb/e0103")
        if each.kind == "ST"
        for t, note in ((each.start_s, f"(ST{each.lead}+"), (each.end_s, f"ST{each.lead}+)"))
    )
    samples, texts = zip(*notes, strict=True)
    wfdb.wrann(
        "e0103", "atr", np.array(samples), ["s"] * len(notes), aux_note=list(texts), write_dir=tmp_path
    )
    status, out, _ = cli("score", tmp_path, "--csv", "score.csv")
    row = pd.read_csv(tmp_path / "score.csv").iloc[-1]
    assert status == 0 and "Jager et al. 1992" in out
    assert (row.annotated_episodes, row.annotated_matched) == (4, 4)
    assert "no ST annotations" in cli("score", data_dir / "ptbdb")[2]
