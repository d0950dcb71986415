"""A cohort's figures, beside the published ones: as rows for CSV and JSON, and as tables to read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from monitor.research.study.pairs import Skipped
from monitor.research.study.patient import THRESHOLDS, Outcome, Ratios
from sinks.tidy import Row

# Gómez et al. 2023, on 101 patients of STAFF III: the median, and the percentage above each threshold.
PUBLISHED: dict[str, tuple[float, tuple[float | None, ...]]] = {
    "R_d at the end of occlusion": (9.44, (94.1, 85.1, 64.4, 48.5)),
    "R_d in control": (1.00, (50.5, 12.9, 0, 0)),
    "R of ST": (12.0, (89.1, None, 67.3, 54.5)),
    "R of T_a": (7.7, (88.1, None, 61.4, 41.6)),
    "R of T_w": (3.0, (77.2, None, 37.6, 16.8)),
    "R of T_pe": (2.7, (81.2, None, 34.7, 13.9)),
}
_PUBLISHED_PATIENTS, _PUBLISHED_SIGMA = 101, "0.54 ms (0.018 to 2.085)"
RATIOS = ("r_d", "r_d_control", "r_st", "r_t_a", "r_t_w", "r_t_pe")
_PASSED = [f"passed_{threshold}_s" for threshold in THRESHOLDS]
COLUMNS = (
    "patient", "artery", "control", "inflation", "inflate_s", "deflate_s", *RATIOS, "sigma_ms", *_PASSED,
    "caught", "alarm_delay_s", "alarms_before", "control_alarms", "reversed_leads", "simulated", "reason",
    "notes",
)  # fmt: skip


class Listing(NamedTuple):
    """A table to read. A row's first cell is its name."""

    title: str
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Cohort:
    name: str
    listed: Sequence[Outcome | Skipped]

    @property
    def outcomes(self) -> list[Outcome]:
        return [each for each in self.listed if isinstance(each, Outcome)]

    def ratios(self, artery: str | None = None) -> list[Ratios]:
        return [each.ratios for each in self.outcomes if each.ratios and artery in (None, each.artery)]

    @property
    def arteries(self) -> list[str]:
        return sorted({each.artery for each in self.outcomes if each.artery})

    def figures(self) -> dict[str, Any]:
        """All that the tables say. What can't be computed is None."""
        ratios, outcomes = self.ratios(), self.outcomes
        published = [
            {
                "patients": _PUBLISHED_PATIENTS,
                "median": median,
                "above_pct": dict(zip(THRESHOLDS, shares, strict=True)),
            }
            for median, shares in PUBLISHED.values()
        ]
        return {
            "listed": len(self.listed),
            "measured": len(ratios),
            "simulated": sum(each.simulated for each in outcomes),
            "ratios": {
                name: _spread(each.values[index] for each in ratios) | {"published": published[index]}
                for index, name in enumerate(RATIOS)
            },
            "r_d_by_artery": {a: _spread(each.values[0] for each in self.ratios(a)) for a in self.arteries},
            "passed_s": {
                threshold: _quartiles(each.passed_s[index] for each in ratios)
                for index, threshold in enumerate(THRESHOLDS)
            },
            "alarm": {"all": _alarm(outcomes)}
            | {a: _alarm([each for each in outcomes if each.artery == a]) for a in self.arteries},
        }

    def tables(self) -> list[Listing]:
        figures, shares = self.figures(), ["patients", "median", *(f"> {t}" for t in THRESHOLDS)]
        beside = [
            row
            for name, ours in zip(PUBLISHED, figures["ratios"].values(), strict=True)
            for row in ([name, "here", *_shares(ours)], ["", "published", *_shares(ours["published"])])
        ]
        by_artery = [[name, *_shares(ours)] for name, ours in figures["r_d_by_artery"].items()]
        passed = [
            [
                f"R_d > {threshold}",
                str(of["patients"]),
                *(shown(of[k], ".0f", " s") for k in ("median", "q1", "q3")),
            ]
            for threshold, of in figures["passed_s"].items()
        ]
        alarm = [
            [
                name,
                f"{of['caught']} of {of['patients']}",
                shown(of["sensitivity_pct"], ".1f", " %"),
                shown(of["delay_s"]["median"], ".0f", " s"),
                f"{of['alarmed_before']} of {of['patients']}",
                f"{of['controls_alarming']} of {of['controls']}",
                shown(of["control_alarms_per_h"], ".1f"),
            ]
            for name, of in figures["alarm"].items()
        ]
        of_alarm = [
            "caught",
            "sensitivity",
            "median delay",
            "alarm before",
            "controls alarm",
            "alarms an hour",
        ]
        tables = [
            Listing("Beside the published table", ["", "", *shares], beside),
            Listing("R_d at the end of occlusion, by artery", ["", *shares], by_artery),
            Listing(
                "Time from the inflation to first pass", ["", "patients", "median", "25 %", "75 %"], passed
            ),
            Listing("The alarm, st or repolarization, without marks", ["", *of_alarm], alarm),
        ]
        return [table for table in tables if table.rows]

    def remarks(self) -> list[str]:
        lines = []
        if sigmas_ms := [each.sigma_ms for each in self.ratios()]:
            low, middle, high = np.percentile(sigmas_ms, [0, 50, 100])
            lines.append(
                f"Median σ: {middle:.2f} ms ({low:.3f} to {high:.3f}) here; {_PUBLISHED_SIGMA} published."
            )
        lines.append(
            f"Measured {len(sigmas_ms)} of {len(self.listed)} patients. "
            "Published: Gómez et al. 2023, on STAFF III."
        )
        if flagged := [each.patient for each in self.outcomes if each.reversed_leads]:
            lines.append(f"Reversed leads or signs, by the database's own sheet: {', '.join(flagged)}.")
        if simulated := sum(each.simulated for each in self.outcomes):
            lines.append(f"SIMULATED patients: {simulated}. They say nothing about real occlusions.")
        return lines


