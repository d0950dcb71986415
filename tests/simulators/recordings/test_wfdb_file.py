from datetime import datetime

import numpy as np
import pytest
import wfdb

from simulators.recordings import RecordingError, open_recording


def write(folder, name, samples_uv, labels=("i", "MLII", "v3"), gain="1000/mV", first_line=None):
    samples_uv.astype("<i2").tofile(folder / f"{name}.dat")
    lines = [first_line or f"{name} {len(labels)} 500 {len(samples_uv)}"]
    lines += [f"{name}.dat 16 {gain} 16 0 0 0 0 {label}" for label in labels]
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n", "utf-8")
    return folder / name


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
def test_a_record_opens_by_any_of_its_names(tmp_path, three_leads, suffix):
    recording = open_recording(f"{write(tmp_path, 'r', three_leads)}{suffix}")
    assert (recording.name, recording.fs, recording.leads, recording.notes) == (
        "r",
        500,
        ("I", "II", "V3"),
        (),
    )
    np.testing.assert_allclose(recording.array(), three_leads, atol=1e-3)


@pytest.mark.parametrize("gain", ["1/uV", "1/µV", "1000000/V"])
def test_the_headers_unit_is_honoured(tmp_path, three_leads, gain):
    recording = open_recording(write(tmp_path, "r", three_leads, gain=gain))
    np.testing.assert_allclose(recording.array(), three_leads, atol=1e-3)


def test_a_header_as_staff_iii_writes_it_is_read(tmp_path, three_leads):
    (tmp_path / "001a.dat").write_bytes(bytes(512) + three_leads.astype("<i2").tobytes())
    signals = "".join(f"001a.dat 16+512 1600 12 0 0 0 0  {lead}\r\n" for lead in ("I", "II", "V3"))
    (tmp_path / "001a.hea").write_text(f"001a 3 1000 3000 20:26:00 27/09/1995\r\n{signals}# Age: 52\r\n")
    np.testing.assert_allclose(open_recording(tmp_path / "001a").array(), three_leads / 1.6, atol=1e-3)


def test_an_assumed_gain_is_said(tmp_path, three_leads):
    recording = open_recording(write(tmp_path, "r", three_leads, gain="0"))
    assert "no gain" in recording.notes[0]
    np.testing.assert_allclose(recording.array(), 5 * three_leads, atol=1e-2)


@pytest.mark.parametrize("first_line", ["r 3 500", "r 3 500 0", "r 3 500 0 12:00:00"])
def test_a_header_without_a_length_is_read_whole(tmp_path, three_leads, first_line):
    recording = open_recording(write(tmp_path, "r", three_leads, first_line=first_line))
    assert not recording.notes
    np.testing.assert_allclose(recording.array(7), three_leads[7:], atol=1e-3)


@pytest.mark.parametrize(
    ("date", "start"),
    [
        ("12:00:00 05/03/2014", datetime(2014, 3, 5, 12)),
        ("2014-03-05 12:00:00", datetime(2014, 3, 5, 12)),
        ("05-Mar-2014 12:00:00.5", datetime(2014, 3, 5, 12, 0, 0, 500_000)),
        ("12:00:00", None),
        ("0:0:0 0/0/0", None),
        ("25:61:00 31/02/2014", None),
        ("00:00:00 01/01/1970", None),
        ("last Tuesday", None),
    ],
)
def test_no_spelling_of_the_date_refuses_a_record(tmp_path, three_leads, date, start):
    recording = open_recording(write(tmp_path, "r", three_leads, first_line=f"r 3 500 3000 {date}"))
    assert recording.start == start
    np.testing.assert_allclose(recording.array(), three_leads, atol=1e-3)


@pytest.mark.parametrize(("form", "frame_bytes"), [("16", 6), ("212", 4.5), ("24", 9)])
def test_a_short_signal_file_is_read_as_far_as_it_goes(tmp_path, three_leads, form, frame_bytes):
    steps = (three_leads // 2).astype(int)
    calibration = {"fmt": [form] * 3, "adc_gain": [500] * 3, "baseline": [0] * 3}
    wfdb.wrsamp("r", 500, ["mV"] * 3, ["I", "II", "V3"], d_signal=steps, write_dir=tmp_path, **calibration)
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[: int(2000 * frame_bytes) + 1])
    recording = open_recording(tmp_path / "r")
    assert "lists 6 s, but its samples are cut short at 4 s" in recording.notes[0]
    np.testing.assert_allclose(recording.array(), 2 * steps[:2000], atol=1e-3)


