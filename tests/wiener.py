"""The least that makes a kind: a Wiener process for each item, which starts at 0. docs/architecture.md shows it.

change over a time Δ  ~  Normal(rate·Δ, spread²·Δ)
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from tunnelcast.core.chances import percent
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.schema import Positive, Section
from tunnelcast.core.seeds import Stream
from tunnelcast.data.table import Layout, Role
from tunnelcast.models.base import Model
from tunnelcast.models.blueprint import Blueprint
from tunnelcast.models.density import Density, Observed, Part
from tunnelcast.models.outcomes import Acceptance, Outcome, ResultOptions
from tunnelcast.models.stats.maths import log_normal
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, Prior


class WienerOptions(Section):
    limit: Positive = 10.0


class WienerResultOptions(ResultOptions):
    lasts: Positive | None = None  # The criterion: a 90% chance that a new item lasts so long.


@dataclass(frozen=True, eq=False)
class Increments:
    time: np.ndarray  # (increment,)
    change: np.ndarray  # (increment,)


def log_density(xp, values, data, change):
    """`values["rate"]` has the axes (draw, 1) in NumPy and (1,) in PyTensor, so it broadcasts over the increments."""
    rate, spread = values["rate"][..., 0, None], values["spread"][..., 0, None]
    return log_normal(xp, change, rate * data.time, spread**2 * data.time)


def simulate(values, data, rng):
    return rng.normal(values["rate"] * data.time, values["spread"] * np.sqrt(data.time))


@dataclass(frozen=True)
class WienerDensity(Density):
    def log_likelihood(self, xp, values, data):
        return log_density(xp, values, data, data.change)


@dataclass(frozen=True, eq=False, kw_only=True)
class Wiener(Model):
    variant = "wiener"

    def observed(self):
        rows = np.arange(len(self.data.change))
        labels, parts = list(map(str, rows)), {"change": Part(rows, rows)}
        return Observed(
            "change", self.data.change, labels, parts, "increment", labels, self.data, log_density, simulate
        )

    def futures(self, draws, scenario, seeds):
        """By (draw,): when a new item first passes the limit, which is inverse Gaussian."""
        limit, rate, spread = self.inputs.options.limit, draws.values["rate"][:, 0], draws.values["spread"][:, 0]
        return seeds.rng(Stream.FUTURES).wald(limit / rate, (limit / spread) ** 2)

    def outcome(self, futures):
        life = Estimate(futures, "Life of a new item", self.inputs.units.get("age", ""))
        acceptance = None
        if lasts := self.inputs.result_options.lasts:
            chance = np.mean(futures > lasts)
            acceptance = Acceptance(f"90% to last {lasts:g}", f"the chance is {percent(chance)}", (1 - chance) / 0.1)
        return Outcome({"life": life}, xr.Dataset(), [life], acceptance)


def build(inputs):
    rows = inputs.frame[["age", "reading"]]
    steps = rows - rows.groupby(inputs.frame["item"]).shift(fill_value=0.0)
    data = Increments(steps["age"].to_numpy(), steps["reading"].to_numpy())
    usual = abs(data.change.sum()) / data.time.sum()
    wide = Prior(between=(usual / 30, usual * 30))
    parameters = [
        Parameter("rate", "rate", POSITIVE, wide, "mean change per unit of age"),
        Parameter("spread", "spread", POSITIVE, wide, "sd of the change over one unit of age"),
    ]
    return Wiener(inputs=inputs, parameters=parameters, density=WienerDensity(), data=data)


BLUEPRINT = Blueprint(
    options=WienerOptions,
    result_options=WienerResultOptions,
    layouts=(Layout((Role("item", "label"), Role("age", "age"), Role("reading", "number")), key=("item", "age")),),
    build=build,
)
