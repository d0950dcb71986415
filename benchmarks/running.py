"""A `tpewatch` command as a child process, with its dashboard on a free port."""

import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PATIENCE_S = 120


@contextmanager
def tpewatch(*arguments: object, port: int = 0) -> Iterator[tuple[subprocess.Popen[bytes], str]]:
    """The process and its page's address."""
    command = [
        sys.executable,
        "-X",
        "faulthandler",
        "-m",
        "monitor",
        *map(str, arguments),
        "--no-browser",
        "--port",
        str(port),
    ]
    command += ["--ws-port", str(_free_port())] if port else []
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log"
        with log.open("wb") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
            try:
                yield process, _address(process, log)
            except Exception as error:
                status = process.poll()
                process.send_signal(signal.SIGABRT)  # the fault handler then logs where each thread is
                time.sleep(1)
                error.add_note(f"tpewatch (exit status {status}) said:\n{log.read_text(errors='replace')}")
                raise
            finally:
                process.send_signal(signal.SIGINT)
                try:
                    process.wait(15)
                except subprocess.TimeoutExpired:
                    process.kill()


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def _address(process: subprocess.Popen[bytes], log: Path) -> str:
    deadline = time.monotonic() + PATIENCE_S
    while process.poll() is None and time.monotonic() < deadline:
        if found := re.search(r"Dashboard:\s+(http\S+)\s", log.read_text(errors="replace")):
            return found[1]
        time.sleep(0.05)
    raise RuntimeError(f"tpewatch served no dashboard:\n{log.read_text(errors='replace')}")
