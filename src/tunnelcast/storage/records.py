"""A fit as one NetCDF file, and back. Nothing is pickled."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Action, Finding
from tunnelcast.data.table import Route, Source, Table
from tunnelcast.inference.predictive import Predictive
from tunnelcast.inference.record import Record
from tunnelcast.inference.sampling import Posterior
from tunnelcast.inference.summary import Summarised
from tunnelcast.inference.trace import SAMPLE, analysis_groups, netcdf_name
from tunnelcast.priors.joint import Carried
from tunnelcast.priors.prior import Prior
from tunnelcast.storage import legacy, migrations
from tunnelcast.storage.fitfile import FORMAT, FORMAT_KEY, opening, store
from tunnelcast.storage.netcdf import decode, encode
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Spec

SAVED = ("posterior", "sample_stats", "latent_posterior", "observed_data", "results")
DESCRIBED = ("study", "priors", "carried", "parameters", "reading", "summary", "history", "versions")
LATER = ("pinned", "route", "latents")  # Formats 2, 3 and 4 added these.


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
        "latents": _latents(problem),
        "reading": {
            "place": problem.spec.place,
            "roles": list(frame),
            "sources": [asdict(source) for source in problem.table.sources],
            "findings": [finding.entry for finding in problem.table.findings],
            "forms": dict(problem.table.forms),
            "columns": problem.table.columns,
            "in_utc": problem.table.in_utc,
        },
        "summary": record.summary.document,
        "history": list(record.history),
        "versions": record.versions,
    }
    if (route := problem.table.route) is not None:
        described["route"] = vars(route) | {"sections": route.listed}
    attrs = {name: json.dumps(content, allow_nan=False) for name, content in described.items()}
    return {FORMAT_KEY: FORMAT, "seed": problem.spec.tables.sampler.seed, **attrs}, groups


def encoded(record: Record, full: bool = False, action: Action | None = None) -> bytes:
    """The recommended `action` is kept if it is known, so that `summary` need not plan again."""
    attributes, groups = _contents(record, full)
    if action:
        attributes |= {"action": json.dumps(action.text), "due": json.dumps(action.due)}
    return encode(attributes, groups)


def save(record: Record, path: Path, full: bool = False, action: Action | None = None) -> None:
    store(path, encoded(record, full, action), record.history)


def load(path: Path) -> Record:
    with opening(path) as file:
        saved_format = file.attrs[FORMAT_KEY].item()
        tree = {name: decode(file[name]) for name in SAVED}
        told = {name: json.loads(file.attrs[name]) for name in DESCRIBED}
        told |= {name: json.loads(file.attrs[name]) for name in LATER if name in file.attrs}
        study = told["study"] if saved_format >= 4 else legacy.in_one_era(told["study"])
        spec = Spec.restored(study, told["reading"]["place"])
        if saved_format < 4:
            told["reading"] = legacy.typed_reading(told["reading"])
            told["pinned"] = migrations.pinned(saved_format, spec, told["summary"], told.get("pinned", {}))
        else:
            told["pinned"] |= migrations.within_format_4(spec, told["summary"])
            told["pinned"] |= migrations.before_clusters(spec, told["summary"])
            told["pinned"] |= migrations.before_slow_level(told["summary"])
            told["pinned"] |= migrations.before_lasting_change(told["summary"])
        kept = {name: Prior.model_validate(prior) for name, prior in told["priors"].items()}
        table, carried = _table(tree["observed_data"], told), Carried(**told["carried"])
        problem = Problem(spec, table, kept, carried, told["pinned"], spec.result_options)
        predictive = Predictive(problem, _posterior(tree, told))
    _check_layout(path, predictive, told["parameters"]["free"], told.get("latents"))
    document = told["summary"] if saved_format >= 4 else legacy.typed_summary(saved_format, told["summary"], predictive)
    summary = Summarised(document, tree["results"])
    return Record(predictive, summary, told["history"], told["versions"], migrations.corrections(document))


def _table(rows: xr.Dataset, told: dict[str, Any]) -> Table:
    reading, route = told["reading"], told.get("route")
    return Table(
        pd.DataFrame({role: rows[role].to_numpy() for role in reading["roles"]}),
        tuple(Source(**source) for source in reading["sources"]),
        tuple(map(Finding.of, reading["findings"])),
        tuple((header, meaning) for header, meaning in reading["columns"]),
        forms=reading["forms"],
        in_utc=reading.get("in_utc"),
        route=route and Route(pd.DataFrame(route["sections"]), route["name"], route["direction"], route["boundary_sd"]),
    )


def _posterior(tree: dict[str, xr.Dataset], told: dict[str, Any]) -> Posterior:
    nothing = np.zeros((*(tree["posterior"].sizes[axis] for axis in SAMPLE), 0))
    hidden = {name: each.to_numpy() for name, each in tree["latent_posterior"].data_vars.items()}
    return Posterior(
        {name: tree["posterior"][netcdf_name(name)].to_numpy() for name in told["parameters"]["all"]},
        hidden.get("scores", nothing),
        hidden.get("latent", nothing),
        {str(name): each.to_numpy() for name, each in tree["sample_stats"].data_vars.items()},
        told["summary"]["diagnostics"],
        hidden.get("families"),
    )


def _latents(problem: Problem) -> list[tuple[str, str]]:
    """The name and the label of each entry of the vector of latents."""
    model = problem.model
    return [(name, str(label)) for name in model.latent_positions for label in model.latent_labels[name]]


def _check_layout(path: Path, predictive: Predictive, free: list[str], latents: list[list[str]] | None) -> None:
    """The model is built afresh from the study, and would misread draws that were laid out for another.

    Formats before 4 have no `latents`, so there only their number can be checked.
    """
    problem, count = predictive.problem, predictive.posterior.latent.shape[-1]
    if free != (expected := [parameter.name for parameter in problem.prior.free]):
        odd = sorted({*free} ^ {*expected}) or ["their order"]
        difference = f"its free parameters differ in {listing(odd, 4)}"
    elif count != problem.model.latents:
        difference = f"it holds {count} latent variables in place of {problem.model.latents}"
    elif latents is not None and (
        moved := [old for old, new in zip(latents, _latents(problem), strict=True) if (*old,) != new]
    ):
        difference = f"its latent variable {moved[0][0]} ({moved[0][1]}) is now another"
    else:
        return
    raise InputError(
        f"{path}: its draws do not match the model that this tunnelcast builds for its study: {difference}. "
        "Open it with the version that saved it, or fit the study again."
    )


def _storable(column: pd.Series) -> np.ndarray:
    return column.to_numpy(dtype=object if pd.api.types.is_string_dtype(column) else None)
