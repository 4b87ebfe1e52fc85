"""Do the readings and the breakages behave as the cutters' model assumes?"""

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code
from tunnelcast.models.cutters.data import CutterData, StepGrid
from tunnelcast.models.cutters.density import CutterDensity
from tunnelcast.models.cutters.log import CutterLog
from tunnelcast.models.cutters.parameters import CutterName
from tunnelcast.models.density import Draws
from tunnelcast.models.stats.checks import DRAWS, Assumption, Check, persistence, skew, upward_skew
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.wear.checks import NO_OUTLIERS, fresh_ground_checks, no_shared_ground

SCATTER = Assumption(
    Code.SCATTER,
    "The paces of a position's items scatter as a normal distribution",
    "Some items wear much faster than the rest. Give what sets them apart, such as their maker, as an effect.",
    skew,
    harm=upward_skew,
)


def posterior_checks(
    log: CutterLog, density: CutterDensity, data: CutterData, draws: Draws[CutterName], rng: np.random.Generator
) -> list[Check]:
    values = draws.spread(int(np.clip(1_000_000 // data.steps.slot.size, 200, DRAWS))).values
    new, steps, grid = density.innovations(NUMPY, values, data), log.steps, StepGrid.of(log)
    seen = density.posterior(NUMPY, values, data, new)
    slope: Array = rng.normal(seen.slope, seen.slope_sd)
    kept = steps[steps["shows_wear"]]
    errors = grid.flat((new.residual - slope[:, data.steps.life] * new.wear) / np.sqrt(new.variance))[:, kept.index]
    own_rate = Assumption(
        Code.PACE,
        "Each item keeps its own pace",
        'Items speed up or slow down as they wear, so their own forecasts are too narrow. Try kind = "gamma".',
        persistence((kept["path"].diff() == 0).to_numpy()),
    )
    scores = slope / values["rate_cv"][:, data.life_component].clip(1e-12)
    checks = NO_OUTLIERS.check(errors, rng) + own_rate.check(errors, rng)
    checks += SCATTER.check(scores, rng) if values["rate_cv"].all() else []
    if not density.shared_ground:
        return checks + no_shared_ground(kept["end"].to_numpy()).check(errors, rng)
    remedy = "The ground persists, so the bands are too narrow. Give the geology as a [route], and inspect again early."
    return checks + fresh_ground_checks(log.intervals, density, data, values, remedy, rng)
