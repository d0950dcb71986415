"""The control and inflation pairs in a study's folder: from its manifest, or from STAFF III's spreadsheet."""

from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from simulators import staff
from simulators.recordings import RecordingError
from simulators.recordings.text.cells import encoding_of, split

MANIFEST = "manifest.csv"
_COLUMNS = ("patient", "control", "inflation", "inflate_s", "deflate_s", "artery")


@dataclass(frozen=True)
class Pair:
    """One patient. Without a control record, the start of the inflation record is the control."""

    patient: str
    controls: tuple[Path, ...]  # the best first
    inflation: Path
    inflation_s: tuple[float, float] | None = None  # overrides the record's own marks
    listed_s: tuple[float, float] | None = None  # stands in for marks that the record lacks
    artery: str | None = None
    reversed_leads: bool = False


@dataclass(frozen=True)
class Skipped:
    patient: str
    reason: str


def pairs_in(folder: Path) -> list[Pair | Skipped]:
    """Every patient who is listed. Raises `RecordingError` if there is no usable list."""
    if not folder.is_dir():
        raise RecordingError(f"{folder} is not a folder. Name the folder that holds the study.")
    # STAFF III's archive unpacks into a folder of its own, and wget keeps the site's four.
    sheets = [sheet for depth in range(5) for sheet in sorted(folder.glob("*/" * depth + staff.SHEET))]
    if (folder / MANIFEST).is_file():
        pairs = _from_manifest(folder / MANIFEST)
    elif sheets:
        pairs = [_from_staff(row, sheets[0].parent) for row in staff.read_sheet(sheets[0].parent)]
    else:
        raise RecordingError(
            f"{folder} has neither {MANIFEST} nor {staff.SHEET}. "
            f"Write a {MANIFEST} with the columns patient, control and inflation."
        )
    if not pairs:
        raise RecordingError(f"The study in {folder} lists no patients. Add a row for each.")
    return pairs


def _from_staff(row: staff.Row, folder: Path) -> Pair | Skipped:
    if not row.control or not row.inflation:
        return Skipped(str(row.patient), f"The sheet lists no {'inflation' if row.control else 'baseline'}.")
    return Pair(
        str(row.patient),
        tuple(staff.record_path(folder, name) for name in (row.control, *row.earlier_controls)),
        staff.record_path(folder, row.inflation),
        listed_s=row.inflation_s(),
        artery=staff.main_artery(row.artery),
        reversed_leads=row.patient in staff.REVERSED,
    )


def _from_manifest(path: Path) -> list[Pair | Skipped]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise RecordingError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from error
    lines = raw.decode(encoding_of(raw), "replace").splitlines()
    lines = [line for line in lines if line.strip(' \t,;"') and not line.startswith(("#", "sep="))]
    separator = max(",;\t", key=lines[0].count) if lines else ","
    header, *rows = ([cell.strip() for cell in row] for row in split(lines or [""], separator))
    names = [name.lower() for name in header]
    if "inflation" not in names:
        raise RecordingError(f"{path} must start with a header of these columns: {', '.join(_COLUMNS)}.")
    # Other columns are the user's own, but a near miss would silently drop a control or a mark.
    for name in set(names) - set(_COLUMNS):
        if meant := get_close_matches(name, set(_COLUMNS) - {*names, "artery"}, n=1):
            raise RecordingError(
                f"{path} has the column {name!r}. Rename it, to {meant[0]} if that is meant."
            )
    return [_from_row(dict(zip(names, row, strict=False)), n, path.parent) for n, row in enumerate(rows, 1)]


def _from_row(row: dict[str, str], number: int, folder: Path) -> Pair | Skipped:
    patient = row.get("patient") or str(number)
    control, inflation = (row.get(name, "").replace("\\", "/") for name in ("control", "inflation"))
    if not inflation:
        return Skipped(patient, "The manifest names no inflation record.")
    times = [row.get(name, "") for name in ("inflate_s", "deflate_s")]
    inflation_s = None
    if any(times):
        try:
            inflation_s = float(times[0].replace(",", ".")), float(times[1].replace(",", "."))
        except ValueError:
            return Skipped(patient, f"inflate_s and deflate_s must both be seconds, not {times}.")
    controls, artery = (folder / control,) if control else (), staff.main_artery(row.get("artery", ""))
    return Pair(patient, controls, folder / inflation, inflation_s, artery=artery)
