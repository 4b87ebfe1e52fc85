"""A study's lives as they were read, and the answer held against plain counts of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.table import BOOKKEEPING
from tunnelcast.models.covariates.effects import Effects
from tunnelcast.models.life.data import Lives
from tunnelcast.models.life.effects import design_of
from tunnelcast.models.life.options import LifeInputs
from tunnelcast.models.life.population import Population
from tunnelcast.models.life.rows import failures_in
from tunnelcast.models.plain_counts import pasted
from tunnelcast.models.spelling import misspelt, place_of
from tunnelcast.models.stats.checks import ALARM, Assumption, Check

BANDS = 5
ALONE = 10  # times the next greatest age


@dataclass(frozen=True, eq=False)
class LifeRecord:
    inputs: LifeInputs
    rows: pd.DataFrame  # as rows.py has them
    modes: Sequence[str]
    effects: Effects
    conditions: Mapping[str, float | str]  # of a new unit

    @cached_property
    def design(self) -> Array:
        """By (row, term)."""
        return design_of(self.effects, self.rows)

    @cached_property
    def new_design(self) -> Array:
        """By (1, term)."""
        return self.effects.design(pd.DataFrame([self.conditions]))

    @cached_property
    def lives(self) -> Lives:
        return Lives.of(self.rows, self.design, self.modes)

    @cached_property
    def failures(self) -> int:
        return failures_in(self.rows)

    @cached_property
    def failures_by_mode(self) -> dict[str, int]:
        if len(self.modes) == 1:
            return {self.modes[0]: self.failures}
        return {mode: failures_in(self.rows[self.rows["mode"] == mode]) for mode in self.modes}

    @property
    def is_bound(self) -> bool:
        """Whether units have run and none has failed, with no knowledge of the scale from elsewhere."""
        return len(self.rows) > 0 and not self.failures and "scale" not in self.inputs.site.informed

    @property
    def oldest(self) -> float:
        return float(self.rows["age"].max()) if len(self.rows) else 0.0

    @property
    def unit(self) -> str:
        return self.inputs.units.get("age", "")

    def written(self, age: float) -> str:
        return f"{age:,.10g} {self.unit}".rstrip()

    @property
    def cuts(self) -> list[float]:
        """Ages that part the failures into a few bands of like size. The last band runs to the end."""
        failed = self.rows[self.rows["failed"]]
        if failed.empty:
            return []
        shares = np.arange(1, BANDS) / BANDS
        ages = np.quantile(failed["age"], shares, weights=failed["count"], method="inverted_cdf")
        return [float(age) for age in np.unique(ages) if age < self.oldest]


def row_doubts(record: LifeRecord) -> list[Finding]:
    rows, frame = record.rows, record.inputs.frame
    doubts = list(misspelt(rows[rows["mode"] != ""], "mode").values())
    columns = [name for name in frame.columns if name not in BOOKKEEPING]
    doubts += [replace(each, code=Code.SLIP) for each in pasted(frame, columns)]
    if len(rows) > BANDS and record.oldest > ALONE * rows["age"].nlargest(2).iloc[-1]:
        cause = (
            place_of(rows.nlargest(1, "age")) + f": its age is over {ALONE} times any other, and carries the answer."
        )
        doubts.append(Finding(Code.ONE_ROW, cause, "Check it, and its unit."))
    return doubts


def against_the_count(record: LifeRecord, population: Population) -> list[Finding]:
    """A doubt where more units have failed than the fit allows, as they may under a hopeful prior."""
    if not record.failures:
        return []
    expected = population.tally(record.lives)[1]
    if stats.poisson.sf(record.failures - 1, expected).mean() >= ALARM:
        return []
    cause = f"The record has {record.failures} failures, where the fit expects {expected.mean():.3g}."
    return [Finding(Code.RECORD, cause, "Check the priors and their unit.")]


def posterior_checks(record: LifeRecord, population: Population, rng: np.random.Generator) -> list[Check]:
    """The failures in each band of age, against a Poisson count of the hazard that the units met there."""
    ends, exact = [*record.cuts, np.inf], record.rows[record.rows["last_good"].isna()]
    tallies = np.array([population.tally(record.lives, age) for age in ends])
    # These are counted from the rows, since a condensed point may stand for failures on both sides of a cut.
    tallies[:, 0] += np.array([[failures_in(exact[exact["age"] <= age])] for age in ends])
    observed, expected = np.diff(tallies, axis=0, prepend=0).transpose(1, 2, 0).clip(0, 1e15)

    def residuals(counts: Array) -> Array:
        return 2 * (np.sqrt(counts + 3 / 8) - np.sqrt(expected + 3 / 8))

    family = Assumption(
        Code.FAMILY,
        "Failures come at the ages that the family says",
        "Look at the probability plot. If it bends, map the modes of failure, or name what differs under effects.",
        lambda each: (each**2).sum(axis=-1),
    )
    return family.check(residuals(observed), residuals(rng.poisson(expected, expected.shape)))
