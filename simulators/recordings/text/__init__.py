"""Tables of text: a known program's by its dialect, and any other by the general reader."""

from collections.abc import Iterator
from itertools import chain, groupby, islice
from pathlib import Path

from dsp.arrays import Floats
from simulators.recordings.recording import RecordingError
from simulators.recordings.source import Channel, Source
from simulators.recordings.text import dialects, general
from simulators.recordings.text.blocks import joined
from simulators.recordings.text.body import Body, Line
from simulators.recordings.text.cells import encoding_of
from simulators.recordings.text.layout import Layout
from simulators.recordings.text.timing import timing

_LONGEST_LINE = 16_384
_HEAD_LINES = 2500  # a recorder's header for 256 channels fits


def open_text(path: Path, fs: float | None, stream: str | None) -> Source:
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(1 << 16))
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            lines = _checked(iter(lambda: file.readline(_LONGEST_LINE), ""))
            layout, lines = _laid_out(lines, path)
            if not layout.block_start:
                return _source(path, layout, lines, fs)
            blocks = [_source(path, *_laid_out(block, path), fs) for block in _blocks(lines, layout)]
    except UnicodeError as error:
        raise RecordingError(f"it is not valid {encoding} text. Save it as UTF-8") from error
    return joined(blocks, stream)


def _checked(lines: Iterator[str]) -> Iterator[Line]:
    for line_number, line in enumerate(lines, 1):
        if "\0" in line:
            raise RecordingError(
                f"line {line_number} is not text, and the file is in no format that we know. "
                "Export the recording as CSV or EDF"
            )
        if len(line) == _LONGEST_LINE:
            raise RecordingError(f"line {line_number} is too long. Give a row a sample and a column a lead")
        yield line_number, line


def _laid_out(lines: Iterator[Line], path: Path) -> tuple[Layout, Iterator[Line]]:
    head = list(islice(lines, _HEAD_LINES))
    texts = [text.rstrip("\n") for _, text in head]
    return dialects.layout_of(texts, path) or general.layout_of(texts), chain(head, lines)


def _blocks(lines: Iterator[Line], layout: Layout) -> Iterator[Iterator[Line]]:
    begun = 0

    def block_of(line: Line) -> int:
        nonlocal begun
        begun += line[1].lstrip('"').startswith(layout.block_start)
        return max(begun, 1)

    return (block for _, block in groupby(lines, block_of))


def _source(path: Path, layout: Layout, lines: Iterator[Line], fs: float | None) -> Source:
    body = Body(layout, islice(lines, layout.first_line, None))
    notes = [*layout.notes, *body.notes]
    if layout.n_rows not in (None, body.spool.n_rows):
        notes.append(f"The header lists {layout.n_rows} samples, and the file holds {body.spool.n_rows}.")
    timeline, rate = timing(body, fs, notes)
    scales = [column.scale for column in body.signals]

    def read(columns: list[int], start: int) -> Iterator[Floats]:
        rows = timeline.filled(lambda a, b: body.spool.blocks(columns, a, b), len(columns), start)
        return (block * [scales[column] for column in columns] for block in rows)

    return Source(
        name=path.stem,
        channels=[
            Channel(c.label, c.unit, rate, timeline.n_rows, "", c.type, c.high_pass_hz, c.likely_step)
            for c in body.signals
        ],
        read=read,
        annotations=[(timeline.row_of(int(row)) / (rate or fs or 1), what) for row, what in body.annotations],
        notes=notes,
        simulated=layout.simulated,
        start=layout.start or body.start,
        patient=body.patient,
    )
