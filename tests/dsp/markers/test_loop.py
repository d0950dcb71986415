import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.markers import NotMeasurable, loop

QRS, ST_T = slice(0, 8), slice(8, None)
TURN = np.linspace(0, 2 * np.pi, 60, endpoint=False)
BUMP = np.sin(np.linspace(0.1, np.pi - 0.1, 60))


def rotation(seed, leads=8):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(leads, leads)))[0]


def eigenvalues(*components, leads=8):
    return loop.principal_axes(rotation(0, leads)[:, : len(components)] @ np.array(components))[0]


def beat(qrs_direction, t_direction, qrs_uv=1000.0, t_uv=100.0):
    return np.hstack([np.outer(qrs_direction, np.full(8, qrs_uv)), np.outer(t_direction, t_uv * BUMP)])


def test_a_line_is_uniform_and_neither_round_nor_bent():
    values = eigenvalues(BUMP)
    assert loop.complexity(values) == pytest.approx((1, 0, 0), abs=1e-12)
    assert (loop.non_planarity(values), loop.residuum(values)) == pytest.approx((0, 0), abs=1e-12)


@pytest.mark.parametrize("minor", [1.0, 0.5])
def test_a_circle_or_an_ellipse_is_as_round_as_its_axes_squared(minor):
    values = eigenvalues(np.cos(TURN), minor * np.sin(TURN))
    share = 1 / (1 + minor**2)
    assert loop.complexity(values) == pytest.approx((share, 1 - share, minor**2))
    assert loop.non_planarity(values) == pytest.approx(0, abs=1e-12)


def test_a_third_dimension_is_non_planar_and_a_fourth_is_residuum():
    values = eigenvalues(4 * np.cos(TURN), 3 * np.sin(TURN), 2 * np.cos(2 * TURN), np.sin(2 * TURN))
    assert loop.non_planarity(values) == pytest.approx(4 / 16)
    assert loop.residuum(values) == pytest.approx(1 / 30)


@pytest.mark.parametrize("degrees", [0, 30, 90, 135, 180])
def test_tcrt_and_t_pt_follow_the_angle_between_qrs_and_t(degrees):
    angle, axes = np.radians(degrees), rotation(1)
    t_direction = np.cos(angle) * axes[:, 0] + np.sin(angle) * axes[:, 1]
    tcrt, t_pt_deg, _ = loop.directions(beat(axes[:, 0], t_direction, t_uv=1.0), QRS, ST_T)
    assert tcrt == pytest.approx(np.cos(angle), abs=1e-9)
    assert t_pt_deg == pytest.approx(degrees, abs=0.01)


def test_tmd_of_a_line_counts_the_pairs_of_leads_that_disagree_in_sign():
    alike, opposed = np.array([1, 2, 3, 1.0]), np.array([1, 2, 3, -1.0])
    assert loop.directions(beat([1, 0, 0, 1], alike), QRS, ST_T)[2] == pytest.approx(0, abs=1e-3)
    assert loop.directions(beat([1, 0, 0, 1], opposed), QRS, ST_T)[2] == pytest.approx(180 * 3 / 6, abs=1e-3)


def test_tmd_of_a_circle_is_the_mean_angle_between_the_leads():
    t_uv = np.cos(TURN - np.radians([[0], [30], [90]]))
    beat_uv = np.hstack([np.ones((3, 8)), t_uv])
    assert loop.directions(beat_uv, QRS, ST_T)[2] == pytest.approx((30 + 90 + 60) / 3)


@given(st.integers(0, 10_000))
def test_rotating_the_leads_changes_no_marker_but_tmd(seed):
    beat_uv = np.random.default_rng([seed, 1]).normal(size=(8, 68)).cumsum(axis=1)

    def markers(x_uv):
        values = loop.principal_axes(x_uv[:, ST_T])[0]
        shape = *loop.complexity(values), loop.non_planarity(values), loop.residuum(values)
        return *shape, *loop.directions(x_uv, QRS, ST_T)[:2]

    assert markers(rotation(seed) @ beat_uv) == pytest.approx(markers(beat_uv), rel=1e-6)


@pytest.mark.parametrize(
    ("marker", "leads"), [(loop.complexity, 1), (loop.non_planarity, 2), (loop.residuum, 3)]
)
def test_a_marker_says_how_many_leads_it_needs(marker, leads):
    with pytest.raises(NotMeasurable, match=f"needs {leads + 1} independent"):
        marker(np.ones(leads))


def test_a_flat_wave_has_no_loop():
    with pytest.raises(NotMeasurable, match="flat"):
        loop.principal_axes(np.zeros((8, 50)))
