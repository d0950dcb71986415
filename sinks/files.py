"""Files that hold a patient's results."""

import os
from pathlib import Path
from typing import TextIO


def open_private(path: Path | str) -> TextIO:
    """For writing UTF-8. A new file is its owner's alone, and an existing one keeps its permissions."""

    def opener(name: str, flags: int) -> int:
        return os.open(name, flags, 0o600)

    return open(path, "w", encoding="utf-8", errors="replace", newline="", opener=opener)
