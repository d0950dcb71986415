"""The Python names that a release has listed keep importing from where it listed them."""

import importlib

import pytest

RELEASED = {
    "monitor.offline": "analyze",
    "sinks.events": "Event Beat Window Lead Indices Waves Reference Mark Alarm Inflation Recovery Notice "
    "Command Complexes MeanBeats Finding Limits Episode AlarmPeak AlarmChange Audio Downtime",
    "dsp": "compare mean_wave Comparison MeanWave Wave",
    "dsp.markers": "NotMeasurable",
    "dsp.markers.qt": "bazett fridericia variability band_powers qtvi",
    "dsp.markers.t_shape": "symmetry peak_to_end",
    "dsp.markers.loop": "principal_axes complexity non_planarity residuum directions",
    "dsp.markers.morphology": "mean_t_wave differences short_term_variability farthest_bins",
    "dsp.markers.memory": "fit_memory steady_slope",
    "dsp.markers.v_index": "v_index qrs_modes",
    "dsp.markers.alternans": "even_minus_odd spectral moving_average laplacian multilead "
    "principal_components periodic_components",
    "simulators.recordings": "open_recording Recording RecordingError",
    "simulators.recordings.writers": "write_recording",
    "simulators.patient": "simulate",
    "simulators.scenario": "Occlusion PostureChange Scenario demo_scenario",
    "simulators.heart": "healthy_heart Heart",
    "simulators.cohort": "cohort write_as_staff",
    "simulators.inject": "widen_tpe shift_st add_alternans add_noise add_mains approach",
}


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_still_import(module):
    found = importlib.import_module(module)
    assert [name for name in RELEASED[module].split() if not hasattr(found, name)] == []
