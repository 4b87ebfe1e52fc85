"""The plan for a worn machine: the next intervention, the chance of a distance, and what-ifs without a refit."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self, cast

import numpy as np
from pydantic import Field, model_validator

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.quantities import level_key, quantiles, quantities, quantity
from tunnelcast.core.schema import Positive, Section, validate
from tunnelcast.core.seeds import Stream
from tunnelcast.data.origin import age_in_words
from tunnelcast.data.spec import Text
from tunnelcast.decisions.base import Plan, Planning, require_reachable
from tunnelcast.decisions.cutters import ChangePlan, ChangePlanner
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.models.degradation.diagram import Gate, parse_diagram
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.wear.classical import classical_lives
from tunnelcast.models.wear.future import Change, Future
from tunnelcast.models.wear.model import Wear
from tunnelcast.models.wear.options import WearResultOptions
from tunnelcast.models.wear.results import Forecaster
from tunnelcast.studies.problem import Problem

BAND_DRAWS = 300
EFFECTS = ("thicker", "slower", "wear_factor", "limit", "structure")


class WhatIf(Section):
    """A change to one component or to all: as if from new, or from now on if it is `ahead`."""

    name: str | None = None
    component: Text | None = None
    thicker: float = 0.0
    slower: float = 0.0
    wear_factor: Positive = 1.0
    limit: float | None = None
    structure: str | None = None
    ahead: bool = False

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.model_fields_set & set(EFFECTS):
            raise ValueError(f"it changes nothing. Add one of: {', '.join(EFFECTS)}.")
        return self

    @property
    def label(self) -> str:
        effects = ", ".join(
            f"{key.replace('_', ' ')} {getattr(self, key)}" for key in EFFECTS if key in self.model_fields_set
        )
        return self.name or f"{self.component}: " * bool(self.component) + effects + ", from now on" * self.ahead


class WearPlan(ChangePlan):
    what_if: Annotated[tuple[WhatIf, ...], Field(max_length=50)] | None = None


def plan(record: Record, asked: WearPlan) -> Plan:
    problem = record.problem
    model, result_options = cast(Wear, problem.model), cast(WearResultOptions, problem.spec.result_options)
    require_reachable(model.courses)
    forecaster = model.forecaster(record.predictive.draws, problem.seeds.rng(Stream.FUTURES), result_options.ahead)
    futures, future, (risk, reach) = (
        forecaster.futures,
        forecaster.future(result_options),
        asked.settled(result_options),
    )
    if result_options.acceptance:
        forecaster = replace(forecaster, rule=forecaster.rule_for(result_options.acceptance.of))
    document = _due(forecaster, future, risk, reach)
    if len(futures) > 1:
        document |= {
            "machine": future.machine,
            "machines": {name: _due(forecaster, each, risk, reach) for name, each in futures.items()},
        }
    at = partial(age_in_words, unit=model.units.get("age", ""), origin=problem.origin)
    changes = ChangePlanner(future, asked, risk, reach, result_options.interval, at)
    document |= changes.document()
    forecaster = replace(forecaster, draws=forecaster.draws.thin(BAND_DRAWS))
    tried = []
    if trials := _usual_what_ifs(model) if asked.what_if is None else asked.what_if:
        before = _lives(forecaster, future, result_options)
        tried = [_try(trial, model, forecaster, future, before, result_options, changes) for trial in trials]
    tried.sort(key=lambda each: -np.nan_to_num(each["gain"]["mean"]))
    doubt = f"A risk of {risk:g} rests on a handful of simulated futures, and on the model's far tail."
    warnings = [*changes.warnings, *[doubt] * (risk * forecaster.count < 16)]
    arrays = {"conditions": getattr(model, "conditions", None), "no_stop": asked.no_stop}
    return Plan(document | {"what_ifs": tried, "warnings": warnings}, arrays)


def _due(forecaster: Forecaster, future: Future, risk: float, reach: float | None) -> dict[str, Any]:
    if risk * forecaster.count < 1:
        raise Unavailable(
            f"[plan] risk: {forecaster.count} simulated futures cannot resolve {risk:g}. Accept a larger risk."
        )
    due, chances = {"risk": risk, "now": future.now}, {"age": reach}
    for prefix, rule in (("", forecaster.rule), ("first_item_", "first")):
        distance = float(quantiles(forecaster.remaining(future, rule), risk))
        due |= {f"{prefix}distance": distance, f"{prefix}age": future.now + distance}
        chances[f"{prefix}probability"] = reach and forecaster.chance(future, reach, rule)
    return {"next_intervention": due, "reach": chances if reach else None}


def _usual_what_ifs(model: Wear) -> list[WhatIf]:
    amount = float(f"{min(course.span for course in model.courses) / 10:.1g}")
    names = model.components if len(model.components) > 1 else [None]
    return [
        WhatIf.model_validate({"component": name, **effect})
        for name in names
        for effect in ({"thicker": amount}, {"wear_factor": 0.9})
    ]


def _lives(forecaster: Forecaster, future: Future, result_options: WearResultOptions) -> tuple[Array, Array]:
    """The system's remaining life for each future, and its life at each reliability level for each draw."""
    lives = forecaster.lives(future, result_options.reliability, BAND_DRAWS * 512)[SYSTEM]
    return forecaster.remaining(future), quantiles(lives, 1 - np.array(result_options.reliability), axis=1).T


