"""Turns the fields of events into sentences, for the engine's messages, the page and the report.

A function that names a moment takes `at`, which writes a signal time: `elapsed`, or a `Timeline`.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Protocol

from sinks.events import LEAD_LIMIT, Alarm, AlarmPeak, Audio, Downtime, Episode, Finding, Limits, Mark


class At(Protocol):
    def __call__(self, t: float | None, unix_s: float | None = None, /) -> str: ...


SIGNS = {"high": "!!!", "medium": "!!", "low": "!"}
COLOURS = {"high": "red", "medium": "yellow", "low": "cyan"}
DOUBT = "If this is the same patient: "

CAUSES = {
    "finding": "{detail} since {since}",
    "pause": "Check the patient: no QRS complex in live leads since {since}",
    "no_capture": "Check the patient: pacing spikes without capture, and no QRS complex, since {since}",
    "fibrillation": "Check the patient: no distinct QRS complex since {since}, like fibrillation or flutter",
    "chaotic": "Check the patient: no distinct QRS complex since {since}, "
    "from a chaotic rhythm or heavy noise",
    "racing": "Check the patient: {hr_bpm:.0f} beats a minute since {since}",
    "new_qrs": "New QRS pattern since {since}: {qrs_ms:.0f} ms wide, was {baseline_qrs_ms:.0f} ms. "
    "It may be an occlusion. ST is watched from a new baseline",
    "narrower_qrs": "New QRS pattern since {since}: {qrs_ms:.0f} ms wide, was {baseline_qrs_ms:.0f} ms. "
    "ST is watched from a new baseline",
    "calibration": "Square calibration pulses instead of an ECG: nothing is monitored until they stop",
    "gain": "The gain has changed by a factor of {gain:g}{in_leads} since {since}. "
    "ST is still watched, at the earlier gain. Relearn if the new gain is right",
    "clipped": "The signal is clipped in {leads}: lower the gain, or check the electrodes",
    "railed": "The signal is at the amplifier's limit in {leads}: check the electrodes. No ST there",
    "wrapped": "The samples overflow and wrap around in {leads}, and ST is not measured there: "
    "check the electrodes and the sender's range",
    "other_qrs": "The QRS complexes are different since {since}. Is this the same patient?",
    "no_ecg_yet": "No ECG has arrived yet: nothing is monitored. Check the source and the network",
    "ecg_stopped": "The ECG has stopped: nothing is monitored. Check the source and the network",
    "leads_off": "No ECG in {leads}: check the electrodes. The other leads are still monitored",
    "leads_off_no_d_w": "No ECG in {leads}: check the electrodes. No d_w since {since}",
    "all_flat": "All leads are flat: check the patient, then the cable",
    "all_missing": "All leads are missing their samples: check the patient, then the source and the network",
    "comes_and_goes": "The ECG comes and goes: check the electrodes and the cable",
    "unreadable": "No lead can be read since {since}: check the patient, then the electrodes",
    "samples_missing": "No steady d_w since {since}: too many samples are missing",
    "noise": "No steady d_w since {since} because of noise: check the electrodes",
    "unmeasured": "No steady d_w since {since}: {detail}",
    "older": "{detail} (since {since})",
}
REMARKS = {
    "other_patient": "it may be another patient",
    "moved": "raised against the previous patient's baseline",
    "brief": "brief (contrast?)",
    "sudden": "sudden (posture, electrode or filter?)",
    "slow": "slow (Relearn if it is expected)",
    "not_resolving": "not resolving",
    "other_rate": "a changed heart rate",
    "qrs_changed": "the QRS has changed too (a conduction defect?)",
    "electrodes": "limb electrodes may be swapped",
}
# The report groups cautions by their text before the first bracket, so figures that vary go after it.
CAUTIONS = {
    "electrodes": "Check the limb electrodes: {swap} may be swapped. "
    "No wall is named until that is put right",
    "irregular": "Irregular rhythm, like atrial fibrillation: "
    "d_w and R_d are unreliable, and only ST can alarm",
    "flutter": "Atrial flutter waves: d_w, R_d and small ST changes are unreliable, "
    "and only a large ST change can alarm",
    "wide_qrs": "Wide QRS ({qrs_ms:.0f} ms): it shifts ST by itself, so check the J point",
    "unstable_baseline": "Unstable baseline: σ is {sigma_ms:.1f} ms, so small changes will be missed",
    "no_control": "No control: the reference was taken after the first inflation began",
    "separate_control": "Separate control: moved electrodes or a new posture read as change",
    "deviated_baseline": "ST was already deviated at {baseline} ({levels} mm at J); alarms see change only",
    "st_only": "The new baseline was learned during an ST change: d_w and R_d are unreliable, "
    "and only ST can alarm. Relearn at rest",
    "st_off": "The ST alarm is switched off in some leads ({leads})",
}
SWAPS = {"arms": "the right and left arm", "right_arm_left_leg": "the right arm and the left leg"}
ENDINGS = {
    "resolved": "Ended at {end}",
    "answered": "Answered at {end}",
    "replaced": "Replaced by another alarm at {end}",
    "relearn": "Still on at {end}, when the baseline was relearned",
    "undo": "Still on at {end}, when the relearn was undone",
    "new_patient": "Still on when the case was closed",
    "restart": "Not found again at {end}, after a restart",
    "moved": "Not found at {end} against this patient's own baseline",
}
# Each limit's name, its unit on the page, and how many of the setting's units make one of those.
LIMITS = {
    "st_uv": ("ST change", "mm", 100),
    "st_persistence_s": ("ST change lasts", "s", 1),
    "sigmas": ("d_w over its rest", "σ", 1),
    "sigma_floor_ms": ("Least σ", "ms", 1),
    "persistence_s": ("d_w change lasts", "s", 1),
    "asystole_s": ("No QRS for", "s", 1),
    "fast_bpm": ("Heart rate over", "/min", 1),
}
_LIMIT_PHRASES = {
    "st_uv": "ST change {mm} mm ({value:g} µV)",
    "st_persistence_s": "ST held for {value:g} s",
    "sigmas": "d_w {value:g} σ above rest",
    "sigma_floor_ms": "σ at least {value:g} ms",
    "persistence_s": "d_w held for {value:g} s",
    "asystole_s": "no QRS for {value:g} s",
    "fast_bpm": "rate above {value:g} a minute",
}
CLOCK_SET = "This computer's clock was set. Later times follow the new setting."
_POINT_PHRASES = {
    "iso_shift_ms": "isoelectric point moved by {value:+z.0f} ms",
    "j_shift_ms": "J point moved by {value:+z.0f} ms",
    "st_after_j_ms": "ST point {value:.0f} ms after J",
}
_KINDS = {"st": "ST change", "t_change": "T-wave change", "qrs_change": "QRS change"}
_WALLS = {"right_ventricle": "Right ventricular"}
_CHEST = tuple(f"V{number}" for number in range(1, 10))


# Times and numbers


def elapsed(seconds: float | None, _unix_s: float | None = None) -> str:
    """A signal time or a duration as m:ss or h:mm:ss, rounded down as a clock does."""
    if seconds is None:
        return "–"
    minutes, rest = divmod(int(max(seconds, 0) + 0.01), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"


def lasting(seconds: float) -> str:
    """A duration, written so that nobody takes it for a time of day."""
    minutes, rest = divmod(int(seconds + 0.01), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min".removesuffix(" 0 min")
    return f"{minutes} min {rest} s".removesuffix(" 0 s") if minutes else f"{rest} s"


def microvolts(value_uv: float) -> str:
    return f"{value_uv:+z.0f} µV".replace("-", "−")


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


# Findings and episodes


def lead_list(names: Iterable[str]) -> str:
    """Three chest leads or more in a row are written as a range: `I, V2–V4`."""
    names = list(names)
    words = [name for name in names if name not in _CHEST]
    for named, group in groupby(_CHEST, names.__contains__):
        run = list(group) if named else []
        words += [f"{run[0]}–{run[-1]}"] if len(run) > 2 else run
    return ", ".join(words)


def st_text(finding: Finding, *, exact: bool = False) -> str:
    """An ST elevation or depression. With `exact`, the size is also given in µV."""
    size_uv = finding.st_change_uv or 0.0
    text = f"ST {finding.kind}, {abs(size_uv) / 100:.1f} mm"
    text += f" ({microvolts(size_uv)})" if exact else ""
    text += f" in {finding.lead}"
    text += f" ({lead_list(finding.leads)})" if len(finding.leads) > 1 else ""
    text += f"; reciprocal {lead_list(finding.reciprocal)}" if finding.reciprocal else ""
    if not finding.wall:
        return text
    return f"{text}; may mirror the posterior wall" if size_uv < 0 else f"{_wall(finding.wall)} {text}"


def finding_name(finding: Finding) -> str:
    """The kind of an ST finding, with its wall if it is an elevation."""
    wall = f"{_wall(finding.wall)} " if finding.wall and finding.kind == "elevation" else ""
    return f"{wall}ST {finding.kind}"


def _wall(code: str) -> str:
    return _WALLS.get(code) or code.capitalize()


def t_wave_text(leads: tuple[str, ...], higher_uv: float | None, wider_ms: float | None) -> str:
    """A change of the T wave. A size is None if it is too small to mention."""
    where = f" in {lead_list(leads)}" if leads else ""
    tpe = wider_ms and f"Tpe {abs(wider_ms):.0f} ms {'wider' if wider_ms > 0 else 'narrower'}"
    if higher_uv:
        return f"T wave {'higher' if higher_uv > 0 else 'lower'}{where}" + (f"; {tpe}" if tpe else "")
    return f"{tpe or 'Slight T-wave change'}{where}"


def peak_text(episode: Episode) -> str:
    """The episode's finding at its peak, with an ST change in both mm and µV."""
    finding = episode.finding
    return st_text(finding, exact=True) if finding and finding.lead else episode.peak_text


