"""Named levels of a variable, such as alert, action and alarm: the chance that any row ahead passes each, and where."""

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.limit_state.ahead import POINTS
from tunnelcast.models.limit_state.ground import Ground, section_at
from tunnelcast.models.limit_state.options import Level, Triggers, role_of_level
from tunnelcast.models.limit_state.outlook import AheadStream, Outlook
from tunnelcast.models.misfit import misfit


def level_at(level: Level, ground: Ground, places: Array) -> Array:
    """The range that stays within a level, by (end, place). A negative level is passed downwards."""
    if isinstance(level, tuple):
        return np.repeat(np.array(level)[:, None], len(places), axis=1)
    values = np.full(len(places), level) if isinstance(level, float) else _from_route(level, ground, places)
    return np.array([np.where(values < 0, values, -np.inf), np.where(values >= 0, values, np.inf)])


def _from_route(header: str, ground: Ground, places: Array) -> Array:
    """NaN where the route gives none. Of a mixed face's levels, the nearest to 0 holds."""
    assert ground.route is not None
    sections = ground.route.sections
    levels = sections[role_of_level(header)].astype(float)
    nearest_first = levels.iloc[np.argsort(levels.abs().to_numpy(), kind="stable")]
    by_section = nearest_first.groupby(sections["since"]).first().to_numpy()
    return np.r_[by_section, np.nan][section_at(ground.route, ground.drive.values_at(places))]


def trigger_doubts(triggers: Triggers, readings: pd.DataFrame, ground: Ground) -> list[Finding]:
    """Refuse what cannot be answered, and doubt a level whose sign or size is not that of the readings."""
    findings = []
    for name, levels in triggers.items():
        if name not in readings:
            raise InputError(f"[results] triggers: '{name}' is not a variable. {nearest(name, list(readings.columns))}")
        for word, level in levels.items():
            if isinstance(level, str) and (ground.route is None or role_of_level(level) not in ground.route.sections):
                raise InputError(
                    f"[results] triggers.{name}.{word}: the route that was read has no column '{level}'. Give a "
                    "number, or name a column of the [route] and fit the study with it."
                )
            if not isinstance(level, tuple):
                stated = [level] if isinstance(level, float) else _column(level, ground)
                whose = f"For the level '{word}', the readings of {name}"
                findings += [
                    doubt
                    for each in {min(stated), max(stated)}
                    for doubt in misfit(readings[name].to_numpy(), each, whose)
                ][:1]
    return findings


def _column(header: str, ground: Ground) -> list[float]:
    assert ground.route is not None
    return ground.route.sections[role_of_level(header)].dropna().tolist()


def trigger_chances(
    outlook: Outlook, triggers: Triggers, readings: pd.DataFrame, rows: str
) -> tuple[dict[str, dict[str, Estimate]], list[Finding]]:
    """Every level is held against the same paths, so a further level is never the likelier. `rows` are in words."""
    ground, names, rng = outlook.ground, list(readings.columns), outlook.seeds.rng(AheadStream.TRIGGERS)
    ahead = outlook.rows_ahead(1 + max(map(names.index, triggers)))
    ranges = {
        (name, word): level_at(level, ground, outlook.places)
        for name, levels in triggers.items()
        for word, level in levels.items()
    }
    paths = ahead.paths_for(2 * POINTS)
    chance, by_stretch = np.empty((len(ranges), len(ahead))), np.empty((len(ranges), len(ahead), len(outlook.firsts)))
    for own in ahead.chunks(paths):
        coming = ahead[own].readings(ahead.chain[own].paths(paths, rng))
        for number, ((name, _), (low, high)) in enumerate(ranges.items()):
            is_passed = np.logical_or.reduceat((coming[name] < low) | (coming[name] > high), outlook.firsts, axis=2)
            chance[number, own], by_stretch[number, own] = is_passed.any(axis=2).mean(axis=1), is_passed.mean(axis=1)

    found: dict[str, dict[str, Estimate]] = {name: {} for name in triggers}
    findings, is_own = [], ground.drive.machine == outlook.machine
    for number, ((name, word), bounds) in enumerate(ranges.items()):
        level, read = triggers[name][word], readings[name].to_numpy()[is_own]
        low, high = level_at(level, ground, ground.drive.places[is_own])
        details = {
            "level": list(level) if isinstance(level, tuple) else level,
            "passed": int(((read < low) | (read > high)).sum()),
            "mean_error": float(chance[number].std() / np.sqrt(len(ahead))),
            "stretches": outlook.likeliest(by_stretch[number].mean(axis=0)),
        }
        found[name][word] = Estimate(
            chance[number], f"Chance of '{word}' for {name} in the next {rows}", details=details
        )
        if (is_open := np.isinf(bounds).all(axis=0)).any():
            first = ground.drive.order.in_words(ground.drive.values_at(outlook.places[is_open])[0])
            cause = f"The route gives no level '{word}' for {is_open.sum()} rows from {first}, so they are left out."
            findings.append(Finding(Code.UNMET, cause, f"Fill in '{level}' there."))
    return found, findings
