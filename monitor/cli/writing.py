"""Writes a recording, with a progress bar."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from dsp.arrays import Samples
from monitor.cli.terminal import progress
from simulators.recordings import Recording
from simulators.recordings.writers import write_recording


def write_with_progress(recording: Recording, path: Path) -> list[Path]:
    with progress(f"Writing {path}", recording.n_samples) as done:

        def read(start: int) -> Iterator[Samples]:
            for block in recording.read(start):
                done(start := start + len(block))
                yield block

        return write_recording(replace(recording, read=read), path)
