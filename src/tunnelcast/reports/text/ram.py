"""A RAM fit in words and tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.documents.ram import PeriodChange, PeriodResults, RamResults
from tunnelcast.core.findings import Action
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import cell, chance, estimate, infinite, interval_words, titled, with_unit
from tunnelcast.reports.reporter import Reporter
from tunnelcast.reports.text import drive, replacement, shifts
from tunnelcast.reports.text.common import DASH, doubt_about_families, in_words
from tunnelcast.reports.text.shifts import RamPlanned, RamSummary

if TYPE_CHECKING:
    from tunnelcast.inference.record import Record


def action(record: "Record", plan: RamPlanned) -> Action:
    steps = [_improvement(record, plan).text] if plan["what_ifs"] else []
    if replacements := plan.get("replacements"):
        due = {name: each for name, each in replacements.items() if each["replace_at"] is not None}
        name = max(due or replacements, key=lambda name: replacements[name]["saving"]["mean"] or 0)
        if due or len(replacements) == 1:
            steps.append(replacement.advice(f"the {name}", replacements[name], plan["unit"]))
        else:
            steps.append(replacement.no_change("every subsystem"))
        steps += [f"The plan gives ages for {len(due) - 1} more."] * (len(due) > 1)
    return Action(" ".join(steps))


def _improvement(record: "Record", plan: RamPlanned) -> Action:
    best, review = plan["what_ifs"][0], record.problem.spec.tables.review.next_review
    work = "Cut the failures" if best["rate"] == "failure_rate" else "Speed up the repairs"
    when = f"by the next review ({review})" if review else "from now on"
    if "breakthrough" in plan:
        return Action(shifts.action(plan, when))
    gain = f"That gains the most availability: {estimate(best['gain'])} for {best['change']}."
    return Action(f"{work} of the {best['subsystem']} {when}. {gain}")


def plan_blocks(plan: RamPlanned) -> list[Block]:
    blocks = _what_ifs(plan) if plan["what_ifs"] else []
    if "replacements" in plan:
        blocks.append(replacement.table(plan["replacements"], plan["unit"], interval_words(plan)))
    return blocks


def _what_ifs(plan: RamPlanned) -> list[Block]:
    if "breakthrough" in plan:
        return [drive.what_ifs(plan["what_ifs"], plan["breakthrough"], plan)]
    trials = sorted(plan["what_ifs"], key=lambda each: -infinite(each["gain"]["median"]))
    rows: list[list[str | Cell]] = [[each["name"], cell(each["gain"])] for each in trials]
    return [Table("What-ifs, best first", ["Change", f"Availability gained ({interval_words(plan)})"], rows, most=12)]


def context(document: RamSummary) -> list[str]:
    is_dated = "breakthrough" in document["results"]
    return ["It allows only for the kinds of delay that the log has shown."] if is_dated else []


def also(document: RamSummary) -> list[str]:
    found = document["results"]
    if "utilisation" in found and "availability" in found:
        shares = f"Utilisation is {estimate(found['utilisation'])}, and availability {estimate(found['availability'])}."
        return [shares, *drive.against_programme(found)]
    return drive.against_programme(found)


def results(document: RamSummary) -> list[Block]:
    found, blocks = document["results"], shifts.results(document)
    if "availability" in found:
        blocks.append(_availability(document))
    blocks += [_subsystems(found), _intervals(found), _forecast(found), *map(_change, found.get("changes", []))]
    if machines := found.get("machines"):
        keys = [key.replace("_", " ").capitalize() for key in next(iter(machines.values()))]
        rows: list[list[str | Cell]] = [[name, *map(cell, each.values())] for name, each in machines.items()]
        blocks.append(Table("Machines", ["", *keys], rows, most=25))
    return blocks


def _availability(document: RamSummary) -> Table:
    found = document["results"]
    periods: Mapping[str, PeriodResults[Quantity]] = found.get("periods", {"": found})
    rows: list[list[str | Cell]] = []
    for name, each in periods.items():
        measures = each.get("availability"), each.get("network_availability"), each.get("observed_availability")
        rows.append([name, *(cell(measure, DASH) for measure in measures)])
    header = ["Period" if "period" in found else "", "Markov", "Network", "Observed"]
    note = (
        "The Markov figure is a series machine's. The network formula lets subsystems fail during a stoppage, so it "
        "reads low."
    )
    return Table(f"Availability ({interval_words(document)})", header, rows, note)


def _subsystems(found: RamResults[Quantity]) -> Table:
    unit, pareto = found["unit"], found.get("pareto")
    every: dict[str, Mapping[str, Quantity | float] | None] = {
        "Failures": pareto and pareto["failures"],
        titled("Downtime", unit): pareto and pareto.get("downtime"),
        titled("Failure rate", unit and f"1/{unit}"): found["failure_rate"],
        titled("Repair rate", unit and f"1/{unit}"): found.get("repair_rate"),
        "Unavailability": found.get("unavailability"),
    }
    columns = {title: column for title, column in every.items() if column}
    names = next(iter(columns.values()))
    rows: list[list[str | Cell]] = [[name, *(cell(column[name]) for column in columns.values())] for name in names]
    return Table(f"Subsystems in {found['period']}" if "period" in found else "Subsystems", ["", *columns], rows)


def _intervals(found: RamResults[Quantity]) -> Table:
    levels = found["maintenance_interval"]
    shown = list(levels) if len(levels) > 2 else ["system"]
    rows: list[list[str | Cell]] = [[name, *map(cell, levels[name].values())] for name in shown]
    header = ["", *(f"R = {level}" for level in levels["system"])]
    note = "The running time after which reliability has fallen to R."
    return Table(titled("Preventive-maintenance intervals", found["unit"]), header, rows, note)


def _forecast(found: RamResults[Quantity]) -> Table:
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


def _change(change: PeriodChange[Quantity]) -> Table:
    rows: list[list[str | Cell]] = [
        [f"{name}: {rate}, ratio", cell(each["ratio"]), chance(each["probability_improved"])]
        for rate, changes in (("failure rate", change["failure_rate"]), ("repair rate", change["repair_rate"]))
        for name, each in changes.items()
    ]
    if gain := change.get("availability"):
        rows.insert(0, ["Availability, difference", cell(gain["difference"]), chance(gain["probability_improved"])])
    return Table(f"From {change['from']} to {change['to']}", ["", "Change", "Chance that it improved"], rows)


def assumptions(document: RamSummary) -> list[str]:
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


REPORTER = Reporter[RamResults[Quantity], RamPlanned](
    results=results,
    assumptions=assumptions,
    context=context,
    also=also,
    names=lambda document: [*document["results"]["failure_rate"], *document["results"].get("time_budget", ())],
    action=action,
    plan=plan_blocks,
    figures="tunnelcast.reports.figures.ram:pictures",
    plan_figures="tunnelcast.reports.figures.plans:ram_pictures",
    observations="figures (counts of failures, repair times and any progress)",
)
