"""A site's working hours and holidays, known by the times at which its log is silent."""

from itertools import groupby

import numpy as np
import pandas as pd

from tunnelcast.models.ram.stoppages import is_by_day
from tunnelcast.models.ram.working import DAYS, EPOCH, Calendar, hours

OVERTIME = 0.02  # the rows in an idle hour, over those in a working one
EVIDENCE = 9.0  # log odds for a break or a holiday, which allow for the many places where one is sought
AT_ANY_HOUR = 3.0  # further log odds for a weekly break of under a day, which could lie in far more places
SHORTEST_BREAK = 3  # hours
LONGEST_STOP = 8  # hours. A longer row may well run through a break.
FEWEST_WEEKS = 1.5


def working_hours(log: pd.DataFrame) -> list[str]:
    """Entries for [model] working, to the hour. There are none if the log shows no regular break."""
    marked = _marked_hours(log)
    if np.ptp(marked) < 168 * FEWEST_WEEKS:
        return []
    # A row that touches several hours is still one piece of evidence.
    counts = np.bincount(marked % 168, minlength=168) * min(len(log) / len(marked), 1)
    if is_by_day(log):
        is_working = _without_breaks(counts[::24], np.ones(7, bool), 1).repeat(24)
    else:
        daily = _without_breaks(counts.reshape(7, 24).sum(axis=0), np.ones(24, bool), SHORTEST_BREAK)
        is_working = _without_breaks(counts, np.tile(daily, 7), SHORTEST_BREAK)
    return [] if is_working.all() else _entries(is_working)


def holidays(log: pd.DataFrame, working: list[str]) -> list[str]:
    """The working days with no row, in a log that has too many for that to be chance."""
    calendar = Calendar.of(working)
    day_begins = 0 if is_by_day(log) else calendar.day_begins
    start = (hours(log["start"]) - day_begins) // 24
    end = np.ceil((hours(log["end"]) - day_begins) / 24).fillna(start).clip(lower=start + 1)
    days = np.arange(start.min(), start.max())
    is_covered = np.searchsorted(np.sort(start), days, "right") > np.searchsorted(np.sort(end), days, "right")
    worked = np.diff(calendar.working(24 * np.r_[days, start.max()] + calendar.day_begins))
    expected = len(_marked_hours(log[["start"]])) * worked / max(worked.sum(), 1)
    is_busy = expected > EVIDENCE if not is_by_day(log) else (worked > 0) & (len(log) > EVIDENCE / 2 * len(days))
    return [f"{EPOCH + pd.Timedelta(days=day):%Y-%m-%d}" for day in days[~is_covered & is_busy]]


def _marked_hours(log: pd.DataFrame) -> np.ndarray:
    """The whole hours that any row touches. Each counts once, since rows come in bursts."""
    start = hours(log["start"]).to_numpy()
    if "end" not in log or is_by_day(log):
        return np.unique(np.floor(start)).astype(int)
    end = np.fmax(hours(log["end"]).to_numpy() - 1e-6, start)
    inside = np.minimum(start[:, None] + np.arange(LONGEST_STOP), end[:, None])[end - start <= LONGEST_STOP]
    return np.unique(np.floor(np.r_[start, end, inside.ravel()])).astype(int)


def _without_breaks(counts: np.ndarray, is_working: np.ndarray, shortest: int) -> np.ndarray:
    """`is_working`, less each run of slots around the cycle that is far too quiet for Poisson counts."""
    size, is_working = len(counts), is_working.copy()
    first, length = np.divmod(np.arange(size * (size - shortest)), size - shortest)
    length += shortest
    while True:
        rows, slots = (np.r_[0, np.tile(each, 2).cumsum()] for each in (counts * is_working, is_working))
        inside, width = rows[first + length] - rows[first], slots[first + length] - slots[first]
        usual = (rows[size] - inside) / np.maximum(slots[size] - width, 1)
        # The likelihood ratio, with the rate of the working slots at its best under each view.
        weighted = slots[size] - (1 - OVERTIME) * width
        odds = inside * np.log(OVERTIME) + rows[size] * np.log(slots[size] / weighted)
        odds[width < 24] -= AT_ANY_HOUR * (size == 168 and is_working.all())
        odds[(usual == 0) | (width < shortest)] = 0
        if odds.max() < EVIDENCE:
            return is_working
        best = odds.argmax()
        is_working[(first[best] + np.arange(length[best])) % size] = False


def _entries(is_working: np.ndarray) -> list[str]:
    """From the week's 168 hours."""
    begins = np.flatnonzero(is_working & ~np.roll(is_working, 1))
    spells = [(int(begin), int(np.roll(is_working, -begin).argmin())) for begin in begins]

    def at(hour: int) -> tuple[str, str]:
        return DAYS[hour // 24 % 7][:3], f"{hour % 24:02d}:00"

    entries = []
    # Spells of one length on days that follow each other share an entry.
    for (_, length), own in groupby(enumerate(spells), lambda each: (each[1][0] - 24 * each[0], each[1][1])):
        starts = [begin for _, (begin, _) in own]
        (first_day, opens), (last_day, closes) = at(starts[0]), at(starts[0] + length)
        if length >= 24:
            entries.append(f"{first_day} {opens} - {last_day} {closes}")
        else:
            entries.append(first_day + f"-{at(starts[-1])[0]}" * (len(starts) > 1) + f" {opens}-{closes}")
    return entries
