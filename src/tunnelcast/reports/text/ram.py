"""A RAM fit in words and tables."""

from typing import TYPE_CHECKING

from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import Document, cell, chance, estimate, interval_words, titled, with_unit
from tunnelcast.reports.text import shifts
from tunnelcast.reports.text.common import DASH, doubt_about_families, in_words

if TYPE_CHECKING:
    from tunnelcast.inference.record import Record

AVAILABILITIES = {"availability": "Markov", "network_availability": "Network", "observed_availability": "Observed"}


def action(record: "Record", plan: Document) -> str:
    best, review = plan["what_ifs"][0], record.problem.spec.tables.review.next_review
    work = "Cut the failures" if best["rate"] == "failure_rate" else "Speed up the repairs"
    when = f"by the next review ({review})" if review else "from now on"
    if "breakthrough" in plan:
        return shifts.action(plan, when)
    change = best["name"].removeprefix(f"{best['subsystem']}: ")
    return (
        f"{work} of the {best['subsystem']} {when}. That gains the most availability: "
        f"{estimate(best['gain'])} for {change}."
    )


def results(document: Document) -> list[Block]:
    found, unit = document["results"], document["results"]["unit"]
    blocks = shifts.results(document)
    if "availability" in found:
        periods = found.get("periods", {"": found})
        rows = [[name, *(cell(each.get(key), DASH) for key in AVAILABILITIES)] for name, each in periods.items()]
        note = (
            "The Markov figure is a series machine's. The network formula lets subsystems fail during a "
            "stoppage, so it reads low."
        )
        blocks.append(
            Table(
                f"Availability ({interval_words(document)})",
                ["Period" * ("period" in found), *AVAILABILITIES.values()],
                rows,
                note,
            )
        )
    columns = {
        "Failures": found.get("pareto", {}).get("failures"),
        titled("Downtime", unit): found.get("pareto", {}).get("downtime"),
        titled("Failure rate", unit and f"1/{unit}"): found["failure_rate"],
        titled("Repair rate", unit and f"1/{unit}"): found.get("repair_rate"),
        "Unavailability": found.get("unavailability"),
    }
    columns = {title: column for title, column in columns.items() if column}
    rows = [[name, *(cell(column[name]) for column in columns.values())] for name in next(iter(columns.values()))]
    blocks.append(Table("Subsystems" + f" in {found.get('period')}" * ("period" in found), ["", *columns], rows))
    levels = found["maintenance_interval"]
    rows = [[name, *map(cell, each.values())] for name, each in levels.items() if len(levels) > 2 or name == "system"]
    note = "The running time after which reliability has fallen to R."
    blocks.append(
        Table(
            titled("Preventive-maintenance intervals", unit),
            ["", *(f"R = {level}" for level in levels["system"])],
            rows,
            note,
        )
    )
    blocks += [_forecast(found), *map(_change, found.get("changes", []))]
    if "machines" in found:
        keys = [key.replace("_", " ").capitalize() for key in next(iter(found["machines"].values()))]
        blocks.append(
            Table(
                "Machines",
                ["", *keys],
                [[name, *map(cell, each.values())] for name, each in found["machines"].items()],
                most=25,
            )
        )
    return blocks


def _forecast(found: Document) -> Table:
    ahead, failures = found["forecast"], found["forecast"]["failures"]
    rows: list[list[str | Cell]] = [
        [f"Failures: {name}", Cell(f"{n['median']:.0f} ({n['lower']:.0f} to {n['upper']:.0f})", cell(n).values)]
        for name, n in failures.items()
        if len(failures) > 2 or name == "system"
    ]
    rows += [[titled("Downtime", found["unit"]), cell(ahead["downtime"])]] if "downtime" in ahead else []
    clock = "running and repair" if "downtime" in ahead else "running"
    note = f"For one machine, over that much {clock}. The interval includes the randomness still to come."
    return Table(f"The next {with_unit(format(ahead['horizon'], 'g'), found['unit'])}", ["", "Forecast"], rows, note)


def _change(change: Document) -> Table:
    rows: list[list[str | Cell]] = [
        [f"{name}: {key.replace('_', ' ')}, ratio", cell(each["ratio"]), chance(each["probability_improved"])]
        for key in ("failure_rate", "repair_rate")
        for name, each in change[key].items()
    ]
    if gain := change.get("availability"):
        rows.insert(0, ["Availability, difference", cell(gain["difference"]), chance(gain["probability_improved"])])
    return Table(f"From {change['from']} to {change['to']}", ["", "Change", "Chance that it improved"], rows)


def assumptions(document: Document) -> list[str]:
    model = document["model"]
    return [
        "The subsystems are in series: any failure stops the machine, and nothing ages while it is stopped.",
        f"Times between failures are {in_words(model['failures'])}."
        + f" Repair times are {in_words(model['repairs'])}." * bool(model["repairs"])
        + f" {doubt_about_families(document)}",
        (
            "Availability counts failures and their repairs only. Planned stops are left out of both running "
            "time and downtime."
        ),
        "Under a trend, rates are today's. Availability over time takes all rates as constant.",
        *shifts.assumptions(document),
    ]
