"""The effects, the ground and the positions' multipliers, straight from the readings, for the reparameterisation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.covariates.conditions import Pieces, effective_lengths
from tunnelcast.models.cutters.log import CutterLog
from tunnelcast.models.degradation.drift_cells import Drift
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.wear.options import WearInputs
from tunnelcast.priors.prior import REAL

ROUNDS = 4
NEWTON_STEPS = 25
RATE_SD = 3.0  # of a log rate about its start, so that readings that show no wear leave it finite


@dataclass(frozen=True, eq=False)
class Rough:
    """A design here is the mean of the terms behind a rough value, less what the ground's value takes up."""

    effect: Array  # (term,)
    log_rate: Array  # (component,)
    rate_design: Array  # (component, term)
    rate_doubt: Array  # (component,): the variance of the log rate that the effects' priors leave
    item_count: Array  # (component,)
    drive_length: Array  # (1,)
    log_wear: Array  # (stretch,)
    stretch_design: Array  # (stretch, term)
    stretch_squares: Array  # (stretch,): Σ wear² over the items that were read
    stretch_items: Array  # (stretch,): how many they count as. One that was read over many counts in part.
    stretch_from_new: Array  # (stretch,): the share of those whose step began when they were new
    log_multiplier: Array  # (worn position,)
    position_design: Array  # (worn position, term)
    position_share: Array  # (component, worn position): of the component's wear
    position_wear: Array  # (worn position,)
    position_lives: Array  # (worn position,)
    position_length: Array  # (worn position,)
    cell_design: Array  # (line, cell, term)
    first_share: Array  # (component, step, column): 1 over its lives, at their first steps, if new was never read