def test_segments_may_differ_in_leads_and_units_and_leave_gaps(tmp_path, three_leads):
    write(tmp_path, "a", three_leads[:1000, :2], ("I", "II"))
    write(tmp_path, "b", three_leads[1500:, [2, 1]], ("V3", "II"), "1/uV")
    (tmp_path / "layout.hea").write_text(
        "layout 3 500 0\n" + "".join(f"~ 0 1/mV 16 0 0 0 0 {n}\n" for n in ("I", "II", "V3"))
    )
    (tmp_path / "m.hea").write_text("m/4 3 500 3000\nlayout 0\na 1000\n~ 500\nb 1500\n")
    expected = three_leads.copy()
    expected[1000:1500] = expected[:1000, 2] = expected[1500:, 0] = np.nan
    recording = open_recording(tmp_path / "m")
    for start in (0, 999, 1200, 2999):
        np.testing.assert_allclose(recording.array(start), expected[start:], atol=1e-3)


@pytest.mark.parametrize("header", ["m/1 3 1000 3000\na 3000\n", "m/1 3 500 4000\na 4000\n"])
def test_a_segment_that_is_not_as_listed_is_refused(tmp_path, three_leads, header):
    write(tmp_path, "a", three_leads)
    (tmp_path / "m.hea").write_text(header)
    with pytest.raises(RecordingError, match="another rate or length"):
        open_recording(tmp_path / "m")


def test_a_real_multirate_record_keeps_its_ecg_at_full_rate(data_dir):
    path = next(p for p in (data_dir / "formats").glob("*.hea") if "/" in p.read_text().split()[0])
    recording = open_recording(path)
    theirs = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False)
    assert recording.fs == theirs.fs * theirs.samps_per_frame[0]
    assert "not ECG" in recording.notes[0]
    np.testing.assert_allclose(recording.array(3)[:, 0], 1e3 * theirs.e_p_signal[0][3:], atol=1e-2)


def test_marks_come_from_the_event_file(tmp_path, three_leads):
    texts = ["balloon inflation", "contrast injection", "balloon deflation", "balloon inflation"]
    wfdb.wrann(
        "r", "event", np.array([0, 700, 2000, 9000]), ['"'] * 4, aux_note=texts, write_dir=str(tmp_path)
    )
    recording = open_recording(write(tmp_path, "r", three_leads))
    assert recording.marks == ((0.0, "inflate"), (4.0, "deflate"))
    assert recording.contrast_s == (1.4,)
    assert "inflate at 18 s" in recording.notes[0]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda r: r.with_suffix(".dat").unlink(), "r.dat is missing"),
        (lambda r: r.with_suffix(".dat").write_bytes(b"\1"), "lists no samples"),
        (lambda r: r.with_suffix(".hea").write_text("hello"), "not a valid WFDB header"),
        (lambda r: r.with_suffix(".hea").write_text("r 3 500 3000\n"), "doesn't list its 3 signals"),
        (lambda r: r.with_suffix(".hea").unlink(), "no such file"),
    ],
)
def test_a_broken_record_is_refused_with_its_cause(tmp_path, three_leads, damage, message):
    damage(write(tmp_path, "r", three_leads))
    with pytest.raises(RecordingError, match=message):
        open_recording(tmp_path / "r")


def test_leads_picks_by_name_or_names_in_order(tmp_path, three_leads):
    picked = open_recording(write(tmp_path, "r", three_leads), leads="V3, I")
    np.testing.assert_allclose(picked.array(), three_leads[:, [2, 0]], atol=1e-3)
    named = open_recording(write(tmp_path, "s", three_leads, ("a", "b", "c")), leads=["I", "-", "v3"])
    assert named.leads == ("I", "V3")
    np.testing.assert_allclose(named.array(), three_leads[:, [0, 2]], atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"leads": "II,I,V4"}, "doesn't fit"),
        ({"leads": "I,I"}, "each lead once"),
        ({"units": "furlongs"}, "Use mV, uV or V"),
        ({"units": "uV"}, "too small.*--units"),
        ({"fs": 50}, "outside 125 to 2000"),
        ({"fs": float("nan")}, "outside 125 to 2000"),
    ],
)
def test_flags_that_cannot_be_right_are_refused(tmp_path, three_leads, flags, message):
    with pytest.raises(RecordingError, match=message):
        open_recording(write(tmp_path, "r", three_leads), **flags)


def test_flags_override_the_file_and_say_so(tmp_path, three_leads):
    recording = open_recording(write(tmp_path, "r", three_leads, gain="1/mV"), units="uV", fs=250)
    assert recording.fs == 250
    assert ["file says 500 Hz" in recording.notes[0], "file says mV" in recording.notes[1]] == [True, True]
    np.testing.assert_allclose(recording.array(), three_leads)
