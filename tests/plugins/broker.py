"""A real MQTT broker on loopback, which a test can kill and start again."""

import getpass
import importlib.util
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")

AMQTT = """
import asyncio, json, sys
from amqtt.broker import Broker

async def main():
    await Broker(json.loads(sys.argv[1])).start()
    await asyncio.Event().wait()

asyncio.run(main())
"""


class Broker:
    """mosquitto if it is installed, else amqtt. `tls` is (certificate, key); `login` is (user, password).

    `acl` is the text of mosquitto's access list, and `options` are further lines of its configuration.
    """

    def __init__(self, folder, *, tls=None, login=None, acl=None, options=()):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"{'mqtts' if tls else 'mqtt'}://127.0.0.1:{self.port}"
        self._log = Path(folder, f"broker-{self.port}.log")
        self._acl, self._options = Path(folder, f"acl-{self.port}"), list(options)
        if acl is not None:
            self._acl.write_text(acl)
            self._options.append(f"acl_file {self._acl}")
        if self._options and not MOSQUITTO:
            pytest.skip("needs mosquitto")
        self._command = (self._mosquitto if MOSQUITTO else self._amqtt)(Path(folder), tls, login)
        self.process = None

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log)
        deadline = time.monotonic() + 60
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                socket.create_connection(("127.0.0.1", self.port), timeout=1).close()
                return
            except OSError:
                time.sleep(0.02)
        self.kill()
        raise RuntimeError(f"The broker did not start: {self._log.read_text()}")

    def change_acl(self, acl):
        self._acl.write_text(acl)
        self.process.send_signal(signal.SIGHUP)

    @property
    def reloads(self):
        return self._log.read_text().count("Reloading config")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def _mosquitto(self, folder, tls, login):
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", "set_tcp_nodelay true"]
        lines.append(f"allow_anonymous {'false' if login else 'true'}")
        if tls:
            lines += [f"certfile {tls[0]}", f"keyfile {tls[1]}"]
        if login:
            passwords = folder / f"passwords-{self.port}"
            subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, *login], check=True)
            lines.append(f"password_file {passwords}")
        config = folder / f"mosquitto-{self.port}.conf"
        config.write_text("\n".join(lines + self._options) + "\n")
        return [MOSQUITTO, "-c", config]

    def _amqtt(self, folder, tls, login):
        listener = {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        if tls:
            listener |= {"ssl": True, "certfile": str(tls[0]), "keyfile": str(tls[1])}
        if login:
            from pwdlib import PasswordHash

            passwords = folder / f"passwords-{self.port}"
            passwords.write_text(f"{login[0]}:{PasswordHash.recommended().hash(login[1])}\n")
            plugins = {"amqtt.plugins.authentication.FileAuthPlugin": {"password_file": str(passwords)}}
        return [
            sys.executable,
            "-c",
            AMQTT,
            json.dumps({"listeners": {"default": listener}, "plugins": plugins}),
        ]


@pytest.fixture
def make_broker(tmp_path_factory):
    """Makes a `Broker`, to be used in a `with`."""
    if not MOSQUITTO and not importlib.util.find_spec("amqtt"):
        pytest.skip("needs an MQTT broker: install mosquitto, or pip install amqtt")
    return lambda **options: Broker(tmp_path_factory.mktemp("broker"), **options)


@pytest.fixture
def broker(make_broker):
    with make_broker() as running:
        yield running
