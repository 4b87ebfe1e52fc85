"""Failures and repairs in plain PyMC, with one family for each process. model.py states the model, and its symbols."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.base import Priors
from tunnelcast.models.density import Tensors
from tunnelcast.models.ram.families import SHAPE_BLOCKS, TIMES
from tunnelcast.models.ram.processes import EventProcess
from tunnelcast.models.stats.pymc_families import PYTENSOR, Distribution, pymc_name


def ram_model(priors: Priors, processes: Sequence[EventProcess], summarised: bool) -> pm.Model:
    """time to a failure, or of a repair ~ its process's family, with a mean of 1 / rate."""
    with pm.Model(coords={"process": [process.label for process in processes]}) as model:
        # The study's priors, such as "mechanical.failure_rate". Each list has an entry for each process.
        # A Burr or a Lomax may have no mean, so it has 1 / scale for a rate.
        prior = priors()
        stated = pt.stack(prior["rate"])
        rates = pm.Deterministic(
            "event_rate", pt.where(pt.stack(prior["by_scale"]), 1 / stated, stated), dims="process"
        )

        for index, process in enumerate(processes):
            if process.gaps.empty:
                continue
            gaps, name = process.gaps, pymc_name(f"{process.prefix}{process.side}")
            begin, length, events = (gaps[column].to_numpy(dtype=float) for column in ("begin", "length", "events"))
            rate = pt.full(len(gaps), rates[index])  # (gap,)

            # In a fleet, each machine has a rate of its own, non-centred.
            if process.pooled:
                machine, labels = pd.factorize(gaps["machine"], sort=True)
                model.add_coord(f"{name}_machine", labels)
                score = pm.Normal(f"{name}_machine_score", dims=f"{name}_machine")
                spread = prior["spread"][index]
                rate = rate * pt.exp(spread * score[machine] - spread**2 / 2)

            # A summary gives the count of failures in a running time, or the total time of so many repairs.
            if summarised:
                model.add_coord(f"{name}_row", range(len(gaps)))
                if process.side == "failure":
                    pm.Poisson(f"{name}_count", rate * length, observed=events.astype(int), dims=f"{name}_row")
                else:
                    pm.Gamma(f"{name}_total_time", events, rate, observed=length, dims=f"{name}_row")
                continue

            # A log gives each time. One that was cut short counts by its chance of lasting that long.
            shapes, ended, cut = {block: prior[block][index] for block in SHAPE_BLOCKS}, events > 0, events == 0
            if ended.any():
                model.add_coord(f"{name}_event", range(ended.sum()))
                times = _times(process.family, shapes | {"rate": rate[ended]}, begin[ended])
                times(f"{name}_time", observed=length[ended], dims=f"{name}_event")
            if cut.any():
                hazard = TIMES[process.family].hazard(PYTENSOR, shapes | {"rate": rate[cut]}, begin[cut], length[cut])
                pm.Potential(f"{name}_censored", -hazard)
    return model


def _times(family: str, parameters: Tensors, begin: Array) -> Distribution:
    """PyMC's own distribution where it has one, and otherwise one made of the formulas in families.py."""
    rate, shape = parameters["rate"], parameters["shape"]
    match family:
        case "exponential":
            return partial(pm.Exponential, lam=rate)
        case "weibull":
            return partial(pm.Weibull, alpha=shape, beta=1 / (rate * pt.gamma(1 + 1 / shape)))
        case "lognormal":
            return partial(pm.LogNormal, mu=-pt.log(rate) - shape**2 / 2, sigma=shape)
        case "gamma":
            return partial(pm.Gamma, alpha=shape, beta=shape * rate)

    def logp(time: Tensor, *values: Tensor) -> Tensor:
        return TIMES[family].log_density(PYTENSOR, dict(zip(parameters, values, strict=True)), begin, time)

    def random(*values: Array, rng: np.random.Generator, size: Any) -> Array:
        return TIMES[family].time(dict(zip(parameters, values, strict=True)), begin, rng.exponential(size=size))

    return lambda name, **options: pm.CustomDist(name, *parameters.values(), logp=logp, random=random, **options)
