"""From a file's channels to a recording: the one place where rate, leads and units are settled."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from dsp.arrays import Floats, Samples
from dsp.leads import MAX_FS_HZ, MAX_LEADS, MIN_FS_HZ, canonical
from simulators.channels import (
    ecg_columns,
    high_pass_warning,
    implausible,
    microvolts_per,
    names_a_lead,
    picked_columns,
    unique_leads,
)
from simulators.recordings.recording import Annotation, Recording, RecordingError

SKIP = "-"  # in --leads: leave this channel out
_PROBES, _PROBE_S = 5, 8.0
_BEYOND_ANY_SIGNAL_UV = 1e15


@dataclass(frozen=True)
class Channel:
    """What a file says of one channel. The label and unit are "" and the rate None where it is silent."""

    label: str
    unit: str
    fs: float | None
    n_samples: int
    caveat: str = ""  # what had to be assumed to read it
    type: str = ""  # such as ECG or EMG
    high_pass_hz: float = 0.0
    likely_step: str = ""  # to suggest for --units, if it holds raw counts


@dataclass(frozen=True, kw_only=True)
class Source:
    """An opened file. `read(columns, start)` yields blocks of channels of one rate, each in its own unit."""

    name: str
    channels: Sequence[Channel]
    read: Callable[[list[int], int], Iterator[Floats]]
    annotations: Sequence[Annotation] = ()
    notes: Sequence[str] = ()
    simulated: bool = False
    start: datetime | None = None
    patient: str | None = None
    stream_type: str = ""


def to_recording(
    source: Source, fs: float | None, units: str | None, leads: Sequence[str] | None
) -> Recording:
    """The source's ECG, in µV. What the caller gives overrides what the file says, with a note."""
    notes = list(source.notes)
    names = _named_columns(source, leads) if leads else _found_columns(source, notes)
    columns = _of_one_rate(source.channels, list(names), notes)
    chosen = [source.channels[column] for column in columns]
    if len(chosen) > MAX_LEADS:
        raise RecordingError(
            f"{len(chosen)} channels may be ECG, and the limit is {MAX_LEADS}. Choose with --leads"
        )
    if not chosen[0].n_samples:
        raise RecordingError("it holds no samples. Export the recording again")
    if others := [c.label or f"channel {i + 1}" for i, c in enumerate(source.channels) if i not in names]:
        notes.append(f"Left out, as not {'in --leads' if leads else 'ECG'}: {', '.join(others)}.")
    notes += dict.fromkeys(channel.caveat for channel in chosen if channel.caveat)
    notes += filter(None, [high_pass_warning(max(channel.high_pass_hz for channel in chosen))])
    rate = _rate(chosen[0].fs, fs, notes)
    scale = _scale(chosen, units, notes)

    def read(start: int) -> Iterator[Samples]:
        for block in source.read(columns, start):
            usable = np.abs(block) < _BEYOND_ANY_SIGNAL_UV / scale
            yield (np.where(usable, block, np.nan) * scale).astype(np.float32)

    stretch = (chosen[0].fs or rate) / rate  # a mark stays on its sample
    inside = _inside(
        [(t * stretch, what) for t, what in source.annotations], chosen[0].n_samples / rate, notes
    )
    recording = Recording(
        name=source.name,
        fs=rate,
        leads=unique_leads([names[column] for column in columns]),
        n_samples=chosen[0].n_samples,
        read=read,
        marks=tuple((t, what) for t, what in inside if what != "contrast"),
        notes=tuple(notes),
        simulated=source.simulated,
        contrast_s=tuple(t for t, what in inside if what == "contrast"),
        start=source.start if source.start and _is_real(source.start) else None,
        patient=source.patient,
    )
    _check_amplitudes(recording)
    return recording


def _is_real(start: datetime) -> bool:
    """A clock that was never set, and a date that was taken out, give the first day of some era."""
    return 1970 < start.year < 2100 and f"{start:%Y-%m-%d}" not in ("1980-01-01", "1985-01-01", "2000-01-01")


def _listing(channels: Sequence[Channel]) -> str:
    return ", ".join(channel.label or "(no name)" for channel in channels) or "none"


def _ecg_columns(source: Source) -> list[int]:
    labels, units, types = ([getattr(c, name) for c in source.channels] for name in ("label", "unit", "type"))
    return ecg_columns(labels, units, types, source.stream_type)


def _found_columns(source: Source, notes: list[str]) -> dict[int, str]:
    channels, columns = source.channels, _ecg_columns(source)
    if not columns:
        raise RecordingError(
            f"no channel looks like ECG (it has: {_listing(channels)}). Name the leads with --leads"
        )
    chosen = [channels[column] for column in columns]
    if len(chosen) > 1 and not any(channel.label for channel in chosen):
        raise RecordingError(
            f"its {len(chosen)} channels have no names. Give them in order with --leads, "
            f"as in --leads I,II,V1 ({SKIP} leaves a channel out)"
        )
    if not any(names_a_lead(channel.label) for channel in chosen):
        notes.append(f"Taken as ECG of unknown leads: {_listing(chosen)}. Name them with --leads.")
    return {column: channels[column].label for column in columns}


