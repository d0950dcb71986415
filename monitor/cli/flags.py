"""Flags that mean the same wherever they apply."""

import math
import re
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from monitor.cli.failure import BadUsage

_MIN_SPEED, _MAX_SPEED = 0.01, 1e6


def _speed(value: float) -> float:
    if not _MIN_SPEED <= value <= _MAX_SPEED:
        raise BadParameter(f"{value:g} is not from {_MIN_SPEED:g} to {_MAX_SPEED:.0f}. 1 is real time.")
    return value


def _rate(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise BadParameter(f"{value:g} is no sampling rate. Give it in Hz, such as 1000.")
    return value


def _seconds(text: str) -> float:
    if re.fullmatch(r"\d+(:[0-5]\d){1,2}(\.\d+)?", text.strip()):
        return sum(float(part) * 60**place for place, part in enumerate(reversed(text.split(":"))))
    try:
        return float(text)
    except ValueError:
        raise BadUsage(
            f"{text!r} is no time. Give --inflate and --deflate as seconds, m:ss or h:mm:ss: 300 or 5:00."
        ) from None


def _units(value: str | None) -> str | None:
    if value is not None:
        from simulators.channels import microvolts_per

        if microvolts_per(value) is None:
            raise BadUsage(f"The units {value!r} are unknown. Use --units mV, uV or V.")
    return value


Record = Annotated[
    Path, Argument(metavar="RECORD", help="A recording (WFDB, EDF, XDF, DICOM, CSV and others), or a case.")
]
Config = Annotated[
    Path | None, Option("--config", metavar="FILE", help="Settings; by default ./config.toml, if it exists.")
]
Events = Annotated[
    str | None, Option("--events", metavar="FILE", help="Write events as JSON Lines; - is standard output.")
]
Inflate = Annotated[
    list[float] | None,
    Option(
        "--inflate",
        metavar="SECONDS",
        parser=_seconds,
        help="The balloon goes up, as 300 or 5:00. Repeats; overrides the source's marks.",
    ),
]
Deflate = Annotated[
    list[float] | None,
    Option("--deflate", metavar="SECONDS", parser=_seconds, help="The balloon goes down. Repeats."),
]
Control = Annotated[
    Path | None, Option("--control", metavar="RECORD", help="Take the reference and σ from this recording.")
]
Fs = Annotated[
    float | None, Option("--fs", metavar="HZ", callback=_rate, help="The rate, if the source doesn't say.")
]
Units = Annotated[
    str | None,
    Option("--units", metavar="mV|uV|V", callback=_units, help="The units, if the source doesn't say."),
]
Leads = Annotated[
    str | None, Option("--leads", metavar="I,II,...", help="The leads in order, if the source doesn't say.")
]
Stream = Annotated[
    str | None, Option("--stream", metavar="NAME", help="Which stream, in a file that holds several.")
]
Bed = Annotated[str | None, Option("--bed", metavar="ID", help="The bed's name; by default the recording's.")]
Mqtt = Annotated[
    str | None, Option("--mqtt", metavar="mqtt://HOST:PORT", help="The broker; mqtts:// for TLS.")
]
Speed = Annotated[float, Option("--speed", metavar="X", callback=_speed, help="Times real time.")]
Host = Annotated[
    str | None, Option("--host", metavar="ADDRESS", help="Where to listen; beyond loopback needs a token.")
]
Port = Annotated[
    int | None, Option("--port", metavar="N", min=0, max=65535, help="The dashboard's port (5006); 0 is any.")
]
WsPort = Annotated[
    int | None, Option("--ws-port", metavar="N", min=0, max=65535, help="The WebSocket's port (the next up).")
]
NoBrowser = Annotated[bool, Option("--no-browser", help="Don't open the dashboard in a browser.")]
NoDashboard = Annotated[
    bool, Option("--no-dashboard", help="Serve no page, and the WebSocket only if its port is given.")
]
DataDir = Annotated[
    Path | None,
    Option(
        "--data-dir", metavar="FOLDER", envvar="TPEWATCH_HOME", help="Where cases are kept (~/.tpewatch)."
    ),
]
