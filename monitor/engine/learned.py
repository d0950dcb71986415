"""All that has been learned of the patient. Relearn replaces it."""

import numpy as np

from dsp.electrodes import swapped_uv
from monitor.engine.alarms.annunciator import Annunciator, Facts
from monitor.engine.alarms.ischemia import Ischemia, Rules
from monitor.engine.reference.control import ControlPhase
from monitor.engine.reference.marks import Marks
from monitor.engine.reference.patterns import Pattern, Patterns, Verdict
from monitor.engine.reference.procedure import Procedure
from monitor.engine.reference.steps import WIDER_MS, steady_shape
from monitor.settings.analysis import AnalysisSettings
from sinks.events import Event, Notice

_FIRST_BEATS = 5  # enough to average noise, and few enough that an occlusion moves little
_AT_REST_UV = 70.0  # a smaller change in three beats may be noise


class Learned:
    """Keeps a baseline for each QRS pattern, and gives the procedure and the alarms the present one."""

    def __init__(self, bed: str, t: float, control: ControlPhase, marks: Marks, alarms: Annunciator) -> None:
        self._bed, self._leads, self._alarms = bed, control.leads, alarms
        self.procedure = Procedure(bed, self._leads, marks, control)
        self.ischemia = Ischemia(bed, alarms, self._leads, marks)
        self.patterns = Patterns(self._leads, t)
        self._baselines = {self.patterns.current: (control, self.ischemia.rules)}

    def follow_pattern(self, end: float, settings: AnalysisSettings) -> tuple[Verdict, list[Event]]:
        """Change to another baseline, if the beats up to `end` call for one."""
        before = self.patterns.current
        if self.procedure.control.connecting:
            self.patterns.forget_shapes(end)
        verdict = self.patterns.judge(end, self.procedure.beats)
        if verdict.lasting and verdict.left_out_from is not None:
            self.procedure.leave_out(verdict.left_out_from, verdict.normal)
        if (pattern := self.patterns.current) is before:
            return verdict, []
        events: list[Event] = []
        if swap := before.swap if pattern in self._baselines else pattern.swap:
            self.ischemia.course.swap_electrodes(swap)
        if pattern not in self._baselines:
            self._baselines[pattern] = self._new_baseline(pattern, settings)
            self._baselines = {each: self._baselines[each] for each in self.patterns.known}
            if pattern.swap:
                message = "Two limb electrodes have changed places. ST is watched from a new baseline."
                events.append(Notice(bed=self._bed, t=end, message=message))
        control, self.ischemia.rules = self._baselines[pattern]
        return verdict, events + self.procedure.switch(control)

    def _new_baseline(self, pattern: Pattern, settings: AnalysisSettings) -> tuple[ControlPhase, Rules]:
        """ST is never compared across the step. The change up to it is added to the change since."""
        assert pattern.step
        change_uv = np.nan_to_num(pattern.step.st_before_uv() - self.procedure.stats.st_uv)
        if pattern.swap:
            change_uv = swapped_uv(change_uv, self._leads, pattern.swap)
        moving = bool(np.abs(change_uv).max() >= _AT_REST_UV)
        control = ControlPhase(self._leads, pattern.since, settings)
        first, _ = steady_shape(pattern.since, pattern.step.beats[:_FIRST_BEATS])
        control.carry_over(first.mean_uv, change_uv * moving)
        return control, Rules(self._leads, carried=True, st_only=moving)

    def announce_pattern(self, t: float) -> list[Event]:
        """`qrs_change` is on while the conduction pattern is another than the one that was first learned."""
        pattern = self.patterns.current
        if not pattern.widths_ms:
            return self._alarms.end(t, "qrs_change")
        was_ms, now_ms = (float(round(ms)) for ms in pattern.widths_ms)
        cause = "narrower_qrs" if now_ms <= was_ms - WIDER_MS else "new_qrs"
        facts = Facts(cause, since=pattern.since, qrs_ms=now_ms, baseline_qrs_ms=was_ms)
        return self._alarms.sound(t, "qrs_change", "medium", facts, pattern.widths_ms, again=True)
