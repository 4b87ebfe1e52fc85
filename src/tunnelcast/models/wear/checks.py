"""Do the readings behave as the wear model assumes?"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.degradation.paths import Paths, Threshold, about
from tunnelcast.models.density import Arrays, Draws
from tunnelcast.models.stats.checks import DRAWS, Assumption, Check, between, persistence, skew, tails, upward_skew
from tunnelcast.models.stats.distributions import FAMILIES
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import dispatch
from tunnelcast.models.wear.data import GroundData, Intervals, WearData
from tunnelcast.models.wear.density import WearDensity
from tunnelcast.models.wear.ground import GroundDensity
from tunnelcast.models.wear.items import ItemLines
from tunnelcast.models.wear.parameters import WearName

BENT = 2.0
NO_OUTLIERS = Assumption(Code.OUTLIERS, "No reading lies far from its item's path", "Look for typing errors.", tails)


def curvature(paths: Paths, thresholds: Sequence[Threshold]) -> list[Finding]:
    """Wear rates that rise or fall steadily with age, by more than a factor of BENT between the halves.

    Only those that rise are doubts, since only they make a forecast too hopeful.
    """
    findings = []
    for index, (name, threshold) in enumerate(zip(paths.components, thresholds, strict=True)):
        rows = paths.rows[paths.rows["index"] == index]
        steps = rows.groupby("path")[["age", "reading"]].diff().assign(end=rows["age"] - rows["born"]).dropna()
        steps = steps.groupby("end")[["age", "reading"]].sum().query("age > 0")
        if len(steps) < 5:
            continue
        rates = threshold.sign * steps["reading"] / steps["age"]
        early, late = (
            half["reading"].sum() / half["age"].sum() * threshold.sign
            for half in (steps.iloc[: len(steps) // 2], steps.iloc[len(steps) // 2 :])
        )
        if stats.kendalltau(steps.index, rates).pvalue < 0.02 and max(early, late) > BENT * min(early, late):
            cause = about(
                name,
                f"a straight line does not fit. The wear rate is {early:.3g} in the earlier inspections "
                f"and {late:.3g} in the later ones, so do not rely on this forecast.",
            )
            code = Code.TIME_SHAPE if late > early else Code.CAUTIOUS
            findings.append(Finding(code, cause, "Remove drift = false from [model]."))
    return findings


def no_shared_ground(inspections: Array) -> Assumption:
    """`inspections` numbers the one that each residual is from."""
    remedy = "Items speed up and slow down together, so the bands are too narrow. Set shared_ground = true."
    return Assumption(Code.GROUND, "The items share no ground effect", remedy, between(inspections))


def fresh_ground_checks[Data: GroundData](
    intervals: Intervals,
    density: GroundDensity[Data],
    data: Data,
    values: Arrays,
    remedy: str,
    rng: np.random.Generator,
) -> list[Check]:
    mean, variance = density.ground(NUMPY, values, data)
    is_later = np.tile(intervals.table["since"].to_numpy() > 0, len(intervals.thresholds))
    claim = "The ground in one interval says nothing of the next"
    assumption = Assumption(Code.GROUND, claim, remedy, persistence(is_later))
    return assumption.check((values["log_mean_wear"] - mean) / np.sqrt(variance), rng)


def posterior_checks(
    intervals: Intervals, density: WearDensity, data: WearData, draws: Draws[WearName], rng: np.random.Generator
) -> list[Check]:
    paths, rows = intervals.paths, intervals.paths.rows
    draws = draws.spread(int(np.clip(4_000_000 // data.is_read.size, 200, DRAWS)))
    items = ItemLines.sample(density, draws, data, rng)
    wear = density.mean_wear(NUMPY, draws.values, data)
    residual, one, wear, variance = density.independent(NUMPY, draws.values, wear, data)
    errors = paths.flat((residual - items.offset[:, None] * one - items.slope[:, None] * wear) / np.sqrt(variance))
    inspections, kept = rows.groupby(["machine", "component", "age"]), ~intervals.is_nominal
    errors, follows = errors[:, kept], (rows["path"][kept].diff() == 0).to_numpy()
    cv = np.maximum(draws.values["rate_cv"][:, data.component], 1e-9)
    slopes = dispatch(
        density.scatter_indices(draws.values, data, rng),
        lambda place, own: FAMILIES[density.scatters[place]].score(NUMPY, 1 + items.slope[own], 1.0, cv[own]),
    )
    own_rate = Assumption(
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
    checks = NO_OUTLIERS.check(errors, rng) + own_rate.check(errors, rng) + scatter.check(slopes, rng)
    if not intervals.shared_ground:
        return checks + no_shared_ground(inspections.ngroup().to_numpy()[kept]).check(errors, rng)
    remedy = "The ground persists, or the wear is not steady, so the bands are too narrow. Inspect again early."
    return checks + fresh_ground_checks(intervals, density, data, draws.values, remedy, rng)
