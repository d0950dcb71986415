import pytest

from simulators.pacing import Pace


def test_oversleeping_does_not_add_up():
    now = [0.0]
    pace = Pace(4.0, lambda: now[0])
    for _ in range(1000):
        now[0] += pace.wait_s(pace.rows(1000) / 1000) + 0.01
    assert now[0] == pytest.approx(40.01)


def test_after_a_long_stall_it_plays_on_without_a_rush():
    now = [0.0]
    pace = Pace(1.0, lambda: now[0])
    now[0] = 600.0
    assert [pace.wait_s(0.5) for _ in range(4)] == [0, 0, 0.5, 1.0]
