"""Holds what the service said and stored in the chaos benchmark against what was done to it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from monitor.case.folder import find_case
from monitor.case.store import Case
from monitor.engine import inputs
from monitor.offline import analyze
from monitor.settings import Settings
from simulators.faults import Fault
from simulators.recordings import Recording
from sinks.events import Alarm

NO_DATA_S, FLOW_S = 3.0, 5.0
BLIND_S = 30.0  # without a d_w and without an alarm
SILENCING = ("missing", "restart", "kill", "broker")
NEW_STREAM = ("restart", "kill", "rate", "leads")
# The alarms and refusals that tell of each fault.
SIGNS = {
    "missing": {"missing"},
    "restart": {"restart"},
    "kill": {"restart"},
    "broker": {"broker"},
    "nan": {"nan"},
    "flat": {"lead_off"},
    "rate": {"source_changed"},
    "leads": {"source_changed"},
    "second_sender": {"two_senders"},
    "duplicate": {"repeated"},
    "late": {"late"},
    "malformed": {"malformed"},
}


@dataclass
class Bed:
    """One patient. Events and refusals bear their Unix time; `epoch` is that of the recording's start."""

    name: str
    recording: Recording
    faults: list[Fault]
    epoch: float = 0.0
    received: int | None = None  # by the service's own count
    returned_s: dict[Fault, float] = field(default_factory=dict)  # when what was killed was back
    events: list[tuple[float, dict[str, Any]]] = field(default_factory=list)
    refusals: list[tuple[float, str]] = field(default_factory=list)

    def end_s(self, fault: Fault) -> float:
        return self.returned_s.get(fault, fault.start_s + fault.duration_s)

    def said(self, kind: str) -> list[tuple[float, dict[str, Any]]]:
        """The events of a type while the recording played, on its clock."""
        timed = [(when - self.epoch, event) for when, event in self.events if event["type"] == kind]
        return [(when, event) for when, event in timed if when < self.recording.duration_s]


def delays_s(bed: Bed) -> Iterator[tuple[float, float]]:
    """For each long silence: from its start to `no_data`, and from the source's return to its clearing."""
    alarms = [(when, alarm["state"]) for when, alarm in bed.said("alarm") if alarm["kind"] == "no_data"]
    for fault in bed.faults:
        if fault.kind in SILENCING and fault.duration_s > NO_DATA_S:
            since = [(when, state) for when, state in alarms if when > fault.start_s]
            raised = next((when for when, state in since if state == "raised"), np.inf)
            cleared = next((when for when, state in since if state == "cleared" and when > raised), np.inf)
            yield raised - fault.start_s, cleared - bed.end_s(fault)


def untold(bed: Bed) -> list[Fault]:
    signs = [(when - bed.epoch, kind) for when, kind in bed.refusals]
    signs += [(when, alarm["kind"]) for when, alarm in bed.said("alarm") if alarm["state"] == "raised"]
    return [
        fault
        for fault in bed.faults
        if not any(
            k in SIGNS[fault.kind] and fault.start_s <= t <= bed.end_s(fault) + FLOW_S for t, k in signs
        )
    ]


def longest_blind_s(bed: Bed, after_s: float) -> float:
    """The longest spell with no new d_w and no technical alarm."""
    standing: set[str] = set()
    since, longest = after_s, 0.0
    measured = [(when, window) for when, window in bed.said("window") if window["d_w_ms"] is not None]
    technical = [(when, alarm) for when, alarm in bed.said("alarm") if alarm["technical"]]
    for when, event in [
        *sorted(measured + technical, key=lambda pair: pair[0]),
        (bed.recording.duration_s, {}),
    ]:
        if not standing:
            longest = max(longest, when - since)
        since = max(since, when)
        if event.get("type") == "alarm":
            (standing.discard if event["state"] == "cleared" else standing.add)(event["id"])
    return longest


def standing_at_the_end(bed: Bed) -> list[str]:
    last = {alarm["id"]: alarm for _, alarm in bed.said("alarm")}
    return [alarm["kind"] for alarm in last.values() if alarm["state"] != "cleared"]


def physiological(bed: Bed) -> list[tuple[str, float]]:
    alarms = {
        a["id"]: (a["kind"], round(when)) for when, a in reversed(bed.said("alarm")) if not a["technical"]
    }
    return list(alarms.values())


def physiological_without_faults(bed: Bed) -> int:
    events = analyze(bed.recording, Settings())
    return len({event.id for event in events if isinstance(event, Alarm) and not event.technical})


def stored(bed: Bed, folder: Path) -> tuple[Ints, Floats, int, int]:
    """The recording's rows that are in the case, their signal times, and the counts of all and alien rows."""
    sent = bed.recording.array()
    order = np.argsort(sent[:, 0])
    values, rows, times = sent[order, 0], [], []
    t, fs, total, alien = 0.0, 1.0, 0, 0
    path = find_case(folder / "cases" / bed.name)
    assert path, f"{bed.name} has no case"
    with Case(path) as case:
        for item in case.inputs():
            if isinstance(item, inputs.Format):
                fs = item.fs
            elif isinstance(item, inputs.Gap):
                t += item.n_samples / fs
            elif isinstance(item, np.ndarray):
                row = order[np.searchsorted(values, item[:, 0]).clip(max=len(values) - 1)]
                known = (sent[row, : item.shape[1]] == item).all(axis=1)
                rows.append(row[known])
                times.append(t + np.flatnonzero(known) / fs)
                alien += int((~known & np.nan_to_num(item).any(axis=1)).sum())  # NaN and flat were injected
                t, total = t + len(item) / fs, total + len(item)
    return np.concatenate(rows), np.concatenate(times), total, alien


