"""Named levels of a variable, such as alert, action and alarm: the chance that any row ahead passes each, and where."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.limit_state import Stretch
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
    return np.r_[by_section, np.nan][section_at(ground.route, ground.drive, places)]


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


@dataclass(frozen=True, eq=False)
class LevelChance:
    """The chance that any row ahead passes one `level` of a variable, which the site calls `name`."""

    variable: str
    name: str
    level: Level
    chance: Array  # (future,)
    stretches: list[Stretch]  # the likeliest first

    @property
    def probability(self) -> float:
        return float(self.chance.mean())


def level_chances(outlook: Outlook, triggers: Triggers) -> list[LevelChance]:
    """Every level is held against the same paths, so a further level is never the likelier."""
    levels = [(name, word, level) for name, own in triggers.items() for word, level in own.items()]
    if not levels:
        return []
    ahead = outlook.rows_ahead(1 + max(map(outlook.state.joint.names.index, triggers)))
    ranges = [(name, *level_at(level, outlook.ground, outlook.places)) for name, _, level in levels]
    paths, rng = ahead.paths_for(2 * POINTS), outlook.seeds.rng(AheadStream.TRIGGERS)
    chance, by_stretch = np.empty((len(ranges), len(ahead))), np.empty((len(ranges), len(ahead), len(outlook.firsts)))
    for own in ahead.chunks(paths):
        coming = ahead[own].readings(ahead.chain[own].paths(paths, rng))
        for number, (name, low, high) in enumerate(ranges):
            is_passed = np.logical_or.reduceat((coming[name] < low) | (coming[name] > high), outlook.firsts, axis=2)
            chance[number, own], by_stretch[number, own] = is_passed.any(axis=2).mean(axis=1), is_passed.mean(axis=1)
    return [
        LevelChance(name, word, level, chance[number], outlook.likeliest(by_stretch[number].mean(axis=0)))
        for number, (name, word, level) in enumerate(levels)
    ]


def trigger_chances(
    outlook: Outlook, triggers: Triggers, readings: pd.DataFrame, rows: str
) -> tuple[dict[str, dict[str, Estimate]], list[Finding]]:
    """By variable and level, with what the reader must be told. `rows` are in words."""
    found: dict[str, dict[str, Estimate]] = {name: {} for name in triggers}
    ground, findings = outlook.ground, []
    is_own = ground.drive.machine == outlook.machine
    for each in level_chances(outlook, triggers):
        name, word, level = each.variable, each.name, each.level
        read, (low, high) = readings[name].to_numpy()[is_own], level_at(level, ground, ground.drive.places[is_own])
        details = {
            "level": list(level) if isinstance(level, tuple) else level,
            "passed": int(((read < low) | (read > high)).sum()),
            "mean_error": float(each.chance.std() / np.sqrt(len(each.chance))),
            "stretches": each.stretches,
        }
        found[name][word] = Estimate(each.chance, f"Chance of '{word}' for {name} in the next {rows}", details=details)
        if (is_open := np.isinf(level_at(level, ground, outlook.places)).all(axis=0)).any():
            first = ground.drive.order.in_words(ground.drive.values_at(outlook.places[is_open])[0])
            cause = f"The route gives no level '{word}' for {is_open.sum()} rows from {first}, so they are left out."
            findings.append(Finding(Code.UNMET, cause, f"Fill in '{level}' there."))
    return found, findings
