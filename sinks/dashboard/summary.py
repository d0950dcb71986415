"""What a bed's page and its tile show of the present, in words that the scripts only have to place."""

import math
from typing import Any

from sinks import words
from sinks.dashboard import readings
from sinks.dashboard.banner import Headline, calm_facts, headlines
from sinks.dashboard.bed import BedState
from sinks.events import QUESTION, Alarm
from sinks.feed import Status
from sinks.timeline import local_time

_QUIET = {"paused": "No alarm; replay paused", "ended": "No alarm; ended"}


class Summary:
    """One bed at the moment `now`. Numbers that are not current are left out."""

    def __init__(self, bed: BedState, now: float) -> None:
        self._bed, self._now, self._journal = bed, now, bed.history.journal
        self._state, self._blank = bed.state(now), bed.why_blank(now)
        self._window = None if self._blank else bed.history.window
        self._alarms = [] if bed.stored else self._journal.alarms.standing()
        self._no_ecg = self._why_no_ecg()

    def page(self) -> dict[str, Any]:
        bed, status, at = self._bed, self._bed.status, self._journal.timeline
        found = headlines(self._journal, self._alarms, self._window, self._no_ecg, bed.t)
        unix_s, first = bed.unix_s(self._now), at.local(0.0)
        then = None if unix_s is None else local_time(unix_s)
        question = next((alarm for alarm in self._alarms if alarm.kind == QUESTION), None)
        return self._common() | {
            "time_of_day": f"{then:%H:%M:%S}" if then else "",
            "day": f"{first:%Y-%m-%d}" if first else "",
            "timer": self._timer(),
            "banner": found[0] if found else self._calm(),
            "badges": [
                *((each.style, each.title, " · ".join(each.facts)) for each in found[1:]),
                *(("caution", text) for text in self._provenance()),
            ],
            "limits": readings.limits(bed.limits),
            "question": words.alarm_text(question, at) if question else status and status.question,
            "moving": _moving_text(status),
        }

    def tile(self) -> dict[str, Any]:
        bed, lost = self._bed, self._state == "unmonitored"
        found = headlines(self._journal, [] if lost else self._alarms, self._window, self._no_ecg, bed.t)
        # A bed that nobody sees says so first. An alarm that stands on it goes into the notes.
        first = next((each for each in found if each.blind), found[0] if found else self._calm_line())
        if lost:
            notes = [f"Last known: {words.alarm_name(alarm)}" for alarm in self._alarms]
            notes += [bed.status.problem] if bed.status and bed.status.problem else []
        else:
            notes = [each.title for each in found if each is not first]
            notes += ["Same patient?"] if bed.status and bed.status.question else []
            notes += [*readings.cautions(self._window), *self._provenance()]
        worst = next((alarm for alarm in self._alarms[:1] if first.blind and not alarm.technical), None)
        return self._common() | {
            "timer": self._timer() if bed.phase == "inflation" else "",
            "line": " · ".join(
                filter(None, [first.title, first.course, first.remarks, "✓" if first.acknowledged else ""])
            ),
            "line_style": first.style,
            "notes": notes,
            "notes_style": f"{worst.priority} {worst.state}" if worst else "",
        }

    def _common(self) -> dict[str, Any]:
        bed, window = self._bed, self._window
        worst = next((alarm for alarm in self._alarms if not alarm.technical), None)
        waiting = self._state == "waiting" and bed.phase == "learning"
        return {
            "bed": bed.name,
            "t": bed.t,
            "state": self._state,
            "status": bed.status,
            "phase": bed.phase,
            "phase_name": "Waiting" if waiting else bed.phase.capitalize(),
            "alarms": self._alarms,
            "numbers": window and readings.numbers(window, settled=bed.history.trends.settled_at(window.t)),
            "blank": self._blank,
            "no_ecg": self._no_ecg,
            "lead": bed.lead,
            # For the cover, should the connection be lost.
            "last_alarm": worst and (words.alarm_name(worst), self._last_known(worst)),
        }

    def _last_known(self, alarm: Alarm) -> str:
        """An alarm's message is renewed only now and then, so its episode has the true size."""
        at, episode = self._journal.timeline, self._journal.episodes.get(alarm.episode or "")
        return f"Peak at {at(episode.peak_t)}: {episode.peak_text}" if episode else words.message(alarm, at)

    def _why_no_ecg(self) -> str | None:
        """Why nothing of this patient is seen, or None."""
        status, silent_s = self._bed.status, self._bed.silent_s(self._now)
        since = "" if silent_s is None else f"no ECG for {words.elapsed(silent_s)}"
        if status and status.starting:
            return "loading the analysis (up to a minute after an install)"
        if self._state == "unmonitored":
            return ", ".join(filter(None, ["no service", since]))
        if self._state in ("waiting", "silent"):
            return since or "no ECG yet"
        qualities = {lead.quality for lead in self._window.leads.values()} if self._window else None
        return "every lead is off" if qualities == {"off"} else None

    def _timer(self) -> str:
        if (inflated_s := self._bed.inflated_s(self._now)) is not None:
            return words.elapsed(inflated_s)
        if self._bed.phase != "learning" or not self._window or self._window.learning_left_s is None:
            return ""
        return f"{max(0, math.ceil(self._window.learning_left_s - (self._bed.t - self._window.t)))} s left"

    def _calm(self) -> Headline:
        title = _QUIET.get(self._state, "No alarm")
        if self._bed.phase == "learning":
            title = "Learning the baseline"
        elif not self._window or self._window.d_w_ms is None:
            title = "No alarm, but the T wave is not measured"
        return Headline("quiet", title, calm_facts(self._journal, self._window, self._bed.t))

    def _calm_line(self) -> Headline:
        if self._bed.phase == "learning":
            return Headline("quiet", "Learning the baseline")
        if not self._window:
            return Headline("quiet", words.capitalized(self._blank or ""))
        title = "Not measurable" if self._window.d_w_ms is None else "No alarm"
        return Headline("quiet", " · ".join([title, *calm_facts(self._journal, self._window, self._bed.t)]))

    def _provenance(self) -> list[str]:
        """What the page must admit about where its signal comes from."""
        if not (status := self._bed.status):
            return []
        notes = ["Simulated patient"] if status.simulated else []
        notes += ["Second opinion"] if status.second_opinion else []
        if self._bed.stored:
            return [*notes, "Not live"]
        if status.seek_t is not None:
            notes.append(f"Seeking {words.elapsed(status.seek_t)}")
        elif status.replay and self._state in ("paused", "ended"):
            notes.append(f"Replay {self._state}")
        elif status.replay:
            notes.append(f"{'Fast replay' if status.speed > 1 else 'Replay'}, {round(status.speed, 2):g}×")
        if status.audio_paused_s > 0:
            notes.append(f"Audio paused {words.elapsed(math.ceil(status.audio_paused_s))}")
        return notes


def _moving_text(status: Status | None) -> str:
    """What New patient would do with the ECG that has come since an interruption."""
    if not status or not status.question:
        return ""
    if status.moving_s:
        return "The ECG since the interruption moves to the new case, with the alarms that sounded in it."
    return "The new case begins now. All the ECG so far stays in this case."
