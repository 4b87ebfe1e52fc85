"""A study that starts from the fit of an earlier project."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import note
from tunnelcast.data.cells.units import same_unit
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Transferable
from tunnelcast.models.degradation.lives import SLOWING
from tunnelcast.models.stats.mixture import Weights
from tunnelcast.priors.earlier import carry
from tunnelcast.priors.prior import Prior
from tunnelcast.storage import records
from tunnelcast.studies.problem import Problem, matching, moved
from tunnelcast.studies.spec import READING_KEYS, SYNTHETIC_PRIORS, Spec
from tunnelcast.studies.studyfile import problem_of

LEAST_WEIGHT = 0.001


def with_earlier(problem: Problem, folder: Path, frame: pd.DataFrame | None = None) -> Problem:
    """The problem with the posterior of its [earlier] fit, if it names one, for its priors.

    `frame` is the one that stood in for its data file, if any did.
    """
    earlier = problem.spec.tables.earlier
    if earlier is None:
        return problem
    record, place = records.load(folder / earlier.fit), f"{problem.spec.place} [earlier] fit"
    _check(record, problem.spec, place)
    old = record.problem
    spec = _inheriting(problem.spec, old, _weights(record, earlier.weight))
    if _superseded(old) and not _has_worn(problem):  # It needs the earlier drift, which is not that of stages.
        if spec.stated["model"].get("stages"):
            raise InputError(f"{place}: it has no stages. Remove [model] stages, or add readings of worn items.")
        spec = spec.replacing(model={"stages": False} | spec.stated["model"])
    # Effects that are inherited have columns of their own to read.
    is_read = spec.effect_columns == problem.spec.effect_columns
    problem = _with_head(replace(problem, spec=spec) if is_read else problem_of(spec, folder, frame), old)
    names = _names(old, problem)
    source = f"{Path(earlier.fit).name} at weight {earlier.weight:g}"

    def carrying(names: dict[str, str], further: dict[str, Prior]) -> Problem:
        kept = {new: old.prior.priors[name] for name, new in names.items()} | further
        carried = carry(old.prior, record.posterior.named, names, earlier.weight, source)
        return replace(problem, kept=kept, carried=carried)

    left = _left_behind(record, problem) & set(names)
    if left and (ages := _curve_ages(old, names)) and _of_blocks(anchored := carrying(names, ages), "curve_age"):
        return anchored
    if left:
        text = f"These describe the earlier record alone, so they have their usual priors: {listing(sorted(left))}."
        problem = replace(problem, table=replace(problem.table, findings=(*problem.table.findings, note(text))))
    problem = carrying({name: renamed for name, renamed in names.items() if name not in left}, {})
    kept = problem.kept
    if not any(parameter.name in kept for parameter in problem.prior.visible):
        raise InputError(
            f"{place}: it has none of this study's parameters. Name the components as it does: {listing(kept)}."
        )
    return problem


def _curve_ages(old: Problem, names: dict[str, str]) -> dict[str, Prior]:
    """The ages that give the earlier curves their meaning, if that record was long enough to show how they end."""
    shown = [old.prior.fixed[each.name] for each in old.model.parameters if each.block == "may_level_off"]
    if not (_has_stages(old) and shown and all(shown)):
        return {}
    curves = [each.name for each in old.model.parameters if each.block == "levelling"]
    frame, ages = old.table.frame, {}
    for name in (name for name in curves if name in names):
        prefix = name.removesuffix("levelling")
        own = frame[frame["component"] == prefix[:-1]] if prefix else frame
        age = old.prior.priors.get(f"{prefix}curve_age") or Prior(fixed=float(own["age"].max()))
        ages[names[name].removesuffix("levelling") + "curve_age"] = age
    return ages


def _left_behind(record: Record, new: Problem) -> set[str]:
    """The parameters that would mean something else in the `new` study.

    Under stages, the shape of a slowing curve is relative to the length of its record, unless `_curve_ages` go with it.
    And drift that was fitted
    without stages is not the drift that goes with them.
    """
    old, draws = record.problem, record.posterior.named
    if not _has_stages(old):
        if _has_worn(new) and _has_stages(new):
            return _superseded(old) | _of_blocks(old, "drift_sd", "drift_trend", "levelling")
        return _superseded(old) if _has_worn(new) and _of_blocks(new, "levelling") else set()
    slowing = {"exponent": SLOWING, "drift_trend": SLOWING - 1, "levelling": np.inf}  # below these
    left = {each.name for each in old.prior.free if np.median(draws[each.name]) < slowing.get(each.block, -np.inf)}
    if old.spec.kind == "wear" and _has_worn(new):  # Its rate is the mean over the record.
        left |= {name.removesuffix("drift_trend") + "rate" for name in left if name.endswith("drift_trend")}
    return left


def _has_worn(problem: Problem) -> bool:
    return "age" in problem.table.frame and bool((problem.table.frame["age"] > 0).any())


def _superseded(problem: Problem) -> set[str]:
    return {each.name for each in problem.prior.visible if each.superseded}


def _of_blocks(problem: Problem, *blocks: str) -> set[str]:
    return {each.name for each in problem.model.parameters if each.block in blocks and not each.internal}


def _has_stages(problem: Problem) -> bool:
    return any(each.block == "wear_out_rate" for each in problem.model.parameters)


def _with_head(problem: Problem, old: Problem) -> Problem:
    """A drive without data starts with the earlier machine's positions, and a new item in each."""
    if len(problem.table.frame) or (rows := _transferable(old).next_drive()).empty:
        return problem
    route = problem.table.route
    wanted = {role.name for role in problem.spec.effect_columns} - set(() if route is None else route.sections)
    rows = rows.drop(columns=[name for name in rows.columns if name.startswith("effect.") and name not in wanted])
    text = "The study has no data yet. It takes the positions and limits of the earlier fit, with a new item in each."
    table = replace(problem.table, frame=rows.reset_index(drop=True), findings=(*problem.table.findings, note(text)))
    return replace(problem, table=table)


