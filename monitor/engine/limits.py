"""The alarm limits in force: the settings, with those that were set for this patient on top."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import msgspec

from dsp.leads import MAX_LEADS, canonical
from dsp.t_wave.indices import AUTOMATIC, Points
from monitor.engine.reference.marks import Refused
from monitor.settings.alarms import AlarmSettings, patient_limits
from sinks.events import LEAD_LIMIT, POINT_BOUNDS, Limits


def first_limits(bed: str, settings: AlarmSettings) -> Limits:
    """The limits that a case begins with. The engine emits only later changes."""
    return PatientLimits(settings).event(bed, 0.0)


class StSetup(NamedTuple):
    """Where ST is measured for this patient, and the leads that have an ST limit of their own."""

    points: Points = AUTOMATIC
    lead_limits_uv: Mapping[str, float] = {}


class PatientLimits:
    def __init__(self, defaults: AlarmSettings) -> None:
        self.defaults = defaults
        self._own: dict[str, float] = {}

    @property
    def in_force(self) -> AlarmSettings:
        return msgspec.structs.replace(self.defaults, **self._among(patient_limits()))

    @property
    def st_setup(self) -> StSetup:
        of_leads = {name.removeprefix(LEAD_LIMIT): uv for name, uv in self._own.items() if _is_of_lead(name)}
        return StSetup(Points(**self._among(POINT_BOUNDS)), of_leads)

    def set(self, limits: Mapping[str, float | None] | None, leads: Sequence[str]) -> None:
        """Set all of these limits, or refuse them all. A value of None puts a limit back to its default."""
        if not limits:
            raise Refused('it names no limit. Send "limits": {"st_uv": 150}, or null for a default')
        own = self._own | {_checked(name, value, leads): value for name, value in limits.items()}
        if sum(_is_of_lead(name) and value is not None for name, value in own.items()) > 2 * MAX_LEADS:
            raise Refused("too many leads have a limit of their own. Put some back with null")
        self._own = {name: float(value) for name, value in own.items() if value is not None}

    def event(self, bed: str, t: float) -> Limits:
        in_force = self.in_force
        limits = {name: getattr(in_force, name) for name in patient_limits()} | self._own
        return Limits(bed=bed, t=t, limits=limits, own=tuple(self._own))

    def _among(self, names: Mapping[str, object]) -> dict[str, float]:
        return {name: value for name, value in self._own.items() if name in names}


def _is_of_lead(name: str) -> bool:
    return name.startswith(LEAD_LIMIT)


def _checked(name: str, value: float | None, leads: Sequence[str]) -> str:
    """The key in its standard spelling. `leads` is empty until the first samples have come."""
    bounds, off = patient_limits() | POINT_BOUNDS, ""
    if _is_of_lead(name):
        lead = canonical(name.removeprefix(LEAD_LIMIT))
        if value is not None and leads and lead not in leads:
            raise Refused(f"there is no lead {lead[:40]!r}. The leads are {', '.join(leads)}")
        name, (low, high), off = LEAD_LIMIT + lead, bounds["st_uv"], ", or 0 for off"
    elif name in bounds:
        low, high = bounds[name]
    else:
        raise Refused(
            f"{name[:40]!r} is no limit of one patient. Those are {', '.join(bounds)} and {LEAD_LIMIT}LEAD"
        )
    if value is not None and not low <= value <= high and not (off and value == 0):
        raise Refused(f"{name} must be from {low:g} to {high:g}{off}, not {value:g}")
    return name
