"""The events that the engine emits, and the commands that it takes. docs/events.md lists the fields."""

from typing import Literal

from msgspec import Struct, structs

Label = Literal["normal", "ectopic", "paced", "noisy"]
PhaseName = Literal["learning", "control", "inflation", "recovery"]
Priority = Literal["low", "medium", "high"]
Quality = Literal["good", "noisy", "off"]
MarkName = Literal["inflate", "deflate", "relearn", "contrast"]
Wall = Literal["anterior", "inferior", "lateral", "posterior", "right_ventricle"]
Outcome = Literal["on", "resolved", "relearned", "unresolved"]

PRIORITIES: tuple[Priority, ...] = ("low", "medium", "high")

# Kinds of alarm. Every kind that is not physiological is technical.
ISCHEMIA_ALARMS = ("st", "repolarization")
ADVISORY = "t_change"
EPISODE_KINDS = (*ISCHEMIA_ALARMS, ADVISORY)  # these compare with the baseline, and belong to an episode
PHYSIOLOGICAL = (*EPISODE_KINDS, "check_patient", "qrs_change")
QUESTION = "patient_unconfirmed"

LEAD_LIMIT = "st_uv:"  # with a lead's name, the key of that lead's own ST limit; 0 switches it off
# The measuring points that `set_limits` may move, with their bounds.
POINT_BOUNDS = {"iso_shift_ms": (-80.0, 20.0), "j_shift_ms": (-60.0, 80.0), "st_after_j_ms": (0.0, 120.0)}


class Event(Struct, frozen=True, kw_only=True, tag_field="type", tag=str.lower):
    """Times are seconds of signal since the first sample; other units are in the name."""

    v: int = 1
    bed: str
    t: float

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)


class Beat(Event, frozen=True, kw_only=True):
    """One heartbeat, at its QRS mark, with the classic indices on the analysis lead."""

    label: Label
    qrs_on: float | None = None
    qrs_end: float | None = None
    t_on: float | None = None
    t_peak: float | None = None
    t_end: float | None = None
    st_uv: float | None = None
    t_a_uv: float | None = None
    t_w_ms: float | None = None
    t_pe_ms: float | None = None
    reason: str | None = None  # why there are no T marks


class Lead(Struct, frozen=True, kw_only=True):
    """One lead's part of a window."""

    d_w_ms: float | None = None
    r_d: float | None = None
    st_uv: float | None = None
    d_w_control_ms: float | None = None
    st_change_uv: float | None = None  # from the patient's own baseline
    d_w_own_ms: float | None = None  # against the control, from this lead's own T marks
    t_change_uv: float | None = None  # RMS distance of its T wave from the control's; below 0 if it is lower
    quality: Quality = "good"
    reason: str | None = None
    own_reason: str | None = None  # why `d_w_own_ms` is null


class Indices(Struct, frozen=True, kw_only=True):
    """The classic indices on the analysis lead: the window's median, and R as a magnitude."""

    st_uv: float | None = None
    t_a_uv: float | None = None
    t_w_ms: float | None = None
    t_pe_ms: float | None = None
    r_st: float | None = None
    r_t_a: float | None = None
    r_t_w: float | None = None
    r_t_pe: float | None = None


class Finding(Struct, frozen=True, kw_only=True):
    """The present change in the field's words, and the peak of its episode."""

    kind: Literal["elevation", "depression", "t_wave"]
    wall: Wall | None
    leads: tuple[str, ...]
    text: str
    lead: str | None = None  # the one that `st_change_uv` is of
    st_change_uv: float | None = None
    reciprocal: tuple[str, ...] = ()
    since: float | None = None  # when the episode began
    trend: Literal["growing", "steady", "resolving"] = "steady"
    peak_t: float | None = None  # the end of the episode's worst window so far
    peak_uv: float | None = None  # that window's `st_change_uv`
    peak_text: str | None = None  # and its `text`


