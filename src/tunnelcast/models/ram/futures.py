"""The machines that a posterior implies, and what happens to them next."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Finding
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.density import Draws, evenly
from tunnelcast.models.ram.density import base_rate, unit_rates
from tunnelcast.models.ram.fleet import Fleet
from tunnelcast.models.ram.machine import SeriesMachine, fitted_processes, machines_of
from tunnelcast.models.ram.options import Criterion
from tunnelcast.models.ram.processes import RamBlock, numbered
from tunnelcast.models.ram.screening import rival_doubts
from tunnelcast.models.stats.maths import NUMPY

FUTURES = 2000
MOST_DRAWS = 4000

type ByPeriod = dict[str, SeriesMachine]


@dataclass(frozen=True, eq=False)
class FleetDraws:
    """A fleet with draws of its parameters.

    In a shift log, `multipliers` scale the rates by (draw, process): each machine's own, and under None the fleet's.
    `luck_sd` is then, by (draw, 1), the sd of the failures' log multiplier over the next few weeks.
    """

    fleet: Fleet
    draws: Draws[RamBlock]
    multipliers: Mapping[str | None, Array] = field(default_factory=dict)
    luck_sd: Array | None = None

    def spread(self, count: int) -> "FleetDraws":
        rows = evenly(len(self.draws), count)
        multipliers = {name: each[rows] for name, each in self.multipliers.items()}
        luck_sd = None if self.luck_sd is None else self.luck_sd[rows]
        return FleetDraws(self.fleet, self.draws[rows], multipliers, luck_sd)

    def machine(self, name: str | None, rng: np.random.Generator) -> ByPeriod:
        """One machine, at its own rates."""
        return self._at(self._rates(name, rng))

    def machine_ahead(self, name: str | None, rng: np.random.Generator) -> ByPeriod:
        """The same, with the luck of the near future."""
        rates = self._rates(name, rng)
        if self.luck_sd is not None:
            is_failure = [process.side == "failure" for process in self.fleet.processes]
            rates = rates * np.where(is_failure, rng.lognormal(-(self.luck_sd**2) / 2, self.luck_sd), 1)
        return self._at(rates)

    def reported(self, rng: np.random.Generator) -> ByPeriod:
        """A fleet's mean machine. One machine, or the next, under priors from a fleet is not that mean."""
        names, few = self.fleet.gaps["machine"].unique(), self.spread(min(MOST_DRAWS, len(self.draws)))
        if len(names) <= 1:
            return few.machine(next(iter(names), None), rng)
        return few._at(base_rate(NUMPY, few.draws.values) * few.multipliers.get(None, 1.0))

    def _rates(self, name: str | None, rng: np.random.Generator) -> Array:
        """By (draw, process). Where the machine has no data, its rate is that of a new machine of the fleet."""
        values, data = self.draws.values, self.fleet.data
        rates = base_rate(NUMPY, values) * rng.lognormal(-(values["spread"] ** 2) / 2, values["spread"])
        is_own = (numbered(self.fleet.processes)[1]["machine"] == name).to_numpy()
        rates[:, data.unit_process[is_own]] = unit_rates(NUMPY, values, data)[:, is_own]
        return rates * self.multipliers.get(name, self.multipliers.get(None, 1.0))

    def _at(self, rates: Array) -> ByPeriod:
        return machines_of(fitted_processes(self.fleet.processes, self.draws.values, rates))


@dataclass(frozen=True, eq=False)
class RamFutures:
    """One machine of the latest period runs on for the `horizon`, once for each of the `fleet`'s draws."""

    fleet: FleetDraws
    periods: ByPeriod  # the machine that the results are for
    horizon: float
    failures: Mapping[str, Array]  # by subsystem, and for the system
    downtime: Array
    machines: Mapping[str, SeriesMachine]  # in the latest period, where there are several
    rng: np.random.Generator  # Only copies of it are drawn from.

    @property
    def machine(self) -> SeriesMachine:
        return list(self.periods.values())[-1]

    def rival_doubts(self, criterion: Criterion | None) -> list[Finding]:
        fleet = self.fleet.fleet
        if criterion is None or fleet.summarised:
            return []
        return rival_doubts(self.machine, criterion, fleet.priors, deepcopy(self.rng))


def ram_futures(posterior: FleetDraws, rng: np.random.Generator) -> RamFutures:
    fleet, futures = posterior.fleet, posterior.spread(FUTURES)
    latest = fleet.periods[-1]
    names = list(fleet.gaps["machine"][fleet.gaps["period"] == latest].unique())
    ahead = futures.machine_ahead(names[0] if len(names) == 1 else None, rng)[latest]
    periods = posterior.reported(rng)
    horizon = fleet.inputs.result_options.horizon or _usual_horizon(periods[latest])
    failures, downtime = ahead.simulate(horizon, rng, {name: each.process.now for name, each in ahead.failures.items()})
    failures[SYSTEM] = np.sum(list(failures.values()), axis=0)
    machines = {name: futures.machine(name, rng)[latest] for name in names} if len(names) > 1 else {}
    return RamFutures(futures, periods, horizon, failures, downtime, machines, deepcopy(rng))


def _usual_horizon(machine: SeriesMachine) -> float:
    """A fifth of the log, or without one the time of twenty failures, to one digit."""
    seen = max(each.process.age for each in machine.failures.values())
    return float(f"{seen / 5 or 20 / (np.median(machine.failure_rate) or 1):.1g}")
