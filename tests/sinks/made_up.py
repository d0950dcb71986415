"""Events with known values, to put a display into any state.

Alarms have only the fields of release 0.1, so `sinks.older` completes them and makes their episodes.
"""

import numpy as np

from sinks.events import Alarm, Complexes, Finding, Indices, Inflation, Lead, Mark, MeanBeats, Waves, Window
from sinks.feed import Ecg, Status

BED = "lab-1"
LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
MARKUP = "<img src=x onerror=alert(1)>"


def status(t=0.0, bed=BED, **fields):
    usual = {"case": "one", "state": "live", "source": "a test", "st_limit_uv": 100.0}
    return Status(bed=bed, t=t, **usual | fields)


def window(t, d_w_ms=0.5, bed=BED, names=LEADS, **fields):
    """Every value follows from `d_w_ms`, and is largest in the eighth lead, V2."""
    size = d_w_ms or 0.0
    shares = {name: 1 / (1 + abs(place - 7)) for place, name in enumerate(names)}
    leads = {
        name: Lead(
            d_w_ms=size * share,
            r_d=2 * size * share,
            st_uv=20 + 30 * size * share,
            st_change_uv=30 * size * share,
            t_change_uv=40 * size * share,
        )
        for name, share in shares.items()
    }
    usual = {
        "phase": "control",
        "beats": 17,
        "used": 16,
        "hr_bpm": 68.0,
        "d_w_control_ms": d_w_ms,
        "r_d": None if d_w_ms is None else 2 * d_w_ms,
        "sigma_ms": 0.5,
        "sigma_source": "control",
        "leads": leads,
        "indices": Indices(st_uv=41.0, t_a_uv=612.0, t_w_ms=203.0, t_pe_ms=88.0, r_st=3.5),
        "markers": {"qtc_ms": 400 + size, "qtvi": None},
        "marker_reasons": {"qtvi": "the rate is unsteady"},
    }
    return Window(bed=bed, t=t, start=t - 15, seen=t + 2, d_w_ms=d_w_ms, **usual | fields)


def waves(t, mean_ms=100.0, bed=BED):
    fall = (300 * (1 + np.cos(np.linspace(0, np.pi, 48)))).tolist()
    gamma_ms = np.linspace(0, mean_ms, 48).tolist()
    return Waves(
        bed=bed, t=t, reference_uv=fall, reference_ms=90.0, mean_uv=fall, mean_ms=mean_ms, gamma_ms=gamma_ms
    )


def complexes(t, st_uv=0, bed=BED, names=LEADS):
    """A 1 mV R wave in every lead; in V2, all that follows it is raised by `st_uv`."""

    def beats(raised_uv):
        rows = {name: [0] * 50 + [1000] * 4 + [0] * 6 + [raised_uv * (name == "V2")] * 140 for name in names}
        return MeanBeats(leads_uv=rows, qrs_on_ms=-40, j_ms=40, st_ms=100, t_peak_ms=280, t_end_ms=360)

    return Complexes(bed=bed, t=t, fs=250.0, start_ms=-200.0, now=beats(st_uv), baseline=beats(0))


def finding(st_uv=300.0, peak_uv=420.0, peak_t=200.0, lead="V2", **fields):
    def text(uv):
        return f"Anterior ST elevation, {uv / 100:.1f} mm in {lead} (V1–V3); reciprocal III"

    usual = {"leads": ("V1", "V2", "V3"), "text": text(st_uv), "reciprocal": ("III",), "since": 110.0}
    sizes = {"st_change_uv": st_uv, "peak_t": peak_t, "peak_uv": peak_uv, "peak_text": text(peak_uv)}
    return Finding(kind="elevation", wall="anterior", lead=lead, **usual | sizes | fields)


def alarm(t, state="raised", priority="high", kind="repolarization", bed=BED, **fields):
    usual = {"id": kind, "message": "The T wave has widened.", "technical": priority == "low"}
    return Alarm(bed=bed, t=t, kind=kind, priority=priority, state=state, **usual | fields)


def mark(t, what, bed=BED):
    return Mark(bed=bed, t=t, what=what)


def ecg(t, rows_uv, leads=("I", "II"), fs=250.0, bed=BED):
    return Ecg(bed=bed, t=t, fs=fs, leads=leads, samples_uv=np.asarray(rows_uv).astype("<i2").tobytes())


def procedure(bed=BED, names=LEADS):
    """Control to 100 s, an inflation to 200 s in which d_w climbs to 10 ms, and recovery to 300 s."""
    events = []
    for t in map(float, range(15, 301, 5)):
        d_w_ms = max(0.5, 10 - abs(t - 200) / 10)
        inflated = {"phase": "inflation", "r_d_kind": "fit"} if t <= 200 else {"phase": "recovery"}
        events += [
            window(t, d_w_ms, bed, names, **(inflated if t > 100 else {})),
            waves(t, 90 + 2 * d_w_ms, bed),
        ]
    summary = {"r_d": 20.0, "d_w_max_ms": 10.0, "sigma_ms": 0.5, "passed_2_s": 15.0, "passed_5_s": 30.0}
    events += [
        mark(100.0, "inflate", bed),
        alarm(130.0, bed=bed, message=f"The T wave has widened in {names[-1]}."),
        mark(200.0, "deflate", bed),
        Inflation(bed=bed, t=200.0, start=100.0, leads_most_changed=names[-2:], **summary),
        alarm(280.0, "cleared", bed=bed),
    ]
    return sorted(events, key=lambda event: event.t)
