"""Would past forecasts have held? Each inspection, from the third on, is forecast from those before it."""

from dataclasses import asdict, replace

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import DOUBT, only
from tunnelcast.core.progress import RunOptions
from tunnelcast.core.quantities import band, jsonable, quantity
from tunnelcast.core.seeds import Stream
from tunnelcast.inference.sampling import sample
from tunnelcast.inference.summary import Document
from tunnelcast.models.base import Backtestable, Unavailable
from tunnelcast.studies.problem import Problem


def crps(samples: Array, observed: Array) -> Array:
    """The continuous ranked probability score of each column. For a point forecast it is the absolute error."""
    ordered, count = np.sort(samples, axis=0), len(samples)
    return np.abs(ordered - observed).mean(axis=0) - (2 * np.arange(count) + 1 - count) @ ordered / count**2


def backtest(problem: Problem, running: RunOptions) -> Document:
    """Each fit scales its default priors to its own data, so that nothing of the future leaks into it."""
    frame = problem.table.frame
    if not isinstance(problem.model, Backtestable):
        raise Unavailable(
            "A backtest needs rows that follow each other in time: use a wear, gamma, limit-state or RAM log's study."
        )
    stages = problem.model.stages() if len(frame) else []
    if len(stages) < 3:
        raise InputError(f"{problem.spec.place}: a backtest needs three inspections or more. Run it after the next.")
    forecasts, inside = list[Document](), list[bool]()
    warnings = [*problem.table.warnings, *map(str, only(DOUBT, problem.model.findings))]
    with running.bar("Backtesting", len(stages) - 2) as advance:
        for stage in range(2, len(stages)):
            earlier, grown = problem.variant(stages[stage - 1]), problem.variant(stages[stage])
            try:
                found, each, ok = _forecast(earlier, grown, replace(running, progress=False))
            except InputError as reason:
                warnings.append(f"Inspection {stage + 1} cannot be forecast from those before it. {reason}")
                continue
            forecasts, inside = forecasts + found, [*inside, *each]
            warnings += [f"The diagnostics failed for the fit before inspection {stage + 1}."] * (not ok)
            advance(stage - 1)
    if not forecasts:
        raise InputError("\n".join([f"{problem.spec.place}: nothing could be forecast. Add inspections.", *warnings]))
    both = [each for each in forecasts if np.isfinite(each["classical"])]
    document = {
        "kind": problem.spec.kind,
        "title": problem.spec.title,
        "rows": len(frame),
        "interval": problem.spec.result_options.interval,
        "forecasts": forecasts,
        "coverage": np.mean([each["inside"] for each in forecasts]),
        "reading_coverage": np.mean(inside),
        "crps": np.mean([each["crps"] for each in both or forecasts]),
        "classical_error": np.mean([abs(each["classical"] - each["observed"]) for each in both]) if both else None,
        "warnings": warnings,
    }
    if problem.origin is not None:
        document["model"] = {"origin": asdict(problem.origin)}
    return dict(jsonable(document))


def _forecast(earlier: Problem, grown: Problem, running: RunOptions) -> tuple[list[Document], Array, bool]:
    posterior, interval = sample(earlier, running), earlier.spec.result_options.interval
    forecast = earlier.model.held_out(posterior.draws(earlier), grown.model, earlier.seeds.rng(Stream.HELD_OUT))
    scored = forecast.rows["scored"].to_numpy(dtype=bool)
    rows, samples, found = forecast.rows[scored], forecast.samples[:, scored], []
    for (component, age), own in rows.groupby(["component", "age"]).indices.items():
        means, observed = samples[:, own].mean(axis=1), rows["observed"].iloc[own].mean()
        predicted = quantity(means, interval)
        found.append(
            {
                "component": component,
                "age": age,
                "observed": observed,
                "predicted": predicted,
                "inside": predicted["lower"] <= observed <= predicted["upper"],
                "crps": crps(means, observed),
                "classical": rows["classical"].iloc[own].mean(),
            }
        )
    lower, _, upper = band(samples, interval)
    return found, rows["observed"].between(lower, upper).to_numpy(), posterior.diagnostics["ok"]
