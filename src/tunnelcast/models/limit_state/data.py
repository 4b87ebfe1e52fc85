"""The arrays that the limit state's density reads."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.models.common.maths import Array


@dataclass(frozen=True, eq=False)
class JointData:
    reading: Array  # (variable, row): a blank holds a harmless stand-in
    is_read: Array  # (variable, row)
    reading_number: Array  # (variable, row): its place among all the readings
    blank_number: Array  # (variable, row): 1 + a blank's place among the latents, and 0 for a reading
    blank_zeros: Array  # (blank,)
    rows: Array  # (1,): how many there are, and at least 1

    @classmethod
    def of(cls, readings: pd.DataFrame, latent_blanks: bool) -> "JointData":
        is_read = readings.notna().to_numpy().T
        is_latent = ~is_read & latent_blanks
        return cls(
            reading=readings.fillna(readings.median()).fillna(1.0).to_numpy().T,
            is_read=is_read.astype(float),
            reading_number=is_read * (is_read.cumsum().reshape(is_read.shape) - 1),
            blank_number=is_latent * is_latent.cumsum().reshape(is_read.shape),
            blank_zeros=np.zeros(is_latent.sum()),
            rows=np.array([max(len(readings), 1.0)]),
        )
