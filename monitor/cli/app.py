"""The commands, and how a failure becomes a message and an exit status."""

import os
import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from monitor import __version__
from monitor.cli import commands
from monitor.cli.failure import Failure, printable

# Named, so that reporting an error never imports a library that the command didn't need.
_BAD_INPUT = {"ConfigError", "RecordingError", "CaseError", "TransportError", "ServeError", "Unusable"}

app = typer.Typer(
    name="tpewatch",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for name in [module.name for module in iter_modules(commands.__path__)]:
    app.command()(getattr(import_module(f"{commands.__name__}.{name}"), name))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tpewatch {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the release.")
    ] = False,
) -> None:
    """Watch the ECG for ischemia, by time warping of the T wave.

    Research software, not a medical device. Start with `tpewatch demo`.
    """


def main() -> None:
    """Exit status 0 is done, 2 bad input or usage, and 1 anything else."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # σ and µ, on a terminal that lacks them
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny, and idle threads spin
    try:
        # On Windows typer expands wildcards to file names, which suits recordings but not beds.
        app(prog_name="tpewatch", windows_expand_args="--bed" not in sys.argv)
    except Exception as error:
        if isinstance(error, Failure):
            status = error.status
        elif _BAD_INPUT.intersection(cls.__name__ for cls in type(error).__mro__):
            status = 2
        else:
            raise
        print(f"tpewatch: {printable(str(error))}", file=sys.stderr)
        sys.exit(status)
    except SystemExit as end:
        sys.exit(1 if end.code == 130 else end.code)  # Ctrl-C, before a command could finish
