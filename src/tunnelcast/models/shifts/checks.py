"""Do the weeks behave as the model assumes?"""

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code
from tunnelcast.models.density import Arrays
from tunnelcast.models.shifts.data import StretchIndex
from tunnelcast.models.shifts.density import Weeks, week_log_multipliers
from tunnelcast.models.stats.checks import Assumption, Check
from tunnelcast.models.stats.maths import NUMPY

FEWEST = 5  # weeks
LATENTS = ("drift_score", "own_drift_score", "week_score", "own_week_score")


def week_checks(index: StretchIndex, weeks: Weeks, values: Arrays, rng: np.random.Generator) -> list[Check]:
    """On each week's delay: the departures of its series, weighted by their hours."""
    log = index.log
    repairs = sum(track.rows["hours"][track.rows["fails"].astype(bool)].sum() for track in log.tracks.values())
    hours = np.array([*(each.hours.sum() for each in log.activities), repairs])

    def delays(own: Arrays) -> Array:
        return NUMPY.sum_by(week_log_multipliers(NUMPY, own, weeks) * hours[weeks.series], weeks.week, weeks.week_zeros)

    afresh = {name: rng.standard_normal(values[name].shape) for name in LATENTS}
    real, copies = (
        each / each.std(axis=1, keepdims=True).clip(1e-300) for each in map(delays, (values, {**values, **afresh}))
    )
    is_late = (index.weeks.groupby("machine")["weeks_in"].rank(pct=True) > 0.75).to_numpy()

    def slowing(each: Array) -> Array:
        return each[:, is_late].mean(axis=1) - each.mean(axis=1)

    assumptions = (
        Assumption(
            Code.OUTLIERS,
            "No week is far slower than the others",
            "Check that week's rows, and the holidays. If the ground explains it, name that under [model] effects.",
            lambda each: each.max(axis=1) - each.mean(axis=1),
        ),
        Assumption(
            Code.PACE,
            "The latest weeks keep the pace of the rest",
            "If the change will last, mark it with a period column, or name its cause under [model] effects.",
            lambda each: np.abs(slowing(each)),
            harm=slowing,
        ),
    )
    return [found for assumption in assumptions for found in assumption.check(real, copies, FEWEST)]
