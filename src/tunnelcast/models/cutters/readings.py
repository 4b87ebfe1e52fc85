"""From a site's table to its log: each item's limit, what a new one reads, and which readings are set aside."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.data.table import BOUNDS
from tunnelcast.models.base import prefixed
from tunnelcast.models.covariates.conditions import Conditions
from tunnelcast.models.covariates.effect_flags import effect_flags
from tunnelcast.models.covariates.effects import role_of
from tunnelcast.models.cutters.log import CutterLog, paths_of, read_when_broken, with_limits
from tunnelcast.models.cutters.rough import RoughFit
from tunnelcast.models.degradation.outliers import find_outliers, outlier_findings, without
from tunnelcast.models.degradation.path_doubts import odd_ages, path_doubts
from tunnelcast.models.degradation.paths import Paths, Threshold, component_names, indices_of, per_component
from tunnelcast.models.spelling import misspelt, place_of
from tunnelcast.models.wear.data import Intervals
from tunnelcast.models.wear.options import WearInputs
from tunnelcast.priors.prior import REAL

LATE = 2.5  # times the usual way between readings
CHANGES_ALONE = (
    "Most readings are of items that were being changed. The others are taken to wear on unseen, and a position that "
    "has no row is in no result. Give each such position a row at the age when its item was new."
)


@dataclass(frozen=True, eq=False)
class CutterReadings:
    """`rough` has the log without what was set aside, and `new` each component's reading when new, if it is given."""

    inputs: WearInputs
    every_reading: Paths
    new: list[float | None]
    rough: RoughFit
    set_aside: list[Finding]

    @classmethod
    def of(cls, inputs: WearInputs) -> "CutterReadings":
        options, starts_worn = inputs.options, inputs.options.start == "first"
        components = component_names(inputs.frame, options.limit, inputs.priors)
        table, findings = _gradual(_table(inputs, components))
        unit = inputs.units.get("age", "")
        conditions = Conditions.of(options.effects, table, inputs.site, inputs.priors, unit, starts_worn)
        every_reading = paths_of(table, components, starts_worn)
        new = _readings_when_new(inputs, every_reading)
        thresholds = [_threshold(inputs, every_reading, *own) for own in zip(components, new, strict=True)]
        # A new item that was given the value `new` was not measured, so that reading has no error to learn from.
        nominal = _read_new(every_reading.rows)
        nominal = nominal[nominal["reading"] == np.array(new, dtype=float)[nominal["index"]]]

        def rough_fit(table: pd.DataFrame) -> RoughFit:
            paths = paths_of(without(table, nominal), components, starts_worn)
            return RoughFit.of(CutterLog(table, Intervals(paths, thresholds, True), conditions), inputs)

        rough = rough_fit(table)
        if options.wild_readings != "keep" and len(outliers := _outliers(rough)):
            rough, findings = rough_fit(without(table, outliers)), findings + outlier_findings(outliers)
        return cls(inputs, every_reading, new, rough, findings)

    @property
    def unseen_start(self) -> list[bool]:
        """Which components' reading when new is neither given, fixed nor read."""
        paths, unseen = self.rough.log.paths, []
        for name, new in zip(paths.components, self.new, strict=True):
            is_fixed = self.inputs.fixed(prefixed(name, "initial", paths.components)) is not None
            unseen.append(new is None and not is_fixed and _read_new(paths.rows_of(name)).empty)
        return unseen

    def resolution(self, index: int) -> float:
        """The usual gap between a component's readings, up to a tenth of its span. It is 0 unless most are repeats."""
        log = self.rough.log
        rows = log.paths.rows_of(log.paths.components[index])
        read = rows["reading"][~rows["is_bound"]]
        if not 1 < read.nunique() <= len(read) / 2:
            return 0.0
        return min(float(np.median(np.diff(np.unique(read)))), log.intervals.thresholds[index].span / 10)

    def findings(self) -> list[Finding]:
        """What looks misread, and what the data cannot say."""
        inputs, log, rows = self.inputs, self.rough.log, self.every_reading.rows
        starts_worn = inputs.options.start == "first"
        found = path_doubts(paths_of(log.frame, log.paths.components, False), log.intervals.thresholds, not starts_worn)
        if not starts_worn and not any(doubt.code is Code.LATE_START for doubt in found):
            found += _changed_before_the_log(log)
        first_age = rows["age"].min() if starts_worn else 0.0
        found += odd_ages(rows.assign(age=rows["age"] - first_age), inputs.units.get("age", ""))
        for name, factor in log.conditions.effects.factors.items():
            if factor.labels:
                found += misspelt(inputs.frame, role_of(name)).values()
        now = min(stops[-1] for stops in log.intervals.stops.values())
        found += effect_flags(log.conditions, self.rough.design, self.rough.steps["index"].to_numpy(), now, inputs)
        if starts_worn and any(self.unseen_start):
            found.append(note("No item was read when new, so little is known of a new one. Give new under [model]."))
        if log.is_of_changes:
            found.append(note(CHANGES_ALONE))
        return found


