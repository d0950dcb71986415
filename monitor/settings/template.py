"""Writes config.toml from the typed settings."""

import json
from typing import get_args

import msgspec

from monitor.settings import Settings

_HEADER = "# Every setting of tpewatch, at its default. Keep only the keys that you change."


def template() -> str:
    """Every key with its default, under a line on why."""
    lines = [_HEADER]
    for name in Settings.__struct_fields__:
        section = getattr(Settings(), name)
        lines += ["", f"[{name}]"]
        for field in msgspec.structs.fields(section):
            why = next(note.description for note in get_args(field.type) if isinstance(note, msgspec.Meta))
            lines += [f"# {why}", f"{field.name} = {json.dumps(getattr(section, field.name))}"]
    return "\n".join(lines) + "\n"
