import pytest

from tests.monitor.service.worker.lab import Lab


@pytest.fixture
def lab(tmp_path, procedure):
    lab = Lab(tmp_path, procedure)
    yield lab
    lab.kill()
