import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulators.recordings import RecordingError, open_recording


def written(samples_uv, kind="edf"):
    """By edfio, with a slower channel that is no ECG in between."""
    file, signal = (edfio.Edf, edfio.EdfSignal) if kind == "edf" else (edfio.Bdf, edfio.BdfSignal)
    signals = [
        signal(samples_uv[:, 0] / 1e3, 500, label="ECG I", physical_dimension="mV"),
        signal(np.arange(150.0), 25, label="Resp", physical_dimension="mV"),
        signal(samples_uv[:, 1], 500, label="ECG II", physical_dimension="uV"),
        signal(samples_uv[:, 2], 500, label="V3", physical_dimension="uV"),
    ]
    notes = [
        edfio.EdfAnnotation(1.5, 2.0, "Balloon inflation"),
        edfio.EdfAnnotation(2, None, "NIBP cuff inflate"),
    ]
    return file(signals, annotations=notes).to_bytes()


def opened(folder, content, kind="edf"):
    (folder / f"ecg.{kind}").write_bytes(content)
    return open_recording(folder / f"ecg.{kind}")


@pytest.mark.parametrize("kind", ["edf", "bdf"])
def test_another_librarys_file_is_read_with_its_annotations(tmp_path, three_leads, kind):
    recording = opened(tmp_path, written(three_leads, kind), kind)
    assert (recording.fs, recording.leads) == (500, ("I", "II", "V3"))
    assert recording.marks == ((1.5, "inflate"), (3.5, "deflate"))
    assert recording.notes == ("Left out, as not ECG: Resp.",)
    np.testing.assert_allclose(recording.array(777), three_leads[777:], atol=0.1)


def test_a_pause_in_a_discontinuous_file_is_a_gap(tmp_path, three_leads):
    content = written(three_leads).replace(b"EDF+C", b"EDF+D")
    content = content.replace(b"+5\x14\x14", b"+8\x14\x14").replace(b"+4\x14\x14", b"+7\x14\x14")
    expected = np.concatenate([three_leads[:2000], np.full((1500, 3), np.nan), three_leads[2000:]])
    np.testing.assert_allclose(opened(tmp_path, content).array(), expected, atol=0.1)


def test_a_file_that_was_cut_short_gives_what_it_has_and_says_so(tmp_path, three_leads):
    recording = opened(tmp_path, written(three_leads)[:-100])
    assert "lists 6 data records and the file holds 5" in recording.notes[0]
    np.testing.assert_allclose(recording.array(), three_leads[:2500], atol=0.1)


def test_a_micro_sign_in_the_header_is_understood(tmp_path, three_leads):
    recording = opened(tmp_path, written(three_leads).replace(b"uV  ", b"\xb5V  "))
    np.testing.assert_allclose(recording.array(), three_leads, atol=0.1)


@settings(max_examples=200)
@given(
    st.integers(0, 1600),
    st.binary(min_size=1, max_size=4) | st.sampled_from([b"0   ", b"-1", b"9e99", b"99"]),
)
def test_a_damaged_header_is_read_or_refused(tmp_path_factory, three_leads, at, patch):
    clean = written(three_leads)
    try:
        recording = opened(tmp_path_factory.getbasetemp(), clean[:at] + patch + clean[at + len(patch) :])
    except RecordingError as error:
        assert "ecg.edf" in str(error)
    else:
        assert len(recording.array()) == recording.n_samples
