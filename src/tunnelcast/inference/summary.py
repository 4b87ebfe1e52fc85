"""What `check`, `fit --classical` and `fit` find, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from tunnelcast.core.errors import listing, nearest
from tunnelcast.core.estimates import as_medians, as_quantities
from tunnelcast.core.findings import CAUTION, DOUBT, NOTE, Code, Finding, note, only
from tunnelcast.core.quantities import BOUNDS, jsonable, medians, quantity
from tunnelcast.core.seeds import Stream
from tunnelcast.data.cells.labels import sort_rows
from tunnelcast.data.table import BOOKKEEPING
from tunnelcast.inference.predictive import Predictive
from tunnelcast.inference.sampling import Posterior
from tunnelcast.inference.verdict import as_json, fit_doubts, verdict
from tunnelcast.models.base import Unavailable
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.mixture import weights_of, with_likeliest
from tunnelcast.studies.doubts import data_doubts, unnamed
from tunnelcast.studies.problem import Problem

type Document = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Summary:
    """The JSON document of a fit, and the arrays behind its figures."""

    document: Document
    curves: xr.Dataset


def _heading(problem: Problem, found: Sequence[Finding] = ()) -> Document:
    """The keys that every document has. `found` are the findings beyond the model's own."""
    tables, model = problem.spec.tables, problem.model
    findings = [Finding(Code.SYNTHETIC, "The data are synthetic: simulated, not measured.")] * tables.data.synthetic
    findings += [Finding(Code.CAVEAT, text) for text in tables.caveats]
    findings += [*data_doubts(problem), *only(CAUTION, model.findings)]
    findings += [finding for finding in found if finding.severity is not NOTE]
    if unused := [name for name in problem.carried.names if name not in problem.prior.priors]:
        cause = f"This study has no {listing(unused, 4)}, so its results leave out that part of the earlier fit."
        findings.append(Finding(Code.OTHER, cause))
    findings = [replace(each, cause=unnamed(each.cause)) for each in findings]
    warnings = [*map(str, only(NOTE, [*model.findings, *found]))] + [
        f"The column '{header}' is not used, so rows that differ in it are pooled. Map it under [data] columns."
        for header in problem.table.overlooked(problem.spec.layout)
    ]
    layouts = problem.spec.blueprint.layouts
    roles = {"time", *tables.data.columns, *(role.name for layout in layouts for role in layout.roles)}
    warnings += [
        f"[data] units: '{role}' is not a role here, so its unit is not used. {nearest(role, sorted(roles))}"
        for role in tables.data.units
        if role not in roles and tables.data.columns
    ]
    told = list(map(str, findings))
    return {
        "kind": problem.spec.kind,
        "title": problem.spec.title,
        "rows": len(problem.table.frame),
        "units": tables.data.units,
        "interval": problem.spec.result_options.interval,
        "model": {**model.choices, **({"origin": asdict(problem.origin)} if problem.origin else {})},
        "review": tables.review.model_dump(mode="json"),
        "flags": told,
        "cautions": list(map(as_json, findings)),
        "warnings": list(map(unnamed, dict.fromkeys([*told, *problem.table.warnings, *warnings]))),
    }


def _priors(problem: Problem) -> Document:
    scores, described = special.ndtri(0.5 + np.array([-0.5, 0, 0.5]) * problem.spec.result_options.interval), {}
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
    return {**jsonable(_heading(problem) | found), "table": table_records(rows)}


def _classical(problem: Problem, chosen: Mapping[str, Any]) -> Document:
    """Without data, the results at the fixed parameters."""
    model = problem.model
    if len(problem.table.frame):
        return model.classical(chosen)
    if problem.prior.free:
        raise Unavailable("The classical method needs data, or every parameter fixed. Add a [data] table.")
    draw = model.draws(problem.prior.fixed)
    outcome = model.outcome(model.futures(draw, Scenario(), problem.seeds))
    return {"parameters": model.named(draw), "results": medians(as_medians(outcome.results))}


def classical(problem: Problem) -> Document:
    _ = problem.prior  # A misspelt prior is an error here too.
    estimates = _classical(problem, {})
    notes = list(estimates.get("notes", []))
    if any(np.inf in levels.values() for levels in estimates["results"].get("life", {}).values()):
        notes.append("A limit that is never reached is shown as 'never' (null in JSON).")
    return dict(jsonable(_heading(problem, list(map(note, notes))) | {"classical": estimates}))


def summarise(predictive: Predictive) -> Summary:
    problem, posterior, draws, outcome = predictive.problem, predictive.posterior, predictive.draws, predictive.outcome
    model, interval, diagnostics = problem.model, problem.spec.result_options.interval, posterior.diagnostics
    checks = model.checks(draws, problem.seeds.rng(Stream.CHECKS)) if len(problem.table.frame) else []
    findings = [] if diagnostics["ok"] else [Finding(Code.DIAGNOSTICS, diagnostics["verdict"])]
    findings += [
        each.doubt if each.unsafe else replace(each.doubt, code=Code.CAUTIOUS) for each in checks if each.failed
    ]
    findings += [*only(DOUBT, outcome.findings), *only(CAUTION, outcome.findings), *only(NOTE, outcome.findings)]
    findings += map(note, _conflicts(problem, posterior))
    estimates = None
    try:
        estimates = _classical(problem, outcome.chosen)
        findings += map(note, estimates.get("notes", []))
    except Unavailable as reason:
        findings.append(Finding(Code.CLASSICAL, f"There is no classical estimate. {reason}"))
    doubts = [*data_doubts(problem), *fit_doubts(diagnostics, checks), *only(DOUBT, outcome.findings)]
    doubts = [replace(doubt, cause=unnamed(doubt.cause)) for doubt in doubts]
    acceptance = outcome.acceptance and verdict(outcome.acceptance, doubts, problem.spec.result_options.overrule)
    weights, heading = weights_of(model.mixtures, draws.values), _heading(problem, findings)
    document = heading | {
        "model": with_likeliest(heading["model"], model.mixtures, weights),
        "weights": weights,
        "diagnostics": diagnostics,
        "headline": [each.headline(interval) for each in outcome.headlines],
        "acceptance": acceptance,
        "parameters": {name: quantity(values, interval) for name, values in posterior.named.items()},
        "results": as_quantities(outcome.results, interval),
        "classical": estimates,
        "priors": _priors(problem),
        "checks": [{**asdict(check), "id": check.id.value, "ok": not check.failed} for check in checks],
    }
    if outcome.governing:
        statistic = {"statistic": "mean"} if outcome.statistic == "mean" else {}
        document["governing"] = outcome.governing.headline(interval) | statistic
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
