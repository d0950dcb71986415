import gzip
import struct

import numpy as np
import pytest

from simulators.recordings import RecordingError, open_recording
from simulators.recordings.xdf_damage import safe_for_pyxdf


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(number, name, kind, stamps, rows, labels=(), form="float32", extra="", clock_offset=0.0):
    """A stream's chunks, as the XDF specification lays them out."""
    channels = "".join(f"<channel><label>{n}</label><unit>microvolts</unit>{extra}</channel>" for n in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(rows[0])}</channel_count>"
        f"<nominal_srate>{0 if form == 'string' else 500}</nominal_srate>"
        f"<channel_format>{form}</channel_format><desc><channels>{channels}</channels></desc></info>"
    )
    identity = struct.pack("<I", number)
    parts = [
        chunk(2, identity + header.encode()),
        chunk(4, identity + struct.pack("<dd", stamps[0], clock_offset)),
    ]
    for first in range(0, len(rows), 250):
        samples = [
            struct.pack("<Bd", 8, stamp)
            + (bytes([1, len(row[0])]) + row[0].encode() if form == "string" else row.astype(form).tobytes())
            for stamp, row in zip(stamps[first : first + 250], rows[first : first + 250], strict=True)
        ]
        parts.append(chunk(3, identity + struct.pack("<BI", 4, len(samples)) + b"".join(samples)))
    return b"".join(parts)


def opened(folder, *streams, **flags):
    (folder / "ecg.xdf").write_bytes(
        b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams)
    )
    return open_recording(folder / "ecg.xdf", **flags)


STAMPS = 1000 + np.arange(3000) / 500
LEADS = ("I", "II", "V3")


def test_the_ecg_stream_is_found_and_marks_cross_from_another_clock(tmp_path, three_leads):
    recording = opened(
        tmp_path,
        stream(1, "cap", "EEG", STAMPS, three_leads * 0.01, ("Fp1", "C3", "O2")),
        stream(2, "bed", "ECG", STAMPS, three_leads, LEADS, clock_offset=5.0),
        stream(
            3, "keys", "Markers", [52.0, 53.0], [["inflate"], ["coughs"]], form="string", clock_offset=955.0
        ),
    )
    assert (recording.fs, recording.leads, recording.marks) == (500, LEADS, ((2.0, "inflate"),))
    assert "left out: cap" in recording.notes[0]
    np.testing.assert_array_equal(recording.array(), three_leads)


def test_lost_samples_are_a_gap_but_late_ones_are_not(tmp_path, three_leads):
    stamps, kept = STAMPS.copy(), np.r_[:2000, 2400:3000]
    stamps[500:800] = stamps[800]
    recording = opened(tmp_path, stream(1, "bed", "ECG", stamps[kept], three_leads[kept], LEADS))
    expected = three_leads.copy()
    expected[2000:2400] = np.nan
    np.testing.assert_array_equal(recording.array(), expected)


@pytest.mark.parametrize(("form", "factor"), [("int16", 0.5), ("float32", 1.0)])
def test_a_scaling_factor_applies_to_integers_only(tmp_path, three_leads, form, factor):
    amplifier = stream(
        1,
        "amp",
        "EEG",
        STAMPS,
        three_leads,
        LEADS,
        form,
        "<type>EEG</type><scaling_factor>0.5</scaling_factor>",
    )
    np.testing.assert_array_equal(opened(tmp_path, amplifier).array(), factor * three_leads)


def test_two_ecg_streams_are_never_chosen_between_by_chance(tmp_path, three_leads):
    beds = (
        stream(1, "a", "ECG", STAMPS, three_leads, LEADS),
        stream(2, "b", "ECG", STAMPS, three_leads[:, 2:], ["V5"]),
    )
    with pytest.raises(RecordingError, match="streams a, b"):
        opened(tmp_path, *beds)
    np.testing.assert_array_equal(opened(tmp_path, *beds, leads="V5").array(), three_leads[:, 2:])
    np.testing.assert_array_equal(opened(tmp_path, *beds, stream="a").array(), three_leads)
    with pytest.raises(RecordingError, match=r"no stream 'c'. Give --stream one of a, b"):
        opened(tmp_path, *beds, stream="c")


def test_two_patients_whose_streams_share_a_name_are_told_apart(tmp_path, three_leads):
    beds = [stream(n, "bed", "ECG", STAMPS, n * three_leads, LEADS) for n in (1, 2)]
    with pytest.raises(RecordingError, match=r"bed#1, bed#2 may be the ECG. Pick one with --stream"):
        opened(tmp_path, *beds)
    np.testing.assert_array_equal(opened(tmp_path, *beds, stream="bed#2").array(), 2 * three_leads)


