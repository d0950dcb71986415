import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = [f"tests.plugins.{path.stem}" for path in sorted(Path(__file__).parent.glob("plugins/*.py"))]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("TPEWATCH_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real ECG: set TPEWATCH_DATA to a folder of PhysioNet records")
    return Path(folder)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skip is a failure, so that a missing browser, broker or record cannot pass unseen."""
    report = yield
    if report.skipped and os.environ.get("TPEWATCH_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped where nothing may be: {report.longrepr[2]}"
    return report