def change_of(trial: WhatIf, model: Wear) -> tuple[Change, Gate]:
    if trial.component not in (None, *model.components):
        raise InputError(
            f"[plan] what_if: there is no component '{trial.component}'. "
            f"{nearest(trial.component or '', model.components)}"
        )
    own = np.array([trial.component in (None, name) for name in model.components])
    further = [0 if trial.limit is None else course.sign * (trial.limit - course.limit) for course in model.courses]
    margin, has_one_limit = own * (trial.thicker + np.array(further)), own & (trial.limit is not None)
    change = Change(margin, own * trial.slower, trial.wear_factor**own, has_one_limit, trial.ahead)
    try:
        return change, parse_diagram(trial.structure, model.components) if trial.structure else model.diagram
    except InputError as error:
        raise InputError(str(error).replace("[model]", "[plan] what_if", 1)) from None


def _try(
    trial: WhatIf,
    model: Wear,
    forecaster: Forecaster,
    future: Future,
    before: tuple[Array, Array],
    result_options: WearResultOptions,
    changes: ChangePlanner,
) -> dict[str, Any]:
    """The same futures with the change, so that a gain holds no simulation noise of its own."""
    change, diagram = change_of(trial, model)
    changed = replace(future, change=change)
    after = _lives(replace(forecaster, diagram=diagram), changed, result_options)
    with np.errstate(invalid="ignore"):
        gain, by_level = (np.where(new == old, 0.0, new - old) for new, old in zip(after, before, strict=True))
    keys, classical = list(map(level_key, result_options.reliability)), None
    with suppress(Unavailable):
        (scatter, copula), lines = model.classical_families(), {}
        for (name, line), margin, slower, factor in zip(
            model.paper.lines.items(), change.margin, change.slower, change.factor, strict=True
        ):
            sign = line.course.sign
            lines[name] = replace(line, initial=line.initial - sign * margin, slope=factor * line.slope - sign * slower)
        classical = classical_lives(
            lines, diagram, scatter, copula, model.paper.tau, forecaster.rule, result_options.reliability
        )[SYSTEM]
    return {
        "name": trial.label,
        "gain": quantity(gain, result_options.interval),
        "life": dict(zip(keys, quantities(after[1], result_options.interval), strict=True)),
        "life_gain": dict(zip(keys, quantities(by_level, result_options.interval), strict=True)),
        "classical_life": None if trial.ahead else classical,
        "ahead": trial.ahead,
    } | ({"consumption": used} if (used := changes.consumption(changed)) else {})


def planner(problem: Problem, brief: bool) -> Planning:
    place = f"{problem.spec.place} [plan]"
    asked = validate(WearPlan, problem.spec.asked("plan"), place)
    asked.check(asked.settled(cast("WearResultOptions", problem.spec.result_options))[1], place)
    for trial in asked.what_if or ():
        change_of(trial, cast("Wear", problem.model))
    return partial(plan, asked=asked.model_copy(update={"what_if": (), "costs": None} if brief else {}))
