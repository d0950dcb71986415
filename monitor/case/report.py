"""The report of a stored case, or of an analysis, with its ECG."""

from collections import deque
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from dsp.arrays import Floats, Samples
from dsp.leads import derivation
from monitor.case.review import describe, ecg_span, history_of
from monitor.case.store import CaseError
from monitor.engine.inputs import Format, Gap, Input
from monitor.offline import Tape
from sinks.history import History
from sinks.report import render_report

Span = tuple[float, float, Sequence[str], Floats]


def report_of_case(path: Path) -> str:
    """The HTML of what sounded, from the stored events: nothing is analysed anew. Raises CaseError."""
    case = describe(path)
    if case.start is None:
        raise CaseError(f"{path} holds no samples yet. Start the source, or name an earlier case.")

    def ecg(start_s: float, end_s: float) -> Span | None:
        span = ecg_span(path, start_s, end_s)
        return _with_derived(*span) if span else None

    return render_report(
        history_of(path, complete=True),
        source=f"case {case.id}",
        simulated=case.simulated,
        patient=case.patient,
        ecg=ecg,
    )


def report_of_tape(history: History, tape: Tape) -> str:
    """The HTML for the `history` that an analysis of `tape` gave. It plays the tape again for the strips."""
    return render_report(
        history,
        source=tape.name,
        simulated=tape.simulated,
        patient=tape.patient,
        second_opinion=tape.second_opinion,
        ecg=TapeSpans(tape.inputs()),
    )


class TapeSpans:
    """Spans of ECG, asked for in rising order, from one pass over the inputs."""

    def __init__(self, inputs: Iterable[Input]) -> None:
        self._inputs = iter(inputs)
        self._format = Format(1.0, ())
        self._t = 0.0
        self._blocks: deque[tuple[float, Format, Samples]] = deque()

    def __call__(self, start_s: float, end_s: float) -> Span | None:
        while self._t < end_s and (item := next(self._inputs, None)) is not None:
            if isinstance(item, Format):
                self._format = item
            elif isinstance(item, Gap):
                self._t += item.n_samples / self._format.fs
            elif isinstance(item, np.ndarray):
                self._blocks.append((self._t, self._format, item))
                self._t += len(item) / self._format.fs
                if self._t <= start_s:
                    self._blocks.clear()
        inside = [each for each in self._blocks if start_s - len(each[2]) / each[1].fs < each[0] < end_s]
        self._blocks = deque(each for each in self._blocks if start_s - len(each[2]) / each[1].fs < each[0])
        if not inside:
            return None
        form = inside[-1][1]
        rows_uv = np.full((round((end_s - start_s) * form.fs), len(form.leads)), np.nan)
        for t, _, block in (each for each in inside if each[1] == form):
            first = round((t - start_s) * form.fs)
            part = block[max(-first, 0) : len(rows_uv) - first]
            rows_uv[max(first, 0) :][: len(part)] = part
        return _with_derived(start_s, form.fs, form.leads, rows_uv)


def _with_derived(first_t: float, fs: float, leads: Sequence[str], rows_uv: Floats | Samples) -> Span:
    """Adds the derived limb leads, since a finding may name one that was never recorded."""
    names, matrix = derivation(leads)
    missing, known_uv = np.isnan(rows_uv).astype(float), np.nan_to_num(rows_uv).astype(float)
    return first_t, fs, names, np.where(missing @ np.abs(matrix), np.nan, known_uv @ matrix)