def _table(inputs: WearInputs, components: list[str]) -> pd.DataFrame:
    """The rows, each with its limit. Without data, each component has one new item."""
    frame = inputs.frame
    if frame.empty:
        frame = pd.DataFrame({"component": components, "item": "any", "age": 0.0, "reading": np.nan})
    stated = per_component(inputs.options.limit, components, "limit")
    component = indices_of(frame["component"], components) if "component" in frame else np.zeros(len(frame), int)
    is_bound = frame[BOUNDS].str.startswith((">", "<")) if BOUNDS in frame else False
    return with_limits(frame.assign(is_bound=is_bound), np.array(stated, dtype=float)[component])


def _gradual(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """The table without the readings of broken items, which say nothing of gradual wear."""
    if not (is_broken := read_when_broken(table)).any():
        return table, []
    remark = place_of(table[is_broken]) + ": these items were found broken, so their readings are not used for wear."
    return table.assign(reading=table["reading"].mask(is_broken)), [note(remark)]


def _read_new(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["age"] == rows["born"]) & ~rows["is_worn"]]


def _readings_when_new(inputs: WearInputs, paths: Paths) -> list[float | None]:
    """Each component's: the study's, or the one value that all its new items were given."""
    found, names = [], paths.components
    for name, stated in zip(names, per_component(inputs.options.new, names, "new"), strict=True):
        if stated is not None and inputs.fixed(prefixed(name, "initial", names)) not in (None, stated):
            raise InputError(f"[model] new: the prior of 'initial' says otherwise than {stated:g}. Remove one.")
        read = _read_new(paths.rows_of(name))["reading"]
        found.append(float(read.iloc[0]) if stated is None and len(read) > 1 and read.nunique() == 1 else stated)
    return found


def _threshold(inputs: WearInputs, paths: Paths, component: str, new: float | None) -> Threshold:
    """A component's limit is the median of its positions'."""
    rows, items = paths.rows_of(component), paths.items
    if new is None and _read_new(rows).empty:
        new = inputs.prior_median(prefixed(component, "initial", paths.components), REAL)
    limit = float(items["limit"][items["current"] & (items["component"] == component)].median())
    rows = rows if rows["is_worn"].all() else rows[~rows["is_worn"]]
    ages = (rows["age"] - rows["born"]).to_numpy()
    return Threshold.of(ages, rows["reading"].to_numpy(), limit, inputs.options.direction, new)


def _outliers(rough: RoughFit) -> pd.DataFrame:
    """Among the lives that have no censored reading."""
    paths = rough.log.paths
    rows = paths.rows.assign(usual=rough.usual_changes())
    is_exact = ~rows.groupby("path")["is_bound"].transform("any")
    return find_outliers(Paths(rows[is_exact], paths.items, paths.components), rough.log.intervals.thresholds)


def _changed_before_the_log(log: CutterLog) -> list[Finding]:
    """A log that begins after a long wait, in which items that last as these do would have been changed."""
    lives, steps = log.paths.items, log.steps[log.steps["shows_wear"]]
    lasted = (lives.groupby("owner")["born"].shift(-1) - lives["born"])[lives["restart"]].dropna()
    first, usual_step = steps["until"].min(), (steps["until"] - steps["since"])[steps["follows"]].median()
    if len(lasted) < 3 or not first > max(LATE * usual_step, lasted.quantile(0.25)):
        return []
    cause = f"The log begins late, at age {first:g}, and its items are taken as new at 0, but many last less than that."
    return [Finding(Code.LATE_START, cause, 'Write start = "first" under [model], or give the log from its start.')]
