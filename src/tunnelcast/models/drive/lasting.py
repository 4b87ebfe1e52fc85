"""A pace that changes for good (docs/progress.md). Shift logs and records of progress both use it.

    log multiplier(x)  =  change_sd · W(x / week_advance),   kept softly between a fifth and five times

W is a random walk along the distance x, less its mean over the record. Each machine has its own. Behind the machine
it is a sum of cosines, each times a standard normal score (the Karhunen–Loève expansion). Ahead it walks on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Arrays, Tensors
from tunnelcast.models.stats.maths import NUMPY, Maths, normal_update
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, SPREAD, Prior, around

SCORE, WEEK_ADVANCE = "change_score", "drive.week_advance"
BOUND = float(np.log(5))
WEEKS_A_CURVE, FEWEST_CURVES, MOST_CURVES = 2, 4, 24
# It avoids 0. Changes come in rare steps, so a pace that has held for some weeks may still not hold.
CHANGE_SD = around(0.1, 3)
# A routine that is timed by itself, such as the ring build, mostly keeps its pace, and a log soon shows if it does not.
ROUTINE_CHANGE_SD = Prior(distribution="Weibull", alpha=0.7, beta=0.05)


@dataclass(frozen=True, eq=False)
class Walk:
    """The past of each machine's walk, in the root of the unit of distance."""

    curves: Array  # (stretch, curve): each cosine's mean over the stretch, times its size
    score: Array  # (stretch, curve): indices among the scores
    span: Array  # (machine,): the distance that its record covers
    zeros: Array  # (score,)

    @classmethod
    def over(cls, stretches: pd.DataFrame, week_advance: float) -> "Walk":
        """Each stretch has its `machine`, and goes from the distance `since` to `until`."""
        machine = pd.factorize(stretches["machine"])[0]
        begin = stretches["since"].groupby(machine).min().to_numpy()
        span = stretches["until"].groupby(machine).max().to_numpy() - begin
        count = int(np.clip(span.max() / week_advance / WEEKS_A_CURVE, FEWEST_CURVES, MOST_CURVES))
        order = np.arange(1, count + 1)
        since, until = ((stretches[end].to_numpy() - begin[machine]) / span[machine] for end in ("since", "until"))
        at_the_middle = np.cos(np.pi * np.outer((since + until) / 2, order))
        averaged = np.sinc(np.outer((until - since) / 2, order))
        curves = _sizes(span[machine], order) * at_the_middle * averaged
        return cls(curves, count * machine[:, None] + order - 1, span, np.zeros(count * len(span)))

    def labels(self, machines: Sequence[str]) -> list[str]:
        curves = [f"curve {number + 1}" for number in range(self.curves.shape[1])]
        return [f"{curve} of {machine}" if machine else curve for machine in machines for curve in curves]

    def now(self, values: Arrays, machine: int) -> Array:
        """By (draw, 1): W at the end of a machine's record, as far as the cosines hold it."""
        order = np.arange(1, self.curves.shape[1] + 1)
        at_the_end = _sizes(self.span[machine, None], order)[0] * (-1.0) ** order
        scores = values[SCORE][:, machine * len(order) + order - 1]
        return (scores @ at_the_end)[:, None] / np.sqrt(values["week_advance"])

    def ahead(self, values: Arrays, machine: int, distances: Array, rng: np.random.Generator) -> Array:
        """By (draw, leg): W in the middle of each leg between rising `distances`, the first of which is now."""
        order = np.arange(1, self.curves.shape[1] + 1)
        left_out = self.span[machine] / 3 - (_sizes(self.span[machine, None], order) ** 2).sum()  # by the cosines
        variances = np.diff((distances[:-1] + distances[1:]) / 2, prepend=distances[0] - left_out)
        steps = np.sqrt(variances) * rng.standard_normal((len(values[SCORE]), len(variances)))
        return self.now(values, machine) + steps.cumsum(axis=1) / np.sqrt(values["week_advance"])


def _sizes(span: Array, order: Array) -> Array:
    """By (span, curve): the sd of each cosine's weight."""
    return np.sqrt(2 * span)[:, None] / (np.pi * order)


def so_far(xp: Maths, values: Tensors, walk: Walk) -> Tensor:
    """By stretch: W."""
    return (walk.curves * values[SCORE][..., walk.score]).sum(axis=-1) / xp.sqrt(values["week_advance"][..., 0, None])


def log_multiplier(change_sd: Tensor, level: Tensor, xp: Maths = NUMPY) -> Tensor:
    """That of a pace, where W is at `level`."""
    free = change_sd * level
    return free / xp.sqrt(1 + (free / BOUND) ** 2)


def location_scale(
    xp: Maths, values: Tensors, walk: Walk, weighted: Tensor, information: Tensor
) -> tuple[Tensor, Tensor]:
    """Each score's rough posterior, taken alone. By stretch, W is measured with so much `information`."""
    week_advance = values["week_advance"][..., 0, None]

    def by_score(terms: Tensor) -> Tensor:
        return xp.sum_by(xp.flatten_last(terms), xp.flatten_last(walk.score), walk.zeros)

    return normal_update(
        xp,
        by_score(weighted[..., None] * walk.curves) / xp.sqrt(week_advance),
        by_score(information[..., None] * walk.curves**2) / week_advance,
    )


def change_parameter(prefix: str, what: str, is_routine: bool = False) -> Parameter:
    meaning = f"lasting change in the log {what} over a week's advance"
    default = ROUTINE_CHANGE_SD if is_routine else CHANGE_SD
    return Parameter(f"{prefix}change_sd", "change_sd", SPREAD, default, meaning, shared=True)


def week_advance_parameter(distance: float, unit: str) -> Parameter:
    """It gives the others their meaning, so it is fixed at the first fit."""
    default, meaning = Prior(fixed=float(f"{distance:.3g}")), "the distance that counts as a week's advance"
    return Parameter(WEEK_ADVANCE, "week_advance", POSITIVE, default, meaning, unit, shared=True)
