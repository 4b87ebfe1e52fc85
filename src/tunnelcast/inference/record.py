"""A fit with all that it came from."""

import platform
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from tunnelcast.core.documents.commands import Change, Step, Summary
from tunnelcast.core.progress import RunOptions
from tunnelcast.inference.predictive import Predictive
from tunnelcast.inference.sampling import Posterior, sample
from tunnelcast.inference.summary import Summarised, summarise
from tunnelcast.studies.problem import Problem

LIBRARIES = ("tunnelcast", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")


@dataclass(frozen=True, eq=False)
class Record:
    """`history` has an entry for the first fit and one for each update."""

    predictive: Predictive
    summary: Summarised
    history: Sequence[Step]
    versions: dict[str, str]
    corrections: Sequence[str] = ()  # How the model has changed since a saved summary was made

    @classmethod
    def fit(cls, problem: Problem, running: RunOptions) -> "Record":
        return cls.of(problem, sample(problem, running))

    @classmethod
    def of(
        cls, problem: Problem, posterior: Posterior, history: Sequence[Step] = (), change: Change | None = None
    ) -> "Record":
        """An update gives the `history` so far, and its own `change`."""
        predictive, change = Predictive(problem, posterior), change or {}
        summary = summarise(predictive, change.get("notes", ()))
        step: Step = {
            "date": datetime.now(UTC).isoformat(timespec="seconds"),
            "sources": [
                asdict(source) for source in problem.table.sources[sum(len(each["sources"]) for each in history) :]
            ],
            "rows": len(problem.table.frame),
            "headline": summary.document["headline"],
            "governing": summary.document["governing"],
            "ok": posterior.diagnostics["ok"],
            **change,
        }
        versions = {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
        return cls(predictive, summary, [*history, step], versions)

    @property
    def problem(self) -> Problem:
        return self.predictive.problem

    @property
    def posterior(self) -> Posterior:
        return self.predictive.posterior

    @property
    def document(self) -> Summary[Any]:
        return {**self.summary.document, "history": list(self.history)}

    def afresh(self) -> "Record":
        """The same fit, whose futures are drawn again when they are needed, and are freed with this copy."""
        return replace(self, predictive=replace(self.predictive))

    def asking(self, place: str, **tables: Any) -> "Record":
        """The same posterior under other tables of the study, such as [results]."""
        old, new = self.problem.spec, self.problem.spec.amended(tables, place)
        predictive = self.predictive.asking(new)
        before, after = (
            (each.result_options, each.tables.caveats, each.tables.review, each.tables.programme) for each in (old, new)
        )
        notes = [*self.history[-1].get("notes", ()), *self.corrections]
        summary = self.summary if before == after else summarise(predictive, notes)
        if new.title != old.title:  # That alone is no reason to work the figures out again.
            summary = replace(summary, document={**summary.document, "title": new.title})
        return replace(self, predictive=predictive, summary=summary)
