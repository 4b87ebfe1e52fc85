"""A study as a member of a project: with the origin, the route, the finish and the stops that the project gives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import floor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.cells.chainage import METRES, parse_chainage
from tunnelcast.data.cells.units import header_unit
from tunnelcast.data.table import ORDER, Route, Table
from tunnelcast.data.tables.reader import read_table
from tunnelcast.data.tables.route import RouteFile
from tunnelcast.decisions.planner import planner
from tunnelcast.decisions.stop_rule import StopRule
from tunnelcast.projects.setting import SLACK, Scale, Setting
from tunnelcast.projects.spec import StudyEntry
from tunnelcast.storage.earlier import with_earlier
from tunnelcast.studies.drafting.words import hint
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Spec
from tunnelcast.studies.studyfile import problem_of, read_tables, route_file, with_programme, with_route

MARGIN = 0.03  # of the drive: rows may lie so far beyond its ends, as temporary rings do


@dataclass(frozen=True, eq=False)
class Member:
    """`scale` is None for a study that does not follow the drive. It then stands in the register by itself.

    `geology` is the project's route in distances, if the study has taken that.
    """

    entry: StudyEntry
    problem: Problem
    scale: Scale | None = None
    geology: Route | None = None
    findings: tuple[Finding, ...] = ()
    has_stop_rule: bool = False
    as_written: str = ""  # its tables, before the project added to them or overrode any

    @property
    def name(self) -> str:
        return self.entry.file

    @property
    def has_dates(self) -> bool:
        return self.scale is not None and self.problem.spec.tables.data.progress_role is not None

    @property
    def has_rows_in_order(self) -> bool:
        return self.scale is not None and self.problem.spec.tables.data.order is not None

    @property
    def has_items(self) -> bool:
        return self.scale is not None and not (self.has_dates or self.has_rows_in_order)

    @property
    def changes_items(self) -> bool:
        return self.has_items and self.problem.spec.kind == "wear" and "event" in self.problem.table.frame

    def places(self) -> pd.Series:
        """Of its rows, as distances."""
        assert self.scale is not None
        return _distances(self.problem.table.frame, self.scale)


def member_of(entry: StudyEntry, setting: Setting) -> Member:
    path = setting.folder / entry.file
    tables = read_tables(path)
    return replace(_member(entry, Spec.parse(tables, entry.file), path.parent, setting), as_written=repr(tables))


def _member(entry: StudyEntry, spec: Spec, folder: Path, setting: Setting) -> Member:
    if not _may_follow_the_drive(spec):
        return _checked(Member(entry, with_earlier(problem_of(spec, folder), folder)))
    own_route = route_file(spec, folder)
    geology = None if own_route else setting.geology(spec.effect_columns | spec.result_options.route_columns)
    spec, table, scale = _read(spec, setting, own_route or geology, entry)
    along = setting.along(geology) if geology and scale else None
    if geology and scale and along:
        routed = scale.route(along, spec.tables.data.order is not None)
        sources, findings = (*table.sources, *geology.table.sources), (*table.findings, *geology.table.findings)
        table = replace(table, route=routed, sources=sources, findings=findings)
    member = Member(entry, Problem(with_programme(spec, folder), with_route(table, own_route, spec)), scale, along)
    member = _with_finish(member, setting) if member.has_dates else member
    return _checked(replace(member, problem=with_earlier(member.problem, folder)))


def _checked(member: Member) -> Member:
    _ = member.problem.prior, planner(member.problem)
    return member


def _may_follow_the_drive(spec: Spec) -> bool:
    data = spec.tables.data
    if "route" not in spec.blueprint.takes or not (data.file or data.files):
        return False
    is_along = data.age_unit in (None, "rings", *METRES) and (data.origin is None or data.origin_chainage is not None)
    return bool(data.order or data.progress_role or ("reading" in data.roles and "age" in data.roles and is_along))


def _read(spec: Spec, setting: Setting, route: RouteFile | None, entry: StudyEntry) -> tuple[Spec, Table, Scale | None]:
    """Under the first way of writing places that puts its rows on the drive."""
    faults, folder = list[InputError](), (setting.folder / entry.file).parent
    for unit, keys in _ways(spec, setting):
        own = spec.replacing(data=keys | spec.stated["data"])
        try:
            table = read_table(own.data_beside(route.roles if route else ()), own.layout, folder)
        except InputError as error:
            faults.append(error)
            continue
        form = table.forms.get(ORDER) or table.forms.get("progress")
        if form == "dates":
            return spec, table, None
        if form == "chainages" and unit == "rings":
            continue
        try:
            scale = _scale(own, unit, keys, setting)
            _check_on_the_drive(_distances(table.frame, scale), unit, setting)
        except InputError as error:
            faults.append(error)
            if unit == "rings" or form == "chainages":  # Only plain lengths can be meant in another way.
                break
        else:
            return own, table, scale
    cause = str(faults[0]) if faults else "it has chainages, and the drive is in rings. Correct [drive]."
    raise InputError(f"{spec.place}: {cause}")


def _ways(spec: Spec, setting: Setting) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each unit that the study's places may be in, with the [data] keys that it then needs. The likeliest first."""
    data, drive = spec.tables.data, setting.tables.drive
    header = data.order or data.columns.get(data.progress_role or "age", "")
    unit = header_unit(header) if data.order else data.age_unit
    is_counted = unit == "rings" or (unit not in METRES and (data.order or hint(header, "item")))
    if is_counted:
        zero = setting.origin.place if drive.unit == "rings" else drive.first_ring - 1
        yield "rings", {"origin": f"{zero:.10g}"} if zero and not data.order else {}
    if drive.unit == "rings" and drive.ring_length is None:
        return
    unit = unit if unit in METRES else "m"
    units = {} if data.order or data.age_unit in METRES else {"units": data.units | {data.progress_role or "age": unit}}
    if drive.unit == "m" and data.progress_role != "advance":
        origin = (
            drive.begin if parse_chainage(drive.begin) is not None else f"{setting.origin.place / METRES[unit]:.10g}"
        )
        equations = {"equations": [list(pair) for pair in drive.equations]}
        yield unit, units | equations | ({} if data.order else {"origin": origin})
    yield unit, units


