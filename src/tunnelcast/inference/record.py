"""A fit with all that it came from."""

import platform
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from tunnelcast.core.progress import RunOptions
from tunnelcast.inference.governing import governing
from tunnelcast.inference.predictive import Predictive
from tunnelcast.inference.sampling import Posterior, sample
from tunnelcast.inference.summary import Document, Summary, summarise
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Spec

LIBRARIES = ("tunnelcast", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")


@dataclass(frozen=True, eq=False)
class Record:
    """`history` has an entry for the first fit and one for each update."""

    predictive: Predictive
    summary: Summary
    history: Sequence[Document]
    versions: dict[str, str]

    @classmethod
    def fit(cls, problem: Problem, running: RunOptions, **entry: Any) -> "Record":
        return cls.of(problem, sample(problem, running), **entry)

    @classmethod
    def of(cls, problem: Problem, posterior: Posterior, history: Sequence[Document] = (), **entry: Any) -> "Record":
        """`entry` has more for the history's new entry."""
        predictive = Predictive(problem, posterior)
        summary = summarise(predictive)
        entry = {
            "date": datetime.now(UTC).isoformat(timespec="seconds"),
            "sources": [asdict(source) for source in problem.table.sources],
            "rows": len(problem.table.frame),
            "headline": summary.document["headline"],
            "governing": governing(summary.document),
            "ok": posterior.diagnostics["ok"],
        } | entry
        versions = {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
        return cls(predictive, summary, [*history, entry], versions)

    @property
    def problem(self) -> Problem:
        return self.predictive.problem

    @property
    def posterior(self) -> Posterior:
        return self.predictive.posterior

    @property
    def document(self) -> Document:
        return {**self.summary.document, "history": list(self.history)}

    def asking(self, place: str, **tables: Any) -> "Record":
        """The same posterior under other tables of the study, such as [results]."""
        spec = Spec.parse(self.problem.spec.stated | tables, place)
        predictive = replace(self.predictive, problem=replace(self.problem, spec=spec))
        before, after = (
            (each.result_options, each.tables.caveats, each.tables.review) for each in (self.problem.spec, spec)
        )
        same = before == after
        return replace(self, predictive=predictive, summary=self.summary if same else summarise(predictive))
