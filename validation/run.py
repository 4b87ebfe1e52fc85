"""One run of the validation: its settings, and jobs whose results are kept, so that a stopped run goes on."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tunnelcast.core.files import write_atomically
from tunnelcast.inference.workers import run_jobs
from validation import pages

REPLICATIONS = 200


@dataclass(frozen=True)
class Run:
    output: Path
    words: Sequence[str] = ()  # that pick rows; none picks them all
    replications: int = REPLICATIONS
    workers: int | None = None
    scheduler: str | None = None

    def picked(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if any(words in name for words in self.words or [""])]

    def results(self, work: Callable[[Any], Any], jobs: Mapping[str, Any]) -> pd.DataFrame:
        """The row or rows that `work` gives for each job, in the jobs' order. Each is kept under its job's name."""
        files = {name: self.output / f"{re.sub(r'[^\w.%+-]', '-', name)}.csv" for name in jobs}
        waiting = [name for name in jobs if not files[name].exists()]
        if kept := len(jobs) - len(waiting):
            print(f"{kept} of {len(jobs)} results are reused from {self.output}. Delete it if the code has changed.")
        for number, rows in run_jobs(work, [jobs[name] for name in waiting], self.workers, self.scheduler):
            if isinstance(rows, Exception):
                raise rows
            text = pd.DataFrame([rows] if isinstance(rows, dict) else rows).to_csv(index=False, na_rep="nan")
            write_atomically(files[waiting[number]], text.encode())
        tables = [pd.read_csv(path, keep_default_na=False, na_values=["nan"]) for path in files.values()]
        return pd.concat(tables, ignore_index=True)

    def publish(self, name: str, cells: pd.DataFrame) -> None:
        """Prints a table. Unless rows were picked, it also goes into the docs."""
        print(f"\n{name.capitalize()}\n{cells.to_string(index=False)}", flush=True)
        if not self.words:
            pages.write_table(name, cells)
