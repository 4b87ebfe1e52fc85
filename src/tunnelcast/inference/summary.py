"""What `check`, `fit --classical` and `fit` find, as their JSON documents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from tunnelcast.core.documents.commands import Checked, Classical, Command, Described, Summary
from tunnelcast.core.documents.parts import CheckEntry, ClassicalFit, PriorEntry
from tunnelcast.core.errors import listing
from tunnelcast.core.estimates import as_medians, as_quantities, labels_of
from tunnelcast.core.findings import CAUTION, DOUBT, NOTE, Code, Finding, note, only
from tunnelcast.core.memory import cached_by_owner
from tunnelcast.core.quantities import jsonable, quantity
from tunnelcast.data.cells.labels import sort_rows
from tunnelcast.data.table import BOOKKEEPING
from tunnelcast.inference.closeness import closeness
from tunnelcast.inference.diagnostics import EXTERNAL
from tunnelcast.inference.predictive import Predictive
from tunnelcast.inference.sampling import Posterior
from tunnelcast.inference.verdict import fit_doubts, verdict
from tunnelcast.models.base import Unavailable
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.checks import Check
from tunnelcast.models.stats.mixture import weights_of, with_likeliest
from tunnelcast.studies.doubts import data_doubts, unused_notes
from tunnelcast.studies.problem import Problem

OWN_DRAWS = Finding(
    Code.EXTERNAL,
    "The draws are an analyst's own, from a model that may hold evidence or assumptions which are not shown here.",
    "Keep the script that made them with this fit, which cannot be updated.",
)


@dataclass(frozen=True, eq=False)
class Summarised:
    """The JSON document of a fit, but for its history; and the arrays behind its figures."""

    document: Summary[Any]
    curves: xr.Dataset


def _described(
    command: Command,
    problem: Problem,
    found: Sequence[Finding] = (),
    notes: Sequence[str] = (),
    machine: str | None = None,
) -> Described:
    """`found` are the findings beyond those of the table and the model, and `notes` those of the last update.

    `machine` is the one that the answer is for.
    """
    tables, model = problem.spec.tables, problem.model
    leading = (
        [Finding(Code.SYNTHETIC, "The data are synthetic: simulated, not measured.")] if tables.data.synthetic else []
    )
    leading += [Finding(Code.CAVEAT, text) for text in tables.caveats]
    leading += [*data_doubts(problem), *only(CAUTION, problem.findings)]
    leading += [finding for finding in found if finding.severity is not NOTE]
    if unused := [name for name in problem.carried.names if name not in problem.prior.priors]:
        cause = f"This study has no {listing(unused, 4)}, so its results leave out that part of the earlier fit."
        leading.append(Finding(Code.OTHER, cause))
    if unlike := problem.carried.unlike(model.parameters):
        notes = [*notes, f"{listing(unlike, 4)} meant something else in the earlier fit, so that part is not used."]
    others = only(NOTE, [*problem.table.findings, *map(note, notes), *model.findings, *found, *unused_notes(problem)])
    by_text: dict[str, Finding] = {}
    for finding in [*leading, *others]:
        by_text.setdefault(str(finding), finding)
    described: Described = {
        "command": command,
        "kind": problem.spec.kind,
        "variant": model.variant,
        "title": problem.spec.title,
        "rows": len(problem.table.frame),
        "units": tables.data.units,
        "interval": problem.spec.result_options.interval,
        "model": {**model.choices, **({"origin": problem.origin.entry} if problem.origin else {})},
        "review": tables.review.model_dump(mode="json"),
        "findings": [finding.entry for finding in by_text.values()],
        "flags": list(map(str, leading)),
        "cautions": [finding.remark for finding in leading],
        "warnings": list(by_text),
    }
    if end := model.data_end(machine):
        described["data_end"] = end
    return described


def prior_entries(problem: Problem) -> dict[str, PriorEntry]:
    scores = special.ndtri(0.5 + np.array([-0.5, 0, 0.5]) * problem.spec.result_options.interval)
    entries: dict[str, PriorEntry] = {}
    for parameter in problem.prior.visible:
        name, prior = parameter.name, problem.prior.priors[parameter.name]
        source = "study" if name in problem.spec.tables.priors else "default"
        carried = name in problem.prior.carried.names and prior.fixed is None
        lower, median, upper = problem.prior.quantiles(name, scores)
        entries[name] = {
            "prior": f"carried from {problem.carried.source}" if carried else str(prior),
            "source": "earlier fit" if carried else source,
            "fixed": prior.fixed is not None,
            "meaning": parameter.meaning,
            "unit": parameter.unit,
            "lower": lower,
            "median": median,
            "upper": upper,
        }
    return entries


def table_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """The tidy rows keyed by role, with dates in ISO form and None for a blank."""
    frame = frame.drop(columns=BOOKKEEPING, errors="ignore")
    dates = {name: frame[name].dt.strftime("%Y-%m-%dT%H:%M:%S") for name in frame.select_dtypes("datetime").columns}
    return cast(list[dict[str, Any]], jsonable(frame.assign(**dates).to_dict("records")))


def checked(problem: Problem) -> Checked:
    layout = problem.spec.layout
    rows = sort_rows(problem.table.frame, replace(layout, key=layout.key or layout.identity))
    return {
        **jsonable(_described("check", problem)),
        "priors": jsonable(prior_entries(problem)),
        "columns": dict(problem.table.columns),
        "table": table_records(rows),
    }


@cached_by_owner
def _estimates(unjudged: Problem, /, **chosen: Any) -> ClassicalFit:
    return unjudged.model.classical(chosen)


def _classical(problem: Problem, chosen: Mapping[str, Any]) -> ClassicalFit:
    """Without data, the results at the fixed parameters."""
    model = problem.model
    if len(problem.table.frame):
        return _estimates(problem.unjudged, **chosen)
    if problem.prior.free:
        raise Unavailable("The classical method needs data, or every parameter fixed. Add a [data] table.")
    draw = model.draws(problem.prior.fixed)
    outcome = model.outcome_of(draw, Scenario(), problem.seeds)
    return {"parameters": model.named(draw), "results": as_medians(outcome.results)}


def classical(problem: Problem) -> Classical:
    _ = problem.prior  # A misspelt prior is an error here too.
    estimates = _classical(problem, {})
    found = [Finding(Code.CLASSICAL, text) for text in estimates.get("notes", [])]
    if any(np.inf in levels.values() for levels in estimates["results"].get("life", {}).values()):
        found.append(note("A limit that is never reached is shown as 'never' (null in JSON)."))
    document: Classical = {**_described("classical", problem, found), "classical": estimates}
    return jsonable(document)


def summarise(predictive: Predictive, notes: Sequence[str] = ()) -> Summarised:
    """`notes` are those of the last update."""
    problem, posterior, draws, outcome = predictive.problem, predictive.posterior, predictive.draws, predictive.outcome
    model, interval, diagnostics = problem.model, problem.spec.result_options.interval, posterior.diagnostics
    checks = predictive.simulation.checks
    found = [] if diagnostics["ok"] else [Finding(Code.DIAGNOSTICS, diagnostics["verdict"])]
    if diagnostics.get("backend") == EXTERNAL:
        found.append(OWN_DRAWS)
    found += [each.doubt if each.unsafe else replace(each.doubt, code=Code.CAUTIOUS) for each in checks if each.failed]
    forecast = [*outcome.findings, *closeness(predictive)]
    found += [*only(DOUBT, forecast), *only(CAUTION, forecast), *only(NOTE, forecast)]
    found += _conflicts(problem, posterior)
    estimates = None
    try:
        estimates = _classical(problem, outcome.chosen)
        found += [Finding(Code.CLASSICAL, text) for text in estimates.get("notes", [])]
    except Unavailable as reason:
        found.append(Finding(Code.CLASSICAL, f"There is no classical estimate. {reason}"))
    doubts = [*data_doubts(problem), *fit_doubts(diagnostics, checks), *only(DOUBT, forecast)]
    overrule = problem.spec.result_options.overrule
    governing = (outcome.governing or outcome.headlines[0]).headline(interval)
    if outcome.statistic == "mean":
        governing["statistic"] = "mean"
    weights = weights_of(model.mixtures, draws.values)
    described = _described("fit", problem, found, notes, outcome.chosen.get("machine"))
    document: Summary[Any] = {
        **described,
        "model": with_likeliest(described["model"], model.mixtures, weights),
        "weights": weights,
        "diagnostics": diagnostics,
        "headline": [each.headline(interval) for each in outcome.headlines],
        "governing": governing,
        "acceptance": verdict(outcome.acceptance, doubts, overrule) if outcome.acceptance else None,
        "parameters": {name: quantity(values, interval) for name, values in posterior.named.items()},
        "log_effects": problem.spec.log_effects,
        "results": as_quantities(outcome.results, interval),
        "labels": labels_of(outcome.results),
        "classical": estimates,
        "priors": prior_entries(problem),
        "checks": list(map(_check_entry, checks)),
        "history": [],
    }
    samples = {f"headline_{n}": (f"sample_{n}", each.samples) for n, each in enumerate(outcome.headlines)}
    return Summarised(jsonable(document), outcome.curves.assign(samples))


def _check_entry(check: Check) -> CheckEntry:
    return {
        "id": check.id.value,
        "assumption": check.assumption,
        "p_value": check.p_value,
        "remedy": check.remedy,
        "observed": check.observed,
        "replicated": check.replicated,
        "unsafe": check.unsafe,
        "ok": not check.failed,
    }


def _conflicts(problem: Problem, posterior: Posterior) -> list[Finding]:
    """Parameters that the data push beyond three standard deviations of their prior."""
    distances = np.median(np.abs(posterior.scores), axis=(0, 1))
    remedy = "Check its unit, or widen it under [priors]."
    return [
        Finding(
            Code.GENERAL, f"The data put {each.name} far outside its prior ({problem.prior.priors[each.name]}).", remedy
        )
        for each, distance in zip(problem.prior.free, distances, strict=True)
        if distance > 3
    ]
