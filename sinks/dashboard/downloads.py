"""A case's report, table and ECG as files. Each is made in a thread, one at a time."""

import asyncio
import io
import re
import tempfile
import time
import zipfile
from http import HTTPStatus
from pathlib import Path
from typing import Any

import numpy as np
from tornado.iostream import StreamClosedError

from sinks.dashboard.pages import Guarded
from sinks.dashboard.sources import EcgSource, NotAvailable
from sinks.feed import Status
from sinks.history import History
from sinks.report import render_report
from sinks.table import write_rows

_MEDIA = {".html": "text/html; charset=utf-8", ".csv": "text/csv; charset=utf-8", ".zip": "application/zip"}
_MISSING = -32768
_CHUNK_BYTES = 1 << 20


class Download(Guarded):
    """The report or the table of a bed's case so far."""

    async def get(self, *names: str) -> None:
        name, file = names
        bed = self.bed(name)
        async with self.station.downloading:
            history = bed.history.snapshot()
            history.t = bed.t
            if file == "windows.csv":
                body = await asyncio.to_thread(_csv, history)
            else:
                ecg = _Strips(self.station.ecg, name) if self.station.ecg else None
                body = await asyncio.to_thread(render_report, history, ecg=ecg, **_facts(bed.status))
        self.attach(f"{name}-{time.strftime('%Y%m%d-%H%M')}", file)
        self.write(body)

    def attach(self, stem: str, file: str) -> None:
        stem = re.sub(r"[^\w-]+", "_", stem, flags=re.ASCII)
        self.set_header("Content-Type", _MEDIA.get(Path(file).suffix, "application/octet-stream"))
        self.set_header("Content-Disposition", f'attachment; filename="{stem}-{file}"')


class CaseDownload(Download):
    """The report, the table or the ECG of a stored case. ECG in several parts comes as a ZIP."""

    async def get(self, *names: str) -> None:
        name, case, file = names
        try:
            cases = self.station.stored_cases()
            if file == "ecg.edf":
                return await self._send_ecg(name, case)
            async with self.station.downloading:
                if file == "windows.csv":
                    body = await asyncio.to_thread(_csv, (await self.station.review(name, case)).history)
                else:
                    body = await asyncio.to_thread(cases.report, name, case)
        except NotAvailable as error:
            return self.refuse(HTTPStatus.NOT_FOUND, str(error))
        self.attach(f"{name}-{case}", file)
        self.write(body)

    async def _send_ecg(self, name: str, case: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            async with self.station.downloading:
                parts = await asyncio.to_thread(self.station.stored_cases().export, name, case, Path(folder))
                path = await asyncio.to_thread(_one_file, parts)
            self.attach(f"{name}-{case}", f"ecg{path.suffix}")
            with path.open("rb") as file:
                while chunk := await asyncio.to_thread(file.read, _CHUNK_BYTES):
                    self.write(chunk)
                    try:
                        await self.flush()
                    except StreamClosedError:
                        return


class _Strips:
    """The report's way to the ECG, from its thread. A bed that didn't answer once isn't asked again."""

    def __init__(self, source: EcgSource, bed: str) -> None:
        self._source: EcgSource | None = source
        self._bed, self._loop = bed, asyncio.get_running_loop()

    def __call__(self, start_t: float, end_t: float) -> tuple[float, float, tuple[str, ...], Any] | None:
        if not self._source:
            return None
        asked = asyncio.run_coroutine_threadsafe(self._source.strip(self._bed, start_t, end_t), self._loop)
        try:
            ecg = asked.result()
        except NotAvailable:
            self._source = ecg = None
        if not ecg:
            return None
        rows = np.frombuffer(ecg.samples_uv, "<i2").reshape(-1, len(ecg.leads))
        return ecg.t, ecg.fs, ecg.leads, np.where(rows == _MISSING, np.nan, rows)


def _facts(status: Status | None) -> dict[str, Any]:
    if not status:
        return {}
    return {name: getattr(status, name) for name in ("source", "simulated", "patient", "second_opinion")}


def _csv(history: History) -> str:
    text = io.StringIO(newline="")
    write_rows(history, text)
    return text.getvalue()


def _one_file(parts: list[Path]) -> Path:
    if len(parts) == 1:
        return parts[0]
    with zipfile.ZipFile(path := parts[0].with_name("ecg.zip"), "w") as archive:
        for part in parts:
            archive.write(part, part.name)
    return path
