"""A recording, whatever it was read from."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal
from urllib.parse import quote, unquote

import numpy as np

from dsp.arrays import Floats, Samples
from simulators.channels import unique_leads

BLOCK_ROWS = 1 << 15
SIMULATED_TAG = "simulated-by-tpewatch"  # written into a file's header, so that it never passes for a patient
EDF_MISSING_TAG = "lowest-is-missing"  # EDF has no NaN; in our files the lowest digital value stands for it
PATIENT_TAG = "tpewatch-patient="  # before the label that we wrote; no other program's is ever read
START_TAG = "tpewatch-start="

Mark = tuple[float, Literal["inflate", "deflate"]]
Annotation = tuple[float, Literal["inflate", "deflate", "contrast"]]


class RecordingError(ValueError):
    """A recording can't be read or written. The message names the cause and the remedy."""


@dataclass(frozen=True, kw_only=True)
class Recording:
    """ECG that can be read any number of times, in bounded memory.

    `read(start)` yields the rows from `start` on. `notes` say what was assumed or left out.

    >>> import numpy as np
    >>> Recording.from_array(np.zeros((500, 2)), 250, ["II", "V2"], name="flat").duration_s
    2.0
    """

    name: str
    fs: float
    leads: tuple[str, ...]
    n_samples: int
    read: Callable[[int], Iterator[Samples]] = field(repr=False, compare=False)
    marks: tuple[Mark, ...] = ()
    notes: tuple[str, ...] = ()
    simulated: bool = False
    contrast_s: tuple[float, ...] = ()  # injections
    start: datetime | None = None  # of the first sample, if the source says; naive is local time
    patient: str | None = None  # a label, for writers

    @classmethod
    def from_array(
        cls,
        samples_uv: Samples | Floats,
        fs: float,
        leads: Sequence[str],
        *,
        name: str = "array",
        marks: Sequence[Mark] = (),
        simulated: bool = False,
    ) -> "Recording":
        """A recording of samples in memory, rows by leads."""
        if samples_uv.ndim != 2 or samples_uv.shape[1] != len(leads):
            raise RecordingError(f"Samples of shape {samples_uv.shape} are not rows by {len(leads)} leads.")

        def read(start: int) -> Iterator[Samples]:
            for first, stop in spans(start, len(samples_uv)):
                yield samples_uv[first:stop].astype(np.float32)

        return cls(
            name=name,
            fs=float(fs),
            leads=unique_leads(leads),
            n_samples=len(samples_uv),
            read=read,
            marks=tuple(sorted(marks)),
            simulated=simulated,
        )

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.fs

    def blocks(self, start: int = 0) -> Iterator[Samples]:
        """The samples from row `start` on: float32 µV, rows by leads, NaN where missing."""
        if start < 0:
            raise ValueError(f"start is {start}; rows count from 0")
        return self.read(start) if start < self.n_samples else iter(())

    def array(self, start: int = 0, stop: int | None = None) -> Samples:
        """Rows `start` to `stop` in one array."""
        wanted = (self.n_samples if stop is None else stop) - start
        parts = [np.empty((0, len(self.leads)), np.float32)]
        for block in self.blocks(start):
            parts.append(block[: max(wanted, 0)])
            wanted -= len(block)
            if wanted <= 0:
                break
        return np.concatenate(parts)


def patient_word(patient: str, width: int = 400) -> str:
    """The label as one word that means nothing to a header or a table, cut to fit."""
    while len(word := quote(patient, safe="", errors="replace")) > width:
        patient = patient[: min(len(patient) - 1, width)]
    return word


def patient_of(word: str) -> str | None:
    return "".join(filter(str.isprintable, unquote(word))) or None


def tagged_patient(text: str) -> str | None:
    match = re.search(PATIENT_TAG + r"([\w.~%-]+)", text)
    return patient_of(match[1]) if match else None


def spans(start: int, stop: int) -> Iterator[tuple[int, int]]:
    """The first and the one-past-last row of each block from `start` to `stop`."""
    for first in range(start, stop, BLOCK_ROWS):
        yield first, min(first + BLOCK_ROWS, stop)


def annotations_in(t_s: float, text: str, duration_s: float = 0.0) -> list[Annotation]:
    """The balloon marks and the injection that a text stands for."""
    found: list[Annotation] = [*marks_in(t_s, text, duration_s)]
    return [*found, (t_s, "contrast")] if is_contrast(text) else found


def is_contrast(text: str) -> bool:
    """Whether an annotation marks the start of a contrast injection."""
    words = _words(text)
    return bool(re.search(r"\b(contrast|dye)\b", words)) and not re.search(
        r"\b(no|not|pre|post|before|after|without|end|ends|stop|off|allergy|total)\b", words
    )


def _words(text: str) -> str:
    return " ".join(re.findall(r"[a-z]+", unicodedata.normalize("NFKC", text).lower()))


def marks_in(t_s: float, text: str, duration_s: float = 0.0) -> list[Mark]:
    """The balloon marks that an annotation stands for. An inflation with a duration gives both."""
    words = _words(text)
    if re.search(r"\b(no|not|pre|post|before|after|cuff|nibp|lung)\b", words):
        return []
    inflates = re.search(r"\b(inflat(e|ed|ion)|balloon (up|on))\b", words)
    if re.search(r"\b(deflat(e|ed|ion)|balloon (down|off))\b", words) or (
        inflates and re.search(r"\b(end|ends|stop|off|offset)\b", words)
    ):
        return [(t_s, "deflate")]
    if inflates:
        return [(t_s, "inflate"), (t_s + duration_s, "deflate")] if duration_s > 0 else [(t_s, "inflate")]
    return []
