"""The Jinja templates of reports, and how they write times and numbers."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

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
    made.filters |= {"clock": clock, "number": _number, "css_text": _css_text, "alarm_name": _alarm_name}
    return made


def clock(seconds: float | None) -> str:
    """m:ss or h:mm:ss, rounded down as a clock does."""
    if seconds is None:
        return "–"
    minutes, rest = divmod(int(seconds + 0.01), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"


def _number(value: float | None, form: str = ".1f") -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return format(value, form.replace(".", "z.")).replace("-", "−")


def _alarm_name(kind: str) -> str:
    return {"st": "ST", "t_change": "T change"}.get(kind, kind.replace("_", " "))


def _css_text(text: str) -> str:
    """The inside of a CSS string, in which no sign can mean anything."""
    return "".join(f"\\{ord(sign):06x}" for sign in text)
