"""A file here for each known program. Its `layout(head, path)` is None for another program's export."""

import pkgutil
from importlib import import_module
from pathlib import Path

from simulators.recordings.recording import RecordingError
from simulators.recordings.text.layout import Layout


def layout_of(head: list[str], path: Path) -> Layout | None:
    """By the first dialect that knows these first lines."""
    for module in pkgutil.iter_modules(__path__):
        dialect = import_module(f"{__name__}.{module.name}")
        try:
            layout: Layout | None = dialect.layout(head, path)
        except RecordingError:
            raise
        # So a dialect may take its header to be whole.
        except (LookupError, ValueError, TypeError, ArithmeticError, StopIteration) as error:
            raise RecordingError(
                f"it starts as an export of {dialect.PROGRAM}, but its header is damaged or cut short. "
                "Export it again"
            ) from error
        if layout:
            return layout
    return None
