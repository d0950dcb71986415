"""The alarm limits in force: the settings, with those that were set for this patient on top."""

from collections.abc import Mapping

import msgspec

from monitor.engine.reference.marks import Refused
from monitor.settings.alarms import AlarmSettings, patient_limits
from sinks.events import Limits


def first_limits(bed: str, settings: AlarmSettings) -> Limits:
    """The limits that a case begins with. The engine emits only later changes."""
    return PatientLimits(settings).event(bed, 0.0)


class PatientLimits:
    def __init__(self, defaults: AlarmSettings) -> None:
        self.defaults = defaults
        self._own: dict[str, float] = {}

    @property
    def in_force(self) -> AlarmSettings:
        return msgspec.structs.replace(self.defaults, **self._own)

    def set(self, limits: Mapping[str, float | None] | None) -> None:
        """Set all of these limits, or refuse them all. A value of None puts a limit back to its default."""
        bounds = patient_limits()
        if not limits:
            raise Refused('it names no limit. Send "limits": {"st_uv": 150}, or null for a default')
        for name, value in limits.items():
            if name not in bounds:
                raise Refused(f"{name[:40]!r} is no limit of one patient. Those are {', '.join(bounds)}")
            low, high = bounds[name]
            if value is not None and not low <= value <= high:
                raise Refused(f"{name} must be from {low:g} to {high:g}, not {value:g}")
        self._own = {
            name: float(value) for name, value in {**self._own, **limits}.items() if value is not None
        }

    def event(self, bed: str, t: float) -> Limits:
        limits = self.in_force
        return Limits(
            bed=bed,
            t=t,
            limits={name: getattr(limits, name) for name in patient_limits()},
            own=tuple(self._own),
        )
