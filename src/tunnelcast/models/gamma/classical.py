"""The paper's method: maximum likelihood, with one steady rate for separate rings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.documents.parts import ClassicalFit
from tunnelcast.core.estimates import as_medians
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.quantities import quantiles
from tunnelcast.core.seeds import Seeds
from tunnelcast.models.base import Model, Unavailable
from tunnelcast.models.degradation.lives import life_estimates
from tunnelcast.models.degradation.paths import strengthenings
from tunnelcast.models.density import Draws
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.gamma.futures import RingFutures
from tunnelcast.models.gamma.options import TIME_SHAPES, GammaInputs, GammaResultOptions
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.readings import SurveyReadings, are_summaries
from tunnelcast.models.inputs import Inputs, Site
from tunnelcast.models.maximum_likelihood import information, maximise
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.dependence import lowest_aic
from tunnelcast.models.stats.likelihood import criteria


@dataclass(frozen=True, eq=False)
class MaximumLikelihood:
    """`build` makes the model of separate rings, whose simpler forms are the ones maximised."""

    readings: SurveyReadings
    build: Callable[[GammaInputs], Model[Any, RingFutures]]

    def time_shape(self) -> tuple[str, list[Finding]]:
        """The study's, or for "auto" that with the lowest AIC, and a note of it."""
        named, steps = self.readings.inputs.options.time_shape, self.readings.surveys.steps
        if named != "auto":
            return named, []
        if steps["end"].nunique() < 2:
            chosen, reason = "power", "one survey cannot tell the shapes apart"
        else:
            fits = {name: maximise(self._papers(name)) for name in TIME_SHAPES}
            table = {name: criteria(height, free, len(steps)) for name, (_, height, free) in fits.items()}
            chosen, reason = lowest_aic(table), "it has the lowest AIC"
        return chosen, [
            Finding(Code.CLASSICAL, f'time_shape = "auto" chose {chosen} for the classical estimate: {reason}.')
        ]

    def process(self, time_shape: str) -> Process:
        return Process.ahead(self._point_estimate(time_shape)[1].values, time_shape == "exponential")

    def estimates(self, time_shape: str) -> ClassicalFit:
        (papers, best), levels = self._point_estimate(time_shape), self.readings.inputs.result_options.reliability
        futures = papers.futures(best, Scenario(), Seeds(0))
        noisy = "The paper's method takes no backward readings, so the classical estimate allows for noise in them."
        return {
            "parameters": papers.named(best),
            "results": {
                "life": as_medians(life_estimates(futures.population.lives(levels), levels, "")),
                "remaining_life": {name: quantiles(each.ravel(), 0.5) for name, each in futures.left.items()},
            },
            "model": {"time_shape": time_shape},
            "notes": [noisy] if papers.choices["noise"] else [],
        }

    def information(self, units: int) -> dict[str, float]:
        """Without drift or the line, whose likelihoods cannot be maximised."""
        return information(self._steady(self.readings.inputs.site), units)

    def _steady(self, site: Site, **changes: object) -> Model[Any, RingFutures]:
        inputs = self.readings.inputs
        options = inputs.options.model_copy(update={"drift": False, "spacing": None, **changes})
        frame = as_separate_rings(inputs.frame)
        return self.build(Inputs(frame, options, GammaResultOptions(), inputs.units, inputs.priors, site))

    def _papers(self, time_shape: str) -> Model[Any, RingFutures]:
        """The model of the paper's equation 11. Only backward readings bring noise into it."""
        goes_backwards = bool((self.readings.every_reading.steps["rise"] < 0).any())
        noise = goes_backwards and not are_summaries(self.readings.inputs)
        return self._steady(
            Site(), time_shape=time_shape, noise=noise, item_effects=False, wild_readings="keep", effects={}
        )

    def _point_estimate(self, time_shape: str) -> tuple[Model[Any, RingFutures], Draws[GammaName]]:
        papers, inputs, surveys = self._papers(time_shape), self.readings.inputs, self.readings.surveys
        bends = [each for each in papers.parameters if each.block in ("exponent", "time_scale") and not each.internal]
        free = sum(inputs.fixed(each.name) is None for each in bends)
        ages = surveys.steps.groupby("index")["end"].nunique()
        are_few = len(surveys.steps) < 3 and not are_summaries(inputs)
        if len(ages) < len(surveys.thresholds) or (ages - 1).sum() < free or are_few:
            raise Unavailable('Maximum likelihood needs more surveys. Add one, or set time_shape = "linear".')
        return papers, maximise(papers)[0]


def as_separate_rings(frame: pd.DataFrame) -> pd.DataFrame:
    """As the paper has them: without positions, and each up to its strengthening."""
    if strengthenings(frame).any():
        owners = [frame[role] for role in ("component", "item") if role in frame]
        strengthened = frame["age"].where(strengthenings(frame), np.inf).groupby(owners).transform("min")
        frame = frame.assign(event=frame["event"].mask(strengthenings(frame), ""))[frame["age"] <= strengthened]
    return frame.drop(columns="position", errors="ignore")
