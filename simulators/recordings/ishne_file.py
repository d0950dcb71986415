"""The ISHNE Holter format: a header of 522 bytes, a free text, and rows of 16-bit samples."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.leads import FRANK, STANDARD
from simulators.channels import stated_high_pass_hz
from simulators.recordings.recording import RecordingError, spans
from simulators.recordings.source import Channel, Source

_HEADER_BYTES, _MOST_LEADS, _LEAD_FAULT = 522, 12, -32768
_LEADS = dict(enumerate([*FRANK, *STANDARD, "ES", "AS", "AI"], 2))


def open_ishne(path: Path) -> Source:
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if len(head) < _HEADER_BYTES:
        raise RecordingError("it ends inside its ISHNE header. Copy the file again")
    stated, _, offset = struct.unpack_from("<3i", head, 14)
    count, *per_lead = struct.unpack_from("<37h", head, 156)
    codes, steps_nv = per_lead[:count], per_lead[2 * _MOST_LEADS :][:count]
    (fs,) = struct.unpack_from("<h", head, 272)
    if not 1 <= count <= _MOST_LEADS or offset < _HEADER_BYTES:
        raise RecordingError("its ISHNE header is damaged. Copy the file again")
    held = max(path.stat().st_size - offset, 0) // (2 * count)
    agrees = stated <= 0 or stated in (held, held * count)  # some recorders count the samples of all leads
    n_rows = held if agrees else min(held, stated)
    high_pass_hz = stated_high_pass_hz((head[232:272] + head[274:offset]).decode("latin-1"))
    scales = np.array([step if step > 0 else 1 for step in steps_nv], float)

    def read(columns: list[int], start: int) -> Iterator[Floats]:
        for first, stop in spans(start, n_rows):
            digital = np.fromfile(path, "<i2", (stop - first) * count, offset=offset + 2 * first * count)
            if len(digital) < (stop - first) * count:
                raise RecordingError("it became shorter while it was being read. Open it again")
            digital = digital.reshape(-1, count)[:, columns]
            yield np.where(digital == _LEAD_FAULT, np.nan, digital * scales[columns])

    start = None
    with suppress(ValueError):
        day, month, year = struct.unpack_from("<3h", head, 138)
        hour, minute, second = struct.unpack_from("<3h", head, 150)
        start = datetime(year, month, day, hour, minute, second)
    return Source(
        name=path.stem,
        channels=[
            Channel(_LEADS.get(code, f"ECG{n}"), "nV" * (step > 0), fs, n_rows, "", "ECG", high_pass_hz)
            for n, (code, step) in enumerate(zip(codes, steps_nv, strict=True), 1)
        ],
        read=read,
        notes=[]
        if agrees
        else [f"The header lists {stated} samples and the file holds {held}; read {n_rows}."],
        start=start,
    )
