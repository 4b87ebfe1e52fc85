"""Maximum likelihood; and for a record with no failure, the confidence bound at an assumed shape."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tunnelcast.core.documents.parts import ClassicalFit
from tunnelcast.core.estimates import as_medians
from tunnelcast.core.quantities import level_key
from tunnelcast.models.base import Unavailable, prefixed
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.life.parameters import assumed_shape, exposure
from tunnelcast.models.life.population import Population
from tunnelcast.models.life.record import LifeRecord
from tunnelcast.models.life.results import b_lives
from tunnelcast.models.stats.likelihood import criteria

STEEPEST = 1000  # a shape


@dataclass(frozen=True, eq=False)
class Maximum:
    """One family at its maximum, as a population of one draw."""

    population: Population
    log_likelihood: float
    free: int

    @property
    def aic(self) -> float:
        return 2 * (self.free - self.log_likelihood)

    @property
    def exists(self) -> bool:
        """With one failure, at the greatest age, the likelihood rises for ever with the shape."""
        return bool(self.population.slope.max() < STEEPEST)

    def parameters(self, record: LifeRecord, family: str) -> dict[str, float]:
        """In the family's own terms."""
        named = dict[str, float]()
        lines = zip(record.modes, self.population.intercept[0, 0], self.population.slope[0, 0], strict=True)
        for mode, intercept, slope in lines:
            own = {"shape": slope, "scale": np.exp(-intercept / slope)}
            if family == "lognormal":
                own["sigma"] = 1 / slope
            named |= {prefixed(mode, name, record.modes): float(value) for name, value in own.items()}
        return named | dict(zip(record.effects.terms, self.population.effect[0].tolist(), strict=False))


def classical_fit(record: LifeRecord, maxima: Mapping[str, Maximum], pooled: Mapping[str, float]) -> ClassicalFit:
    """The first family's estimates. `pooled` are its parameters with the modes taken as one."""
    family, units = next(iter(maxima)), int(record.rows["count"].sum())
    if not maxima[family].exists:
        raise Unavailable("The failures are too few, or too alike, for the likelihood to have a maximum.")
    ranking = {
        name: {**criteria(each.log_likelihood, each.free, units), "parameters": each.parameters(record, name)}
        for name, each in maxima.items()
    }
    found: ClassicalFit = {
        "parameters": {**pooled, **maxima[family].parameters(record, family)},
        "results": {"life": as_medians(b_lives(record, maxima[family].population))},
        "model": {"family": family},
        "families": {"family": ranking},
    }
    if pooled:
        found["notes"] = ["The classical shape and scale that name no mode are those of all modes taken as one."]
    return found


def classical_bound(record: LifeRecord, family: str) -> ClassicalFit:
    """The Weibull scale below which a record with no failure would have been too unlikely."""
    if family not in ("weibull", "exponential") or record.effects.factors:
        raise Unavailable("With no failure there is no maximum, and its bound needs a Weibull without effects.")
    asked, shape = record.inputs.result_options, assumed_shape(record.inputs, family)
    confidence = (1 + asked.interval) / 2
    scale = exposure(record.rows, shape) / (-np.log1p(-confidence)) ** (1 / shape)
    lives = {level_key(level): scale * (-np.log(level)) ** (1 / shape) for level in asked.reliability}
    text = f"No unit has failed, so the classical figures are lower {confidence:.4g} confidence bounds"
    return {
        "parameters": {"shape": shape, "scale": scale},
        "results": {"life": {SYSTEM: lives}},
        "model": {"family": family},
        "notes": [f"{text}, at an assumed shape of {shape:.3g}."],
    }
