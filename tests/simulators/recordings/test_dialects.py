"""Other exports of the known programs than those that we have."""

import numpy as np
import pytest

from simulators.recordings import RecordingError, open_recording


def opened(tmp_path, lines, name="export.txt", **flags):
    (tmp_path / name).write_text("\n".join(lines) + "\n", "utf-8")
    return open_recording(tmp_path / name, **flags)


def labchart_block(rows_uv, started_days, comment_at=None):
    head = ["Interval=\t2 ms", f"ExcelDateTime=\t{started_days!r}\t", "ChannelTitle=\tII\tV3"]
    head += ["Range=\t2.000 V\t500.00 µV", "UnitName=\tmV\t*"]
    rows = [f"{n / 500}\t{ii / 1e3}\t{v3}" for n, (_, ii, v3) in enumerate(rows_uv)]
    if comment_at:
        rows[comment_at] += "\t#* contrast "
    return head + rows


def test_labchart_blocks_keep_their_pause_units_and_comments(tmp_path, three_leads):
    first, second = three_leads[:1500], three_leads[1500:]
    lines = labchart_block(first, 45356.5) + labchart_block(second, 45356.5 + 5 / 86400, comment_at=500)
    recording = opened(tmp_path, lines)
    whole = np.vstack([first, np.full((1000, 3), np.nan), second])[:, 1:]
    np.testing.assert_allclose(recording.array(), whole, atol=0.01)
    assert recording.contrast_s == (6,)


def test_acqknowledge_without_a_time_column_skips_its_row_of_counts(tmp_path, three_leads):
    head = ["a.acq", "2 msec/sample", "2 channels", "ECG II", "mV", "ECG V3", "Volts", "CH1\tCH2\t"]
    rows = [f"{ii / 1e3}\t{v3 / 1e6}\t" for _, ii, v3 in three_leads]
    recording = opened(tmp_path, [*head, "3000\t3000\t", *rows])
    assert (recording.fs, recording.leads) == (500, ("II", "V3"))
    np.testing.assert_allclose(recording.array(), three_leads[:, 1:], atol=0.01)


@pytest.mark.parametrize("form", ["{},5", '"{},5"'])
def test_an_apple_watch_in_german_has_decimal_commas(tmp_path, three_leads, form):
    head = ["Name,", "Aufzeichnungsdatum,2024-03-05 12:00:00 +0100", 'Gerät,"Watch5,4"']
    head += ['Messrate,"511,406 Hertz"', "", "Ableitung,Ableitung I", "Einheit,µV", ""]
    recording = opened(tmp_path, head + [form.format(int(uv)) for uv in three_leads[:, 0]], "ecg.csv")
    assert (recording.fs, recording.leads) == (511.406, ("I",))
    np.testing.assert_allclose(recording.array()[:, 0], three_leads[:, 0], atol=0.5)


def test_arduinos_serial_monitor_may_stamp_each_line(tmp_path, three_leads):
    cells = ["!" if 100 <= n < 150 else f"{512 + uv / 4:.0f}" for n, uv in enumerate(three_leads[:, 1])]
    lines = [f"12:00:{n // 16 * 0.032:06.3f} -> {cell}" for n, cell in enumerate(cells)]
    samples_uv = opened(tmp_path, lines, fs=500, units="4uV").array()[:, 0]
    assert np.flatnonzero(np.isnan(samples_uv)).tolist() == list(range(100, 150))
    assert np.nanmax(np.abs(samples_uv - 2048 - three_leads[:, 1])) <= 2


def test_a_cytons_index_shows_lost_packets_across_its_wrap(tmp_path, three_leads):
    head = ["%OpenBCI Raw EXG Data", "%Number of channels = 2", "%Sample Rate = 250 Hz"]
    rows = [f"{n % 256}, {ii}, {v3}" for n, (_, ii, v3) in enumerate(three_leads) if not 250 <= n < 260]
    recording = opened(tmp_path, [*head, "Sample Index, EXG Channel 0, EXG Channel 1", *rows])
    assert np.flatnonzero(np.isnan(recording.array()[:, 0])).tolist() == list(range(250, 260))


@pytest.mark.parametrize(
    ("name", "start", "named"),
    [
        ("a.xml", b'<?xml version="1.0"?><AnnotatedECG>', "HL7 aECG"),
        ("a.scp", bytes(16) + b"SCPECG", "SCP-ECG"),
        ("a.xlsx", b"PK\x03\x04", "a workbook"),
        ("a.adicht", bytes(9), "LabChart document"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, start, named):
    (tmp_path / name).write_bytes(start + bytes(100))
    with pytest.raises(RecordingError, match=f"{named}.*doesn't read"):
        open_recording(tmp_path / name)
