"""Which terms a gamma study's model has, with "auto" settled. Separate rings and a line have the same."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from tunnelcast.core.arrays import Tensor
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Finding, note
from tunnelcast.data.cells.labels import noun_in
from tunnelcast.models.base import prefixed
from tunnelcast.models.covariates.ahead import stated_ahead
from tunnelcast.models.covariates.conditions import INTERVAL, ITEM, ROUTE
from tunnelcast.models.covariates.effect_flags import ahead_flags, effect_flags
from tunnelcast.models.covariates.effects import Effects
from tunnelcast.models.degradation.inspections import count_inspections
from tunnelcast.models.degradation.item_trend import ITEM_DRIFT
from tunnelcast.models.degradation.levelling import curve_age_of, levelling_parameters
from tunnelcast.models.degradation.paths import owned
from tunnelcast.models.degradation.wandering import STAGE_PARAMETERS
from tunnelcast.models.degradation.wear_out import WEAR_OUT
from tunnelcast.models.density import FAMILY, Tensors
from tunnelcast.models.gamma.density import AVERAGED, Process
from tunnelcast.models.gamma.effects import met_design
from tunnelcast.models.gamma.options import TIME_SHAPES
from tunnelcast.models.gamma.parameters import process_parameters
from tunnelcast.models.gamma.readings import SurveyReadings, are_summaries
from tunnelcast.models.gamma.surveys import Surveys
from tunnelcast.models.gamma.time_scale import TimeScale
from tunnelcast.models.outcomes import Choice
from tunnelcast.models.stats.averaging import open_choice, settled_choice
from tunnelcast.models.stats.maths import Maths
from tunnelcast.models.stats.mixture import Mixture
from tunnelcast.priors.joint import Parameter


@dataclass(frozen=True, eq=False)
class GammaTerms:
    readings: SurveyReadings
    classical_shape: str
    time_shapes: Mixture
    item_effects: bool
    drifts: bool
    shocks: bool
    staged: bool
    levels: bool  # the mean curve has `levelling`
    trends: bool  # each item has a damped trend of its own
    scale: TimeScale | None
    findings: list[Finding]

    @classmethod
    def of(cls, readings: SurveyReadings, classical_shape: str, notes: list[Finding]) -> "GammaTerms":
        """`notes` say how the classical time shape was chosen."""
        inputs, options, surveys = readings.inputs, readings.inputs.options, readings.surveys
        time_shapes, alone = _time_shapes(readings, classical_shape)
        components = range(len(surveys.thresholds))
        papers = [each for index in components for each in process_parameters(readings, index, time_shapes.families)]

        def includes(asked: bool | None, parameters: Sequence[str], by_default: bool) -> bool:
            """Whether the model has a term that the paper's lacks: by default, unless every parameter is fixed."""
            if asked is not None:
                return asked
            return inputs.has_prior(*parameters) or (by_default and inputs.has_free_parameters(papers))

        item_effects = not are_summaries(inputs) and includes(options.item_effects, ["item_cv"], True)
        drifts = includes(options.drift, ["drift_sd"], len(surveys.steps) > 0)
        # On a line, what a whole survey shares and the next does not is its offset.
        shocks = drifts and includes(options.shocks, ["shock_sd"], "position" not in inputs.frame)
        staged = drifts and includes(options.stages, STAGE_PARAMETERS, True)
        # The curve runs on the clock that all items share, so they must all date from its start.
        levels = staged and time_shapes.families == ("power",) and not surveys.items["born"].any()
        scale = _time_scale(readings, drifts, staged, levels)
        findings = [*readings.findings, *notes, *alone, *_effect_findings(readings, scale)]
        if staged and "leaning" in options.model_fields_set:
            findings.append(note("[model] leaning acts only with stages = false. Remove it."))
        trends = staged and item_effects and len(surveys.steps) > 0
        return cls(
            readings,
            classical_shape,
            time_shapes,
            item_effects,
            drifts,
            shocks,
            staged,
            levels,
            trends,
            scale,
            findings,
        )

    @property
    def surveys(self) -> Surveys:
        return self.readings.surveys

    @property
    def components(self) -> list[str]:
        return self.surveys.paths.components

    @property
    def saturates(self) -> bool:
        return self.time_shapes.families == ("exponential",)

    @property
    def drift_labels(self) -> list[str]:
        return self.scale.drift.labels if self.scale and self.drifts else []

    def density_structure(self) -> tuple[bool, bool, bool, bool]:
        """A GammaDensity's fields."""
        return self.saturates, self.item_effects, self.drifts, len(self.time_shapes.families) > 1

    def parameters(self, further: Callable[[int], list[Parameter]] = lambda index: []) -> list[Parameter]:
        """Each component's, with any `further` ones that a variant gives it; then the effects."""
        terms = self.time_shapes.families, self.item_effects, self.drifts, self.shocks, self.staged
        parameters = []
        for index, name in enumerate(self.components):
            parameters += process_parameters(self.readings, index, *terms)
            parameters += owned([*self._stage_parameters(index), *further(index)], name, self.components)
        return parameters + (self.readings.conditions.effects.parameters() if self.readings.conditions else [])

    def _stage_parameters(self, index: int) -> list[Parameter]:
        parameters = list(WEAR_OUT) if self.staged else []
        if self.levels and self.scale:
            name, last_age = self.components[index], self.scale.data.age[index]
            curve_age = curve_age_of(self.readings.inputs, name, self.components, last_age)
            parameters += levelling_parameters(count_inspections(self.surveys.paths.rows_of(name)), curve_age)
            parameters.append(Parameter.constant("last age", "last_age", curve_age or last_age))
        return [*parameters, ITEM_DRIFT] if self.trends else parameters

    @property
    def noun(self) -> str:
        """What the site calls an item."""
        return noun_in(self.readings.inputs.site.headers.get("item", "")) or "ring"

    def choices(self) -> dict[str, object]:
        thresholds, conditions = (
            dict(zip(self.components, self.surveys.thresholds, strict=True)),
            self.readings.conditions,
        )
        return {
            **({} if self.noun == "ring" else {"item_noun": self.noun}),
            "limit": {name: threshold.limit for name, threshold in thresholds.items()},
            "start": {name: threshold.start for name, threshold in thresholds.items()},
            "time_shape": self.classical_shape,
            "noise": self.readings.noise,
            "item_effects": self.item_effects,
            "drift": self.drifts,
            "shocks": self.shocks,
            **({"stages": True} if self.staged else {}),
            "service_levels": dict(zip(self.components, self.readings.service_levels.tolist(), strict=True)),
            **(conditions.choices if conditions else {}),
        }

    def formulas(self, xp: Maths, values: Tensors) -> dict[str, Tensor]:
        """The shape, the exponent and the rate. In an average of time shapes, those of the power law."""
        process = Process.without_stages(xp, {key: values[key] for key in values if key != FAMILY}, self.saturates)
        return {
            prefixed(component, name, self.components): getattr(process, name)[..., index]
            for index, component in enumerate(self.components)
            for name in ("shape", "exponent", "rate")
        }

    def inherited(self) -> dict[str, Any]:
        families = self.time_shapes.families
        return {"time_shape": "auto" if len(families) > 1 else families[0]}

    def alternatives(self) -> list[Choice]:
        shapes = {name: {"time_shape": name} for name in TIME_SHAPES}
        if are_summaries(self.readings.inputs):
            return [Choice("time_shape", "survey", shapes)]
        rates = {"one rate": {"item_effects": False}, "a rate per item": {"item_effects": True}}
        return [Choice("time_shape", "item", shapes), Choice("item_effects", "item", rates)]


