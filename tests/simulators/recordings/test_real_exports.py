"""Files as devices write them: against a clean twin, their own library, or their own header."""

import re
import shutil
import struct
import tracemalloc

import bioread
import numpy as np
import pydicom
import pytest
import pyxdf

from simulators.recordings import RecordingError, open_recording

OPENBCI = {"units": "uV", "leads": "EXG Channel 0,EXG Channel 1"}
TWINS = {
    "labchart_range.txt": ({}, "250_II_V5_25s"),
    "labchart_comments.txt": ({}, "250_II_V5_25s"),
    "says_250_is_125.csv": ({"fs": 125}, "125_II_V5_40s"),
    "openbci_lost_packets.txt": (OPENBCI, "200_II_V5_20s"),
    "two_counts_title.csv": ({"units": "2uV", "leads": "II,V5"}, "250_II_V5_25s"),
    "labsystem_pro.txt": ({}, "1000_II_V5_20s"),
    "biopac_with_time.txt": ({}, "250_II_25s"),
    "apple_english.csv": ({}, "512_I_30s"),
    "opensignals.txt": ({"units": "2.93uV"}, "1000_II_20s"),
    "shimmer.csv": ({"leads": "I,II,Vx-RL"}, "256_I_II_V5_20s"),
    "arduino_leads_off.txt": ({"fs": 200, "units": "4.44uV"}, "200_II_25s"),
    "polar_overlap.txt": ({}, "130_II_25s"),
    "wfdb_iso_date.hea": ({}, "250_II_V5_25s"),
    "wfdb_length_zero.hea": ({}, "250_II_V5_25s"),
    "edf_empty_annotations.edf": ({}, "250_II_V5_25s"),
    "xdf_clock_reset.xdf": ({}, "250_II_V5_25s"),
}
MISSING = {"openbci_lost_packets.txt": 0.074, "arduino_leads_off.txt": 0.04}


@pytest.mark.parametrize("name", TWINS)
def test_a_devices_file_gives_its_twins_samples(data_dir, name):
    flags, twin = TWINS[name]
    ours = open_recording(data_dir / "devices" / name, **flags)
    clean = open_recording(data_dir / "devices" / f"clean_{twin}.csv")
    apart_uv = ours.array() - clean.array()
    assert ours.fs == clean.fs
    assert np.nanmax(np.abs(apart_uv - np.nanmedian(apart_uv, axis=0))) < 2.3  # half a count
    assert np.isnan(apart_uv).mean() == pytest.approx(MISSING.get(name, 0), abs=1e-3)


def test_what_a_file_says_besides_samples_is_read(data_dir):
    folder = data_dir / "devices"
    assert open_recording(folder / "labchart_comments.txt").marks == ((18, "inflate"), (23, "deflate"))
    assert set(open_recording(folder / "shimmer.csv").leads) > {"I", "II", "III"}
    assert "file's order" in open_recording(folder / "polar_overlap.txt").notes[0]
    with pytest.raises(RecordingError, match=r"says 250 Hz, but its times give 125 Hz.*--fs"):
        open_recording(folder / "says_250_is_125.csv")
    with pytest.raises(RecordingError, match=r"--units 2\.93uV"):
        open_recording(folder / "opensignals.txt")


def test_labsystem_counts_are_scaled_by_the_headers_range(data_dir):
    path = data_dir / "exports/bard-avnrt.txt"
    counts = np.loadtxt(path.read_text().partition("[Data]")[2].split(), delimiter=",")
    recording = open_recording(path)
    assert (recording.fs, recording.leads) == (1000, ("I", "III", "V1"))
    assert recording.array() == pytest.approx(counts[:, :3] * 5000 / 32768, abs=0.01)
    assert any("high-pass filtered at 0.5 Hz" in note for note in recording.notes)


@pytest.mark.parametrize("name", ["prucka.txt", "prucka.inf"])
def test_cardiolab_is_in_millivolts(data_dir, name):
    recording = open_recording(data_dir / "exports" / name)
    assert recording.fs == 977
    assert recording.array() == pytest.approx(1e3 * np.loadtxt(data_dir / "exports/prucka.txt")[:, :12])


