"""Which moments of a case the report draws, and their ECG."""

from dataclasses import replace

from sinks.events import Episode
from sinks.history import History
from sinks.report import beats, strips
from sinks.report.account import Account
from sinks.report.beats import View
from sinks.report.paper import Sheet
from sinks.report.strips import EcgReader, EcgStrip

_INTO_WINDOW_S = 6.0  # its middle


def pictures(
    history: History, account: Account, ecg: EcgReader | None
) -> tuple[list[tuple[View, Sheet]], list[tuple[EcgStrip, Sheet | None]], int]:
    """The first page's panels, the strips, and how many strips are left out."""
    largest = history.journal.largest_episode()
    views = _views(history, account, largest)
    chosen, left_out = strips.choose(history, largest) if ecg else ([], 0)
    bare = [
        view.window.start + _INTO_WINDOW_S if view.window and not view.complexes else None for view in views
    ]
    starts = {t for t in bare if t is not None} | {strip.start for strip in chosen}
    read = {t: strips.excerpt(ecg, t) for t in sorted(starts)} if ecg else {}
    views = [
        view if t is None else replace(view, ecg=read.get(t)) for view, t in zip(views, bare, strict=True)
    ]
    shown = account.leads and any(view.complexes or view.ecg for view in views)
    return (
        beats.panels(account.leads, views) if shown else [],
        [(strip, strips.draw(strip, found) if (found := read[strip.start]) else None) for strip in chosen],
        left_out,
    )


def _views(history: History, account: Account, episode: Episode | None) -> list[View]:
    peak = (history.moment(episode.peak_t)[0] if episode else None) or account.largest_st
    if peak is None or (last := account.last_judged) is None:
        return []
    at_peak = history.complexes_near(peak.t)
    if at_peak and at_peak.baseline:
        baseline = View("Baseline", at_peak)
    else:
        since = max((t for t in history.journal.procedure.relearns if t < peak.t), default=0.0)
        rest = (w for w in history.windows() if w.start >= since and w.d_w_ms is not None)
        baseline = View("Baseline", window=next(rest, None))
    newest = history.complexes if history.complexes and history.complexes.t == last.t else None
    return [
        baseline,
        View("Peak" if episode else "Most ST change", at_peak, window=peak),
        View(
            "End" if last is account.last else "Last measured",
            newest or history.complexes_near(last.t),
            window=last,
        ),
    ]
