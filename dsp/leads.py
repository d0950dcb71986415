"""Lead names: their spellings, which are independent, and which follow from others."""

import re
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats

MAX_LEADS = 20
MIN_FS_HZ, MAX_FS_HZ = 125.0, 2000.0

LIMB = ("I", "II", "III", "aVR", "aVL", "aVF")
CHEST = ("V1", "V2", "V3", "V4", "V5", "V6")
STANDARD = LIMB + CHEST
POSTERIOR, RIGHT = ("V7", "V8", "V9"), ("V3R", "V4R")
FRANK = ("X", "Y", "Z")

# Each limb lead as a sum of I and II (Einthoven and Goldberger).
_FROM_I_AND_II = dict(zip(LIMB, [(1, 0), (0, 1), (-1, 1), (-0.5, -0.5), (1, -0.5), (-0.5, 1)], strict=True))

_SPELLINGS = (
    {name.upper(): name for name in STANDARD + POSTERIOR + RIGHT + FRANK}
    | {prefix + name: name for name in LIMB[:3] for prefix in ("ML", "D", "L")}
    | {f"D{number}": name for number, name in enumerate(LIMB[:3], 1)}
    | {f"C{name[1:]}": name for name in CHEST}
    | {spelling: name for name in RIGHT for spelling in (f"R{name[:2]}", f"C{name[1:]}")}
    | {f"V{name}": name for name in FRANK}
    | {"LARA": "I", "LLRA": "II", "LLLA": "III"}  # by their electrodes, as in LA-RA
)


def canonical(label: str) -> str:
    """The standard name of a lead (`ECG II`, `MLII` and `ii` are `II`); any other label, trimmed."""
    bare = re.sub(r"ECG|EKG|LEAD|(16|24)BIT|[\s_.:]|(?<=\w)-", "", label.upper())
    return _SPELLINGS.get(bare, label.strip())


def independent(leads: Sequence[str]) -> list[int]:
    """The columns that carry the analysis: two limb leads at most, and Frank leads only as stand-ins."""
    limb = [name for name in LIMB if name in leads]
    redundant = set(limb[2:])
    if len(limb) >= 2 and all(name in leads for name in CHEST):
        redundant.update(FRANK)
    return [column for column, name in enumerate(leads) if name not in redundant]


def derivation(leads: Sequence[str]) -> tuple[tuple[str, ...], Floats]:
    """The given leads and the limb leads that follow from them, in standard order.

    `samples @ matrix` has a column for each name.
    """
    columns = dict(zip(leads, np.eye(len(leads)), strict=True))
    pair = [name for name in LIMB if name in leads][:2]
    if len(pair) == 2:
        i_and_ii = np.linalg.solve([_FROM_I_AND_II[name] for name in pair], [columns[name] for name in pair])
        for name in LIMB:
            columns.setdefault(name, (np.array(_FROM_I_AND_II[name]) @ i_and_ii).round(9))
    names = [name for name in STANDARD if name in columns] + [name for name in leads if name not in STANDARD]
    return tuple(names), np.column_stack([columns[name] for name in names])
