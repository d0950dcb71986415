"""The layout of PhysioNet's STAFF III database: its record names and its spreadsheet of patients."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dsp.leads import CHEST
from simulators.recordings import RecordingError

SHEET = "STAFF-III-Database-Annotations.xlsx"
LEADS = (*CHEST, "I", "II", "III")
REVERSED = (1, 4, 5, 6, 89)  # the patients whom the sheet flags for reversed leads or signs

_ARTERIES = {"LM": r"left main|\blm\b", "LAD": r"\blad|diag", "LCX": r"circ|\bl?cx", "RCA": r"\brca"}
_HEADER_ROW = 10
# Baseline in the ward, two baselines in the cath lab, then the first inflation.
_COLUMNS = ("#", "Age", "Sex", "BR", "BC1", "BC2", "BI1", "BI1:Occluded artery", "BI1:D0;D1;D2")


@dataclass(frozen=True)
class Row:
    """A patient's first inflation. Records are named as in the sheet (`7c`); "" is an empty cell."""

    patient: int
    control: str
    inflation: str
    artery: str
    timing: str  # seconds before, of and after the inflation, as `30;240;60`
    earlier_controls: tuple[str, ...] = ()  # the later first

    def inflation_s(self) -> tuple[float, float] | None:
        """When the balloon went up and down, if the sheet says."""
        match = re.match(r"\s*(\d+\.?\d*)\s*;\s*(\d+\.?\d*)", self.timing)
        return (float(match[1]), float(match[1]) + float(match[2])) if match else None


def main_artery(site: str) -> str | None:
    """`prox mid LAD` is LAD. An unknown site stays as it is."""
    named = (artery for artery, pattern in _ARTERIES.items() if re.search(pattern, site, re.IGNORECASE))
    return next(named, site or None)


def record_path(folder: Path, name: str) -> Path:
    """`7c` is `data/007c`."""
    return folder / "data" / name.lower().replace(" ", "").zfill(4)


def read_sheet(folder: Path) -> list[Row]:
    """Each patient who has any record. The control is the last baseline: in the cath lab, if there is one."""
    import openpyxl

    try:
        sheet = openpyxl.load_workbook(folder / SHEET, data_only=True).worksheets[0]
    except Exception as error:  # from the zip, the XML or openpyxl itself
        raise RecordingError(f"Cannot read {folder / SHEET} ({error}). Download it again.") from error
    rows = []
    for values in sheet.iter_rows(max_col=len(_COLUMNS), values_only=True):
        number, _, _, *baselines, inflation, artery, timing = (
            "" if v is None else str(v).strip() for v in values
        )
        control, *earlier = [name for name in reversed(baselines) if _is_record(name)] or [""]
        if number.isdecimal() and (control or _is_record(inflation)):
            inflation = inflation if _is_record(inflation) else ""
            rows.append(Row(int(number), control, inflation, artery, timing, tuple(earlier)))
    return rows


def write_sheet(rows: Sequence[Row], folder: Path) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    sheet["A1"] = "Simulated patients in the layout of STAFF III. These are not its recordings."
    for column, title in enumerate(_COLUMNS, 1):
        sheet.cell(_HEADER_ROW, column, title)
    for row in rows:
        baselines = [*reversed(row.earlier_controls or [None]), row.control, None][:3]
        sheet.append([row.patient, None, None, *baselines, row.inflation, row.artery, row.timing])
    book.save(folder / SHEET)


def _is_record(cell: str) -> bool:
    return bool(re.fullmatch(r"\d+ ?[a-zA-Z]", cell))
