"""The alarm limits of a case over time, and in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sinks.events import Limits

_WORDS = {
    "st_uv": "ST change {mm:.1f} mm ({value:g} µV)",
    "st_persistence_s": "ST held for {value:g} s",
    "sigmas": "d_w {value:g} σ above rest",
    "sigma_floor_ms": "σ at least {value:g} ms",
    "persistence_s": "d_w held for {value:g} s",
    "asystole_s": "no QRS for {value:g} s",
    "fast_bpm": "rate above {value:g} a minute",
}


@dataclass(frozen=True)
class LimitStep:
    """The limits from `t` on. `words` name those that are new then."""

    t: float
    limits: Mapping[str, float]
    words: str


def steps(first: Mapping[str, float], events: Sequence[Limits]) -> list[LimitStep]:
    """`first` hold until the first event. An event that changes nothing is no step."""
    found: list[LimitStep] = []
    if first and not (events and events[0].t <= 0):
        events = [Limits(bed="", t=0.0, limits={k: v for k, v in first.items() if k in _WORDS}), *events]
    for event in events:
        if found and found[-1].t == event.t:
            found.pop()
        before = found[-1].limits if found else {}
        words = [
            _WORDS[name].format(value=value, mm=value / 100) + " for this patient" * (name in event.own)
            for name in _WORDS
            if (value := event.limits.get(name)) is not None and value != before.get(name)
        ]
        if words:
            found.append(LimitStep(event.t, event.limits, "; ".join(words)))
    return found
