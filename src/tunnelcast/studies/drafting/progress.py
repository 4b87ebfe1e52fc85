"""A record of progress: rings or chainages by date, or each shift's advance."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tunnelcast.data.table import Layout
from tunnelcast.models.life.rows import censoring_of
from tunnelcast.models.progress.tracks import is_running_total
from tunnelcast.studies.drafting.candidate import Candidate, doubt, unit_of
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.drafters import Drafter
from tunnelcast.studies.drafting.drives import are_drives, ground_effect, ground_in, machines_in
from tunnelcast.studies.drafting.numbering import equations_of
from tunnelcast.studies.drafting.other_tables import is_progress, tells_of_stoppages, times_each_ring
from tunnelcast.studies.drafting.sheet import Sheet
from tunnelcast.studies.drafting.shifts import progress_column, progress_unit
from tunnelcast.studies.drafting.signs import Sign
from tunnelcast.studies.drafting.stoppages import with_clocks
from tunnelcast.studies.drafting.words import CLEAR
from tunnelcast.studies.drafting.zones import zone_of

OTHER_SUBJECT = "other subject"


def candidates(sheet: Sheet, layouts: Sequence[Layout], limit: str) -> Iterator[Candidate]:
    sheet = with_clocks(sheet)
    actual = _without(sheet, lambda each: bool(each.hint("planned")))
    dates, clocks = actual.of_kind("date"), actual.of_kind("clock")
    for made in _amounts(actual) if dates else ():
        # Of several dates or times for one ring, the last is when it was finished.
        when = {"date": max(dates, key=lambda each: (each.filled > 0.9, float(np.nanmean(each.values))))}
        if len(clocks) == 1 and clocks[0].filled > 0.9 and not clocks[0].hint("repair_time"):
            when["time"] = clocks[0]
        found = Candidate(roles=when) + made + zone_of(when["date"])
        if machines := machines_in(sheet, list(found.roles.values())):
            shared = [found.roles[role] for role in ("date", "progress") if role in found.roles]
            is_another = any(are_drives(machines, each) for each in shared)
            found += Candidate(roles={"machine": machines}) if is_another else _one_drive(machines)
        if "progress" in found.roles and "machine" not in found.roles:
            found += equations_of(found.roles["progress"])
        if ground := ground_in(sheet):
            found += ground_effect(ground)
        yield found + _other_subject(sheet, found)


def _without(sheet: Sheet, is_unwanted: Callable[[Column], bool]) -> Sheet:
    return replace(sheet, columns=[each for each in sheet.columns if not is_unwanted(each)])


def _amounts(sheet: Sheet) -> Iterator[Candidate]:
    """The place that was reached, or else the advance that was made."""
    ends = _without(sheet, lambda each: each.kind != "date" and each.hint("start") == CLEAR)
    if progress := progress_column(ends) or progress_column(sheet):
        yield Candidate(2.0, {"progress": progress}, units=progress_unit(progress))
        return
    for column in sheet.of_kind("number"):
        strength = max(column.hint("advance"), column.hint("progress"))
        if strength and column.numbers.min() >= 0 and not column.hint("measurement"):
            in_rings = column.whole and not re.search(r"\bmet(re|er)s\b", column.header, re.IGNORECASE)
            unit = unit_of("advance", column).units or {"advance": "rings" if in_rings else "m"}
            if _is_running_total(sheet, column):
                told = f"{column.shown} keeps rising, so it is taken as the total so far, in {unit['advance']}."
                yield Candidate(2 * strength, {"progress": column}, units={"progress": unit["advance"]}) + doubt(told)
                continue
            told = (
                f"{column.shown} is taken as each row's own advance, in {unit['advance']}, and finish as their total."
            )
            yield Candidate(strength, {"advance": column}, units=unit) + doubt(told)


def _is_running_total(sheet: Sheet, column: Column) -> bool:
    machines = machines_in(sheet, [column])
    whose = machines.codes if machines else np.zeros(sheet.rows)
    daily = pd.Series(column.values).groupby([whose, sheet.of_kind("date")[0].values]).max()
    return any(is_running_total(own) for _, own in daily.groupby(level=0))


def _one_drive(parts: Column) -> Candidate:
    told = f'The sheets are taken as parts of one drive. If {parts.labels[0]} is a machine, set part_role = "machine".'
    return Candidate(roles={"period": parts}) + doubt(told)


def _other_subject(sheet: Sheet, found: Candidate) -> Candidate:
    """A doubt, where the file is more than a record of progress."""
    progress, unused = found.roles.get("progress"), found.unused(sheet.columns)
    is_of_items = any(each.hint("item") == CLEAR and not each.hint("position") for each in unused)
    has_stoppages = tells_of_stoppages(sheet) and not (progress and times_each_ring(sheet, progress))
    is_of_lives = not progress and any(map(_tells_of_failures, unused))
    if has_stoppages or is_of_items or is_of_lives or (progress and not is_progress(sheet, progress)):
        return doubt("The file holds more than the progress, and only that is used.", OTHER_SUBJECT)
    measured = [each for each in unused if each.kind == "number" and not each.hint("counter") and not each.whole]
    if not measured:
        return Candidate()
    told = "Only the progress is used. For a limit on a reading, give --limit, or --kind limit-state."
    # A report that times each ring is about the building of them. One that only dates them is about its readings.
    return doubt(told, "readings" if "time" in found.roles or progress is None else OTHER_SUBJECT)


def _tells_of_failures(column: Column) -> bool:
    return (
        len(column.labels) == 2
        and column.kind == "text"
        and set(map(censoring_of, column.labels)) == {"exact", "right"}
    )


def sign(candidate: Candidate) -> Sign | None:
    made = candidate.roles.get("progress") or candidate.roles["advance"]
    if OTHER_SUBJECT in candidate.doubts:
        return None
    reason = f"it has {made.shown} by {candidate.roles['date'].shown}, and no stoppages"
    return Sign(reason, is_clear=candidate.score >= CLEAR, outranks=("limit-state", "ram"))


DRAFTER = Drafter(candidates, "dates, and the ring or chainage reached, or each row's advance", sign=sign)