def _time_shapes(readings: SurveyReadings, classical_shape: str) -> tuple[Mixture, list[Finding]]:
    inputs, components = readings.inputs, readings.surveys.paths.components
    if inputs.options.time_shape != "auto":
        return settled_choice("time_shape", inputs.options.time_shape), []
    has_fixed_exponent = any(inputs.fixed(prefixed(name, "exponent", components)) for name in components)
    has_ages = all(readings.reference_age(index) for index in range(len(components)))
    if inputs.has_prior("shape") or has_fixed_exponent or not has_ages:
        reason = (
            f"The fit uses {classical_shape} alone, since a prior on shape or a fixed exponent can only be "
            "for one time shape. To average, give priors to change_cv and mean_change instead."
        )
        return settled_choice("time_shape", classical_shape, is_named=False), [note(reason)]
    return open_choice("time_shape", AVERAGED, inputs.options.family_weights), []


def _time_scale(readings: SurveyReadings, drifts: bool, staged: bool, levels: bool) -> TimeScale | None:
    """The values ahead go on it, since every prediction and plan reads it."""
    inputs, conditions = readings.inputs, readings.conditions
    ahead = stated_ahead(conditions.effects if conditions else Effects({}), inputs.result_options.ahead)
    if conditions and (own := [name for name in ahead if name in conditions.named(ITEM)]):
        raise InputError(f"[results] ahead.{own[0]}: in a gamma study each item keeps its own value. Remove it.")
    shared = conditions if conditions and conditions.named(ROUTE, INTERVAL) else None
    if not (drifts or shared):
        return None
    drift = readings.surveys.drift(readings.reference_age(0) or 1.0, inputs.options.leaning, staged)
    return TimeScale.of(drift, shared, ahead, readings.surveys.steps["age"].to_numpy() if levels else None)


def _effect_findings(readings: SurveyReadings, scale: TimeScale | None) -> list[Finding]:
    inputs, conditions, steps = readings.inputs, readings.conditions, readings.surveys.steps
    if conditions is None:
        return []
    met = met_design(conditions, steps)
    findings = effect_flags(conditions, met, steps["index"].to_numpy(), inputs.frame["age"].max(), inputs)
    return findings + (ahead_flags(conditions, met, scale.ahead, inputs.site) if scale else [])