class Window(Event, frozen=True, kw_only=True):
    """The result of one window, at its end."""

    start: float
    seen: float
    phase: PhaseName
    beats: int
    used: int
    hr_bpm: float | None = None
    d_w_ms: float | None = None
    d_w_control_ms: float | None = None
    d_w_nl_ms: float | None = None
    d_a_pct: float | None = None
    d_a_nl_pct: float | None = None
    r_d: float | None = None
    sigma_ms: float | None = None
    v_s: float | None = None
    reason: str | None = None  # why d_w_ms, or else r_d, is null
    r_d_kind: Literal["fit", "level"] = "level"
    sigma_source: Literal["control", "published"] = "published"
    learning_left_s: float | None = None
    t_class: Literal["monophasic", "biphasic"] | None = None
    warnings: tuple[str, ...] = ()  # standing cautions, such as an unstable or deviated baseline
    leads: dict[str, Lead] = {}
    indices: Indices = Indices()
    markers: dict[str, float | None] = {}
    marker_reasons: dict[str, str] = {}
    finding: Finding | None = None
    st_vector_uv: float | None = None  # the size of the ST change over all independent leads
    resolution_pct: float | None = None  # of the ST change, after a deflation or an episode's peak
    d_w_threshold_ms: float | None = None  # the `d_w_control_ms` from which d_w alone builds an alarm
    evidence_pct: float | None = None  # `repolarization` sounds at 100
    unseen_s: float | None = None  # how much of its last 5 s had no ECG in any lead
    cautions: tuple[str, ...] = ()  # the code of each of the `warnings`: a key of `words.CAUTIONS`


class Waves(Event, frozen=True, kw_only=True):
    """The waves behind the d_w of the window that ends at `t`, each evenly spaced over its duration."""

    reference_uv: list[float]
    reference_ms: float
    mean_uv: list[float]
    mean_ms: float
    gamma_ms: list[float]  # at the reference's points


class MeanBeats(Struct, frozen=True, kw_only=True):
    """Each lead's mean beat, above its isoelectric level. Times count from the QRS mark."""

    leads_uv: dict[str, list[int]]
    qrs_on_ms: float
    j_ms: float
    st_ms: float
    t_peak_ms: float | None = None
    t_end_ms: float | None = None
    iso_ms: float | None = None  # the isoelectric point
    qrs_end_ms: float | None = None  # as it was found; `j_ms` differs if the user has moved the J point


class Complexes(Event, frozen=True, kw_only=True):
    """The mean beats of the window that ends at `t`, and those of the control's reference."""

    fs: float
    start_ms: float  # of the first sample
    now: MeanBeats
    baseline: MeanBeats | None


class Reference(Event, frozen=True, kw_only=True):
    """A new reference, and the d_w of the phase so far against it."""

    start: float
    end: float
    series: list[tuple[float, float]]
    phase: Literal["control", "inflation"]


class Mark(Event, frozen=True, kw_only=True):
    """A moment of the procedure. An `undo` has the time of the mark that it withdraws."""

    what: MarkName | Literal["undo"]
    undoes: MarkName | None = None
    undone_t: float | None = None  # when the undo was given
    moved_to: float | None = None  # set if the withdrawn mark is made again at this time


class AlarmChange(Struct, frozen=True):
    """A moment at which an alarm was raised, rose in priority, sounded again or was acknowledged."""

    t: float
    priority: Priority
    state: Literal["raised", "acknowledged"]
    unix_s: float | None = None  # set if the service raised it, which may be while signal time stands still


class Alarm(Event, frozen=True, kw_only=True):
    """The whole state of one alarm. The newest event with an `id` replaces the earlier ones."""

    id: str
    kind: str
    priority: Priority
    state: Literal["raised", "acknowledged", "cleared"]
    message: str  # the other fields in one sentence, with elapsed times
    technical: bool = False
    latched: bool = False  # its cause has ended, and it waits to be acknowledged
    start: float = -1.0  # when it was raised; below 0 only in the events of release 0.1
    end: float | None = None
    ended_by: str | None = None  # a key of `words.ENDINGS`
    since: float | None = None  # the onset of its cause
    episode: str | None = None
    cause: str | None = None  # a key of `words.CAUSES`; without one, `detail` says it all
    detail: str = ""  # a finding's text, a reason, or the service's own message
    leads: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # keys of `words.REMARKS`
    hr_bpm: float | None = None
    baseline_hr_bpm: float | None = None
    changes: tuple[AlarmChange, ...] = ()
    end_unix_s: float | None = None  # set if the service ended it
    qrs_ms: float | None = None
    baseline_qrs_ms: float | None = None
    gain: float | None = None  # the signal's size over what it was at the baseline

    @property
    def start_unix_s(self) -> float | None:
        return self.changes[0].unix_s if self.changes else None


