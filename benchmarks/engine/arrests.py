"""`check_patient`, technical alarms and QRS detection on real arrests, real artefact and long records.

Every other patient of each database is in half A, on which the rules were fitted.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks import records, runs
from benchmarks.dsp.beats import count_beats
from sinks.events import Alarm, Event

DATABASES = ("cudb", "vfdb", "icu", "svdb", "mitdb")
SAME_PATIENT = {"202": "201"}
FIBRILLATION = ("(VF", "(VFIB", "(VFL")
ARREST_RHYTHMS = (*FIBRILLATION, "(ASYS")
LEAST_ARREST_S = 15
BEDSIDE_ALARM_S = 300

Span = tuple[float, float]


def arrests(record: Path, duration_s: float, rhythms: tuple[str, ...] = ARREST_RHYTHMS) -> list[Span]:
    """Annotated fibrillation, flutter and asystole. One that follows another directly is the same arrest."""
    import wfdb

    marks, spans = wfdb.rdann(str(record), "atr"), []
    bracketed = "[" in marks.symbol
    start = None
    for t, symbol, note in zip(marks.sample / marks.fs, marks.symbol, marks.aux_note, strict=True):
        if symbol == "[" or note.strip("\0") in rhythms:
            start = t if start is None else start
        elif start is not None and symbol == ("]" if bracketed else "+"):
            spans.append((start, t))
            start = None
    spans += [] if start is None else [(start, duration_s)]
    return [(start, end) for start, end in spans if end - start >= LEAST_ARREST_S]


def sounding(events: list[Event]) -> list[tuple[Alarm, float]]:
    """Each alarm's first event, and when its cause ended."""
    first: dict[str, Alarm] = {}
    ends: dict[str, float] = {}
    for event in events:
        if isinstance(event, Alarm):
            first.setdefault(event.id, event)
            if event.latched or event.state == "cleared":
                ends.setdefault(event.id, event.t)
    return [(alarm, ends.get(alarm.id, np.inf)) for alarm in first.values()]


def red_spans(events: list[Event]) -> list[Span]:
    return [(alarm.t, end) for alarm, end in sounding(events) if alarm.kind == "check_patient"]


def delay_s(red: list[Span], onset: float) -> float:
    """0 if it was sounding already, as after a tachycardia. An alarm that is merely latched doesn't count."""
    return min((max(start - onset, 0) for start, end in red if end > onset), default=np.inf)


def longest_silent_blindness_s(events: list[Event], duration_s: float) -> float:
    """The longest time with neither a new d_w nor a technical alarm."""
    covered = [(alarm.t, end) for alarm, end in sounding(events) if alarm.technical]
    covered += [(window.t, window.t) for window in runs.windows(events) if window.d_w_ms is not None]
    reached = longest = 0.0
    for start, end in sorted([*covered, (duration_s, duration_s)]):
        reached, longest = max(reached, end), max(longest, start - reached)
    return longest


def score(record: Path) -> dict[str, list[float]]:
    ecg, database = runs.Ecg.load(record), record.parent.name
    events = ecg.events()
    red, header = red_spans(events), record.with_suffix(".hea").read_text()
    technical = sum(alarm.technical for alarm, _ in sounding(events))
    found = {"blind": [longest_silent_blindness_s(events, ecg.duration_s)]}
    if database in ("cudb", "vfdb"):
        spans = arrests(record, ecg.duration_s)
        found["delay"] = [delay_s(red, start) for start, _ in spans]
        found["midway"] = [any(start < stop < end for _, stop in red) for start, end in spans]
        fibrillation = arrests(record, ecg.duration_s, FIBRILLATION)
        inside = [w for w in runs.windows(events) if any(a <= w.start and w.t <= b for a, b in fibrillation)]
        found["ordinary"] = [window.hr_bpm is not None and window.hr_bpm < 150 for window in inside]
    elif database != "icu" or "False alarm" in header:
        found[f"{database} hours"] = [ecg.duration_s / 3600]
        found |= {f"{database} red": [len(red)], f"{database} technical": [technical]}
        found[f"{database} qrs"] = [len(runs.episodes(events, "qrs_change"))]
    elif "Asystole" in header or "Flutter_Fib" in header:
        # The arrest began within the 10 s before the bedside alarm.
        found["bedside"] = [delay_s(red, BEDSIDE_ALARM_S - 10) - 10]
    if database in ("svdb", "mitdb"):
        counts = count_beats(record, runs.column(runs.beats(events), "t"))
        found |= {f"{database} {name}": [count] for name, count in counts.items()}
    return found


def show(title: str, scores: dict[Path, dict[str, list[float]]]) -> None:
    def every(key: str) -> list[float]:
        return [value for found in scores.values() for value in found.get(key, [])]

    def naming(key: str, over: float) -> str:
        return " ".join(record.name for record, found in scores.items() if max(found.get(key) or [0]) > over)

    print(f"\n{title}: {len(scores)} records")
    if delays := every("delay"):
        soon, late = (sum(delay <= limit for delay in delays) for limit in (10, 30))
        print(f"  {len(delays)} arrests: {soon} within 10 s, {late} within 30 s", naming("delay", 10))
        new = [delay for delay in delays if delay]
        print(
            f"    {len(delays) - len(new)} sounding already; the rest after a median {np.median(new):.1f} s"
        )
        print(f"    the alarm ends midway in {sum(every('midway'))}", naming("midway", 0))
        ordinary = every("ordinary")
        print(
            f"  a rate below 150 in {sum(ordinary)} of {len(ordinary)} windows of fibrillation",
            naming("ordinary", 0),
        )
    if bedside := every("bedside"):
        print("  true arrests of icu, in s after the bedside alarm:", *(f"{s:.0f}" for s in sorted(bedside)))
    for database in DATABASES:
        n = Counter({name: sum(every(f"{database} {name}")) for name in ("hours", "red", "technical", "qrs")})
        if hours := n["hours"]:
            print(
                f"  {'icu, false alarms' if database == 'icu' else database}, {hours:.1f} h: check_patient "
                f"{n['red']} ({n['red'] / hours:.2f} an hour), technical {n['technical'] / hours:.2f} an hour"
                f", qrs_change {n['qrs'] / hours:.2f} an hour"
            )
        beats, found, extra = (sum(every(f"{database} {name}")) for name in ("beats", "found", "extra"))
        if beats:
            print(f"    QRS sensitivity {found / beats:.2%}, predictivity {found / (found + extra):.2%}")
    print(f"  longest without d_w or a technical alarm: {max(every('blind')):.1f} s", naming("blind", 30))


def half_a(database: str) -> list[Path]:
    found = records.find(f"{database}/*")
    names = [record.name for record in found[::2]]
    return [record for record in found if SAME_PATIENT.get(record.name, record.name) in names]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("databases", nargs="*", default=DATABASES, help=f"some of {', '.join(DATABASES)}")
    databases = parser.parse_args().databases
    found = [record for database in databases for record in records.find(f"{database}/*")]
    if not found:
        raise SystemExit(f"TPEWATCH_DATA holds no record of {', '.join(databases)}.")
    scores = dict(zip(found, runs.each(score, found), strict=True))
    fitted = {record for database in databases for record in half_a(database)}
    show("Half B", {record: each for record, each in scores.items() if record not in fitted})
    show("All", scores)


if __name__ == "__main__":
    main()
