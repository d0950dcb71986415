"""Real occlusions re-enacted: their measured changes of ST level and T height, put into a healthy ECG.

Sizes, leads and time courses are real. The shapes are ours, so these records cannot judge d_w.
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from dsp.arrays import Floats, Samples
from dsp.leads import CHEST, derivation
from simulators.recordings import Recording, RecordingError

LEADS = ("I", "II", *CHEST)
_COLUMNS = ("t_s", *(f"{what}_{lead}_uv" for what in ("st", "t") for lead in LEADS))
_MEDIAN_BEATS = 5  # the T height jumps where the source's delineator changed lobes
_FIRST_BEATS = 10  # whose median is no change
_LONGEST_S = 7200.0
_ST_RISE_S, _ST_POINT_S = 0.04, 0.06  # before and after the J point
_SEAM_S = 0.25  # before a QRS mark, where the ECG is quiet


@dataclass(frozen=True)
class Course:
    """Change since the first beats: beats by `LEADS`."""

    t_s: Floats
    st_uv: Floats
    t_uv: Floats

    def after(self, seconds: float) -> "Course":
        """The same, begun that much later."""
        return Course(self.t_s + seconds, self.st_uv, self.t_uv)


@dataclass(frozen=True)
class Pair:
    """A patient's control and occlusion, as `pairs.csv` lists them."""

    control: Path
    occlusion: Path
    artery: str
    inflations_s: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Host:
    """A healthy ECG. A row of `marks_s` is a beat's QRS mark, J point, T peak and T end; NaN if unknown."""

    samples_uv: Samples
    fs: float
    leads: tuple[str, ...]
    marks_s: Floats

    @classmethod
    def of(
        cls, samples_uv: Samples, fs: float, leads: Sequence[str], marks_s: Sequence[Sequence[float | None]]
    ) -> "Host":
        return cls(samples_uv, fs, tuple(leads), np.array(marks_s, float).reshape(-1, 4))

    def lasting(self, duration_s: float) -> "Host":
        """Repeated from beat to beat, without a step, and with its typical marks for those unknown."""
        beats_s, offsets_s = self.marks_s[:, 0], self.marks_s - self.marks_s[:, :1]
        known = np.isfinite(offsets_s.sum(axis=1))
        if known.sum() < _FIRST_BEATS:
            raise RecordingError("The host has too few measurable beats. Give 15 s or more of healthy ECG.")
        offsets_s = np.where(known[:, None], offsets_s, np.median(offsets_s[known], axis=0))
        first, stop = np.round((beats_s[[1, -2]] - _SEAM_S) * self.fs).astype(int).clip(0)
        step_uv = np.nan_to_num(self.samples_uv[stop] - self.samples_uv[first])
        loop_uv = self.samples_uv[first:stop] - np.linspace(0, step_uv, stop - first, dtype=np.float32)
        starts_s = np.arange(0, duration_s, len(loop_uv) / self.fs) - first / self.fs
        marks_s = np.concatenate([(beats_s[:, None] + offsets_s)[1:-2] + start_s for start_s in starts_s])
        samples_uv = np.resize(loop_uv, (round(duration_s * self.fs), len(self.leads)))
        return Host(samples_uv, self.fs, self.leads, marks_s[marks_s[:, 0] < duration_s])


def read_course(path: Path) -> Course:
    """A row for each beat, with the columns `t_s`, `st_I_uv` … `st_V6_uv`, `t_I_uv` … `t_V6_uv`."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.DictReader(file, restval="")
            if lacking := [name for name in _COLUMNS if name not in (reader.fieldnames or ())]:
                raise ValueError(f"it lacks the columns {', '.join(lacking)}")
            table = np.array([[float(row[name] or "nan") for name in _COLUMNS] for row in reader])
        table = table.reshape(-1, len(_COLUMNS))
        table = table[np.isfinite(table).all(axis=1)]
        if len(table) < _FIRST_BEATS:
            raise ValueError(f"it has fewer than {_FIRST_BEATS} complete rows")
        if not (np.diff([0, *table[:, 0], _LONGEST_S]) >= 0).all():
            raise ValueError(f"t_s must ascend, from 0 to {_LONGEST_S:.0f} at most")
    except OSError as error:
        raise RecordingError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, csv.Error) as error:
        raise RecordingError(
            f"Cannot re-enact {path}: {error}. Give a CSV file with each beat's ST level and T height."
        ) from error
    levels_uv = median_filter(table[:, 1:], (_MEDIAN_BEATS, 1), mode="mirror")
    st_uv, t_uv = np.hsplit(levels_uv - np.median(levels_uv[:_FIRST_BEATS], axis=0), 2)
    return Course(table[:, 0], st_uv, t_uv)


def read_pairs(folder: Path) -> list[Pair]:
    """What the folder's `pairs.csv` lists; nothing if it has none."""
    if not (path := folder / "pairs.csv").is_file():
        return []
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            return [
                Pair(
                    folder / f"{row['control']}.csv",
                    folder / f"{row['occlusion']}.csv",
                    row["artery"],
                    tuple(
                        (float(up), float(down))
                        for up, down in (span.split("-") for span in row["inflations_s"].split())
                    ),
                )
                for row in csv.DictReader(file, restval="")
            ]
    except (OSError, KeyError, ValueError, csv.Error) as error:
        raise RecordingError(
            f"Cannot read {path}. It needs the columns control, occlusion, artery and inflations_s "
            "(such as 0-90 156-336). Mend it, or move it away."
        ) from error


def reenact(host: Host, courses: Sequence[Course]) -> Recording:
    """The host with each course in turn, to the end of the last. Leads other than the twelve are left out."""
    names, to_twelve = derivation(LEADS)
    if not (leads := [name for name in host.leads if name in names]):
        raise RecordingError(f"The host has none of the twelve standard leads, only {', '.join(host.leads)}.")
    host = host.lasting(courses[-1].t_s[-1] + 1)
    samples_uv = host.samples_uv[:, [host.leads.index(name) for name in leads]]
    to_host = to_twelve[:, [names.index(name) for name in leads]]
    for course in courses:
        for beat_s, j_s, peak_s, end_s in host.marks_s.tolist():
            if not course.t_s[0] <= beat_s <= course.t_s[-1] + 1:
                continue
            beat = np.searchsorted(course.t_s, beat_s, "right") - 1
            rows = np.arange(int((j_s - _ST_RISE_S) * host.fs), min(int(end_s * host.fs), len(samples_uv)))
            knots_s = [j_s - _ST_RISE_S, j_s, min(j_s + _ST_POINT_S, (j_s + peak_s) / 2), peak_s, end_s]
            for change_uv, shares in ((course.st_uv, [0, 1, 1, 0, 0]), (course.t_uv, [0, 0, 0, 1, 0])):
                shape = np.sin(np.pi / 2 * np.interp(rows / host.fs, knots_s, shares)) ** 2
                samples_uv[rows] += shape[:, None] * (change_uv[beat] @ to_host)
    return Recording.from_array(samples_uv, host.fs, leads, name="re-enacted", simulated=True)