class AlarmPeak(Struct, frozen=True):
    """One alarm's part in one episode: the largest change while it was on, and what it said of it."""

    id: str
    kind: str
    peak_t: float
    peak_uv: float | None
    peak_text: str
    priority: Priority = "low"  # the highest in this episode
    remarks: tuple[str, ...] = ()  # all that it had in this episode

    def noting(self, alarm: Alarm) -> "AlarmPeak":
        remarks = tuple(dict.fromkeys(self.remarks + alarm.remarks))
        return structs.replace(self, priority=alarm.priority, remarks=remarks)


class Episode(Event, frozen=True, kw_only=True):
    """One change from the baseline. The newest event with an `id` replaces the earlier ones."""

    id: str
    start: float
    end: float | None = None
    outcome: Outcome = "on"
    peak_t: float
    peak_uv: float | None  # null if only the T wave changed
    peak_text: str
    resolution_pct: float | None = None
    finding: Finding | None = None  # at the peak
    alarms: tuple[AlarmPeak, ...] = ()

    @property
    def sounded(self) -> bool:
        """Whether it raised more than an advisory."""
        return any(alarm.kind in ISCHEMIA_ALARMS for alarm in self.alarms)


class Inflation(Event, frozen=True, kw_only=True):
    """The summary of an inflation, at its end. Durations count from its start."""

    start: float
    r_d: float | None
    d_w_max_ms: float | None
    sigma_ms: float | None
    passed_2_s: float | None = None
    passed_5_s: float | None = None
    passed_10_s: float | None = None
    leads_most_changed: tuple[str, ...] = ()
    reason: str | None = None
    still_up: bool = False  # the signal ended at `t`, and no deflation was marked


class Recovery(Event, frozen=True, kw_only=True):
    """The wave is back at its control shape after the inflation that began at `start`."""

    start: float
    recovery_s: float  # from the deflation


class Limits(Event, frozen=True, kw_only=True):
    """The alarm limits in force from `t` on."""

    limits: dict[str, float]
    own: tuple[str, ...] = ()  # those that were set for this patient


class Notice(Event, frozen=True, kw_only=True):
    """Something that the user should read, such as why a command was refused."""

    message: str
    unix_s: float | None = None  # set in the service's own notices


class Audio(Event, frozen=True, kw_only=True):
    """The alarm tones are paused for `paused_s` from `t`. A value of 0 ends the pause."""

    paused_s: float


class Downtime(Event, frozen=True, kw_only=True):
    """The monitor was restarted after the sample at `t`. It had not been running for up to `down_s`."""

    down_s: float
    unix_s: float | None = None  # of the restart


class Command(Struct, frozen=True, omit_defaults=True):
    """An order for one bed. Without `t` it applies now."""

    command: Literal[
        # For the engine. `undo` withdraws the last mark; `correct` moves the balloon's last mark to `t`.
        "inflate", "deflate", "undo", "correct", "acknowledge", "relearn", "contrast", "set_limits",
        "pause_audio", "resume_audio",
        # For the service. `same_patient` answers the question that an interruption asks.
        "new_patient", "same_patient", "set_patient",
        # For a replay. `seek` goes to `t`.
        "pause", "play", "speed", "seek",
    ]  # fmt: skip
    t: float | None = None
    confirm: bool = False  # relearn, although a physiological alarm is on
    speed: float | None = None
    limits: dict[str, float | None] | None = None  # for `set_limits`; None puts one back to its default
    patient: str | None = None  # for `set_patient`; "" removes the label
    mark_t: float | None = None  # `undo` is refused unless the last mark has this time
