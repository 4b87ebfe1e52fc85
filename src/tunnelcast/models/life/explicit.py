"""Lives in plain PyMC, with one family. model.py states the model, and its symbols."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.base import Priors
from tunnelcast.models.life.record import LifeRecord
from tunnelcast.models.stats.pymc_families import pymc_name


def life_model(priors: Priors, record: LifeRecord, family: str) -> pm.Model:
    """life under each mode ~ the family, with its scale divided by the unit's pace. The shortest is the one seen."""
    rows = record.rows
    age, last_good, entry, count = (rows[role].to_numpy(float) for role in ("age", "last_good", "entry", "count"))
    failed = rows["failed"].to_numpy(bool)
    with pm.Model(coords={"mode": record.modes}) as model:
        prior = priors()
        scales = pm.Deterministic("mode_scale", pt.stack(prior["scale"]), dims="mode")
        pace = pt.exp(pt.dot(record.design, pt.stack(prior["effect"])))  # (row,)

        for index, mode in enumerate(record.modes):
            name, shape, scale = pymc_name(mode), prior["shape"][index], scales[index] / pace
            own = failed & ((rows["mode"] == mode).to_numpy() | (len(record.modes) == 1))

            if len(exact := np.flatnonzero(own & np.isnan(last_good))):
                units = exact.repeat(count[exact].astype(int))
                model.add_coord(f"{name}_failure", range(len(units)))
                _observe(f"{name}_life", family, shape, scale[units], age[units], f"{name}_failure")

            # A unit that is running, or that failed by another mode, has outlasted this one.
            if (lasted := ~own & (age > 0)).any():
                pm.Potential(
                    f"{name}_censored", count[lasted] * _log_survival(family, shape, scale[lasted], age[lasted])
                )
            if (found := own & np.isfinite(last_good)).any():
                since = np.maximum(last_good[found], 1e-100)
                before, after = (_log_survival(family, shape, scale[found], end) for end in (since, age[found]))
                pm.Potential(f"{name}_interval", count[found] * pm.math.logdiffexp(before, after))
            if (late := entry > 0).any():
                pm.Potential(f"{name}_truncated", -count[late] * _log_survival(family, shape, scale[late], entry[late]))
    return model


def _observe(name: str, family: str, shape: Tensor, scale: Tensor, ages: Array, axis: str) -> None:
    if family == "lognormal":
        pm.LogNormal(name, pt.log(scale), 1 / shape, observed=ages, dims=axis)
    elif family == "log-logistic":
        pm.CustomDist(name, shape, scale, dist=_log_logistic, observed=ages, dims=axis)
    else:
        pm.Weibull(name, shape, scale, observed=ages, dims=axis)


def _log_logistic(shape: Tensor, scale: Tensor, size: Tensor) -> Tensor:
    return pt.exp(pm.Logistic.dist(pt.log(scale), 1 / shape, size=size))


def _log_survival(family: str, shape: Tensor, scale: Tensor, ages: Array) -> Tensor:
    z = shape * pt.log(ages / scale)
    if family == "lognormal":
        return pm.logcdf(pm.Normal.dist(), -z)
    return -pt.softplus(z) if family == "log-logistic" else -pt.exp(z)
