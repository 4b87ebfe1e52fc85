"""The plan for a worn machine: the next intervention, the chance of a distance, and what-ifs without a refit."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.wear import Due, Intervention, MachinesDue, WearPlan, WearTrial
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.quantities import level_key, quantiles, quantities, quantity
from tunnelcast.core.schema import Positive, Section, validate
from tunnelcast.data.origin import age_in_words
from tunnelcast.data.spec import Text
from tunnelcast.decisions.base import Plan, Planning, require_reachable
from tunnelcast.decisions.cutters import ChangePlan, ChangePlanner
from tunnelcast.decisions.stop_rule import StopIntervals
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.models.cutters.model import Cutters
from tunnelcast.models.degradation.diagram import Gate, parse_diagram
from tunnelcast.models.degradation.futures import rule_for
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.wear.classical import StraightLine, classical_lives
from tunnelcast.models.wear.drive import WearChange
from tunnelcast.models.wear.fleet import FleetFutures, SystemFutures
from tunnelcast.models.wear.model import Wear
from tunnelcast.models.wear.system import WearSystem
from tunnelcast.studies.problem import Problem

BAND_DRAWS = 300
EFFECTS = ("thicker", "slower", "wear_factor", "limit", "structure")


class WhatIf(Section):
    """A change to one component or to all: as if from new, or from now on if it is `ahead`."""

    #: What the plan calls it.
    name: str | None = None
    """Name."""
    #: By default, every component.
    component: Text | None = None
    """Component. Leave it blank for all."""
    #: So much more margin when new.
    thicker: float = 0.0
    """Thicker by [reading]."""
    #: So much off the wear rate.
    slower: float = 0.0
    #: A factor on the wear: 0.9 is a tenth less.
    wear_factor: Positive = 1.0
    """Wear times. 0.9 is a tenth less wear."""
    #: Another limit.
    limit: float | None = None
    #: Another `structure`, such as `"parallel(a, b)"`.
    structure: str | None = None
    #: Applies the change from now on, and not as if from new.
    ahead: bool = False
    """From now on, and not as if from new."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.model_fields_set & set(EFFECTS):
            raise ValueError(f"it changes nothing. Add one of: {', '.join(EFFECTS)}.")
        return self

    def called(self, unit: str | None = None) -> str:
        """Its name, or else its keys. Given the readings' `unit`, the usual ones are put into words."""
        parts = {
            key: f"{key.replace('_', ' ')} {getattr(self, key)}" for key in EFFECTS if key in self.model_fields_set
        }
        if unit is not None and self.thicker > 0:
            parts["thicker"] = f"{self.thicker} {unit}".rstrip() + " thicker"
        if unit is not None and self.wear_factor < 1:
            parts["wear_factor"] = f"{100 * (1 - self.wear_factor):.3g}% less wear"
        whose = f"{self.component}: " if self.component else ""
        return self.name or whose + ", ".join([*parts.values(), *(["from now on"] if self.ahead else [])])


class WearPlanOptions(ChangePlan):
    #: Changes to rank. By default each component gets a tenth of the smallest margin more, and 10% less wear.
    what_if: Annotated[tuple[WhatIf, ...], Field(max_length=50)] | None = None
    """What-ifs."""


def plan(record: Record, model: Wear | Cutters, asked: WearPlanOptions, intervals: StopIntervals | None) -> Plan:
    require_reachable(model.system.intervals.thresholds)
    fleet, result_options = record.predictive.futures, model.inputs.result_options
    assert isinstance(fleet, FleetFutures)
    risk, reach = asked.settled(result_options)
    rule = rule_for(fleet.chosen, result_options.acceptance.of if result_options.acceptance else None)
    futures = replace(fleet.chosen, rule=rule, posterior=fleet.chosen.posterior.thin(BAND_DRAWS))
    due, machines = _due(futures, risk, reach), MachinesDue()
    if len(fleet.machines) > 1:
        machines["machine"] = futures.machine.drive.machine
        machines["machines"] = {
            name: _due(replace(each, rule=rule), risk, reach) for name, each in fleet.machines.items()
        }
    at = partial(age_in_words, unit=model.inputs.units.get("age", ""), origin=record.problem.origin)
    changes = ChangePlanner(
        futures.machine, asked, intervals, risk, reach, result_options.interval, at, fleet.scenario.stops
    )
    changed, warnings = changes.document()
    tried = []
    if trials := _usual_what_ifs(model.system) if asked.what_if is None else asked.what_if:
        before = _lives(futures, result_options.reliability)
        tried = [_try(trial, model, futures, before, changes) for trial in trials]
    tried.sort(key=lambda each: -np.nan_to_num(each["gain"]["mean"] or 0.0))
    if risk * len(futures.machine.drive.draws) < 16:
        warnings.append(f"A risk of {risk:g} rests on a handful of simulated futures, and on the model's far tail.")
    whole: WearPlan = {**due, **machines, **changed, "in_series": model.system.diagram.in_series, "what_ifs": tried}
    conditions = model.log.conditions if isinstance(model, Cutters) else None
    return Plan({**whole, "warnings": warnings}, {"conditions": conditions, "no_stop": asked.no_stop})


