"""Notices and progress: on standard error, or given to the caller's function."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

type Advance = Callable[[float], None]
"""Takes the amount done."""


@dataclass(frozen=True)
class Step:
    """What is being done, and the `share` of it that is done, from 0 to 1. A notice has no share."""

    text: str
    share: float | None = None

    def __str__(self) -> str:
        return self.text if self.share is None else f"{self.text}: {self.share:.0%}"


type Watcher = bool | Callable[[Step], object]


class Stopped(BaseException):
    """Carries what the caller's function raised past every handler that would fall back, skip or try again."""

    def __init__(self, error: Exception) -> None:
        self.error = error


@dataclass(frozen=True)
class RunOptions:
    """How work is run: whether it shows progress, and on how many cores (all by default)."""

    progress: Watcher = True
    cores: int | None = None
    stops_if_diverging: bool = False  # for a try at sampling that another will follow

    @classmethod
    def if_watched(cls) -> "RunOptions":
        """For work that has no `progress` argument: it shows progress only on a terminal."""
        return cls(progress=sys.stderr is not None and sys.stderr.isatty())

    def say(self, notice: str) -> None:
        if callable(self.progress):
            _tell(self.progress, Step(notice))
        elif self.progress:
            Console(stderr=True).print(notice, markup=False, highlight=False, emoji=False, soft_wrap=True)

    @contextmanager
    def bar(self, label: str, total: int) -> Iterator[Advance]:
        """A bar with the time left. Advance it from the caller's thread alone."""
        if callable(watcher := self.progress):
            _tell(watcher, Step(label, 0.0))
            yield lambda done: _tell(watcher, Step(label, min(done / total, 1.0) if total else 1.0))
            _tell(watcher, Step(label, 1.0))
            return
        if not self.progress:
            yield lambda done: None
            return
        with Progress(console=Console(stderr=True)) as bars:
            task = bars.add_task(escape(label), total=total)
            yield lambda done: bars.update(task, completed=done)
            bars.update(task, completed=total)


@contextmanager
def watched(progress: Watcher) -> Iterator[RunOptions]:
    """Around the work of a public function. What `progress` raises comes out here as it was."""
    try:
        yield RunOptions(progress)
        return
    except Stopped as stopped:
        error = stopped.error
    raise error


def _tell(watcher: Callable[[Step], object], step: Step) -> None:
    try:
        watcher(step)
    except Exception as error:
        raise Stopped(error) from None


def begun[T](work: Callable[[], T]) -> Future[T]:
    """Work in a thread of its own. After Ctrl-C it runs on unseen, and does not keep the process alive."""
    outcome = Future[T]()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome
