import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulators.recordings import RecordingError, open_recording

HEADER = "time (s),I (mV),II (mV),V3 (mV)\n"


def body(samples_uv, time=lambda row: f"{row / 500:.3f}", cell=lambda uv: f"{uv / 1e3:.3f}", separator=","):
    lines = (filter(None, [time(row), *map(cell, values)]) for row, values in enumerate(samples_uv))
    return "".join(separator.join(line) + "\n" for line in lines)


def opened(folder, content, **flags):
    (folder / "ecg.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_recording(folder / "ecg.csv", **flags)


def whole(uv):
    return f"{uv:.0f}"


def no_time(row):
    return ""


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def edited(text, line, change):
    lines = text.splitlines()
    lines[line - 1] = change(lines[line - 1])
    return "\n".join(lines) + "\n"


def over_midnight(row):
    seconds = (86_398 + row / 500) % 86_400
    return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"


SAME = {
    "clean": lambda x: HEADER + body(x),
    "semicolons and decimal commas": lambda x: "sep=;\n" + continental(HEADER + body(x)),
    "quoted decimal commas": lambda x: (
        HEADER
        + body(
            x,
            cell=lambda v: f'"{v / 1e3}"'.replace(".", ","),
            time=lambda r: f'"{r / 500}"'.replace(".", ","),
        )
    ),
    "Excel's Unicode text": lambda x: (
        (HEADER + body(x)).replace(",", "\t").replace("\n", "\r\n").encode("utf-16")
    ),
    "UTF-16 without a mark": lambda x: (HEADER + body(x)).encode("utf-16-be"),
    "a byte-order mark and old Mac lines": lambda x: (
        (HEADER + body(x)).replace("\n", "\r").encode("utf-8-sig")
    ),
    "a Windows code page": lambda x: (HEADER.replace("mV", "µV") + body(x, cell=whole)).encode("cp1252"),
    "spaces": lambda x: HEADER.replace(",", "  ") + body(x, separator="   "),
    "a title, empty rows and a footer": lambda x: (
        "Bed 3,,,\nAge,61,,\n,,,\n" + HEADER + edited(body(x), 9, lambda s: s + "\n,,,\n") + "Total,1,2,3\n"
    ),
    "PhysioNet's export": lambda x: (
        "'Elapsed time','i','MLII','v3'\n'hh:mm:ss.mmm','mV','mV','mV'\n"
        + body(x, lambda r: f"'0:{r / 500:06.3f}'")
    ),
    "NumPy's header and exponents": lambda x: (
        "# t_s I_V II_V V3_V\n" + body(x, cell=lambda v: f"{v / 1e6:e}", separator=" ")
    ),
    "pandas' index": lambda x: ",time_ms,I [uV],II [uV],V3 [uV]\n" + body(x, lambda r: f"{r},{2 * r}", whole),
    "ms without a unit": lambda x: "Zeit,Lead I/mV,ECG II in mV,v3 mV\n" + body(x, lambda r: f"{2 * r}"),
    "epoch ns": lambda x: HEADER.replace("(s)", "[ns]") + body(x, lambda r: f"{17 * 10**17 + 2_000_000 * r}"),
    "ISO times": lambda x: (
        HEADER.replace(" (s)", "") + body(x, lambda r: f"2024-03-05T10:00:{r / 500:06.3f}+01:00")
    ),
    "clock times over midnight": lambda x: HEADER.replace(" (s)", "") + body(x, over_midnight),
    "times rounded by a spreadsheet": lambda x: HEADER + body(x, lambda r: f"{r / 500:.2f}"),
    "rate and unit above the table": lambda x: (
        "Sample Rate,500 hertz\nUnit,µV\n\nI,II,V3\n" + body(x, no_time, whole)
    ),
    "thousands separators": lambda x: (
        HEADER.replace("mV", "uV").replace(",", "\t") + body(x, cell=lambda v: f"{v:,.1f}", separator="\t")
    ),
    "a minus sign and a repeated header": lambda x: (
        HEADER + edited(body(x), 50, lambda s: HEADER + s).replace("-", "−")
    ),
    "channels that aren't ECG": lambda x: (
        "time (s),Resp (mV),ABP (mmHg),I (mV),II (mV),V3 (mV)\n" + body(x, lambda r: f"{r / 500},{r % 7},90")
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, three_leads, form):
    recording = opened(tmp_path, SAME[form](three_leads))
    assert (recording.fs, recording.leads) == (500, ("I", "II", "V3"))
    np.testing.assert_allclose(recording.array(), three_leads, atol=1e-2)


REFUSED = {
    "no units.*--units": lambda x: "time,I,II,V3\n" + body(x),
    "no names.*--leads": lambda x: body(x),
    "3 channels have no names": lambda x: ",0,1,2\n" + body(x, str),
    "sampling rate.*--fs": lambda x: "I (mV),II (mV),V3 (mV)\n" + body(x, no_time),
    "doesn't say its sampling rate": lambda x: HEADER.replace(" (s)", "") + body(x, str),
    "too large.*--units": lambda x: HEADER + body(x, cell=whole),
    "line 2000 has 'oops' for V3": lambda x: edited(
        HEADER + body(x), 2000, lambda s: s.rsplit(",", 1)[0] + ",oops"
    ),
    "line 2 has '#DIV/0!'": lambda x: edited(HEADER + body(x), 2, lambda s: "#DIV/0!" + s[5:]),
    "line 40 has 5 cells": lambda x: edited(HEADER + body(x), 40, lambda s: s + ",1"),
    "line 41 has 3 cells": lambda x: edited(HEADER + body(x), 41, lambda s: s.rsplit(",", 1)[0]),
    "stands still at sample 100": lambda x: edited(HEADER + body(x), 100, lambda s: f"{s}\n{s}"),
    "runs backward at sample 3001": lambda x: HEADER + body(x) + body(x),
    "decimal mark. Use one": lambda x: edited(
        continental(HEADER + body(x)), 70, lambda s: s[:6] + "0.1;0.2;0.3"
    ),
    "thousands separator": lambda x: (
        "fs: 500\nI (uV);II (uV);V3 (uV)\n" + body(x, no_time, lambda v: f"{v:,.0f}", ";")
    ),
    "says 250 Hz, but its times give 500": lambda x: "Sampling frequency: 250 Hz\n" + HEADER + body(x),
    "line 1 is too long": lambda x: ",".join(map(str, np.tile(x[:, 0], 3))),
    "no rows of numbers": lambda x: HEADER,
    "workbook": lambda x: b"PK\x03\x04" + bytes(50),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, three_leads, message):
    with pytest.raises(RecordingError, match=message):
        opened(tmp_path, REFUSED[message](three_leads))


@pytest.mark.parametrize("time", [no_time, str, lambda row: f"{row / 500}"])
def test_flags_supply_what_a_bare_table_lacks(tmp_path, three_leads, time):
    recording = opened(tmp_path, body(three_leads, time), fs=500, units="mV", leads="I,II,V3")
    np.testing.assert_allclose(recording.array(), three_leads, atol=1e-2)


@pytest.mark.parametrize("leads", [["I"], ["I", "II"], ["I", "II", "V3"]])
def test_pandas_column_numbers_are_neither_samples_nor_names(tmp_path, three_leads, leads):
    samples_uv = three_leads[:, : len(leads)]
    table = ",0,1,2"[: 2 * len(leads)] + "\n" + body(samples_uv, str)
    recording = opened(tmp_path, table, fs=500, units="mV", leads=leads)
    np.testing.assert_allclose(recording.array(), samples_uv, atol=1e-2)


@pytest.mark.parametrize("top", ["Abtastrate,500 Hertz\nEinheit,mV\n\n", "fs = 500\nECG (mV)\n"])
def test_one_column_with_decimal_commas_is_not_two(tmp_path, three_leads, top):
    recording = opened(tmp_path, top + body(three_leads[:, 1:2], no_time).replace(".", ","))
    np.testing.assert_allclose(recording.array(), three_leads[:, 1:2], atol=1e-2)


@pytest.mark.parametrize("fs", [128, 360, 512, 750, 1000])
def test_missing_rows_become_a_gap_and_shift_nothing(tmp_path, three_leads, fs):
    lines = body(three_leads, lambda row: f"{row / fs:.3f}").splitlines()
    lines = [f"{line},{'Balloon up' if row == 2000 else ''}" for row, line in enumerate(lines)]
    recording = opened(tmp_path, HEADER[:-1] + ",event\n" + "\n".join(lines[:700] + lines[1100:]))
    expected = three_leads.copy()
    expected[700:1100] = np.nan
    assert (recording.fs, recording.marks) == (fs, ((round(2000 / fs, 6), "inflate"),))
    assert "1 gap" in recording.notes[0]
    for start in (0, 800, 1500):
        np.testing.assert_allclose(recording.array(start), expected[start:], atol=1e-2)


def test_empty_cells_are_missing_samples(tmp_path, three_leads):
    recording = opened(tmp_path, edited(HEADER + body(three_leads), 2, lambda s: "0.000,,NaN,#N/A"))
    assert np.isnan(recording.array()).sum(axis=1).tolist() == [3] + [0] * 2999


def test_times_stamped_on_arrival_are_no_gaps(tmp_path, three_leads):
    arrival = body(three_leads, lambda row: f"{row // 25 / 20 + row % 25 * 1e-5:.5f}")
    recording = opened(tmp_path, HEADER + arrival)
    assert recording.fs == pytest.approx(500, rel=0.01) and "uneven" in recording.notes[0]
    np.testing.assert_allclose(recording.array(), three_leads, atol=1e-2)


def test_a_long_table_is_read_in_little_memory(tmp_path, three_leads):
    def peak_bytes(repeats):
        (tmp_path / "long.csv").write_text("I,II,V3\n" + body(three_leads, no_time) * repeats)
        tracemalloc.start()
        recording = open_recording(tmp_path / "long.csv", fs=500, units="mV")
        assert sum(map(len, recording.blocks())) == 3000 * repeats
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(30) < 1.2 * peak_bytes(12)


def reads_whole_or_is_refused(folder, content, **flags):
    try:
        recording = opened(folder, content, **flags)
    except RecordingError as error:
        assert "ecg.csv" in str(error)
    else:
        rows = min(recording.n_samples, 100_000)
        assert recording.array(0, rows).shape == (rows, len(recording.leads))


TOKENS = [
    *"0123456789,,;;\t\n\n\n .-+e:\"'#()",
    "time",
    "II",
    "mV",
    "(s)",
    "nan",
    "fs=",
    "1e999",
    "00:01",
    "sample",
]


@settings(max_examples=300)
@given(st.binary(max_size=200) | st.lists(st.sampled_from(TOKENS), max_size=60).map("".join), st.booleans())
def test_arbitrary_bytes_are_read_or_refused(tmp_path_factory, content, flagged):
    flags = {"fs": 500, "units": "mV"} if flagged else {}
    reads_whole_or_is_refused(tmp_path_factory.getbasetemp(), content, **flags)


@settings(max_examples=200)
@given(
    st.integers(0, 700), st.integers(0, 30), st.binary(max_size=4) | st.sampled_from(TOKENS).map(str.encode)
)
def test_a_damaged_table_is_read_or_refused(tmp_path_factory, three_leads, at, cut, patch):
    clean = (HEADER + body(three_leads[:25])).encode()
    reads_whole_or_is_refused(tmp_path_factory.getbasetemp(), clean[:at] + patch + clean[at + cut :])
