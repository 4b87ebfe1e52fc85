"""The machines of a shift log as they work now, and the rest of their drives."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.density import Arrays, Draws
from tunnelcast.models.drive.breakthrough import Breakthrough, last_at_the_end
from tunnelcast.models.ram.fleet import Fleet
from tunnelcast.models.ram.futures import FleetDraws, RamFutures
from tunnelcast.models.ram.processes import RamBlock
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.shifts.density import ShiftData, log_multipliers
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.shifts.parameters import ShiftBlock
from tunnelcast.models.shifts.rates import WorkRates
from tunnelcast.models.shifts.schedule import simulate_schedule
from tunnelcast.models.stats.maths import NUMPY

PRESENT = 0  # the seed of the rates that a machine lacks data for, in its present multipliers


@dataclass(frozen=True, eq=False)
class ShiftFutures:
    times: RamFutures
    breakthroughs: Mapping[str, Breakthrough]  # by machine, with the one that is expected last at the end
    rates: WorkRates  # of the machine that the results are for


@dataclass(frozen=True, eq=False)
class ShiftDraws:
    """A shift log with draws of its parameters."""

    fleet: Fleet
    log: ShiftLog
    data: ShiftData
    draws: Draws[ShiftBlock]

    @property
    def _of_times(self) -> Draws[RamBlock]:
        """The same draws, as the failures and repairs know them."""
        values: Arrays = self.draws.values
        return Draws(values)

    def rates(self, name: str, rng: np.random.Generator) -> WorkRates:
        track = self.log.tracks[name]
        machine = FleetDraws(self.fleet, self._of_times).machine(name, rng)[track.period]
        return WorkRates(self.log, self.data.weeks, self.data.walk, self.draws.values, track, machine)

    def breakthroughs(
        self, finishes: Mapping[str, float], stated: Ahead, scenario: Scenario, rng: np.random.Generator
    ) -> dict[str, Breakthrough]:
        """By machine, with the one that is expected last at the end."""
        ends = {}
        for name, finish in finishes.items():
            assert self.log.calendar is not None
            track, schedule = self.log.tracks[name], None
            if finish > track.distance:
                schedule = simulate_schedule(self.rates(name, rng), finish, stated, scenario, rng)
            ends[name] = Breakthrough(track, self.log.calendar, finish, schedule)
        return last_at_the_end(ends)

    def at_present(self, stated: Ahead) -> FleetDraws:
        """The fleet with its failures' long-run multipliers, at today's skill. An earlier period keeps its own."""
        stretches, rng = self.log.stretches, np.random.default_rng(PRESENT)
        log_multiplier = log_multipliers(NUMPY, self.draws.values, self.data)[:, self.data.failure_entry]
        effective = np.exp(log_multiplier) * self.data.running
        usual = {}
        for name in self.log.tracks:
            rates = self.rates(name, rng)
            amounts = rates.usual(rates.ground_met(stated))
            usual[name, rates.track.period] = amounts[:, -2] / amounts[:, 0] * rates.track.runs["exposure"].iloc[-1]
        shape = len(self.draws), len(self.fleet.processes)
        multipliers = {name: np.ones(shape) for name in (*self.log.tracks, None)}
        for period in self.fleet.periods:
            totals, running = dict[str | None, Array](), dict[str | None, float]()
            for name in stretches["machine"][stretches["period"] == period].unique():
                rows = ((stretches["machine"] == name) & (stretches["period"] == period)).to_numpy()
                totals[name] = usual.get((name, period), effective[:, rows].sum(axis=1))
                running[name] = self.data.running[rows].sum()
            mean = np.sum(list(totals.values()), axis=0) / sum(running.values())
            is_failing = [each.side == "failure" and each.period == period for each in self.fleet.processes]
            for owner, own in multipliers.items():
                own[:, is_failing] = (totals[owner] / running[owner] if owner in totals else mean)[:, None]
        return FleetDraws(self.fleet, self._of_times, multipliers, self._luck_sd())

    def _luck_sd(self) -> Array | None:
        """Of the failures' log multiplier over the next few weeks, which are a fifth as many as the log's."""
        if self.data.weeks is None:
            return None
        weeks, lasting = len(self.data.weeks.week_zeros) / len(self.log.tracks), self.draws.values["week_persistence"]
        return self.draws.values["week_sd"][:, -1:] * np.sqrt(lasting + (1 - lasting) / max(weeks / 5, 1))
