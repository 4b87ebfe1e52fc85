"""What the ground, the driving and the machine do to each variable (docs/monitoring.md).

    reading  =  exp(η) · y   where the effects scale it,   or   y + η   where they shift it
    η        =  Σ coefficient × term, with the terms of covariates/effects.py

y is the reading under the references, and has the marginals and the copula. A machine is one more effect of labels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Finding, note
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.table import MACHINE, Route
from tunnelcast.models.covariates.ahead import stated_ahead
from tunnelcast.models.covariates.effects import LABEL_SD, Ahead, Effect, Effects, Factor, role_of
from tunnelcast.models.density import Arrays, Tensors
from tunnelcast.models.limit_state.drive import Drive
from tunnelcast.models.limit_state.options import LimitStateInputs
from tunnelcast.models.spelling import place_of
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import SPREAD, Prior

OTHER_SIGN = 0.02  # of the readings: so few, as near a launch, leave them of one sign
SHIFT = 2.5  # sds of the readings: what a shift's prior has for the 1 of a log factor's


def applied(y: Array | float, effect: Array, scales: Array) -> Array:
    return np.where(scales, y * np.exp(scales * effect), y + effect)


def removed(xp: Maths, reading: Tensor, effect: Tensor, scales: Tensor) -> Tensor:
    """The inverse of `applied`."""
    return (reading - (1 - scales) * effect) * xp.exp(-scales * effect)


@dataclass(frozen=True, eq=False)
class EffectData:
    design: Array  # (row, term)
    coefficient: Array  # (variable, term): its place in the block "effect"
    scales: Array  # (variable,): 1 where the effects scale it

    def sums(self, values: Tensors) -> Tensor:
        """η by (variable, row)."""
        return (values["effect"][..., self.coefficient][..., None, :] * self.design[None]).sum(axis=-1)


def section_at(route: Route | None, drive: Drive, places: Array, ends: Array | None = None) -> Array:
    """The number of the route's section at these places, or −1 off it. `ends` may replace its own.

    Ring n spans n − 1 to n. One that a boundary cuts has the ground of its middle.
    """
    values = drive.values_at(places)
    if route is None:
        return np.full(np.shape(values), -1)
    ends = np.unique(route.sections["until"]) if ends is None else ends
    if drive.is_counted:
        ends = np.r_[ends[:-1] + 0.5, np.ceil(ends[-1] - 1e-6)]
    section = np.searchsorted(ends, values - 1e-6)
    return np.where((values >= route.sections["since"].iloc[0] - 1e-6) & (section < len(ends)), section, -1)


@dataclass(frozen=True, eq=False)
class Ground:
    """A study's effects, and their values so far. `logged` has those that are no column of the route, by row.

    `strangers` are labels, by effect, that the fit does not know. Each has a term after the others, from the prior.
    """

    effects: Effects
    names: Sequence[str]  # of the variables
    scales: Array  # (variable,)
    units: Array  # (variable,): the size of a coefficient's prior, over that of a log factor
    drive: Drive
    route: Route | None
    logged: pd.DataFrame
    stated: Ahead
    findings: Sequence[Finding] = ()
    strangers: Sequence[tuple[str, str]] = ()

    @classmethod
    def of(cls, inputs: LimitStateInputs, readings: pd.DataFrame, drive: Drive) -> "Ground":
        route, names = inputs.site.route, list(readings.columns)
        given = {name.removeprefix(f"{names[0]}."): prior for name, prior in inputs.priors.items()}
        section = _covered(route, inputs.frame, drive)
        factors, logged, findings = {}, {}, list[Finding]()
        for name, effect in inputs.options.effects.items():
            if route is not None and role_of(name) in route.sections:
                known, number = route.sections[role_of(name)], pd.factorize(route.sections["since"])[0]
                amount = route.sections["share"] * np.bincount(section, minlength=number.max() + 1)[number]
            else:
                logged[name], remarks = _logged(inputs.frame, name, effect, drive)
                known = logged[name] if len(inputs.frame) else _labels_given(inputs, name, given)
                amount, findings = pd.Series(1.0, inputs.frame.index).reindex(known.index), findings + remarks
            if effect.log and (known <= 0).any():
                raise InputError(
                    f"'{effect.column}' has values that are not above 0, and so no log. Remove log = true."
                )
            factors[name] = Factor.of(name, effect, known.dropna(), amount.groupby(known).sum(), given)
        stated = stated_ahead(Effects(factors), inputs.result_options.ahead)
        if len(drive.machines) > 1:
            logged[MACHINE] = pd.Series(np.array(drive.machines, dtype=object)[drive.machine], inputs.frame.index)
            factors[MACHINE] = Factor.of(
                MACHINE, Effect(column=MACHINE), logged[MACHINE], logged[MACHINE].value_counts(), given
            )

        scales = np.array([bool(factors) and _scales(inputs, readings[name]) for name in names])
        units = np.where(scales, 1.0, SHIFT * readings.std().fillna(1.0).to_numpy())
        table = pd.DataFrame(logged, inputs.frame.index)
        ground = cls(Effects(factors), names, scales, units, drive, route, table, stated, findings)
        return ground.meeting(pd.DataFrame(dict(stated), index=[0]))

    def meeting(self, table: pd.DataFrame) -> "Ground":
        """With a term for each label in the `table` that the fit does not know."""
        strangers = [
            (name, fold(str(label)))
            for name, factor in self.effects.factors.items()
            if factor.labels and name in table
            for label in table[name][factor.places(table[name]) < 0].dropna()
        ]
        return replace(self, strangers=list(dict.fromkeys([*self.strangers, *strangers])))

    def is_on_route(self, name: str) -> bool:
        return name not in self.logged

    def design(self, name: str, values: pd.Series) -> Array:
        """One effect's part of the terms, by (value, term)."""
        known = self.effects.design(values.to_frame(name))
        strange = [
            values.map(str).map(fold) == label if name == whose else 0 * known[:, 0] for whose, label in self.strangers
        ]
        return np.column_stack([known, *strange]).astype(float)

    def by_section(self, name: str) -> tuple[Array, Array]:
        """A route's effect: its terms by (section, term), with a mixed face's weighted; and where it is known."""
        assert self.route is not None
        sections = self.route.sections
        values, first = sections[role_of(name)], np.unique(sections["since"], return_index=True)[1]
        weighted = self.design(name, values) * sections["share"].to_numpy()[:, None]
        return np.add.reduceat(weighted, first), np.logical_and.reduceat(values.notna().to_numpy(), first)

    @cached_property
    def behind(self) -> Array:
        """The terms of the rows so far, by (row, term)."""
        section = section_at(self.route, self.drive, self.drive.places)
        total = np.zeros((len(section), max(len(self.effects.terms), 1) + len(self.strangers)))
        for name in self.effects.factors:
            total += (
                self.by_section(name)[0][section] if self.is_on_route(name) else self.design(name, self.logged[name])
            )
        return total

    def data(self) -> EffectData | None:
        if not (terms := len(self.effects.terms)):
            return None
        coefficient = np.arange(len(self.names) * terms).reshape(-1, terms)
        return EffectData(self.behind[:, :terms], coefficient, 1.0 * self.scales)

    def parameters(self, units: Mapping[str, str]) -> list[Parameter]:
        """Each variable's coefficients, then what the variables share."""
        parameters, references = [], {}
        for name, scales, size in zip(self.names, self.scales, self.units, strict=True):
            for each in (own for factor in self.effects.factors.values() for own in factor.parameters(name)):
                if each.block != "effect":
                    references[each.name] = each
                    continue
                own = replace(each, name=f"{name}.{each.name}", basis=f"{each.basis} {'scale' if scales else 'shift'}")
                parameters.append(own if scales else _as_shift(own, size, units.get(name, "")))
            if self.effects.factors:
                meaning = f"1 if the effects scale {name}, and 0 if they shift it"
                parameters.append(Parameter(f"{name}.scaled", "scaled", SPREAD, Prior(fixed=float(scales)), meaning))
        return [*parameters, *references.values()]

    def coefficients(self, values: Arrays, seed: int) -> Array:
        """By (draw, variable, term). Equal seeds give a stranger equal draws."""
        shape = (len(values["mean"]), len(self.names))
        known = values["effect"].reshape(*shape, -1) if self.effects.terms else np.zeros((*shape, 1))
        streams = (np.random.default_rng([seed, *f"{name}.{label}".encode()]) for name, label in self.strangers)
        strange = [rng.normal(0, LABEL_SD * self.units, shape)[..., None] for rng in streams]
        return np.concatenate([known, *strange], axis=-1)

    def rough_effects(self, readings: pd.DataFrame, inputs: LimitStateInputs) -> Array:
        """η by (row, variable), by least squares. It only serves to choose families, scale priors and find slips."""
        found, terms = np.zeros(readings.shape), self.effects.terms
        defaults = {each.name: each.default for each in self.effects.parameters()}
        for index, name in enumerate(self.names if terms else ()):
            priors = (inputs.priors.get(f"{name}.{term}") or defaults[term] for term in terms)
            fixed = np.array([prior and prior.fixed for prior in priors], dtype=float)
            design, values = self.behind[:, : len(terms)], readings[name]
            response = (np.log(values.abs().where(values != 0)) if self.scales[index] else values).to_numpy()
            is_read, free = np.isfinite(response), design[:, np.isnan(fixed)]
            found[:, index] = design @ np.nan_to_num(fixed)
            if is_read.any():
                centred = free[is_read] - free[is_read].mean(axis=0)
                left = (response - found[:, index])[is_read]
                found[:, index] += free @ np.linalg.lstsq(centred, left - left.mean(), rcond=1e-9)[0]
        return found

    def under_references(self, readings: pd.DataFrame, effect: Array) -> pd.DataFrame:
        return removed(NUMPY, readings, effect, 1.0 * self.scales) if self.effects.terms else readings


