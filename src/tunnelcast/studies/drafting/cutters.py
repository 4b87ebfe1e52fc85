"""What a cutter log has beyond its readings: limits, reasons for a change, and what sets items and ground apart."""

import numpy as np
import pandas as pd

from tunnelcast.core.errors import listing
from tunnelcast.data.origin import Origin
from tunnelcast.studies.drafting.candidate import Candidate, doubt, headers
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.evidence import Series, follows_from

MOST_KINDS = 12
PART_WORN = 3  # times the usual step, in the first readings
ROUTE_AND_PLAN = (
    "",
    '# [route]                 # the ground behind and ahead; name its column in effects, as rock = "Rock"',
    '# file = "geology.csv"',
    '# columns = { from = "From", to = "To" }',
    "",
    "# [plan]                  # places are written as reach is, above",
    "# risk = 0.1",
    "# next_stop = ?           # for the list to change now",
    "# reach = ?               # for the stock and the campaign",
    "# stop_every = 100        # the site's rule: stop so often,",
    "# change_within = 2       # and change what is this near its limit",
    "# refurbish_above = 3     # and before a stretch of no_stop, all that has worn more than this",
    "# costs = { stop = ?, item = ?, overrun = ? }",
)


def as_cutter_log(candidate: Candidate, columns: list[Column], series: Series, is_rising: bool) -> Candidate:
    """The candidate with all of that, if a column of limits or a word for breakage shows such a log."""
    found = _with_breakage(candidate, columns, is_rising) + _limits(candidate.unused(columns), series)
    if "limit" not in found.roles and "broken" not in found.data.get("events", {}):
        return candidate
    found += Candidate(model={"fails_when": "first"}, closing=ROUTE_AND_PLAN)
    found += _effects(found.unused(columns), found.roles["age"], series)
    return found if "new" in found.model else _with_start(found, series, is_rising)


def _limits(unused: list[Column], series: Series) -> Candidate:
    for column in unused:
        if column.kind == "number" and column.hint("limit") and follows_from(column, series.groups):
            return Candidate(roles={"limit": column}) + doubt(f"'{column.header}' is taken as each item's own limit.")
    return Candidate()


def _with_breakage(candidate: Candidate, columns: list[Column], is_rising: bool) -> Candidate:
    """A column that gives a reason for every change tells more than one that only marks it."""
    if (marks := candidate.roles.get("event")) is None:
        return candidate
    is_change = (marks.texts != "") & ~np.isin(marks.texts, candidate.data.get("events", {}).get("none", []))
    for column in [marks, *candidate.unused(columns)]:
        words = [word for word in column.labels[:100] if word in set(column.texts[is_change])]
        broken = [word for word in words if column.says(word, "breakage")]
        if column is marks and is_rising and candidate.data.get("read_at_event") == "before":
            broken = broken or _came_out_early(column, words, candidate.roles["reading"])
        if broken and len(words) <= 2 * MOST_KINDS and (np.isin(column.texts, words) == is_change).all():
            kinds = {"replaced": [word for word in words if word not in broken], "broken": broken}
            kinds["none"] = [word for word in column.labels if word not in words]
            found = Candidate(roles={"event": column}, data={"events": {key: own for key, own in kinds.items() if own}})
            return candidate + found + doubt(f"In {column.shown}, these are breakages: {listing(broken, most=4)}.")
    return candidate


def _came_out_early(reasons: Column, words: list[str], reading: Column) -> list[str]:
    """Unknown reasons for which items came out with under half the wear of those changed for another."""
    worn = pd.Series(reading.values).groupby(reasons.texts).median()[words]
    early = worn.index[worn < worn.max() / 2]
    return [word for word in early if not reasons.says(word, "replacement", "routine")]


def _effects(unused: list[Column], age: Column, series: Series) -> Candidate:
    """Kinds of item, their radius, and the ground. Other numbers of a stop are only named."""
    effects: dict[str, object] = {}
    of_stops = []
    for column in (each for each in unused if len(each.labels) > 1 and each.filled > 0.98 and each.origin == "file"):
        is_kind = column.kind == "text" and len(column.labels) <= MOST_KINDS
        if follows_from(column, series.groups):
            if column.kind == "number" and column.hint("radius") and column.numbers.min() > 0:
                effects.setdefault("radius", {"column": column.name, "log": True})
            elif is_kind and 2 * len(column.labels) <= series.count:
                effects.setdefault("type", column.name)
        elif follows_from(column, age.codes):
            if is_kind and column.hint("ground"):
                effects.setdefault("rock", column.name)
            elif column.kind == "number" and column.hint("driving"):
                of_stops.append(column)
    found = Candidate()
    if effects:
        found += Candidate(model={"effects": effects}) + doubt(
            f"These are taken to change the pace: {listing(effects)}.", "effects"
        )
    if "rock" in effects:
        found += doubt(
            "The ground ahead is not in this file. Until you give it as [route], it is a mix of what was met."
        )
    if of_stops:
        found += doubt(f"{listing(headers(of_stops), most=4)} may change the pace too. Add any that do to effects.")
    return found


def _with_start(candidate: Candidate, series: Series, is_rising: bool) -> Candidate:
    """Depths of wear count from 0. The first readings show whether the items were new one stop before the log."""
    age, reading = candidate.roles["age"], candidate.roles["reading"]
    rows = (
        pd.DataFrame({"item": series.groups, "age": age.values, "reading": reading.values}).iloc[series.order].dropna()
    )
    first, steps = rows.groupby("item").first(), rows.groupby("item").diff().dropna()
    if steps.empty:
        return candidate
    change = steps["reading"] if is_rising else -steps["reading"]
    step, nearest_new = change[change > 0].median(), rows["reading"].min() if is_rising else rows["reading"].max()
    if is_rising and abs(nearest_new) <= step:
        nearest_new = 0
        candidate += Candidate(model={"new": 0}) + doubt("A new item is taken to read 0.")
    worn = (first["reading"] - nearest_new).abs().median()
    if worn > PART_WORN * step:
        return candidate + Candidate(model={"start": "first"}) + doubt("The items seem part worn when the log begins.")
    if "origin" not in candidate.data or age.kind == "date" or worn < step / 3:
        return candidate
    # Without this, the wear by the first stop would have taken no distance.
    origin = Origin(candidate.data["origin"], candidate.units["age"]).written(-steps["age"].median())
    origin = origin.split()[1] if " " in origin else origin
    return (
        candidate.withdrawing("origin")
        + Candidate(data={"origin": origin})
        + doubt(
            f"Ages count from {origin}, one stop before the first, where the items would have been new. Check origin."
        )
    )
