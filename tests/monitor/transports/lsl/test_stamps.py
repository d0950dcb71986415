import numpy as np
import pytest

from monitor.transports.lsl.stamps import StampCounter

FS, CHUNK = 250, 25
ROWS = np.arange(30 * FS)
TIMES = ROWS / FS


def counted(rows, stamps, arrivals):
    """The counter, and the number that it gave each row. Samples come in chunks of 0.1 s."""
    counter, stretches = StampCounter(FS, exact=False), []
    for start in range(0, len(rows), CHUNK):
        part = slice(start, start + CHUNK)
        stretches += counter.add(rows[part, None], 5000 + stamps[part], arrivals[part][-1])
    stretches += counter.flush()
    np.testing.assert_array_equal(np.concatenate([run.samples_uv[:, 0] for run in stretches]), rows)
    return counter, np.concatenate([run.first + np.arange(len(run.samples_uv)) for run in stretches])


def jitter(size_s):
    """Stamps that are late by the chunk, as when a sender stamps what it has just received."""
    return np.random.default_rng(2).uniform(0, size_s, len(ROWS) // CHUNK).repeat(CHUNK)


def stall(seconds):
    return np.where((TIMES > 10) & (10 + seconds > TIMES), 10 + seconds, TIMES)


@pytest.mark.parametrize(
    ("stamps", "arrivals"),
    [
        pytest.param(TIMES + jitter(0.08), TIMES + jitter(0.08), id="jitter"),
        pytest.param(np.ceil(TIMES / 0.5) * 0.5, np.ceil(TIMES / 0.5) * 0.5, id="bursts"),
        pytest.param(stall(3), stall(3), id="a stall, then its backlog"),
        pytest.param(TIMES + 1000 * (TIMES > 10), TIMES, id="the clock jumps ahead"),
        pytest.param(TIMES + 0.5 * (TIMES > 10), TIMES, id="the clock jumps a little"),
        pytest.param(TIMES - 1000 * (TIMES > 10), TIMES, id="the clock jumps back"),
        pytest.param(TIMES + 30.0 * (ROWS == 2510), TIMES, id="one wild stamp"),
        pytest.param(TIMES - 1.0 * (ROWS == 2510), TIMES, id="one early stamp"),
        pytest.param(TIMES * 1.03, TIMES * 1.03, id="a slow device"),
        pytest.param(TIMES / 20, TIMES / 20, id="a fast replay stamped as it is sent"),
        pytest.param(TIMES * 0, TIMES, id="one stamp for all"),
        pytest.param(TIMES * np.nan, TIMES, id="no stamps"),
    ],
)
def test_odd_stamps_without_a_loss_leave_the_count_alone(stamps, arrivals):
    np.testing.assert_array_equal(counted(ROWS, stamps, arrivals)[1], ROWS)


@pytest.mark.parametrize("lost", [1, 12, 3 * FS])
@pytest.mark.parametrize(("speed", "clock"), [(1, 1), (1, 1.02), (50, 1)])
def test_with_regular_stamps_a_loss_is_counted_to_the_sample(lost, speed, clock):
    rows = np.delete(ROWS, np.r_[2510 : 2510 + lost, 5000 : 5000 + lost])
    np.testing.assert_array_equal(counted(rows, rows / FS * clock, rows / FS * clock / speed)[1], rows)


def test_losses_in_quick_succession_are_each_counted():
    rows = np.delete(ROWS, np.r_[2500:2510, 2530:2560, 2600:2601])
    np.testing.assert_array_equal(counted(rows, rows / FS, rows / FS)[1], rows)


def test_with_jittery_stamps_a_loss_is_counted_to_within_the_jitter():
    rows = np.delete(ROWS, np.s_[2500:3000])
    stamps = (TIMES + jitter(0.08))[rows]
    numbers = counted(rows, stamps, stamps)[1]
    assert (np.diff(numbers) > 1).sum() == 1
    assert np.abs(numbers - rows).max() < 0.04 * FS


def test_a_mark_is_placed_by_the_stamps_around_it_and_not_by_the_nominal_rate():
    counter, _ = counted(ROWS, TIMES * 1.02, TIMES * 1.02)
    assert counter.place(5000 + 25.001 * 1.02) == pytest.approx(25.001, abs=1e-9)
    assert counter.place(5000 + 31.0) is None
