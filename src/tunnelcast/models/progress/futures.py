"""The pace of each machine now, and the rest of its drive."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.covariates.ahead import EffectsAhead
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.density import Draws
from tunnelcast.models.drive import lasting
from tunnelcast.models.drive.breakthrough import Breakthrough, last_at_the_end
from tunnelcast.models.drive.schedule import LEGS, Schedule
from tunnelcast.models.progress.data import Drives
from tunnelcast.models.progress.density import TAIL, ProgressBlock, excess_scale, shapes
from tunnelcast.models.progress.tracks import SHORTEST_STANDSTILL
from tunnelcast.models.scenario import Scenario

MOVING, STANDSTILLS = "moving", "standstills"
STRANGERS = 18  # the seed of the ground ahead, and of the effects of labels that were never met
MOST_STANDSTILLS = 200  # in one leg


@dataclass(frozen=True, eq=False)
class Paces:
    """A record with draws of its parameters."""

    drives: Drives
    walk: lasting.Walk
    draws: Draws[ProgressBlock]

    def advance_rate(self, machine: str, stated: Ahead) -> Array:
        """By draw: the distance in a working hour at today's pace, in the ground met, with any `stated` values."""
        values, (pieces, met) = self.draws.values, self.drives.met
        is_own = pieces["machine"] == machine
        factors = np.exp(self.drives.conditions.effects.log_multiplier(values, met[is_own].assign(**stated), STRANGERS))
        ground = np.average(factors, axis=1, weights=pieces["length"][is_own])[:, None]
        changed = lasting.log_multiplier(values["change_sd"], self.walk.now(values, self._number(machine)))
        standing_per_moving = values["standstill_rate"] * (SHORTEST_STANDSTILL + values["standstill_weeks"])
        return 1 / (values["time"] * ground * np.exp(changed) * (1 + standing_per_moving))[:, 0]

    def schedule(
        self, machine: str, finish: float, stated: Ahead, scenario: Scenario, rng: np.random.Generator
    ) -> Schedule:
        values, track = self.draws.values, self.drives.tracks[machine]
        distances = np.linspace(track.distance, finish, LEGS + 1)
        lengths = np.diff(distances)
        level = self.walk.ahead(values, self._number(machine), distances, rng)
        changed = np.exp(lasting.log_multiplier(values["change_sd"], level))
        mean = values["time"] * lengths * self._ground_ahead(machine, distances, stated, scenario) * changed
        shape = shapes(values, lengths)
        moving = rng.gamma(shape, mean / shape)
        return Schedule(distances, {MOVING: moving, STANDSTILLS: self._standstills(machine, moving, rng)}, {})

    def breakthroughs(
        self, finishes: Mapping[str, float], stated: Ahead, scenario: Scenario, rng: np.random.Generator
    ) -> dict[str, Breakthrough]:
        ends = {}
        for name, finish in finishes.items():
            track = self.drives.tracks[name]
            schedule = self.schedule(name, finish, stated, scenario, rng) if finish > track.distance else None
            ends[name] = Breakthrough(track, self.drives.calendar, finish, schedule)
        return last_at_the_end(ends)

    def _number(self, machine: str) -> int:
        return list(self.drives.tracks).index(machine)

    def _ground_ahead(self, machine: str, distances: Array, stated: Ahead, scenario: Scenario) -> Array | float:
        """By (draw, leg)."""
        conditions, so_far = self.drives.conditions, self.drives.tracks[machine].marks.distances
        if not conditions.effects.terms:
            return 1.0
        ahead = EffectsAhead(conditions, self.draws.values, machine, so_far, stated, STRANGERS, scenario)
        return ahead.shared_multiplier(distances)[0]

    def _standstills(self, machine: str, moving: Array, rng: np.random.Generator) -> Array:
        """By (draw, leg): their working hours, beside so many of `moving`. One in which the record ends comes first."""
        values, track, week = self.draws.values, self.drives.tracks[machine], self.drives.calendar.week
        counts = rng.poisson((values["standstill_rate"] * moving / week).clip(max=MOST_STANDSTILLS))
        cell, scale = np.arange(counts.size).repeat(counts.ravel()), excess_scale(values)[:, 0]
        each = SHORTEST_STANDSTILL + scale[cell // moving.shape[1]] * rng.pareto(TAIL, len(cell))
        weeks = np.bincount(cell, each, counts.size).reshape(counts.shape).astype(float)
        if track.is_standing:  # What is left of a Lomax is one too, with a longer scale.
            excess_so_far = max(track.waiting / week - SHORTEST_STANDSTILL, 0)
            weeks[:, 0] += (scale + excess_so_far) * rng.pareto(TAIL, len(scale))
        return week * weeks


@dataclass(frozen=True, eq=False)
class ProgressFutures:
    paces: Paces
    breakthroughs: Mapping[str, Breakthrough]  # by machine, with the one that is expected last at the end
