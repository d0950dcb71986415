"""The `[cases]` table."""

import os
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from monitor.settings.section import Section


class CaseSettings(Section, frozen=True):
    """What `run` keeps on disk."""

    record: Annotated[bool, Meta(description="Without a record, a restart begins learning again.")] = True
    data_dir: Annotated[
        str,
        Meta(description="Where cases go. Empty is ~/.tpewatch; TPEWATCH_HOME and --data-dir override it."),
    ] = ""
    keep_days: Annotated[
        float,
        Meta(
            ge=0,
            le=36500,
            description="Deletes cases last written longer ago, ended or not, unless in use; 0 keeps all.",
        ),
    ] = 0.0
    ask_after_s: Annotated[
        float,
        Meta(
            ge=1,
            le=86400,
            description="A silence this long could hide a change of patient, so the page asks.",
        ),
    ] = 300.0

    @property
    def home(self) -> Path:
        return Path(os.path.expanduser(self.data_dir or "~/.tpewatch"))