def _scale(spec: Spec, unit: str, keys: dict[str, Any], setting: Setting) -> Scale:
    """Chainages are the drive's. Other lengths count from its start."""
    stated = spec.tables.data.origin_chainage
    if unit == "rings":
        scale = setting.ring_scale()
    else:
        size, is_chainage = METRES[unit] / (setting.metres or 1.0), "equations" in keys or stated is not None
        scale = Scale(unit, size)
        if is_chainage and setting.tables.drive.unit == "m":
            scale = Scale(
                unit, size, setting.origin.place / size, setting.origin.direction, setting.origin.place / size
            )
    return scale if stated is None else replace(scale, origin=stated)


def _distances(frame: pd.DataFrame, scale: Scale) -> pd.Series:
    if "advance" in frame:
        totals = frame["advance"].groupby(frame.get("machine", pd.Series("", frame.index))).cumsum()
        return pd.Series(scale.distance_at(totals.to_numpy()), frame.index)
    if column := next((name for name in ("progress", ORDER) if name in frame), None):
        return pd.Series(scale.distance(frame[column].to_numpy()), frame.index)
    return pd.Series(scale.distance_at(frame["age"].to_numpy()), frame.index)


def _check_on_the_drive(distances: pd.Series, unit: str, setting: Setting) -> None:
    """A stray row is left for the study itself to name."""
    low, high = np.nanquantile(distances, [0.02, 0.98])
    if low < -MARGIN * setting.length or high > (1 + MARGIN) * setting.length:
        raise InputError(
            f"read as {unit if unit == 'rings' else 'chainages'}, its rows run from {setting.written(low)} to "
            f"{setting.written(high)}, and the drive from {setting.written(0)} to {setting.written(setting.length)}. "
            f"Check from, to and ring_length under [drive] in {setting.place}, and the study's units."
        )


def finish_of(scale: Scale, setting: Setting) -> str:
    """The end of the drive, as a study's [results] finish."""
    drive = setting.tables.drive
    is_continued = scale.unit != "rings" and scale.zero != 0 and bool(drive.equations)
    return drive.end if is_continued else f"{scale.place(last_place(scale, setting)):.10g}"


def last_place(scale: Scale, setting: Setting) -> float:
    """The distance at which a record shows a machine to be through. In rings it ends with the last whole one."""
    if scale.unit == "rings" and setting.tables.drive.unit == "m":
        return scale.size * floor(setting.length / scale.size + SLACK)
    return setting.length


def _with_finish(member: Member, setting: Setting) -> Member:
    assert member.scale is not None
    spec, finish = member.problem.spec, finish_of(member.scale, setting)
    problem = replace(member.problem, spec=spec.replacing(results=spec.stated.get("results", {}) | {"finish": finish}))
    if "finish" not in spec.tables.results or np.allclose(
        member.problem.model.farthest or 0, problem.model.farthest or 0, atol=1
    ):
        return replace(member, problem=problem)
    cause = f"{member.name} has a finish of its own, which is not the drive's, {setting.written(setting.length)}."
    finding = Finding(Code.DISAGREE, f"{cause} The drive's is used.", "Remove finish from the study, or correct to.")
    return replace(member, problem=problem, findings=(finding,))


def stop_rule(scale: Scale, setting: Setting) -> StopRule:
    """The project's, in a study's ages."""
    stops = setting.tables.cutter_stops
    assert stops is not None
    every, metres = stops.every, scale.size * (setting.metres or 1.0)  # in one unit of age
    every = {name: each / metres for name, each in every.items()} if isinstance(every, dict) else every / metres
    closed = {name: (scale.age(near), scale.age(far)) for name, (near, far) in setting.no_stop.items()}
    return StopRule(every, stops.change_within, stops.by, closed, stops.refurbish_above)


def with_stop_rule(member: Member, setting: Setting) -> Member:
    """With the project's rule as its [plan], so that its own list of changes is for the next stop."""
    assert member.scale is not None
    rule, spec = stop_rule(member.scale, setting), member.problem.spec
    reach = member.scale.age(setting.length)
    plan: dict[str, Any] = {"stop_every": rule.every, "change_within": rule.change_within, "reach": reach}
    plan["no_stop"] = [[max(near, 0), far] for near, far in rule.no_stop.values() if far > 0]
    if isinstance(rule.every, dict) and rule.by:
        plan["stop_by"] = rule.by
    if rule.refurbish_above is not None and plan["no_stop"]:
        plan["refurbish_above"] = rule.refurbish_above
    own = {key: each for key, each in spec.stated.get("plan", {}).items() if key in ("risk", "costs", "stop_step")}
    problem = replace(member.problem, spec=spec.replacing(plan=own | plan))
    return _checked(replace(member, problem=problem, has_stop_rule=True))
