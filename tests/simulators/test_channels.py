import numpy as np
import pytest

from simulators.channels import ecg_columns, implausible, microvolts_per, unique_leads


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
    ],
)
def test_only_ecg_channels_are_taken(labels, units, expected):
    assert ecg_columns(labels.split(), units.split()) == expected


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
