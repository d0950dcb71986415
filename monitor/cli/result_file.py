"""`--csv`, `--json` and `--report`."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryFile
from typing import TextIO

from monitor.cli.failure import BadUsage, Failure
from monitor.cli.sources import check_writable
from sinks.files import open_private


def check_targets(targets: Mapping[str, str | None], *inputs: Path | None) -> None:
    """Each flag's file can be written, and is neither an input nor another flag's."""
    given = {flag: target for flag, target in targets.items() if target is not None}
    for flag, target in given.items():
        check_writable(flag, target, *inputs)
    for (flag, target), (other_flag, other) in combinations(given.items(), 2):
        if _collide(target, other):
            place = "standard output" if target == "-" else target
            raise BadUsage(f"{flag} and {other_flag} both name {place}. Give each its own file.")


def make_folder(flag: str, folder: Path | None) -> Path | None:
    """The flag's folder, made if need be, and fit to write in."""
    if folder:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
        except OSError as error:
            raise BadUsage(
                f"{flag} {folder}: {error.strerror}. Name a folder that can be written."
            ) from error
    return folder


def _collide(one: str, other: str) -> bool:
    if "-" in (one, other):
        return one == other
    if os.path.exists(one) and os.path.exists(other):
        return os.path.isfile(one) and os.path.samefile(one, other)  # the null device takes any number
    return os.path.realpath(one) == os.path.realpath(other)


@contextmanager
def result_file(target: str) -> Iterator[TextIO]:
    """`-` is standard output."""
    try:
        with _standard_output() if target == "-" else open_private(target) as file:
            yield file
    except BrokenPipeError:  # such as `head`, which has all it wants
        pass
    except OSError as error:
        place = "to standard output" if target == "-" else target
        raise Failure(f"Cannot write {place}: {error.strerror}.") from error


def _standard_output() -> TextIO:
    return open(sys.stdout.fileno(), "w", encoding="utf-8", errors="replace", newline="", closefd=False)
