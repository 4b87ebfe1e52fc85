"""A process that stays warm and does one job at a time. The server outlives whatever happens to it."""

import multiprocessing
import os
import queue
import signal
import threading
import traceback
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, TypedDict

import tunnelcast as tc

CRASHED = (
    "The work stopped unexpectedly, perhaps for want of memory. No file is left half written. "
    "Close other programs, and try again."
)
FAILED = (
    "tunnelcast has met a fault of its own ({name}). No file is left half written. "
    "Try again, or undo your last change. The details are in {log}."
)


class Remark(TypedDict):
    """A `tc.Finding` as plain data."""

    code: str
    severity: str
    cause: str
    remedy: str
    places: list[Any]


def remarks(findings: Iterable["tc.Finding"]) -> list[Remark]:
    return [
        Remark(
            code=str(own.code), severity=str(own.severity), cause=str(own.cause), remedy=own.remedy, places=own.places
        )
        for own in findings
    ]


@dataclass(eq=False)
class Job:
    """`task` is given the `arguments`. Bad input leaves it "refused" with `faults`; anything else, "crashed"."""

    title: str
    task: Callable[..., Any]
    arguments: tuple[Any, ...]
    stamp: str = ""
    is_edit: bool = False  # It writes the study, so no form is shown meanwhile.
    sent: Mapping[str, str] = field(default_factory=dict)  # What its form held, to be offered again after a refusal.
    state: Literal["waiting", "running", "done", "refused", "crashed", "cancelled"] = "waiting"
    step: str = "Waiting for other work to end"
    share: float | None = None
    value: Any = None
    faults: list[Remark] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    ended: threading.Event = field(default_factory=threading.Event)

    @property
    def is_busy(self) -> bool:
        return not self.ended.is_set()

    def as_it_stands(self) -> "Job":
        """A copy that does not move on."""
        ended = threading.Event()
        if not self.is_busy:
            ended.set()
        return replace(self, ended=ended)


class Worker:
    def __init__(self, folder: Path, log: Path) -> None:
        self._folder, self._log = folder, log
        self._queue = queue.SimpleQueue[tuple[Job, Callable[[Job], None]] | None]()
        self._lock, self._is_closed = threading.Lock(), False
        self._start()
        threading.Thread(target=self._attend, daemon=True).start()

    def submit(self, job: Job, when_done: Callable[[Job], None]) -> None:
        self._queue.put((job, when_done))

    def cancel(self, job: Job) -> None:
        """Every file is written in one step, so the process can be ended at any moment."""
        with self._lock:
            if job.state == "running":
                self.process.kill()
                job.state = "cancelled"
            elif job.state == "waiting":
                job.state = "cancelled"
                job.ended.set()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self.process.kill()
        self._queue.put(None)

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, self._folder, self._log))
        self.process.start()
        far_end.close()

    def _attend(self) -> None:
        while waiting := self._queue.get():
            job, when_done = waiting
            with self._lock:
                if job.state != "waiting" or self._is_closed:
                    continue
                if not self.process.is_alive():
                    self._start()
                job.state, job.step = "running", "Starting"
            ending = self._run(job)
            with self._lock:
                is_lost = ending is None or job.state != "running"
                if job.state == "running":
                    vars(job).update(ending or {"state": "crashed", "faults": _said(CRASHED)})
                if is_lost and not self._is_closed:
                    self.process.kill()
                    self.process.join()
                    self._start()
            if ending and not is_lost and ending["state"] == "done":
                when_done(job)
            job.ended.set()

    def _run(self, job: Job) -> dict[str, Any] | None:
        """How the job ended, unless the process did."""
        try:
            self._pipe.send((job.task, job.arguments))
            while "state" not in (news := self._pipe.recv()):
                vars(job).update(news)
        except (EOFError, OSError):
            return None
        return dict(news)


_server: Any = None  # in a worker, its pipe


def progress(step: Any) -> None:
    """For a task's `progress=`."""
    _server.send({"step": step.text, "share": step.share})


def say(text: str) -> None:
    _server.send({"step": text, "share": None})


def _serve(pipe: Any, folder: Path, log: Path) -> None:
    global _server
    _server = pipe
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends this process.
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    os.chdir(folder)  # Messages then name files as the user knows them.
    _ = tc.Study, tc.html, tc.draft
    import matplotlib.figure  # noqa: F401

    while True:
        try:
            task, arguments = pipe.recv()
        except EOFError:
            return
        say("Working")
        with warnings.catch_warnings(record=True) as caught:
            ending = _attempt(task, arguments, log)
        pipe.send(ending | {"warnings": [str(each.message) for each in caught if each.category is UserWarning]})


def _attempt(task: Callable[..., Any], arguments: tuple[Any, ...], log: Path) -> dict[str, Any]:
    try:
        return {"state": "done", "value": task(*arguments)}
    except tc.InputError as error:
        return {"state": "refused", "faults": remarks(error.findings)}
    except Exception as error:
        return {"state": "crashed", "faults": _said(logged(error, log))}


def logged(error: Exception, log: Path) -> str:
    """Keep the traceback for whoever mends the fault, and give the words for the user."""
    log.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with log.open("a", encoding="utf-8") as file:
        traceback.print_exception(error, file=file)
    return FAILED.format(name=type(error).__name__, log=log)


def _said(text: str) -> list[Remark]:
    return remarks(tc.InputError(text).findings)


def _end_with_the_server() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(0)
