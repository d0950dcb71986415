"""DICOM waveforms, from ECG carts and haemodynamic recorders. The file is held in memory."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.valuerep import DT
from pydicom.waveforms.numpy_handler import multiplex_array

from dsp.arrays import Floats
from dsp.leads import CHEST, FRANK, LIMB
from simulators.channels import ecg_columns
from simulators.recordings.recording import Annotation, RecordingError, annotations_in, spans
from simulators.recordings.source import Channel, Source

# SCP-ECG and ISO 11073 number the leads alike. What a code means is written in the cart's language.
_LEADS = dict(enumerate([*LIMB[:2], *CHEST], 1)) | dict(enumerate(FRANK, 16)) | dict(enumerate(LIMB[2:], 61))
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)")


def open_dicom(path: Path, wanted: str | None) -> Source:
    content = io.BytesIO(path.read_bytes())
    try:
        with warnings.catch_warnings(action="ignore"):  # of every field that departs from the standard
            return _source(path.stem, pydicom.dcmread(content, force=True), wanted)
    except RecordingError:
        raise
    except Exception as error:  # pydicom parses a field when it is first used, and raises every kind
        raise RecordingError("its DICOM fields are damaged or cut short. Copy or export it again") from error


def _source(name: str, dataset: Any, wanted: str | None) -> Source:
    groups = list(dataset.get("WaveformSequence") or ())
    if not groups:
        raise RecordingError(
            "this DICOM file holds no waveform, perhaps only a picture. Export the ECG as a waveform"
        )
    labels = [str(group.get("MultiplexGroupLabel") or "") for group in groups]
    names = [label if labels.count(label) == 1 and label else str(n) for n, label in enumerate(labels, 1)]
    chosen = _choose(groups, names, wanted)
    group, others = groups[chosen], names[:chosen] + names[chosen + 1 :]
    digital = multiplex_array(dataset, chosen)
    if "WaveformPaddingValue" in group and group.WaveformPaddingValue:
        missing = digital == np.frombuffer(group.WaveformPaddingValue, digital.dtype, 1)
    else:
        missing = np.zeros(digital.shape, bool)
    if dataset.original_encoding[1] is False:  # big-endian, which pydicom leaves as it is
        digital = digital.byteswap()
    scales, baselines = np.array([_calibration(channel) for channel in group.ChannelDefinitionSequence]).T
    if len(scales) != digital.shape[1] or not (np.abs([scales, baselines]) < 1e12).all():
        raise ValueError("the channels aren't all described")

    def read(columns: list[int], start: int) -> Iterator[Floats]:
        for first, stop in spans(start, len(digital)):
            yield np.where(missing[first:stop], np.nan, digital[first:stop] * scales + baselines)[:, columns]

    return Source(
        name=name,
        channels=_channels(group),
        read=read,
        annotations=list(_annotations(dataset, chosen + 1, float(group.SamplingFrequency))),
        notes=[f"Read the waveform {names[chosen]}; left out: {', '.join(others)}. --stream picks another."]
        * bool(others),
        start=_start(dataset, group),
    )


def _choose(groups: list[Any], names: list[str], wanted: str | None) -> int:
    """The longest ECG as it was recorded: not the pressures, nor the cart's median beat."""

    def worth(index: int) -> tuple[bool, bool, float, int]:
        channels = _channels(groups[index])
        ecg = ecg_columns([c.label for c in channels], [c.unit for c in channels], [c.type for c in channels])
        original = groups[index].get("WaveformOriginality") != "DERIVED"
        return bool(ecg), original, round(channels[0].n_samples / (channels[0].fs or 1)), len(ecg)

    if wanted is None or len(groups) == 1:
        return max(range(len(groups)), key=worth)
    if wanted not in names:
        raise RecordingError(f"it has no waveform {wanted!r}. Give --stream one of {', '.join(names)}")
    return names.index(wanted)


def _channels(group: Any) -> list[Channel]:
    fs, n_samples = float(group.SamplingFrequency), int(group.NumberOfWaveformSamples)
    if not fs > 0:
        raise ValueError("there is no rate")
    channels = []
    for channel in group.ChannelDefinitionSequence:
        source = (channel.get("ChannelSourceSequence") or [{}])[0]
        unit = (channel.get("ChannelSensitivityUnitsSequence") or [{}])[0]
        code = _LEAD_CODE.fullmatch(str(source.get("CodeValue")))
        label = code and _LEADS.get(int(code[1]))
        # Carts differ on whether the "low" filter is the low edge of the band or the low-pass.
        low_hz, high_hz = (float(channel.get(f"Filter{edge}Frequency") or 0) for edge in ("Low", "High"))
        channels.append(
            Channel(
                str(label or channel.get("ChannelLabel") or source.get("CodeMeaning") or ""),
                str(unit.get("CodeValue") or "") if channel.get("ChannelSensitivity") else "",
                fs,
                n_samples,
                type="ECG" if code else "",
                high_pass_hz=low_hz if low_hz < 20 or low_hz < high_hz else high_hz,
            )
        )
    return channels


def _calibration(channel: Any) -> tuple[float, float]:
    step, correction = channel.get("ChannelSensitivity"), channel.get("ChannelSensitivityCorrectionFactor")
    return float(step or 1) * float(correction or 1), float(channel.get("ChannelBaseline") or 0)


def _annotations(dataset: Any, group_number: int, fs: float) -> Iterator[Annotation]:
    for item in dataset.get("WaveformAnnotationSequence") or ():
        concept = (item.get("ConceptNameCodeSequence") or [{}])[0]
        text = str(item.get("UnformattedTextValue") or concept.get("CodeMeaning") or "")
        if group_number not in _numbers(item.get("ReferencedWaveformChannels") or group_number)[::2]:
            continue
        samples = _numbers(item.get("ReferencedSamplePositions"))
        times_s = _numbers(item.get("ReferencedTimeOffsets")) or [(sample - 1) / fs for sample in samples]
        if times_s and item.get("TemporalRangeType") == "SEGMENT":
            yield from annotations_in(times_s[0], text, times_s[-1] - times_s[0])
        else:
            yield from (found for t_s in times_s for found in annotations_in(t_s, text))


def _numbers(value: Any) -> list[float]:
    return [] if value is None else np.array(value, float).ravel().tolist()


def _start(dataset: Any, group: Any) -> datetime | None:
    with suppress(ValueError, OverflowError):
        if len(stated := str(dataset.get("AcquisitionDateTime") or "")) >= len("YYYYMMDDHHMM"):
            later = timedelta(milliseconds=float(group.get("MultiplexGroupTimeOffset") or 0))
            moment = DT(stated)
            return datetime.combine(moment.date(), moment.timetz()) + later
    return None
