"""The fixed grid of windows, and the beats that each one holds."""

from collections.abc import Reversible
from functools import cached_property
from itertools import takewhile

import numpy as np

from dsp.arrays import Floats
from dsp.qrs.beats import Heartbeat
from dsp.t_wave.quality import LeadQuality, assess
from dsp.t_wave.stack import BeatStack, average_beats
from dsp.t_wave.tpe import LEAST_WAVES

WINDOW_S, STEP_S = 15, 5
MEMORY_S = 150  # for which beats are kept: how late a mark may be and still get all its windows


class WindowBeats:
    """The beats whose QRS marks lie in the window that ends at `end`."""

    def __init__(self, end: float, recent: Reversible[Heartbeat]) -> None:
        self.start, self.end = end - WINDOW_S, end
        newest = takewhile(lambda beat: beat.t >= self.start, reversed(recent))
        self.beats = [beat for beat in newest if beat.t < end][::-1]
        self.normal = [beat for beat in self.beats if beat.label == "normal"]
        rr_s = [beat.rr_s for beat in self.beats if beat.rr_s]
        self.hr_bpm = 60 * len(rr_s) / sum(rr_s) if len(rr_s) >= 2 else None
        self.deviated_uv: dict[float, dict[str, float]] = {}  # a reference's, remembered for the ST limit

    @property
    def enough(self) -> bool:
        return len(self.normal) >= LEAST_WAVES

    @cached_property
    def stack(self) -> BeatStack:
        return BeatStack(self.normal)

    @cached_property
    def quality(self) -> LeadQuality:
        return assess(self.stack)

    @cached_property
    def mean_ecg_uv(self) -> Floats:
        """Each lead's mean normal beat at 0.5–40 Hz, QRS complex and all."""
        t_span = self.stack.t_span
        return average_beats(self.stack.ecg_uv, t_span.start, t_span.stop)[0]

    def t_waves_moved_uv(self, other: "WindowBeats") -> Floats:
        """Each lead's RMS distance from its mean T wave in `other`; 0 where either has none.

        This says where a change is. A lead's d_w can't: it also grows when only the shared marks move.
        """
        ours, theirs = (
            stack.mean_uv[:, other.stack.t_span] - stack.mean_uv[:, int(stack.qrs_on) - 2, None]
            for stack in (self.stack, other.stack)
        )
        moved_uv = np.sqrt((np.nan_to_num(ours - theirs) ** 2).mean(axis=1))
        return moved_uv * (self.quality.present & other.quality.present)

    def shortage(self) -> str:
        """Why there are not `enough` beats."""
        labels, counts = np.unique(
            [beat.label for beat in self.beats if beat.label != "normal"], return_counts=True
        )
        others = "".join(f", {count} {label}" for label, count in zip(labels, counts, strict=True))
        return f"too few normal beats ({len(self.normal)} normal{others})" if self.beats else "no beats"


def most_moved(moved_uv: Floats) -> list[int]:
    """Up to three leads, the most changed first, that changed at least half as much as that one."""
    order = np.argsort(-moved_uv, kind="stable")[:3]
    return order[moved_uv[order] > moved_uv.max() / 2].tolist()
