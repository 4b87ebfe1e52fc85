"""The arrays that the limit state's density reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.models.common.maths import Array
from tunnelcast.models.common.mixture import Mixture, Rivals


@dataclass(frozen=True, eq=False)
class JointData:
    reading: Array  # (variable, row): a blank holds a harmless stand-in
    is_read: Array  # (variable, row)
    reading_number: Array  # (variable, row): its place among all the readings
    blank_number: Array  # (variable, row): 1 + a blank's place among the latents, and 0 for a reading
    blank_zeros: Array  # (blank,)
    rows: Array  # (1,): how many there are, and at least 1
    variables: Mapping[str, Array]  # by marginal family: the variables that may have it
    pairs: Mapping[str, Array]  # by copula family: the first variable of the pair, or nothing if it is excluded
    marginals: Rivals
    copula: Rivals

    @classmethod
    def of(
        cls, readings: pd.DataFrame, mixtures: Sequence[Mixture], families: Sequence[str], copulas: Sequence[str]
    ) -> "JointData":
        """`mixtures` has each variable's and then the copula's. `families` and `copulas` are the density's."""
        *marginals, copula = mixtures
        variables = {name: np.flatnonzero([name in each.families for each in marginals]) for name in families}
        pairs = {name: np.flatnonzero([name in copula.families]) for name in copulas}
        latent_blanks = len(marginals) > 2 and copula.families != ("independent",)
        is_read = readings.notna().to_numpy().T
        is_latent = ~is_read & latent_blanks
        return cls(
            reading=readings.fillna(readings.median()).fillna(1.0).to_numpy().T,
            is_read=is_read.astype(float),
            reading_number=is_read * (is_read.cumsum().reshape(is_read.shape) - 1),
            blank_number=is_latent * is_latent.cumsum().reshape(is_read.shape),
            blank_zeros=np.zeros(is_latent.sum()),
            rows=np.array([max(len(readings), 1.0)]),
            variables=variables,
            pairs=pairs,
            marginals=Rivals.of(marginals, [(int(n), name) for name, own in variables.items() for n in own]),
            copula=Rivals.of([copula], [(0, name) for name in copulas if name in copula.families]),
        )
