"""Why a date has moved since the last review, and every past forecast beside what happened."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from tunnelcast.core.documents.project import DateChange, PastReview
from tunnelcast.core.errors import InputError
from tunnelcast.core.quantities import band
from tunnelcast.inference.record import Record
from tunnelcast.projects.entries import iso
from tunnelcast.projects.futures import MachineFutures
from tunnelcast.projects.history import Forecast, Stored, StoredRoute
from tunnelcast.projects.joining import Joined, Joining
from tunnelcast.projects.machines import Source
from tunnelcast.projects.members import Member, finish_of
from tunnelcast.projects.setting import Setting

PLANS = ("drive", "cutter_stops", "hazards")  # the tables that can move a date


def forecast_of(futures: MachineFutures, interval: float) -> Forecast:
    """What a later review needs of this one."""
    assert futures.timetable is not None
    found: Forecast = {
        "distances": futures.timetable.distances.tolist(),
        "days": band(futures.days_along(), interval).round(3).tolist(),
        "holidays": futures.timetable.end.calendar.holidays.tolist(),
    }
    if cutting := futures.cutting:
        so_far = np.pad(cutting.ahead.changed.cumsum(axis=1), ((0, 0), (1, 0)))
        found["stops"] = [cutting.scale.distance_at(cutting.ahead.last_inspection), *cutting.distances.tolist()]
        found["cutters"] = band(1.0 * so_far, interval).tolist()
    return found


def stored_route(member: Member) -> StoredRoute | None:
    return {"sections": member.geology.listed, "boundary_sd": member.geology.boundary_sd} if member.geology else None


def _day_reached(futures: MachineFutures) -> float:
    """The end of its record, or its breakthrough."""
    assert futures.timetable is not None
    end = futures.timetable.end
    return float(futures.timetable.days_after(0.0 if end.schedule else float(end.hours[0])))


def changes(joining: Joining, joined: Sequence[Joined], last: Stored) -> dict[str, DateChange]:
    """Today's fits under the last review's plans tell the plans' part. What was learnt is the rest."""
    as_planned, found = _as_planned(joining, last), dict[str, DateChange]()
    for each in joined:
        futures, before = each.futures, last["forecasts"].get(each.futures.name)
        if futures.timetable is None or before is None:
            continue
        expected = float(np.interp(futures.position, before["distances"], before["days"][1]))
        now, unchanged = float(np.median(futures.day)), futures
        with suppress(InputError):  # The old plans may not suit today's studies.
            if as_planned:
                own = next(machine for machine in as_planned.machines if machine.name == futures.name)
                unchanged = as_planned.joined(own).futures
        parts = {
            "total": round(now - before["days"][1][-1], 1),
            "progress": round(_day_reached(futures) - expected, 1),
            "plans": round(now - float(np.median(_with_holidays(unchanged, before["holidays"]).day)), 1),
        }
        learnt = round(parts["total"] - parts["progress"] - parts["plans"], 1) + 0.0
        found[futures.name] = {
            "since": last["review"]["date"],
            "total": parts["total"],
            "progress": parts["progress"],
            "learnt": learnt,
            "plans": parts["plans"] + 0.0,
        }
    return found


def _with_holidays(futures: MachineFutures, earlier: Sequence[float]) -> MachineFutures:
    """With those still to come as they were."""
    assert futures.timetable is not None
    end = futures.timetable.end
    now, holidays = float(end.calendar.real(end.track.closes)), end.calendar.holidays
    calendar = replace(end.calendar, holidays=np.r_[holidays[holidays < now], [day for day in earlier if day >= now]])
    return replace(futures, timetable=replace(futures.timetable, end=replace(end, calendar=calendar)))


def _as_planned(joining: Joining, last: Stored) -> Joining | None:
    """With the last review's tables and geology. None if they are today's."""
    members = {each.member.name: each.member for own in joining.machines for each in (own.dates, own.cutters) if each}
    stated = joining.setting.tables.stated
    is_rerouted = any(
        _sections(stored_route(each)) != _sections(last["routes"].get(name)) for name, each in members.items()
    )
    if not is_rerouted and all(stated.get(key) == last["tables"].get(key) for key in PLANS):
        return None
    setting, records = joining.setting.as_it_was(last["tables"]), dict(joining.records)
    for name, member in members.items():
        with suppress(InputError):
            members[name], records[name] = _as_it_was(member, records[name], setting, last["routes"].get(name))

    def moved(source: Source | None) -> Source | None:
        return source and replace(source, member=members[source.member.name])

    has_rule = setting.tables.cutter_stops is not None
    machines = [
        replace(each, dates=moved(each.dates), cutters=moved(each.cutters) if has_rule else None)
        for each in joining.machines
    ]
    return replace(joining, setting=setting, machines=machines, records=records)


def _sections(route: StoredRoute | None) -> Mapping[str, object]:
    return {**route["sections"], "_row": route["boundary_sd"]} if route else {}


def _as_it_was(member: Member, record: Record, setting: Setting, route: StoredRoute | None) -> tuple[Member, Record]:
    """Today's posterior with the old finish; and with the old geology, if that has the same kinds of ground."""
    assert member.scale is not None
    problem = record.problem
    if member.has_dates:
        results = problem.spec.stated["results"] | {"finish": finish_of(member.scale, setting)}
        problem = replace(problem, spec=problem.spec.replacing(results=results))
    if member.geology and route:
        geology = replace(member.geology, sections=pd.DataFrame(route["sections"]), boundary_sd=route["boundary_sd"])
        rerouted = replace(problem, table=replace(problem.table, route=member.scale.route(geology, False)))
        is_alike = rerouted.model.latents == problem.model.latents
        if is_alike and {each.name for each in rerouted.prior.free} <= set(record.posterior.named):
            member, problem = replace(member, geology=geology), rerouted
    return member, replace(record, predictive=replace(record.predictive, problem=problem))


def track_record(joining: Joining, joined: Sequence[Joined], earlier: Sequence[Stored]) -> Iterator[PastReview]:
    for stored in earlier:
        for each in joined:
            futures, before = each.futures, stored["forecasts"].get(each.futures.name)
            if futures.timetable is None or before is None or len(before["distances"]) < 2:
                continue
            lower, median, upper = (np.interp(futures.position, before["distances"], own) for own in before["days"])
            day = _day_reached(futures)
            entry: PastReview = {
                "review": stored["review"]["date"],
                "machine": futures.name,
                "breakthrough": stored["review"]["machines"][futures.name]["breakthrough"],
                "place": joining.setting.written(futures.position),
                "forecast": [iso(lower), iso(median), iso(upper)],
                "happened": iso(day) or "",
                "inside": bool(np.ceil(lower) <= np.ceil(day) <= np.ceil(upper)),
            }
            if each.machine.cutters and "stops" in before:
                since = {
                    at: count
                    for at, count in joining.inspections(each.machine.cutters).items()
                    if at > before["stops"][0] + 1e-6
                }
                last_stop = max(since, default=before["stops"][0])
                entry["cutters_forecast"] = [
                    float(np.interp(last_stop, before["stops"], own)) for own in before["cutters"]
                ]
                entry["cutters_changed"] = int(sum(since.values()))
            yield entry
