"""The RAM model's density. model.py states the model, and its symbols.

A candidate is one family of one process. A process's candidates share its rate, and each has a shape of its own.
While another family holds, a shape would roam over its whole prior, and the sampler would seldom find the way back. So
an anchor holds it near its own family's estimate. An anchor's mean under the prior is 1, so it changes no weight and
no result (the pseudo-prior of Carlin and Chib, 1995).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Arrays, Density, Latent, Tensors
from tunnelcast.models.ram.families import SHAPE_BLOCKS, TIMES
from tunnelcast.models.ram.kijima import Chains, virtual_ages
from tunnelcast.models.stats.maths import NUMPY, Maths, normal_update
from tunnelcast.models.stats.mixture import MixtureComponents


@dataclass(frozen=True, eq=False)
class InterEventTimes:
    """Stretches of running, or of repair, along one axis. A unit is one machine's share of a process."""

    unit: Array
    candidate: Array
    begin: Array  # the unit's time so far
    length: Array
    events: Array  # 1 if it ended and 0 if it was cut short; exponential gaps may be pooled, with many
    chains: Chains | None = None  # under imperfect repair

    def ages(self, xp: Maths, family: str, parameters: Tensors) -> Tensor:
        """The age at which each gap begins: the time so far, or what the repairs have left of it."""
        return (
            self.begin
            if self.chains is None
            else virtual_ages(xp, family, parameters["tail"], self.length, self.chains)
        )


@dataclass(frozen=True, eq=False)
class RamData:
    """Each unit of a fleet has a latent score."""

    pooled: InterEventTimes  # exponential, which enter by their counts and totals alone
    ended: Mapping[str, InterEventTimes]  # by family
    censored: Mapping[str, InterEventTimes]
    chained: Mapping[str, InterEventTimes]  # ended or not, of the families whose gaps depend on those before
    components: MixtureComponents  # a choice for each process
    anchor_centre: Array  # (candidate,): of the log shape
    anchor_precision: Array  # (candidate,): 0 where there is no anchor
    anchor_log_mean: Array  # (candidate,)
    has_trend: Array  # (process,): whether its only family is the power law
    unit_process: Array  # (unit,)
    unit_score: Array  # (unit,): 1 + its index among the scores, or 0 outside a fleet
    score_process: Array  # (score,)
    score_events: Array  # (score,)
    rough_log_rate: Array  # (score,): straight from its events, for the reparameterisation


def base_rate(xp: Maths, values: Tensors) -> Tensor:
    return xp.where(values["by_scale"] > 0, 1 / values["rate"], values["rate"])


def parameters_for(values: Tensors, rates: Tensor, gaps: InterEventTimes) -> Tensors:
    """The family's parameters for each gap."""
    return {key: values[key][..., gaps.candidate] for key in SHAPE_BLOCKS} | {"rate": rates[..., gaps.unit]}


def machine_spread(values: Tensors, data: RamData) -> Tensor:
    """By score."""
    return values["spread"][..., data.score_process]


def machine_location_scale(xp: Maths, values: Tensors, data: RamData) -> tuple[Tensor, Tensor]:
    """Roughly each machine's score, from its prior and its own count."""
    spread, count = machine_spread(values, data), data.score_events
    growth = xp.where(data.has_trend > 0, values["shape"][..., data.components.candidate[:, 0]], 1.0)
    mean_rate = base_rate(xp, values) / growth
    excess = data.rough_log_rate - xp.log(mean_rate)[..., data.score_process] + spread**2 / 2
    return normal_update(xp, count * spread * excess, count * spread**2)


def rate_variances(xp: Maths, values: Tensors, data: RamData) -> Tensor:
    """By process: roughly that of a fleet's log rate. The more its machines differ, the less they tell of it."""
    spread, count = machine_spread(values, data), data.score_events
    information = xp.sum_by(count / (1 + count * spread**2), data.score_process, 0.0 * data.has_trend)
    return 1 / (information + 1e-9)


def unit_rates(xp: Maths, values: Tensors, data: RamData) -> Tensor:
    zero = xp.zeros_like(values["rate"][..., :1])
    scores = xp.concatenate([zero, values["machine_score"]], axis=-1)[..., data.unit_score]
    spread = values["spread"][..., data.unit_process]
    return base_rate(xp, values)[..., data.unit_process] * xp.exp(spread * scores - spread**2 / 2)


def gap_terms(xp: Maths, values: Tensors, data: RamData) -> tuple[Tensor, Tensor]:
    """A log-likelihood for each gap and candidate: pooled, ended, censored, then chained. And whose it is."""
    rates = unit_rates(xp, values, data)
    rate = rates[..., data.pooled.unit]
    terms = [data.pooled.events * xp.log(rate) - rate * data.pooled.length]
    for family, gaps in data.ended.items():
        terms.append(TIMES[family].log_density(xp, parameters_for(values, rates, gaps), gaps.begin, gaps.length))
    for family, gaps in data.censored.items():
        terms.append(-TIMES[family].hazard(xp, parameters_for(values, rates, gaps), gaps.begin, gaps.length))
    for family, gaps in data.chained.items():
        parameters = parameters_for(values, rates, gaps)
        run = xp, parameters, gaps.ages(xp, family, parameters), gaps.length
        terms.append(xp.where(gaps.events > 0, TIMES[family].log_density(*run), -TIMES[family].hazard(*run)))
    every = (data.pooled, *data.ended.values(), *data.censored.values(), *data.chained.values())
    return xp.concatenate(terms, axis=-1), xp.concatenate([gaps.candidate for gaps in every])


def sum_out_families(
    xp: Maths, values: Tensors, data: RamData, terms: Tensor, candidate: Tensor
) -> tuple[Tensor, Tensor]:
    """The log-likelihood with the families summed out, and their chances by (process, index)."""
    offset = xp.log(xp.maximum(values["shape"], 1e-30)) - data.anchor_centre
    anchors = -data.anchor_precision * offset**2 / 2 - data.anchor_log_mean
    totals = xp.sum_by(terms, candidate, xp.zeros_like(data.anchor_centre))
    # Under each family, every anchor holds but its own.
    summed, chances = data.components.weigh(xp, totals - anchors)
    return summed.sum(axis=-1) + anchors.sum(axis=-1), chances


@dataclass(frozen=True)
class RamDensity(Density[RamData]):
    @property
    def latents(self) -> Sequence[Latent[RamData]]:
        return [Latent.standard_normal("machine_score", "unit", machine_location_scale, machine_spread)]

    def rough_variances(self, xp: Maths, values: Tensors, data: RamData) -> Tensor:
        return rate_variances(xp, values, data)

    def log_likelihood(self, xp: Maths, values: Tensors, data: RamData) -> Tensor:
        return sum_out_families(xp, values, data, *gap_terms(xp, values, data))[0][..., None]

    def family_chances(self, values: Arrays, data: RamData) -> list[Array]:
        return list(sum_out_families(NUMPY, values, data, *gap_terms(NUMPY, values, data))[1].swapaxes(0, 1))
