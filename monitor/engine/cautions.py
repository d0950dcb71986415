"""The standing cautions of a window: what limits its numbers, without being an alarm."""

from collections.abc import Mapping

from monitor.engine.alarms.deviation import deviated_uv
from monitor.engine.learned import Learned
from monitor.engine.reference.result import WindowResult
from monitor.settings import Settings
from sinks import words


def cautions(
    result: WindowResult, settings: Settings, lead_limits_uv: Mapping[str, float], learned: Learned
) -> dict[str, str]:
    """Each caution's sentence, by its code."""
    stats, reference, conditions, leads = (
        result.stats,
        result.control.reference,
        result.conditions,
        result.control.leads,
    )
    deviated = deviated_uv(reference, leads, settings.alarms.st_uv, result.points) if reference else {}
    off = [name for name in leads if lead_limits_uv.get(name) == 0]
    holds = {
        "electrodes": conditions.swap,
        "irregular": conditions.irregular,
        "flutter": conditions.flutter_cycle,
        "wide_qrs": conditions.wide_qrs_ms,
        "unstable_baseline": stats.sigma_ms[0] > settings.analysis.unstable_sigma_ms,
        "no_control": reference and stats.missing,
        "separate_control": reference and reference.end < 0,
        "deviated_baseline": deviated,
        "st_only": learned.ischemia.rules.st_only,
        "st_off": off,
    }
    facts = {
        "baseline": "the new QRS pattern's baseline" if learned.patterns.current.widths_ms else "baseline",
        "swap": words.SWAPS.get(conditions.swap or ""),
        "qrs_ms": conditions.wide_qrs_ms,
        "sigma_ms": stats.sigma_ms[0],
        "levels": ", ".join(f"{name} {uv / 100:+.1f}" for name, uv in deviated.items()),
        "leads": words.lead_list(off),
    }
    return {code: words.CAUTIONS[code].format(**facts) for code, on in holds.items() if on}
