"""What a screen shows of one window, now or at a past moment."""

from typing import Any

from sinks import words
from sinks.dashboard.banner import Headline
from sinks.events import Limits, Window
from sinks.history import History

STRIP_S = 10.0
KEEP_LEAD_SHARE = 0.8  # of the largest change: two close leads must not take turns on the screen


def numbers(window: Window, *, settled: bool) -> dict[str, Any]:
    """`settled` is whether R_d, if it is a fit, goes through enough windows to be believed."""
    return {
        "r_d": window.r_d,
        "provisional": window.r_d_kind == "fit" and not settled,
        "d_w_ms": window.d_w_ms,
        "hr_bpm": window.hr_bpm,
        "st": _st(window),
        "finding": window.finding,
        "resolution_pct": window.resolution_pct,
        "cautions": cautions(window),
    }


def cautions(window: Window | None) -> list[str]:
    """What limits the window's numbers, without being an alarm."""
    if not window:
        return []
    found = []
    for quality in ("noisy", "off"):
        if names := [name for name, lead in window.leads.items() if lead.quality == quality]:
            found.append(f"{quality.capitalize()}: {', '.join(names)}")
    return [f"⚠ {text}" for text in (*found, *window.warnings)]


def limits(in_force: Limits | None) -> dict[str, Any]:
    values, own = (in_force.limits, in_force.own) if in_force else ({}, ())
    return {"values": values, "own": own, "line": words.limits_line(values)}


def moment(history: History, t: float) -> dict[str, Any]:
    """All that is known of the window nearest to `t` whose beats were kept, with the limits of then."""
    complexes = history.complexes_near(t)
    window, waves = history.moment(complexes.t if complexes else t)
    shown_t = window.t if window else t
    at = history.journal.timeline(shown_t)
    facts = [f"At {at}", *([window.phase] if window else [])]
    facts += (
        [f"{window.resolution_pct:.0f} % resolved"] if window and window.resolution_pct is not None else []
    )
    title = (
        window.finding.text
        if window and window.finding
        else f"No {'finding' if window else 'result'} at this moment"
    )
    return {
        "t": t,
        "at": at,
        "banner": Headline("quiet", title, facts),
        "window": window,
        "waves": waves,
        "complexes": complexes,
        "numbers": window and numbers(window, settled=history.trends.settled_at(window.t)),
        "lead": window and most_changed(window, None),
        "limits": limits(history.journal.limits_at(shown_t)),
    }


def most_changed(window: Window, shown: str | None) -> str | None:
    """The lead to trace. The lead that is `shown` stays until another has clearly changed more."""
    finding = window.finding
    usable = [name for name, lead in window.leads.items() if lead.quality != "off"]
    if finding and (leader := finding.lead or next(iter(finding.leads), None)):
        if shown not in finding.leads or shown not in usable or leader not in usable:
            return leader
        field = "t_change_uv" if finding.kind == "t_wave" else "st_change_uv"
        ours, best = (abs(getattr(window.leads[name], field) or 0) for name in (shown, leader))
        return shown if ours >= KEEP_LEAD_SHARE * best else leader
    return next((name for name in (shown, "II", *usable) if name in usable), shown)


def _st(window: Window) -> dict[str, Any] | None:
    """The ST numbers of the finding's lead, or else of the lead that has changed or deviates most."""
    measured = {name: lead for name, lead in window.leads.items() if lead.st_uv is not None}
    if not measured:
        return None
    name = max(
        measured, key=lambda each: (abs(measured[each].st_change_uv or 0), abs(measured[each].st_uv or 0))
    )
    if window.finding and window.finding.lead in measured:
        name = window.finding.lead
    return {"lead": name, "st_uv": measured[name].st_uv, "change_uv": measured[name].st_change_uv}
