"""Whether a baseline already meets the clinical ST criteria: at the J point, in contiguous leads."""

import numpy as np

from dsp.leads import POSTERIOR, RIGHT, STANDARD
from dsp.t_wave.indices import Points
from monitor.engine.alarms.contiguous import Contiguous
from monitor.engine.reference.window import WindowBeats

# Times `st_uv`. Age and sex are unknown, so V2 and V3 get a young man's limit; a Holter lead may be either.
_RAISED, _RAISED_IN_V2_V3, _DEPRESSED, _DEPRESSED_UNNAMED = 1.0, 2.5, 0.5, 1.0


def deviated_uv(
    reference: WindowBeats, leads: tuple[str, ...], limit_uv: float, points: Points
) -> dict[str, float]:
    """The J levels of the leads that do."""
    if (key := (limit_uv, points)) not in reference.deviated_uv:
        reference.deviated_uv = {key: _deviated_uv(reference, leads, *key)}
    return reference.deviated_uv[key]


def _deviated_uv(
    reference: WindowBeats, leads: tuple[str, ...], limit_uv: float, points: Points
) -> dict[str, float]:
    quality, contiguous = reference.quality, Contiguous(leads)
    j_uv = reference.level_uv(points._replace(st_after_j_ms=0))
    up_uv, later_uv = j_uv * contiguous.signs, (quality.st_uv + reference.moved_uv(points)) * contiguous.signs
    named = np.isin(leads, STANDARD + POSTERIOR + RIGHT)
    raised = np.where(
        np.isin(leads, ("V2", "V3")) | ~named, _RAISED_IN_V2_V3, _RAISED * contiguous.elevation_shares
    )
    depressed = np.where(named, _DEPRESSED, _DEPRESSED_UNNAMED)
    # Both must last to the ST point: an upsloping depression is normal, and so is a late QRS notch.
    times = (
        np.minimum(up_uv, later_uv).clip(0) / raised + np.maximum(up_uv, later_uv).clip(None, 0) / depressed
    )
    met = contiguous.shared(times * contiguous.signs, quality.present) >= limit_uv
    return {name: uv for name, uv, holds in zip(leads, j_uv.tolist(), met.tolist(), strict=True) if holds}
