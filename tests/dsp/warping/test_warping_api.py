import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import dsp
from dsp.jit import kernel
from dsp.warping import compare_rows, mean_rows
from dsp.warping.markers import compare_each

U = np.linspace(0, 1, 33)
FALL = np.cos(2 * U)
BAD_WAVES = [
    (np.full(50, 3.0), "is flat"),
    (1e3 + 1e-13 * np.arange(50), "is flat"),
    ([1, 2, 3], "is too short: it has 3 samples"),
    ([], "is too short"),
    ([1, 2, np.nan, 4], "has non-finite .* sample 2"),
    ([1, -np.inf, 3, 4], "has non-finite .* sample 1"),
    (np.ma.masked_equal([1, 2, 3, 4], 4), "has non-finite .* sample 3"),
    (np.ones((2, 50)), r"must be a 1-D array.*\(2, 50\)"),
    (["a", "b", "c", "d"], "must be a 1-D array of real numbers"),
    (FALL + 1j, "must be a 1-D array of real numbers"),
    (dsp.Wave(FALL, 0), "must last a positive"),
    (dsp.Wave(FALL, np.nan), "must last a positive"),
]


@pytest.mark.parametrize(("bad", "cause"), BAD_WAVES)
def test_a_bad_wave_is_named_with_the_cause(bad, cause):
    with pytest.raises(ValueError, match=f"the reference {cause}"):
        dsp.compare(bad, FALL, 1000)
    with pytest.raises(ValueError, match=f"the wave {cause}"):
        dsp.compare(FALL, bad, 1000)
    with pytest.raises(ValueError, match=rf"waves\[1\] {cause}"):
        dsp.mean_wave([FALL, bad], 1000)


@pytest.mark.parametrize("fs", [0, -250, np.nan, np.inf, None, "1000"])
def test_a_bad_rate_is_refused(fs):
    with pytest.raises(ValueError, match="fs must be the sampling rate"):
        dsp.compare(FALL, FALL, fs)


def test_an_unknown_alignment_and_an_empty_set_are_refused():
    with pytest.raises(ValueError, match="'start' or 'correlation'"):
        dsp.compare(FALL, FALL, 1000, align=True)
    with pytest.raises(ValueError, match="no waves"):
        dsp.mean_wave([], 1000)


def test_a_long_stretch_of_noise_is_refused_rather_than_matched_for_minutes():
    noise = np.random.default_rng(0).normal(size=20_000)
    with pytest.raises(ValueError, match="low-pass it"):
        dsp.compare(noise, noise, 1000)
    with pytest.raises(ValueError, match="low-pass it"):
        dsp.mean_wave([noise, noise], 1000)


def test_every_kind_of_array_gives_the_same_result_from_one_compilation():
    wave = np.round(1000 * FALL)
    frozen = wave.copy()
    frozen.flags.writeable = False
    kinds = [wave.tolist(), wave.astype(np.int16), wave.astype(np.float32), np.repeat(wave, 2)[::2], frozen]
    results = {dsp.compare(kind, np.cos(3 * U), np.int64(250)).d_w_ms for kind in kinds}
    assert results == {dsp.compare(dsp.Wave(wave, 128), np.cos(3 * U), 250).d_w_ms}
    assert len(compare_each.signatures) == 1


def test_rows_equal_single_calls_and_a_bad_lead_spoils_only_itself():
    values = np.cos(np.random.default_rng(2).uniform(2, 7, (4, 5, 1)) * U)
    values[1, 2, 7], values[2] = np.nan, 5.0
    durations_ms = np.array([88.5, 90, 91.25, 93, 90])
    means, duration_ms, v_s = mean_rows(values, durations_ms)
    markers, gamma_ms = compare_rows(values[:, 0], 85, means, duration_ms)
    for lead in (0, 3):
        mean = dsp.mean_wave(map(dsp.Wave, values[lead], durations_ms), 1000)
        one = dsp.compare(dsp.Wave(values[lead, 0], 85), mean, 1000)
        assert [*means[lead], duration_ms, v_s[lead]] == pytest.approx(
            [*mean.values, mean.duration_ms, mean.v_s]
        )
        assert markers[lead] == pytest.approx([one.d_w_ms, one.d_w_nl_ms, one.d_a_pct, one.d_a_nl_pct])
        assert gamma_ms[lead] == pytest.approx(one.gamma_ms)
    assert all(np.isnan(result[1:3]).all() for result in (means, v_s, markers, gamma_ms))


def test_rows_of_the_wrong_shape_are_refused():
    with pytest.raises(ValueError, match="expected two"):
        compare_rows(np.ones((3, 33)), 90, np.ones((2, 33)), 90)
    with pytest.raises(ValueError, match=r"expected \[leads, waves, points\]"):
        mean_rows(np.ones((3, 5, 33)), np.ones(4))


def test_importing_dsp_loads_neither_numba_nor_scipy():
    code = "import sys, dsp, dsp.leads; print('compare' in dir(dsp), {'numba', 'scipy'} & set(sys.modules))"
    root = Path(dsp.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True).strip() == "True set()"


def test_a_kernel_runs_when_there_is_nowhere_to_cache_it():
    def homeless():
        scope = {}
        exec(compile("def double(x): return 2 * x", "/no/such/folder/kernel.py", "exec"), scope)
        return scope["double"]

    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(homeless())
    assert kernel(homeless())(21) == 42
