"""Notices and progress bars, on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

type Advance = Callable[[float], None]
"""Takes the amount done."""


@dataclass(frozen=True)
class RunOptions:
    """How work is run: whether it shows progress, and on how many cores (all by default)."""

    progress: bool = True
    cores: int | None = None

    @classmethod
    def if_watched(cls) -> "RunOptions":
        """For work that has no `progress` argument: it shows progress only on a terminal."""
        return cls(progress=sys.stderr is not None and sys.stderr.isatty())

    def say(self, notice: str) -> None:
        if self.progress:
            Console(stderr=True).print(notice, markup=False, highlight=False, emoji=False, soft_wrap=True)

    @contextmanager
    def bar(self, label: str, total: int) -> Iterator[Advance]:
        """A bar with the time left."""
        if not self.progress:
            yield lambda done: None
            return
        with Progress(console=Console(stderr=True)) as bars:
            task = bars.add_task(escape(label), total=total)
            yield lambda done: bars.update(task, completed=done)
            bars.update(task, completed=total)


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


def awaited[T](work: Callable[[], T], meanwhile: Callable[[float], None]) -> T:
    """The result of a long call into a C library, which would hold Ctrl-C back until its end if it ran in this thread.

    `meanwhile` gets the seconds so far.
    """
    outcome, started = begun(work), time.monotonic()
    while not wait([outcome], timeout=0.1).done:
        meanwhile(time.monotonic() - started)
    return outcome.result()
