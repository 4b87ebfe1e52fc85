"""Dates and chainages as ages: which way they run, and where they count from."""

from datetime import timedelta

import numpy as np
import pandas as pd

from tunnelcast.studies.drafting.candidate import Candidate, doubt, unit_of
from tunnelcast.studies.drafting.column import EPOCH, Column
from tunnelcast.studies.drafting.evidence import Series
from tunnelcast.studies.drafting.sheet import Sheet

LONG_RECORD = 3 * 365  # days, beyond which an engineer counts in years


def forward_age(age: Column, sheet: Sheet) -> np.ndarray:
    """Values that rise as time passes. A tunnel may be driven towards lower chainages."""
    return -age.values if _counts_down(age, sheet) else age.values


def _counts_down(age: Column, sheet: Sheet) -> bool:
    if not _is_chainage(age):
        return False
    dates = next((column.values for column in sheet.of_kind("date")), None)
    series = Series(np.zeros(sheet.rows, int), dates)
    return (series.movement(age.values) if dates is None else series.trend(age.values)) < 0


def _is_chainage(age: Column) -> bool:
    return age.kind == "chainage" or (age.kind == "number" and age.hint("chainage") > 0)


def age_keys(age: Column, sheet: Sheet, series: Series) -> Candidate:
    """The unit of age, and the origin where ages need one."""
    if age.kind == "date":
        unit = "years" if np.ptp(age.numbers) > LONG_RECORD else "days"
        return Candidate(units={"age": unit}) + _first_date(age, series, unit)
    if _is_chainage(age):
        first = age.texts[np.nanargmin(forward_age(age, sheet))]
        return Candidate(data={"origin": first}, units={"age": age.unit or "m"}) + doubt(
            f"Ages count from {first}, the first chainage. If the items were new before that, change origin.", "origin"
        )
    if age.numbers.min() > 2 * np.ptp(age.numbers) > 0:
        return unit_of("age", age) + doubt(
            f"The age in {age.shown} is taken to count from new, though it begins only at {age.numbers.min():g}."
        )
    return unit_of("age", age)


def _first_date(age: Column, series: Series, unit: str) -> Candidate:
    firsts = pd.Series(age.values).groupby(series.groups).min()
    late = firsts - firsts.min() > 0.05 * np.ptp(age.numbers)
    if late.mean() > 0.2:
        return Candidate(data={"origin": "first"}) + doubt(
            "Each item is aged from its own first date. If all were new on one date, give that as origin."
        )
    first = (EPOCH + timedelta(days=age.numbers.min())).date().isoformat()
    return Candidate(data={"origin": first}) + doubt(
        f"Ages count in {unit} from {first}, the earliest date. If the items were new before that, change origin.",
        "origin",
    )
