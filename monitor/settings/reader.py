"""Reads config.toml, however it was saved, and explains what is wrong with it."""

import codecs
import difflib
import re
import tomllib
from pathlib import Path
from typing import Any

import msgspec

from monitor.settings import Settings

_MAX_BYTES = 1 << 20
_BOMS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SLIPS = {
    r"[“”„‘’]": 'Use straight quotes: "text"',
    r"=\s*-?\d+,\d": "Write a decimal with a point: 2.5",
    r"=\s*(?:True|False|TRUE|FALSE|(?i:yes|no|on|off))\s*(#|$)": "Write true or false",
    r'=\s*"[^"]*\\': "Put a path with backslashes in single quotes",
    r"=\s*[^\s\d\"'\[+-]": 'Put text in quotes: "text"',
}


class ConfigError(ValueError):
    """The config can't be used. The message names the file, the cause and the remedy."""


def read_settings(path: Path) -> Settings:
    """The defaults, overridden by the keys in `path`."""
    try:
        with path.open("rb") as file:
            tables = _parse(_decode(file.read(_MAX_BYTES + 1)))
        _check_keys(tables)
        return _convert(tables)
    except OSError as error:
        raise ConfigError(f"Cannot read the config {path}: {error.strerror}. Check --config.") from error
    except ConfigError as error:
        raise ConfigError(f"In the config {path}: {error}") from error


def _decode(raw: bytes) -> str:
    if len(raw) > _MAX_BYTES:
        raise ConfigError("the file is over 1 MB, so it is no config. Check --config.")
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(raw.find(b"\0"), "utf-8")
    encoding = next((name for bom, name in _BOMS if raw.startswith(bom)), unmarked)
    # A legacy code page is harmless in comments; `_check_keys` refuses it in values.
    text = raw.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a\0")
    text = re.sub(r"\r+\n?", "\n", text)
    # Web pages and word processors put no-break spaces around keys and values.
    return re.sub(r"(\"[^\"\n]*\"|'[^'\n]*')|[\xa0\u202f\u200b]", lambda match: match[1] or " ", text)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1]
        slips = (remedy for slip, remedy in _SLIPS.items() if re.search(slip, line))
        # The line itself is not shown: a broker's URL may hold a password.
        raise ConfigError(f"{error}. {next(slips, 'Write key = value, under a [table]')}.") from error


def _check_keys(tables: dict[str, Any]) -> None:
    known = {name: getattr(Settings(), name).__struct_fields__ for name in Settings.__struct_fields__}
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise ConfigError(f"the key {name} is outside any table. {_nearest_key(name, '', known)}")
        if name not in known:
            nearest = difflib.get_close_matches(name.lower(), known, 1, 0)[0]
            raise ConfigError(f"there is no table [{name}]. Did you mean [{nearest}]?")
        for key, value in table.items():
            if key not in known[name]:
                raise ConfigError(f"[{name}] has no key {key}. {_nearest_key(key, name, known)}")
            if isinstance(value, str) and re.search(r"[\0-\x1f]", value):  # "D:\new" holds a line break
                raise ConfigError(f"{name}.{key} has an escape in it. Put backslashes in single quotes.")
            if "\ufffd" in str(value):
                raise ConfigError(f"{name}.{key} is in an unknown code page. Save the file as UTF-8.")


def _nearest_key(key: str, table: str, known: dict[str, tuple[str, ...]]) -> str:
    def likeness(place: tuple[str, str]) -> tuple[float, bool]:
        return difflib.SequenceMatcher(None, key.lower(), place[1]).ratio(), place[0] == table

    home, nearest = max(((name, field) for name, fields in known.items() for field in fields), key=likeness)
    return f"Did you mean {nearest}{'' if home == table else f' under [{home}]'}?"


def _convert(tables: dict[str, Any]) -> Settings:
    try:
        return msgspec.convert(tables, Settings)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).partition(" - at `$.")
        for code, words in {"float": "a number", "int": "a whole number", "str": "text"}.items():
            cause = cause.replace(f"`{code}`", words)
        cause = cause.replace("`bool`", "true or false").replace("`array`", "a [list]").rstrip(".")
        remedy = "Correct it, or remove it for the default"
        if re.match(r"Expected text, got a (whole )?number", cause):
            remedy = 'Put each in quotes: ["1", "2"]' if "[" in place else 'Put it in quotes: "1"'
        raise ConfigError(f"{place.rstrip('`')}: {cause}. {remedy}.") from error
