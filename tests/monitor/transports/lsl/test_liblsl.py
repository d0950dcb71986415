import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from monitor.settings.lsl import LslSettings
from monitor.transports.items import TransportError
from monitor.transports.lsl.liblsl import configuration


@pytest.fixture
def users_file(tmp_path, monkeypatch):
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl_api.cfg"))
    return tmp_path / "lsl_api.cfg"


def test_known_peers_join_the_users_own_configuration(users_file):
    users_file.write_text(
        "; mine\n[lab]\n  KnownPeers = {one, two} ; both\n  SessionID = lab\n[log]\nlevel=0\n"
    )
    assert configuration(LslSettings(known_peers=("two", "three"))).startswith(
        "[lab]\nKnownPeers = {one, two, three}\nSessionID = lab\n[log]\nlevel = 0\n"
    )


@pytest.mark.parametrize(
    "text", [None, "ResolveScope = machine", "[ports]\nIPv6 disable", "[multicast]\nResolveScope = here"]
)
def test_a_missing_or_malformed_file_is_an_error_and_not_a_silent_search_of_the_network(users_file, text):
    if text:
        users_file.write_text(text)
    with pytest.raises(TransportError, match=r"lsl_api\.cfg can't be used"):
        configuration(LslSettings())


def test_a_peer_cannot_write_other_settings():
    with pytest.raises(TransportError, match="one host or address"):
        configuration(LslSettings(known_peers=("a}\n[ports]",)))


def test_liblsl_takes_the_configuration_in_a_child_process_and_stays_in_the_runs_session(pylsl):
    program = """if True:
        from monitor.settings.lsl import LslSettings
        from monitor.transports.lsl.liblsl import load
        lsl = load(LslSettings(known_peers=("127.0.0.1",)))
        print(lsl.StreamOutlet(lsl.StreamInfo("child", source_id="child")).get_info().session_id())"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    session = re.search(r"SessionID = (\w+)", Path(os.environ["LSLAPICFG"]).read_text())[1]
    assert (result.stdout.strip(), result.stderr) == (session, "")
