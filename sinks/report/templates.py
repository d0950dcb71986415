"""The Jinja templates of reports, and how they write times and numbers."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from sinks.words import elapsed, kind_name

if TYPE_CHECKING:
    import jinja2


def environment(*more_folders: Path) -> "jinja2.Environment":
    """Finds templates in `more_folders` and then beside this file. All text is escaped."""
    import jinja2  # late, as it would slow every start

    made = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*more_folders, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters |= {"clock": elapsed, "number": _number, "css_text": _css_text, "kind_name": kind_name}
    return made


def _number(value: float | None, form: str = ".1f") -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return format(value, form.replace(".", "z.")).replace("-", "−")


def _css_text(text: str) -> str:
    """Escapes every character, so that any text is safe inside a CSS string."""
    return "".join(f"\\{ord(sign):06x}" for sign in text)
