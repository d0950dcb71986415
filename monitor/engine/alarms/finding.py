"""Names a change as a cardiologist would. An elevation names the wall, ahead of its reciprocal depression."""

from collections.abc import Sequence
from typing import Literal

from msgspec.structs import replace

from dsp.leads import FRANK, POSTERIOR, RIGHT, STANDARD
from monitor.engine.alarms.change import Change
from sinks import words
from sinks.events import Finding, Wall

LEAST_ST_UV = 50.0  # half a millimetre: less is not called elevation or depression
_WALLS: dict[Wall, tuple[str, ...]] = {
    "anterior": ("V1", "V2", "V3", "V4"),
    "inferior": ("II", "III", "aVF"),
    "lateral": ("I", "aVL", "V5", "V6"),
    "posterior": POSTERIOR,
    "right_ventricle": RIGHT,
}
_OF_TWELVE_LEADS: tuple[Wall, ...] = ("anterior", "inferior", "lateral")
CLINICAL_UV = 100.0
_LEAST_T_UV, _LEAST_TPE_MS = 20.0, 3.0


def find(change: Change, leads: Sequence[str]) -> Finding | None:
    """The finding of one window, or None if nothing could be measured."""
    st_uv, t_uv = (_named_leads(leads, values_uv.tolist()) for values_uv in (change.st_uv, change.t_uv))
    if not st_uv and not t_uv:
        return None
    finding = _largest(st_uv) if change.conditions.swap else _elevation(st_uv) or _depression(st_uv)
    return finding or _t_wave(t_uv, change.wider_ms)


def _named_leads(leads: Sequence[str], values_uv: Sequence[float]) -> dict[str, float]:
    """The measured leads, less aVR and the Frank leads where they only repeat the others."""
    known = {name: uv for name, uv in zip(leads, values_uv, strict=True) if uv == uv}
    others = {name: uv for name, uv in known.items() if name not in ("aVR", *FRANK)}
    return others if len(others.keys() & STANDARD) > 2 else known


def _shared_uv(st_uv: dict[str, float], sign: int) -> dict[Wall, float]:
    """For each wall that two leads face, how far the second of them has moved that way."""
    facing = {wall: [sign * st_uv[name] for name in names if name in st_uv] for wall, names in _WALLS.items()}
    return {wall: sorted(moved_uv)[-2] for wall, moved_uv in facing.items() if len(moved_uv) > 1}


def _elevation(st_uv: dict[str, float]) -> Finding | None:
    shared_uv = _shared_uv(st_uv, 1)
    if shared_uv:
        wall = max(shared_uv, key=shared_uv.__getitem__)
        lead = max((name for name in _WALLS[wall] if name in st_uv), key=st_uv.__getitem__)
        if st_uv[lead] >= LEAST_ST_UV and shared_uv[wall] >= LEAST_ST_UV / 2:
            return _st(st_uv, lead, wall)
    # No wall has two raised leads. A single raised lead is the finding, unless a depression is far larger.
    top_uv, lowest_uv = max(st_uv.values(), default=0.0), min(st_uv.values(), default=0.0)
    if top_uv >= max(LEAST_ST_UV, -lowest_uv if len(shared_uv) > 1 else min(-lowest_uv, CLINICAL_UV)):
        lead = max(st_uv, key=st_uv.__getitem__)
        return _st(st_uv, lead, "right_ventricle" if lead in RIGHT else None)  # V4R is often used alone
    return None


def _depression(st_uv: dict[str, float]) -> Finding | None:
    """A depression names no wall, except in V1–V4, where it may mirror the posterior wall."""
    if min(st_uv.values(), default=0.0) > -LEAST_ST_UV:
        return None
    lead, shared_uv = min(st_uv, key=st_uv.__getitem__), _shared_uv(st_uv, -1)
    in_view = shared_uv.keys() >= {*_OF_TWELVE_LEADS}
    posterior = in_view and lead in _WALLS["anterior"] and shared_uv["anterior"] == max(shared_uv.values())
    return _st(st_uv, lead, "posterior" if posterior else None)


def _largest(st_uv: dict[str, float]) -> Finding | None:
    """Names no wall, for swapped electrodes: a depression may then be another lead's elevation."""
    lead = max(st_uv, key=lambda name: abs(st_uv[name]), default=None)
    return _st(st_uv, lead, None) if lead and abs(st_uv[lead]) >= LEAST_ST_UV else None


def _st(st_uv: dict[str, float], lead: str, wall: Wall | None) -> Finding:
    size_uv = st_uv[lead]
    least_uv, sign = min(abs(size_uv) / 2, CLINICAL_UV), 1 if size_uv > 0 else -1
    leads = tuple(name for name, uv in st_uv.items() if sign * uv >= least_uv)
    mirror = tuple(name for name, uv in st_uv.items() if sign > 0 and -uv >= max(least_uv, LEAST_ST_UV))
    kind: Literal["elevation", "depression"] = "elevation" if sign > 0 else "depression"
    finding = Finding(
        kind=kind,
        wall=wall,
        leads=leads,
        text="",
        lead=lead,
        st_change_uv=round(size_uv, 1),
        reciprocal=mirror,
    )
    return replace(finding, text=words.st_text(finding))


def _t_wave(t_uv: dict[str, float], wider_ms: float) -> Finding:
    most = sorted(t_uv, key=lambda name: -abs(t_uv[name]))[:4]
    size_uv = t_uv[most[0]] if most else 0.0
    leads = tuple(name for name in t_uv if name in most and t_uv[name] * size_uv >= size_uv**2 / 2)
    text = words.t_wave_text(
        leads,
        size_uv if abs(size_uv) >= _LEAST_T_UV else None,
        wider_ms if abs(wider_ms) >= _LEAST_TPE_MS else None,
    )
    return Finding(kind="t_wave", wall=None, leads=leads, text=text)
