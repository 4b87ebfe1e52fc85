"""A record of lives: the age at which each unit failed, or was last seen."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tunnelcast.core.errors import listing
from tunnelcast.data.cells.flags import flag_word
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.units import AGE_UNITS
from tunnelcast.data.table import Layout
from tunnelcast.models.life.rows import MOST_MODES, censoring_of, is_no_mode
from tunnelcast.studies.drafting.candidate import Candidate, doubt, headers
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.drafters import Drafter
from tunnelcast.studies.drafting.evidence import counts_rows
from tunnelcast.studies.drafting.flags import flag_of, unfailed_rows
from tunnelcast.studies.drafting.other_tables import OtherTable, is_fleet
from tunnelcast.studies.drafting.sheet import Sheet
from tunnelcast.studies.drafting.signs import Sign
from tunnelcast.studies.drafting.words import CLEAR

MOST_WORDS = 8
NOT_LIVES = "other record"  # the key of a doubt that the rows are of separate units at all
OUTCOMES = ("censoring", "failed", "censored", "mode")
ENDLESS = ("inf", "+inf", "infinity", "∞")
_HEADERS = {
    "age": r"life|lives|lifetime|ttf|miles?|mileage|\w*cycles|\w*hours|revolutions|t|duration|exit|寿命",
    "lower": r"lower|low|lo|left|l|xl|lb|last (good|ok|seen|inspect\w*|check\w*|pass\w*)|previous|下限",
    "upper": r"upper|high|hi|right|r|u|xr|ub|found|first (bad|fail\w*)|上限",
    "start": r"start|from|begin|install\w*|fitted",
    "end": r"end|to|stop|remov\w*",
    "fitted": r"install\w*|fitted|commissioned",
    "entry": r"entry|entered|enter|trunc\w*|tl",
    "count": r"counts?|qty|quantity|freq|frequency|units|weight|num|n|number|anzahl|数量",
    "quantity": r"counts?|qty|quantity|anzahl|数量|(number|num|no) (of|in)",
    "item": r"serial|sn|unit|id|tag|name|no|item|specimen",
    "outcome": r"c|delta|outcome|result|state|observed",
    "mode": r"modes?|cause|mechanism|模式",
    "temperature": r"temp\w*|celsius|kelvin|fahrenheit|deg ?[cfk]|degrees|温度",
    "stress": r"volt\w*|kv|stress|load|pressure|humidity|rh|strain|current|speed",
    "repeated": r"tbf|between|uptime|interarrival|间隔",
}
# Codes of censoring in common software, each known by the code that only it has.
_CODES = {
    "-1": {"exact": ["0"], "right": ["1"], "left": ["-1"], "interval": ["2"]},
    "3": {"exact": ["1"], "right": ["0"], "left": ["2"], "interval": ["3"]},
}


def _words(column: Column) -> list[str]:
    return re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.header)))


def _says(column: Column, what: str) -> bool:
    return column.origin == "file" and bool(re.search(rf"\b({_HEADERS[what]})\b", " ".join(_words(column))))


def _first(columns: list[Column], *what: str) -> Column | None:
    return next((column for each in what for column in columns if _says(column, each)), None)


def life_candidates(sheet: Sheet, layouts: Sequence[Layout], limit: str) -> Iterator[Candidate]:
    _refuse_side_by_side(sheet)
    found = _outcome(sheet.columns)
    found += _mode(found.unused(sheet.columns), found)
    numbers = [each for each in found.unused(sheet.columns) if len(each.numbers) and each.numbers.min() >= 0]
    numbers = [each for each in numbers if each.kind in ("number", "clock")]
    found += _count(numbers)
    numbers = _without_meter(numbers)
    found += _bounds([each for each in found.unused(numbers) if not _is_condition(each)], found)
    if entry := _first(found.unused(numbers), "entry"):
        found += Candidate(roles={"entry": entry})
    for age in [found.roles["age"]] if "age" in found.roles else found.unused(numbers):
        candidate = found + _as_age(age, found)
        candidate += _other_record(candidate, sheet)
        candidate += _unnamed_count(candidate.unused(numbers), candidate)
        candidate += _item(candidate.unused(sheet.columns))
        yield candidate + _effects(candidate.unused(sheet.columns))


def _refuse_side_by_side(sheet: Sheet) -> None:
    """Ages or counts of the failed in one column, and of the survivors in another."""
    numbers = [each for each in sheet.of_kind("number") if len(each.labels) > 1]
    survivors = [each for each in numbers if each.hint("censored") == CLEAR or "suspensions" in _words(each)]
    survivors = [each for each in survivors if each.numbers.max() > 1]
    failures = [each for each in numbers if each not in survivors and "fail" in fold(each.header)]
    if survivors and failures and (survivors[0].filled < 1 or survivors[0].numbers.max() > len(_CODES["3"])):
        raise OtherTable(
            f"it has the failures in {failures[0].shown} and the survivors in {survivors[0].shown}. For a life study, "
            "put one below the other: a column of ages, one that says Failed or Running, and any count."
        )


def _count(numbers: list[Column]) -> Candidate:
    """A wrong count multiplies the evidence, so a batch number or a weight in kg must not pass for one."""
    whole = [each for each in numbers if each.whole and each.filled == 1 and not _names_units(each)]
    named = [each for each in whole if _says(each, "count") and not _is_age(each)]
    for column in named:
        if all(re.fullmatch(f"{_HEADERS['count']}|no|of", word) for word in _words(column)):
            return Candidate(roles={"count": column})
    for column in named:
        if _says(column, "quantity") and column.numbers.min() <= 1:
            return Candidate(roles={"count": column}) + doubt(f"{column.shown} is taken as the units in each row.")
    return Candidate()


def _without_meter(numbers: list[Column]) -> list[Column]:
    """A start and an end are a machine's meter, and no unit's ages, if another column is their difference."""
    start, end = _first(numbers, "start"), _first(numbers, "end")
    if start is None or end is None:
        return numbers
    others = [each for each in numbers if each not in (start, end)]
    is_meter = any(np.isclose(each.values, end.values - start.values).mean() > 0.8 for each in others)
    return others if is_meter else numbers


def _is_condition(column: Column) -> bool:
    return (_says(column, "temperature") or _says(column, "stress")) and not _is_age(column)


def _outcome(columns: list[Column]) -> Candidate:
    """The column that says how each life ended: by words for censoring, by their codes, or as a flag."""
    few = [column for column in columns if len(column.labels) <= MOST_WORDS and column.filled == 1]
    worded = [column for column in few if all(map(censoring_of, column.labels)) and not column.hint("bystander")]
    for column in worded:
        if {"left", "interval"} & set(map(censoring_of, column.labels)) and _is_worded(column):
            return Candidate(2.0, {"censoring": column})
    for column in filter(_is_outcome, few):
        used = set(map(flag_word, column.labels))
        for own, codes in _CODES.items():
            if own in used and len(used) > 2 and used <= {code for (code,) in codes.values()}:
                told = ", ".join(f"{code} is {meaning}" for meaning, (code,) in codes.items())
                guess = doubt(f"In {column.shown}, of the kinds of censoring, {told}.")
                return Candidate(2.0, {"censoring": column}, model={"censoring": codes}) + guess
    flag = flag_of([column for column in columns if not _says(column, "count")], None)
    if (asked := flag.roles.get("failed")) and _asks_if_running(asked) and flag.doubts and not flag.data:
        return Candidate(flag.score, {"censored": asked}) + doubt(
            f"{asked.shown} marks the units that have not failed."
        )
    if (flag.roles and not flag.doubts) or not (worded := list(filter(_is_worded, worded))):
        return flag
    return Candidate(2.0, {"censoring": worded[0]})


def _asks_if_running(column: Column) -> bool:
    return len(column.header) > 2 and censoring_of(column.header) == "right" and not _says(column, "end")


def _is_worded(column: Column) -> bool:
    """Left and right alone may be sides of a tunnel, and letters may be anything, unless the header says more."""
    is_plain = any(len(label) > 2 and fold(label) not in ("left", "right", "good") for label in column.labels)
    return is_plain or _is_outcome(column)


def _is_outcome(column: Column) -> bool:
    return bool(column.hint("failed") or column.hint("censored") or _says(column, "outcome"))


def _failed_rows(found: Candidate) -> np.ndarray | None:
    if column := found.roles.get("censoring"):
        codes = found.model.get("censoring", {}).get("right", ())
        return ~np.isin(
            column.texts, [each for each in column.labels if each in codes or censoring_of(each) == "right"]
        )
    flags = {role: column for role, column in found.roles.items() if role in ("failed", "censored")}
    if flags:
        unfailed = unfailed_rows(Candidate(roles=flags, data=found.data))
        return np.ones(len(next(iter(flags.values())).texts), bool) if unfailed is None else ~unfailed
    if column := found.roles.get("mode"):
        return ~np.isin(column.texts, ["", *filter(is_no_mode, column.labels)])
    return np.isfinite(found.roles["age"].values) if "last_good" in found.roles else None


def _mode(columns: list[Column], found: Candidate) -> Candidate:
    """Labels that only failures have. With no other outcome, the column must itself mark the survivors."""
    failed = _failed_rows(found)
    for column in (each for each in columns if len(each.labels) <= MOST_MODES + 1):
        is_named = _says(column, "mode")
        if failed is None:
            if any(map(is_no_mode, column.labels)) or (is_named and column.filled < 1):
                return Candidate(1.0, {"mode": column})
        elif is_named and len(own := set(column.texts[failed]) - {""}) > 1 and not own & set(column.texts[~failed]):
            return Candidate(1.0, {"mode": column})
    return Candidate()


def _bounds(numbers: list[Column], found: Candidate) -> Candidate:
    """Two ages in order. Where survivors have both and they differ, the first is the age at entry."""
    lower = _first(numbers, "lower", "start")
    others = [each for each in numbers if each is not lower]
    upper = _first(others, "upper", "end") or next(filter(_is_age, others), None)
    if lower is None or upper is None or np.mean(lower.values > upper.values) > 0.2:
        return Candidate()
    failed, role = _failed_rows(found), "last_good"
    if not _says(lower, "lower") and failed is not None and (lower.values < upper.values)[~failed].any():
        role = "entry"
    endless = [label for label in upper.labels if fold(label) in ENDLESS]
    candidate = Candidate(1.0, {"age": upper, role: lower}, {"missing": endless} if endless else {})
    meaning = "the age from which each unit was watched" if role == "entry" else "the last age at which it was good"
    remedy = "If it is the machine's meter at fitting, add a column of each unit's own age, and draft again."
    return candidate if _says(lower, "lower") else candidate + doubt(f"{lower.shown} is taken as {meaning}. {remedy}")


def _is_age(column: Column) -> bool:
    return bool(column.hint("age") or column.unit in AGE_UNITS or _says(column, "age"))


def _names_units(column: Column) -> bool:
    is_name = counts_rows(column) or _says(column, "item") or column.hint("machine") or column.hint("item")
    return bool(is_name) and len(column.labels) == len(column.texts)


def _as_age(age: Column, found: Candidate) -> Candidate:
    is_named = _is_age(age) or "age" in found.roles
    unlike = _says(age, "temperature") or _says(age, "stress") or (_names_units(age) and not is_named)
    score = 3 * is_named + len(age.labels) / len(age.texts) - 3 * unlike
    written = re.search(r"miles|[a-z]*cycles", fold(age.header))
    unit = "h" if age.kind == "clock" else age.unit or (written and written[0])
    candidate = Candidate(score, {"age": age}, units={"age": unit} if unit else {})
    return candidate if is_named else candidate + doubt(f"No header says so, but {age.shown} is taken as the age.")


def _unnamed_count(numbers: list[Column], found: Candidate) -> Candidate:
    """Units fail one or two at a time, and survive in crowds."""
    failed = _failed_rows(found)
    if "count" in found.roles or failed is None or failed.all() or not failed.any():
        return Candidate()
    for column in (each for each in numbers if each.whole and each.filled == 1 and not _names_units(each)):
        failures, survivors = column.values[failed], column.values[~failed]
        if failures.min() == 1 and np.median(failures) <= 2 and survivors.mean() > 3 * failures.mean():
            return Candidate(roles={"count": column}) + doubt(f"{column.shown} is taken as the units in each row.")
    return Candidate()


def _item(columns: list[Column]) -> Candidate:
    names = [each for each in columns if each.kind in ("text", "number") and _names_units(each)]
    return Candidate(roles={"item": names[0]}) if names else Candidate()


def _effects(columns: list[Column]) -> Candidate:
    """Temperatures and stresses are effects. Whatever else varies is only offered."""
    taken, offered, unused = dict[str, Any](), dict[str, Any](), []
    for column in (each for each in columns if len(each.labels) > 1 and not each.hint("bystander")):
        name = "_".join(re.findall(r"[^\W_]+", fold(column.header))) or "effect"
        is_number = column.kind == "number" and column.filled == 1
        if is_number and (_says(column, "temperature") or column.unit == "°C") and "temperature" not in taken:
            degrees = re.search(r"kelvin|fahrenheit|(?:(?<=deg)|(?<![a-z]))[kf](?![a-z])", fold(column.header))
            taken["temperature"] = {"column": column.name, "arrhenius": degrees[0][0].upper() if degrees else True}
        elif is_number and _says(column, "stress"):
            taken[name] = {"column": column.name, "log": True} if column.numbers.min() > 0 else column.name
        else:
            unused.append(column)
            if is_number or len(column.labels) <= MOST_WORDS:
                offered[name] = column.name
    found = Candidate(offers={"effects": taken | offered} if offered else {})
    if unused:
        found += doubt(f"Not used, so units that differ in it are pooled: {listing(headers(unused), most=6)}.")
    if not taken:
        return found
    told = f"The pace of ageing is taken to depend on {listing(taken)}. The lives are for the mean of the record: for"
    remedy = f"the conditions of use, add ahead = {{ {next(iter(taken))} = ? }} under [results]."
    return found + Candidate(model={"effects": taken}) + doubt(f"{told} {remedy}", "effects")


def _other_record(candidate: Candidate, sheet: Sheet) -> Candidate:
    """What speaks for machines that fail again and again, or for readings."""
    failed, rest = _failed_rows(candidate), candidate.unused(sheet.columns)
    is_grouped = "count" in candidate.roles or "censoring" in candidate.roles or "last_good" in candidate.roles
    for column in [*rest, candidate.roles["age"]]:
        recurs = len(column.labels) < len(column.texts) and column in rest
        of_machines = recurs and not is_grouped and CLEAR in map(column.hint, ("machine", "subsystem", "item"))
        is_when = column.kind in ("date", "chainage") and not _says(column, "fitted")
        of_readings = column in rest and (is_when or column.hint("reading") == CLEAR)
        of_repairs = _says(column, "repeated") or (column in rest and column.hint("repair_time"))
        of_a_fleet = recurs and not is_grouped and failed is not None and is_fleet(column, ~failed)
        if of_machines or of_readings or of_repairs or of_a_fleet:
            return doubt(f"Each row is taken as a unit of its own, although the file has {column.shown}.", NOT_LIVES)
    return Candidate()


def of_lives(candidate: Candidate) -> Sign | None:
    """One machine's observation ends once. So several survivors, or counts or intervals, mark separate units."""
    roles, failed = candidate.roles, _failed_rows(candidate)
    if failed is None or NOT_LIVES in candidate.doubts:
        return None
    age, outcome = roles["age"], next((roles[role] for role in OUTCOMES if role in roles), None)
    if outcome is None:
        is_clear = _says(roles["last_good"], "lower") and not failed.all() and not age.hint("measurement")
        return Sign(f"{roles['last_good'].shown} and {age.shown} bound each unit's life") if is_clear else None
    is_named = outcome.kind == "text" or _is_outcome(outcome)
    is_outcome = is_named or {"count", "censoring"} & set(roles)
    has_units = (~failed).sum() > 1 or {"count", "last_good", "item"} & set(roles)
    # The stoppages of one machine would each start at another time.
    start_together = "entry" in roles and len(roles["entry"].labels) < len(failed)
    has_ages = _is_age(age) or start_together or {"count", "last_good"} & set(roles)
    if not (is_outcome and has_ages):
        return None
    reason = f"{outcome.shown} tells which units had failed at {age.shown}"
    if has_units:
        return Sign(reason, outranks=("ram",))
    return Sign(reason, is_clear=False) if set(map(censoring_of, outcome.labels)) == {"exact"} else None


LIVES = Drafter(life_candidates, "the age at which each unit failed, or was last seen", sign=of_lives)
