"""A record of progress and its plan, in words and tables."""

from typing import TYPE_CHECKING

from tunnelcast.core.documents.commands import Planned, Summary
from tunnelcast.core.documents.drive import ProgressPlan, ProgressResults
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.findings import Action
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import cell, estimate, figures, interval_words, mapped
from tunnelcast.reports.reporter import Reporter
from tunnelcast.reports.text import drive
from tunnelcast.reports.text.common import DASH

if TYPE_CHECKING:
    from tunnelcast.inference.record import Record

type ProgressSummary = Summary[ProgressResults[Quantity]]


class ProgressPlanned(Planned, ProgressPlan):
    pass


def action(record: "Record", plan: ProgressPlanned) -> Action:
    end, on_machine = plan["breakthrough"], f" on {plan['machine']}" if "machine" in plan else ""
    if "by" not in end:
        return Action(
            f"Allow for a breakthrough as late as {end['upper'] or 'never'}, and update this study each week."
        )
    speed_up, weekly = plan["speed_up"], plan["weekly_advance"]
    if speed_up is None or weekly is None:
        return Action(f"Agree a new date: {end['by']} has passed. Allow for one as late as {end['upper'] or 'never'}.")
    needed = f"{figures(weekly)} {plan['unit']} a week"
    if speed_up <= 1:
        return Action(f"Keep the advance{on_machine} above {needed}, and update this study each week.", (end["by"],))
    return Action(
        f"Raise the advance{on_machine} by {100 * (speed_up - 1):.0f}% to meet the criterion, or agree a later date. "
        f"{end['by']} needs {needed} from now on, standstills included.",
        (end["by"],),
    )


def also(document: ProgressSummary) -> list[str]:
    found = document["results"]
    if "breakthrough" not in found:
        return []
    week = found["drive"]["week_hours"]
    weekly = estimate(mapped(lambda rate: week * rate, found["advance_rate"]), found["drive"]["unit"])
    standing = [
        f" The machine has stood still since {each['from']}." for each in found["standstills"] if each["is_open"]
    ]
    return [f"At today's pace a week brings {weekly}.{''.join(standing)}", *drive.against_programme(found)]


def context(document: ProgressSummary) -> list[str]:
    if "breakthrough" not in document["results"]:
        return ["For a breakthrough date, the study needs its finish."]
    return ["It allows for standstills and for lasting changes of pace, and for no disaster."]


def results(document: ProgressSummary) -> list[Block]:
    found = document["results"]
    blocks: list[Block] = [_drive(document), *([_standstills(found)] if found["standstills"] else [])]
    return [*blocks, drive.effects_table(found["effects"], document)] if found.get("effects") else blocks


def _drive(document: ProgressSummary) -> Table:
    found, classical = document["results"], document["classical"]["results"] if document["classical"] else {}
    entry, week = found["drive"], found["drive"]["week_hours"]
    rows = drive.date_rows(found, entry, classical.get("breakthrough", DASH))
    advance = drive.scaled(found["advance_rate"], week)
    rows.append([f"Advance ({entry['unit']} a week)", advance, cell(week * found["mean_advance_rate"])])
    if "standstill_days" in found:
        rows.append(["Days of standstill ahead", cell(found["standstill_days"]), DASH])
    note = "The advance includes the standstills. Its estimate is at today's pace, in the ground met so far."
    title = "The drive" + f" of {entry['machine']}" * bool(entry["machine"])
    return Table(title, ["", f"Estimate ({interval_words(document)})", "At the record's mean"], rows, note)


def _standstills(found: ProgressResults[Quantity]) -> Table:
    rows: list[list[str | Cell]] = []
    for each in found["standstills"]:
        days = 7 * each["working_hours"] / found["drive"]["week_hours"]
        rows.append([each["from"], "still standing" if each["is_open"] else each["to"], Cell(f"{days:.1f}", (days,))])
    note = "Each is half a working week or more with no progress."
    return Table("Standstills so far", ["From", "To", "Days lost"], rows, note, most=12)


def assumptions(document: ProgressSummary) -> list[str]:
    return [
        *([drive.LASTING] if document["model"]["lasting_change"] else []),
        "Standstills come at random along the drive. They may be longer than any so far, and come where none has yet.",
        "The date holds no disaster, such as a main bearing or a flooded face, and no station to cross.",
    ]


REPORTER = Reporter[ProgressResults[Quantity], ProgressPlanned](
    results=results,
    assumptions=assumptions,
    context=context,
    also=also,
    action=action,
    plan=lambda plan: [drive.what_ifs(plan["what_ifs"], plan["breakthrough"], plan)],
    figures="tunnelcast.reports.figures.drive:pictures",
    observations="figures of progress",
)
