"""The fixed grid of windows, and the beats that each one holds."""

import math
from collections.abc import Container, Iterable, Reversible
from dataclasses import replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from dsp.arrays import Floats
from dsp.qrs.beats import Heartbeat
from dsp.t_wave.indices import AUTOMATIC, Points, levels_uv
from dsp.t_wave.quality import LeadQuality, assess
from dsp.t_wave.stack import BeatStack, average_beats
from dsp.t_wave.tpe import LEAST_WAVES

WINDOW_S, STEP_S = 15, 5
MEMORY_S = 150  # for which beats are kept: how late a mark may be and still get all its windows


class WindowBeats:
    """The beats whose QRS marks lie in the window that ends at `end`. In an `arrest` it has none."""

    def __init__(self, end: float, recent: Reversible[Heartbeat], *, arrest: bool = False) -> None:
        self.start, self.end, self._arrest = end - WINDOW_S, end, arrest
        newest = takewhile(lambda beat: beat.t >= self.start, reversed(recent))
        self.beats = [beat for beat in newest if beat.t < end][::-1]
        self.normal = [beat for beat in self.beats if beat.label == "normal"]
        rr_s = [beat.rr_s for beat in self.beats if beat.rr_s]
        self.hr_bpm = 60 * len(rr_s) / sum(rr_s) if len(rr_s) >= 2 else None
        self.flutter_cycle: int | None = None  # in samples
        self.deviated_uv: dict[object, dict[str, float]] = {}  # a reference's, remembered for the ST limit

    def with_beats(self, beats: list[Heartbeat]) -> "WindowBeats":
        """The same window with these beats, whatever their times, and without its cached arrays."""
        twin = WindowBeats(self.end, ())
        twin.beats, twin.hr_bpm, twin.flutter_cycle = beats, self.hr_bpm, self.flutter_cycle
        twin.normal = [beat for beat in beats if beat.label == "normal"]
        return twin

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

    @cached_property
    def st_uv(self) -> Floats:
        """Each lead's ST level at the automatic points; NaN where noise hides it."""
        return self.quality.st_uv - self.flutter_uv

    @cached_property
    def flutter_uv(self) -> Floats | float:
        """What flutter waves add to the ST level: the same as they add one cycle earlier, before the QRS."""
        qrs_on, st_point = AUTOMATIC.columns(self.stack.qrs_on, self.stack.qrs_end)
        if not self.flutter_cycle:
            return 0.0
        cycles = math.ceil((st_point - qrs_on) / self.flutter_cycle)
        if (earlier := st_point - cycles * self.flutter_cycle) < 0:
            return 0.0
        return levels_uv(self.mean_ecg_uv.astype(np.float32), qrs_on, earlier)

    def level_uv(self, points: Points) -> Floats:
        """Each lead's ST level in the mean beat."""
        columns = points.columns(self.stack.qrs_on, self.stack.qrs_end)
        return levels_uv(self.mean_ecg_uv.astype(np.float32), *columns)

    def moved_uv(self, points: Points) -> Floats | float:
        """How much the ST level at these points differs from that at the automatic ones."""
        return 0.0 if points == AUTOMATIC else self.level_uv(points) - self.level_uv(AUTOMATIC)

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
        if self._arrest:
            return "no heartbeat is seen"
        labels, counts = np.unique(
            [beat.label for beat in self.beats if beat.label != "normal"], return_counts=True
        )
        others = "".join(f", {count} {label}" for label, count in zip(labels, counts, strict=True))
        return f"too few normal beats ({len(self.normal)} normal{others})" if self.beats else "no beats"


def left_out(beats: Iterable[Heartbeat], since: float, but: Container[Heartbeat] = ()) -> list[Heartbeat]:
    """The beats, labelled so that no window measures those from that time on. All of `but` become normal."""

    def labelled(beat: Heartbeat) -> Heartbeat:
        if beat in but:
            return replace(beat, label="normal")
        return replace(beat, label="ectopic") if beat.t >= since and beat.label == "normal" else beat

    return list(map(labelled, beats))


def most_moved(moved_uv: Floats) -> list[int]:
    """Up to three leads, the most changed first, that changed at least half as much as that one."""
    order = np.argsort(-moved_uv, kind="stable")[:3]
    return order[moved_uv[order] > moved_uv.max() / 2].tolist()
