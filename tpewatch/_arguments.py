"""Python's arguments, checked and turned into what the command line would have made of its flags."""

import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import msgspec

from monitor.case.store import CaseError
from monitor.engine.inputs import Unusable
from monitor.settings import Settings
from monitor.settings.reader import ConfigError, read_settings
from simulators.recordings import RecordingError

FilePath = str | os.PathLike[str]
Config = FilePath | Mapping[str, Mapping[str, Any]] | None
Leads = Sequence[str] | str | None
Seconds = Iterable[float] | float | None

_FLAG = re.compile(r"--(fs|units|leads|stream|inflate|deflate|control|config)(?: ([-\d.]*\d)| (\S+,\S*\w))?")


@contextmanager
def in_pythons_words() -> Iterator[None]:
    """An error that names `--fs 500` names `fs=500` instead."""
    try:
        yield
    except (RecordingError, Unusable, CaseError) as error:
        raise RecordingError(_reworded(str(error))) from None
    except ConfigError as error:
        raise ValueError(_reworded(str(error))) from None


def _reworded(message: str) -> str:
    return _FLAG.sub(lambda flag: f"{flag[1]}={repr(flag[3]) if flag[3] else flag[2] or ''}", message)


def warn_of(name: str, notes: Iterable[str]) -> tuple[str, ...]:
    """The notes, each also given as a warning at the line that called the caller."""
    reworded = tuple(map(_reworded, notes))
    for note in reworded:
        warnings.warn(f"{name}: {note}", stacklevel=3)
    return reworded


def settings_of(config: Config) -> Settings:
    if isinstance(config, str | os.PathLike):
        return read_settings(Path(config))
    try:
        return msgspec.convert({} if config is None else config, Settings)
    except msgspec.ValidationError as error:
        raise ValueError(
            f"config: {error}. Give a config.toml, or its tables: {{'alarms': {{'st_uv': 80}}}}."
        ) from None


def seconds(name: str, given: Seconds) -> list[float] | None:
    if given is None:
        return None
    times: list[Any] = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(t, Real) and not isinstance(t, bool) for t in times):
        raise TypeError(f"{name}={given!r} is no time. Give seconds from the first sample: {name}=[300].")
    return list(map(float, times))


def rate(fs: Any) -> float:
    if not isinstance(fs, Real) or not math.isfinite(fs):
        raise TypeError(f"fs={fs!r} is no sampling rate. Give it in Hz: fs=500.")
    return float(fs)


def lead_names(leads: Any) -> list[str]:
    names = leads.split(",") if isinstance(leads, str) else list(leads) if isinstance(leads, Iterable) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError(f"leads={leads!r} names no leads. Give them in order: leads=['I', 'II', 'V2'].")
    return [name.strip() for name in names]


def text(name: str, given: Any, example: str) -> str | None:
    if given is not None and not isinstance(given, str):
        raise TypeError(f"{name}={given!r} is no text. Give it as in {name}={example!r}.")
    return given
