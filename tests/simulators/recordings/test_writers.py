import edfio
import numpy as np
import pytest
import wfdb

from simulators.recordings import Recording, RecordingError, open_recording
from simulators.recordings.writers import write_recording

LEADS = ("I", "II", "V3")
MARKS = ((1.0, "inflate"), (2.0, "deflate"))


@pytest.mark.parametrize("fs", [500, 128.5])
@pytest.mark.parametrize("simulated", [True, False])
@pytest.mark.parametrize("name", ["out", "out.edf", "out.csv", "out.tsv"])
def test_what_is_written_reads_back(tmp_path, three_leads, name, simulated, fs):
    samples_uv = three_leads[:2890].copy()
    samples_uv[100:200, 1] = samples_uv[:5] = np.nan
    write_recording(
        Recording.from_array(samples_uv, fs, LEADS, marks=MARKS, simulated=simulated), tmp_path / name
    )
    back = open_recording(tmp_path / name)
    assert (back.fs, back.leads, back.simulated) == (pytest.approx(fs), LEADS, simulated)
    assert back.marks == tuple((pytest.approx(t, abs=1 / fs), what) for t, what in MARKS)
    np.testing.assert_allclose(back.array(0, 2890), samples_uv, atol=0.26)
    assert np.isnan(back.array(2890)).all()  # EDF fills its last record


@pytest.mark.parametrize("name", ["out", "out.edf"])
def test_a_large_offset_is_not_clipped(tmp_path, three_leads, name):
    write_recording(Recording.from_array(three_leads + 300_000, 500, LEADS), tmp_path / name)
    np.testing.assert_allclose(open_recording(tmp_path / name).array(), three_leads + 300_000, atol=9)


def test_other_libraries_read_our_files(tmp_path, three_leads):
    recording = Recording.from_array(three_leads, 500, LEADS, marks=MARKS)
    write_recording(recording, tmp_path / "out")
    write_recording(recording, tmp_path / "out.edf")
    record, edf = wfdb.rdrecord(str(tmp_path / "out"), physical=False), edfio.read_edf(tmp_path / "out.edf")
    np.testing.assert_allclose(1e3 * record.dac(), three_leads, atol=0.26)
    assert record.calc_checksum() == [checksum % 65536 for checksum in record.checksum]
    np.testing.assert_allclose(edf.get_signal("ECG V3").data, three_leads[:, 2], atol=0.26)
    assert [(a.onset, a.text) for a in edf.annotations] == [
        (1, "balloon inflation"),
        (2, "balloon deflation"),
    ]


def test_a_mark_on_the_first_sample_survives_and_old_marks_do_not(tmp_path, three_leads):
    write_recording(Recording.from_array(three_leads, 500, LEADS, marks=[(0, "inflate")]), tmp_path / "out")
    assert open_recording(tmp_path / "out").marks == ((0.002, "inflate"),)
    write_recording(Recording.from_array(three_leads, 500, LEADS), tmp_path / "out")
    assert open_recording(tmp_path / "out").marks == ()


@pytest.mark.parametrize(
    ("name", "message"), [("a.xyz", "end the name"), ("a b", "letters"), ("f/a", "place")]
)
def test_a_bad_destination_is_refused(tmp_path, three_leads, name, message):
    (tmp_path / "f").touch()
    with pytest.raises(RecordingError, match=message):
        write_recording(Recording.from_array(three_leads, 500, LEADS), tmp_path / name)