@dataclass(frozen=True, eq=False)
class RoughFit:
    """A quasi-Poisson regression of each step's change on the effects; then ground and positions by turns.

    `prior` has the mean and the sd of each term's coefficient.
    """

    log: CutterLog
    pieces: Pieces
    prior: tuple[Array, Array]

    @classmethod
    def of(cls, log: CutterLog, inputs: WearInputs) -> "RoughFit":
        moments = []
        for parameter in log.conditions.effects.parameters():
            if parameter.block == "effect" and (prior := inputs.priors.get(parameter.name) or parameter.default):
                centre = prior.fixed if parameter.internal else inputs.prior_median(parameter.name, REAL) or 0.0
                sd = 1e-6 if prior.fixed is not None else np.ptp(prior.linked_quantiles(REAL, np.array([-0.5, 0.5])))
                moments.append((centre, sd))
        mean, sd = np.array(moments).T
        return cls(log, log.conditions.pieces(log.intervals.table), (mean, sd))

    @cached_property
    def steps(self) -> pd.DataFrame:
        return self.log.steps[self.log.steps["shows_wear"]]

    @cached_property
    def design(self) -> Array:
        """The item's own terms, and the mean of those that it shared on the way. By (step, term)."""
        lengths = self._by_stretch(self.log.intervals.lengths)
        shared = self._over_steps(lengths[:, None] * self._by_stretch(self.pieces.mean_design()))
        return self.log.setting_design[self.steps["setting"]] + shared / self._over_steps(lengths)[:, None]

    @cached_property
    def regression(self) -> tuple[Array, Array, Array]:
        """Each component's rate, the variance of its log, and the effects."""
        thresholds, steps = self.log.intervals.thresholds, self.steps
        change, length = steps["change"].to_numpy(), (steps["until"] - steps["since"]).to_numpy()
        is_own = steps["index"].to_numpy()[:, None] == np.arange(len(thresholds))
        least = 1e-3 * np.array([threshold.span for threshold in thresholds])
        start = np.log(np.maximum(change @ is_own, least) / np.maximum(length @ is_own, 1e-30))
        centre, precision = np.r_[start, self.prior[0]], np.r_[np.full(len(start), RATE_SD), self.prior[1]] ** -2.0
        terms, estimate = np.c_[is_own, self.design], centre.copy()
        dispersion = 0.2 * np.abs(change).mean() + least.mean() if len(change) else 1.0
        for _ in range(NEWTON_STEPS):
            mean = length * np.exp(terms @ estimate)
            information = (terms.T * mean) @ terms / dispersion + np.diag(precision)
            step = np.linalg.solve(
                information, terms.T @ (change - mean) / dispersion - precision * (estimate - centre)
            )
            estimate += step / max(np.abs(terms @ step).max(initial=0), 1)
        variance = np.diag(np.linalg.inv(information))
        return np.exp(estimate[: len(start)]), variance[: len(start)], estimate[len(start) :]

    @cached_property
    def by_turns(self) -> tuple[Array, Array]:
        """The mean wear of each stretch, and each position's multiplier. Their logs average 0 in each component."""
        rates, _, effect = self.regression
        owner, change = self.steps["owner"].to_numpy(), self.steps["change"].to_numpy()
        positions = self.log.positions
        wear = np.outer(rates, effective_lengths(NUMPY, {"effect": effect}, self.pieces)).ravel()
        multiplier, lowest, own = np.ones(len(positions)), 0.1 * wear, self._own
        for _ in range(ROUNDS):
            seen, expected = (
                np.bincount(owner, each, len(multiplier)) for each in (change, own * self._over_steps(wear))
            )
            log_multiplier = pd.Series(np.log(_ratio(seen, expected).clip(0.05, 20))).where(expected > 0)
            multiplier = np.exp(
                log_multiplier - log_multiplier.groupby(positions["index"].to_numpy()).transform("mean")
            ).fillna(1)
            multiplier = multiplier.to_numpy()
            factor = _ratio(
                self._in_stretches(change / self._over_steps(wear)), self._in_stretches(own * multiplier[owner])
            )
            wear = np.maximum(wear * factor, lowest)
        return wear, multiplier

    @cached_property
    def item_multiplier(self) -> Array:
        """Of each step, over that of the reference item."""
        return self._own * self.by_turns[1][self.steps["owner"]]

    def usual_changes(self) -> pd.Series:
        """What each reading's step should have been."""
        usual = self.item_multiplier * self._over_steps(self.by_turns[0])
        return pd.Series(usual, self.steps.index).reindex(self.log.steps.index, fill_value=0.0)

    def exposures(self) -> pd.Series:
        """For each reading: the length of its step, times what the effects do there."""
        exposure = (self.steps["until"] - self.steps["since"]) * np.exp(self.design @ self.regression[2])
        return exposure.reindex(self.log.steps.index, fill_value=0.0)

    def plain_steps(self) -> pd.DataFrame:
        """The steps as `Intervals.steps` has them, had every item been the reference item in the reference ground."""
        steps, effect = self.steps, self.regression[2]
        shared = self._over_steps(self._by_stretch(effective_lengths(NUMPY, {"effect": effect}, self.pieces)))
        change = steps["change"] / self.item_multiplier * (steps["until"] - steps["since"]) / shared
        line = self.log.intervals.line(steps["machine"], steps["index"])
        return steps.assign(component=steps["index"], line=line, change=change, is_measured=steps["follows"])

    def arrays(self, drift: Drift | None, first_share: Array) -> Rough:
        log, steps, (wear, multiplier) = self.log, self.steps, self.by_turns
        own_design, weight = log.setting_design[steps["setting"]], self.item_multiplier
        total, squares = self._in_stretches(weight), self._in_stretches(weight**2)
        own_share = wear * _ratio(self._in_stretches(weight / self._over_steps(wear)), total)
        stretch_design = np.array([_ratio(self._in_stretches(weight * term), total, 0) for term in own_design.T]).T

        worn = log.positions[log.positions["latent"] > 0]
        worn_by = steps.assign(wear=weight * self._over_steps(wear), length=steps["until"] - steps["since"])
        by_position = worn_by.groupby("owner")
        position_design = pd.DataFrame(own_design).groupby(steps["owner"].to_numpy()).mean()
        position_design -= position_design.groupby(worn["index"].to_numpy()).transform("mean")
        is_own = worn["index"].to_numpy() == np.arange(len(log.intervals.thresholds))[:, None]
        position_wear = by_position["wear"].sum().to_numpy()
        in_component = steps["index"].to_numpy() == np.arange(len(log.intervals.thresholds))[:, None]
        return Rough(
            effect=self.regression[2],
            log_rate=np.log(self.regression[0]),
            rate_design=in_component @ self.design / in_component.sum(axis=1, keepdims=True).clip(1),
            rate_doubt=self.regression[1],
            item_count=is_own.sum(axis=1).clip(1).astype(float),
            drive_length=np.array([log.intervals.lengths.sum()]),
            log_wear=np.log(wear),
            stretch_design=stretch_design,
            stretch_squares=wear**2 * squares,
            stretch_items=_ratio(total**2, squares) * np.where(total > 0, own_share, 1) ** 2,
            stretch_from_new=_ratio(self._in_stretches(weight * ~steps["follows"].to_numpy()), total, 0),
            log_multiplier=np.log(multiplier[worn.index]),
            position_design=position_design.to_numpy(),
            position_share=is_own * position_wear / (is_own @ position_wear).clip(1e-300)[:, None],
            position_wear=position_wear,
            position_lives=worn_by["path"].groupby(worn_by["owner"]).nunique().to_numpy(dtype=float),
            position_length=by_position["length"].sum().to_numpy(),
            cell_design=self._cell_design(drift),
            first_share=first_share,
        )

    def _cell_design(self, drift: Drift | None) -> Array:
        if drift is None:
            return np.zeros((1, 1, self.design.shape[1]))
        lines, cells = drift.data.share.shape
        line = self.log.intervals.line(self.steps["machine"], self.steps["index"])
        means = pd.DataFrame(self.design).groupby(drift.time_points(line, self.steps["until"]).cell).mean()
        return means.reindex(range(lines * cells), fill_value=0.0).to_numpy().reshape(lines, cells, -1)

    @cached_property
    def _own(self) -> Array:
        """Each step's multiplier by the item's own effects."""
        return np.exp(self.log.setting_design @ self.regression[2])[self.steps["setting"]]

    def _by_stretch(self, by_interval: Array) -> Array:
        return np.concatenate([by_interval] * len(self.log.intervals.thresholds))

    def _over_steps(self, by_stretch: Array) -> Array:
        """The sum over each step's stretches."""
        totals = np.concatenate([np.zeros((1, *by_stretch.shape[1:])), by_stretch.cumsum(axis=0)])
        return totals[self.steps["end"]] - totals[self.steps["begin"]]

    def _in_stretches(self, by_step: Array) -> Array:
        """The sum over the steps that pass through each stretch."""
        size = len(self.log.intervals.lengths) * len(self.log.intervals.thresholds) + 1
        begun, ended = (np.bincount(self.steps[key], by_step, size) for key in ("begin", "end"))
        passing = (np.bincount(self.steps["begin"], None, size) - np.bincount(self.steps["end"], None, size)).cumsum()
        return np.where(passing > 0, (begun - ended).cumsum(), 0.0)[:-1]


def _ratio(above: Array, below: Array, otherwise: float = 1.0) -> Array:
    return np.divide(above, below, out=np.full(len(above), float(otherwise)), where=below > 0)
