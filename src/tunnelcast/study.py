"""A study: data, a model, priors, and the results that are wanted."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tunnelcast.data.table import BOOKKEEPING
from tunnelcast.decisions.planner import planner
from tunnelcast.fit import Fit
from tunnelcast.inference import summary
from tunnelcast.inference.backtest import backtest
from tunnelcast.inference.compare import compare
from tunnelcast.inference.progress import Running
from tunnelcast.inference.record import Record
from tunnelcast.storage.earlier import with_earlier
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Spec
from tunnelcast.studies.studyfile import problem_of, read_tables

if TYPE_CHECKING:
    import pymc


class Study:
    """Make one with `load`, `from_frame` or `from_dict`. Bad input raises InputError."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        _ = problem.prior, planner(problem)  # Any fault in the study shows now, not after sampling.

    @classmethod
    def load(cls, path: str | Path) -> "Study":
        path = Path(path)
        problem = problem_of(Spec.parse(read_tables(path), path.name), path.parent)
        return cls(with_earlier(problem, path.parent))

    @classmethod
    def from_dict(
        cls, tables: Mapping[str, Any], data: pd.DataFrame | None = None, folder: str | Path = "."
    ) -> "Study":
        """From the tables of a study file. `data` stands in for its file, which is otherwise sought in `folder`."""
        problem = problem_of(Spec.parse(tables, "study"), Path(folder), data)
        return cls(with_earlier(problem, Path(folder)))

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        columns: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        **tables: Any,
    ) -> "Study":
        """From a DataFrame and the study's other tables, such as `model`. Without `columns`, headers are roles."""
        mapped = {"columns": dict(columns or {name: name for name in frame}), "units": dict(units or {})}
        return cls.from_dict(tables | {"data": mapped | tables.get("data", {})}, frame)

    @property
    def table(self) -> pd.DataFrame:
        """The tidy rows as read, with a column per role."""
        return self._problem.table.frame.drop(columns=BOOKKEEPING, errors="ignore")

    def check(self) -> dict[str, Any]:
        """How the data were read and which priors apply, as `tunnelcast check --json` gives it."""
        return summary.checked(self._problem)

    def classical(self) -> dict[str, Any]:
        """The papers' point estimates, as `tunnelcast fit --classical --json` gives them."""
        return summary.classical(self._problem)

    def pymc_model(self) -> "pymc.Model":
        """The model that `fit` samples."""
        from tunnelcast.inference.graph import pymc_model

        return pymc_model(self._problem)

    def fit(self, *, seed: int | None = None, progress: bool = True) -> Fit:
        """Sample the posterior. Failed diagnostics do not raise: see `Fit.ok`."""
        return Fit(Record.fit(self._seeded(seed), Running(progress)))

    def compare(self, *, only: str | None = None, seed: int | None = None, progress: bool = True) -> dict[str, Any]:
        """Rank the candidate families, for every choice or for those whose name holds `only`."""
        return compare(self._seeded(seed), Running(progress), only)

    def backtest(self, *, seed: int | None = None, progress: bool = True) -> dict[str, Any]:
        """Forecast each inspection from those before it."""
        return backtest(self._seeded(seed), Running(progress))

    def _seeded(self, seed: int | None) -> Problem:
        return self._problem if seed is None else replace(self._problem, spec=self._problem.spec.seeded(seed))

    def __repr__(self) -> str:
        spec = self._problem.spec
        return f"<Study {spec.title!r}: {spec.kind}, {len(self._problem.table.frame)} rows>"
