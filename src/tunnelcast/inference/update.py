"""Updating: a refit on all the data under the frozen priors, with an account of what changed."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.commands import Change, FarReading, Surprise, Update
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code, note
from tunnelcast.core.progress import RunOptions, Stopped, begun
from tunnelcast.core.quantities import band, jsonable, quantiles, quantity
from tunnelcast.core.seeds import Stream
from tunnelcast.data.table import BOUNDS, EFFECT, OFFSETS, POSITION, ROW, Route, Table
from tunnelcast.data.tables.edges import with_edges_settled
from tunnelcast.data.tables.left_out import reaches_the_end
from tunnelcast.data.tables.merge import Mode
from tunnelcast.data.tables.origins import direction_of
from tunnelcast.data.tables.reader import read_table
from tunnelcast.data.tables.route import RouteFile
from tunnelcast.data.tables.traits import settled_by_table
from tunnelcast.data.tables.zones import on_clock_of
from tunnelcast.inference.diagnostics import EXTERNAL
from tunnelcast.inference.record import Record
from tunnelcast.inference.sampling import sample
from tunnelcast.priors.prior import Prior
from tunnelcast.studies.problem import Problem, matching

MOST_NAMED = 20
LEAP = 20


def update(
    record: Record, source: Path | pd.DataFrame, mode: Mode, running: RunOptions, revised: RouteFile | None = None
) -> tuple[Record, Update]:
    """The new record, which is the old one if nothing is new, and what changed. The route may be `revised` too."""
    if record.posterior.diagnostics.get("backend") == EXTERNAL:
        raise InputError(
            "This fit is of an analyst's own draws, and an update would lose whatever they added to the model. Add "
            "the new rows to the study's data, sample that model again, and give the draws to study.fit_from."
        )
    problem, spec = record.problem, record.problem.spec
    known = None if mode == "replace" else problem.table.frame
    on_route = () if problem.table.route is None else problem.table.route.sections.columns
    layout = settled_by_table(spec.layout, problem.table.frame)
    read = read_table(spec.data_beside(on_route), layout, Path(), source, known)
    return with_rows(record, read, mode, running, lambda frame: _route(problem, frame, revised), revised)


def with_rows(
    record: Record,
    read: Table,
    mode: Mode,
    running: RunOptions,
    route_for: Callable[[pd.DataFrame], Route | None],
    revised: RouteFile | None = None,
) -> tuple[Record, Update]:
    """The update by rows that have been `read`. `route_for` gives the route of all the rows together."""
    problem, spec = record.problem, record.problem.spec
    layout = settled_by_table(spec.layout, problem.table.frame)
    read = on_clock_of(problem.table, read, spec.tables.data.time_zone)
    _refuse_strangers(problem, read, mode)
    held, come = _with_like_columns(problem.table.frame, read.frame)
    edges: list[str] = []
    if spec.tables.data.reduce and mode == "add":
        held, come, edges = with_edges_settled(held, come, spec.tables.data, layout)
    merged = spec.blueprint.merge(held, come, layout, mode, spec.options)
    merged = replace(merged, notes=[*edges, *merged.notes])
    route = route_for(merged.frame)
    has_new_route = route is not None and not route.is_like(problem.table.route)
    change: Change = {"added": merged.added, "corrected": merged.corrected, "removed": merged.removed}
    before = record.document["headline"]
    if not (any(change.values()) or has_new_route):
        return record, {**change, "before": before, "headline": before, "surprise": None, "notes": merged.notes}
    options, remarks = spec.blueprint.options_for_grown(spec.stated["model"], merged.frame)
    notes = list(map(note, remarks))
    if revised is not None and has_new_route:
        notes += [note(f"The route is now that of {revised.table.sources[0].name}."), *revised.table.findings]
    if problem.pinned:
        earlier = f"The fit was made under earlier defaults for {listing(problem.pinned)}."
        wider = "This update uses today's, so its bands may be wider. A fresh fit can set those keys under [model]."
        notes.append(note(f"{earlier} {wider}"))
    # Remarks on the previous update, and on rows that have been put right, no longer hold.
    lasting = [each for each in problem.table.findings if str(each) not in record.history[-1].get("notes", ())]
    if reaches_the_end(read.frame, problem.table.frame):
        lasting = [each for each in lasting if each.code is not Code.LEFT_OUT]
    findings = [*([] if merged.corrected or merged.removed else lasting), *read.findings, *notes]
    sources = (*problem.table.sources, *read.sources)
    table = replace(read, frame=merged.frame, sources=sources, findings=tuple(dict.fromkeys(findings)), route=route)
    grown = Problem(spec.replacing(model=options), table, _lasting_priors(problem), problem.carried)
    old, new = problem.model.prefixes(), grown.model.prefixes()
    grown = grown.renamed(matching(old, new))
    _ = grown.prior
    foreseen = begun(lambda: _surprise(record, grown) if merged.added or merged.corrected else None)
    try:
        posterior = sample(grown, running)
    except Stopped:
        foreseen.exception()  # Waits for it, so that no work outlives the call.
        raise
    surprise = foreseen.result()
    far = surprise["far"][:MOST_NAMED] if surprise else []
    change |= {"mode": mode, "surprise": surprise, "notes": [*map(str, notes), *merged.notes, *map(_named, far)]}
    if has_new_route:
        change["new_route"] = True
    updated = Record.of(grown, posterior, record.history, jsonable(change))
    return updated, cast(Update, {**updated.history[-1], "before": before})


def _lasting_priors(problem: Problem) -> dict[str, Prior]:
    """The frozen ones, but for the defaults of an earlier model that the update leaves."""
    left = {each.name for each in problem.model.parameters if each.superseded and "stages" in problem.pinned}
    return {name: prior for name, prior in problem.frozen.items() if name not in left or name in problem.carried.names}


def _with_like_columns(old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table has some columns only once a row needs them, and an empty column has no type yet."""
    if old.empty:
        return old, new
    optional: dict[str, str | float] = {BOUNDS: "", **dict.fromkeys([POSITION, *OFFSETS.values()], np.nan)}
    blanks = {name: blank for name, blank in optional.items() if name in old or name in new}
    old, new = (each.assign(**{name: blanks[name] for name in blanks if name not in each}) for each in (old, new))
    labels = [name for name in old.columns if name in new and new[name].dtype.kind == "O" and old[name].isna().all()]
    return old.assign(**dict.fromkeys(labels, "")), new


