"""The terms of a log-likelihood, with the family of one choice summed out. mixture.py has the method."""

from collections.abc import Sequence

from tunnelcast.core.arrays import Tensor
from tunnelcast.models.stats.maths import Maths
from tunnelcast.models.stats.mixture import Mixture, MixtureComponents, Weights, stated_prior, summing_to


def open_choice(name: str, families: Sequence[str], stated: Weights) -> Mixture:
    """A [model] key left to "auto". Its families are equally likely, unless `stated` lists some with weights."""
    prior = stated_prior(stated, name, families) or dict.fromkeys(families, 1.0)
    return Mixture(name, (name,), {family: prior[family] for family in families if family in prior})


def settled_choice(name: str, family: str, is_named: bool = True) -> Mixture:
    return Mixture(name, (name,), {family: 1.0}, is_named)


def components_of(mixture: Mixture) -> MixtureComponents | None:
    """None where there is nothing to average."""
    return (
        MixtureComponents.of([mixture], [(0, family) for family in mixture.families])
        if len(mixture.families) > 1
        else None
    )


def averaged(
    xp: Maths, components: MixtureComponents, terms: Sequence[Tensor], drawn: Tensor | None, log_weight: Tensor = 0.0
) -> tuple[Tensor, Tensor]:
    """From each family's `terms`, by (…, unit): those of the average, and the families' chances by (…, index).

    `drawn` has each draw's family, by (draw, 1), where that is known. `log_weight` is added to the families' priors.
    """
    by_family = xp.concatenate([each[..., None, :] for each in terms], axis=-2)
    if drawn is not None:
        chances = components.given(drawn)
        return components.average(chances, by_family).sum(axis=-2), chances.sum(axis=-2)
    total, chances = components.weigh(xp, by_family.sum(axis=-1) + log_weight)
    by_unit = components.average(chances, by_family).sum(axis=-2)
    units = xp.maximum((xp.zeros_like(by_unit) + 1).sum(axis=-1), 1.0)
    return summing_to(total.sum(axis=-1), by_unit, units), chances.sum(axis=-2)
