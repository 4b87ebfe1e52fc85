"""The effects' values in the rows ahead. They follow the route; where it does not say, they repeat what was met."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.table import MACHINE
from tunnelcast.models.covariates.effect_flags import is_strange
from tunnelcast.models.covariates.effects import role_of
from tunnelcast.models.inputs import Site
from tunnelcast.models.limit_state.ground import Ground, section_at
from tunnelcast.models.scenario import Scenario

UNKNOWN = -1
TRIAL_FUTURES = 100


@dataclass(frozen=True, eq=False)
class Coming:
    """Rows of one `kind` have the same value of every effect."""

    design: Array  # (kind, term)
    kind: Array  # (future, row)

    @classmethod
    def of(
        cls,
        ground: Ground,
        machine: int,
        places: Array,
        futures: int,
        scenario: Scenario,
        rng: np.random.Generator,
        given: pd.DataFrame | None = None,
    ) -> "Coming":
        """`given` has values for some rows, under the effects' names. They come before all else."""
        design, kind = np.zeros((1, ground.behind.shape[1])), np.zeros((futures, len(places)), dtype=np.int64)
        if not ground.effects.factors:
            return cls(design, kind)
        section, repeated = (
            _sections(ground, places, futures, scenario, rng),
            _repeated(ground, machine, places, futures, rng),
        )
        for name in ground.effects.factors:
            options, option = _values(ground, name, machine, places, section, repeated)
            if given is not None and name in given:
                option = np.where(given[name].notna(), len(options) + np.arange(len(places)), option)
                options = np.r_[options, ground.design(name, given[name])]
            codes, pairs = pd.factorize((kind * len(options) + option).ravel(), sort=True)
            design, kind = design[pairs // len(options)] + options[pairs % len(options)], codes.reshape(kind.shape)
        design, merged = np.unique(design, axis=0, return_inverse=True)
        return cls(design, merged[kind])

    def effects(self, coefficients: Array) -> Array:
        """η by (future, row, variable), from coefficients by (future, variable, term)."""
        return np.take_along_axis((coefficients @ self.design.T).mT, self.kind[..., None], axis=1)


def is_unsure(ground: Ground, machine: int, places: Array) -> bool:
    """Whether the effects at these places differ between futures that have the same parameters."""
    kind = Coming.of(ground, machine, places, TRIAL_FUTURES, Scenario(), np.random.default_rng(0)).kind
    return bool(ground.strangers) or bool((kind != kind[0]).any())


def _values(
    ground: Ground, name: str, machine: int, places: Array, section: Array, repeated: Array | None
) -> tuple[Array, Array]:
    """The terms of the values that one effect may take, by (value, term); and which it takes, by (future, row)."""
    drive = ground.drive
    if name == MACHINE:
        return ground.design(name, pd.Series([drive.machines[machine]])), np.zeros(section.shape, dtype=int)
    if ground.is_on_route(name):
        options, is_known = ground.by_section(name)
        behind = section_at(ground.route, drive, drive.places)
        ahead = np.where(np.r_[is_known, False][section], section, UNKNOWN)
    else:
        behind, met = pd.factorize(ground.logged[name])
        options = ground.design(name, pd.Series(met))
        ahead = np.broadcast_to(np.r_[behind, UNKNOWN][_logged_at(ground, name, machine, places)], section.shape)
    if name in ground.stated or repeated is None:
        usual = ground.design(name, pd.Series([ground.stated.get(name, np.nan)]))
        return np.r_[options, usual], np.where(ahead == UNKNOWN, len(options), ahead)
    return options, np.where(ahead == UNKNOWN, behind[repeated], ahead)


def _logged_at(ground: Ground, name: str, machine: int, places: Array) -> Array:
    """The row that gives an effect at each place, or −1.

    That is the machine's own, if it is still to be read. Labels are of the ground, so another machine's serves too.
    """
    drive = ground.drive
    is_own = drive.machine == machine
    own = _nearest(drive.places, is_own & (drive.places > drive.latest(machine)), places)
    if not ground.effects.factors[name].labels:
        return own
    return np.where(own == UNKNOWN, _nearest(drive.places, ~is_own, places), own)


def _nearest(logged: Array, is_eligible: Array, places: Array) -> Array:
    """The eligible row within a step of each place, or −1."""
    rows = pd.Series(np.arange(len(logged)), logged)[is_eligible]
    rows = rows[~rows.index.duplicated()].sort_index()
    return np.r_[rows.to_numpy(), UNKNOWN][rows.index.get_indexer(pd.Index(places), "nearest", tolerance=0.99)]


def _sections(ground: Ground, places: Array, futures: int, scenario: Scenario, rng: np.random.Generator) -> Array:
    """By (future, row). A boundary that no machine has passed is out by its own amount in each future."""
    route, drive = ground.route, ground.drive
    if route is None or not route.boundary_sd:
        return np.tile(section_at(route, drive, places), (futures, 1))
    ends = np.unique(route.sections["until"])
    lead = drive.values_at(np.array(max(map(drive.latest, range(len(drive.machines))))))
    is_unsure = (drive.order.sign * (ends - lead) > 0) & (ends < ends[-1])
    if (shared := scenario.scores_for(futures, len(ends) - 1)) is None:
        scores = rng.standard_normal((futures, len(ends)))
    else:  # A scenario goes with the drive, and the route with the rising order. The route's own end stays.
        scores = np.pad(drive.order.sign * shared[:, :: drive.order.sign], ((0, 0), (0, 1)))
    moved = ends + route.boundary_sd * scores
    moved = moved.clip(lead, ends[-1]) if drive.order.sign > 0 else moved.clip(max=lead)
    return np.array([section_at(route, drive, places, np.sort(own)) for own in np.where(is_unsure, moved, ends)])


def _repeated(ground: Ground, machine: int, places: Array, futures: int, rng: np.random.Generator) -> Array | None:
    """A row of the past, by (future, row). Each future goes on from one whose ground is that of the latest row."""
    drive = ground.drive
    if not len(drive.places):
        return None
    past = np.argsort(drive.one_after_another, kind="stable")
    latest = np.abs(drive.one_after_another - drive.one_after_another[drive.machine == machine].max()).argmin()
    labels = [term for factor in ground.effects.factors.values() if factor.labels for term in factor.terms]
    terms = ground.behind[:, [ground.effects.terms.index(term) for term in labels]]
    starts = rng.choice(np.flatnonzero((terms[past] == terms[latest]).all(axis=1)), (futures, 1))
    return past[(starts + np.round(places - drive.latest(machine)).astype(int)) % len(past)]


def unknown_ahead(ground: Ground, machine: int, places: Array, site: Site) -> list[Finding]:
    """Cautions for ground among these places that no machine has met, and for ground that nothing gives."""
    drive, route, findings = ground.drive, ground.route, []
    values, met = drive.values_at(places), ground.behind[drive.has_reading, : len(ground.effects.terms)]
    section = section_at(route, drive, places)
    for name in ground.effects.factors:
        if name == MACHINE:
            continue
        coming: list[tuple[str, object]] = []
        if route is not None and ground.is_on_route(name):
            column, number = route.sections[role_of(name)], pd.factorize(route.sections["since"])[0]
            is_unknown = ~np.r_[ground.by_section(name)[1], False][section]
            for own in pd.unique(section[section >= 0]):
                begins = f"From {drive.order.in_words(values[section == own][0])} the route"
                coming += [(begins, value) for value in column[number == own].dropna()]
        else:
            rows = _logged_at(ground, name, machine, places)
            is_unknown, logged = rows == UNKNOWN, ground.logged[name].iloc[rows[rows != UNKNOWN]]
            for value, first in zip(logged, values[~is_unknown], strict=True):
                coming.append((f"From {drive.order.in_words(first)} the record", value))
        if name in ground.stated:
            coming.append(("The way ahead, as the study states it,", ground.stated[name]))
        elif is_unknown.any():
            first = drive.order.in_words(values[is_unknown][0])
            cause = f"From {first} nothing gives {name}, so it is taken to repeat what was met."
            findings.append(Finding(Code.UNMET, cause, "Give it in a [route], or as ahead under [results]."))
        for value, subject in {value: subject for subject, value in reversed(coming)}.items():
            if is_strange(ground.effects, name, pd.Series([value]), met, site, f"{ground.names[0]}.")[0]:
                findings.append(_not_met(subject, name, value, ground.names[0]))
    return findings


def _not_met(subject: str, name: str, value: object, variable: str) -> Finding:
    if not isinstance(value, str):
        cause = f"{subject} has a {name} of {value:.4g}, well outside the range met so far. The forecast extrapolates."
        return Finding(Code.UNMET, cause)
    cause = f"{subject} has {name} '{value}', which has not been met yet. The forecast there is wide."
    return Finding(
        Code.UNMET, cause, f"If you know its effect, give '{variable}.effect.{name}.{value}' under [priors]."
    )
