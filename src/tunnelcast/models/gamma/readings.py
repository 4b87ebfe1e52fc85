"""From a gamma study's table to its surveys, and what those show: whether they are noisy, and where they start."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.models.base import prefixed
from tunnelcast.models.covariates.conditions import ITEM, Conditions
from tunnelcast.models.degradation.curve_answers import require_curves
from tunnelcast.models.degradation.outliers import screened
from tunnelcast.models.degradation.path_doubts import odd_ages, path_doubts
from tunnelcast.models.degradation.paths import Paths, Threshold, breakages, component_names, per_component
from tunnelcast.models.gamma.effects import own_design, refuse_unsuited
from tunnelcast.models.gamma.options import GammaInputs, GammaOptions
from tunnelcast.models.gamma.surveys import Surveys, thresholds_of
from tunnelcast.models.spelling import place_of


@dataclass(frozen=True, eq=False)
class SurveyReadings:
    inputs: GammaInputs
    surveys: Surveys
    every_reading: Surveys  # with the outliers
    conditions: Conditions | None
    service_levels: Array  # (component, level after the first)
    noise: bool
    findings: list[Finding]

    @classmethod
    def of(cls, inputs: GammaInputs) -> "SurveyReadings":
        frame, options, from_first = inputs.frame, inputs.options, inputs.options.start == "first"
        components = component_names(frame, options.limit, inputs.priors)
        every_path = Paths.of(frame.rename(columns={"mean": "reading"}), components)
        every_reading = Surveys(every_path, thresholds_of(options, every_path), from_first)
        keep = options.wild_readings == "keep" or are_summaries(inputs)
        paths, thresholds, findings = screened(frame, every_path, partial(thresholds_of, options), keep)
        conditions = _conditions(inputs)
        design = own_design(conditions, paths) if conditions and conditions.named(ITEM) else None
        surveys = Surveys(paths, thresholds, from_first, design)
        service_levels = service_levels_of(options, components, thresholds)
        require_curves(inputs.result_options, paths, thresholds, "item" in frame)
        if "weight" in frame and not frame["weight"].any():
            raise InputError("Every weight is 0. Give the rings positive weights, or remove the column from [data].")
        if options.spacing and len(frame) and "position" not in frame:
            raise InputError("[model] spacing: the rings have no positions. Map columns.position under [data].")
        noise, notes = _has_noise(inputs, surveys)
        findings += notes + path_doubts(paths, thresholds, not from_first)
        findings += odd_ages(every_path.rows, inputs.units.get("age", ""))
        findings += start_doubts(surveys) if options.start is None else []
        return cls(inputs, surveys, every_reading, conditions, service_levels, noise, findings)

    def reference_age(self, index: int) -> float:
        """A component's `reference_age`, or 0 if nothing gives one."""
        steps, components = self.surveys.steps, self.surveys.paths.components
        ends = steps["end"][steps["index"] == index]
        stated = self.inputs.fixed(prefixed(components[index], "reference_age", components))
        return stated or (float(ends.max()) if len(ends) else 0.0)


def are_summaries(inputs: GammaInputs) -> bool:
    return "mean" in inputs.frame


def _conditions(inputs: GammaInputs) -> Conditions | None:
    frame, options, site = inputs.frame, inputs.options, inputs.site
    if breakages(frame).any():
        raise InputError('[data] events: the gamma model has no breakage. List it as replaced, or use kind = "wear".')
    if not (options.effects or site.route):
        return None
    if are_summaries(inputs) or frame.empty:
        raise InputError("[model] effects: in a gamma study they need each item's readings. Give those under [data].")
    unit = inputs.units.get("age", "")
    conditions = Conditions.of(options.effects, frame, site, inputs.priors, unit, options.start == "first")
    refuse_unsuited(conditions)
    return conditions


def service_levels_of(options: GammaOptions, components: Sequence[str], thresholds: Sequence[Threshold]) -> Array:
    """The readings at which each level after the first begins: a row per component."""
    if options.service_levels is None:
        return np.array([np.linspace(threshold.start, threshold.limit, 5)[1:] for threshold in thresholds])
    stated = per_component(options.service_levels, components, "service_levels")
    for name, levels, threshold in zip(components, stated, thresholds, strict=True):
        if len(levels) != len(stated[0]) or (threshold.sign * np.diff([threshold.start, *levels]) <= 0).any():
            way = "rise" if threshold.sign > 0 else "fall"
            raise InputError(
                f"[model] service_levels: for {name} they must {way} strictly from "
                f"its start at {threshold.start:.4g}, and every component needs as many. List where II, III, … begin."
            )
    return np.array(stated)


def _has_noise(inputs: GammaInputs, surveys: Surveys) -> tuple[bool, list[Finding]]:
    steps, asked = surveys.steps, inputs.options.noise
    if are_summaries(inputs):
        if asked or inputs.options.item_effects or inputs.options.start == "first":
            raise InputError(
                '[model] noise, item_effects and start = "first" need each item\'s readings, and these data are '
                "summaries. Remove those keys."
            )
        return False, []
    backward, repeats = steps[steps["rise"] < 0], steps[steps["rise"] == 0]
    if asked is False and len(backward):
        raise InputError(
            place_of(backward) + ": the reading goes backwards, which a gamma process without noise "
            "cannot do. Remove noise = false from [model], or correct the readings."
        )
    if asked is None and len(backward) + len(repeats):
        reason = (
            f"Of {len(steps)} increments, {len(backward)} go backwards and {len(repeats)} repeat the reading "
            f"before ({place_of(steps[steps['rise'] <= 0])}), so measurement noise is part of the model."
        )
        return True, [note(reason)]
    if asked is False and len(repeats):
        reason = place_of(repeats) + ": the reading repeats the one before, so the readings are taken as rounded."
        return False, [note(reason)]
    return inputs.has_prior("noise") if asked is None else asked, []


def start_doubts(surveys: Surveys) -> list[Finding]:
    """For a study that names no start."""
    steps = surveys.steps
    if surveys.items["measured"].all():
        return []
    # Against the next increments alone, since a rate may honestly fall much further over a long record.
    early = steps[steps["step"] <= 2].assign(length=steps["end"] - steps["begin"])
    sums = early.groupby(early["step"] == 0)[["rise", "length"]].sum()
    if len(sums) < 2:
        return []
    later = early["rise"][early["step"] > 0]
    error = np.nan_to_num(2 * later.std() * np.sqrt(len(later)))
    rate = (sums["rise"] + [error, 0]) / sums["length"]
    if not rate[True] > 6 * rate[False] > 0:
        return []
    doubt = Finding(
        Code.START,
        "The first readings lie far from 0, where the process is taken to start.",
        'Under [model], set start to the reading when new, or to "first".',
    )
    if rate[True] > 100 * rate[False]:
        raise InputError(str(doubt))
    return [doubt]
