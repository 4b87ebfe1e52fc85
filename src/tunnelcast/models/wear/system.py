"""What wear and cutters share: components in a block diagram, their drift, and the copula of their ground."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.models.base import prefixed
from tunnelcast.models.degradation.curve_answers import require_curves
from tunnelcast.models.degradation.diagram import Gate, parse_diagram
from tunnelcast.models.degradation.drift_cells import Drift
from tunnelcast.models.degradation.inspections import count_inspections
from tunnelcast.models.degradation.item_trend import ITEM_DRIFT
from tunnelcast.models.degradation.levelling import curve_age_of, levelling_parameters
from tunnelcast.models.degradation.paths import owned, strengthenings
from tunnelcast.models.degradation.wandering import (
    GROUND,
    STAGE_PARAMETERS,
    Wandering,
    drift_parameters,
    running_in_left,
    with_stages,
)
from tunnelcast.models.degradation.wear_out import WEAR_OUT
from tunnelcast.models.density import Arrays, Draws, Tensors
from tunnelcast.models.outcomes import Choice
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.spelling import place_of
from tunnelcast.models.stats.averaging import open_choice, settled_choice
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import both_forms, copula_parameters, spanning, theta_of
from tunnelcast.models.stats.maths import Maths
from tunnelcast.models.stats.mixture import Mixture, commonest, drawn_indices
from tunnelcast.models.wear.data import GroundAges, Intervals
from tunnelcast.models.wear.fleet import FleetFutures, MachineFutures, SystemFutures, chosen_machine
from tunnelcast.models.wear.ground import COPULA
from tunnelcast.models.wear.options import TAU_REACH, WearInputs, copulas_for
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, SPREAD, Prior, up_to

FEW_INTERVALS = 8
OWN_SCATTER = Parameter(
    "step_cv", "step_cv", SPREAD, up_to(0.2), "scatter of an item's wear so far, from its own steps"
)
# Where items are replaced, a change of pace is the ground's. It does not level off, and nothing wears out with it.
RENEWED_GROUND = replace(GROUND, staged=True, wears_out=False)
SETTLING = (
    Parameter(
        "levelling",
        "levelling",
        REAL,
        Prior(distribution="Normal", mu=-1, sigma=1, upper=0),
        "the further below 0, the sooner a falling pace settles to a steady rate",
    ),
    Parameter.constant("may level off", "may_level_off", 0.0),
)


def refuse_unsuited(inputs: WearInputs) -> None:
    frame = inputs.frame
    if inputs.options.limit is None and "limit" not in frame:
        raise InputError("[model] limit: is required. Add it, or map a column of limits under [data] columns.")
    if strengthenings(frame).any():
        raise InputError(
            place_of(frame[strengthenings(frame)]) + ": the wear model has no 'strengthened' event. List "
            "the word under replaced or none in [data] events, give the change as an effect, or use "
            'kind = "gamma".'
        )


@dataclass(frozen=True, eq=False)
class WearSystem:
    """`parameters` are all of the model's, and `notes` say how its diagram and its copula were settled."""

    inputs: WearInputs
    intervals: Intervals
    diagram: Gate
    copulas: Mixture
    drift: Drift | None
    parameters: list[Parameter]
    notes: list[Finding]
    staged: bool

    @classmethod
    def of(
        cls,
        inputs: WearInputs,
        intervals: Intervals,
        steps: pd.DataFrame,
        steady: Sequence[Sequence[Parameter]],
        effects: Sequence[Parameter] = (),
        takes_stages: bool = False,
    ) -> "WearSystem":
        """`steps` are the changes that show the drift, and `steady` has each component's parameters without it."""
        components = intervals.paths.components
        require_curves(inputs.result_options, intervals.paths, intervals.thresholds, has_items=True)
        diagram, unused = _diagram(inputs.options.structure, components)
        copulas, chosen = _copulas(inputs, len(components))
        parameters = [
            each for name, own in zip(components, steady, strict=True) for each in owned(own, name, components)
        ]
        parameters += copula_parameters(spanning(copulas.families), len(components), inputs.priors, TAU_REACH)
        parameters += effects
        drift, staged = None, False
        if _drifts(inputs, intervals, parameters):
            stated_rate = inputs.prior_median(prefixed(components[0], "rate", components), POSITIVE)
            usual_life = intervals.thresholds[0].span / (stated_rate or 1.0)
            known_until = inputs.fixed(prefixed(components[0], "curve_age", components)) or np.inf
            span = min(usual_life / 3, known_until / 10)  # of a line without readings, over which its pace is even
            wandering = _wandering(inputs, parameters, not takes_stages or any(intervals.paths.items["born"]))
            drift, staged = intervals.drift(steps, span, wandering), wandering.staged and wandering.wears_out
            parameters += _drift_parameters(intervals, wandering, inputs.options.running_in_ends)
            for name in components if staged else ():
                curve_age = curve_age_of(inputs, name, components, drift.data.age.max())
                levelling = levelling_parameters(count_inspections(intervals.paths.rows_of(name)), curve_age)
                parameters += owned([*levelling, *WEAR_OUT, ITEM_DRIFT, OWN_SCATTER], name, components)
        notes = unused + chosen
        expects_stages = inputs.options.stages or inputs.has_prior(*STAGE_PARAMETERS)
        if takes_stages and expects_stages and intervals.paths.items["born"].any():
            notes.append(
                note("Some items are replacements, so this wear study has drift, but no wear-out or levelling off.")
            )
        return cls(inputs, intervals, diagram, copulas, drift, parameters, notes, staged)

    @property
    def components(self) -> list[str]:
        return self.intervals.paths.components

    @property
    def copula(self) -> str:
        return self.copulas.families[0]

    def density_structure(self) -> tuple[tuple[str, ...], int | None, bool, bool]:
        """A GroundDensity's first fields. Independence is the Gaussian copula at τ = 0, so it compiles alike."""
        shared_ground, drifts = self.inputs.options.shared_ground, self.drift is not None
        if self.copulas.families in (("gaussian",), ("independent",)):
            return ("gaussian",), None, shared_ground, drifts
        return self.copulas.families, len(self.components), shared_ground, drifts

    def choices(self, scatter: str) -> dict[str, object]:
        options, thresholds = self.inputs.options, self.intervals.thresholds
        return {
            "limit": {name: threshold.limit for name, threshold in zip(self.components, thresholds, strict=True)},
            "structure": options.structure or f"series({', '.join(self.components)})",
            "scatter": scatter,
            "copula": self.copula,
            "shared_ground": options.shared_ground,
            "drift": self.drift is not None,
            **({"stages": True} if self.staged else {}),
            "fails_when": options.fails_when,
        }

    def scant_data(self) -> list[Finding]:
        options, count, findings = self.inputs.options, len(self.intervals.lengths), []
        if self.inputs.frame.empty and options.fails_when != "typical":
            cause = "Without readings the number of items is unknown, so the results are for one item alone."
            findings.append(Finding(Code.SCANT, cause, "For fails_when to count, add each item's reading when new."))
        if 0 < count < FEW_INTERVALS and options.shared_ground:
            intervals = f"{count} intervals" if count > 1 else "1 interval"
            also = ", or about how the components move together" if self.copula != "independent" else ""
            cause = (
                f"With only {intervals} between inspections, the data say little about how much the ground "
                f"varies{also}. The priors carry much of that, and the bands are wide."
            )
            findings.append(note(cause))
        return findings

    def rough_estimates(self, rates: Array, ages: GroundAges | None) -> dict[str, float]:
        """Each component's rate, then its `initial`, then with drift its trend."""
        rough = {"rate": rates, "initial": np.array([threshold.start for threshold in self.intervals.thresholds])}
        if ages is not None:
            rough["drift_trend"] = ages.rough.trends()
        return {
            prefixed(name, key, self.components): value
            for key, values in rough.items()
            for name, value in zip(self.components, values, strict=True)
        }

    def formulas(self, xp: Maths, values: Tensors) -> dict[str, Tensor]:
        if self.copula == "independent":
            return {}
        return {"copula.theta": theta_of(xp, COPULAS[self.copula], values)[..., 0]}

    def derived(self, values: Arrays) -> dict[str, Array]:
        """θ is that of the likeliest copula, at each draw's τ."""
        likeliest = self.copulas.families[commonest(drawn_indices(values, 2)[:, COPULA])]
        return {} if likeliest == "independent" else both_forms(COPULAS[likeliest], values)

    def fleet[Machine: MachineFutures](
        self, machines: Iterable[Machine], posterior: Draws[Any], scenario: Scenario
    ) -> FleetFutures[Machine]:
        rule = self.inputs.options.fails_when
        systems = {each.drive.machine: SystemFutures(each, rule, self.diagram, posterior) for each in machines}
        return FleetFutures(systems, chosen_machine(systems, self.inputs.result_options), scenario)

    def measured(self) -> set[str]:
        """The `initial` of each component that was read at age 0."""
        rows = self.intervals.paths.rows
        return {prefixed(name, "initial", self.components) for name in rows["component"][rows["age"] == 0].unique()}

    def inherited(self, scatters: Mixture) -> dict[str, Any]:
        mixtures = [scatters, self.copulas] if len(self.components) > 1 else [scatters]
        families = {each.name: "auto" if len(each.families) > 1 else each.families[0] for each in mixtures}
        return families | {"shared_ground": self.inputs.options.shared_ground}

    def copula_choice(self) -> Choice:
        names = [*copulas_for(len(self.components)), "independent"]
        return Choice("copula", "interval of ground", {name: {"copula": name} for name in names})


