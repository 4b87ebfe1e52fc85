"""The parameters that a shift log adds to those of the failures and repairs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from tunnelcast.data.table import MACHINE
from tunnelcast.models.covariates.effects import Factor
from tunnelcast.models.drive.lasting import change_parameter, week_advance_parameter
from tunnelcast.models.ram.options import CLOCK
from tunnelcast.models.ram.processes import RamBlock
from tunnelcast.models.shifts.activities import FAILURES, RUNNING, Activity
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, SPREAD, Prior, Support, around

type ShiftBlock = Literal[
    RamBlock,
    "time", "effect", "effect_reference", "learning", "learning_share", "learning_weeks",
    "week_sd", "week_correlation", "week_persistence", "change_sd", "week_advance", "change_score",
    "drift_score", "own_drift_score", "week_score", "own_week_score",
]  # fmt: skip

SHARE = Support(0, 1, closed=True)
STOPS_REACH = 0.5  # of the effects on a stop, against those on the boring
WEEK_SD = Prior(distribution="Exponential", lam=6)
LEARNING = Prior(distribution="StudentT", nu=4, mu=0.1, sigma=0.3)
OWN_LEARNING = Prior(distribution="StudentT", nu=4, mu=0, sigma=0.2)  # of irregular delays
# The machines of one log are mostly alike, and now and then far apart. So a new one's slow start is put down to
# learning, as the lead machine's was, until its own weeks show otherwise.
ALIKE = Prior(distribution="StudentT", nu=2, mu=0, sigma=0.04)
ALIKE_IN_DELAYS = Prior(distribution="StudentT", nu=2, mu=0, sigma=0.15)
WEEKLY = (
    Parameter(
        "drive.learning_share",
        "learning_share",
        SHARE,
        Prior(distribution="Uniform", lower=0, upper=1),
        "share of the running's learning that failures and irregular stops have too",
    ),
    Parameter(
        "drive.learning_weeks",
        "learning_weeks",
        POSITIVE,
        Prior(between=(1, 6)),
        "time in which what is left to learn falls to 37%",
        "weeks",
    ),
    Parameter(
        "drive.week_correlation",
        "week_correlation",
        SHARE,
        Prior(distribution="Beta", alpha=1.5, beta=1.5),
        "how far a week that is bad in one way is bad in the others",
    ),
    Parameter(
        "drive.week_persistence",
        "week_persistence",
        SHARE,
        Prior(distribution="Beta", alpha=0.4, beta=1),
        "share of the weeks' variance that lasts for some weeks",
    ),
)


def drive_parameters(log: ShiftLog, given: Mapping[str, Prior], has_weeks: bool, has_walk: bool) -> list[Parameter]:
    """Each block is in the order of the log's series. Without progress, the running is only the others' measure."""
    parameters = []
    for name, activity in zip(log.series, (*log.activities, None), strict=True):
        own = [_time(activity, log.unit)] if activity else []
        is_routine = activity is not None and activity.is_routine
        if has_weeks:
            own += _weekly(name, is_routine)
        if has_walk:
            own.append(change_parameter(f"drive.{name}.", f"pace of {name}", is_routine))
        own += _effects(name, log, given, is_routine)
        if activity and activity.by == CLOCK:
            own = [replace(each, basis=f"{each.basis} by the clock") for each in own]
        if activity and np.isinf(activity.dispersion):
            own = [Parameter.constant(each.name, each.block, each.block == "time") for each in own]
        parameters += own
    if has_weeks:
        parameters += WEEKLY
    if has_walk:
        parameters.append(week_advance_parameter(log.week_advance, log.unit))
    return [replace(each, shared=True) for each in parameters]


def _time(activity: Activity, unit: str) -> Parameter:
    per = "other working hour" if activity.by == CLOCK else unit.replace("rings", "ring") or "running hour"
    default, meaning = around(activity.usual, 10), f"hours of {activity.name} per {per}, in a usual week so far"
    return Parameter(f"drive.{activity.name}.time", "time", POSITIVE, default, meaning, basis=per)


def _weekly(name: str, is_routine: bool) -> list[Parameter]:
    against = "over its settled level" if is_routine else "beyond its share of the running's"
    learning = f"log excess of {name} at the start of the log, {against}"
    default, basis = (LEARNING, "settled") if is_routine else (OWN_LEARNING, "running")
    return [
        Parameter(f"drive.{name}.week_sd", "week_sd", SPREAD, WEEK_SD, f"scatter of the weeks' log paces of {name}"),
        Parameter(f"drive.{name}.learning", "learning", REAL, default, learning, basis=basis),
    ]


def _effects(name: str, log: ShiftLog, given: Mapping[str, Prior], is_routine: bool) -> list[Parameter]:
    """The failures' effects have the plain names, as those of wear do."""
    parameters = []
    for factor in log.conditions.effects.factors.values():
        if name != FAILURES:
            for each in factor.parameters(f"hours of {name}"):
                if each.block == "effect":
                    default = _on_hours(each, name, factor, given)
                    if factor.name == MACHINE and factor.name in log.added and default and default.fixed is None:
                        default = ALIKE if is_routine else ALIKE_IN_DELAYS
                    parameters.append(replace(each, name=f"drive.{name}.{each.name}", default=default))
        elif factor.name in log.added:
            parameters += [Parameter.constant(each.name, each.block, 0.0) for each in factor.parameters()]
        else:
            parameters += factor.parameters("failure rate")
    return parameters


def _on_hours(effect: Parameter, name: str, factor: Factor, given: Mapping[str, Prior]) -> Prior | None:
    """An activity's default prior. One that is new in an update keeps the reference label of the others."""
    if factor.labels and any(key.endswith(effect.name) and prior.fixed == 0 for key, prior in given.items()):
        return Prior(fixed=0.0) if factor.reference < 0 else effect.default
    if name == RUNNING or effect.default is None or effect.default.between is None:
        return effect.default
    low, high = effect.default.between
    return Prior(between=(STOPS_REACH * low, STOPS_REACH * high))
