"""A study's readings: those that count, and what they would have been in other ground."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.limit_state.ground import Ground, applied
from tunnelcast.models.limit_state.outlook import Outlook


@dataclass(frozen=True, eq=False)
class Readings:
    """Each table has a column for each variable, and a row for each of the study's."""

    counted: pd.DataFrame  # with blanks for the rows that were filled in
    rough_effect: Array  # (row, variable): η by least squares
    ground: Ground | None

    @property
    def steady(self) -> pd.DataFrame:
        """Under the effects' references, roughly."""
        return self.ground.under_references(self.counted, self.rough_effect) if self.ground else self.counted

    def under(self, outlook: Outlook) -> pd.DataFrame:
        """As in the worst ground ahead, roughly."""
        effect = np.median(outlook.state.coefficients @ outlook.worst_design, axis=0)
        return pd.DataFrame(applied(self.steady.to_numpy(), effect, outlook.state.scales), columns=self.counted.columns)
