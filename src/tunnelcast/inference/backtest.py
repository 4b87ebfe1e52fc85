"""Would past forecasts have held? Each inspection, from the third on, is forecast from those before it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.commands import Backtest, PastForecast
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import DOUBT, only
from tunnelcast.core.progress import RunOptions
from tunnelcast.core.quantities import band, jsonable, quantity
from tunnelcast.core.seeds import Stream
from tunnelcast.inference.sampling import sample
from tunnelcast.models.base import Backtestable, Unavailable
from tunnelcast.studies.problem import Problem


def crps(samples: Array, observed: Array | float) -> Array:
    """The continuous ranked probability score of each column. For a point forecast it is the absolute error."""
    ordered, count = np.sort(samples, axis=0), len(samples)
    return np.abs(ordered - observed).mean(axis=0) - (2 * np.arange(count) + 1 - count) @ ordered / count**2


def backtest(problem: Problem, running: RunOptions) -> Backtest:
    """Each fit scales its default priors to its own data, so that nothing of the future leaks into it."""
    frame = problem.table.frame
    if not isinstance(problem.model, Backtestable):
        raise Unavailable(
            "A backtest needs rows that follow each other in time: use a wear, gamma, limit-state or RAM log's study."
        )
    stages = problem.model.stages() if len(frame) else []
    if len(stages) < 3:
        raise InputError(f"{problem.spec.place}: a backtest needs three inspections or more. Run it after the next.")
    forecasts, inside = list[PastForecast](), list[bool]()
    warnings = list(map(str, dict.fromkeys([*problem.table.findings, *only(DOUBT, problem.findings)])))
    with running.bar("Backtesting", len(stages) - 2) as advance:
        for stage in range(2, len(stages)):
            earlier, grown = problem.variant(stages[stage - 1]), problem.variant(stages[stage])
            try:
                found, each, ok = _forecast(earlier, grown, replace(running, progress=False))
            except InputError as reason:
                warnings.append(f"Inspection {stage + 1} cannot be forecast from those before it. {reason}")
                continue
            forecasts, inside = forecasts + found, [*inside, *each]
            if not ok:
                warnings.append(f"The diagnostics failed for the fit before inspection {stage + 1}.")
            advance(stage - 1)
    if not forecasts:
        raise InputError("\n".join([f"{problem.spec.place}: nothing could be forecast. Add inspections.", *warnings]))
    scores = pd.DataFrame(forecasts)
    both = scores[np.isfinite(scores["classical"])]
    document: Backtest = {
        "command": "backtest",
        "kind": problem.spec.kind,
        "title": problem.spec.title,
        "rows": len(frame),
        "units": problem.spec.tables.data.units,
        "interval": problem.spec.result_options.interval,
        "measures": problem.model.measures,
        "forecasts": forecasts,
        "coverage": scores["inside"].mean(),
        "reading_coverage": float(np.mean(inside)),
        "crps": (both if len(both) else scores)["crps"].mean(),
        "classical_error": (both["classical"] - both["observed"]).abs().mean(),
        "warnings": warnings,
    }
    if problem.origin is not None:
        document["model"] = {"origin": problem.origin.entry}
    return jsonable(document)


def _forecast(earlier: Problem, grown: Problem, running: RunOptions) -> tuple[list[PastForecast], Array, bool]:
    posterior, interval = sample(earlier, running), earlier.spec.result_options.interval
    forecast = earlier.model.held_out(posterior.draws(earlier), grown.model, earlier.seeds.rng(Stream.HELD_OUT))
    scored = forecast.rows["scored"].to_numpy(dtype=bool)
    rows, samples, found = forecast.rows[scored], forecast.samples[:, scored], list[PastForecast]()
    for own in map(np.asarray, rows.groupby(["component", "age"]).indices.values()):
        means, observed = samples[:, own].mean(axis=1), rows["observed"].iloc[own].mean()
        low, _, high = band(means, interval)
        found.append(
            {
                "component": rows["component"].iloc[own[0]],
                "age": rows["age"].iloc[own[0]],
                "observed": observed,
                "predicted": quantity(means, interval),
                "inside": low <= observed <= high,
                "crps": float(crps(means, observed)),
                "classical": rows["classical"].iloc[own].mean(),
            }
        )
    lower, _, upper = band(samples, interval)
    return found, rows["observed"].between(lower, upper).to_numpy(), posterior.diagnostics["ok"]
