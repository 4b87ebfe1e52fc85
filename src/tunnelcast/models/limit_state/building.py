"""From a study to its limit-state model."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.memory import remembered
from tunnelcast.data.table import BOOKKEEPING, MACHINE, ORDER, ROW, SOURCE
from tunnelcast.models.covariates.effect_flags import confounded_flags
from tunnelcast.models.covariates.effects import role_of
from tunnelcast.models.density import Draws
from tunnelcast.models.inputs import Inputs
from tunnelcast.models.limit_state.checks import limit_doubts
from tunnelcast.models.limit_state.coming import unknown_ahead
from tunnelcast.models.limit_state.data import JointData
from tunnelcast.models.limit_state.density import JointDensity
from tunnelcast.models.limit_state.drive import Drive
from tunnelcast.models.limit_state.expression import parse_event, variables_of
from tunnelcast.models.limit_state.families import FEWEST_TO_CHOOSE, FamilyChoice
from tunnelcast.models.limit_state.filled import survey_spacings, without_filled_rows
from tunnelcast.models.limit_state.ground import Ground
from tunnelcast.models.limit_state.model import LimitState, cell_labels
from tunnelcast.models.limit_state.options import (
    LONGEST_TAILED,
    LimitStateInputs,
    LimitStateOptions,
    LimitStateResultOptions,
)
from tunnelcast.models.limit_state.order import has_machines, order_of
from tunnelcast.models.limit_state.outlook import places_ahead
from tunnelcast.models.limit_state.parameters import Block, joint_parameters
from tunnelcast.models.limit_state.readings import Readings
from tunnelcast.models.limit_state.slow_level import Track, shows_slow_level
from tunnelcast.models.limit_state.triggers import trigger_doubts
from tunnelcast.models.maximum_likelihood import maximise
from tunnelcast.priors.joint import Parameter

MOST_VARIABLES = 12
ROUTE_COLUMNS = ("since", "until", "share", ROW)
PLAIN = {"slow_level": False, "filled_rows": "keep"}


def build(inputs: LimitStateInputs) -> LimitState:
    frame, options, names = inputs.frame, inputs.options, _variables(inputs)
    event = parse_event(options.fails_when, names, inputs.site.headers)
    order, findings = order_of(frame, inputs.units.get(ORDER), options, inputs.site.equations)
    if order:  # The variables that can fail come first, so that they run on without regard to the rest.
        names.sort(key=lambda name: name not in variables_of(event))
    written = _readings(inputs, names)
    drive = Drive.of(order, frame, written.notna().any(axis=1).to_numpy()) if order else None
    readings, remarks = _counted(inputs, written, drive)
    findings += limit_doubts(event, written) + remarks + _doubts_ahead(inputs, readings)

    steady, places = readings.steady, drive.one_after_another if drive else None
    spacings = survey_spacings(written, readings.counted, drive) if drive else {}
    fitted_alone = partial(_fitted_alone, frame.assign(**steady), places)
    families = FamilyChoice(inputs, steady, fitted_alone, places, frozenset(spacings))
    marginals, copula = {name: families.marginal(name) for name in names}, families.copula()
    mixtures = [each.mixture for each in (*marginals.values(), copula)]
    findings += [finding for each in (*marginals.values(), copula) for finding in each.findings]
    if 0 < (fewest := steady.count().min()) < FEWEST_TO_CHOOSE:
        cause = f"A variable has only {fewest} readings, so assumptions decide the result more than data do."
        findings.append(Finding(Code.SCANT, cause, "Add readings, or check its priors and its family."))

    choices: dict[str, Any] = {
        "marginals": {name: each.family for name, each in marginals.items()},
        "copula": copula.family,
        "fails_when": options.fails_when,
    }
    if not all(each.mixture.is_named for each in marginals.values()):
        choices["long_tails"] = options.long_tails
        if options.long_tails:
            choices["longest_tails"] = LONGEST_TAILED

    is_smooth = np.array([families.is_smooth(name) for name in names])
    parameters = partial(joint_parameters, inputs, steady, mixtures, order.step if order else None, spacings)
    is_slow = drive is not None and _has_slow_level(
        inputs, drive, steady.loc[:, ~is_smooth], families.filled, parameters(False)
    )
    ground, effects = readings.ground, readings.ground.data() if readings.ground else None
    track = Track.of(drive) if drive and is_slow and len(frame) else None
    density = JointDensity.of(mixtures, order is not None, len(track.is_own) if track else 0, effects is not None)
    data = JointData.of(
        readings.counted, mixtures, density.marginals, density.copulas, places, is_smooth & (not is_slow)
    )
    data = replace(data, track=track, effects=effects)
    if ground:
        choices |= _described(ground, is_slow)
    return LimitState(
        inputs=inputs,
        parameters=parameters(is_slow) + (ground.parameters(inputs.units) if ground else []),
        density=density,
        data=data,
        latent_labels={"blank_score": cell_labels(names, data.blank_number > 0)},
        mixtures=mixtures,
        choices=choices,
        findings=findings,
        event=event,
        readings=readings,
        drive=drive,
        families=families,
    )


def _counted(inputs: LimitStateInputs, written: pd.DataFrame, drive: Drive | None) -> tuple[Readings, list[Finding]]:
    if drive is None:
        return Readings(written, np.zeros(written.shape), None), []
    counted, findings = written, list[Finding]()
    if inputs.options.filled_rows != "keep":
        counted, findings = without_filled_rows(written, inputs.frame, drive)
    ground = Ground.of(inputs, counted, drive)
    findings += ground.findings
    if len(ground.effects.factors) > 1:
        met = ground.behind[:, : len(ground.effects.terms)]
        findings += confounded_flags(ground.effects, met, np.zeros(len(met)), inputs.site, inputs.priors)
    return Readings(counted, ground.rough_effects(counted, inputs), ground), findings


def _doubts_ahead(inputs: LimitStateInputs, readings: Readings) -> list[Finding]:
    """Of what [results] asks."""
    asked, ground = inputs.result_options, readings.ground
    if ground is None:
        for key in (key for key in ("triggers", "machine", "ahead") if getattr(asked, key)):
            raise InputError(f"[results] {key}: it needs rows in order. Name their rings or chainages as [data] order.")
        return []
    if ground.route is not None and len(ground.route.sections.columns) == len(ROUTE_COLUMNS):
        raise InputError(
            f"[route]: no effect or level is a column of {ground.route.name}, so the route would change nothing. Name "
            'one under [model], as in effects = { ground = "Ground" }, and check its spelling.'
        )
    findings = trigger_doubts(asked.triggers, readings.counted, ground)
    for machine in ground.drive.asked(asked.machine):
        findings += unknown_ahead(ground, machine, places_ahead(ground, machine, asked.next), inputs.site)
    return list(dict.fromkeys(findings))


def _has_slow_level(
    inputs: LimitStateInputs, drive: Drive, rough: pd.DataFrame, filled: Collection[str], others: Sequence[Parameter]
) -> bool:
    """Several machines share one. One machine has one where its `rough` readings, which are not smooth, show it.

    Where many do not, the two parts cannot be told apart, and would only slow the fit. The survey points of a `filled`
    record are too few to rule it out. A study that fixes its parameters, or says how they persist, gets none unasked.
    """
    if inputs.options.slow_level is not None:
        return inputs.options.slow_level
    if inputs.has_prior("slow_share", "slow_length"):
        return True
    is_stated = any(each.block == "persistence" and each.name in inputs.site.informed for each in others)
    if is_stated or not inputs.has_free_parameters(others):
        return False
    return len(drive.machines) > 1 or any(
        name in filled or shows_slow_level(rough[name], drive) for name in rough.columns
    )


def _described(ground: Ground, is_slow: bool) -> dict[str, Any]:
    order, route = ground.drive.order, ground.route
    described: dict[str, Any] = {
        "step": order.step,
        "direction": "falling" if order.sign < 0 else "rising",
        "slow_level": is_slow,
    }
    if effects := [name for name in ground.effects.factors if name != MACHINE]:
        described["effects"] = {name: "route" if ground.is_on_route(name) else "row" for name in effects}
    if route is not None:
        described["route"] = {"file": route.name, "boundary_sd": route.boundary_sd}
    return described


def _variables(inputs: LimitStateInputs) -> list[str]:
    """The table's columns, or without a table the variables that have priors."""
    stated = [name.rpartition(".")[0] for name in inputs.priors if name.endswith((".mean", ".sd", ".scale", ".shape"))]
    others = (*BOOKKEEPING, ORDER, *[MACHINE] * has_machines(inputs.frame), *map(role_of, inputs.options.effects))
    names = [name for name in inputs.frame.columns if name not in others] or list(dict.fromkeys(stated))
    if len(names) > MOST_VARIABLES:
        raise InputError(f"[data] columns: at most {MOST_VARIABLES} variables fit in a study. Keep those that matter.")
    return names


