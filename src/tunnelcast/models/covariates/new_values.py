"""The effects' values in the rows at which an analyst asks for readings."""

import numpy as np
import pandas as pd

from tunnelcast.models.covariates.conditions import INTERVAL, ROUTE, Conditions
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.degradation.new_rows import refuse_column


def new_values(conditions: Conditions, rows: pd.DataFrame) -> tuple[pd.DataFrame, Ahead]:
    """The values that are each row's own, and those that all rows share, which hold from now on as `ahead` does."""
    own, shared = pd.DataFrame(index=rows.index), dict[str, float | str]()
    for name, factor in conditions.effects.factors.items():
        if name not in rows or (given := rows[name].dropna()).empty:
            continue
        if conditions.scope[name] == ROUTE:
            refuse_column(name, "the route gives this effect at each age. Remove the column, or change the route.")
        if factor.labels:
            values = given.map(lambda label: label if isinstance(label, str) else f"{label:.10g}")
        else:
            values = pd.to_numeric(given, errors="coerce").astype(float)
            if len(bad := given[~values.between(0 if factor.log else -np.inf, np.inf, inclusive="neither")]):
                expected = "a number above 0" if factor.log else "a number"
                refuse_column(name, f"it must be {expected}, not '{bad.iloc[0]}'. Correct it.")
        if conditions.scope[name] != INTERVAL:
            own[name] = values
        elif values.nunique() > 1 or len(values) < len(rows):
            refuse_column(name, "all items share this effect. Give every row one value, and ask again for another.")
        else:
            shared[name] = values.iloc[0]
    return own, shared
