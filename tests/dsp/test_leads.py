import numpy as np
import pytest

from dsp.leads import FRANK, STANDARD, canonical, derivation, independent


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("ECG II", "II"),
        ("MLII", "II"),
        ("v5", "V5"),
        ("Lead I", "I"),
        ("avf", "aVF"),
        ("D3", "III"),
        ("LA-RA", "I"),
        ("ECG LL-RA", "II"),
        ("ECG_LL-LA_24BIT", "III"),
        ("RA-LA", "RA-LA"),
        (" CM5", "CM5"),
        ("-aVR", "-aVR"),
    ],
)
def test_labels_are_matched_in_any_spelling(label, name):
    assert canonical(label) == name


def test_eight_of_fifteen_leads_are_independent():
    leads = STANDARD + FRANK
    assert [leads[column] for column in independent(leads)] == ["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"]


def test_any_two_limb_leads_give_the_other_four():
    names, matrix = derivation(["III", "I"])
    derived = dict(zip(names, np.array([2.0, 1.0]) @ matrix, strict=True))
    assert derived == {"I": 1, "II": 3, "III": 2, "aVR": -2, "aVL": -0.5, "aVF": 2.5}
