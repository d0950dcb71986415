"""All that is known of one window."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.t_wave.indices import AUTOMATIC, Points
from dsp.t_wave.quality import NOISY_UV, still_present
from monitor.engine.conditions import NONE, Conditions
from monitor.engine.reference.control import ControlPhase, ControlStats
from monitor.engine.reference.measurement import Measurement, Unmeasured
from monitor.engine.reference.window import WindowBeats
from sinks.events import PhaseName, Quality


@dataclass(frozen=True)
class WindowResult:
    window: WindowBeats
    phase: PhaseName
    control: ControlPhase
    stats: ControlStats
    measurement: Measurement | Unmeasured  # against the control
    shown: Measurement | Unmeasured  # against the inflation's reference, where there is one
    r_d: Floats  # by rows, as in `MeanTpe`
    pending: str | None  # why there is no R_d yet
    indices: Floats
    r_indices: Floats
    conditions: Conditions = NONE
    points: Points = AUTOMATIC

    @cached_property
    def present(self) -> Bools:
        if not self.window.enough:
            return np.zeros(len(self.control.leads), bool)
        reference, quality = self.control.reference, self.window.quality
        return still_present(quality, reference.quality) if reference else quality.present

    @cached_property
    def st_uv(self) -> Floats:
        window = self.window
        return np.where(
            self.present, window.st_uv + window.moved_uv(self.points) if window.enough else 0, np.nan
        )

    @cached_property
    def st_change_uv(self) -> Floats:
        reference = self.control.reference
        return self.st_uv - self.stats.st_uv - (reference.moved_uv(self.points) if reference else 0)

    def qualities(self, live: Bools, clipped: Bools) -> list[Quality]:
        if not self.window.enough:
            noisy = 2 * sum(beat.label == "noisy" for beat in self.window.beats) > len(self.window.beats)
            return ["off" if not on else "noisy" if noisy else "good" for on in live.tolist()]
        noisy_leads = self.window.quality.noise_uv > NOISY_UV
        noisy_leads |= clipped
        if reference := self.control.reference:
            noisy_leads |= reference.quality.present & ~self.control.usable
        pairs = zip(self.present.tolist(), noisy_leads.tolist(), strict=True)
        return ["off" if not on else "noisy" if noisy else "good" for on, noisy in pairs]
