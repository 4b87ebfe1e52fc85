"""Tables that look like a study's, and that no kind takes. Each is refused with a word on what it is."""

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.data.cells.units import SECONDS
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.evidence import counts_rows
from tunnelcast.studies.drafting.sheet import Sheet
from tunnelcast.studies.drafting.words import CLEAR, hint

FEWEST_ROWS = 12
MOST_OUTCOMES = 4
EVERY_ROW = 0.95
OF_STOPPAGES = ("repair_time", "uptime", "category", "fault")
NEEDS_STOPPAGES = "A ram study needs a row for each stoppage or failure."


class OtherTable(InputError):
    """What the file holds, and what to do with it. The message has no place: whoever opened the file adds that."""


def refuse_readings(sheet: Sheet, progress: Column | None) -> None:
    """Dated rows that come by the ring, the shift or the clock, and say nothing of a stoppage."""
    dates = sheet.of_kind("date")
    if len(dates) != 1 or sheet.rows < FEWEST_ROWS or tells_of_stoppages(sheet):
        return
    measured = [column for column in sheet.of_kind("number") if column is not progress and not column.hint("counter")]
    remedy = " For a limit on its readings, use --kind limit-state." if measured else ""
    if progress is not None and is_progress(sheet, progress):
        raise OtherTable(
            f"it is a record of progress, with {progress.shown} by {dates[0].shown} and no stoppages. "
            f"{NEEDS_STOPPAGES} For a breakthrough date, use --kind progress.{remedy}"
        )
    steps = np.diff(dates[0].values + sum(clock.values / 24 for clock in sheet.of_kind("clock")))
    if (
        measured
        and not _has_causes(sheet, progress)
        and np.mean(np.isclose(steps, pd.Series(steps).median(), rtol=0.2) & (steps != 0)) > 0.8
    ):
        raise OtherTable(
            f"it holds readings at even steps of {dates[0].shown}, and is no failure log. {NEEDS_STOPPAGES}{remedy}"
        )


def is_progress(sheet: Sheet, progress: Column) -> bool:
    """Whether the rows come ring by ring, or else give nothing that could be the cause of a failure."""
    return bool(np.mean(np.abs(np.diff(progress.places)) == 1) > 0.8 or not _has_causes(sheet, progress))


def times_each_ring(sheet: Sheet, progress: Column) -> bool:
    """Whether a start and an end are those of each ring in turn: nothing else speaks of a stoppage."""
    is_by_ring = np.mean(np.abs(np.diff(progress.places)) == 1) > EVERY_ROW
    is_named = any(each.hint(role) == CLEAR for each in sheet.columns for role in OF_STOPPAGES)
    return bool(sheet.rows >= FEWEST_ROWS and is_by_ring and not is_named and not _has_causes(sheet, progress))


def _has_causes(sheet: Sheet, progress: Column | None) -> bool:
    labels = [column for column in sheet.of_kind("text") if column is not progress and column.origin == "file"]
    return any(not any(map(column.hint, ("bystander", "ground", "machine"))) for column in labels)


def tells_of_stoppages(sheet: Sheet) -> bool:
    def tells(column: Column) -> bool:
        named = any(column.hint(role) == CLEAR for role in ("end", *OF_STOPPAGES))
        return (named and column.kind != "chainage") or column.unit in SECONDS

    return len(sheet.of_kind("clock")) > 1 or any(map(tells, sheet.columns))


def refuse_life_data(sheet: Sheet) -> None:
    """Lives of separate units, with counts, intervals or modes. A plain list of lives reads rightly as uptimes."""
    if sheet.of_kind("date") or any(CLEAR in map(each.hint, ("machine", "repair_time")) for each in sheet.columns):
        return
    for outcome in (column for column in sheet.columns if 1 < len(column.labels) <= MOST_OUTCOMES):
        censored = np.isin(outcome.texts, [word for word in outcome.labels if hint(word, "censored") == CLEAR])
        intervals = sum(outcome.says(word, "interval") for word in outcome.labels) > 2
        intervals |= "interval" in map(str.casefold, outcome.labels)
        if not (intervals or censored.sum() > 1 or CLEAR in map(outcome.hint, ("failed", "censored"))):
            continue
        others = [column for column in sheet.columns if column is not outcome]
        counts = [each for each in others if _counts_units(each)]
        # One machine's observation ends once, whatever its failures' modes.
        modes = [each for each in others if each.hint("mode") and censored.sum() > 1]
        in_groups = any((count.values[censored] > 1).any() for count in counts)
        if not (intervals or counts or modes) or (not in_groups and any(is_fleet(each, censored) for each in others)):
            continue
        detail = "intervals" if intervals else f"{'counts' if counts else 'modes'} in {(counts or modes)[0].shown}"
        raise OtherTable(
            f"it holds life data: the ages at which separate units failed or were last seen, with {detail}. Use "
            "--kind life."
        )


def _counts_units(column: Column) -> bool:
    """A count of 1 on every row changes nothing, and `Unit number` names the units."""
    if not (column.whole and column.hint("count")) or column.hint("counter") or (column.numbers == 1).all():
        return False
    is_name = column.hint("machine") or column.hint("item") == CLEAR or counts_rows(column)
    return not (is_name and len(column.labels) == len(column.texts))


def is_fleet(column: Column, censored: np.ndarray) -> bool:
    """Whether each label has several rows, of which one ends its observation."""
    ends = pd.Series(censored).groupby(column.codes).agg(["sum", "size"])
    return column.names_things and bool((ends["sum"] == 1).all() and ends["size"].median() > 1)
