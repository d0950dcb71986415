"""The case as one self-contained, printable HTML page."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from sinks.files import open_private
from sinks.history import History
from sinks.history.alarms import Episode
from sinks.report import appendix, charts
from sinks.report.account import Account, Deviation, of_ischemia
from sinks.report.conclusion import blindness, conclude
from sinks.report.limits import steps
from sinks.report.pictures import pictures
from sinks.report.strips import EcgReader
from sinks.report.templates import environment
from sinks.report.times import Times, lasting
from sinks.report.trends import trend_charts
from sinks.report.unnamed import unnamed_deviations

__all__ = ["EcgReader", "render_report", "write_report"]


def write_report(
    history: History,
    path: Path | str,
    *,
    source: str,
    simulated: bool = False,
    st_limit_uv: float | None = None,
) -> None:
    """Writes the report. `source` names the recording or the stream."""
    page = render_report(history, source=source, simulated=simulated, st_limit_uv=st_limit_uv)
    with open_private(path) as file:
        file.write(page)


def render_report(
    history: History,
    *,
    source: str = "",
    simulated: bool = False,
    st_limit_uv: float | None = None,
    patient: str | None = None,
    start: datetime | None = None,
    limits: Mapping[str, float] | None = None,
    second_opinion: bool = False,
    ecg: EcgReader | None = None,
) -> str:
    """The report's HTML.

    `start` is the time of day at `t` = 0. `limits` are in force until the first `limits` event.
    A `second_opinion` is a new analysis of a stored case. `ecg` is asked for spans in rising order.
    """
    account = Account(history.start)
    for window in history.windows():
        account.add(window)
    times, alarms = Times(start), list(history.episodes.by_id.values())
    deviations = _deviations(history, account, alarms)
    limit_steps = steps(limits or ({"st_uv": st_limit_uv} if st_limit_uv else {}), history.limits)
    views, drawn, left_out = pictures(history, account, deviations, ecg)
    offset_s = 3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6 if start else 0
    inflations = history.procedure.occlusions
    return (
        environment()
        .get_template("report.html")
        .render(
            history=history,
            source=source,
            simulated=simulated,
            patient=patient,
            second_opinion=second_opinion,
            at=times,
            lasting=lasting,
            account=account,
            statements=conclude(account, deviations, alarms, inflations, history.t, times),
            blindness=blindness(account, history.t, times),
            deviations=deviations,
            alarms=alarms,
            peaks={alarm.worst.id: each.text for each in deviations for alarm in each.alarms},
            limits=limit_steps,
            panels=views,
            strips=drawn,
            strips_left_out=left_out,
            has_ecg=ecg is not None,
            trends=trend_charts(history, limit_steps, offset_s),
            moments=appendix.moments(history, account.largest_d_w),
            markers=appendix.markers(history),
            charts=charts,
        )
    )


def _deviations(history: History, account: Account, alarms: list[Episode]) -> list[Deviation]:
    named = account.deviations(alarms)
    told = {alarm.worst.id for each in named for alarm in each.alarms}
    rest = [alarm for alarm in of_ischemia(alarms) if alarm.worst.id not in told]
    return sorted(named + unnamed_deviations(rest, history.windows()), key=lambda each: each.start)
