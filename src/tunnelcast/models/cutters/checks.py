"""Do the readings and the breakages behave as the cutters' model assumes?"""

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.cutters.data import CutterData, Grid
from tunnelcast.models.cutters.density import CutterDensity
from tunnelcast.models.cutters.log import Log
from tunnelcast.models.density import Draws
from tunnelcast.models.stats.checks import (
    DRAWS,
    Assumption,
    Check,
    between,
    persistence,
    skew,
    tails,
    upward_skew,
)
from tunnelcast.models.stats.maths import NUMPY

LATE = 2.5  # times the usual way between readings
NO_OUTLIERS = Assumption(Code.OUTLIERS, "No reading lies far from its item's path", "Look for typing errors.", tails)
SCATTER = Assumption(
    Code.SCATTER,
    "The paces of a position's items scatter as a normal distribution",
    "Some items wear much faster than the rest. Give what sets them apart, such as their maker, as an effect.",
    skew,
    harm=upward_skew,
)


def changed_before_the_log(log: Log) -> list[Finding]:
    """A log that begins after a long wait, in which items that last as these do would have been changed."""
    lives, steps = log.paths.items, log.steps[log.steps["shows_wear"]]
    lasted = (lives.groupby("owner")["born"].shift(-1) - lives["born"])[lives["restart"]].dropna()
    first, usual_step = steps["until"].min(), (steps["until"] - steps["since"])[steps["follows"]].median()
    if len(lasted) < 3 or not first > max(LATE * usual_step, lasted.quantile(0.25)):
        return []
    cause = f"The log begins late, at age {first:g}, and its items are taken as new at 0, but many last less than that."
    return [Finding(Code.LATE_START, cause, 'Write start = "first" under [model], or give the log from its start.')]


def posterior_checks(
    log: Log, density: CutterDensity, data: CutterData, draws: Draws, rng: np.random.Generator
) -> list[Check]:
    values = draws.spread(int(np.clip(1_000_000 // data.steps.slot.size, 200, DRAWS))).values
    new, steps, grid = density.innovations(NUMPY, values, data), log.steps, Grid.of(log)
    seen = density.evidence(NUMPY, values, data, new)
    pace: Array = rng.normal(seen.pace, seen.pace_sd)
    kept = steps[steps["shows_wear"]]
    errors = grid.flat((new.residual - pace[:, data.steps.life] * new.wear) / np.sqrt(new.variance))[:, kept.index]
    own_pace = Assumption(
        Code.PACE,
        "Each item keeps its own pace",
        'Items speed up or slow down as they wear, so their own forecasts are too narrow. Try kind = "gamma".',
        persistence((kept["path"].diff() == 0).to_numpy()),
    )
    scores = pace / values["rate_cv"][:, data.life_component].clip(1e-12)
    checks = NO_OUTLIERS.check(errors, rng) + own_pace.check(errors, rng)
    checks += SCATTER.check(scores, rng) if values["rate_cv"].all() else []
    if density.shared_ground:
        return checks + _fresh_ground(log, density, data, values, rng)
    no_ground = Assumption(
        Code.GROUND,
        "The items share no ground effect",
        "Items speed up and slow down together, so the bands are too narrow. Set shared_ground = true.",
        between(kept["end"].to_numpy()),
    )
    return checks + no_ground.check(errors, rng)


def _fresh_ground(
    log: Log, density: CutterDensity, data: CutterData, values: Array, rng: np.random.Generator
) -> list[Check]:
    mean, variance = density.ground(NUMPY, values, data)
    is_later = np.tile(log.drives.intervals["since"].to_numpy() > 0, len(log.drives.courses))
    assumption = Assumption(
        Code.GROUND,
        "The ground in one interval says nothing of the next",
        "The ground persists, so the bands are too narrow. Give the geology as a [route], and inspect again early.",
        persistence(is_later),
    )
    return assumption.check((values["log_mean_wear"] - mean) / np.sqrt(variance), rng)