def _diagram(structure: str | None, components: list[str]) -> tuple[Gate, list[Finding]]:
    diagram = Gate.series(components) if structure is None else parse_diagram(structure, components)
    if unused := [name for name in components if name not in diagram.components]:
        return diagram, [note(f"[model] structure leaves out {listing(unused)}, so the system's life ignores them.")]
    return diagram, []


def _copulas(inputs: WearInputs, count: int) -> tuple[Mixture, list[Finding]]:
    name = inputs.options.copula
    if name != "auto" and COPULAS[name].pairs_only and count > 2:
        raise InputError(
            f"[model] copula: {name} joins two components, and the data have {count}. "
            "Choose gaussian, clayton, frank or gumbel."
        )
    if count == 1 or not inputs.options.shared_ground:
        return settled_choice("copula", "independent"), []
    if name != "auto":
        return settled_choice("copula", name), []
    if "copula.theta" in inputs.priors:
        reason = note('copula = "auto" chose gaussian: a prior on θ can only be for one family.')
        return settled_choice("copula", "gaussian", is_named=False), [reason]
    return open_choice("copula", copulas_for(count), inputs.options.family_weights), []


def _drifts(inputs: WearInputs, intervals: Intervals, steady: Sequence[Parameter]) -> bool:
    if inputs.options.drift is not None:
        return inputs.options.drift
    has_worn = bool((intervals.paths.rows["age"] > 0).any())
    return inputs.has_prior("drift_sd", "drift_trend") or (has_worn and inputs.has_free_parameters(steady))


