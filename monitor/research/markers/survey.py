"""One pass over a recording's beats, keeping only what the markers need."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from dsp.arrays import Bools, Floats, Samples
from dsp.leads import independent
from dsp.markers import alternans, qt
from dsp.qrs.beats import Heartbeat
from dsp.stream import MS
from dsp.t_wave.quality import NOISY_UV, assess
from dsp.t_wave.stack import BeatStack
from monitor.engine.markers.findings import Findings, Tally
from monitor.engine.markers.mean_beat import MeanBeat
from monitor.engine.markers.recent import RecentBeats, independent_rows
from monitor.engine.markers.run import MEASURES, QRS_ON, RUN_BEATS, STRIDE, T_END, Run
from monitor.research.markers.t_waves import cut_t_waves
from sinks.events import Beat

_GROUP_BEATS = 32  # for a mean beat
_HOP_BEATS = 64  # from one run to the next
_OTHER_METHODS: dict[str, Callable[[Floats], Floats]] = {
    "alternans_mma_uv": alternans.moving_average,
    "alternans_laplacian_uv": lambda beats_uv: alternans.laplacian(beats_uv).waves_uv,
    "alternans_pca_uv": lambda beats_uv: (
        alternans.multilead(beats_uv, alternans.principal_components).waves_uv
    ),
}


@dataclass(frozen=True, eq=False)
class AlternansWindow:
    """One run's alternans, in the lead where it is largest."""

    t: float
    hr_bpm: float
    lead: str
    wave_uv: Floats
    duration_ms: float
    amplitude_uv: float
    detected_uv: float  # by periodic components; 0 if they detect none


class Survey:
    """Give `add` every beat, then call `close`."""

    def __init__(self, leads: tuple[str, ...]) -> None:
        self.tally = Tally()
        self.labels: Counter[str] = Counter()
        self.alternans: list[AlternansWindow] = []
        self.measures: list[Floats] = []  # of every beat, in pieces
        self.t_waves_uv: list[Samples] = []
        self.t_wave_measures: list[Floats] = []
        self._leads, self._recent = leads, RecentBeats(leads)
        self._group: list[tuple[Heartbeat, Floats]] = []
        self._usable: deque[Bools] = deque(maxlen=RUN_BEATS // _GROUP_BEATS)
        self._new_beats = 0  # since the last run

    def add(self, beat: Heartbeat, event: Beat) -> None:
        if not self._recent.follows(beat) and self.labels:
            self.close()
        self.labels[beat.label] += 1
        self._group.append((beat, self._recent.add(beat, event)))
        self._new_beats += 1
        if len(self._group) == _GROUP_BEATS:
            self._take_group()
            if self._new_beats >= _HOP_BEATS and self._recent.count >= RUN_BEATS:
                self._take_run()

    def close(self) -> None:
        """The beats have ended, for good or for a long gap."""
        if self._group or not self.labels:
            self._take_group()
        if self._new_beats >= _GROUP_BEATS or self._new_beats == self.labels.total():
            self._take_run()
        self._usable.clear()
        self._new_beats = 0

    def _take_group(self) -> None:
        beats = [beat for beat, _ in self._group if beat.label == "normal"]
        every = np.array([measures for _, measures in self._group]).reshape(-1, len(MEASURES))
        measures, usable = every[np.isfinite(every[:, QRS_ON])], np.zeros(len(self._leads), bool)
        self.measures.append(every)
        self._group = []
        if beats:
            stack = BeatStack(beats)
            quality = assess(stack)
            usable = quality.present & ~(quality.noise_uv > NOISY_UV)
            self._keep_t_waves(stack.smooth_uv, measures, usable)
        self._usable.append(usable)
        found, mean_beat = Findings(), MeanBeat(beats, measures, independent_rows(self._leads, usable))
        mean_beat.note_qt(found)
        mean_beat.note_shape(found)
        mean_beat.note_loop(found)
        self.tally.add(found)

    def _keep_t_waves(self, beats_uv: Samples, measures: Floats, usable: Bools) -> None:
        marked, rows = np.isfinite(measures[:, T_END]), independent(self._leads)
        if marked.any():
            waves_uv = cut_t_waves(beats_uv[marked][:, rows], measures[marked])
            waves_uv[:, ~usable[rows]] = np.nan
            self.t_waves_uv.append(waves_uv)
            self.t_wave_measures.append(measures[marked])

    def _take_run(self) -> None:
        self._new_beats = 0
        found, run = Findings(), self._recent.run(np.mean(self._usable, axis=0) >= 0.75)
        found.measure("qt_sd_ms qt_rmssd_ms", lambda: qt.variability(run.steady_qt_ms))
        found.measure("qt_lf_ms2 qt_hf_ms2", lambda: qt.band_powers(run.t_s, run.steady_qt_ms))
        found.measure("qtvi", run.qtvi)
        found.measure("v_index_ms", run.v_index_ms)
        found.measure("alternans_uv alternans_noise_uv alternans_pica_uv", lambda: self._keep_alternans(run))
        found.measure("alternans_spectral_uv alternans_k", lambda: _spectral(run.st_t_uv))
        for name, waves_uv in _OTHER_METHODS.items():
            found.measure(name, partial(_largest_uv, waves_uv, run))
        self.tally.add(found)

    def _keep_alternans(self, run: Run) -> tuple[float, float, float]:
        """The largest lead's amplitude and noise, and the amplitude by periodic components."""
        lead = int(alternans.rms(run.alternans_waves_uv).argmax())
        wave_uv, detected = (
            run.alternans_waves_uv[lead],
            alternans.multilead(run.st_t_uv, alternans.periodic_components),
        )
        window = AlternansWindow(
            t=float(np.nanmean(run.t_s)),
            hr_bpm=60 / run.mean_rr_s,
            lead=self._leads[run.rows[lead]],
            wave_uv=wave_uv,
            duration_ms=(len(wave_uv) - 1) * STRIDE * MS,
            amplitude_uv=run.alternans_uv(),
            detected_uv=float(detected.amplitudes_uv.max()),
        )
        self.alternans.append(window)
        return window.amplitude_uv, alternans.spectral(run.st_t_uv[:, [lead]])[2][0], window.detected_uv


def _spectral(beats_uv: Floats) -> tuple[float, float]:
    amplitudes_uv, scores, _ = alternans.spectral(beats_uv)
    lead = amplitudes_uv.argmax() if amplitudes_uv.any() else scores.argmax()
    return amplitudes_uv[lead], scores[lead]


def _largest_uv(method: Callable[[Floats], Floats], run: Run) -> float:
    return float(alternans.rms(method(run.st_t_uv)).max())
