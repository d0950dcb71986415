"""Reports a transport's technical alarms and refused messages, without flooding the log."""

import math

from monitor.engine.inputs import TechnicalAlarm
from monitor.transports.items import Deliver, Refusal

REFUSAL_PERIOD_S = 5.0
MAX_MESSAGE_CHARS = 400  # reasons quote what a sender wrote


class Reporter:
    """Delivers a technical alarm when it changes, and each kind of refusal at most once a period."""

    def __init__(self, deliver: Deliver) -> None:
        self.deliver = deliver
        self._alarms: dict[str, tuple[str, float]] = {}  # the message, and when it lapses
        self._unreported: dict[str, Refusal] = {}
        self._reported_at: dict[str, float] = {}

    def trouble(self, kind: str, message: str, until: float = math.inf) -> None:
        """Raise `kind`. It lasts until it is cleared, or until the given time."""
        message = _printable(message)
        if kind not in self._alarms or self._alarms[kind][0] != message:
            self.deliver(TechnicalAlarm(kind, message))
        self._alarms[kind] = message, until

    def clear(self, kind: str) -> None:
        if self._alarms.pop(kind, None):
            self.deliver(TechnicalAlarm(kind, None))

    def refuse(self, kind: str, message: str, now: float, count: int = 1) -> None:
        if earlier := self._unreported.get(kind):
            count += earlier.count
        self._unreported[kind] = Refusal(kind, count, _printable(message))
        self._report_due(now)

    def tick(self, now: float) -> None:
        for kind in [kind for kind, (_, until) in self._alarms.items() if until <= now]:
            self.clear(kind)
        self._report_due(now)

    def flush(self) -> None:
        """Report every refusal that is still uncounted."""
        self._report_due(math.inf)

    def _report_due(self, now: float) -> None:
        for kind in list(self._unreported):
            if now >= self._reported_at.get(kind, -math.inf) + REFUSAL_PERIOD_S:
                self._reported_at[kind] = now
                self.deliver(self._unreported.pop(kind))


def _printable(message: str) -> str:
    message = message[:MAX_MESSAGE_CHARS]
    return message if message.isprintable() else "".join(c if c.isprintable() else "?" for c in message)
