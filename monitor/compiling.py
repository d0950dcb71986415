"""The first start: compiling the kernels, on two cores. Later starts load them from Numba's cache."""

import getpass
import os
import sqlite3
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np
from numba.core import event

from dsp import compare, mean_wave
from dsp.atrial import p_wave_share
from dsp.qrs.beats import LENGTH, MARK, Heartbeat
from dsp.qrs.labels import Family
from dsp.qrs.plausible import are_bare
from dsp.t_wave.quality import assess
from dsp.t_wave.stack import BeatStack
from monitor.engine.engine import Engine

_PATIENCE_S = 300


class _Interrupted(BaseException):
    """Not an Exception, which the engine would contain as a fault."""


class _Miss(event.Listener):  # type: ignore[misc]
    """At the first kernel that the cache lacks, it starts a second process on the kernels of a window."""

    def __init__(self, stack: ExitStack, stopped: Callable[[], bool]) -> None:
        self._stack, self._stopped, self._missed = stack, stopped, False
        self._other: subprocess.Popen[bytes] | None = None

    def on_start(self, _: event.Event) -> None:
        if self._stopped():
            raise _Interrupted
        if self._missed:
            return
        self._missed = True
        # Workers start together. One compiles, and the rest find its results.
        with suppress(sqlite3.Error, OSError, KeyError):
            name = f"tpewatch-{zlib.crc32(f'{getpass.getuser()} {__file__}'.encode()):x}.lock"
            lock = sqlite3.connect(Path(tempfile.gettempdir(), name), _PATIENCE_S)
            self._stack.enter_context(closing(lock)).execute("BEGIN EXCLUSIVE")
        with suppress(OSError):
            self._other = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            self._stack.enter_context(self._other)
            self._stack.callback(self._other.kill)

    def on_end(self, _: event.Event) -> None:
        pass

    def wait(self) -> None:
        """If the other process failed, or no cache can be written, this one compiles the rest itself."""
        while self._other and self._other.poll() is None and not self._stopped():
            with suppress(subprocess.TimeoutExpired):
                self._other.wait(0.2)


def compile_kernels(stopped: Callable[[], bool] = bool) -> None:
    """Run every kernel once, so that the first real sample doesn't wait. It gives up once `stopped`."""
    with suppress(_Interrupted), ExitStack() as stack:
        stack.enter_context(event.install_listener("numba:compile", miss := _Miss(stack, stopped)))
        _play(6)  # too short for a window
        miss.wait()
        _play(23)
        _compile_those_of_rare_rhythms()


def _play(seconds: int) -> None:
    t = np.arange(0, seconds, 1 / 250) % 0.8
    beat_uv = 1000 * np.exp(-(((t - 0.2) / 0.015) ** 2)) + 300 * np.exp(-(((t - 0.48) / 0.06) ** 2))
    engine = Engine("")
    engine.connect(250, ["II", "V2", "V5"])
    engine.feed(beat_uv[:, None] * [1, 0.5, -1] + np.random.default_rng(0).normal(size=(t.size, 3)))
    engine.flush()


def _compile_those_of_rare_rhythms() -> None:
    are_bare(np.zeros((1, 1, LENGTH)), MARK)
    p_wave_share(np.zeros((1, 1, LENGTH), np.float32), 40.0)


def _compile_those_of_a_window() -> None:
    wave, beat_uv = [4, 3, 1, 0], np.zeros((1, LENGTH), np.float32)
    compare(wave, mean_wave([wave], 250), 250)
    assess(
        BeatStack([Heartbeat(0.0, "normal", Family(np.zeros(0)), 1.0, 40.0, 60.0, 250.0, beat_uv, beat_uv)])
    )


if __name__ == "__main__":
    _compile_those_of_a_window()
    _compile_those_of_rare_rhythms()
