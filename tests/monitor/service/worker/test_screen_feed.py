import numpy as np
import pytest

from monitor.engine.inputs import Format
from monitor.service.worker.display import Screen


def rows_of(frames):
    return np.concatenate([np.frombuffer(frame.samples_uv, "<i2") for frame in frames])


@pytest.mark.parametrize(("fs", "screen_hz"), [(130, 130), (360, 180), (1000, 250), (2000, 250)])
def test_the_feed_is_at_most_250_hz_and_keeps_time_whatever_the_chunks(fs, screen_hz):
    screen, frames = Screen("lab"), []
    time_ms = (np.arange(2 * fs, dtype=np.float32) / fs * 1000)[:, None]
    for first in range(0, 2 * fs, 7):
        frames += screen.add(time_ms[first : first + 7], first / fs, Format(fs, ("I",))) + screen.frame()
    assert {frame.fs for frame in frames} == {screen_hz} and len(rows_of(frames)) == 2 * screen_hz
    assert [rows_of([frame])[0] for frame in frames] == pytest.approx([1000 * f.t for f in frames], abs=0.51)


def test_missing_samples_are_flagged_a_gap_moves_time_and_a_dc_offset_is_taken_off():
    screen, form = Screen("lab"), Format(250, ("I",))
    frames = screen.add(np.float32([[5], [np.nan], [np.inf]]), 0, form)
    frames += screen.add(np.float32([[300_100], [300_000]]), 9, form) + screen.frame()
    assert [frame.t for frame in frames] == [0, 9]
    assert rows_of(frames).tolist() == [5, -32768, -32768, 100, 0]
