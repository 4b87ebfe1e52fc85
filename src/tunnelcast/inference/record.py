"""A fit with all that it came from, as an ArviZ tree and as one NetCDF file. Nothing is pickled."""

import json
import platform
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.data.table import Source, Table
from tunnelcast.inference.fitfile import FORMAT, FORMAT_KEY, opening, store
from tunnelcast.inference.netcdf import decode, encode
from tunnelcast.inference.problem import Problem
from tunnelcast.inference.progress import Running
from tunnelcast.inference.sampling import Posterior, sample
from tunnelcast.inference.spec import Spec
from tunnelcast.inference.summary import Document, Summary, summarise
from tunnelcast.priors.joint import Carried
from tunnelcast.priors.prior import Prior

LIBRARIES = ("tunnelcast", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")
DESCRIBED = ("study", "priors", "carried", "parameters", "reading", "summary", "history", "versions")
SAMPLE = ("chain", "draw")


@dataclass(frozen=True, eq=False)
class Record:
    """`history` has an entry for the first fit and one for each update."""

    problem: Problem
    posterior: Posterior
    summary: Summary
    history: Sequence[Document]
    versions: dict[str, str]

    @classmethod
    def fit(cls, problem: Problem, running: Running, history: Sequence[Document] = (), **entry: Any) -> "Record":
        posterior = sample(problem, running)
        summary = summarise(problem, posterior)
        entry = {
            "date": datetime.now(UTC).isoformat(timespec="seconds"),
            "sources": [asdict(source) for source in problem.table.sources],
            "rows": len(problem.table.frame),
            "headline": summary.document["headline"],
            "ok": posterior.diagnostics["ok"],
        } | entry
        versions = {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
        return cls(problem, posterior, summary, [*history, entry], versions)

    @property
    def document(self) -> Document:
        return {**self.summary.document, "history": list(self.history)}

    def asking(self, place: str, **tables: Any) -> "Record":
        """The same posterior under other tables of the study, such as [results]."""
        spec = Spec.parse(self.problem.spec.stated | tables, place)
        problem = replace(self.problem, spec=spec)
        same = (spec.wanted, spec.tables.caveats) == (self.problem.spec.wanted, self.problem.spec.tables.caveats)
        return replace(self, problem=problem, summary=self.summary if same else summarise(problem, self.posterior))

    def tree(self) -> xr.DataTree:
        attributes, groups = self._contents()
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})

    def _contents(self) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
        problem, posterior = self.problem, self.posterior
        coords = {axis: np.arange(size) for axis, size in zip(SAMPLE, posterior.latent.shape, strict=False)}
        frame, free = problem.table.frame, [parameter.name for parameter in problem.prior.free]
        sampled = {
            "scores": ((*SAMPLE, "free"), posterior.scores),
            "latent": ((*SAMPLE, "index"), posterior.latent),
        }
        groups = {
            "posterior": xr.Dataset({_legal(name): (SAMPLE, each) for name, each in posterior.named.items()}, coords),
            "sample_stats": xr.Dataset({name: (SAMPLE, each) for name, each in posterior.statistics.items()}, coords),
            "latent_posterior": xr.Dataset({name: each for name, each in sampled.items() if each[1].size}, coords),
            "observed_data": xr.Dataset({name: ("_index", _storable(frame[name])) for name in frame}),
            "results": self.summary.curves,
        }
        described = {
            "study": problem.spec.stated,
            "priors": {name: prior.stated for name, prior in problem.frozen.items()},
            "carried": asdict(problem.carried),
            "parameters": {"all": list(posterior.named), "free": free},
            "reading": {
                "place": problem.spec.place,
                "roles": list(frame),
                "sources": [asdict(source) for source in problem.table.sources],
                "warnings": problem.table.warnings,
                "columns": problem.table.columns,
            },
            "summary": self.summary.document,
            "history": list(self.history),
            "versions": self.versions,
        }
        attrs = {name: json.dumps(content, allow_nan=False) for name, content in described.items()}
        return {FORMAT_KEY: FORMAT, "seed": problem.spec.tables.sampler.seed, **attrs}, groups

    def encoded(self) -> bytes:
        return encode(*self._contents())

    def save(self, path: Path) -> None:
        store(path, self.encoded(), self.history)

    @classmethod
    def load(cls, path: Path) -> "Record":
        with opening(path) as file:
            tree = {name: decode(group) for name, group in file.items()}
            told = {name: json.loads(file.attrs[name]) for name in DESCRIBED}
            reading, shape = told["reading"], tuple(tree["posterior"].sizes[axis] for axis in SAMPLE)
            table = Table(
                pd.DataFrame({role: tree["observed_data"][role].to_numpy() for role in reading["roles"]}),
                tuple(Source(**source) for source in reading["sources"]),
                tuple(reading["warnings"]),
                tuple((header, meaning) for header, meaning in reading["columns"]),
            )
            kept = {name: Prior.model_validate(prior) for name, prior in told["priors"].items()}
            problem = Problem(Spec.parse(told["study"], reading["place"]), table, kept, Carried(**told["carried"]))
            hidden = {name: each.to_numpy() for name, each in tree["latent_posterior"].data_vars.items()}
            posterior = Posterior(
                {name: tree["posterior"][_legal(name)].to_numpy() for name in told["parameters"]["all"]},
                hidden.get("scores", np.zeros((*shape, 0))),
                hidden.get("latent", np.zeros((*shape, 0))),
                {str(name): each.to_numpy() for name, each in tree["sample_stats"].data_vars.items()},
                told["summary"]["diagnostics"],
            )
            summary = Summary(told["summary"], tree["results"])
            return cls(problem, posterior, summary, told["history"], told["versions"])


def _legal(name: str) -> str:
    """NetCDF keeps the slash for its groups."""
    return name.replace("/", "∕")


def _storable(column: pd.Series) -> np.ndarray:
    return column.to_numpy(dtype=object if pd.api.types.is_string_dtype(column) else None)
