"""Episodes for alarms that no `finding` names, as in the cases of the first release."""

import math
from collections.abc import Iterable, Sequence

from sinks.events import Window
from sinks.history.alarms import Episode
from sinks.report.account import Deviation, d_w_size_ms, microvolts, st_size_uv

_BEFORE_ALARM_S = 30.0
_WORTH_NAMING_UV = 50.0
_NO_WALL = ("aVR", "X", "Y", "Z")


def unnamed_deviations(alarms: Sequence[Episode], windows: Iterable[Window]) -> list[Deviation]:
    """Alarms that overlap make one episode, which is told by its largest stored window."""
    found: list[Deviation] = []
    for alarm in alarms:
        if not found or alarm.start > _end(found[-1]):
            found.append(Deviation(alarm.start, alarm.start, alarm.start, "Change from the baseline"))
        last = found[-1]
        last.end = None if last.end is None or alarm.end is None else max(last.end, alarm.end)
        last.alarms.append(alarm)
    largest = [-math.inf] * len(found)
    for window in windows if found else ():
        for place, each in enumerate(found):
            if each.start - _BEFORE_ALARM_S <= window.t <= _end(each):
                by_st = any(alarm.worst.kind == "st" for alarm in each.alarms)
                if (size := st_size_uv(window) if by_st else d_w_size_ms(window)) > max(largest[place], 0):
                    largest[place] = size
                    _describe(each, window, by_st)
                lead = window.leads.get(each.leads[0]) if each.leads else None
                if each.peak_uv and lead and lead.st_change_uv is not None:
                    each.resolution_pct = 100 * min(1 - lead.st_change_uv / each.peak_uv, 1)
    return found


def _describe(episode: Deviation, window: Window, by_st: bool) -> None:
    every = {name: uv for name, lead in window.leads.items() if (uv := lead.st_change_uv) is not None}
    changes = {name: uv for name, uv in every.items() if name not in _NO_WALL} or every
    parts, leads = [] if by_st else [f"T-wave change, d_w {d_w_size_ms(window):.1f} ms"], []
    for word, sign in ("elevation", 1), ("depression", -1):
        size_uv, name = max(((sign * uv, name) for name, uv in changes.items()), default=(0.0, ""))
        if size_uv >= _WORTH_NAMING_UV:
            parts.append(f"ST {word}, {size_uv / 100:.1f} mm ({microvolts(changes[name])}) in {name}")
            leads.append(name)
    episode.peak_t, episode.leads = window.t, tuple(leads)
    episode.text = "; ".join(parts) or episode.text
    episode.peak_uv = changes[leads[0]] if by_st and leads else None


def _end(episode: Deviation) -> float:
    return math.inf if episode.end is None else episode.end
