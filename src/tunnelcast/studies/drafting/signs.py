"""What in a file's likeliest draft shows that the file is of that kind."""

from typing import NamedTuple

from tunnelcast.data.cells.chainage import parse_chainage
from tunnelcast.studies.drafting.candidate import Candidate
from tunnelcast.studies.drafting.evidence import counts_rows
from tunnelcast.studies.drafting.paths import NO_CURVES
from tunnelcast.studies.drafting.words import CLEAR, hint

FEWEST_VALUES = 4  # of a reading, to tell it from a code


class Sign(NamedTuple):
    """A `reason` that completes "because …". Unless it `is_clear`, the file merely suits the kind."""

    reason: str
    is_clear: bool = True
    outranks: tuple[str, ...] = ()  # kinds that could take the file too, and would make less of it


def no_sign(candidate: Candidate) -> Sign | None:
    return None


def of_wear(candidate: Candidate) -> Sign | None:
    if (curves := _curves(candidate)) and "broken" in candidate.data.get("events", {}):
        return Sign(f"{curves.reason}, and items break")
    return _named(candidate, curves, "wear")


def of_deformation(candidate: Candidate) -> Sign | None:
    """Settlement by ring or chainage is that of another place on each row."""
    age = candidate.roles.get("age")
    along_the_drive = age is not None and (age.kind == "chainage" or age.hint("position"))
    if along_the_drive:
        return _curves(candidate)
    sign = _named(candidate, _curves(candidate), "deformation")
    if sign and not sign.is_clear and _is_of_sections(candidate):
        return Sign(f"{sign.reason}, and the items are sections of a tunnel")
    return sign


def _is_of_sections(candidate: Candidate) -> bool:
    """Items that are named by chainage, or sections with several points, where nothing speaks of wear or changes."""
    roles = candidate.roles
    if "item" not in roles or "event" in roles or any(column.hint("wear") for column in roles.values()):
        return False
    has_points = "component" in roles or "readings" in candidate.data
    at_chainages = all(parse_chainage(label) is not None for label in roles["item"].labels)
    return at_chainages or (has_points and bool(roles["item"].hint("section")))


def _curves(candidate: Candidate) -> Sign | None:
    roles = candidate.roles
    if "mean" in roles:
        return Sign(f"{roles['mean'].shown} is a mean by age", is_clear=False)
    if "item" not in roles or {NO_CURVES, "item"} & set(candidate.doubts):
        return None
    if len(roles["reading"].labels) < FEWEST_VALUES or counts_rows(roles["reading"]):
        return None
    reason = f"each {roles['item'].shown} has readings in {roles['reading'].shown} by {roles['age'].shown}"
    return Sign(reason, is_clear=False)


def _named(candidate: Candidate, curves: Sign | None, subject: str) -> Sign | None:
    columns = [candidate.roles[role] for role in ("reading", "mean", "item") if role in candidate.roles]
    if curves and any(column.hint(subject) for column in columns):
        return Sign(f"{curves.reason}, and the headers speak of {subject}")
    return curves


def of_failures(candidate: Candidate) -> Sign | None:
    named = candidate.roles
    if "start" in named and named["start"].kind in ("date", "clock"):
        for role, word in (("end", "end"), ("duration", "repair_time")):
            if role in named and named[role].hint(word):
                return Sign(f"{named['start'].shown} and {named[role].shown} give the times of stoppages")
    for role in ("mtbf", "uptime"):
        if role in named and named[role].hint(role) == CLEAR:
            return Sign(f"{named[role].shown} gives times between failures")
    time = named.get("age") or named.get("uptime")
    for role in ("failed", "censored") if time and (time.hint("age") or time.hint("uptime")) else ():
        if role in named and named[role].hint(role) and "flags" not in candidate.data:
            return Sign(f"{named[role].shown} tells failures from the ends of observation")
    return None


def of_monitoring(candidate: Candidate) -> Sign | None:
    order = candidate.data.get("order", "")
    if not hint(order, "position"):
        return None
    tells_of_wear = any(column.hint("wear") and column.hint("reading") == CLEAR for column in candidate.roles.values())
    is_clear = "where" not in candidate.data and not tells_of_wear
    rows = "rows" if "reduce" in candidate.data else "a row"
    return Sign(f"it has {rows} of measurements for each '{order}'", is_clear)
