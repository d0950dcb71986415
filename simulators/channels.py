"""What a source's channels hold: their units, which of them are ECG, and whether the amplitudes fit."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats, Samples
from dsp.leads import FRANK, STANDARD, canonical

# A factor of 1000 apart, so that one of V, mV and µV fits any ECG and no other does.
MIN_SWING_UV, MAX_SWING_UV = 30.0, 30_000.0
_SWING_S = 2.0

_PREFIX_UV = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "micro": 1.0, "mikro": 1.0, "mc": 1.0}
_PREFIX_UV |= {"n": 1e-3, "nano": 1e-3}
_VOLTAGE = re.compile(r"(\d*\.?\d+(?:e[-+]?\d+)?)?\*?(\w*?)-?(?:v|volts?)")
_UNSTATED = {"", "-", "?", "na", "n/a", "none", "unknown", "au", "a.u.", "adu", "adc", "raw", "counts", "lsb"}

_ECG = re.compile(r"ECG|EKG|^LEAD|^(MOD\.?)?\s?-?(AV[RLF]|V\d?R?|(MCL|ML|CM|CC|CS|MV|D)\d)(-V\d)?$")
_SCALP = re.compile(r"(FP|AF|FC|CP|PO|[FTPO])[\dZ]\d?(-.*)?|CZ(-.*)?")
_OTHER = re.compile(
    r"EEG|EMG|EOG|EDA|GSR|RESP|PLETH|PPG|SP02|SPO2|SAO2|CO2|TEMP|ACC|GYR|FLOW|PRESS|PULSE|SNORE|TRIG|MARK|EVENT"
    r"|STATUS|ANNOT|COMMENT|TIME|INDEX|COUNTER|BATTERY|QUALITY|RATE|IMPEDANCE"
    r"|(?<![A-Z])([AINC]*BP|ART|PAP|CVP|ICP|HR|RR|BPM|AUX|SEQ|NSEQ)(?![A-Z])"
)


def microvolts_per(unit: str) -> float | None:
    """µV in one `unit`, or None if it is no voltage.

    Reads `mV`, `µV`, `microvolts`, `0.1 uV` and the like, and a bare power of ten of volts (`-6`).
    """
    bare = re.sub(r"[\s'\"()\[\]]", "", unicodedata.normalize("NFKC", unit)).lower()
    if bare in ("0", "-3", "-6", "-9"):
        return 10.0 ** (int(bare) + 6)
    match = _VOLTAGE.fullmatch(bare)
    if not match or match[2] not in _PREFIX_UV:
        return None
    return float(match[1] or 1) * _PREFIX_UV[match[2]] or None


def names_a_lead(label: str) -> bool:
    """Whether the label itself says ECG: `II`, `ECG 2`, `CM5`."""
    upper = label.strip().upper()
    return canonical(label) in STANDARD + FRANK or bool(_ECG.search(upper) and not _OTHER.search(upper))


def ecg_columns(labels: Sequence[str], units: Sequence[str]) -> list[int]:
    """The channels that are ECG, given each one's label and unit ("" where the source is silent).

    Those whose label says so; if there are none, all that aren't known to be something else.
    """
    upper = [label.strip().upper() for label in labels]
    on_scalp = any(_SCALP.fullmatch(label) for label in upper)  # then C3 is no chest lead
    possible = [
        column
        for column, (label, unit) in enumerate(zip(upper, units, strict=True))
        if not _OTHER.search(label)
        and not (_SCALP.fullmatch(label) or (on_scalp and re.fullmatch(r"C\d(-.*)?", label)))
        and (names_a_lead(label) or microvolts_per(unit) or unit.strip().lower() in _UNSTATED)
    ]
    named = [column for column in possible if names_a_lead(labels[column])]
    if any(upper[column] not in FRANK for column in named):
        # A bare X, Y or Z in another unit is an accelerometer.
        in_volts = any(microvolts_per(units[column]) for column in named)
        return [c for c in named if upper[c] not in FRANK or not in_volts or microvolts_per(units[c])]
    return named or possible


def unique_leads(labels: Sequence[str]) -> tuple[str, ...]:
    """Canonical lead names. A blank label becomes `ECG1`, `ECG2`, …; a repeated one gets a number."""
    names: list[str] = []
    for position, label in enumerate(labels, 1):
        name = base = canonical(label) or f"ECG{position}"
        copy = 1
        while name in names:
            copy += 1
            name = f"{base} ({copy})"
        names.append(name)
    return tuple(names)


def implausible(samples_uv: Samples | Floats, fs: float) -> str | None:
    """Why these amplitudes can't be an ECG in µV, with the remedy; None if they can, or are all flat."""
    width = min(round(_SWING_S * fs), len(samples_uv))
    if width < fs / 2:
        return None
    spans = samples_uv[: len(samples_uv) // width * width].reshape(-1, width, samples_uv.shape[1])
    swings = np.fmax.reduce(spans, axis=1).astype(float) - np.fmin.reduce(spans, axis=1)
    live = [lead[lead > 0] for lead in swings.T if (lead > 0).any()]
    if not live:
        return None
    # A spell of loose or railed electrodes must not condemn the units.
    largest = max(float(np.quantile(lead, 0.75, method="higher")) for lead in live)
    usual = float(np.median([np.quantile(lead, 0.25, method="lower") for lead in live]))
    if largest >= MIN_SWING_UV and usual <= MAX_SWING_UV:
        return None
    swing_mv, size = (largest / 1e3, "small") if largest < MIN_SWING_UV else (usual / 1e3, "large")
    return (
        f"in these units the signal swings by {swing_mv:.3g} mV, too {size} for an ECG (about 1 mV). "
        "Give the true units with --units mV, uV or V"
    )
