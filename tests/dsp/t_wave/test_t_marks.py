import numpy as np
import pytest

from dsp.t_wave.delineation import delineate
from dsp.t_wave.template import FALL, PEAK, Template

COLUMNS = np.arange(250.0)
QRS = (40.0, 62.0)


def lobe(at, size_uv, rise=14.0, fall=10.0):
    return size_uv * np.exp(-0.5 * ((COLUMNS - at) / np.where(at > COLUMNS, rise, fall)) ** 2)


def st_shift(size_uv):
    return size_uv * (COLUMNS > 50) / (1 + np.exp((COLUMNS - 115) / 6))


@pytest.mark.parametrize(
    ("beat_uv", "polarity"),
    [
        (lobe(115, 300), 1),
        (lobe(115, -300), -1),
        (lobe(115, 3000), 1),
        (lobe(115, 300) + lobe(175, 70, 10, 12), 1),
        (lobe(115, 300) + st_shift(150), 1),
        (lobe(115, 300) + st_shift(-150), 1),
    ],
    ids=["upright", "inverted", "very tall", "with a U wave", "raised ST", "lowered ST"],
)
def test_the_marks_sit_on_the_t_wave(beat_uv, polarity):
    wave = delineate(beat_uv, *QRS, 300, 1.0)
    assert (wave.peak, wave.end) == pytest.approx((115, 138), abs=4.5)
    assert wave.polarity == polarity


def test_tpe_of_a_biphasic_wave_starts_at_its_second_lobe():
    wave = delineate(lobe(98, 200, 9, 9) + lobe(124, -180, 9, 9), *QRS, 300, 1.0)
    assert (wave.biphasic, wave.polarity) == (True, -1)
    assert wave.peak == pytest.approx(124, abs=2)


def test_a_p_wave_riding_on_t_at_140_a_minute_is_not_the_t_wave():
    beat_uv = lobe(92, 300, 10, 7) + lobe(120, 130, 5, 5)
    beat_uv[139:] = np.nan
    wave = delineate(beat_uv, *QRS, 157, 60 / 140)
    assert (wave.peak, wave.end) == pytest.approx((92, 108), abs=3)


def test_a_flat_or_cut_off_wave_has_no_end():
    assert delineate(lobe(115, 8), *QRS, 300, 1.0) is None
    assert delineate(np.where(COLUMNS < 126, lobe(115, 300), np.nan), *QRS, 300, 1.0) is None


def test_the_template_finds_a_shift_and_a_stretch_between_samples_whatever_the_size():
    template = Template(lobe(115, 300), wave := delineate(lobe(115, 300), *QRS, 300, 1.0))
    (fit,) = template.fit(lobe(119.3, 120, fall=11)[None] + 50, wave.peak, 1, 1, 6)
    assert fit[PEAK] - wave.peak == pytest.approx(4.3, abs=0.1)
    assert fit[FALL] == pytest.approx(1.1, abs=0.01)
