"""The arrays that the cutters' density reads."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.covariates.conditions import Pieces
from tunnelcast.models.cutters.clusters import Clusters
from tunnelcast.models.cutters.log import CutterLog
from tunnelcast.models.cutters.rough import Rough, RoughFit
from tunnelcast.models.degradation.drift_cells import Drift
from tunnelcast.models.stats.maths import LOG_2PI
from tunnelcast.models.wear.data import GroundData

LEAST_ERROR = 0.002  # of the way from new to the limit, so that readings without any scatter have a finite likelihood
EXCESS_SCALE = 0.05  # of that way: the unit in which the sampler moves a censored reading


@dataclass(frozen=True, eq=False)
class Steps:
    """A column has one position's readings, life after life. Each array is by (step, column).

    A slot is a place in one vector: the readings, then each component's `initial`, then the censored readings' values.
    """

    slot: Array
    slot_before: Array  # of the reading before, or of `initial` at a life's first
    begin: Array  # how many stretches come before the step
    end: Array
    setting: Array
    life: Array
    per_length: Array  # 1 over its length, or 0
    is_read: Array  # 0 beyond a position's last reading
    follows: Array  # 1 if a reading of the same item comes before
    is_first: Array  # 1 at the first reading of an item that was fitted new
    variance: Array  # of the step, from what no parameter holds: ranges, and an unknown start
    error_before: Array  # the part of that which is the error of the reading before


@dataclass(frozen=True, eq=False)
class Watches:
    """The ways over which items were watched for breakage. Each array is by (watch,)."""

    begin: Array
    end: Array
    setting: Array
    life: Array
    component: Array
    is_broken: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class CutterData(GroundData):
    reading: Array  # (reading,): for a censored one, its bound or the middle of its range
    steps: Steps
    column_component: Array  # (column,)
    column_sign: Array  # (column,): 1 where readings rise towards the limit, −1 where they fall
    life_component: Array  # (life,)
    life_constant: Array  # (life,): log 2π for each reading
    life_zeros: Array  # (life,)
    setting_design: Array  # (setting, term)
    setting_latent: Array  # (setting,): 1 + its position's place among the worn ones, or 0
    position_component: Array  # (worn position,)
    pieces: Pieces
    stretch_interval: Array  # (stretch,)
    censored: Array  # (censored,): its place among the readings
    censored_scale: Array  # (censored,): with the sign of the side on which the value lies
    censored_life: Array  # (censored,)
    watches: Watches
    clusters: Clusters | None  # None where items break independently
    rough: Rough


@dataclass(frozen=True, eq=False)
class StepGrid:
    """Where each of a log's readings lies among the steps."""

    step: Array  # (reading,)
    column: Array  # (reading,)

    @classmethod
    def of(cls, log: CutterLog) -> "StepGrid":
        return cls(log.steps.groupby("owner").cumcount().to_numpy(), pd.factorize(log.steps["owner"])[0])

    def __call__(self, values: Array, fill: float = 0) -> Array:
        values = np.asarray(values)
        shape = self.step.max(initial=0) + 1, self.column.max(initial=0) + 1
        grid = np.full(shape, fill, dtype=float if values.dtype == bool else values.dtype)
        grid[self.step, self.column] = values
        return grid

    def flat(self, grid: Array) -> Array:
        """The inverse, over the last two axes."""
        return grid[..., self.step, self.column]


def error_variances(log: CutterLog) -> Array:
    """What each reading's error has beyond `noise`: a floor, and for a range the variance of a uniform across it."""
    span = np.array([threshold.span for threshold in log.intervals.thresholds])[log.steps["index"]]
    return (LEAST_ERROR * span) ** 2 + log.steps["width"].to_numpy() ** 2 / 12


def cutter_data(
    rough: RoughFit, drift: Drift | None, unseen_start: Array, with_breakage: bool, clustered: bool
) -> CutterData:
    """`unseen_start` marks the components whose reading when new is neither given nor read."""
    log, grid = rough.log, StepGrid.of(rough.log)
    steps, lives, thresholds = log.steps, log.paths.items, log.intervals.thresholds
    intervals, components = len(log.intervals.lengths), np.arange(len(thresholds))
    sign, span = np.array([(threshold.sign, threshold.span) for threshold in thresholds], dtype=float).T
    censored, arrays = steps[steps["side"] != 0], _steps(log, grid, span)
    watches = log.watches_by_stop if clustered else log.watches[: None if with_breakage else 0]
    column_component = grid(steps["index"].to_numpy(dtype=int))[0]
    is_first = arrays.is_first * (column_component == components[:, None, None]) * unseen_start[:, None, None]
    return CutterData(
        stretch_component=np.repeat(components, intervals),
        stretch_length=np.tile(log.intervals.lengths, len(thresholds)),
        stretch_interval=np.tile(np.arange(intervals), len(thresholds)),
        interval_stretches=np.arange(len(thresholds) * intervals).reshape(len(thresholds), intervals).T.copy(),
        reading=log.paths.rows["reading"].to_numpy(dtype=float),
        steps=arrays,
        column_component=column_component,
        column_sign=sign[column_component],
        life_component=lives["index"].to_numpy(dtype=int),
        life_constant=LOG_2PI * np.bincount(steps["path"], minlength=len(lives)),
        life_zeros=np.zeros(len(lives)),
        setting_design=log.setting_design,
        setting_latent=log.positions["latent"].to_numpy(dtype=int)[log.setting_position],
        position_component=log.positions["index"][log.positions["latent"] > 0].to_numpy(dtype=int),
        pieces=rough.pieces,
        censored=censored.index.to_numpy(dtype=int),
        censored_scale=EXCESS_SCALE * span[censored["index"]] * censored["side"].to_numpy(),
        censored_life=censored["path"].to_numpy(dtype=int),
        watches=Watches(
            *(watches[key].to_numpy(dtype=int) for key in ("begin", "end", "setting", "path", "index", "broken"))
        ),
        clusters=Clusters.of(watches) if clustered else None,
        rough=rough.arrays(drift, is_first / is_first.sum(axis=(1, 2), keepdims=True).clip(1)),
    )


def _steps(log: CutterLog, grid: StepGrid, span: Array) -> Steps:
    steps, count = log.steps, len(log.steps)
    follows, is_censored = steps["follows"].to_numpy(dtype=bool), (steps["side"] != 0).to_numpy()
    component, length = steps["index"].to_numpy(dtype=int), (steps["until"] - steps["since"]).to_numpy(dtype=float)
    slot = np.where(is_censored, count + len(span) + is_censored.cumsum() - 1, np.arange(count))
    error = error_variances(log)
    is_unknown_start = steps["is_worn"].to_numpy(dtype=bool) & ~follows
    return Steps(
        slot=grid(slot),
        slot_before=grid(np.where(follows, np.roll(slot, 1), count + component)),
        begin=grid(steps["begin"].to_numpy(dtype=int)),
        end=grid(steps["end"].to_numpy(dtype=int)),
        setting=grid(steps["setting"].to_numpy(dtype=int)),
        life=grid(steps["path"].to_numpy(dtype=int)),
        per_length=grid(np.divide(1, length, out=np.zeros(count), where=length > 0)),
        is_read=grid(np.ones(count)),
        follows=grid(follows),
        is_first=grid(~follows & ~is_unknown_start),
        # A variance of 1 makes a step that is only padding add nothing to the log-likelihood.
        variance=grid(error + follows * np.roll(error, 1) + is_unknown_start * (3 * span[component]) ** 2, fill=1),
        error_before=grid(follows * np.roll(error, 1)),
    )
