"""The engine contains its failures. In tests they are raised, so that none passes unseen."""

import pytest

from monitor.engine import faults


@pytest.fixture(autouse=True)
def _failures_are_raised(request, monkeypatch):
    if not request.node.get_closest_marker("contained"):
        monkeypatch.setattr(faults, "CONTAINED", ())