@pytest.mark.parametrize(("ends", "resumes"), [(3000, 0), (2000, 700), (1000, 1500)])
def test_a_stream_that_was_recorded_twice_is_read_as_one(tmp_path, three_leads, ends, resumes):
    recording = opened(
        tmp_path,
        stream(1, "bed", "ECG", STAMPS[resumes:], three_leads[resumes:], LEADS, clock_offset=2e-5),
        stream(2, "bed", "ECG", STAMPS[:ends], three_leads[:ends], LEADS),
        *(
            stream(n, "keys", "", [1001.0], [["inflate"]], form="string", clock_offset=n / 1e5)
            for n in (3, 4)
        ),
    )
    expected = three_leads.copy()
    expected[ends:resumes] = np.nan
    assert "recorded 2 times" in recording.notes[0] and len(recording.marks) == 1
    np.testing.assert_array_equal(recording.array(), expected)


@pytest.mark.parametrize("reset_s", [-990, -3, 40, 200_000])
def test_a_reset_of_the_senders_clock_moves_neither_samples_nor_marks(tmp_path, three_leads, reset_s):
    def offsets(number):
        later = [(1003.5 + reset_s, -reset_s), (1005.5 + reset_s, -reset_s)]
        return b"".join(chunk(4, struct.pack("<Idd", number, *pair)) for pair in [(1002, 0), *later])

    stamps, kept = STAMPS + reset_s * (STAMPS >= 1003), np.r_[:1200, 1500:3000]
    recording = opened(
        tmp_path,
        stream(1, "bed", "ECG", stamps[kept], three_leads[kept], LEADS) + offsets(1),
        stream(2, "keys", "", [1002.0, 1004.0 + reset_s], [["contrast"], ["inflate"]], form="string"),
        offsets(2),
    )
    expected = three_leads.copy()
    expected[1200:1500] = np.nan
    assert (recording.contrast_s, recording.marks) == ((2.0,), ((4.0, "inflate"),))
    np.testing.assert_array_equal(recording.array(), expected)


def test_channels_of_another_type_are_no_leads(tmp_path, three_leads):
    muscles = stream(1, "arm", "ExG", STAMPS, three_leads, ("a", "b", "c"), extra="<type>EMG</type>")
    with pytest.raises(RecordingError, match=r"no channel looks like ECG.*--leads"):
        opened(tmp_path, muscles)
    assert opened(tmp_path, muscles, leads="I,II,V3").leads == LEADS


def test_a_stated_high_pass_is_warned_of(tmp_path, three_leads):
    filtered = "<filtering><highpass><lower>0.5</lower><upper>1</upper></highpass></filtering>"
    recording = opened(tmp_path, stream(1, "bed", "ECG", STAMPS, three_leads, LEADS, extra=filtered))
    assert "1 Hz, which distorts ST and T" in recording.notes[0]


def test_a_file_that_was_cut_short_gives_what_it_has_and_says_so(tmp_path, three_leads):
    recording = opened(tmp_path, stream(1, "bed", "ECG", STAMPS, three_leads, LEADS)[:-1001])
    assert "cut short" in recording.notes[0]
    np.testing.assert_array_equal(recording.array(), three_leads[:2750])


def test_a_file_that_is_no_xdf_is_refused(tmp_path):
    with pytest.raises(RecordingError, match="not valid XDF"):
        opened(tmp_path, chunk(2, b"\1\0\0\0<info"))


BOUNDARY = chunk(5, bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4"))


def with_damaged_marks(three_leads, offset, damage):
    """A marker stream with bytes of its one chunk of samples overwritten, then a whole ECG."""
    keys = bytearray(stream(2, "keys", "Markers", [1002.0], [["inflate"]], form="string"))
    start = keys.rindex(struct.pack("<HI", 3, 2)) + offset
    keys[start : start + len(damage)] = damage
    return bytes(keys) + BOUNDARY + stream(1, "bed", "ECG", STAMPS, three_leads, LEADS)


def test_a_chunk_with_a_damaged_tag_is_not_lost_in_silence(tmp_path, three_leads):
    whole = opened(tmp_path, with_damaged_marks(three_leads, 0, b""))
    assert whole.marks == ((2.0, "inflate"),) and not whole.notes
    recording = opened(tmp_path, with_damaged_marks(three_leads, 0, b"\x43"))
    assert not recording.marks and "1 chunk(s) of an unknown kind" in recording.notes[0]


@pytest.mark.parametrize("suffix", [".xdf", ".xdfz"])
def test_an_impossible_sample_count_is_skipped_before_room_is_made_for_it(tmp_path, three_leads, suffix):
    path = tmp_path / f"ecg{suffix}"
    content = b"XDF:" + with_damaged_marks(three_leads, 7, struct.pack("<I", 1_000_000))
    stored = gzip.compress(content) if suffix == ".xdfz" else content
    path.write_bytes(stored)
    with safe_for_pyxdf(path, []) as safe:
        assert struct.pack("<BI", 4, 1_000_000) not in safe.read_bytes() and safe != path
    recording = open_recording(path)
    assert "damaged" in recording.notes[0] and path.read_bytes() == stored
    np.testing.assert_array_equal(recording.array(), three_leads)
