"""Whatever a caller holds, as a recording: a path, an array, a DataFrame or MNE's Raw."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Floats
from monitor.case.folder import find_case
from monitor.research.opening import Opener
from simulators.recordings import Recording, RecordingError
from simulators.recordings.recording import annotations_in, spans
from simulators.recordings.source import Channel, Source, to_recording
from tpewatch._arguments import Leads, lead_names, rate, text

_MNE_VOLT = 107  # FIFF's code for the unit


def opener_of(fs: float | None, units: str | None, leads: Leads, stream: str | None) -> Opener:
    return Opener(
        None if fs is None else rate(fs),
        text("units", units, "mV"),
        None if leads is None else lead_names(leads),
        text("stream", stream, "ECG"),
    )


def path_of(source: object) -> Path | None:
    return Path(source).expanduser() if isinstance(source, str | os.PathLike) else None


def recording_of(source: Any, opener: Opener) -> Recording:
    if isinstance(source, Recording):
        return source
    if path := path_of(source):
        if os.path.isdir(path) and not find_case(path):
            raise RecordingError(
                f"{path} is a folder. Give each recording in turn, "
                f"or run `tpewatch analyze {path} --out FOLDER`."
            )
        return opener.recording(path)
    opened = _of_raw(source) if hasattr(source, "get_channel_types") else _of_array(source, opener)
    try:
        return to_recording(opened, opener.fs, opener.units, opener.leads)
    except RecordingError as error:
        raise RecordingError(f"Cannot read the {type(source).__name__}: {error}.") from error


def _of_array(source: Any, opener: Opener) -> Source:
    try:
        samples = np.asarray(source, None if isinstance(source, np.ndarray) else float)
    except (TypeError, ValueError):
        samples = np.empty(())
    if samples.ndim not in (1, 2) or samples.dtype.kind not in "fiu":
        raise TypeError(
            f"This {type(source).__name__} is no ECG. Give one path, a Recording, an MNE Raw, "
            "or numbers in rows by leads with fs=, leads= and units=."
        )
    if isinstance(source, np.ma.MaskedArray):
        samples = np.ma.filled(source.astype(float), np.nan)
    samples = samples[:, None] if samples.ndim == 1 else samples
    if 0 < len(samples) < samples.shape[1]:
        raise RecordingError(
            f"Samples of shape {samples.shape} must be rows by leads. Transpose them with .T."
        )
    labels = [name if isinstance(name, str) else "" for name in getattr(source, "columns", ())]
    unnamed = not any(labels) and samples.shape[1] > 1
    lacks = {"fs=500": opener.fs is None, "leads=['I', 'II']": unnamed and not opener.leads}
    if lacking := [
        example for example, lacked in (lacks | {"units='mV'": not opener.units}).items() if lacked
    ]:
        raise RecordingError(f"An array doesn't say all that it holds. Add it, as in {', '.join(lacking)}.")
    return Source(
        name="array",
        channels=[Channel(label, "", None, len(samples)) for label in labels or [""] * samples.shape[1]],
        read=_reader(len(samples), lambda columns, first, stop: samples[first:stop, columns].astype(float)),
    )


def _of_raw(raw: Any) -> Source:
    if not hasattr(raw, "first_time"):
        raise TypeError(f"MNE's {type(raw).__name__} is no continuous recording. Give a Raw.")
    info, types, n_samples = raw.info, raw.get_channel_types(), int(raw.n_times)
    good = [index for index, name in enumerate(raw.ch_names) if name not in info["bads"]]
    channels = [
        Channel(
            raw.ch_names[index],
            "V" if info["chs"][index]["unit"] == _MNE_VOLT else "",
            float(info["sfreq"]),
            n_samples,
            # MNE's readers call whatever they don't know EEG, so its types count only once one is ECG.
            type=types[index].upper() if "ecg" in types else "",
            high_pass_hz=float(info["highpass"] or 0),
        )
        for index in good
    ]
    marked = zip(raw.annotations.onset, raw.annotations.description, raw.annotations.duration, strict=True)
    file = next(filter(None, raw.filenames), None)

    def rows(columns: list[int], first: int, stop: int) -> Floats:
        return raw.get_data([good[column] for column in columns], first, stop, verbose="error").T

    source = Source(
        name=Path(file).stem if file else "raw",
        channels=channels,
        read=_reader(n_samples, rows),
        annotations=[
            mark
            for t, words, span_s in marked
            for mark in annotations_in(float(t - raw.first_time), str(words), float(span_s))
        ],
        start=info["meas_date"] and info["meas_date"] + timedelta(seconds=raw.first_time),
    )
    bad = ", ".join(info["bads"])
    return replace(source, notes=[f"Left out, as marked bad: {bad}."]) if bad else source


def _reader(
    n_samples: int, rows: Callable[[list[int], int, int], Floats]
) -> Callable[[list[int], int], Iterator[Floats]]:
    return lambda columns, start: (rows(columns, first, stop) for first, stop in spans(start, n_samples))
