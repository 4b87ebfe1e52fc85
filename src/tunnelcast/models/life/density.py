"""The density of lives. model.py states the model, and its symbols."""

from dataclasses import dataclass, replace

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import FAMILY, Arrays, Density, Tensors
from tunnelcast.models.life.data import NEW, Ages, LifeData, Lives
from tunnelcast.models.life.families import FAMILIES, Tangent
from tunnelcast.models.life.parameters import USUAL_SHAPE
from tunnelcast.models.stats.averaging import averaged
from tunnelcast.models.stats.maths import NUMPY, Maths

LEAST = 1e-100  # a hazard that can be divided by


def line_of(xp: Maths, values: Tensors, tangent: Tangent) -> tuple[Tensor, Tensor]:
    """z against log age: its intercept and its slope, by (…, mode)."""
    slope = tangent.stretch * values["shape"]
    return tangent.offset - slope * xp.log(values["scale"]), slope


def life_terms(xp: Maths, values: Tensors, lives: Lives, family: str, tangent: Tangent) -> Tensor:
    """Log-likelihoods under one family, by (…, point): the failed, the running, the entered, and the intervals."""
    standard, intervals = FAMILIES[family], lives.intervals
    intercept, slope = (each[..., None, :] for each in line_of(xp, values, tangent))

    def score(ages: Ages) -> Tensor:
        log_pace = (values["effect"][..., None, :] * ages.design).sum(axis=-1)
        return intercept + slope * (ages.log_age + log_pace)[..., None]

    def hazards(ages: Ages) -> Tensor:
        return standard.hazard(xp, score(ages))

    # A failure at a known age: the rate of its mode there, and the chance that no mode came sooner.
    z = score(lives.failed)
    hazard = standard.hazard(xp, z)
    log_rates = standard.log_rate(xp, z, hazard) + xp.log(slope)
    log_rate = xp.log_sum(xp.where(lives.failed.blame > 0, log_rates, -1e200)) - lives.failed.log_age
    failed = log_rate - hazard.sum(axis=-1)

    # A failure in an interval: it reaches one of the pieces, fails in it, and does so by its mode.
    before = hazards(intervals.since)
    within = xp.maximum(hazards(intervals.until) - before, LEAST)
    total = within.sum(axis=-1)
    share = xp.log((intervals.since.blame * within).sum(axis=-1)) - xp.log(total)
    by_piece = xp.log1mexp(total) + share - before.sum(axis=-1)
    found = xp.log_sum(by_piece[..., intervals.pieces])

    running = -lives.running.count * hazards(lives.running).sum(axis=-1)
    entered = lives.entered.count * hazards(lives.entered).sum(axis=-1)
    return xp.concatenate([lives.failed.count * failed, running, entered, intervals.count * found], axis=-1)


def family_totals(xp: Maths, values: Tensors, data: LifeData) -> Tensor:
    """The log-likelihood by (…, family)."""
    terms = (life_terms(xp, values, data.lives, family, tangent) for family, tangent in data.tangents.items())
    return xp.concatenate([each.sum(axis=-1)[..., None] for each in terms], axis=-1)


@dataclass(frozen=True)
class LifeDensity(Density[LifeData]):
    families: tuple[str, ...]

    def rough_variances(self, xp: Maths, values: Tensors, data: LifeData) -> Tensor:
        return 1 / (data.evidence * values["shape"] ** 2)

    def rough_shifts(self, xp: Maths, values: Tensors, data: LifeData) -> Tensor:
        """Where few have failed, the scale lies far beyond the record, and the further the lower the shape."""
        return data.depth * (1 / values["shape"] - 1 / USUAL_SHAPE)

    def log_likelihood(self, xp: Maths, values: Tensors, data: LifeData) -> Tensor:
        totals = family_totals(xp, values, data)
        return totals if data.components is None else data.components.weigh(xp, totals)[0]

    def family_chances(self, values: Arrays, data: LifeData) -> list[Array]:
        if data.components is None:
            return [np.ones((len(values["scale"]), 1))]
        return [data.components.weigh(NUMPY, family_totals(NUMPY, values, data))[1][:, 0]]


def row_terms(xp: Maths, values: Tensors, data: LifeData, ages: Tensor) -> Tensor:
    """The log-likelihood by (…, row), for lives that were kept by row. How each row is censored is taken as given."""
    lives, log_ages = data.lives, xp.log(xp.maximum(ages, NEW))
    failed, running = (replace(own, log_age=log_ages[own.row]) for own in (lives.failed, lives.running))
    lives = replace(lives, failed=failed, running=running)
    row = xp.concatenate([failed.row, running.row, lives.entered.row, lives.intervals.row])
    terms = [
        xp.sum_by(life_terms(xp, values, lives, family, tangent), row, xp.zeros_like(log_ages))
        for family, tangent in data.tangents.items()
    ]
    return terms[0] if data.components is None else averaged(xp, data.components, terms, values.get(FAMILY))[0]
