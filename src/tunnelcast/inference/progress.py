"""Notices and progress bars, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress


@dataclass(frozen=True)
class Running:
    """How work is run: whether it shows progress, and on how many cores (all by default)."""

    progress: bool = True
    cores: int | None = None

    def say(self, notice: str) -> None:
        if self.progress:
            Console(stderr=True).print(notice, markup=False, highlight=False, emoji=False, soft_wrap=True)

    @contextmanager
    def bar(self, label: str, total: int) -> Iterator[Callable[[int], None]]:
        """Gives a function that takes the amount done."""
        if not self.progress:
            yield lambda done: None
            return
        with Progress(console=Console(stderr=True)) as bars:
            task = bars.add_task(escape(label), total=total)
            yield lambda done: bars.update(task, completed=done)
            bars.update(task, completed=total)
