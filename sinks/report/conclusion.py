"""The conclusion of a case, in the words that both the report and the summary of `analyze` use."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sinks.history.alarms import Episode
from sinks.history.procedure import InflationEntry
from sinks.report.account import Account, Deviation, of_ischemia
from sinks.report.times import Times, lasting

_LISTED = 3
_MOSTLY = 0.9
_NOTE = re.compile(r"since [\d:]+(?: \(.*?\))?[;,] (?:with )?(.+)")  # what a message adds to its finding
_DOUBT = "If this is the same patient"


@dataclass(frozen=True)
class Statement:
    """`level` is the priority of what sounded, or "none"."""

    headline: str
    detail: str = ""
    level: str = "none"


def worst(deviations: Sequence[Deviation]) -> Deviation | None:
    """One that sounded comes before any that didn't."""
    return max(deviations, key=lambda each: (each.sounded, abs(each.peak_uv or 0.0)), default=None)


def conclude(
    account: Account,
    deviations: Sequence[Deviation],
    alarms: Sequence[Episode],
    inflations: Sequence[InflationEntry],
    end: float,
    times: Times,
) -> list[Statement]:
    """The most urgent first."""
    statements = []
    if urgent := [alarm for alarm in alarms if alarm.worst.kind == "check_patient"]:
        spans = _some([times.span(alarm.start, alarm.end) for alarm in urgent])
        statements.append(Statement(times.reword(urgent[0].worst.message), f"Sounded {spans}.", "high"))
    episode = worst(deviations)
    if episode and episode.sounded:
        detail = _course(episode, inflations, times) + _notes(episode, times)
        if others := sum(each.sounded for each in deviations) - 1:
            detail += f" It is the largest of {others + 1} episodes that sounded."
        statements.append(Statement(episode.text, detail, _level(episode.alarms)))
    elif sounded := of_ischemia(alarms):
        spans = _some([times.span(alarm.start, alarm.end) for alarm in sounded])
        headline = times.reword(sounded[0].worst.message)
        statements.append(Statement(headline, f"Sounded {spans}.", _level(sounded)))
    else:
        statements.append(_quiet(account, episode, alarms, end, times))
    return statements


def _course(episode: Deviation, inflations: Sequence[InflationEntry], times: Times) -> str:
    """When an episode began, peaked and ended."""
    during = [
        f", in inflation {number}"
        for number, each in enumerate(inflations, 1)
        if each.start <= episode.peak_t and (each.end is None or episode.peak_t - 15 < each.end)
    ]
    outcome = "still on at the end" if episode.end is None else f"until {times(episode.end)}"
    if episode.end is not None and episode.relearned:
        outcome = f"still there at {times(episode.end)}, when the baseline was relearned"
    if episode.end is None and (episode.resolution_pct or 0) >= 10:
        outcome = f"ST {episode.resolution_pct:.0f} % resolved at the end, with an alarm still on"
    return f"From {times(episode.start)}; peak at {times(episode.peak_t)}{''.join(during[-1:])}; {outcome}."


def _notes(episode: Deviation, times: Times) -> str:
    """A doubt that the alarm had, such as a contrast injection, belongs to the conclusion."""
    messages = [event.message for alarm in episode.alarms for event in (alarm.worst, alarm.latest)]
    found = [note for text in messages if (tail := _NOTE.search(text)) for note in tail[1].split("; ")]
    if any(_DOUBT in text for text in messages):
        found.insert(0, "it may be another patient")
    return (
        f" The alarm noted: {times.reword('; '.join(list(dict.fromkeys(found))[:_LISTED]))}." if found else ""
    )


def _level(alarms: Sequence[Episode]) -> str:
    priorities = {alarm.worst.priority for alarm in alarms}
    return next((each for each in ("high", "medium", "low") if each in priorities), "none")


def blindness(account: Account, end: float, times: Times) -> list[str]:
    """When the monitor could not have raised an ischemia alarm, or saw the ST segment alone."""
    lines = []
    if lapses := account.lapses(end):
        total_s = sum(each.end - each.start for each in lapses)
        longest = sorted(lapses, key=lambda each: each.start - each.end)
        spans = _some([f"{times.span(each.start, each.end)} ({each.reason})" for each in longest])
        lines.append(f"Blind for {lasting(total_s)} of {lasting(end - account.start)}: {spans}")
    if account.measured < _MOSTLY * account.windows:
        share = 1 - account.measured / account.windows
        lines.append(
            f"No d_w in {100 * share:.0f} % of the windows, mostly: {account.reasons.most_common(1)[0][0]}"
        )
    return lines


def _quiet(
    account: Account, advised: Deviation | None, alarms: Sequence[Episode], end: float, times: Times
) -> Statement:
    """No alarm is good news only for the time in which one could have sounded."""
    if not account.windows:
        return Statement("No conclusion: nothing was measured", "A window needs 15 s of signal.")
    if account.learned_t is None:
        return Statement("No conclusion: no baseline was learned", "Too little of the ECG could be measured.")
    blind_s = sum(each.end - each.start for each in account.lapses(end))
    seen = 1 - blind_s / max(end - account.start, 1.0)
    headline = "No ischemia alarm" + (
        f" in the {100 * seen:.0f} % of the time that was seen" if seen < _MOSTLY else ""
    )
    if advised:
        return Statement(headline, f"Advisory only, at {times(advised.peak_t)}: {advised.text}.", "low")
    if first := next((alarm for alarm in alarms if alarm.worst.kind == "t_change"), None):
        return Statement(headline, f"Advisory only: {times.reword(first.worst.message)}.", "low")
    learned = f"From {times(account.learned_t)}, when the baseline was learned"
    return Statement(headline, f"{learned}, no ST or T-wave change stayed beyond the limits.")


def _some(items: Sequence[str]) -> str:
    more = f", and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more