def outcome_text(episode: Episode, at: At, *, live: bool = False) -> str:
    """How the episode ended, or that it did not. On a `live` page, the case may not be at its end."""
    if episode.outcome == "resolved":
        return f"resolved at {at(episode.end)}"
    if episode.outcome == "relearned":
        return f"still on at {at(episode.end)}, when the baseline was relearned"
    partly = (episode.resolution_pct or 0) >= 10
    still = "still on" if live and episode.outcome == "on" else "still on at the end"
    return still + (f", though ST was {episode.resolution_pct:.0f} % resolved" if partly else "")


def resolution_text(resolution_pct: float | None) -> str:
    return "" if resolution_pct is None else f"ST {resolution_pct:.0f} % resolved"


# Alarms


def kind_name(kind: str) -> str:
    return _KINDS.get(kind) or capitalized(kind.replace("_", " "))


def alarm_name(alarm: Alarm) -> str:
    """The priority's signs and the kind, such as `!!! ST change`."""
    waiting = alarm.latched and alarm.state != "cleared"
    ended = (", ended" if alarm.ended_by == "resolved" else ", unanswered") if waiting else ""
    return f"{SIGNS[alarm.priority]} {kind_name(alarm.kind)}{ended}"


def remark(code: str, alarm: Alarm) -> str:
    if code == "other_rate" and alarm.hr_bpm and alarm.baseline_hr_bpm:
        return f"heart rate {alarm.baseline_hr_bpm:.0f} → {alarm.hr_bpm:.0f}"
    return REMARKS.get(code, code)


