"""What a unit of distance costs in working hours, for each draw: in any week, in any ground, and in the long run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.density import Arrays
from tunnelcast.models.drive import lasting
from tunnelcast.models.ram.machine import SeriesMachine
from tunnelcast.models.shifts.data import MEMORY
from tunnelcast.models.shifts.density import Weeks, lasting_scores, learning_curve, learning_sizes, mixed
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.shifts.parameters import ShiftBlock
from tunnelcast.models.shifts.tracks import Track
from tunnelcast.models.stats.maths import NUMPY

PAIRS = 24  # of opposite weeks, over which the long run is averaged
BALANCED = 0  # the seed of those weeks' scores
HEAVIEST_LOAD = 1e3  # hours of repair per running hour, for a family with no mean
STRANGERS = 18  # the seed of the effects of labels that were never met


@dataclass(frozen=True, eq=False)
class WorkRates:
    """One machine's activities, and as `machine` its failures and repairs at a multiplier of 1.

    Arrays have the axes (draw, …, series). For the failures, an amount is effective running time. For the activities
    it is hours.
    """

    log: ShiftLog
    weeks: Weeks | None
    walk: lasting.Walk | None
    values: Mapping[ShiftBlock, Array]
    track: Track
    machine: SeriesMachine

    def __len__(self) -> int:
        return len(self.machine)

    @cached_property
    def repair_load(self) -> Array:
        """The repair time per effective running hour, by draw."""
        return np.minimum(self.machine.load, HEAVIEST_LOAD)

    def coefficients(self) -> Iterator[Arrays]:
        """Each series' effects per unit of distance, as values. Failures come with the running, and so add its own."""
        own = self.values["effect"].reshape(len(self), len(self.log.series), -1)
        yield from ({"effect": each} for each in own.swapaxes(0, 1)[:-1])
        yield {"effect": own[:, -1] + own[:, 0]}

    def ground(self, table: pd.DataFrame, shares: Array) -> Array:
        """By (draw, 1, series): the effects' mean factor over the table's rows."""
        effects = self.log.conditions.effects
        if not effects.terms:
            return np.ones((len(self), 1, len(self.log.series)))
        factors = [np.exp(effects.log_multiplier(own, table, STRANGERS)) @ shares for own in self.coefficients()]
        return np.stack(factors, axis=-1)[:, None] / np.sum(shares)

    def ground_met(self, stated: Ahead) -> Array:
        """That of the machine's latest period, with any `stated` values in place of those met."""
        pieces, values = self.log.met
        is_own = (pieces["machine"] == self.track.machine) & (pieces["period"] == self.track.period)
        return self.ground(values[is_own].assign(**stated), pieces["length"][is_own].to_numpy())

    def amounts(self, log_multiplier: Array, ground: Array) -> Array:
        """Per unit of distance. Both arguments are by (draw, case, series), and may have one case."""
        time, by_clock = self.values["time"][:, None], np.r_[self.log.is_by_clock, False]
        multiplier = np.exp(log_multiplier)
        failures = time[..., :1] * multiplier[..., :1] * multiplier[..., -1:]
        amounts = np.concatenate([time * multiplier[..., :-1], failures], axis=-1) * ground
        amounts[..., by_clock] *= self.hours(amounts[..., ~by_clock])[..., None]
        return amounts

    def hours(self, amounts: Array) -> Array:
        """Their total in working hours."""
        return amounts[..., :-1].sum(axis=-1) + self.repair_load[:, None] * amounts[..., -1]

    def settled(self, weeks_on: float) -> Array:
        """By (draw, 1, series): a usual week's log multiplier, so long after the log ends, against its mean."""
        if self.weeks is None or self.log.calendar is None:
            return np.zeros((len(self), 1, len(self.log.series)))
        weeks_in = (self.track.closes - self.track.opens) / self.log.calendar.week + weeks_on
        still_to_learn = learning_curve(NUMPY, self.values, self.weeks, weeks_in)
        return (learning_sizes(self.values, self.weeks) * still_to_learn - self._luck_so_far + self._changed)[:, None]

    @cached_property
    def _luck_so_far(self) -> Array:
        """By (draw, series): the mean over the log of the weeks' lasting departures."""
        assert self.weeks is not None
        spell = lasting_scores(NUMPY, self.values, self.weeks, self.weeks.mean_curves)[:, self._last_week(self.weeks)]
        return self.values["week_sd"] * np.sqrt(self.values["week_persistence"]) * spell

    @cached_property
    def _changed(self) -> Array | float:
        """By (draw, series): the log multiplier from all that has changed for good, at the end of the log."""
        if self.walk is None:
            return 0.0
        return lasting.log_multiplier(self.values["change_sd"], self.walk.now(self.values, self._number))

    @property
    def _number(self) -> int:
        return list(self.log.tracks).index(self.track.machine)

    def changes_ahead(self, distances: Array, rng: np.random.Generator) -> Array | float:
        """By (draw, leg, series): the factors from the lasting changes still to come, per unit of distance."""
        if self.walk is None:
            return 1.0
        level = self.walk.ahead(self.values, self._number, distances, rng)
        change = lasting.log_multiplier(self.values["change_sd"][:, None], level[..., None])
        change -= np.asarray(self._changed)[:, None]
        change[..., -1] += change[..., 0]  # Failures come with the running.
        return np.exp(change)

    def _last_week(self, weeks: Weeks) -> Array:
        """Which cells are of the machine's last week: one for each series."""
        stretches = self.log.stretches
        return weeks.week == stretches["week"][stretches["machine"] == self.track.machine].max()

    def usual(self, ground: Array) -> Array:
        """By (draw, series): the amounts per working hour over many weeks, at today's skill; and last the distance."""
        log_multiplier = self.settled(0.0)
        if self.weeks is not None:
            scores = _balanced_scores(1 + len(self.log.series))[:, None]
            departures = self.values["week_sd"] * mixed(NUMPY, self.values, scores[..., :1], scores[..., 1:])
            log_multiplier = log_multiplier + departures.swapaxes(0, 1)
        amounts = self.amounts(log_multiplier, ground)
        with_distance = np.pad(amounts, ((0, 0), (0, 0), (0, 1)), constant_values=1)
        return (with_distance / self.hours(amounts)[..., None]).mean(axis=1)

    def coming_weeks(self, rng: np.random.Generator) -> Iterator[Array]:
        """The log multiplier of each week ahead, by (draw, 1, series). There is no last."""
        values, weeks, count = self.values, self.weeks, 0
        while weeks is None:
            yield self.settled(0.0)

        def fresh() -> Array:
            scores = rng.standard_normal((len(self), 1 + len(self.log.series)))
            return mixed(NUMPY, values, scores[:, :1], scores[:, 1:])

        last, curves = self._last_week(weeks), weeks.curves + weeks.mean_curves
        left_out = np.clip(1 - (curves[last] ** 2).sum(axis=-1), 0, 1)  # by the few curves
        spell = lasting_scores(NUMPY, values, weeks, curves)[:, last] + np.sqrt(left_out) * fresh()
        kept, share = np.exp(-1 / MEMORY), values["week_persistence"]
        while True:
            spell = kept * spell + np.sqrt(1 - kept**2) * fresh()
            scores = np.sqrt(share) * spell + np.sqrt(1 - share) * fresh()
            yield self.settled(count + 0.5) + (values["week_sd"] * scores)[:, None]
            count += 1


@cache
def _balanced_scores(dimensions: int) -> Array:
    """By (week, dimension): normal scores whose mean is exactly 0, and whose covariance is exactly the identity."""
    half = np.random.default_rng(BALANCED).standard_normal((max(PAIRS, 2 * dimensions), dimensions))
    half = np.linalg.qr(half)[0] * np.sqrt(len(half))
    return np.r_[half, -half]
