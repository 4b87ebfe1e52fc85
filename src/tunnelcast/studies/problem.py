"""A model with its data and priors: all that a posterior depends on."""

import hashlib
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property, partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.seeds import Seeds
from tunnelcast.data.cells.units import header_unit
from tunnelcast.data.origin import Origin
from tunnelcast.data.site_clock import SiteClock
from tunnelcast.data.table import BOOKKEEPING, ORDER, ROW, Table
from tunnelcast.data.tables.origins import direction_of
from tunnelcast.models.base import Model
from tunnelcast.models.covariates.effect_flags import beyond_route
from tunnelcast.models.density import Arrays, Density, Tensors, named_arrays
from tunnelcast.models.inputs import Inputs, Site
from tunnelcast.models.outcomes import ResultOptions
from tunnelcast.models.spelling import misspelt
from tunnelcast.models.stats.maths import NUMPY, Maths, log_normal
from tunnelcast.models.stats.spline import Spline
from tunnelcast.priors.joint import SCORES, Carried, JointPrior, Parameter
from tunnelcast.priors.prior import Prior
from tunnelcast.studies.ages import check_sides
from tunnelcast.studies.spec import Spec

FOLDED, PLAIN, FLOORED = -1, 0, 1
POINTS_AT_ONCE = 500  # A latent's centre can take 0.2 MB for each.
LEARNT = 0.5  # of its prior's variance: an earlier fit that left a parameter more than this did not inform it
FARTHEST = 1000.0  # standard deviations from a prior's centre


