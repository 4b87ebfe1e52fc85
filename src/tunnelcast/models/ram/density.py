"""The RAM model's density. model.py states the model, and its symbols."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tunnelcast.models.common.maths import Array, Maths
from tunnelcast.models.density import Arrays, Density, Latent
from tunnelcast.models.ram.families import FORM, TIMES


@dataclass(frozen=True, eq=False)
class Gaps:
    """Stretches of running, or of repair, along one axis. A unit is one machine's share of a stream."""

    unit: Array
    stream: Array
    begin: Array  # the unit's time so far
    length: Array
    events: Array  # 1 if it ended and 0 if it was cut short; exponential gaps may be pooled, with many


@dataclass(frozen=True, eq=False)
class RamData:
    """Each unit of a fleet has a latent score."""

    pooled: Gaps  # exponential, which enter by their counts and totals alone
    ended: Mapping[str, Gaps]  # by family
    censored: Mapping[str, Gaps]
    has_trend: Array  # (stream,)
    unit_stream: Array  # (unit,)
    unit_score: Array  # (unit,): 1 + its place among the scores, or 0 outside a fleet
    score_stream: Array  # (score,)
    score_events: Array  # (score,)
    rough_log_rate: Array  # (score,): straight from its events, to guide the sampler


def base_rate(xp: Maths, values: Arrays) -> Array:
    return xp.where(values["by_scale"] > 0, 1 / values["rate"], values["rate"])


@dataclass(frozen=True)
class RamDensity(Density[RamData]):
    @property
    def latents(self) -> Sequence[Latent[RamData]]:
        return [Latent.standard_normal("machine_score", "unit", self.machine_guide)]

    def machine_guide(self, xp: Maths, values: Arrays, data: RamData) -> tuple[Array, Array]:
        """The prior and the machine's own count together."""
        spread, count = values["spread"][..., data.score_stream], data.score_events
        mean_rate = base_rate(xp, values) / xp.where(data.has_trend > 0, values["shape"], 1.0)
        excess = data.rough_log_rate - xp.log(mean_rate)[..., data.score_stream] + spread**2 / 2
        precision = 1 + count * spread**2
        return count * spread * excess / precision, 1 / xp.sqrt(precision)

    def unit_rates(self, xp: Maths, values: Arrays, data: RamData) -> Array:
        zero = xp.zeros_like(values["rate"][..., :1])
        scores = xp.concatenate([zero, values["machine_score"]], axis=-1)[..., data.unit_score]
        spread = values["spread"][..., data.unit_stream]
        return base_rate(xp, values)[..., data.unit_stream] * xp.exp(spread * scores - spread**2 / 2)

    def log_likelihood(self, xp: Maths, values: Arrays, data: RamData) -> Array:
        """A term for each gap: the pooled ones, then those that ended, then the censored."""
        rates = self.unit_rates(xp, values, data)
        rate = rates[..., data.pooled.unit]
        terms = [data.pooled.events * xp.log(rate) - rate * data.pooled.length]
        for family, gaps in data.ended.items():
            terms.append(TIMES[family].log_density(xp, form_for(values, rates, gaps), gaps.begin, gaps.length))
        for family, gaps in data.censored.items():
            terms.append(-TIMES[family].hazard(xp, form_for(values, rates, gaps), gaps.begin, gaps.length))
        return xp.concatenate(terms, axis=-1)


def form_for(values: Arrays, unit_rates: Array, gaps: Gaps) -> Arrays:
    """The family's parameters for each gap."""
    return {key: values[key][..., gaps.stream] for key in FORM} | {"rate": unit_rates[..., gaps.unit]}
