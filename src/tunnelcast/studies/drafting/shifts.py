"""A drive's shift log: its progress, its calendar, and which of its rows are failures, stops or boring."""

import numpy as np
import pandas as pd

from tunnelcast.core.errors import listing
from tunnelcast.models.ram.stoppages import is_by_day
from tunnelcast.models.ram.working import DAY, Calendar
from tunnelcast.studies.drafting.calendar import holidays, working_hours
from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.sheet import Sheet
from tunnelcast.studies.drafting.words import hint

FEWEST_PLACES = 3
FEWEST_RINGS = 20
ONWARD = 0.85  # the share of the steps that go one way
EVERY_RING = 0.7  # A category with so many rows for each ring is part of the cycle, whatever its name.
LEAST_RUNNING = 0.05  # of the hours logged
MOST_CATEGORIES = 60
SHORTEST_SHIFT = 8  # hours
SAME_NIGHTS = 0.9  # of the early rows. Their order cannot place a date that has no others.
CLOSING = (
    "# finish = ?  # for a breakthrough date: the last ring, or a chainage in quotes",
    "# acceptance = { by = 2030-01-31, probability = 0.9 }  # a date to meet, in place of the acceptance above",
)


def progress_column(sheet: Sheet) -> Column | None:
    """A ring number or a chainage that goes one way, in a table with dates."""
    if not (dates := sheet.of_kind("date")):
        return None
    named = [
        each for each in sheet.columns if each.hint("position") or each.hint("progress") or each.kind == "chainage"
    ]
    machine = next((each.codes for each in sheet.columns if each.hint("machine") == 1), np.zeros(sheet.rows))
    for column in sorted(named, key=lambda each: -each.filled):
        days = np.floor(pd.Series(dates[0].values).ffill().to_numpy())
        daily = pd.Series(column.places).groupby([machine, days]).median().dropna()
        steps = np.sign(daily.groupby(level=0).diff().dropna())
        steps = steps[steps != 0].groupby(level=0).agg(["sum", "size"])
        if (
            steps["size"].sum() >= FEWEST_PLACES - 1
            and steps["sum"].abs().sum() >= (2 * ONWARD - 1) * steps["size"].sum()
        ):
            return column
    return None


def with_progress(times: Candidate, progress: Column | None) -> Candidate:
    is_dated = (times.roles.get("date") or times.roles["start"]).kind == "date"
    if progress is None or not is_dated or not {"end", "duration"} & set(times.roles):
        return times
    return times + Candidate(roles={"progress": progress}, units=progress_unit(progress), closing=CLOSING)


def progress_unit(progress: Column) -> dict[str, str]:
    is_measured = progress.unit is None and not progress.whole and progress.kind != "text"
    return {"progress": "m"} if progress.kind == "chainage" or is_measured else {}


def shift_keys(log: pd.DataFrame) -> Candidate:
    """The [model] keys that a log, as it was read, speaks for. It needs progress, regular breaks or boring rows."""
    if "start" not in log or log["start"].dtype.kind != "M":
        return Candidate()
    if "end" not in log and {"progress", "advance"} & set(log) and _is_periodic_report(log):
        return Candidate()
    found, working = Candidate(), working_hours(log)
    if working:
        found += Candidate(model={"working": working}) + doubt(
            f"The site is taken to work {listing(working)}, since little or nothing is logged at other times. Check "
            "the hours, which are rounded."
        )
    if "end" not in log:
        return found
    if not (working or "progress" in log):
        category = log.get("category", log.get("subsystem", ()))
        return _categories(log) if any(hint(name, "boring") for name in set(category)) else found
    if days := holidays(log, working):
        found += Candidate(model={"holidays": days}) + doubt(
            f"These working days have no row, and are taken as holidays: {listing(days)}. Add those still to come."
        )
    return found + _categories(log)


def _is_periodic_report(log: pd.DataFrame) -> bool:
    """Rows that come by the week, or at a set hour of each shift, show when the site reports and not when it works."""
    usual_gap = log["start"].drop_duplicates().sort_values().diff().median() / pd.Timedelta(hours=1)
    return bool(usual_gap > DAY if is_by_day(log) else usual_gap >= SHORTEST_SHIFT)


def day_start(working: list[str]) -> Candidate:
    """The guess that the log's day begins when the site's does. It is kept only if `keeps_the_nights`."""
    if not working or not (hour := round(Calendar.of(working).day_begins)):
        return Candidate()
    clock = f"{hour:02d}:00"
    return Candidate(data={"day_starts": clock}) + doubt(
        f"A night's rows stand under the date on which it began, so times before {clock} are taken as on the next day."
    )


def keeps_the_nights(log: pd.DataFrame, moved: pd.DataFrame, clock: str) -> bool:
    """Whether `day_starts` puts the early rows where the order of the rows alone had put them."""
    early = moved["start"][moved["start"].dt.strftime("%H:%M") < clock]
    return bool(len(early) and early.isin(log["start"]).mean() >= SAME_NIGHTS)


def _categories(log: pd.DataFrame) -> Candidate:
    """By their words, and by how often they come. One that says nothing is a failure, which errs on the safe side."""
    category = log.get("category", log.get("subsystem"))
    if category is None or not 1 < category.nunique() <= MOST_CATEGORIES:
        return Candidate()
    lengths = (log["end"] - log["start"]).groupby(category, sort=False).sum()
    keys: dict[str, list[str]] = {"failure_categories": [], "stop_categories": [], "running_categories": []}
    odd_boring: list[str] = []
    for name, total in lengths.items():
        if hint(name, "fault"):
            kind = keys["failure_categories"]
        elif hint(name, "boring") and not hint(name, "routine"):
            # Under running_categories, time without a row would be a stop. That is wrong if few borings are logged.
            kind = keys["running_categories"] if total > LEAST_RUNNING * lengths.sum() else odd_boring
        elif hint(name, "routine") or _is_cycle(log, category == name):
            kind = keys["stop_categories"]
        else:
            kind = keys["failure_categories"]
        kind.append(str(name))
    failures, stops, running = keys.values()
    if not (stops or running or odd_boring):
        return Candidate()
    text = f"These are taken as failures: {listing(failures, 12) or 'none'}. These stop the machine but are none: "
    text += f"{listing(stops, 12) or 'none'}."
    if running or odd_boring:
        text += f" These are the boring itself: {listing(running + odd_boring)}."
    if running:
        running += odd_boring
    elif odd_boring:
        text += " So little of it is logged that time without a row counts as boring too, and it stands in no list."
    listed = {key: names for key, names in keys.items() if names or (odd_boring and names is failures)}
    return Candidate(model=listed) + doubt(text)


def _is_cycle(log: pd.DataFrame, is_own: pd.Series) -> bool:
    """Whether nearly every ring has such a row."""
    if "progress" not in log or (log["progress"].dropna() % 1).any():
        return False
    rings = log["progress"].max() - log["progress"].min() + 1
    return bool(rings >= FEWEST_RINGS and log["progress"][is_own].nunique() > EVERY_RING * rings)
