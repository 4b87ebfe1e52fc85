"""Do the readings and the breakages behave as the cutters' model assumes?"""

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code
from tunnelcast.models.cutters.clusters import shared_hazard
from tunnelcast.models.cutters.data import CutterData, StepGrid
from tunnelcast.models.cutters.density import CutterDensity
from tunnelcast.models.cutters.log import CutterLog
from tunnelcast.models.cutters.parameters import CutterName
from tunnelcast.models.density import Arrays, Draws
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
CLUSTERS = Assumption(
    Code.BREAKAGE,
    "No more items break at one stop than their clusters allow",
    "Check that stop's rows. If they are right, widen the prior of breakage_clustering, and hold more spares.",
    lambda counts: counts.max(axis=-1),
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
    checks += fresh_ground_checks(log.intervals, density, data, values, remedy, rng)
    return checks + _cluster_checks(density, data, values, rng)


def _cluster_checks(density: CutterDensity, data: CutterData, values: Arrays, rng: np.random.Generator) -> list[Check]:
    """The breakages of each stretch, beside those that the same items might have had."""
    if data.clusters is None or not len(data.clusters.watch):
        return []
    clustering = values["breakage_clustering"][:, data.stretch_component]
    shared = shared_hazard(density.stretch_hazards(NUMPY, values, data), clustering, rng)
    own, watches = density.hazard_factors(NUMPY, values, data), data.watches
    found, replicate = np.zeros((2, *shared.shape))
    found[:, data.clusters.stretch] = data.clusters.size
    for stretch in range(shared.shape[1]):
        hazard = shared[:, stretch, None] * own[:, (watches.begin <= stretch) & (stretch < watches.end)]
        replicate[:, stretch] = (rng.standard_exponential(hazard.shape) < hazard).sum(axis=1)
    return CLUSTERS.check(found, replicate, least=1)
