"""The conclusion of a case, which both the report and the summary of `analyze` give."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sinks import words
from sinks.events import ADVISORY, ISCHEMIA_ALARMS, PRIORITIES, Alarm, AlarmPeak, Episode
from sinks.history.journal import Journal
from sinks.report.account import BLIND_S, Account
from sinks.timeline import Timeline

_LISTED = 3
_MOSTLY = 0.95
_WINDOW_S = 15.0


@dataclass(frozen=True)
class Statement:
    """`level` is the highest priority of what sounded, or "none"."""

    headline: str
    detail: str = ""
    level: str = "none"


def conclude(account: Account, journal: Journal, end: float, at: Timeline) -> list[Statement]:
    """First how the patient is at the end, and then what happened before."""
    alarms = journal.alarms.all()
    arrests = [alarm for alarm in alarms if alarm.kind == "check_patient"]
    patterns = [alarm for alarm in alarms if alarm.kind == "qrs_change"]
    # An alarm that was moved here from the previous patient's case has no episode.
    loose = [alarm for alarm in alarms if alarm.kind in ISCHEMIA_ALARMS and not alarm.episode]
    statements = _episodes(account, journal, end, at)
    if not statements and not loose:
        statements.append(_quiet(account, journal, end, at))
    for group in filter(None, (loose, patterns, arrests)):
        still_on = [alarm for alarm in group if alarm.end is None or alarm.ended_by == "new_patient"]
        shown = (still_on or group)[0]
        headline = f"{'Still on at the end' if still_on else 'Earlier'}: {words.alarm_text(shown, at)}"
        spans = _some([at.span(each.start, None if each in still_on else each.end) for each in group])
        statement = Statement(headline, f"Sounded {spans}.", _level(group))
        if not still_on and not statements:
            statements.append(
                Statement("No alarm was on at the end", _unseen_end(account, journal, end).strip())
            )
        statements.insert(0 if still_on else len(statements), statement)
    return statements


def blindness(account: Account, journal: Journal, end: float, at: Timeline) -> list[str]:
    """When the monitor could not have raised an ischemia alarm, or saw only the ST segment."""
    lines = []
    if account.windows and (share := account.watched_share(journal, end)) < 0.995:
        lines.append(
            f"{100 * share:.0f} % of the time was watched; only lapses of over {BLIND_S:g} s are listed"
        )
    if lapses := account.lapses(journal, end):
        total, whole = sum(each.lasted_s for each in lapses), journal.timeline.lasted_s(account.start, end)
        longest = sorted(lapses, key=lambda each: -each.lasted_s)
        spans = _some([f"{at.span(each.start, each.end)} ({each.reason})" for each in longest])
        lines.append(f"Blind for {words.lasting(total)} of {words.lasting(whole)}: {spans}")
    if account.measured < 0.9 * account.windows:
        share = 1 - account.measured / account.windows
        lines.append(
            f"No d_w in {100 * share:.0f} % of the windows, mostly: {account.reasons.most_common(1)[0][0]}"
        )
    return lines


def _episodes(account: Account, journal: Journal, end: float, at: Timeline) -> list[Statement]:
    """The last episode that raised an alarm, and the largest if that is another."""
    sounded = [episode for episode in journal.episodes.values() if episode.sounded]
    if not sounded or not (largest := journal.largest_episode()):
        return []

    def statement(lead: str, episode: Episode, more: str = "") -> Statement:
        detail = _course(episode, journal, at) + _notes(episode, journal) + more
        return Statement(f"{lead}: {words.peak_text(episode)}", detail, _level(episode.alarms))

    last, newest = sounded[-1], next(reversed(journal.episodes.values()))
    now = _unseen_end(account, journal, end)
    if newest is not last and newest.end is None:
        now += f" An advisory was still on: {newest.peak_text}."
    if len(sounded) > 1 and all(episode.outcome == "resolved" for episode in sounded):
        count = "Both" if len(sounded) == 2 else f"All {len(sounded)}"
        return [statement(f"{count} episodes had resolved by {at(last.end)}. The largest", largest, now)]
    if last.end is None and not now and account.last and account.last.finding:
        now = f" At the end: {account.last.finding.text}."
    statements = [statement(f"{words.capitalized(words.outcome_text(last, at))}. At its peak", last, now)]
    if earlier := len(sounded) - 1:
        other = max(sounded[:-1], key=lambda episode: abs(episode.peak_uv or 0))
        lead = "An earlier episode" if earlier == 1 else f"The largest of {earlier} earlier episodes"
        statements.append(statement(f"{lead}, {words.outcome_text(other, at)}", other))
    return statements


def _unseen_end(account: Account, journal: Journal, end: float) -> str:
    blind_s = journal.timeline.lasted_s(account.seen_t, end)
    return f" Nothing was measured in the last {words.lasting(blind_s)}." if blind_s > BLIND_S else ""


def _course(episode: Episode, journal: Journal, at: Timeline) -> str:
    """When an episode began and peaked, and under which inflation."""
    during = [
        f", in inflation {number}"
        for number, each in enumerate(journal.procedure.occlusions, 1)
        if each.start <= episode.peak_t and (each.end is None or episode.peak_t - _WINDOW_S < each.end)
    ]
    return f"From {at(episode.start)}; peak at {at(episode.peak_t)}{''.join(during[-1:])}."


def _notes(episode: Episode, journal: Journal) -> str:
    """What the alarms remarked during this episode, such as a doubt that contrast caused it."""
    found = {
        code: words.remark(code, alarm)
        for each in episode.alarms
        if (alarm := journal.alarms.by_id.get(each.id))
        for code in each.remarks
    }
    return f" The alarm noted: {'; '.join(list(found.values())[:_LISTED])}." if found else ""


def _level(alarms: Iterable[Alarm | AlarmPeak]) -> str:
    return max((alarm.priority for alarm in alarms), key=PRIORITIES.index, default="none")


def _quiet(account: Account, journal: Journal, end: float, at: Timeline) -> Statement:
    """The absence of an alarm is good news only for the time in which an alarm could have sounded."""
    if not account.windows:
        return Statement("No conclusion: nothing was measured", "A window needs 15 s of signal.")
    if account.learned_t is None:
        return Statement("No conclusion: no baseline was learned", "Too little of the ECG could be measured.")
    share, unseen = account.watched_share(journal, end), _unseen_end(account, journal, end)
    headline = "No ischemia alarm"
    headline += f" in the {100 * share:.0f} % of the time that was watched" if share < _MOSTLY else ""
    if episodes := list(journal.episodes.values()):
        episode = episodes[-1] if episodes[-1].end is None else journal.largest_episode() or episodes[-1]
        advised = any(alarm.kind == ADVISORY for alarm in episode.alarms)
        what = "Advisory only" if advised else "Found in the ECG that was moved here"
        detail = (
            f"{what}, at {at(episode.peak_t)}: {words.peak_text(episode)}; {words.outcome_text(episode, at)}."
        )
        return Statement(headline, detail + unseen, "low")
    learned = f"From {at(account.learned_t)}, when the baseline was learned"
    return Statement(headline, f"{learned}, no ST or T-wave change stayed beyond the limits.{unseen}")


def _some(items: Sequence[str]) -> str:
    more = f", and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more
