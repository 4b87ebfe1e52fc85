"""The probability model of a kind: its latent variables, its observations, and draws from it.

`values` maps names to arrays. A block of parameters, such as "rate", has an entry for each component or stream, and
a latent variable an entry for each of its labels. In NumPy both have a leading axis of draws; in PyTensor they do not.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.stats.maths import LOG_2PI, NUMPY, Maths

# Their keys are names. A Mapping is invariant in its keys, so `str` would refuse the values of `Draws[Literal[...]]`.
type Arrays = Mapping[Any, Array]
type Tensors = Mapping[Any, Tensor]

FAMILY = "family"  # Among a posterior's values: each draw's family in each choice (stats/mixture.py).


@dataclass(frozen=True)
class Latent[Data]:
    """A vector of unobserved variables along `axis`. Each function takes the values that come before it.

    `log_density` gives terms that sum to its log prior density. `location_scale` gives a rough centre and scale of
    its posterior. The sampler moves in those units: a reparameterisation that removes funnels and changes no result.

    Where the elements are strongly correlated, the compiled sampler moves in the units of `jointly` instead. That gives
    their values and the log Jacobian. PyMC needs a map that it can invert, and so keeps to `location_scale`.

    `spread` picks each element's spread from the blocks, for `Density.with_signs`.
    """

    name: str
    axis: str
    log_density: Callable[[Maths, Tensors, Data], Tensor]
    location_scale: Callable[[Maths, Tensors, Data], tuple[Tensor, Tensor]]
    simulate: Callable[[Arrays, Data, np.random.Generator], Array]
    spread: Callable[[Tensors, Data], Tensor] | None = None
    jointly: Callable[[Maths, Tensors, Tensor, Data], tuple[Tensor, Tensor]] | None = None

    @classmethod
    def standard_normal(
        cls,
        name: str,
        axis: str,
        location_scale: Callable[[Maths, Tensors, Data], tuple[Tensor, Tensor]],
        spread: Callable[[Tensors, Data], Tensor] | None = None,
    ) -> "Latent[Data]":
        def simulate(values: Arrays, data: Data, rng: np.random.Generator) -> Array:
            return rng.standard_normal(np.shape(location_scale(NUMPY, values, data)[0]))

        def log_density(xp: Maths, values: Tensors, data: Data) -> Tensor:
            return -(values[name] ** 2 + LOG_2PI) / 2

        return cls(name, axis, log_density, location_scale, simulate, spread)

    def from_standard(self, xp: Maths, values: Tensors, standard: Tensor, data: Data) -> tuple[Tensor, Tensor]:
        """Its value, and the log Jacobian."""
        if self.jointly:
            return self.jointly(xp, values, standard, data)
        centre, scale = self.location_scale(xp, values, data)
        return centre + scale * standard, xp.log(scale).sum(axis=-1)


class Density[Data](ABC):
    """A model's log density. Its `repr` names its structure: equal ones share one compiled graph."""

    @property
    def latents(self) -> Sequence[Latent[Data]]:
        return ()

    def rough_variances(self, xp: Maths, values: Tensors, data: Data) -> Tensor | None:
        """For a model's `rough_estimates`: roughly how closely the data hold each, on its link scale.

        That may depend on the other parameters, as a mean's error does on the spread, but not on these themselves.
        """
        return None

    def rough_shifts(self, xp: Maths, values: Tensors, data: Data) -> Tensor | None:
        """How far the latents move each of the `rough_estimates`. No `location_scale` may read one that is moved."""
        return None

    @abstractmethod
    def log_likelihood(self, xp: Maths, values: Tensors, data: Data) -> Tensor:
        """log p(data | latents, parameters), as terms along the last axis that sum to it."""

    def family_chances(self, values: Arrays, data: Data) -> list[Array]:
        """For each of the model's mixtures, its families' chances given the values and the data, by (draw, index)."""
        return []

    def __call__(self, xp: Maths, values: Tensors, data: Data) -> Tensor:
        """log p(data, latents | parameters)."""
        total = self.log_likelihood(xp, values, data).sum(axis=-1)
        for latent in self.latents:
            total = total + latent.log_density(xp, values, data).sum(axis=-1)
        return total

    def with_signs(self, standard: Tensors, signs: Tensors, data: Data) -> Tensors:
        """The latents in standard units, each times the sign of its spread's score. The `signs` are by block.

        A half-normal spread is sampled as the size of its score, which has a corner at zero. That would halve the
        sampler's steps. The spread times a latent has no corner, if the latent changes sign there too.
        """
        signed = {each.name: standard[each.name] * each.spread(signs, data) for each in self.latents if each.spread}
        return {**standard, **signed}

    def unstandardise(self, xp: Maths, parameters: Tensors, standard: Tensors, data: Data) -> tuple[Tensors, Tensor]:
        """The parameters with the latents, from the latents in standard units; and the log Jacobian."""
        values, log_jacobian = dict(parameters), 0.0
        for latent in self.latents:
            values[latent.name], own_jacobian = latent.from_standard(xp, values, standard[latent.name], data)
            log_jacobian = log_jacobian + own_jacobian
        return values, log_jacobian


@dataclass(frozen=True, eq=False)
class Part:
    """The observations at `positions`, which are of one quantity. They stand on `rows` of the table, if any."""

    positions: Array
    rows: Array | None = None


@dataclass(frozen=True, eq=False)
class Observed[Data]:
    """The data as one random vector, for PyMC and ArviZ.

    `log_density` takes the vector's value last, and gives a term for each of the `units`: the pieces of the data that
    are independent given the parameters and latents. `simulate` gives a vector for each draw.
    """

    name: str
    values: Array
    labels: Sequence[str]
    parts: Mapping[str, Part]
    unit: str
    units: Sequence[str | int]
    data: Data
    log_density: Callable[[Maths, Tensors, Data, Tensor], Tensor]
    simulate: Callable[[Arrays, Data, np.random.Generator], Array]


@dataclass(frozen=True, eq=False)
class Draws[Name: str]:
    """The values of the parameters and latents, with draws along the first axis.

    A model lists its blocks and latents as a Literal for `Name`, so that mypy finds one that is misspelt.
    """

    values: Mapping[Name, Array]

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def __getitem__(self, index: Array | slice) -> "Draws[Name]":
        return Draws({name: matrix[index] for name, matrix in self.values.items()})

    def spread(self, count: int) -> "Draws[Name]":
        """Exactly `count` draws, evenly spaced, with repeats if there are fewer."""
        return self[evenly(len(self), count)]

    def thin(self, most: int) -> "Draws[Name]":
        return self.spread(min(most, len(self)))


def evenly(total: int, count: int) -> Array:
    return np.arange(count) * total // count


def map_arrays(record: Any, change: Callable[[str, Array], Tensor], path: str = "data") -> Any:
    """A record of a density's inputs with `change(name, array)` in place of each array, however deeply it lies."""
    if is_dataclass(record) and not isinstance(record, type):
        parts = {each.name: getattr(record, each.name) for each in fields(record)}
        return replace(record, **map_arrays(parts, change, path))
    if record is None:
        return None
    if isinstance(record, Mapping):
        return {name: map_arrays(part, change, f"{path}.{name}") for name, part in record.items()}
    return change(path, record)


def named_arrays(record: Any) -> dict[str, Array]:
    found: dict[str, Array] = {}
    map_arrays(record, found.setdefault)
    return found
