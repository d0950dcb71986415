"""Running the engine over real records, for the benchmarks of accuracy."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks import records
from dsp.arrays import Floats, Samples
from monitor.compiling import compile_kernels
from monitor.offline import analyze
from monitor.settings import Settings
from monitor.settings.analysis import AnalysisSettings
from simulators import inject
from simulators.recordings import Mark, Recording
from sinks.events import Alarm, Beat, Event, Window

OUT = Path(__file__).parent / "out"
SETTINGS = Settings(analysis=AnalysisSettings(live_markers=False))  # they don't bear on these figures

Job, Result = TypeVar("Job"), TypeVar("Result")


@dataclass(frozen=True)
class Ecg:
    samples_uv: Samples
    fs: float
    leads: tuple[str, ...]

    @classmethod
    def load(cls, record: Path, seconds: float | None = None) -> "Ecg":
        return cls(*records.load(record, seconds))

    @property
    def duration_s(self) -> float:
        return len(self.samples_uv) / self.fs

    def changed(self, samples_uv: Samples) -> "Ecg":
        return Ecg(samples_uv, self.fs, self.leads)

    def since(self, start_s: float) -> "Ecg":
        return self.changed(self.samples_uv[round(start_s * self.fs) :])

    def events(self, marks: Sequence[Mark] = ()) -> list[Event]:
        recording = Recording.from_array(self.samples_uv, self.fs, self.leads, name="bench")
        return list(analyze(recording, SETTINGS, marks=marks))

    def widened(self, events: list[Event], factor: Callable[[Floats], Floats]) -> "Ecg":
        """With each Tpe stretched by `factor` of its time, at the marks in `events`."""
        peaks_s, ends_s, onsets_s = (column(beats(events), name) for name in ("t_peak", "t_end", "qrs_on"))
        factors = factor(column(beats(events), "t"))
        return self.changed(inject.widen_tpe(self.samples_uv, self.fs, peaks_s, ends_s, onsets_s, factors))


def beats(events: Iterable[Event]) -> list[Beat]:
    return [event for event in events if isinstance(event, Beat)]


def windows(events: Iterable[Event]) -> list[Window]:
    return [event for event in events if isinstance(event, Window)]


def episodes(events: Iterable[Event], *kinds: str) -> list[Alarm]:
    """The first event of each alarm of these kinds."""
    first: dict[str, Alarm] = {}
    for event in events:
        if isinstance(event, Alarm) and event.kind in kinds:
            first.setdefault(event.id, event)
    return list(first.values())


def column(events: Sequence[Event], field: str) -> Floats:
    return np.array([getattr(event, field) for event in events], float)


def nearest(truth_s: Floats, found_s: Floats, within_s: float = 0.15) -> np.ndarray:
    """For each true time the index of its match, or −1. Nothing is matched twice."""
    if not len(found_s):
        return np.full(len(truth_s), -1)
    after = np.searchsorted(found_s, truth_s).clip(0, len(found_s) - 1)
    before = (after - 1).clip(0)
    index = np.where(np.abs(found_s[before] - truth_s) < np.abs(found_s[after] - truth_s), before, after)
    index[np.abs(found_s[index] - truth_s) > within_s] = -1
    index[1:][index[1:] == index[:-1]] = -1
    return index


def each(function: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
    """Map over all cores."""
    compile_kernels()
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, jobs))
