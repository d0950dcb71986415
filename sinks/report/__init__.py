"""The case as one self-contained, printable HTML page."""

from sinks import words
from sinks.history import History
from sinks.report import appendix, charts
from sinks.report.account import Account
from sinks.report.conclusion import blindness, conclude
from sinks.report.pictures import pictures
from sinks.report.strips import EcgReader
from sinks.report.templates import environment
from sinks.report.trends import trend_charts

__all__ = ["EcgReader", "render_report"]


def render_report(
    history: History,
    *,
    source: str = "",
    simulated: bool = False,
    patient: str | None = None,
    second_opinion: bool = False,
    ecg: EcgReader | None = None,
) -> str:
    """The report's HTML.

    A `second_opinion` is a new analysis of a stored case. `ecg` is asked for spans in rising order.
    """
    account, journal = Account(history.start, history.journal.procedure.undos), history.journal
    for window in history.windows():
        account.add(window)
    at = journal.timeline
    views, drawn, left_out = pictures(history, account, ecg)
    return (
        environment()
        .get_template("report.html")
        .render(
            history=history,
            journal=journal,
            procedure=journal.procedure,
            source=source,
            simulated=simulated,
            patient=patient,
            second_opinion=second_opinion,
            at=at,
            words=words,
            account=account,
            statements=conclude(account, journal, history.t, at),
            blindness=blindness(account, journal, history.t, at),
            lapses=account.lapses(journal, history.t),
            alarms=journal.alarms.all(),
            peaks=journal.peaks(),
            notes=journal.notes(),
            panels=views,
            strips=drawn,
            strips_left_out=left_out,
            has_ecg=ecg is not None,
            trends=trend_charts(history),
            moments=appendix.moments(history, account.largest_d_w),
            markers=appendix.markers(history),
            charts=charts,
        )
    )
