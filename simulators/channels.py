"""What a source's channels hold: their units, which of them are ECG, and whether the amplitudes fit."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats, Samples
from dsp.leads import FRANK, RIGHT, STANDARD, canonical

# A factor of 1000 apart, so that one of V, mV and µV fits any ECG and no other does.
MIN_SWING_UV, MAX_SWING_UV = 30.0, 30_000.0
_SWING_S = 2.0
# Diagnostic ECG is recorded from 0.05 Hz. A monitor's usual 0.5 Hz filter can mimic ST elevation.
DISTORTING_HIGH_PASS_HZ = 0.5

_PREFIX_UV = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "micro": 1.0, "mikro": 1.0, "mc": 1.0}
_PREFIX_UV |= {"n": 1e-3, "nano": 1e-3}
_VOLTAGE = re.compile(r"(\d*\.?\d+(?:e[-+]?\d+)?)?\*?(\w*?)-?(?:v|volts?)")
_UNSTATED = {"", "-", "?", "na", "n/a", "none", "unknown", "au", "a.u.", "adu", "adc", "raw", "counts", "lsb"}

_ECG = re.compile(r"ECG|EKG|^LEAD|^(MOD\.?)?\s?-?(AV[RLF]|V\d?R?|(MCL|ML|CM|CC|CS|MV|D)\d)(-V\d)?$")
_SCALP = re.compile(r"(FP|AF|FC|CP|PO|[FTPO])[\dZ]\d?(-.*)?|CZ(-.*)?")
_BANKED = re.compile(r"[A-H]\d\d?")  # BioSemi numbers its electrodes A1 to H32
_LEAD_OR_ELECTRODE = re.compile(r"C[1-6]|D[1-3]")
_ECG_TYPE = re.compile(r"\b(ECG|EKG)|ELECTROCARDIO")
_OTHER_TYPE = re.compile(r"ECOG|MEG|STIM|NIRS|AUDIO|GAZE|PUPIL|MOCAP|POSITION|ORIENTATION|FORCE|MAGN|^REF")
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
    return canonical(label) in STANDARD + RIGHT + FRANK or bool(
        _ECG.search(upper) and not _OTHER.search(upper)
    )


def ecg_columns(
    labels: Sequence[str], units: Sequence[str], types: Sequence[str] = (), stream_type: str = ""
) -> list[int]:
    """The channels that are ECG, given each one's label, unit and type ("" where the source is silent).

    Those whose label or type says so. If there are none, all that aren't known to be something else; but
    none beside an EEG cap, whose spare inputs may be anything.
    """
    upper = [label.strip().upper() for label in labels]
    said = _said_to_be_ecg(labels, types, stream_type)
    electrodes = _electrodes(upper, said)
    possible = [
        column
        for column, (label, unit) in enumerate(zip(upper, units, strict=True))
        if said[column] is not False
        and column not in electrodes
        and not _OTHER.search(label)
        and (names_a_lead(label) or microvolts_per(unit) or unit.strip().lower() in _UNSTATED)
    ]
    named = [column for column in possible if said[column] or names_a_lead(labels[column])]
    if any(upper[column] not in FRANK for column in named):
        # A bare X, Y or Z in another unit is an accelerometer.
        in_volts = any(microvolts_per(units[column]) for column in named)
        return [c for c in named if upper[c] not in FRANK or not in_volts or microvolts_per(units[c])]
    return named or ([] if electrodes else possible)


def picked_columns(
    wanted: Sequence[str], labels: Sequence[str], types: Sequence[str] = (), stream_type: str = ""
) -> list[int] | None:
    """The channel that each name picks; None unless each picks one. `V3` doesn't pick a cap's `C3`."""
    upper = [label.strip().upper() for label in labels]
    said = _said_to_be_ecg(labels, types, stream_type)
    electrodes = _electrodes(upper, said)
    columns = []
    for name in wanted:
        found = [c for c, label in enumerate(upper) if label == name.strip().upper()] or [
            c
            for c, label in enumerate(labels)
            if canonical(label) == canonical(name) and said[c] is not False and c not in electrodes
        ]
        if len(found) != 1 or not name.strip():
            return None
        columns += found
    return columns


def _said_to_be_ecg(labels: Sequence[str], types: Sequence[str], stream_type: str) -> list[bool | None]:
    """What each channel's type says; None if nothing. A stream's own type can only speak against."""
    stated = [kind.strip().upper() for kind in types] or [""] * len(labels)
    is_ecg = [bool(_ECG_TYPE.search(kind)) for kind in stated]
    said: list[bool | None] = []
    for label, own, ecg in zip(labels, stated, is_ecg, strict=True):
        kind = own or stream_type.upper()
        # An EEG amplifier calls all its inputs EEG, so there a label that can only be ECG prevails.
        plain = names_a_lead(label) and not _LEAD_OR_ELECTRODE.fullmatch(label.strip().upper())
        blanket = not own or ("EEG" in kind and not any(is_ecg))
        other = not _ECG_TYPE.search(kind) and (_OTHER.search(kind) or _OTHER_TYPE.search(kind))
        if other and not (blanket and plain and label.strip().upper() not in FRANK):
            said.append(False)
        else:
            said.append(ecg or None)
    return said


def _electrodes(upper: Sequence[str], said: Sequence[bool | None]) -> set[int]:
    """The channels of an EEG cap. `C3` and `D1` also name leads, so they go by the company that they keep."""
    doubtful = {label for label in upper if _LEAD_OR_ELECTRODE.fullmatch(label)}
    banked = {label for label in upper if _BANKED.fullmatch(label) and not names_a_lead(label)}
    has_leads = any(canonical(label) in STANDARD for label in upper if label not in doubtful)
    is_cap = (
        any(_SCALP.fullmatch(label) or re.fullmatch(r"C[34]-[AM][12]", label) for label in upper)
        or len(banked) >= (1 if doubtful else 8)
        or (doubtful == {"C3", "C4"} and not has_leads)
    )
    return {
        column
        for column, label in enumerate(upper)
        if is_cap and not said[column] and (_SCALP.fullmatch(label) or _BANKED.fullmatch(label.split("-")[0]))
    }


def stated_high_pass_hz(text: str) -> float:
    """The filter in `HP:0.5Hz`, `high-pass 0.3 s` (a time constant) or `.5 - 35 Hz`; 0 if there is none."""
    number = r"(\d{0,3}[.,]?\d{1,9})"
    named = re.search(
        rf"(?:\bHPF?|high.?pass|low.?cut)[ a-z_]{{0,12}}?[\s:=,]{{0,4}}{number} ?(s\b)?", text, re.I
    )
    band = re.search(r"(?<![\w.,])(\d?[.,]\d{1,4}|\d) ?(?:Hz)? ?(?:-|–|to) ?\d{2,4} ?Hz", text, re.I)
    if named and not re.search(r"DC|off|none|LP", named[0], re.I):
        value = float(named[1].replace(",", "."))
        return 1 / (2 * np.pi * value) if named[2] and value else value
    return float(band[1].replace(",", ".")) if band else 0.0


def high_pass_warning(high_pass_hz: float) -> str | None:
    """What to tell of a source that states this filter; None if it leaves ST and T as they are."""
    if not high_pass_hz >= DISTORTING_HIGH_PASS_HZ:
        return None
    return (
        f"The ECG was high-pass filtered at {high_pass_hz:.3g} Hz, which distorts ST and T: changes may be "
        "false or hidden. Set the recorder's high-pass filter to 0.05 Hz."
    )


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
        "Give the true units with --units mV, uV or V, or the size of one count, as in --units 2.5uV"
    )
