"""What `check`, `fit --classical` and `fit` find, as plain data."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from tunnelcast.data.cells.labels import sort_rows
from tunnelcast.data.table import BOOKKEEPING
from tunnelcast.errors import listing, nearest
from tunnelcast.inference.sampling import Posterior
from tunnelcast.inference.verdict import fit_doubts, verdict
from tunnelcast.models.base import Unavailable
from tunnelcast.models.common.doubts import Caution, Flag
from tunnelcast.models.common.mixture import weights_of, with_likeliest
from tunnelcast.models.common.quantities import BOUNDS, jsonable, medians, quantity
from tunnelcast.studies.doubts import data_doubts, unnamed
from tunnelcast.studies.problem import Problem

type Document = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Summary:
    """The JSON document of a fit, and the arrays behind its figures."""

    document: Document
    curves: xr.Dataset


def generator(problem: Problem, stream: int = 0) -> np.random.Generator:
    return np.random.default_rng([problem.spec.tables.sampler.seed, stream])


def _heading(problem: Problem, flags: list[Flag], warnings: list[str]) -> Document:
    """The keys that every document has. `flags` repeats the warnings that belong on page one.

    `cautions` has the same, each in its parts.
    """
    tables, model = problem.spec.tables, problem.model
    warnings = warnings + [
        f"The column '{header}' is not used, so rows that differ in it are pooled. Map it under [data] columns."
        for header in problem.table.overlooked(problem.spec.layout)
    ]
    roles = {"time", *tables.data.columns, *(role.name for layout in model.layouts for role in layout.roles)}
    warnings += [
        f"[data] units: '{role}' is not a role here, so its unit is not used. {nearest(role, sorted(roles))}"
        for role in tables.data.units
        if role not in roles and tables.data.columns
    ]
    synthetic = [Caution("synthetic", "The data are synthetic: simulated, not measured.")] * tables.data.synthetic
    if unused := [name for name in problem.carried.names if name not in problem.prior.priors]:
        flags = [
            *flags,
            f"This study has no {listing(unused, 4)}, so its results leave out that part of the earlier fit.",
        ]
    caveats = [Caution("caveat", text) for text in tables.caveats]
    flags = [*synthetic, *caveats, *data_doubts(problem), *model.flags, *flags]
    cautions = [Caution("other", flag) if isinstance(flag, str) else flag for flag in flags]
    cautions = [replace(each, cause=unnamed(each.cause)) for each in cautions]
    told = list(map(str, cautions))
    return {
        "kind": problem.spec.kind,
        "title": problem.spec.title,
        "rows": len(problem.table.frame),
        "units": tables.data.units,
        "interval": problem.spec.wanted.interval,
        "model": model.choices,
        "review": tables.review.model_dump(mode="json"),
        "flags": told,
        "cautions": list(map(asdict, cautions)),
        "warnings": list(map(unnamed, dict.fromkeys([*told, *problem.table.warnings, *model.warnings, *warnings]))),
    }


def _priors(problem: Problem) -> Document:
    scores, described = special.ndtri(0.5 + np.array([-0.5, 0, 0.5]) * problem.spec.wanted.interval), {}
    for parameter in problem.prior.visible:
        name, prior = parameter.name, problem.prior.priors[parameter.name]
        source = "study" if name in problem.spec.tables.priors else "default"
        carried = name in problem.carried.names and prior.fixed is None
        described[name] = {
            "prior": f"carried from {problem.carried.source}" if carried else str(prior),
            "source": "earlier fit" if carried else source,
            "fixed": prior.fixed is not None,
            "meaning": parameter.meaning,
            "unit": parameter.unit,
            **dict(zip(BOUNDS, problem.prior.quantiles(name, scores), strict=True)),
        }
    return described


def table_records(frame: pd.DataFrame) -> list[Document]:
    """The tidy rows keyed by role, with dates in ISO form and None for a blank."""
    frame = frame.drop(columns=BOOKKEEPING, errors="ignore")
    dates = {name: frame[name].dt.strftime("%Y-%m-%dT%H:%M:%S") for name in frame.select_dtypes("datetime")}
    return list(jsonable(frame.assign(**dates).to_dict("records")))


def checked(problem: Problem) -> Document:
    found = {"priors": _priors(problem), "columns": dict(problem.table.columns)}
    layout = problem.spec.layout
    rows = sort_rows(problem.table.frame, replace(layout, key=layout.key or layout.identity))
    return {**jsonable(_heading(problem, [], []) | found), "table": table_records(rows)}


def _classical(problem: Problem, **chosen: Any) -> Document:
    """Without data, the results at the fixed parameters."""
    model, wanted = problem.model, problem.spec.wanted.model_copy(update=chosen)
    if len(problem.table.frame):
        return model.classical(wanted)
    if problem.prior.free:
        raise Unavailable("The classical method needs data, or every parameter fixed. Add a [data] table.")
    draw = model.draws(problem.prior.fixed)
    return {
        "parameters": model.named(draw),
        "results": medians(model.predict(draw, wanted, generator(problem)).results),
    }


def classical(problem: Problem) -> Document:
    _ = problem.prior  # A misspelt prior is an error here too.
    estimates = _classical(problem)
    never = ["A limit that is never reached is shown as 'never' (null in JSON)."]
    endless = any(np.inf in levels.values() for levels in estimates["results"].get("life", {}).values())
    return dict(
        jsonable(_heading(problem, [], estimates.get("notes", []) + never * endless) | {"classical": estimates})
    )


def summarise(problem: Problem, posterior: Posterior) -> Summary:
    model, wanted, draws = problem.model, problem.spec.wanted, posterior.draws(problem)
    outcome = model.predict(draws, wanted, generator(problem))
    checks = model.checks(draws, generator(problem, 1)) if len(problem.table.frame) else []
    flags: list[Flag] = (
        [] if posterior.diagnostics["ok"] else [Caution("diagnostics", posterior.diagnostics["verdict"])]
    )
    flags += [check.doubt if check.unsafe else replace(check.doubt, id="cautious") for check in checks if check.failed]
    flags += outcome.doubts
    warnings = [*outcome.warnings, *_conflicts(problem, posterior)]
    estimates = None
    try:
        estimates = _classical(problem, **outcome.chosen)
        warnings += estimates.get("notes", [])
    except Unavailable as reason:
        warnings.append(f"There is no classical estimate. {reason}")
    doubts = [*data_doubts(problem), *fit_doubts(posterior.diagnostics, checks), *outcome.doubts]
    doubts = [replace(doubt, cause=unnamed(doubt.cause)) for doubt in doubts]
    acceptance = outcome.acceptance and verdict(outcome.acceptance, doubts, wanted.overrule)
    weights = weights_of(model.mixtures, draws.values)
    document = _heading(problem, [*flags, *outcome.flags], warnings) | {
        "model": with_likeliest(model.choices, model.mixtures, weights),
        "weights": weights,
        "diagnostics": posterior.diagnostics,
        "headline": [each.described(wanted.interval) for each in outcome.headlines],
        "acceptance": acceptance,
        "parameters": {name: quantity(values, wanted.interval) for name, values in posterior.named.items()},
        "results": outcome.results,
        "classical": estimates,
        "priors": _priors(problem),
        "checks": [{**asdict(check), "ok": not check.failed} for check in checks],
    }
    samples = {f"headline_{n}": (f"sample_{n}", each.samples) for n, each in enumerate(outcome.headlines)}
    return Summary(jsonable(document), outcome.curves.assign(samples))


def _conflicts(problem: Problem, posterior: Posterior) -> list[str]:
    """Parameters that the data push beyond three standard deviations of their prior."""
    distances = np.median(np.abs(posterior.scores), axis=(0, 1))
    return [
        f"The data put {parameter.name} far outside its prior ({problem.prior.priors[parameter.name]}). "
        "Check its unit, or widen it under [priors]."
        for parameter, distance in zip(problem.prior.free, distances, strict=True)
        if distance > 3
    ]