def test_dicom_is_as_pydicom_scales_it(data_dir):
    path = data_dir / "exports/anonymous_ecg.dcm"
    assert open_recording(path).array() == pytest.approx(pydicom.dcmread(path).waveform_array(0))


def test_acq_is_as_bioread_scales_it(data_dir):
    path = data_dir / "exports/physio-5.0.1-c.acq"
    (channel,) = (each for each in bioread.read_file(str(path)).channels if each.name.startswith("EKG"))
    assert channel.units == "mV"
    assert open_recording(path).array()[:, 0] == pytest.approx(1e3 * channel.data, abs=0.01)


def test_ishne_is_scaled_by_its_headers_resolution(data_dir):
    path = data_dir / "exports/ECG_P28.01.ecg"
    raw = path.read_bytes()
    (offset,), steps_nv = struct.unpack_from("<i", raw, 22), struct.unpack_from("<12h", raw, 206)
    counts = np.frombuffer(raw, "<i2", offset=offset).reshape(-1, 12)
    assert np.allclose(open_recording(path).array(), counts * np.array(steps_nv) / 1e3)


def test_each_of_five_streams_opens_by_the_name_that_the_refusal_gives(data_dir):
    path = data_dir / "exports/five_ecgs.xdf"
    with pytest.raises(RecordingError, match="--stream") as refusal:
        open_recording(path)
    names = re.findall(r"C2A\w{5}", str(refusal.value))
    streams = {each["info"]["name"][0]: each["time_series"] for each in pyxdf.load_xdf(path)[0]}
    assert len(names) == 5
    for name in names:
        ours_uv = open_recording(path, stream=name).array()[:, 0]
        assert ours_uv[np.isfinite(ours_uv)] == pytest.approx(streams[name][:, 0])


def spoiled(raw, rng):
    """Mostly near the start, where a header says how much there is to read."""
    raw, at = bytearray(raw), int(rng.integers(min(len(raw), rng.choice([300, 1500, 6000, 10**7]))))
    digits = [match.span() for match in re.finditer(rb"\d+", raw[:3000])]
    match rng.integers(5):
        case 0:
            del raw[at:]
        case 1:
            raw[at : at + 4] = rng.bytes(4)
        case 2:
            raw[at : at + 4] = b"\xff\xff\xff\x7f"
        case 3:
            del raw[at : at + int(rng.integers(1, 200))]
        case _:
            start, stop = digits[rng.integers(len(digits))]
            raw[start:stop] = rng.choice([b"0", b"-1", b"99999999999", b"1e999", b"nan", b""])
    return bytes(raw)


FUZZED = {f"devices/{name}": flags for name, (flags, _) in TWINS.items()} | {
    "exports/bard-avnrt.txt": {},
    "exports/prucka.inf": {},
    "exports/anonymous_ecg.dcm": {},
    "exports/physio-5.0.1-c.acq": {},
    "exports/ECG_P28.01.ecg": {},
}


@pytest.mark.parametrize("name", FUZZED)
def test_a_damaged_file_is_read_or_clearly_refused_in_bounded_memory(data_dir, tmp_path, name, rounds=12):
    source, rng = data_dir / name, np.random.default_rng(list(name.encode()))
    for beside in source.parent.glob(f"{source.stem}.*"):
        shutil.copyfile(beside, tmp_path / beside.name)
    path, raw, refused = tmp_path / source.name, source.read_bytes(), []
    raw = raw[: raw.rindex(b"\n", 0, 30_000) + 1] if path.suffix in (".txt", ".csv") else raw
    tracemalloc.start()
    try:
        for damaged in (b"", *(spoiled(raw, rng) for _ in range(rounds))):
            path.write_bytes(damaged)
            try:
                recording = open_recording(path, **FUZZED[name])
                assert len(recording.array(0, 5000)) == min(recording.n_samples, 5000)
            except RecordingError as error:
                refused.append(str(error))
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()
    assert refused and all(text.startswith(f"Cannot read {path}: ") and len(text) < 700 for text in refused)
