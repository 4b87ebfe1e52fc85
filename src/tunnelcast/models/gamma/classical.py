"""The paper's method: maximum likelihood, with one steady rate for separate rings."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tunnelcast.core.quantities import medians, quantiles
from tunnelcast.models.base import Unavailable
from tunnelcast.models.degradation.lives import life_table
from tunnelcast.models.degradation.paths import strengthenings
from tunnelcast.models.density import Draws
from tunnelcast.models.gamma.options import TIME_SHAPES, GammaResultOptions
from tunnelcast.models.gamma.results import Population, remaining_lives
from tunnelcast.models.maximum_likelihood import maximise
from tunnelcast.models.stats.dependence import lowest_aic
from tunnelcast.models.stats.likelihood import criteria

if TYPE_CHECKING:
    from tunnelcast.models.gamma.model import Gamma


def plain_model(model: "Gamma", time_shape: str) -> "Gamma":
    """The model of the paper's equation 11. Only backward readings bring noise into it."""
    noise = bool((model.every_reading.steps["rise"] < 0).any()) and not model.summarised
    paper = {"item_effects": False, "drift": False, "wild_readings": "keep", "spacing": None, "effects": {}}
    options = model.options.model_copy(update={"time_shape": time_shape, "noise": noise, **paper})
    return model.unasked(as_separate_rings(model.frame), options, model.units, model.given)


def _information_by_shape(model: "Gamma") -> dict[str, dict[str, Any]]:
    fits = {name: maximise(plain_model(model, name)) for name in TIME_SHAPES}
    return {name: criteria(height, free, len(model.surveys.steps)) for name, (_, height, free) in fits.items()}


def time_shape(model: "Gamma") -> str:
    if model.options.time_shape != "auto":
        return model.options.time_shape
    if model.surveys.steps["end"].nunique() < 2:
        chosen, reason = "power", "one survey cannot tell the shapes apart"
    else:
        chosen, reason = lowest_aic(_information_by_shape(model)), "it has the lowest AIC"
    model.warnings.append(f'time_shape = "auto" chose {chosen} for the classical estimate: {reason}.')
    return chosen


def point_estimate(model: "Gamma") -> tuple["Gamma", Draws]:
    plain = plain_model(model, model.classical_shape)
    free = sum(
        plain.fixed(each.name) is None and each.block in ("exponent", "time_scale") and not each.internal
        for each in plain.parameters
    )
    ages = model.surveys.steps.groupby("index")["end"].nunique()
    if (
        len(ages) < len(model.components)
        or (ages - 1).sum() < free
        or (len(model.surveys.steps) < 3 and not model.summarised)
    ):
        raise Unavailable('Maximum likelihood needs more surveys. Add one, or set time_shape = "linear".')
    return plain, maximise(plain)[0]


def estimates(model: "Gamma", result_options: GammaResultOptions) -> dict[str, Any]:
    (plain, best), rng = point_estimate(model), np.random.default_rng(0)
    lives = Population(plain.surveys, best, plain.density.saturates).lives(result_options.reliability)
    left = remaining_lives(plain.rings(best, rng), plain.surveys)[0]
    noisy = "The paper's method takes no backward readings, so the classical estimate allows for noise in them."
    return {
        "parameters": plain.named(best),
        "results": {
            "life": medians(life_table(lives, result_options)),
            "remaining_life": {name: quantiles(each.ravel(), 0.5) for name, each in left.items()},
        },
        "model": {"time_shape": model.classical_shape},
        "notes": [noisy] * plain.choices["noise"],
    }


def as_separate_rings(frame: pd.DataFrame) -> pd.DataFrame:
    """As the paper has them: without positions, and each up to its strengthening."""
    if strengthenings(frame).any():
        owners = [frame[role] for role in ("component", "item") if role in frame]
        strengthened = frame["age"].where(strengthenings(frame), np.inf).groupby(owners).transform("min")
        frame = frame.assign(event=frame["event"].mask(strengthenings(frame), ""))[frame["age"] <= strengthened]
    return frame.drop(columns="position", errors="ignore")
