"""A shift log's fit and plan in words and tables."""

from tunnelcast.core.documents.commands import Planned, Summary
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.documents.ram import RamPlan, RamResults
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import cell, estimate, interval_words, percent
from tunnelcast.reports.text.common import DASH
from tunnelcast.reports.text.drive import LASTING, date_rows, effects_table, scaled

RUNNING = "running"

type RamSummary = Summary[RamResults[Quantity]]


class RamPlanned(Planned, RamPlan):
    pass


def action(plan: RamPlanned, when: str) -> str:
    """Of the delays, since how fast to bore is seldom the site's own choice."""
    delays = [each for each in plan["what_ifs"] if (each["subsystem"], each["rate"]) != (RUNNING, "time")]
    best, now = (delays or plan["what_ifs"])[0], plan["breakthrough"]
    work = {"time": "Cut the time of", "failure_rate": "Cut the failures of", "repair_rate": "Speed up the repairs of"}
    machine = f" on {plan['machine']}" if "machine" in plan else ""
    text = (
        f"{work[best['rate']]} {best['subsystem']}{machine} {when}. Of the delays, that brings the breakthrough "
        f"forward most: {estimate(best['days_gained'], 'days')} for {best['change']}."
    )
    if "by" not in now or percent(now["probability"]) == percent(best["probability"]) or now["probability"] > 0.98:
        return text
    return (
        f"{text} The chance of {now['by']} goes from {percent(now['probability'])} to {percent(best['probability'])}."
    )


def results(document: RamSummary) -> list[Block]:
    found = document["results"]
    blocks: list[Block] = [_drive(document), _budget(document)] if "time_budget" in found else []
    return [*blocks, effects_table(found["effects"], document)] if found.get("effects") else blocks


def _drive(document: RamSummary) -> Table:
    found, classical = document["results"], document["classical"]["results"] if document["classical"] else {}
    drive, logged = found["drive"], found["logged"]
    rows = date_rows(found, drive, classical.get("breakthrough", DASH))
    rows.append(
        ["Utilisation", cell(found["utilisation"]), Cell(f"{logged['utilisation']:.3f}", (logged["utilisation"],))]
    )
    if "advance_rate" in found:
        week = drive["week_hours"]
        rows.append(
            [
                f"Advance ({drive['unit']} a week)",
                scaled(found["advance_rate"], week),
                cell(week * logged["advance_rate"]),
            ]
        )
    note = (
        f"Utilisation is running time over working time, of which a week has {drive['week_hours']:g} h. The estimates "
        "are for the long run, with the learning done so far."
    )
    title = "The drive" + f" of {drive['machine']}" * bool(drive["machine"])
    return Table(title, ["", f"Estimate ({interval_words(document)})", "At the log's mean"], rows, note)


def _budget(document: RamSummary) -> Table:
    found, stops_by = document["results"], document["model"].get("stops_by", {})
    logged, week = found["logged"]["time_budget"], found["drive"]["week_hours"]
    kinds = {"progress": "stop", "clock": "clock stop"}
    rows: list[list[str | Cell]] = [
        [
            name,
            DASH if name == RUNNING else kinds.get(stops_by.get(name), "repair"),
            scaled(share, 100),
            scaled(share, week),
            Cell(f"{100 * logged.get(name, 0):.1f}", (100 * logged.get(name, 0),)),
        ]
        for name, share in found["time_budget"].items()
    ]
    header = ["Category", "Kind", "Share (%)", "Hours a week", "Log (%)"]
    note = "A clock stop comes with the working time, and any other stop with the boring." * (
        "clock" in stops_by.values()
    )
    return Table(f"Time budget ({interval_words(document)})", header, rows, note, most=30)


def assumptions(document: RamSummary) -> list[str]:
    model, found = document["model"], []
    if "time_budget" in document["results"]:
        found.append("Only the working hours count. One activity takes place at a time, and a failure comes first.")
    if model.get("drift"):
        found.append(
            "Weeks differ, and a bad spell may last for some weeks. The crew learns, and what it has learnt stays."
        )
    if model.get("lasting_change"):
        found.append(LASTING)
    if "breakthrough" in document["results"]:
        found.append(
            "The date holds no kind of delay that the log has not shown, such as a main bearing, a flooded face or a "
            "station to cross. Allow for those beside it."
        )
    return found