def remarks(alarm: Alarm, but: str = "") -> list[str]:
    """The alarm's remarks in words, leaving out the code `but`."""
    return [remark(code, alarm) for code in alarm.remarks if code != but]


def alarm_text(alarm: Alarm, at: At) -> str:
    """What the alarm found, and its remarks."""
    text = CAUSES.get(alarm.cause or "", "{detail}").format(
        detail=alarm.detail,
        since=at(alarm.since),
        leads=", ".join(alarm.leads),
        in_leads=f" in {lead_list(alarm.leads)}" if alarm.leads else "",
        **{name: getattr(alarm, name) or 0 for name in ("hr_bpm", "qrs_ms", "baseline_qrs_ms", "gain")},
    )
    doubt = DOUBT if "other_patient" in alarm.remarks else ""
    return doubt + "; ".join([text or alarm.message, *remarks(alarm, but="other_patient")])


def found_text(alarm: Alarm, peaks: Sequence[AlarmPeak], at: At) -> str:
    """What the alarm found at its own peak. An alarm that lasted through several episodes has several."""
    if not peaks:
        return alarm_text(alarm, at)
    text = ". Then ".join(f"peak at {at(each.peak_t)}: {each.peak_text}" for each in peaks)
    return "; ".join([capitalized(text), *remarks(alarm)])


