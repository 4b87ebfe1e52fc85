"""A fit as one NetCDF file, and back. Nothing is pickled."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.data.table import Route, Source, Table
from tunnelcast.inference.predictive import Predictive
from tunnelcast.inference.record import Record
from tunnelcast.inference.sampling import Posterior
from tunnelcast.inference.summary import Summary
from tunnelcast.inference.trace import SAMPLE, analysis_groups, netcdf_name
from tunnelcast.priors.joint import Carried
from tunnelcast.priors.prior import Prior
from tunnelcast.storage import migrations
from tunnelcast.storage.fitfile import FORMAT, FORMAT_KEY, opening, store
from tunnelcast.storage.netcdf import decode, encode
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Spec

SAVED = ("posterior", "sample_stats", "latent_posterior", "observed_data", "results")
DESCRIBED = ("study", "priors", "carried", "parameters", "reading", "summary", "history", "versions")


def tree(record: Record) -> xr.DataTree:
    """The whole ArviZ tree."""
    attributes, groups = _contents(record, full=True)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})


def _contents(record: Record, full: bool) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    problem, posterior = record.problem, record.posterior
    coords = {axis: np.arange(size) for axis, size in zip(SAMPLE, posterior.latent.shape, strict=False)}
    frame, free = problem.table.frame, [parameter.name for parameter in problem.prior.free]
    sampled = {
        "scores": ((*SAMPLE, "free"), posterior.scores),
        "latent": ((*SAMPLE, "index"), posterior.latent),
    }
    if posterior.families is not None:
        sampled["families"] = ((*SAMPLE, "choice"), posterior.families)
    groups = {
        "posterior": xr.Dataset({netcdf_name(name): (SAMPLE, each) for name, each in posterior.named.items()}, coords),
        "sample_stats": xr.Dataset({name: (SAMPLE, each) for name, each in posterior.statistics.items()}, coords),
        "latent_posterior": xr.Dataset({name: each for name, each in sampled.items() if each[1].size}, coords),
        "observed_data": xr.Dataset({name: ("_index", _storable(frame[name])) for name in frame}),
        "results": record.summary.curves,
    }
    if full:
        groups |= analysis_groups(record, groups["observed_data"])
    described = {
        "study": problem.spec.stated,
        "priors": {name: prior.stated for name, prior in problem.frozen.items()},
        "carried": asdict(problem.carried),
        "pinned": dict(problem.pinned),
        "parameters": {"all": list(posterior.named), "free": free},
        "reading": {
            "place": problem.spec.place,
            "roles": list(frame),
            "sources": [asdict(source) for source in problem.table.sources],
            "warnings": problem.table.warnings,
            "columns": problem.table.columns,
        },
        "summary": record.summary.document,
        "history": list(record.history),
        "versions": record.versions,
    }
    if (route := problem.table.route) is not None:
        described["route"] = vars(route) | {"sections": route.sections.to_dict("list")}
    attrs = {name: json.dumps(content, allow_nan=False) for name, content in described.items()}
    return {FORMAT_KEY: FORMAT, "seed": problem.spec.tables.sampler.seed, **attrs}, groups


def encoded(record: Record, full: bool = False, action: str | None = None) -> bytes:
    """The recommended `action` is kept if it is known, so that `summary` need not plan again."""
    attributes, groups = _contents(record, full)
    return encode(attributes | ({"action": json.dumps(action)} if action else {}), groups)


def save(record: Record, path: Path, full: bool = False, action: str | None = None) -> None:
    store(path, encoded(record, full, action), record.history)


def load(path: Path) -> Record:
    with opening(path) as file:
        tree = {name: decode(file[name]) for name in SAVED}
        told = {name: json.loads(file.attrs[name]) for name in DESCRIBED}
        reading, shape = told["reading"], tuple(tree["posterior"].sizes[axis] for axis in SAMPLE)
        table = Table(
            pd.DataFrame({role: tree["observed_data"][role].to_numpy() for role in reading["roles"]}),
            tuple(Source(**source) for source in reading["sources"]),
            tuple(reading["warnings"]),
            tuple((header, meaning) for header, meaning in reading["columns"]),
            _route(json.loads(file.attrs["route"])) if "route" in file.attrs else None,  # Formats before 3 have none.
        )
        kept = {name: Prior.model_validate(prior) for name, prior in told["priors"].items()}
        spec, saved_format = Spec.parse(told["study"], reading["place"]), file.attrs[FORMAT_KEY].item()
        used = told["summary"]["model"]
        pinned = migrations.pinned_in_format_1(spec, used) if saved_format < 2 else json.loads(file.attrs["pinned"])
        pinned |= migrations.pinned_before_long_tails(told["summary"])
        pinned |= migrations.pinned_before_longest_tails(told["summary"], spec)
        pinned |= migrations.pinned_before_shocks(told["summary"])
        pinned |= migrations.pinned_before_running_in_ended(told["summary"], spec)
        problem = Problem(spec, table, kept, Carried(**told["carried"]), pinned)
        hidden = {name: each.to_numpy() for name, each in tree["latent_posterior"].data_vars.items()}
        posterior = Posterior(
            {name: tree["posterior"][netcdf_name(name)].to_numpy() for name in told["parameters"]["all"]},
            hidden.get("scores", np.zeros((*shape, 0))),
            hidden.get("latent", np.zeros((*shape, 0))),
            {str(name): each.to_numpy() for name, each in tree["sample_stats"].data_vars.items()},
            told["summary"]["diagnostics"],
            hidden.get("families"),
        )
        summary = Summary(told["summary"], tree["results"])
        record = Record(Predictive(problem, posterior), summary, told["history"], told["versions"])
    return migrations.with_verdict(record) if saved_format < 2 else record


def _route(saved: dict[str, Any]) -> Route:
    return Route(**saved | {"sections": pd.DataFrame(saved["sections"])})


def _storable(column: pd.Series) -> np.ndarray:
    return column.to_numpy(dtype=object if pd.api.types.is_string_dtype(column) else None)