@dataclass(frozen=True, eq=False)
class Problem:
    """`kept` are priors frozen by a first fit, or taken from an earlier project with what it `carried`.

    `pinned` are [model] keys that the study leaves out or open, held at what a fit of an earlier format used for them.
    A fit that was loaded has its `saved_results`. Those, and its rows, are not held to limits that came later.
    """

    spec: Spec
    table: Table
    kept: Mapping[str, Prior] = field(default_factory=dict)
    carried: Carried = field(default_factory=Carried)
    pinned: Mapping[str, Any] = field(default_factory=dict)
    saved_results: ResultOptions | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A model may hold closures, which cannot be pickled, so it is built again on the other side."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def unjudged(self) -> "Problem":
        """What does not depend on the criterion is worked out there, once for all the problems that `asking` gives."""
        return self._other_unjudged or self

    @cached_property
    def _other_unjudged(self) -> "Problem | None":
        spec = self.spec.unjudged
        return None if spec.stated == self.spec.stated else replace(self, spec=spec)

    def asking(self, spec: Spec) -> "Problem":
        """The same rows and priors under other tables of the study."""
        asked = replace(self, spec=spec)
        if spec.unjudged.stated == self.unjudged.spec.stated:
            vars(asked)["_other_unjudged"] = self.unjudged
        return asked

    @cached_property
    def model(self) -> Model[object, object]:
        unjudged = self.unjudged._built
        try:
            model = unjudged.judged_by(self.spec.result_options)
        except InputError as error:
            raise self._placed(error) from None
        if self.origin is not None:
            for name in ("results", "plan", "maintenance"):
                check_sides(getattr(self.spec.tables, name), self.origin, f"{self.spec.place} [{name}]")
        return model

    @cached_property
    def _built(self) -> Model[object, object]:
        tables = self.spec.tables
        in_headers = {role: unit for role, header in tables.data.unit_headers.items() if (unit := header_unit(header))}
        if tables.data.order:
            in_headers[ORDER] = self._order_unit(tables.data.order)
        if tables.data.progress_role:
            in_headers["progress"] = self._progress_unit()
        options = self.spec.options.model_copy(update=self.pinned)
        units, priors = in_headers | tables.data.units, {**self.kept, **tables.priors}
        inputs = Inputs(self.table.frame, options, self.spec.result_options, units, priors, self._site())
        try:
            return self.spec.blueprint.build(inputs)
        except InputError as error:
            raise self._placed(error) from None

    @cached_property
    def findings(self) -> list[Finding]:
        """All that the table and the model bring to light before anything is sampled."""
        against_record = self.model.record_doubts() if len(self.table.frame) else []
        return [*self.model.findings, *self.table.findings, *against_record, *self.beyond_route]

    @property
    def beyond_route(self) -> list[Finding]:
        inputs, planned = self.model.inputs, (self.spec.asked("plan") or {}).get("reach")
        ages = [age for age in (self.model.farthest, planned) if isinstance(age, int | float)]
        unit = inputs.units.get("progress") or inputs.units.get("age", "")
        return beyond_route(inputs.site, max(ages, default=None), unit)

    @property
    def seeds(self) -> Seeds:
        return Seeds(self.spec.tables.sampler.seed)

    @cached_property
    def origin(self) -> Origin | None:
        """None too while nothing shows which way the chainage goes."""
        data, route = self.spec.tables.data, self.table.route
        direction = direction_of(self.table.frame, data) or (route.direction if route else None)
        return None if data.origin_chainage is not None and direction is None else Origin.of(data, direction or 1)

    def _site(self) -> Site:
        tables, carried = self.spec.tables, self.carried
        learnt = [name for n, name in enumerate(carried.names) if carried.covariance[n][n] < LEARNT]
        fixed = [name for name, prior in self.kept.items() if prior.fixed is not None]
        informed = frozenset([*tables.priors, *learnt, *fixed])
        data, kept = tables.data, frozenset(self.kept)
        clock = SiteClock.of(data.time_zone, self.table.frame)
        is_slipped = any(each.code is Code.SLIP for each in self.table.findings)
        return Site(
            self.table.route,
            self.origin,
            bool(data.events.broken),
            informed,
            kept,
            data.equation_pairs,
            clock,
            headers=tables.data.columns,
            has_slips=is_slipped and Code.SLIP not in self.spec.result_options.overrule,
            programme=tables.programme.milestones if tables.programme else (),
            origin_place=data.origin_chainage,
            saved_results=self.saved_results,
        )

    def _order_unit(self, header: str) -> str:
        """What the order counts: days for dates, metres for chainages, or else what its header says."""
        if form := self.table.forms.get(ORDER):
            return "day" if form == "dates" else "m"
        return unit if (unit := header_unit(header)) in ("m", "km", "ft") else header

    def _progress_unit(self) -> str:
        data = self.spec.tables.data
        is_written = self.table.forms.get("progress") == "chainages"
        return "m" if is_written and data.metres_per_age is None else data.age_unit or ""

    @property
    def prior(self) -> JointPrior:
        _ = self.model  # A fault in the study shows before one in its priors.
        return self.unjudged._prior

    @cached_property
    def _prior(self) -> JointPrior:
        model = self._built
        try:
            return JointPrior.resolve(model.parameters, self.spec.tables.priors, self.kept, self.carried)
        except InputError as error:
            raise self._placed(error) from None

    def _placed(self, error: InputError) -> InputError:
        """A misspelt component lacks a limit and readings, so any such spelling is named as a likely cause."""
        slips = map(str, misspelt(self.table.frame, "component").values())
        return InputError("\n".join([f"{self.spec.place}: {error}", *slips]))

    @property
    def frozen(self) -> dict[str, Prior]:
        """The priors that every later update keeps."""
        return {**self.kept, **{each.name: self.prior.priors[each.name] for each in self.prior.visible}}

    def fingerprint(self, without: Collection[str] = ()) -> str:
        """Of all that a fit depends on, `without` some tables. Where its rows stand in the file is no part of that."""
        rows = self.table.frame.drop(columns=BOOKKEEPING, errors="ignore").to_csv(index=False)
        kept = {name: prior.stated for name, prior in self.kept.items()}
        route = self.table.route and self.table.route.sections.drop(columns=ROW).to_csv(index=False)
        stated = {key: table for key, table in self.spec.stated.items() if key not in without}
        content = [stated, kept, asdict(self.carried), rows, route, version("tunnelcast")]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    def variant(self, frame: pd.DataFrame | None = None, **options: Any) -> "Problem":
        """With other rows or [model] keys. The study's priors apply wherever it still has the parameter."""
        spec = self.spec.replacing(model=self.spec.stated["model"] | options, priors={})
        table = self.table if frame is None else replace(self.table, frame=frame.reset_index(drop=True))
        kept = {**self.kept, **self.spec.tables.priors}
        return Problem(spec, table, kept, self.carried, saved_results=self.saved_results)

    def renamed(self, prefixes: Mapping[str, str]) -> "Problem":
        """With the priors' names moved from one prefix to another, as when a second component joins the first."""
        if all(old == new for old, new in prefixes.items()):
            return self
        move = partial(moved, prefixes=prefixes, parameters=self.model.parameters)
        spec = self.spec.replacing(priors={move(name): prior.stated for name, prior in self.spec.tables.priors.items()})
        kept = {move(name): prior for name, prior in self.kept.items()}
        return Problem(spec, self.table, kept, replace(self.carried, names=list(map(move, self.carried.names))))

    @cached_property
    def inputs(self) -> dict[str, Array]:
        """Every array that the compiled density reads: priors and data alike."""
        prior, free = self.prior, self.prior.free
        lower, upper = np.reshape([(each.support.lower, each.support.upper) for each in free], (-1, 2)).T
        bounded = np.isfinite(upper)
        position = {name: index for index, name in enumerate([*(each.name for each in free), *prior.fixed])}
        blocks: dict[str, list[int]] = {}
        for parameter in prior.parameters:
            blocks.setdefault(f"block_{parameter.block}", []).append(position[parameter.name])
        arrays = {
            "prior_mean": prior.score_distribution[0],
            "prior_factor": prior.score_distribution[1],
            "prior_table": Spline.through(SCORES, prior.maps).coefficients,
            "prior_curve": np.arange(len(free)),
            "prior_link": np.where(list(map(prior.folded, free)), FOLDED, np.isfinite(lower).astype(int) + bounded),
            "prior_lower": np.where(np.isfinite(lower), lower, 0.0),
            "prior_width": np.where(bounded, upper - lower, 0.0),
            "prior_fixed": np.array(list(prior.fixed.values()), dtype=float),
            **{f"latent_{name}": own for name, own in self.model.latent_positions.items()},
            **self._rough_scores(),
            **blocks,
            **named_arrays(self.model.data),
        }
        return {name: _canonical(array) for name, array in sorted(arrays.items())}

    def _rough_scores(self) -> dict[str, Array]:
        """For each free parameter: its rough estimate as a score, and the slope of its prior's map there, or 0."""
        rough, prior = self.model.rough_estimates(), self.prior
        score, slope, number = np.zeros((3, len(prior.free)))
        for index, (parameter, line) in enumerate(zip(prior.free, prior.maps, strict=True)):
            if parameter.name in rough and parameter.name not in prior.carried.names:
                score[index] = np.interp(parameter.support.link(rough[parameter.name]), line, SCORES)
                slope[index] = np.interp(score[index], SCORES, np.gradient(line, SCORES))
                number[index] = list(rough).index(parameter.name)
        return {"rough_score": score, "rough_slope": slope, "rough_number": number.astype(int)}

    def named(self, scores: Array) -> dict[str, Array]:
        """Each parameter's value at standard `scores`, which have a row per draw."""
        values = parameter_vector(NUMPY, scores, self.inputs)
        names = [*(each.name for each in self.prior.free), *self.prior.fixed]
        return dict(zip(names, values.T, strict=True))

    def unpack(self, positions: Array) -> tuple[Array, Array]:
        """The free parameters' scores, and the latents, at the sampler's positions by (point, dimension)."""
        parts = []
        for some in np.array_split(positions, 1 + len(positions) // POINTS_AT_ONCE):
            scores, values, _ = self._at(some)
            parts.append(np.concatenate([scores, *(values[name] for name in self.model.latent_positions)], axis=-1))
        scores, latents = np.split(np.concatenate(parts), [len(self.prior.free)], axis=-1)
        return scores, latents

    def log_density(self, positions: Array) -> Array:
        """What the sampler explores, in NumPy."""
        _, values, log_prior = self._at(positions)
        return log_prior + self.model.density(NUMPY, values, self.model.data)

    def scores(self, named: Arrays) -> Array:
        """The inverse of `named`, by bisection. A folded parameter's score is taken as positive."""
        target = np.stack([np.ravel(named[each.name]) for each in self.prior.free], axis=-1)
        low = np.where(self.inputs["prior_link"] == FOLDED, 0.0, -FARTHEST) + 0 * target
        high = np.full(target.shape, FARTHEST)
        for _ in range(50):
            middle = (low + high) / 2
            below = prior_quantiles(NUMPY, middle, self.inputs) < target
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        mean, factor = self.prior.score_distribution
        return np.linalg.solve(factor, (middle - mean).T).T

    def _at(self, positions: Array) -> tuple[Array, Arrays, Array]:
        return at_position(NUMPY, self.model.density, positions, self.inputs, self.model.data)


def moved(name: str, prefixes: Mapping[str, str], parameters: Sequence[Parameter]) -> str:
    """The name with its owner's new prefix. One that is shared among the `parameters` has no owner."""
    owner, dot, own_name = name.rpartition(".")
    if owner + dot not in prefixes or any(each.shared and each.name == name for each in parameters):
        return name
    return prefixes[owner + dot] + own_name


def matching(old: Mapping[tuple[str, str], str], new: Mapping[tuple[str, str], str]) -> dict[str, str]:
    """Each old prefix's new one: the same owner's, in the same period or else the first. A sole owner needs no name."""
    sole = len({name for _, name in old}) == len({name for _, name in new}) == 1
    pairs = {}
    for (period, name), prefix in old.items():
        same = [own for (_, other), own in new.items() if other == name or sole]
        pairs[prefix] = new.get((period, name), same[0] if same else prefix)
    return pairs


def prior_quantiles(xp: Maths, scores: Tensor, inputs: Tensors) -> Tensor:
    """Each free parameter at its prior's quantile for a normal score."""
    quantiles = Spline(SCORES[0], SCORES[1] - SCORES[0], len(SCORES) - 1, inputs["prior_table"])
    line, link = quantiles(xp, scores, inputs["prior_curve"]), inputs["prior_link"]
    odds = xp.exp(xp.clip(line, -300.0, 300.0))
    above = xp.where(link > FLOORED, inputs["prior_width"] * (odds / (1 + odds)), odds)
    return xp.where(link > PLAIN, inputs["prior_lower"] + above, xp.where(link < PLAIN, xp.abs(line), line))


def parameter_vector(xp: Maths, standard: Tensor, inputs: Tensors) -> Tensor:
    """The free parameters at independent standard scores, then the fixed ones."""
    scores = inputs["prior_mean"] + (inputs["prior_factor"] * standard[..., None, :]).sum(axis=-1)
    return _before_the_fixed(xp, prior_quantiles(xp, scores, inputs), inputs["prior_fixed"])


def _signs(xp: Maths, scores: Tensor, inputs: Tensors) -> Tensor:
    """In the order of `parameter_vector`: −1 for a folded parameter whose score is negative, and otherwise 1."""
    free = xp.where((inputs["prior_link"] < PLAIN) & (scores < 0), -1.0, 1.0)
    return _before_the_fixed(xp, free, 1 + xp.zeros_like(inputs["prior_fixed"]))


def _before_the_fixed(xp: Maths, free: Tensor, fixed: Tensor) -> Tensor:
    if xp is NUMPY:
        fixed = np.broadcast_to(fixed, (*free.shape[:-1], len(fixed)))
    return xp.concatenate([free, fixed], axis=-1)


def at_position(
    xp: Maths, density: Density[Any], position: Tensor, inputs: Tensors, data: Any
) -> tuple[Tensor, Tensors, Tensor]:
    """The free parameters' scores, the values of parameters and latents, and the scores' log density with Jacobians.

    A position holds the free parameters and then the latents, each in its standard units (Latent.from_standard).
    """

    def taken(prefix: str, whole: Tensor) -> dict[str, Tensor]:
        return {name.removeprefix(prefix): whole[..., own] for name, own in inputs.items() if name.startswith(prefix)}

    free = inputs["prior_mean"].shape[0]
    scores, log_jacobian = position[..., :free], 0.0
    values: Tensors = taken("block_", parameter_vector(xp, scores, inputs))
    if (variances := density.rough_variances(xp, values, data)) is not None:
        information = inputs["rough_slope"] ** 2 / variances[..., inputs["rough_number"]]
        scores = (information * inputs["rough_score"] + xp.sqrt(1 + information) * scores) / (1 + information)
        log_jacobian = -0.5 * xp.log1p(information).sum(axis=-1)
        values = taken("block_", parameter_vector(xp, scores, inputs))
    signs = taken("block_", _signs(xp, scores, inputs))
    standard = density.with_signs(taken("latent_", position[..., free:]), signs, data)
    values, latent_jacobian = density.unstandardise(xp, values, standard, data)
    if (shifts := density.rough_shifts(xp, values, data)) is not None:
        slope = inputs["rough_slope"]
        scores = scores + xp.where(
            slope > 0, shifts[..., inputs["rough_number"]] / xp.where(slope > 0, slope, 1.0), 0.0
        )
        values = {**values, **taken("block_", parameter_vector(xp, scores, inputs))}
    return scores, values, log_normal(xp, scores, 0.0, 1.0).sum(axis=-1) + log_jacobian + latent_jacobian


def _canonical(values: Array) -> Array:
    array = np.asarray(values)
    return np.array(array, dtype=np.int64 if array.dtype.kind in "iu" else np.float64, order="C", ndmin=1)
