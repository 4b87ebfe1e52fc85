"""Do the readings behave as the wear model assumes?"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.degradation.paths import Course, Paths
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
from tunnelcast.models.stats.distributions import FAMILIES
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import dispatch
from tunnelcast.models.wear.data import Drives, WearData
from tunnelcast.models.wear.density import WearDensity
from tunnelcast.models.wear.future import Items

BENT = 2.0


def curvature(paths: Paths, courses: Sequence[Course]) -> tuple[list[Finding], list[Finding]]:
    """Wear rates that rise or fall steadily with age, by more than a factor of BENT between the halves.

    Those that rise come first: only they make a forecast too hopeful.
    """
    rising, falling = list[Finding](), list[Finding]()
    for index, (name, course) in enumerate(zip(paths.components, courses, strict=True)):
        rows = paths.rows[paths.rows["index"] == index]
        steps = rows.groupby("path")[["age", "reading"]].diff().assign(end=rows["age"] - rows["born"]).dropna()
        steps = steps.groupby("end")[["age", "reading"]].sum().query("age > 0")
        if len(steps) < 5:
            continue
        rates = course.sign * steps["reading"] / steps["age"]
        early, late = (
            half["reading"].sum() / half["age"].sum() * course.sign
            for half in (steps.iloc[: len(steps) // 2], steps.iloc[len(steps) // 2 :])
        )
        if stats.kendalltau(steps.index, rates).pvalue < 0.02 and max(early, late) > BENT * min(early, late):
            cause = (
                f"{name}: a straight line does not fit. The wear rate is {early:.3g} in the earlier inspections "
                f"and {late:.3g} in the later ones, so do not rely on this forecast."
            )
            doubt = Finding(Code.TIME_SHAPE, cause, "Remove drift = false from [model].")
            (rising if late > early else falling).append(doubt)
    return rising, falling


def posterior_checks(
    drives: Drives, density: WearDensity, data: WearData, draws: Draws, rng: np.random.Generator
) -> list[Check]:
    paths, rows = drives.paths, drives.paths.rows
    draws = draws.spread(int(np.clip(4_000_000 // data.is_read.size, 200, DRAWS)))
    items = Items.sample(density, draws, data, rng)
    wear = density.mean_wear(NUMPY, draws.values, data)
    residual, variance = density.errors(draws.values, wear, data)
    errors = paths.flat((residual - items.offset[:, None] - items.slope[:, None] * wear) / np.sqrt(variance))
    # Readings that are exact by definition, such as no wear when new, say nothing of the errors.
    inspections = rows.groupby(["machine", "component", "age"])
    kept = ~((rows["age"] == 0) & (inspections["reading"].transform("nunique") == 1)).to_numpy()
    errors, follows = errors[:, kept], (rows["path"][kept].diff() == 0).to_numpy()
    cv = np.maximum(draws.values["rate_cv"][:, data.component], 1e-9)
    slopes = dispatch(
        density.scatter_places(draws.values, data, rng),
        lambda place, own: FAMILIES[density.scatters[place]].score(NUMPY, 1 + items.slope[own], 1.0, cv[own]),
    )
    no_outliers = Assumption(
        Code.OUTLIERS, "No reading lies far from its item's path", "Look for typing errors.", tails
    )
    own_pace = Assumption(
        Code.PACE,
        "Each item keeps its own pace",
        'Items drift from their lines, so their own forecasts are too narrow. Try kind = "gamma".',
        persistence(follows),
    )
    scatter = Assumption(
        Code.SCATTER,
        f"The items' wear rates scatter as a {' or '.join(density.scatters)} distribution",
        "Run 'tunnelcast compare' and choose another scatter.",
        skew,
        harm=upward_skew,
    )
    checks = no_outliers.check(errors, rng) + own_pace.check(errors, rng) + scatter.check(slopes, rng)
    if not drives.shared_ground:
        no_ground = Assumption(
            Code.GROUND,
            "The items share no ground effect",
            "Items speed up and slow down together, so the bands are too narrow. Set shared_ground = true.",
            between(inspections.ngroup().to_numpy()[kept]),
        )
        return checks + no_ground.check(errors, rng)
    mean, variance = density.ground(NUMPY, draws.values, data)
    later = np.concatenate([np.arange(len(stops) - 1) > 0 for stops in drives.stops.values()])
    fresh_ground = Assumption(
        Code.GROUND,
        "The ground in one interval says nothing of the next",
        "The ground persists, or the wear is not steady, so the bands are too narrow. Inspect again early.",
        persistence(np.tile(later, len(drives.courses))),
    )
    return checks + fresh_ground.check((draws.values["log_mean_wear"] - mean) / np.sqrt(variance), rng)