def _named_columns(source: Source, leads: Sequence[str]) -> dict[int, str]:
    """`leads` picks channels by label if the file has them all; otherwise it names them in order."""
    wanted = [canonical(lead) for lead in leads if lead != SKIP]
    if not wanted or "" in wanted or len(set(wanted)) < len(wanted):
        raise RecordingError(f"--leads {','.join(leads)} must name each lead once, as in --leads I,II,V1")
    channels, ecg = source.channels, _ecg_columns(source)
    picked = picked_columns(
        leads, [c.label for c in channels], [c.type for c in channels], source.stream_type
    )
    if picked and SKIP not in leads:
        return dict(zip(picked, wanted, strict=True))
    labels = [canonical(channel.label) if column in ecg else "" for column, channel in enumerate(channels)]
    for columns in (list(range(len(channels))), ecg):
        if len(columns) == len(leads):
            names = {c: canonical(lead) for c, lead in zip(columns, leads, strict=True) if lead != SKIP}
            # A list that moves some of the file's own names was meant to pick, and has a slip in it.
            if all(name not in labels or labels[column] == name for column, name in names.items()):
                return names
    raise RecordingError(
        f"--leads {','.join(leads)} doesn't fit its {len(channels)} channels ({_listing(channels)}). "
        f"Choose among these names, or give one name for each channel ({SKIP} leaves a channel out)"
    )


def _of_one_rate(channels: Sequence[Channel], columns: list[int], notes: list[str]) -> list[int]:
    rates = [channels[column].fs for column in columns]
    best = max(rates, key=lambda rate: (MIN_FS_HZ <= (rate or 0) <= MAX_FS_HZ, rates.count(rate), rate or 0))
    if others := [channels[column] for column in columns if channels[column].fs != best]:
        notes.append(f"Left out, as not sampled at {best:g} Hz like the other leads: {_listing(others)}.")
    return [column for column in columns if channels[column].fs == best]


def _rate(stated: float | None, given: float | None, notes: list[str]) -> float:
    rate = stated if given is None else given
    if rate is None:
        raise RecordingError("it doesn't say its sampling rate. Give it with --fs, as in --fs 500")
    if not MIN_FS_HZ <= rate <= MAX_FS_HZ:
        raise RecordingError(
            f"a sampling rate of {rate:g} Hz is outside {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz. "
            "If the rate is wrong, give it with --fs; otherwise resample the recording"
        )
    if stated and abs(rate / stated - 1) > 1e-6:
        notes.append(f"Read at {rate:g} Hz as --fs says, though the file says {stated:g} Hz.")
    return float(rate)


def _scale(channels: Sequence[Channel], given: str | None, notes: list[str]) -> Floats:
    stated = [microvolts_per(channel.unit) for channel in channels]
    if given is None:
        for channel, factor in zip(channels, stated, strict=True):
            if factor is None:
                cause = f"has the unknown unit {channel.unit!r}" if channel.unit else "has no units"
                lead = f"lead {channel.label}" if channel.label else "the ECG"
                step = f"for this sensor, probably --units {channel.likely_step}"
                raise RecordingError(
                    f"{lead} {cause}. Give them with --units mV, uV or V, or give the step of raw counts, "
                    + (step if channel.likely_step else "as in --units 2.5uV")
                )
        return np.array(stated, float)
    factor = microvolts_per(given)
    if factor is None:
        raise RecordingError(f"--units {given} is unknown. Use mV, uV or V")
    if len(set(stated) - {None}) > 1:
        raise RecordingError(
            "its leads state different units, so one --units can't fit them all. "
            "Leave it out, or pick leads of one unit with --leads"
        )
    if overruled := next(
        (c.unit for c, f in zip(channels, stated, strict=True) if f not in (None, factor)), ""
    ):
        notes.append(f"Read in {given} as --units says, though the file says {overruled}.")
    return np.full(len(channels), factor)


def _inside(marks: list[Annotation], duration_s: float, notes: list[str]) -> list[Annotation]:
    inside = {(round(t, 6), what) for t, what in marks if 0 <= t <= duration_s + 1e-6}
    if outside := [f"{what} at {t:g} s" for t, what in marks if (round(t, 6), what) not in inside]:
        notes.append(f"Left out, as outside the recording: {', '.join(outside)}.")
    return sorted(inside)


def _check_amplitudes(recording: Recording) -> None:
    rows = round(_PROBE_S * recording.fs)
    starts = range(0, recording.n_samples, max(rows, recording.n_samples // _PROBES + 1))
    probes = np.concatenate([recording.array(start, start + rows) for start in starts])
    if problem := implausible(probes, recording.fs):
        raise RecordingError(problem)
