"""The shape of the T loop, and its direction against the QRS loop.

Arrays are independent leads by time, measured from the isoelectric level.
"""

import numpy as np

from dsp.arrays import Floats
from dsp.markers import NotMeasurable


def principal_axes(x_uv: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of the inter-lead correlation matrix, largest first, and their vectors as columns."""
    values, vectors = np.linalg.eigh(x_uv @ x_uv.T)
    if not values[-1] > 0:
        raise NotMeasurable("the T wave is flat")
    return np.maximum(values[::-1], 0), vectors[:, ::-1]


def complexity(eigenvalues: Floats) -> tuple[float, float, float]:
    """T_u, T_c and roundness, from the eigenvalues of the ST-T complex."""
    _need_leads(len(eigenvalues), 2)
    uniformity = float(eigenvalues[0] / eigenvalues.sum())
    return uniformity, 1 - uniformity, float(eigenvalues[1] / eigenvalues[0])


def non_planarity(eigenvalues: Floats) -> float:
    _need_leads(len(eigenvalues), 3)
    return float(eigenvalues[2] / eigenvalues[0])


def residuum(eigenvalues: Floats) -> float:
    """TWR: the share of the ST-T complex's energy that no dipole explains."""
    _need_leads(len(eigenvalues), 4)
    return float(eigenvalues[3:].sum() / eigenvalues.sum())


def directions(beat_uv: Floats, qrs: slice, st_t: slice) -> tuple[float, float, float]:
    """TCRT, and T_PT and TMD in degrees. `qrs` is the 30 ms around the QRS mark."""
    _need_leads(len(beat_uv), 3)
    axes = principal_axes(beat_uv)[1][:, :3]
    dipole_uv = axes.T @ beat_uv
    qrs_uv, t_uv = dipole_uv[:, qrs], dipole_uv[:, st_t]
    t_vector = _unit(t_uv[:, (t_uv**2).sum(axis=0).argmax(), None])[:, 0]
    tcrt = float((t_vector @ _unit(qrs_uv)).mean())
    # An eigenvector has no sign of its own, so the first one points along the QRS complex.
    along = t_vector[0] * np.copysign(1, qrs_uv[0, np.abs(qrs_uv[0]).argmax()])
    return tcrt, float(_degrees(along)), _dispersion(axes, t_uv)


def _dispersion(axes: Floats, t_uv: Floats) -> float:
    values, plane = principal_axes(t_uv)
    vectors = _unit((axes @ plane[:, :2] * np.sqrt(values[:2])).T)
    angles, leads = _degrees(vectors.T @ vectors), len(axes)
    return float((angles.sum() - angles.trace()) / (leads * (leads - 1)))


def _unit(columns: Floats) -> Floats:
    lengths = np.sqrt((columns**2).sum(axis=0))
    if not lengths.min() > 0:
        raise NotMeasurable("a lead or a wave is flat")
    return columns / lengths


def _degrees(cosines: Floats) -> Floats:
    return np.degrees(np.arccos(np.minimum(np.maximum(cosines, -1), 1)))


def _need_leads(leads: int, least: int) -> None:
    if leads < least:
        raise NotMeasurable(f"too few leads: it needs {least} independent ones, not {leads}")
