"""Candidate families ranked by leave-one-out cross-validation (PSIS-LOO, from ArviZ), beside AIC and BIC."""

import warnings
from dataclasses import replace

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.commands import Compared, Comparison, Ranked
from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.core.progress import RunOptions
from tunnelcast.core.quantities import jsonable
from tunnelcast.inference.sampling import sample
from tunnelcast.models.base import Comparable
from tunnelcast.models.outcomes import Choice
from tunnelcast.studies.problem import Problem

HIGH_K = 0.7
CLEAR_GAP = 4.0
CELLS = 8_000_000


def compare(problem: Problem, running: RunOptions, only: str | None = None) -> Compared:
    """Each choice is varied alone, with the others as the study has them."""
    if problem.table.frame.empty:
        raise InputError(f"{problem.spec.place}: families are compared on data, and it has none. Add a [data] table.")
    choices = _comparable(problem).alternatives()
    kept = [choice for choice in choices if only is None or only.casefold() in choice.name.casefold()]
    if not kept:
        raise InputError(f"There is no choice of '{only}' here. {nearest(only or '', [each.name for each in choices])}")
    comparisons = [_rank(problem, choice, running) for choice in kept]
    found: Compared = {
        "command": "compare",
        "kind": problem.spec.kind,
        "title": problem.spec.title,
        "rows": len(problem.table.frame),
        "comparisons": comparisons,
        "warnings": [*map(str, problem.table.findings), *(text for each in comparisons for text in _doubts(each))],
    }
    return jsonable(found)


def _comparable(problem: Problem) -> Comparable:
    if not isinstance(problem.model, Comparable):
        raise InputError(f"{problem.spec.place}: a {problem.spec.kind} study has no rival families to compare.")
    return problem.model


def _rank(problem: Problem, choice: Choice, running: RunOptions) -> Comparison:
    rows, pointwise, unfit = {}, {}, {}
    with running.bar(f"Comparing: {choice.name}", len(choice.candidates)) as advance:
        for done, (family, changes) in enumerate(choice.candidates.items()):
            advance(done)
            try:
                if isinstance(changes, str):
                    raise InputError(changes)
                rows[family], pointwise[family] = _score(problem.variant(**changes), choice, family, running)
            except InputError as reason:
                unfit[family] = str(reason)
    order = sorted(rows, key=lambda family: -rows[family]["elpd"])
    for family in order:
        gap = pointwise[order[0]] - pointwise[family]
        rows[family] |= {"difference": gap.sum(), "difference_se": np.sqrt(len(gap) * gap.var())}
    tied = [name for name in order[1:] if rows[name]["difference"] < max(2 * rows[name]["difference_se"], CLEAR_GAP)]
    verdict = (
        f"The data cannot tell {order[0]} from {listing(tied)}."
        if tied
        else f"{order[0]} predicts best."
        if order
        else "None fits."
    )
    ranking = [rows[family] for family in order]
    return {
        "choice": choice.name,
        "left_out": choice.unit,
        "ranking": ranking,
        "tied": tied,
        "unfit": unfit,
        "verdict": verdict,
    }


def _score(problem: Problem, choice: Choice, family: str, running: RunOptions) -> tuple[Ranked, Array]:
    from arviz_stats.base import array_stats

    posterior = sample(problem, replace(running, progress=False))
    draws = posterior.draws(problem).thin(int(np.clip(CELLS // len(problem.table.frame), 1000, 4000)))
    chunks = np.array_split(np.arange(len(draws)), min(len(draws), 20))
    logs = np.concatenate([_comparable(problem).pointwise(draws[chunk], choice.name) for chunk in chunks]).T
    elpd, pareto_k, varies = logs[:, 0].copy(), np.zeros(len(logs)), np.ptp(logs, axis=1) > 1e-12
    if varies.any():
        efficiency = min((posterior.diagnostics["min_ess"] or len(draws)) / len(draws), 1.0)
        with warnings.catch_warnings(action="ignore"):
            elpd[varies], pareto_k[varies], _ = array_stats.loo(logs[varies, None], r_eff=efficiency)
    total, standard_error, _, _ = array_stats.loo_summary(elpd, p_loo_i=0.0)
    information = _comparable(problem).information(choice.name, len(elpd))
    row: Ranked = {
        "elpd": total,
        "se": standard_error,
        "units": len(elpd),
        "max_pareto_k": pareto_k.max(),
        "high_pareto_k": int((pareto_k > HIGH_K).sum()),
        "ok": posterior.diagnostics["ok"],
        "aic": information.get("aic"),
        "bic": information.get("bic"),
        "family": family,
        "difference": 0.0,
        "difference_se": 0.0,
    }
    return row, elpd


def _doubts(comparison: Comparison) -> list[str]:
    doubts = []
    for row in comparison["ranking"]:
        place = f"{comparison['choice']}, {row['family']}"
        if row["high_pareto_k"]:
            doubts.append(
                f"{place}: Pareto k is above {HIGH_K} for {row['high_pareto_k']} of {row['units']} left out "
                f"(each one {comparison['left_out']}), so its score may be too kind."
            )
        if not row["ok"]:
            doubts.append(f"{place}: the sampler's diagnostics failed, so its score is unreliable.")
    return doubts
