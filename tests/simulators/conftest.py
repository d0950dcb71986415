import numpy as np
import pytest

from simulators.patient import simulate
from simulators.scenario import Scenario


@pytest.fixture(scope="session")
def three_leads():
    """Six seconds of I, II and V3 at 500 Hz, in whole µV."""
    recording, _ = simulate(Scenario(duration_s=6, fs=500))
    return np.rint(recording.array()[:, [0, 1, 8]]).astype(float)
