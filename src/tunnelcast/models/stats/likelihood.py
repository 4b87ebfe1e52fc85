"""Information criteria."""

import numpy as np


def criteria(log_likelihood: float, parameters: int, count: int) -> dict[str, float]:
    """Akaike's and Schwarz's information criteria."""
    deviance = -2 * float(log_likelihood)
    return {
        "log_likelihood": float(log_likelihood),
        "aic": deviance + 2 * parameters,
        "bic": deviance + parameters * float(np.log(max(count, 1))),
    }