def _wandering(inputs: WearInputs, steady: Sequence[Parameter], is_renewed: bool) -> Wandering:
    """Stages run on the machine's age, so they need items that all date from the start."""
    if not is_renewed:
        return with_stages(GROUND) if _has_stages(inputs, steady) else GROUND
    names_running_in = inputs.has_prior("running_in_left") or not inputs.options.running_in_ends
    return RENEWED_GROUND if _has_stages(inputs, steady) and not names_running_in else GROUND


def _has_stages(inputs: WearInputs, steady: Sequence[Parameter]) -> bool:
    if inputs.options.stages is not None:
        return inputs.options.stages
    if inputs.has_prior("running_in_left") or not inputs.options.running_in_ends:
        return False
    return inputs.has_prior(*STAGE_PARAMETERS) or inputs.has_free_parameters(steady)


def _drift_parameters(intervals: Intervals, wandering: Wandering, running_in_ends: bool) -> list[Parameter]:
    components, drifts, ends = intervals.paths.components, [], []
    for name in components:
        ages = intervals.paths.rows_of(name)["age"]
        drifts += owned(drift_parameters(wandering, ages, trend=True), name, components)
        if not wandering.wears_out:
            ends += owned(list(SETTLING), name, components)
        elif running_in_ends and not wandering.staged:
            ends += owned([running_in_left(ages)], name, components)
    return drifts + ends
