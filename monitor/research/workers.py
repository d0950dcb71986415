"""Jobs on all cores, each core in a process of its own, so that a job that kills it costs only itself."""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePath
from queue import Empty, SimpleQueue
from traceback import extract_tb
from typing import Any, TypeVar

Job = TypeVar("Job")
Done = TypeVar("Done")
_REFUSALS = {"RecordingError", "CaseError", "ConfigError", "Unusable"}


@dataclass(frozen=True)
class Lost:
    """A job that gave no result."""

    reason: str
    bad_input: bool = False


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(
    work: Callable[[Job], Done], jobs: Sequence[Job], stop: threading.Event, most: int | None = None
) -> Generator[tuple[int, Done | Lost], None, None]:
    """Each job's index and result, as it ends. `stop` abandons those that have not. All must pickle."""
    waiting = deque(enumerate(jobs))
    results: SimpleQueue[tuple[int, Done | Lost]] = SimpleQueue()
    workers = [_Worker() for _ in range(min(most or cores(), len(jobs)))]

    def serve(worker: _Worker) -> None:
        with suppress(IndexError):  # no job is left
            while True:
                index, job = waiting.popleft()
                results.put((index, worker.do(work, job)))
        worker.end()

    threads = [threading.Thread(target=serve, args=[worker], daemon=True) for worker in workers]
    try:
        for thread in threads:
            thread.start()
        left = len(jobs)
        while left and not stop.is_set():
            with suppress(Empty):
                yield results.get(timeout=0.1)
                left -= 1
    finally:
        waiting.clear()
        for worker, thread in zip(workers, threads, strict=True):
            while thread.is_alive():
                worker.kill()
                thread.join(0.1)


class _Worker:
    """A process that starts with its first job, and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def do(self, work: Callable[[Job], Done], job: Job) -> Done | Lost:
        try:
            process = self._process = self._process or _start()
        except OSError as error:
            return Lost(f"No process could be started for it: {error.strerror}. Try fewer --jobs.")
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps((work, job)))
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.end()
            return Lost(
                f"The process that analysed it died (status {process.returncode}). "
                "If memory ran out, try it alone or with fewer --jobs."
            )

    def kill(self) -> None:
        if process := self._process:
            process.kill()

    def end(self) -> None:
        if self._process:
            self._process.kill()
            with suppress(OSError), self._process:  # closes its pipes and waits
                pass
            self._process = None


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        # Out of Ctrl-C's reach: the parent ends it.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _serve() -> None:
    with suppress(EOFError, BrokenPipeError), os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # what a library prints must not get among the answers
        while True:
            answers.write(pickle.dumps(_attempt(*pickle.load(sys.stdin.buffer))))
            answers.flush()


def _attempt(work: Callable[[Any], object], job: object) -> object:
    try:
        return work(job)
    except Exception as error:
        if _REFUSALS.intersection(cls.__name__ for cls in type(error).__mro__):
            return Lost(str(error), bad_input=True)
        if isinstance(error, OSError):
            return Lost(f"{error.strerror}: {error.filename or 'while writing its results'}.")
        place = extract_tb(error.__traceback__)[-1]
        where = f"{PurePath(place.filename).name}, line {place.lineno}"
        return Lost(f"The analysis failed. Please report this: {type(error).__name__} in {where}: {error}")
