"""The headlines of a bed's alarms, for the page's banner and the ward's tile, most urgent first."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from sinks import words
from sinks.events import ADVISORY, EPISODE_KINDS, Alarm, Episode, Window
from sinks.history.journal import Journal

_TRENDS = {"growing": "▲ Growing", "steady": "Steady", "resolving": "▼ Resolving"}
_CONTRAST_SHOWN_S = 90.0


@dataclass(frozen=True)
class Headline:
    """`style` holds the classes of the style sheet. `course` and `size` stand at the banner's right."""

    style: str
    title: str
    facts: list[str] = field(default_factory=list)
    course: str = ""
    size: str = ""
    remarks: str = ""  # for a tile, which has no room for the facts
    urgent: bool = False  # a red or yellow alarm whose cause is still there
    acknowledged: bool = False
    blind: bool = False  # it says that no ECG is seen


def headlines(
    journal: Journal, alarms: Sequence[Alarm], window: Window | None, no_ecg: str | None, t: float
) -> list[Headline]:
    """`window` is given only while it is current. The ischemia alarms share one headline."""
    ischemic = [alarm for alarm in alarms if alarm.kind in EPISODE_KINDS]
    found = []
    for alarm in alarms:
        if ischemic and alarm is ischemic[0]:
            found.append(_of_episode(journal, ischemic, window, t))
        elif alarm.kind not in EPISODE_KINDS and not (no_ecg and alarm.kind == "no_data"):
            found.append(_of_alarm(journal, alarm))
    if no_ecg:  # this goes before any alarm that has ended
        facts = next((_of_alarm(journal, each).facts for each in alarms if each.kind == "no_data"), [])
        place = max((place + 1 for place, each in enumerate(found) if each.urgent), default=0)
        found.insert(place, Headline("low raised", f"! Unmonitored: {no_ecg}", facts, blind=True))
    return found


def calm_facts(journal: Journal, window: Window | None, t: float) -> list[str]:
    """What there is to say while no alarm is on."""
    facts = _contrast(journal, t)
    if (episode := next(reversed(journal.episodes.values()), None)) and episode.outcome == "on":
        facts.append(f"The episode since {journal.timeline(episode.start)} has not resolved")
    if window and window.resolution_pct is not None:
        facts.append(f"ST change {window.resolution_pct:.0f} % resolved")
    return facts


def _contrast(journal: Journal, t: float) -> list[str]:
    recent = [each for each in journal.procedure.contrasts[-1:] if t - each < _CONTRAST_SHOWN_S]
    return [f"Contrast injected at {journal.timeline(each)}" for each in recent]


def _of_alarm(journal: Journal, alarm: Alarm) -> Headline:
    acknowledged = alarm.state == "acknowledged"
    return Headline(
        f"flash {alarm.priority} {alarm.state}",
        words.alarm_name(alarm),
        [*(["✓ Acknowledged"] if acknowledged else []), words.message(alarm, journal.timeline)],
        urgent=not alarm.latched and alarm.priority != "low",
        acknowledged=acknowledged,
    )


def _of_episode(journal: Journal, alarms: Sequence[Alarm], window: Window | None, t: float) -> Headline:
    at, on = journal.timeline, [alarm for alarm in alarms if not alarm.latched]
    answered = all(alarm.state == "acknowledged" for alarm in alarms)
    first = next(alarm for alarm in alarms if answered or alarm.state == "raised")
    plain = _of_alarm(journal, alarms[0])
    plain = replace(
        plain,
        style=f"flash {alarms[0].priority} {first.state}",
        facts=plain.facts if answered else plain.facts[-1:],
        urgent=bool(on),
        acknowledged=answered,
    )
    episode = journal.episodes.get((on or alarms)[0].episode or "")
    if not episode:
        return plain
    doubt = words.DOUBT if any("other_patient" in alarm.remarks for alarm in on or alarms) else ""
    sign = f"{words.SIGNS[alarms[0].priority]} {doubt}"
    facts = [
        *plain.facts[:-1],
        f"Change from baseline since {at(episode.start)}{'' if at.known else ' elapsed'}",
    ]
    if not on or not window or not (now := window.finding):
        ended = alarms[0].ended_by == "resolved"
        lead, course = (
            ("Peak so far", "Not measured now") if on else ("At its peak", "Ended" if ended else "Unanswered")
        )
        facts += [f"peak at {at(episode.peak_t)}", *([] if on else [words.ending(alarms[0], at)])]
        title = f"{sign}{'Ended. ' if ended else ''}{lead}: {episode.peak_text}"
        newest = window if episode is next(reversed(journal.episodes.values())) else None
        size = words.resolution_text((newest or episode).resolution_pct) if ended else ""
        return replace(plain, title=title, facts=facts, course=course, size=size)
    if (peak := episode.finding) and peak.lead and (now.kind, now.wall) != (peak.kind, peak.wall):
        facts.append(f"At its peak: {words.finding_name(peak)}")
    remarks = list(dict.fromkeys(text for alarm in on for text in words.remarks(alarm, but="other_patient")))
    names = ", ".join(words.kind_name(alarm.kind) + (" (ended)" if alarm.latched else "") for alarm in alarms)
    if all(alarm.kind == ADVISORY for alarm in alarms):  # the likely cause of a look-alike is its main news
        title, facts = (
            ": ".join([now.text, *remarks]),
            [*facts, *_contrast(journal, t), "Advisory, not an ischemia alarm"],
        )
    else:
        title, facts = now.text, [*facts, *remarks, *_contrast(journal, t), f"Alarm: {names}"]
        plain = replace(plain, remarks=" · ".join(remarks))
    resolved = "" if now.trend == "growing" else words.resolution_text(window.resolution_pct)
    size = "\n".join(filter(None, [resolved, peak_size(journal, episode)]))
    return replace(plain, title=sign + title, facts=facts, course=_TRENDS[now.trend], size=size)


def peak_size(journal: Journal, episode: Episode) -> str:
    size = "" if episode.peak_uv is None else f" {abs(episode.peak_uv) / 100:.1f} mm"
    return f"Peak{size} at {journal.timeline(episode.peak_t)}"
