"""Persistence."""

from monitor.engine.reference.window import STEP_S, WINDOW_S


class Streak:
    """How long something has held. Windows that could not be measured neither count nor break it."""

    def __init__(self) -> None:
        self.seconds = 0
        self.since = 0.0

    def extend(self, end: float, holds: object) -> int:
        if holds and not self.seconds:
            self.since = end - WINDOW_S / 2
        self.seconds = self.seconds + STEP_S if holds else 0
        return self.seconds
