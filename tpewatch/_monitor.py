"""The live engine, for a program of one's own."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Samples
from monitor.compiling import compile_kernels
from monitor.engine.engine import Engine
from simulators.channels import implausible, microvolts_per
from simulators.recordings import RecordingError
from sinks.events import Command, Event
from tpewatch._arguments import Config, in_pythons_words, lead_names, rate, settings_of, text, warn_of

_PROBE_S = 8.0


class Monitor:
    """One patient's engine: samples in, events out, the same however the samples are cut into chunks.

    It has no clock and makes no sound, so it can't tell that samples have stopped coming: you must.

    >>> ecg = tpewatch.read("patient.edf")
    >>> monitor = tpewatch.Monitor(ecg.fs, ecg.leads)
    >>> events = [event for rows in ecg.blocks() for event in monitor.feed(rows)] + monitor.flush()
    >>> "st" in {event.kind for event in events if event.type == "alarm"}
    True
    """

    def __init__(
        self, fs: float, leads: Sequence[str] | str, *, units: str = "uV", config: Config = None
    ) -> None:
        self._fs, self._leads = rate(fs), lead_names(leads)
        if not (uv := microvolts_per(text("units", units, "mV") or "")):
            raise ValueError(f"units={units!r} is unknown. Use 'mV', 'uV' or 'V'.")
        self._uv_per_unit = uv
        self._probe: list[Samples] | None = []
        with in_pythons_words():
            self._engine = Engine("monitor", settings_of(config))
            self._engine.connect(self._fs, self._leads)
        compile_kernels()  # now, and not at the first beat

    def feed(self, rows: ArrayLike) -> list[Event]:
        """Take rows of samples, a column for each lead and NaN where missing. Events lag by a few seconds.

        >>> tpewatch.Monitor(250, ["II", "V2"]).feed([[12.0, -30.5], [14.0, -28.0]])
        []
        """
        samples = np.asarray(rows, float)
        if samples.ndim == 1:  # one lead's samples, or one sample's leads
            samples = samples[:, None] if len(self._leads) == 1 else samples[None]
        if not samples.size:
            return []
        if samples.ndim != 2 or samples.shape[1] != len(self._leads):
            raise RecordingError(
                f"Samples of shape {np.shape(rows)} are not rows by {len(self._leads)} leads."
            )
        samples_uv = (samples * self._uv_per_unit).astype(np.float32)
        events = self._engine.feed(samples_uv)
        if self._probe is not None:
            self._probe.append(samples_uv)
            if self._engine.t >= _PROBE_S:
                problem, self._probe = implausible(np.concatenate(self._probe), self._fs), None
                warn_of("Monitor", filter(None, [problem]))
        return events

    def command(self, command: str, **fields: Any) -> list[Event]:
        """Give a command, such as "inflate", now or at `t=` seconds. A refusal comes back as a notice.

        >>> [event.what for event in tpewatch.Monitor(250, ["II"]).command("inflate")]
        ['inflate']
        """
        if unknown := fields.keys() - set(Command.__struct_fields__):
            raise TypeError(f"A command has no field {min(unknown)!r}. Its time is t=.")
        plain = {key: each.item() if isinstance(each, np.generic) else each for key, each in fields.items()}
        try:
            order = msgspec.convert({"command": command, **plain}, Command)
        except msgspec.ValidationError as error:
            raise ValueError(
                f"{error}. Give a command such as 'inflate', 'deflate' or 'acknowledge'."
            ) from None
        return self._engine.command(order)

    def flush(self) -> list[Event]:
        """The ECG has ended: the events of its last seconds. No samples may follow."""
        return self._engine.flush()
