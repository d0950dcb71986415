"""The simulated heart's shape and place in the chest, and how the eight independent leads see it.

The ventricles are one thick-walled cup, whose septal side stands in for the right ventricle. Lengths are cm.
The body's axes point left, back and up; the heart's, to the lateral wall, the anterior wall and the apex.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from dsp.arrays import Floats, Ints
from dsp.leads import CHEST

LEADS = ("I", "II", *CHEST)
SOURCES = 257

# Right arm, left arm, left leg, V1 to V6.
_ELECTRODES = np.array(
    [
        [-15, 14, 2, -6, -1, 2.5, 6, 10, 12],
        [1, 1, 1, -8.5, -9, -9, -8, -4.5, 1],
        [11, 11, -19, 2, 2, -0.3, -2.5, -2.5, -2.5],
    ]
).T
# A real torso is bounded, which raises the far electrodes over what an endless medium gives them.
_GAINS = 0.49 * np.concatenate([np.full(3, 2.17), np.linspace(1.0, 2.66, 6)])
_ATRIA = np.array([[-2.5, -0.5, 3.0], [0.5, 2.5, 3.5]])
_ATRIAL_DIPOLES = np.array([[0.35, -0.35, -0.85], [0.7, 0.45, -0.5]])


def direction(azimuth: Floats | float, from_apex: Floats | float) -> Floats:
    """The unit vector to a place on the wall, in the heart's axes. Azimuth 0 is the lateral wall."""
    ring = np.sin(from_apex)
    return np.stack([ring * np.cos(azimuth), ring * np.sin(azimuth), np.cos(from_apex)], axis=-1)


def _mesh() -> tuple[Floats, Floats, Floats, Ints]:
    """A sphere with one half pushed into the other: the poles become the inner and the outer apex."""
    index = np.arange(SOURCES)
    height, azimuth = 1 - (2 * index + 1) / SOURCES, index * np.pi * (3 - np.sqrt(5))
    sphere = direction(azimuth, np.arccos(height))
    triangles = ConvexHull(sphere).simplices.astype(np.int64)
    inward = np.linalg.det(sphere[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    depth = 0.5 + 0.5 * np.tanh(height / 0.08)
    places = direction(azimuth, np.arccos(1.25 * np.abs(height) - 0.25))
    semi_axes = np.array([2.4, 2.4, 5.2]) + np.outer(depth, [1.3, 1.3, 1.0])
    return depth, places, places * semi_axes - [0, 0, 1.5], triangles


# For each source: 0 on the inner surface and 1 on the outer; and its `direction`.
DEPTH, PLACES, _VERTICES, _TRIANGLES = _mesh()


def arc_from(place: Floats) -> Floats:
    """Each source's angular distance from a place on the wall."""
    return np.arccos(np.clip(PLACES @ place / np.linalg.norm(place), -1, 1))


@dataclass(frozen=True)
class Pose:
    """Where the apex points, and where the heart's centre is."""

    down_deg: float = 42.0
    forward_deg: float = 30.0
    centre_cm: tuple[float, float, float] = (1.2, -1.7, 0.1)

    def turned(self, down_deg: float, forward_deg: float) -> "Pose":
        return Pose(self.down_deg + down_deg, self.forward_deg + forward_deg, self.centre_cm)


def lead_field(pose: Pose) -> Floats:
    """The matrix A, leads by sources, from the solid angles that each electrode sees. Its rows sum to 0."""
    down, forward = np.radians([pose.down_deg, pose.forward_deg])
    apex = np.array([np.cos(down) * np.cos(forward), -np.cos(down) * np.sin(forward), -np.sin(down)])
    anterior = (np.array([0.0, 0.0, 1.0]) - apex[2] * apex) / np.cos(down)
    vertices = _VERTICES @ np.array([np.cross(anterior, apex), anterior, apex]) + pose.centre_cm
    angles = _solid_angles(vertices[_TRIANGLES] - _ELECTRODES[:, None, None])
    shares = np.array([np.bincount(_TRIANGLES.ravel(), np.repeat(row / 3, 3)) for row in angles])
    return _to_leads(shares / (4 * np.pi))


def atrial_field() -> Floats:
    """Leads by atria (right, left), each a dipole; the two sum to 1 in lead II."""
    rays = _ELECTRODES[:, None] - _ATRIA
    field = _to_leads((rays * _ATRIAL_DIPOLES).sum(axis=-1) / np.linalg.norm(rays, axis=-1) ** 3)
    return field / field[LEADS.index("II")].sum()


def _solid_angles(corners: Floats) -> Floats:
    """Of triangles seen from the origin (Van Oosterom and Strackee's formula)."""
    a, b, c = np.moveaxis(corners / np.linalg.norm(corners, axis=-1, keepdims=True), -2, 0)
    return 2 * np.arctan2((a * np.cross(b, c)).sum(axis=-1), 1 + (a * b + b * c + c * a).sum(axis=-1))


def _to_leads(by_electrode: Floats) -> Floats:
    potentials = by_electrode * _GAINS[:, None]
    return np.vstack([potentials[1:3] - potentials[0], potentials[3:] - potentials[:3].mean(axis=0)])
