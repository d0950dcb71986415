"""Settings from the config file, overridden by flags."""

from pathlib import Path
from typing import Any

from msgspec.structs import replace

from monitor.settings import Settings
from monitor.settings.reader import read_settings

_DEFAULT = Path("config.toml")


def load_settings(config: Path | None) -> Settings:
    if config is None and not _DEFAULT.is_file():
        return Settings()
    return read_settings(config or _DEFAULT)


def overridden(settings: Settings, table: str, **flags: Any) -> Settings:
    """`settings` with each flag that was given in place of its key."""
    given = {key: value for key, value in flags.items() if value is not None}
    return replace(settings, **{table: replace(getattr(settings, table), **given)})
