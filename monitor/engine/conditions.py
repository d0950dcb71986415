"""Conditions of the rhythm and the electrodes that make some of a window's numbers unreliable."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp import atrial
from dsp.electrodes import Swap, likeliest_swap
from dsp.leads import independent
from dsp.qrs.beats import Heartbeat
from dsp.stream import FS, MS
from monitor.engine.reference.window import WindowBeats

_RHYTHM_S = 40.0  # how far back RR intervals are taken
_ATRIAL_LEADS = ("II", "III", "V1")
# Each pair is where a condition comes on, and where it goes off. See benchmarks.engine.cautions.
_IRREGULARITY, _P_WAVE_SHARE = (0.045, 0.025), (0.35, 0.55)
_FLUTTER_LIKENESS, _WIDE_MS, _SWAP_GAIN = (0.78, 0.6), (120.0, 112.0), (0.8, 0.0)
_TWO_TO_ONE_MARGIN, _PLAIN_FLUTTER = 0.15, 0.9  # a lesser likeness must last for two windows
_WIDE_MARGIN = 0.7  # a block turns the QRS axis too
_LASTS_WINDOWS = 3  # an atrial condition outlasts its signs, until the window holds none of its beats


@dataclass(frozen=True)
class Conditions:
    irregular: bool = False
    flutter_cycle: int | None = None  # in samples
    wide_qrs_ms: float | None = None
    swap: Swap | None = None

    @property
    def atrial(self) -> bool:
        """Whether the T wave, and so d_w and R_d, cannot be trusted."""
        return self.irregular or self.flutter_cycle is not None


NONE = Conditions()


class ConditionWatch:
    """Judges one window after another. A window with too few beats changes nothing."""

    def __init__(self, leads: Sequence[str]) -> None:
        self.conditions = NONE
        self._leads, self._rows = leads, independent(leads)
        named = [row for row, name in enumerate(leads) if name in _ATRIAL_LEADS]
        self._atrial_rows = named if len(named) > 1 else self._rows[: len(_ATRIAL_LEADS)]
        self._irregular_left = self._flutter_left = 0
        self._likenesses = deque([1.0], maxlen=2)

    def follow(self, window: WindowBeats, recent: Sequence[Heartbeat]) -> Conditions:
        if not window.enough or not window.quality.present.any():
            return self.conditions
        stack, before = window.stack, self.conditions
        self._irregular_left = _LASTS_WINDOWS if self._irregular(window, recent) else self._irregular_left - 1
        likeness, cycle = atrial.flutter(stack, self._atrial_rows)
        # In a sinus tachycardia the P and T waves can be as evenly spaced as the waves of a 2:1 flutter.
        two_to_one = stack.rr_s * FS < 2.5 * cycle
        self._likenesses.append(likeness - _TWO_TO_ONE_MARGIN * two_to_one)
        lasting = min(self._likenesses) > _FLUTTER_LIKENESS[self._flutter_left > 0]
        if lasting or self._likenesses[-1] > _PLAIN_FLUTTER:
            self._flutter_left = _LASTS_WINDOWS
        else:
            self._flutter_left, cycle = self._flutter_left - 1, before.flutter_cycle or 0
        irregular, flutter = self._irregular_left > 0, self._flutter_left > 0
        width_ms = float(stack.qrs_end - stack.qrs_on) * MS
        wide = width_ms >= _WIDE_MS[before.wide_qrs_ms is not None]
        mean_uv = np.where(window.quality.present[:, None], window.mean_ecg_uv, np.nan)
        swap, gain = likeliest_swap(
            mean_uv, self._leads, stack.qrs_on, stack.qrs_end, sinus=not (irregular or flutter or wide)
        )
        swapped = gain > _SWAP_GAIN[before.swap is not None] + _WIDE_MARGIN * wide
        self.conditions = Conditions(
            irregular,
            cycle if flutter else None,
            width_ms if wide else None,
            before.swap if np.isnan(gain) else swap if swapped else None,
        )
        return self.conditions

    def _irregular(self, window: WindowBeats, recent: Sequence[Heartbeat]) -> bool:
        """Sinus arrhythmia and premature atrial beats are irregular too, but they have P waves."""
        on = self._irregular_left > 0
        irregularity = atrial.irregularity([beat for beat in recent if beat.t > window.end - _RHYTHM_S])
        if irregularity <= _IRREGULARITY[on] or (np.isnan(irregularity) and not on):
            return False
        beats_uv = window.stack.ecg_uv.take(self._rows, axis=1)
        return bool(atrial.p_wave_share(beats_uv, window.stack.qrs_on) < _P_WAVE_SHARE[on])