def row_of(each: Outcome | Skipped) -> Row:
    """A patient's `COLUMNS`."""
    row: Row = {name: getattr(each, name, None) for name in COLUMNS}
    if isinstance(each, Outcome):
        row["inflate_s"], row["deflate_s"] = each.inflation_s
        row["caught"] = each.alarm_delay_s is not None
        row["notes"] = " | ".join(filter(None, [each.fault, *each.notes])) or None
        if ratios := each.ratios:
            values = (*ratios.values, ratios.sigma_ms, *ratios.passed_s)
            row |= zip((*RATIOS, "sigma_ms", *_PASSED), values, strict=True)
    return row


def shown(value: float | None, form: str, unit: str = "") -> str:
    return "-" if value is None else f"{value:{form}}{unit}"


def _quartiles(values: Iterable[float | None]) -> dict[str, Any]:
    known = [value for value in values if value is not None]
    q1, median, q3 = np.percentile(known, [25, 50, 75]).tolist() if known else [None] * 3
    return {"patients": len(known), "median": median, "q1": q1, "q3": q3}


def _spread(values: Iterable[float | None]) -> dict[str, Any]:
    known = [value for value in values if value is not None]
    above = {t: 100 * sum(value > t for value in known) / len(known) if known else None for t in THRESHOLDS}
    return _quartiles(known) | {"above_pct": above}


def _shares(of: dict[str, Any]) -> list[str]:
    shares = [shown(share, ".1f", " %") for share in of["above_pct"].values()]
    return [str(of["patients"]), shown(of["median"], ".2f"), *shares]


def _alarm(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """Patients without an R_d count too, or the hard ones would drop out."""
    delay_s = _quartiles(each.alarm_delay_s for each in outcomes)
    controls = [each for each in outcomes if each.control_s]
    hours = sum(each.control_s for each in controls) / 3600
    return {
        "patients": len(outcomes),
        "caught": delay_s["patients"],
        "sensitivity_pct": 100 * delay_s["patients"] / len(outcomes) if outcomes else None,
        "delay_s": delay_s,
        "alarmed_before": sum(each.alarms_before > 0 for each in outcomes),
        "controls": len(controls),
        "controls_alarming": sum(each.control_alarms > 0 for each in controls),
        "control_alarms_per_h": sum(each.control_alarms for each in controls) / hours if hours else None,
    }