def _transferable(problem: Problem) -> Transferable:
    if not isinstance(problem.model, Transferable):
        raise InputError(
            f"{problem.spec.place} [earlier]: a {problem.spec.kind} study cannot start from a fit. Remove it."
        )
    return problem.model


def _check(record: Record, spec: Spec, place: str) -> None:
    old = record.problem.spec
    if old.kind != spec.kind:
        raise InputError(f"{place}: it is of kind {old.kind}. Name a {spec.kind} fit.")
    if not record.posterior.diagnostics["ok"]:
        raise InputError(f"{place}: its diagnostics failed. Fit that study again until they pass.")
    for role, unit in spec.tables.data.units.items():
        if not same_unit(before := old.tables.data.units.get(role, unit), unit):
            raise InputError(
                f"{place}: its {role} is in {before}, and this study's in {unit}. Convert the data to {before}."
            )


def _weights(record: Record, discount: float) -> Weights:
    """The earlier fit's weights of families, discounted as its parameters are. None falls to nothing."""
    return {
        choice: {family: max(weight, LEAST_WEIGHT) ** discount for family, weight in own.items()}
        for choice, own in record.summary.document.get("weights", {}).items()
        if len(own) > 1
    }


def _inheriting(spec: Spec, old: Problem, weights: Weights) -> Spec:
    """With the earlier fit's families and columns, where the study has none of its own."""
    model = spec.stated["model"]
    tables = {
        "model": model
        | {key: each for key, each in _transferable(old).inherited().items() if model.get(key, "auto") == "auto"}
    }
    if weights:
        inherited = _transferable(old).inherited_weights(weights)
        tables["model"]["family_weights"] = inherited | model.get("family_weights", {})
    if not spec.tables.data.roles:
        columns = {key: each for key, each in old.spec.stated.get("data", {}).items() if key in READING_KEYS}
        tables["data"] = columns | spec.stated.get("data", {})
    if old.spec.tables.data.synthetic:
        tables["caveats"] = [*spec.tables.caveats, SYNTHETIC_PRIORS]
    return spec.replacing(**tables)


def _names(old: Problem, new: Problem) -> dict[str, str]:
    """The new name of each parameter that carries over: the latest period's, unless the study settles it."""
    prefixes, has_data = old.model.prefixes(), len(new.table.frame) > 0
    period = next(reversed(prefixes), ("",))[0]
    latest = {owner: prefix for owner, prefix in prefixes.items() if owner[0] == period}
    past = tuple(set(prefixes.values()) - set(latest.values()))
    without_period = {owner: f"{owner[1]}." * (len(latest) > 1) for owner in latest}
    moves = matching(latest, new.model.prefixes() if has_data else without_period)
    settled = {*new.spec.tables.priors, *(_transferable(new).measured() if has_data else ())}
    lasting = [each for each in old.prior.visible if each.shared or not each.name.startswith(past)]
    names = {each.name: moved(each.name, moves, lasting) for each in lasting}
    return {name: renamed for name, renamed in names.items() if renamed not in settled}
