"""What a bed shows by the wall clock: its heartbeat, the audio pause, and the ECG for the screen."""

import math
import time
from typing import Any

import numpy as np

from dsp.arrays import Samples
from monitor.engine.driver import Driver
from monitor.engine.engine import Standing
from monitor.engine.inputs import Format
from monitor.settings import Settings
from monitor.settings.alarms import patient_limits
from sinks.events import Command
from sinks.feed import Ecg, Status, unmonitored

HEARTBEAT_S = 1.0
MAX_SCREEN_HZ = 250.0
_FRAME_S = 0.03
_MAX_FRAME_SIGNAL_S = 12.0  # more than a screen holds
_MISSING, _FULL_SCALE_UV = -32768, 32767


class Heartbeat:
    """Makes a bed's `Status`, and knows when the next one is due."""

    def __init__(self, bed: str, source: str, settings: Settings) -> None:
        self._bed, self._source, self._alarms = bed, source, settings.alarms
        self._bounds = patient_limits()
        self._audio_back_at = self._due_at = -math.inf
        self._standing: Standing | None = None

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due_at

    def outdated(self, driver: Driver) -> bool:
        """Whether the phase or the marks have changed since the last heartbeat."""
        return driver.standing != self._standing

    def follow(self, command: Command) -> None:
        """Start or end the audio pause, if that is the command."""
        if command.command == "pause_audio":
            self._audio_back_at = time.monotonic() + self._alarms.audio_pause_s
        elif command.command == "resume_audio":
            self.resume_audio()

    def resume_audio(self) -> None:
        self._audio_back_at = -math.inf

    def restoring(self, t: float) -> Status:
        """The heartbeat while the bed's case is being restored, up to signal time `t` so far."""
        self._due_at = time.monotonic() + HEARTBEAT_S
        return unmonitored(self._bed, self._source, t=t)

    def status(self, driver: Driver, **fields: Any) -> Status:
        """What stands in the engine, with the `fields` that only the service knows."""
        now, self._standing = time.monotonic(), driver.standing
        self._due_at = now + HEARTBEAT_S
        return Status(
            bed=self._bed,
            t=driver.t,
            source=self._source,
            audio_paused_s=round(max(self._audio_back_at - now, 0.0), 1),
            question=driver.question,
            st_limit_uv=driver.limits.limits["st_uv"],
            limits=driver.limits.limits,
            own_limits=driver.limits.own,
            limit_bounds=self._bounds,
            **self._standing._asdict() | fields,
        )


class Screen:
    """Turns arriving samples into `Ecg` frames, by averaging runs of them down to 250 Hz or less."""

    def __init__(self, bed: str) -> None:
        self._bed = bed
        self._format: Format | None = None
        self._held: list[Samples] = []
        self._start_t = self._end_t = self._framed_at = -math.inf
        self._offset_uv = np.zeros(0, np.float32)

    def add(self, samples_uv: Samples, t: float, form: Format) -> list[Ecg]:
        """`t` is the time of the first row. Tiny chunks are gathered; `frame` sends what is left."""
        frames = []
        if form != self._format or abs(t - self._end_t) > 0.5 / form.fs:
            frames = self.frame()
            self._held, self._start_t = [], t
            if form != self._format:
                self._format, self._offset_uv = form, np.zeros(len(form.leads), np.float32)
        self._held.append(samples_uv)
        self._end_t = t + len(samples_uv) / form.fs
        return frames + self.frame() if time.monotonic() - self._framed_at >= _FRAME_S else frames

    def frame(self) -> list[Ecg]:
        if not self._held or not self._format:
            return []
        fs, leads = self._format.fs, self._format.leads
        step = math.ceil(fs / MAX_SCREEN_HZ)
        samples_uv = np.concatenate(self._held)
        stop = len(samples_uv) // step * step
        if not stop:
            return []
        first = max(stop - round(_MAX_FRAME_SIGNAL_S * fs / step) * step, 0)
        t = self._start_t + (first + (step - 1) / 2) / fs
        self._held, self._start_t = [samples_uv[stop:]], self._start_t + stop / fs
        self._framed_at = time.monotonic()
        with np.errstate(invalid="ignore", over="ignore"):
            rows = self._in_range(samples_uv[first:stop].reshape(-1, step, len(leads)).mean(axis=1))
        return [Ecg(bed=self._bed, t=t, fs=fs / step, leads=leads, samples_uv=rows)]

    def _in_range(self, rows_uv: Samples) -> bytes:
        # A DC-coupled amplifier can sit hundreds of mV from zero.
        off_scale = np.isfinite(rows_uv[-1]) & (np.abs(rows_uv[-1] - self._offset_uv) > 0.75 * _FULL_SCALE_UV)
        self._offset_uv[off_scale] = rows_uv[-1, off_scale]
        clipped = np.clip(np.rint(rows_uv - self._offset_uv), -_FULL_SCALE_UV, _FULL_SCALE_UV)
        return np.where(np.isfinite(rows_uv), clipped, _MISSING).astype("<i2").tobytes()