def _as_shift(coefficient: Parameter, size: float, unit: str) -> Parameter:
    prior = coefficient.default
    if prior and prior.between:
        prior = Prior(between=(size * prior.between[0], size * prior.between[1]))
    meaning = (
        coefficient.meaning.replace("power of", "slope on log")
        .replace("in log ", "in ")
        .replace("log ", "shift of ", coefficient.meaning.startswith("log"))
    )
    return replace(coefficient, default=prior, meaning=meaning, unit=unit)


def _scales(inputs: LimitStateInputs, column: pd.Series) -> bool:
    """Readings of one sign are scaled, so that it does not matter which way a site counts. A fit keeps its choice."""
    name = f"{column.name}.scaled"
    if name not in inputs.priors:
        return bool(min((column < 0).sum(), (column > 0).sum()) <= OTHER_SIGN * column.count())
    if inputs.fixed(name) not in (0, 1):
        raise InputError(f"[priors] '{name}' is a switch. Write {{ fixed = 1 }} or {{ fixed = 0 }}.")
    return inputs.fixed(name) == 1


def _covered(route: Route | None, frame: pd.DataFrame, drive: Drive) -> Array:
    """Each row's section of the route."""
    section = section_at(route, drive, drive.places)
    if route is not None and (section < 0).any():
        begin, end = (
            drive.order.in_words(each) for each in (route.sections["since"].min(), route.sections["until"].max())
        )
        raise InputError(
            place_of(frame[section < 0]) + f": {route.name} runs from {begin} to {end}, and these rows lie beyond it. "
            "Add their ground to it, or correct its ends. An update reads it again with --study."
        )
    return section