def _route(problem: Problem, frame: pd.DataFrame, revised: RouteFile | None) -> Route | None:
    data, route = problem.spec.tables.data, problem.table.route
    direction = direction_of(frame, data)
    if revised is not None:
        if route is None or _effects(revised.roles) != _effects(route.sections.columns):
            raise InputError(
                f"{problem.spec.place} [route]: it has other effects than the fit's. Fit the study afresh."
            )
        return revised.along(data, direction)
    if route is not None and direction not in (None, route.direction):
        raise InputError(
            f"The new rows go in the opposite direction to the route, {route.name}. Check their chainages."
        )
    return route


def _effects(roles: Iterable[str]) -> set[str]:
    return {role for role in roles if role.startswith(EFFECT)}


def _refuse_strangers(problem: Problem, read: Table, mode: Mode) -> None:
    """Rows that seem to be of another asset, or to have their ages in another unit."""
    layout, known, name = problem.spec.layout, problem.table.frame, listing(source.name for source in read.sources)
    if headers := sorted(set(read.overlooked(layout)) - set(problem.table.overlooked(layout))):
        raise InputError(
            f"{name}: the fit's study does not map the column {listing(headers)}, so these rows would be mixed with "
            "its own. Map it under [data] columns and fit all the data again, or remove the column."
        )
    last = known["age"].max() if "age" in known and any(role.type == "age" for role in layout.roles) else 0
    if mode == "add" and last > 0 and len(late := read.frame[read.frame["age"] > LEAP * last]):
        raise InputError(
            f"{name}, rows {listing(late[ROW])}: the age {late['age'].iloc[0]:g} is over {LEAP} times the fit's last, "
            f"{last:g}. Check its unit. If it is right, run again with --correct."
        )


def _far(samples: Array, observed: Array) -> Array:
    """Beyond the forecast's 99.8% range by a further tenth of it."""
    low, high = quantiles(samples, [0.001, 0.999])
    margin = 0.1 * (high - low) + 1e-9 * np.abs(observed)
    return (observed < low - margin) | (observed > high + margin)


def _surprise(record: Record, grown: Problem) -> Surprise | None:
    """The new rows against the old fit's forecast of them."""
    problem, interval = record.problem, record.problem.spec.result_options.interval
    forecast = problem.model.held_out(record.predictive.draws, grown.model, problem.seeds.rng(Stream.HELD_OUT))
    rows, samples = forecast.rows, forecast.samples
    if not len(rows):
        return None
    observed = rows["observed"].to_numpy(dtype=float)
    lower, median, upper = band(samples, interval)
    far = _far(samples, observed)
    for own in rows.groupby(["component", "machine", "age"]).indices.values() if forecast.shared else ():
        # Shared ground widens every forecast, so each reading is also held against those taken with it.
        if len(own) >= 5:
            copies, real = samples[:, own] - median[own], observed[own] - median[own]
            far[own] |= _far(copies - np.median(copies, axis=1, keepdims=True), real - np.median(real))
    return {
        "readings": len(rows),
        "inside": int(((lower <= observed) & (observed <= upper)).sum()),
        "far": [
            {
                "row": rows[ROW].iloc[n],
                "what": rows["what"].iloc[n],
                "observed": observed[n],
                "predicted": quantity(samples[:, n], interval),
            }
            for n in np.flatnonzero(far)
        ],
    }


def _named(far: FarReading) -> str:
    expected, place = far["predicted"], f"Row {far['row']}, " * bool(far["row"])
    return (
        f"{place}{far['what']}: {far['observed']:.10g} is far from the previous forecast ({expected['lower']:.3g} to "
        f"{expected['upper']:.3g}) or from the readings taken with it. Check it for a typing error."
    )
