"""Keeps LSL on this machine, and apart from other test runs, in the tests and their child processes."""

import os
import tempfile
import uuid
from pathlib import Path

import pytest

CONFINED = """\
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
[ports]
IPv6 = disable
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -3
"""


def confine(folder):
    """Call it before the first use of LSL."""
    path = Path(folder, "lsl_api.cfg")
    path.write_text(CONFINED.format(session=uuid.uuid4().hex))
    os.environ["LSLAPICFG"] = str(path)


def pytest_configure(config):
    folder = tempfile.TemporaryDirectory(prefix="tpewatch-lsl-")
    config.add_cleanup(folder.cleanup)
    confine(folder.name)


@pytest.fixture(scope="session")
def pylsl():
    try:
        import pylsl
    except RuntimeError:
        pytest.skip("needs the liblsl library")
    return pylsl


@pytest.fixture
def lsl_name(pylsl):
    """A stream name that no other test has."""
    return f"ecg-{uuid.uuid4().hex[:8]}"
