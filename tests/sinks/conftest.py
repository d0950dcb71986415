import asyncio
import contextlib
import queue
import subprocess
import threading

import pytest

from monitor.settings.dashboard import DashboardSettings
from sinks.dashboard import Dashboard
from sinks.feed import Status
from sinks.websocket import EventSocket

PATIENCE_S = 60


class Served:
    """The page and the WebSocket on their own thread. Each bed's last status repeats, like a service's."""

    def __init__(self, settings, **options):
        self.commands = queue.Queue()
        self.statuses = {}
        endpoint = DashboardSettings(**{"port": 0} | settings).endpoint()
        self.page = Dashboard(endpoint, lambda *order: self.commands.put(order), **options)
        self.socket = EventSocket(endpoint, lambda *order: self.commands.put(order))
        self.loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()
        self._heartbeat = asyncio.run_coroutine_threadsafe(self._beat(), self.loop)

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(PATIENCE_S)

    def publish(self, *events):
        self.run(self._publish(events))

    @contextlib.contextmanager
    def frozen(self):
        barrier = threading.Barrier(2, timeout=PATIENCE_S)
        self.loop.call_soon_threadsafe(lambda: (barrier.wait(), barrier.wait()))
        barrier.wait()
        try:
            yield
        finally:
            barrier.wait()

    def command(self):
        return self.commands.get(timeout=PATIENCE_S)

    def stop(self):
        if self._thread.is_alive():
            self._heartbeat.cancel()
            self.run(self.page.stop())
            self.run(self.socket.stop())
            self.loop.call_soon_threadsafe(self.loop.stop)
            self._thread.join()
            self.loop.close()

    async def _publish(self, events):
        for event in events:
            if isinstance(event, Status):
                self.statuses[event.bed] = event
            self.page.publish(event)
            self.socket.publish(event)

    async def _beat(self):
        while True:
            await asyncio.sleep(0.3)
            await self._publish(list(self.statuses.values()))


@pytest.fixture
def serve(monkeypatch):
    """`serve(*events, **settings)` starts both servers on free ports and publishes the events."""
    monkeypatch.delenv("TPEWATCH_VIEW_TOKEN", raising=False)
    monkeypatch.delenv("TPEWATCH_COMMAND_TOKEN", raising=False)
    started = []

    def serve(*events, routes=None, ward=False, **settings):
        served = Served(settings, routes=routes, ward=ward)
        started.append(served)
        served.publish(*events)
        served.run(served.page.start())
        served.run(served.socket.start())
        return served

    yield serve
    for served in started:
        served.stop()


@pytest.fixture
def tokens(serve, monkeypatch):
    tokens = {"view": "token-to-watch-with", "command": "token-to-command-with"}
    for role, token in tokens.items():
        monkeypatch.setenv(f"TPEWATCH_{role.upper()}_TOKEN", token)
    return tokens


@pytest.fixture
def certificate(tmp_path):
    """Settings for TLS with a certificate for 127.0.0.1."""
    files = {"tls_cert_file": str(tmp_path / "cert.pem"), "tls_key_file": str(tmp_path / "key.pem")}
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    try:
        subprocess.run(
            [*request.split(), "-out", files["tls_cert_file"], "-keyout", files["tls_key_file"]],
            check=True,
            capture_output=True,
        )
    except FileNotFoundError:
        pytest.skip("needs the openssl command")
    return files
