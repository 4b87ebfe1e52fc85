"""Joined futures as the entries of a review's JSON."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.project import (
    Crossing,
    Driver,
    JoinedDate,
    MachineReview,
    Mitigated,
    RuleOption,
    Spread,
    StopAhead,
    WholeProject,
)
from tunnelcast.core.quantities import band, quantiles, quantity
from tunnelcast.models.progress.futures import MOVING
from tunnelcast.models.shifts.activities import RUNNING
from tunnelcast.projects.futures import MachineFutures, repeated
from tunnelcast.projects.joining import Joined
from tunnelcast.projects.options import Option
from tunnelcast.projects.setting import SLACK, Setting

NEVER = date(2199, 1, 1).toordinal()


def spread(samples: Array, interval: float) -> Spread:
    return {**quantity(samples, interval), "p80": float(quantiles(samples, 0.8)), "sd": float(samples.std())}


def iso(day: float) -> str | None:
    """An ordinal's date. The midnight that ends a day belongs to it."""
    return date.fromordinal(int(np.ceil(day - SLACK)) - 1).isoformat() if day < NEVER else None


def joined_date(days: Array, interval: float, is_on_time: Array | None) -> JoinedDate:
    lower, median, upper = map(iso, band(days, interval))
    p80, mean = iso(float(quantiles(days, 0.8))), iso(days.mean())
    found: JoinedDate = {"lower": lower, "median": median, "p80": p80, "upper": upper, "mean": mean}
    if is_on_time is not None:
        found["probability"] = float(is_on_time.mean())
    return found


def _date_and_cost(machines: Sequence[MachineFutures], interval: float) -> Mitigated:
    """Of these machines together, future by future."""
    is_on_time = np.all([each.is_on_time for each in machines], axis=0) if all(each.due for each in machines) else None
    found: Mitigated = {
        "breakthrough": joined_date(np.max([each.day for each in machines], axis=0), interval, is_on_time)
    }
    if machines[0].prices:
        found["cost"] = spread(np.sum([each.cost for each in machines], axis=0), interval)
    return found


def whole_project(machines: Sequence[MachineFutures], interval: float) -> WholeProject:
    if not all(each.timetable for each in machines):
        return {}
    found: WholeProject = {**_date_and_cost(machines, interval)}
    if "probability" in found["breakthrough"]:
        found["probability"] = found["breakthrough"]["probability"]
    if any(ahead.hazard.residual for each in machines for ahead in each.hazards):
        found["mitigated"] = _date_and_cost([replace(each, is_mitigated=True) for each in machines], interval)
    return found


def machine_entry(joined: Joined, setting: Setting) -> MachineReview:
    futures, interval = joined.futures, setting.tables.interval
    whole = whole_project([futures], interval)
    found: MachineReview = {
        "position": setting.written(futures.position),
        "distance": futures.position,
        "reasons": [],
        "stops_ahead": _stops(futures, setting),
        "no_stop": {},
        "triggers": {},
        "options": [_option(option, own, futures, interval) for option, own in joined.options.items()],
    }
    if joined.machine.dates:
        found["data_end"], found["breakthrough"] = joined.machine.dates.last_day.isoformat(), whole["breakthrough"]
    if "cost" in whole:
        found["cost"] = whole["cost"]
    if "mitigated" in whole:
        found["mitigated"] = whole["mitigated"]
    if futures.due:
        found["due"] = futures.due.isoformat()
    if cutting := futures.cutting:
        found["cutters"] = spread(futures.cutters, interval)
        found["stops"] = spread(np.array([float(len(cutting.distances))]), interval)
        found["overrun"] = float(cutting.ahead.overrun.any(axis=1).mean())
        found["no_stop"] = {
            name: _crossing(name, joined, found["stops_ahead"], setting) for name in cutting.ahead.no_stop
        }
    return found


def _stops(futures: MachineFutures, setting: Setting) -> list[StopAhead]:
    if futures.cutting is None:
        return []
    stops: list[StopAhead] = [
        {"at": setting.written(each), "distance": each, "cutters": spread(1.0 * changed, setting.tables.interval)}
        for each, changed in zip(futures.cutting.distances.tolist(), futures.cutting.ahead.changed.T, strict=True)
    ]
    if futures.timetable:
        median_days = np.median(futures.days_along(), axis=0)
        for stop in stops:
            stop["day"] = iso(np.interp(stop["distance"], futures.timetable.distances, median_days))
    return stops


def _crossing(name: str, joined: Joined, stops: Sequence[StopAhead], setting: Setting) -> Crossing:
    stated, renewed = (each.cutting for each in (joined.futures, joined.options.get(Option.ALL_NEW, joined.futures)))
    assert stated is not None
    assert renewed is not None
    near, far = setting.no_stop[name]
    entry = next((each for each in stops if abs(each["distance"] - near) < 1e-3), None)
    found: Crossing = {
        "probability": float(stated.ahead.no_stop[name].overrun.mean()),
        "without_refurbishing": float(stated.ahead.no_stop[name].without_refurbishing.mean()),
        "all_new": float(renewed.ahead.no_stop[name].overrun.mean()),
        "begins": setting.written(near),
        "ends": setting.written(far),
        "is_entered": entry is None and joined.futures.position >= near - 1e-3,
    }
    if entry:
        found["cutters"] = entry["cutters"]
    if entry and "day" in entry:
        found["day"] = entry["day"]
    return found


def _option(option: Option, own: MachineFutures, stated: MachineFutures, interval: float) -> RuleOption:
    assert own.cutting is not None
    ahead = own.cutting.ahead
    found: RuleOption = {
        "id": option.value,
        "stops": len(ahead.stops),
        "cutters": spread(own.cutters, interval),
        "overrun": float(ahead.overrun.any(axis=1).mean()),
        "no_stop": {name: float(each.overrun.mean()) for name, each in ahead.no_stop.items()},
    }
    if own.cutting.hours is not None:
        found["days"] = spread(own.day - stated.day, interval)
        if own.prices:
            found["cost"] = spread(own.cost - stated.cost, interval)
    return found


def drivers(futures: MachineFutures, category: str, interval: float) -> list[Driver]:
    """Each delay and hazard. A delay's days are calendar days, with the weekends spread evenly among them."""
    if futures.timetable is None or (schedule := futures.timetable.end.schedule) is None:
        return []

    def priced(entry: Driver, days: Array, direct: Array | float) -> Driver:
        if futures.prices:
            cost = futures.cost_of_time(futures.day) - futures.cost_of_time(futures.day - days) + direct
            entry["cost"] = spread(cost, interval)
        return entry

    found, machine = [], futures.name
    for name, hours in schedule.categories.items():
        if name not in (RUNNING, MOVING):
            days = repeated(7 * hours.sum(axis=1) / futures.timetable.end.calendar.week)
            entry: Driver = {"machine": machine, "name": name, "kind": "delay", "days": spread(days, interval)}
            is_cutting = bool(futures.cutting) and name.casefold() == category.casefold()
            entry["kind"] = "cutter stops" if is_cutting else "delay"
            found.append(
                priced(entry, days, is_cutting * futures.cutters * (futures.prices.cutter if futures.prices else 0))
            )
    for ahead in futures.hazards:
        name, days = ahead.hazard.name or ahead.hazard.id, ahead.strikes.total(ahead.strikes.days)
        entry = {"machine": machine, "name": name, "kind": "hazard", "days": spread(days, interval)}
        found.append(priced(entry, days, ahead.strikes.total(ahead.strikes.cost)))
    return found