def _due(futures: SystemFutures[Any], risk: float, reach: float | None) -> Due:
    now, count = futures.now, len(futures.machine.drive.draws)
    if risk * count < 1:
        raise Unavailable(f"[plan] risk: {count} simulated futures cannot resolve {risk:g}. Accept a larger risk.")
    distance, first = (float(quantiles(futures.remaining(rule)[SYSTEM], risk)) for rule in (futures.rule, "first"))
    due = Intervention(
        risk=risk, now=now, distance=distance, age=now + distance, first_item_distance=first, first_item_age=now + first
    )
    if not reach:
        return {"next_intervention": due, "reach": None}
    chance, of_first = futures.chance(reach, futures.rule), futures.chance(reach, "first")
    return {
        "next_intervention": due,
        "reach": {"age": reach, "probability": chance, "first_item_probability": of_first},
    }


def _usual_what_ifs(system: WearSystem) -> list[WhatIf]:
    amount = float(f"{min(threshold.span for threshold in system.intervals.thresholds) / 10:.1g}")
    names = system.components if len(system.components) > 1 else [None]
    return [
        WhatIf.model_validate({"component": name, **effect})
        for name in names
        for effect in ({"thicker": amount}, {"wear_factor": 0.9})
    ]


def _lives(futures: SystemFutures[Any], levels: tuple[float, ...]) -> tuple[Array, Array]:
    """The system's remaining life for each future, and its life at each reliability level for each draw."""
    lives = futures.lives(levels, BAND_DRAWS * 512)[SYSTEM]
    return futures.remaining(futures.rule)[SYSTEM], quantiles(lives, 1 - np.array(levels), axis=1).T


def change_of(trial: WhatIf, system: WearSystem) -> tuple[WearChange, Gate]:
    components = system.components
    if trial.component is not None and trial.component not in components:
        raise InputError(
            f"[plan] what_if: there is no component '{trial.component}'. {nearest(trial.component, components)}"
        )
    own = np.array([trial.component in (None, name) for name in components])
    further = [
        0 if trial.limit is None else each.sign * (trial.limit - each.limit) for each in system.intervals.thresholds
    ]
    margin, has_one_limit = own * (trial.thicker + np.array(further)), own & (trial.limit is not None)
    change = WearChange(margin, own * trial.slower, trial.wear_factor**own, has_one_limit, trial.ahead)
    return change, parse_diagram(trial.structure, components, "[plan] what_if") if trial.structure else system.diagram


def _try(
    trial: WhatIf,
    model: Wear | Cutters,
    futures: SystemFutures[Any],
    before: tuple[Array, Array],
    changes: ChangePlanner,
) -> WearTrial:
    """The same futures with the change, so that a gain holds no simulation noise of its own."""
    (change, diagram), levels = change_of(trial, model.system), model.inputs.result_options.reliability
    changed = futures.machine.on(replace(futures.machine.drive, change=change))
    after = _lives(replace(futures, machine=changed, diagram=diagram), levels)
    with np.errstate(invalid="ignore"):
        gain, by_level = (np.where(new == old, 0.0, new - old) for new, old in zip(after, before, strict=True))
    keys, classical = list(map(level_key, levels)), None
    if isinstance(model, Wear) and not trial.ahead:
        with suppress(Unavailable):
            lines, paper = _changed_lines(model.paper.lines, change), model.paper
            classical = classical_lives(lines, diagram, *paper.families, paper.tau, futures.rule, levels)[SYSTEM]
    found: WearTrial = {
        "name": trial.called(),
        "label": trial.called(model.inputs.units.get("reading", "")),
        "gain": quantity(gain, changes.interval),
        "life": dict(zip(keys, quantities(after[1], changes.interval), strict=True)),
        "life_gain": dict(zip(keys, quantities(by_level, changes.interval), strict=True)),
        "classical_life": None if classical is None else {**classical},
        "ahead": trial.ahead,
    }
    if consumption := changes.consumption(changed):
        found["consumption"] = consumption
    return found


def _changed_lines(lines: dict[str, StraightLine], change: WearChange) -> dict[str, StraightLine]:
    changed, amounts = {}, np.c_[change.margin, change.slower, change.factor]
    for (name, line), (margin, slower, factor) in zip(lines.items(), amounts, strict=True):
        sign = line.threshold.sign
        changed[name] = replace(line, initial=line.initial - sign * margin, slope=factor * line.slope - sign * slower)
    return changed


def planner(problem: Problem, brief: bool) -> Planning:
    model, place = problem.model, f"{problem.spec.place} [plan]"
    assert isinstance(model, Wear | Cutters)
    asked = validate(WearPlanOptions, problem.spec.asked("plan"), place)
    asked.check(asked.settled(model.inputs.result_options)[1], place)
    for trial in asked.what_if or ():
        change_of(trial, model.system)
    intervals = StopIntervals.of(asked.rule, model.inputs, f"{place} stop_every") if asked.rule else None
    asked = asked.model_copy(update={"what_if": (), "costs": None} if brief else {})
    return partial(plan, model=model, asked=asked, intervals=intervals)
