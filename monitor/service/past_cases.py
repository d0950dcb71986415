"""This machine's stored cases, as the dashboard asks for them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.case import review
from monitor.case.export import parts
from monitor.case.folder import BedFolder
from monitor.case.report import report_of_case
from monitor.case.sounded import decoded
from monitor.case.store import Case, CaseError
from monitor.service.strips import as_strip
from monitor.settings.alarms import patient_limits
from simulators.recordings import RecordingError
from simulators.recordings.writers import write_recording
from sinks.dashboard.sources import CaseRow, NotAvailable
from sinks.events import Event
from sinks.feed import Ecg, Status


class PastCases:
    """The cases under `home` whose bed is `shown`."""

    def __init__(self, home: Path, shown: Callable[[str], bool] = lambda _bed: True) -> None:
        self._home, self._shown = home, shown

    def listing(self) -> tuple[list[CaseRow], list[str]]:
        cases, problems = review.list_cases(self._home)
        return [
            CaseRow(
                bed=case.bed,
                case=case.id,
                patient=case.patient,
                start_unix_s=case.start.timestamp() if case.start else None,
                duration_s=case.lasted_s,
                alarms=case.alarms,
            )
            for case in cases
            if self._shown(case.bed)
        ], problems

    def events(self, bed: str, case: str) -> Iterator[Event]:
        with self._found(bed, case) as path, Case(path) as file:
            yield Status(
                bed=bed,
                t=file.header.duration_s,
                case=case,
                state="ended",
                source=f"the stored case {case}",
                simulated=file.header.simulated,
                patient=file.header.patient,
                start_unix_s=file.header.start_unix_s,
                phase=file.header.phase,
                limit_bounds=patient_limits(),
            )
            yield from review.preamble(file)
            yield from decoded(file.events(beats=False))

    def strip(self, bed: str, case: str, start_t: float, end_t: float) -> Ecg | None:
        with self._found(bed, case) as path:
            return as_strip(bed, review.ecg_span(path, start_t, end_t))

    def report(self, bed: str, case: str) -> str:
        with self._found(bed, case) as path:
            return report_of_case(path)

    def export(self, bed: str, case: str, folder: Path) -> list[Path]:
        with self._found(bed, case) as path, Case(path) as file:
            files = [
                write_recording(recording, folder / f"part-{number}.edf")[0]
                for number, (_, recording) in enumerate(parts(file), 1)
            ]
        if not files:
            raise NotAvailable("This case holds no ECG yet.")
        return files

    @contextmanager
    def _found(self, bed: str, case: str) -> Iterator[Path]:
        """The names are from an address, so they only pick among the files that are there."""
        try:
            paths = BedFolder(self._home, bed).cases() if self._shown(bed) and bed.isprintable() else []
            if not (path := next((path for path in paths if path.stem == case), None)):
                raise NotAvailable(f"The bed {bed} has no case {case}. It may have been deleted.")
            yield path
        except (CaseError, RecordingError, OSError) as error:
            raise NotAvailable(str(error)) from error
