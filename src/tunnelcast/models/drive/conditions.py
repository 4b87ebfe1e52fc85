"""The effects that a drive has met, by distance."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.models.covariates.conditions import INTERVAL, ROUTE, Conditions
from tunnelcast.models.covariates.effects import Effect, Factor, role_of
from tunnelcast.models.drive.course import Course
from tunnelcast.models.inputs import Site
from tunnelcast.priors.prior import Prior


def check_direction(tracks: Iterable[Course], site: Site) -> None:
    if site.route is not None and any(track.marks.direction != site.route.direction for track in tracks):
        raise InputError(
            f"The progress goes in the opposite direction to the route, {site.route.name}. Where it falls along "
            "the drive, give its value at the start as origin under [data]."
        )


def conditions_of(
    stated: Mapping[str, Effect], stretches: pd.DataFrame, site: Site, given: Mapping[str, Prior], unit: str
) -> Conditions:
    """With distances for ages. Every column of the data holds for its stretch."""
    ends = stretches.assign(age=stretches["until"])
    firsts = ends.drop_duplicates("machine")
    # The start is extrapolated, and temporary rings lie before the route: neither is a gap in it.
    covered = pd.concat([firsts.assign(age=firsts["since"]), ends], ignore_index=True)
    if site.route is not None:
        begins = site.route.sections["since"].iloc[0]
        is_near = (firsts["since"].min() < 0 >= begins) or (firsts["until"].min() > begins)
        covered["age"] = covered["age"].clip(lower=begins if is_near else None)
    # An activity's priors show which label was the reference in an earlier fit.
    priors = {
        re.sub(r"^drive\..*?\.(?=effect\.)", "", name): prior for name, prior in given.items() if prior.fixed == 0
    }
    found = Conditions.of(stated, covered, site, priors | dict(given), unit, starts_worn=True)
    scope = {name: ROUTE if own == ROUTE else INTERVAL for name, own in found.scope.items()}
    values = pd.DataFrame({name: ends[role_of(name)] for name in scope if scope[name] == INTERVAL}, ends.index)
    return replace(found, scope=scope, rows=ends[["machine", "age"]], values=values)


def contrasts(factor: Factor, met: pd.DataFrame) -> tuple[str | float, dict[str, str | float]]:
    """The value to compare with, and the others in words. Labels are held against the first that was met."""
    if not factor.labels:
        step = float(f"{factor.spread:.1g}")
        words, value = (
            ("doubled", 2 * factor.reference) if factor.log else (f"higher by {step:g}", factor.reference + step)
        )
        return factor.reference, {words: value}
    places = factor.places(pd.Series(met[factor.name]))
    first = factor.labels[places[places >= 0][0] if (places >= 0).any() else 0]
    return first, {f"{label} against {first}": label for label in factor.labels if label != first}