def ending(alarm: Alarm, at: At) -> str:
    """When and why the alarm ended."""
    if alarm.end is None:
        return "Still on"
    return ENDINGS.get(alarm.ended_by or "", ENDINGS["resolved"]).format(end=at(alarm.end, alarm.end_unix_s))


def message(alarm: Alarm, at: At = elapsed) -> str:
    """The whole alarm in one sentence. A latched or interrupted alarm begins with how it ended."""
    noteworthy = alarm.latched or alarm.ended_by in ("new_patient", "relearn")
    return f"{ending(alarm, at)}: {alarm_text(alarm, at)}" if noteworthy else alarm_text(alarm, at)


def changes_text(alarm: Alarm, at: At) -> str:
    """For example: `Yellow at 2:05, acknowledged at 2:10; red at 2:40, unanswered`."""
    parts: list[str] = []
    for change, after in zip(alarm.changes, [*alarm.changes[1:], None], strict=True):
        if change.state == "raised":
            answered = after and after.state == "acknowledged"
            answer = f"acknowledged at {at(after.t)}" if after and answered else "unanswered"
            answer = "a question" if answer == "unanswered" and alarm.ended_by == "answered" else answer
            parts.append(f"{COLOURS[change.priority]} at {at(change.t, change.unix_s)}, {answer}")
    return capitalized("; ".join(parts))


# Limits, marks and the service


def limits_line(limits: Mapping[str, float]) -> str:
    """The main limits on one line of the page."""
    if not limits.keys() >= LIMITS.keys():
        return ""
    return (
        "ST {mm} mm for {st_persistence_s:g} s · d_w {sigmas:g} σ for {persistence_s:g} s · "
        "pause {asystole_s:g} s · rate {fast_bpm:g}/min"
    ).format(mm=_millimetres(limits["st_uv"]), **limits)


def limits_text(limits: Limits, before: Limits | None) -> str:
    """The limits that differ from those `before`, each with its old value; or all of them."""
    parts = []
    for name, phrase in _LIMIT_PHRASES.items():
        value, old = limits.limits.get(name), before.limits.get(name) if before else None
        if value is not None and value != old:
            part = phrase.format(value=value, mm=_millimetres(value))
            part += " for this patient" if name in limits.own else ""
            if old is not None:
                part += f", was {_millimetres(old) if name == 'st_uv' else f'{old:g}'} {LIMITS[name][1]}"
            parts.append(part)
    earlier = before.limits if before else {}
    for name in {**earlier, **limits.limits}:
        if name not in _LIMIT_PHRASES and (value := limits.limits.get(name)) != earlier.get(name):
            parts.append(_st_setting(name, value))
    return "; ".join(parts)


def _st_setting(name: str, value: float | None) -> str:
    """A measuring point, or the ST limit of one lead. None says that it is back at its default."""
    if name.startswith(LEAD_LIMIT):
        limit = "as in the other leads" if value is None else f"{_millimetres(value)} mm" if value else "off"
        return f"ST limit in {name.removeprefix(LEAD_LIMIT)} {limit}"
    phrase = _POINT_PHRASES.get(name, name + " {value:g}")
    return phrase.partition(" point")[0] + " point automatic" if value is None else phrase.format(value=value)


def _millimetres(value_uv: float) -> str:
    return f"{value_uv / 100:g}" if value_uv % 10 else f"{value_uv / 100:.1f}"


def undo_text(undo: Mark, at: At) -> str:
    fate = "withdrawn" if undo.moved_to is None else f"moved to {at(undo.moved_to)}"
    return f"The {undo.undoes} mark at {at(undo.t)} was {fate}."


def audio_text(audio: Audio) -> str:
    if audio.paused_s:
        return f"The alarm tones were paused for {lasting(audio.paused_s)}."
    return "The alarm tones were switched on again."


def downtime_text(downtime: Downtime) -> str:
    return f"The monitor was restarted. It was not running for up to {lasting(downtime.down_s + 0.99)}."