def _readings(inputs: LimitStateInputs, names: list[str]) -> pd.DataFrame:
    frame = inputs.frame
    if empty := [
        name for name in names if name in frame and frame[name].isna().all() and f"{name}.mean" not in inputs.priors
    ]:
        raise InputError(
            f"{listing(frame[SOURCE].unique())}: the column of {listing(empty)} holds no readings. "
            "Fill it in, or map another under [data] columns."
        )
    return frame.reindex(columns=names).astype(float)


def _fitted_alone(
    frame: pd.DataFrame, places: Array | None, name: str, family: str, in_order: bool
) -> tuple[Draws[Block], float, int]:
    """One variable under one family, by maximum likelihood."""
    rows = frame.reindex(columns=[name, ROW]).set_axis(["x", ROW], axis=1)
    options, units = LimitStateOptions(fails_when="x < 0", marginals=family), {}
    if in_order:
        rows, units = rows.assign(**{ORDER: places}), {ORDER: "step"}
        options = options.model_copy(update={"step": 1.0, "direction": "rising", "any_shape": True} | PLAIN)
    inputs = Inputs(rows.dropna(), options, LimitStateResultOptions(), units)
    return remembered(lambda: maximise(build(inputs)), "one variable", options, units, rows.to_numpy(dtype=float))
