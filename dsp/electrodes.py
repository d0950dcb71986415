"""Swapped limb electrodes, from the mean beat.

A swap turns leads I and II into other limb leads. Each swap is undone in turn, and the most usual ECG wins:
one whose I and II resemble V6, and whose P wave and QRS complex point down and to the left. ST and the T wave
play no part, since an occlusion changes them.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from dsp.arrays import Floats
from dsp.leads import derivation

Swap = Literal["arms", "right_arm_left_leg", "left_arm_left_leg"]

# What I and II become, as sums of I and II. Each swap undoes itself.
SWAPS: dict[Swap, Floats] = {
    "arms": np.array([[-1.0, 0], [-1, 1]]),
    "right_arm_left_leg": np.array([[1.0, -1], [0, -1]]),
    "left_arm_left_leg": np.array([[0.0, 1], [1, 0]]),
}
_VISIBLE: tuple[Swap, ...] = ("arms", "right_arm_left_leg")  # the third leaves a usual ECG
_LEFT_AND_DOWN = np.array([[1, 0], [-(3**-0.5), 2 * 3**-0.5]])  # from I and II
_P_AXIS, _QRS_AXIS = (np.array([np.cos(angle), np.sin(angle)]) for angle in np.radians([55, 45]))
_P_WEIGHT, _QRS_WEIGHT = 1.5, 0.5  # beside 1 for each likeness to V6
_CLEAR_P_UV, _LARGEST_P_UV = 60.0, 400.0  # anything larger is a pacing spike or a T wave


def swapped_uv(values_uv: Floats, leads: Sequence[str], swap: Swap) -> Floats:
    """What the values become if those electrodes change places. The last axis is the leads, with I and II."""
    names, matrix = derivation(("I", "II"))
    limb_uv = values_uv[..., [leads.index("I"), leads.index("II")]] @ SWAPS[swap].T @ matrix
    values_uv = values_uv.copy()
    for column, name in enumerate(names):
        if name in leads:
            values_uv[..., leads.index(name)] = limb_uv[..., column]
    return values_uv


def likeliest_swap(
    mean_uv: Floats, leads: Sequence[str], qrs_on: float, qrs_end: float, *, sinus: bool
) -> tuple[Swap, float]:
    """The swap, and by how much undoing it makes the ECG more usual. That is NaN without I and II.

    Rows of `mean_uv` are NaN for leads that are off. The P wave counts only in a `sinus` rhythm.
    """
    onset, end = int(qrs_on), int(qrs_end) + 1
    level_uv = mean_uv[:, :end] - mean_uv[:, onset - 4 : onset - 1].mean(axis=1, keepdims=True)
    rows = {name: row for name, row in zip(leads, level_uv, strict=True) if np.isfinite(row).all()}
    if not rows.keys() >= {"I", "II"}:
        return "arms", np.nan
    limb_uv, lateral_uv = np.array([rows["I"], rows["II"]]), rows.get("V6", rows.get("V5"))

    def usualness(i_and_ii_uv: Floats) -> float:
        frontal_uv = _LEFT_AND_DOWN @ i_and_ii_uv
        score = _QRS_WEIGHT * _cosine(frontal_uv[:, onset:].sum(axis=1), _QRS_AXIS)
        if sinus:
            sizes_uv = np.hypot(*frontal_uv[:, : onset - 4])
            p_uv = frontal_uv[:, sizes_uv.argmax()]
            clear = min(sizes_uv.max() / _CLEAR_P_UV, 1) * (sizes_uv.max() < _LARGEST_P_UV)
            score += _P_WEIGHT * clear * _cosine(p_uv, _P_AXIS)
        if lateral_uv is not None:
            score += sum(_cosine(lead_uv[onset:], lateral_uv[onset:]) for lead_uv in i_and_ii_uv)
        return score

    gain, swap = max((usualness(SWAPS[swap] @ limb_uv), swap) for swap in _VISIBLE)
    return swap, gain - usualness(limb_uv)


def _cosine(one: Floats, other: Floats) -> float:
    return float(one @ other / np.sqrt((one @ one) * (other @ other) + 1e-9))
