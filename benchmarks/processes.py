"""`tpewatch` as a child process, for benchmarks and end-to-end tests."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).parents[1]
PATIENCE_S = 240  # the first start compiles


def until(condition, what="a condition", timeout_s=PATIENCE_S, period_s=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout_s} s for {what() if callable(what) else what}")
        time.sleep(period_s)
    return value


class Tpewatch:
    """Runs in `folder`, in a process group of its own. With `events`, it writes them to a file there."""

    def __init__(self, folder, *arguments, events=False, config=None, stdout=None, checkout=ROOT):
        stem = Path(folder, f"{arguments[0]}-{uuid.uuid4().hex[:6]}")
        self._stderr, self._events = stem.with_suffix(".log"), stem.with_suffix(".jsonl")
        arguments = [*map(str, arguments), *(["--events", str(self._events)] if events else [])]
        if config:
            stem.with_suffix(".toml").write_text(config)
            arguments += ["--config", str(stem.with_suffix(".toml"))]
        environment = os.environ | {"PYTHONPATH": str(checkout), "TPEWATCH_HOME": str(Path(folder, "home"))}
        with self._stderr.open("wb") as stderr:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "monitor", *arguments],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=stdout or subprocess.DEVNULL,
                stderr=stderr,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.returncode is None:
            self.kill()

    @property
    def log(self):
        return self._stderr.read_text(errors="replace")

    @property
    def url(self):
        return self.says(r"Dashboard: (\S+)")[1]

    @property
    def ws_url(self):
        return self.says(r"WebSocket: (\S+)")[1]

    def until(self, condition, what):
        """Fails at once if the process ends first."""

        def check():
            ended = self.process.poll() is not None
            if not (value := condition()) and ended:
                raise RuntimeError(f"tpewatch ended before {what}:\n{self.log}")
            return value

        return until(check, lambda: f"{what}:\n{self.log}")

    def says(self, pattern):
        return self.until(lambda: re.search(pattern, self.log), f"it said {pattern!r}")

    def events(self, type=None, **fields):
        lines = self._events.read_bytes().split(b"\n")[:-1] if self._events.exists() else []
        wanted = fields | ({"type": type} if type else {})
        return [event for event in map(json.loads, lines) if wanted.items() <= event.items()]

    def emits(self, type, **fields):
        return self.until(lambda: self.events(type, **fields), f"a {type} with {fields}")[0]

    def get(self, route):
        """The HTTP status and the text."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(self.url + route, timeout=60) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metric(self, name):
        """Each series' value, by its labels."""
        found = re.findall(rf"^tpewatch_{name}(\{{.*\}})? (\S+)$", self.get("metrics")[1], re.MULTILINE)
        return {labels: float(value) for labels, value in found}

    def workers(self):
        """Their process ids (Linux)."""
        lists = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        return [int(pid) for children in lists for pid in children.read_text().split()]

    def finished(self):
        return self.process.wait(PATIENCE_S)

    def interrupt(self):
        """Ctrl-C, which a terminal sends to the whole group. Returns the exit status."""
        os.killpg(self.process.pid, signal.SIGINT)
        return self.finished()

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
