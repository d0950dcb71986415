import numpy as np
import pytest

from simulators.channels import (
    ecg_columns,
    high_pass_warning,
    implausible,
    microvolts_per,
    picked_columns,
    unique_leads,
)


@pytest.mark.parametrize(
    ("units", "microvolts"),
    [
        (["uV", "µV", "μV", "UV", "microvolts", "Microvolt", "[uV]", "-6", "1e-6 V"], 1),
        (["mV", "mv", " millivolts ", "-3"], 1e3),
        (["V", "volts", "0"], 1e6),
        (["0.5 uV", "500 nV"], 0.5),
    ],
)
def test_a_voltage_is_read_in_any_spelling(units, microvolts):
    assert [microvolts_per(unit) for unit in units] == pytest.approx([microvolts] * len(units))


@pytest.mark.parametrize("unit", ["", "mmHg", "?V", "\ufffdV", "adu", "mV/s", "0 mV", "1", "kV"])
def test_what_is_no_known_voltage_is_never_guessed(unit):
    assert microvolts_per(unit) is None


@pytest.mark.parametrize(
    ("labels", "units", "expected"),
    [
        ("MLII V ABP RESP PLETH", "mV mV mmHg mV mV", [0, 1]),
        ("CM5 mod.V1 V1-V2", "mV mV mV", [0, 1, 2]),
        ("Fp1 C3 C4 ECG", "uV uV uV uV", [3]),
        ("II C3 C4", "uV uV uV", [0, 1, 2]),
        ("ECG X Y Z", "mV g g g", [0]),
        ("ECG ECG_HR", "mV bpm", [0]),
        ("ch1 ch2 Temp", "mV mV degC", [0, 1]),
        ("C3 C4", "uV uV", []),
        ("C3 C4 ECG", "uV uV uV", [2]),
        ("C3-A2 EXG1", "uV uV", []),
        ("C1 C2 C3 C4 C5 C6", "uV uV uV uV uV uV", [0, 1, 2, 3, 4, 5]),
        ("D1 D2 D3", "uV uV uV", [0, 1, 2]),
        ("A1 B7 C1 D2 EX1", "uV uV uV uV uV", []),
        ("D3 D4", "mV mV", [0, 1]),
        ("A1 C3 D1 D32 II", "uV uV uV uV uV", [4]),
        ("A1 A2", "mV mV", [0, 1]),
        ("LA-RA LL-RA ECG_Vx-RL Resp", "mV mV mV mV", [0, 1, 2]),
    ],
)
def test_only_ecg_channels_are_taken(labels, units, expected):
    assert ecg_columns(labels.split(), units.split()) == expected


@pytest.mark.parametrize(
    ("labels", "types", "stream_type", "expected"),
    [
        ("II V1 ch3", "ECG,EMG,EEG", "", [0]),
        ("II V1", "ecg,eeg", "", [0]),
        ("ch1 ch2", "EMG,EMG", "", []),
        ("ch1 ch2", ",", "EMG", []),
        ("Fp1 C3 EX1 EX2", "EEG,EEG,ECG,EXG", "EEG", [2]),
        ("C3 C4", "ECG,ECG", "", [0, 1]),
        ("C1 C2 D1", "EEG,EEG,EEG", "EEG", []),
        ("C3 II ECG", "EEG,EEG,EEG", "EEG", [1, 2]),  # BrainAmp calls every input EEG
        ("II ch2", ",", "ECG", [0]),
        ("ch1", "", "20:16:02:26:60:88", [0]),
    ],
)
def test_a_stated_type_counts(labels, types, stream_type, expected):
    labels = labels.split()
    assert ecg_columns(labels, ["uV"] * len(labels), types.split(","), stream_type) == expected


def test_a_lead_name_does_not_pick_an_electrode_of_a_cap():
    assert picked_columns(["V3"], ["Fp1", "C3"]) is None
    assert picked_columns(["v3", "II"], ["Fp1", "C3", "ECG V3", "MLII"]) == [2, 3]
    assert picked_columns(["V3"], ["II", "C3"]) == picked_columns(["C3"], ["Fp1", "C3"]) == [1]


def test_a_high_pass_from_half_a_hertz_is_warned_of():
    assert high_pass_warning(0.05) is None
    assert "0.5 Hz, which distorts ST and T" in high_pass_warning(0.5)


def test_lead_names_are_canonical_and_unique():
    assert unique_leads(["MLII", "ii", "", "ECG avr"]) == ("II", "II (2)", "ECG3", "aVR")


def test_amplitudes_a_thousand_times_off_are_refused(three_leads):
    assert implausible(three_leads, 500) is None
    assert "too small" in implausible(three_leads / 1000, 500)
    assert "too large" in implausible(three_leads * 1000, 500)


def test_flat_missing_or_railed_leads_do_not_condemn_the_units(three_leads):
    assert implausible(np.zeros((2000, 2)), 500) is None
    assert implausible(np.full((2000, 2), np.nan), 500) is None
    assert implausible(three_leads * [1, 1, 500], 500) is None