def excused(bed: Bed) -> Bools:
    """The rows that a fault kept from being sent, or from having anyone to be sent to."""
    fs = bed.recording.fs
    rows = np.zeros(bed.recording.n_samples, bool)
    for fault in bed.faults:
        start_s, end_s = fault.start_s - 1 / fs, bed.end_s(fault) + 1 / fs
        if fault.kind in ("kill", "broker") or (fault.kind in NEW_STREAM and "lsl" in bed.name):
            start_s, end_s = start_s - 0.5, end_s + FLOW_S
        elif fault.kind not in ("missing", "restart", "nan", "flat", "rate"):
            continue
        rows[round(start_s * fs) : round(end_s * fs) + 1] = True
    return rows


def shifts_s(bed: Bed, rows: Ints, times: Floats) -> tuple[float, float]:
    """The largest slip of signal time within a stream, and from one stream to the next."""
    true_s = rows / bed.recording.fs
    slips, seam = np.abs(np.diff(times - true_s)), np.zeros(len(rows) - 1, bool)
    for fault in bed.faults:
        if fault.kind in NEW_STREAM:
            for edge_s in (fault.start_s, bed.end_s(fault)):
                seam |= (true_s[:-1] < edge_s + 0.01) & (true_s[1:] > edge_s - 0.01)
    return float(slips[~seam].max()), float(slips[seam].max(initial=0))


def audit(bed: Bed, folder: Path) -> dict[str, Any]:
    rows, times, total, alien = stored(bed, folder)
    absent = ~excused(bed)
    absent[rows] = False
    for start, stop in np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2):
        fs = bed.recording.fs
        print(f"{bed.name}: {start / fs:.2f} to {stop / fs:.2f} s is not in the case")
    delays = np.array(list(delays_s(bed))).reshape(-1, 2)
    first_s = min(fault.start_s for fault in bed.faults)
    windows = [window["d_w_ms"] is not None for when, window in bed.said("window") if when > first_s]
    assert bed.received is not None, "the metrics give no count of samples"
    return {
        "silences": len(delays),
        "no_data_s": delays[:, 0].max(initial=0),
        "flow_s": delays[:, 1].max(initial=0),
        "untold": len(untold(bed)),
        "false": len(physiological(bed)),
        "false_clean": physiological_without_faults(bed),
        "blind_s": longest_blind_s(bed, first_s),
        "d_w_pct": 100 * np.mean(windows),
        "standing": len(standing_at_the_end(bed)),
        "unstored": bed.received - total,
        "absent": int(absent.sum()),
        "alien": alien + len(rows) - len(np.unique(rows)),
        **dict(zip(("slip_s", "seam_s"), shifts_s(bed, rows, times), strict=True)),
    }


# Each line's key, text, how beds add up, and limit.
LINES = [
    ("silences", "silences over 3 s", sum, None),
    ("no_data_s", "slowest no_data, s", max, NO_DATA_S),
    ("flow_s", "slowest flow after the source's return, s", max, FLOW_S),
    ("untold", "faults with no alarm and no logged refusal", sum, 0),
    ("false", "physiological alarms", sum, 0),
    ("false_clean", "  on the same ECG without faults", sum, None),
    ("blind_s", "longest spell with no d_w and no alarm, s", max, BLIND_S),
    ("d_w_pct", "windows with a d_w among the faults, %", np.mean, None),
    ("standing", "alarms still standing at the end", sum, 0),
    ("unstored", "samples received but not in the case", lambda counts: sum(map(abs, counts)), 0),
    ("absent", "samples sent outside an outage, not in the case", sum, 0),
    ("alien", "samples in the case twice, altered or a rival's", sum, 0),
    ("slip_s", "largest slip of signal time within a stream, s", max, 0),
    ("seam_s", "largest error in a restart's outage, s", max, None),
]


def report(beds: list[Bed], folder: Path, *, crashes: int) -> bool:
    """Print the table, and say whether every limit held."""
    audits = {bed.name: audit(bed, folder) for bed in beds}
    distinct = {(f, "" if f.kind == "broker" else bed.name) for bed in beds for f in bed.faults}
    print(", ".join(f"{n} {kind}" for kind, n in Counter(f.kind for f, _ in distinct).most_common()))
    print(f"\n{'':50}{'MQTT':>8}{'LSL':>8}{'limit':>8}")
    passed = not crashes
    for key, text, total, limit in LINES:
        figures = [
            round(total([a[key] for name, a in audits.items() if way in name]), 4) for way in ("mqtt", "lsl")
        ]
        missed = limit is not None and max(figures) > limit
        passed &= not missed
        cells = "".join(f"{round(figure, 2):8g}" for figure in figures) + (
            "" if limit is None else f"{limit:8g}"
        )
        print(f"{text:50}{cells}{'  MISSED' if missed else ''}")
        if missed:
            print(
                "    ",
                {name: round(float(a[key]), 4) for name, a in audits.items() if abs(a[key]) > limit + 1e-4},
            )
    print(f"{'services that crashed or logged a traceback':50}{crashes:16}{0:8}")
    for bed in beds:
        if findings := [*physiological(bed), *untold(bed), *standing_at_the_end(bed)]:
            print(f"{bed.name} ({bed.recording.name}): {findings}")
    return passed