def _labels_given(inputs: LimitStateInputs, name: str, given: Mapping[str, Prior]) -> pd.Series:
    """Without rows or a route, an effect has the labels that have priors. With none, it is a number."""
    labels = [key.removeprefix(f"effect.{name}.") for key in given if key.startswith(f"effect.{name}.")]
    if labels and name not in inputs.result_options.ahead:
        raise InputError(
            f"[model] effects.{name}: there are no rows yet, and nothing says which of {listing(labels)} lies ahead. "
            "Give it in a [route], or as ahead under [results]."
        )
    return pd.Series(labels, dtype=object if labels else float)


def _logged(frame: pd.DataFrame, name: str, effect: Effect, drive: Drive) -> tuple[pd.Series, list[Finding]]:
    """An effect's column of the data. A blank takes the value of the machine's row before it, or else after it."""
    column = frame[role_of(name)] if role_of(name) in frame else pd.Series(np.nan, frame.index)
    column = column.mask(column == "")
    in_order = np.argsort(drive.one_after_another, kind="stable")
    by_machine = drive.machine[in_order]
    filled = column.iloc[in_order].groupby(by_machine).ffill().groupby(by_machine).bfill()[column.index]
    if filled.isna().any():
        raise InputError(place_of(frame[filled.isna()]) + f": '{effect.column}' is blank. Give each row its value.")
    if not column.isna().any():
        return filled, []
    return filled, [
        note(f"{place_of(frame[column.isna()])}: '{effect.column}' is blank, and is taken from a row beside it.")
    ]
