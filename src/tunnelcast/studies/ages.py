"""The keys of a study that take an age, where it is written as a chainage or a date."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from tunnelcast.core.errors import InputError
from tunnelcast.data.cells.chainage import parse_chainage
from tunnelcast.data.cells.dates import OUTSIDE_THE_YEARS, YEARS, is_date
from tunnelcast.data.origin import Origin

LABEL_KEYS = ("categories", "subsystems", "machine", "machines")  # A site's code may look like a date.
AGE_KEYS = ("reach", "next_stop", "no_stop", "age", "ages", "service_life")


def with_ages(table: Any, origin: Origin | None, place: str, is_age: bool = False) -> Any:
    """`table` with each chainage or date as its distance from the origin. A plain number is that already."""
    if isinstance(table, Mapping):
        return {
            key: each if key == "ahead" else with_ages(each, origin, f"{place} {key}", key in AGE_KEYS)
            for key, each in table.items()
        }
    if isinstance(table, list | tuple):
        return [with_ages(each, origin, place, is_age) for each in table]
    if not (is_age and isinstance(table, str | date)):
        return table
    written = str(table)
    if origin is None:
        if parse_chainage(written) is None and not is_date(written):
            return table
        raise InputError(f"{place}: '{written}' needs an origin under [data] to count from. Add it, or give an age.")
    try:
        offset = origin.offset(written)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if offset is None:
        form = "a date, as in 2030-06-01" if origin.is_date else f"a chainage like the origin's, {origin.at}"
        raise InputError(f"{place}: '{written}' is not {form}. Write it so, or give the age as a number.")
    return abs(offset)


def check_sides(table: Any, origin: Origin, place: str) -> None:
    """Only the data show which way the drive goes, so this comes after `with_ages`."""
    for key, written in _written(table):
        if (origin.offset(written) or 0) * origin.direction < 0:
            raise InputError(f"{place} {key}: {written} lies before the origin, {origin.written(0)}. Correct it.")


def _written(table: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(table, Mapping):
        for name, each in table.items():
            yield from _written(each, name) if name != "ahead" else ()
    elif isinstance(table, list | tuple):
        for each in table:
            yield from _written(each, key)
    elif key in AGE_KEYS and isinstance(table, str | date):
        yield key, str(table)


def refuse_far_dates(table: Any, place: str) -> None:
    """Any date in a table of the study, however deep, must lie within the years that a data file's must."""
    if isinstance(table, Mapping):
        for key, each in table.items():
            if not str(key).endswith(LABEL_KEYS):
                refuse_far_dates(each, f"{place} {key}")
    elif isinstance(table, list | tuple):
        for each in table:
            refuse_far_dates(each, place)
    elif (match := re.match(r"([0-9]{4})-[0-9]{2}-[0-9]{2}(?:$|[T ])", str(table))) and int(match[1]) not in YEARS:
        raise InputError(f"{place}: in {table}, {OUTSIDE_THE_YEARS}. Correct it, or write it in the common era.")
