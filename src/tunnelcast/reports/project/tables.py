"""The tables of a project's review, after page one."""

from collections.abc import Sequence
from itertools import accumulate

from rich.cells import cell_len

from tunnelcast.core.documents.project import Rated, Reviewed, RiskEntry
from tunnelcast.projects.options import Option
from tunnelcast.reports.content import Cell, Table
from tunnelcast.reports.numbers import chance, infinite
from tunnelcast.reports.project.front import rating
from tunnelcast.reports.project.words import OPTIONS, count, day, money, money_cell
from tunnelcast.reports.text.common import DASH

type Row = list[str | Cell]

MOST_RISKS, MOST_DRIVERS, MOST_OPTIONS, MOST_PAST = 18, 12, 14, 12
REGISTER_LINES, REGISTER_WIDTH = 80, 28  # what two signed pages hold, and the letters in a line of a wide column


def _band(document: Reviewed) -> str:
    return f"{100 * document['interval']:.4g}%"


def _days(value: float | None, signed: bool = False) -> Cell:
    return Cell(f"{round(infinite(value), 1) + 0.0:{'+' * signed}.1f}", (value,))


def bands(document: Reviewed) -> Table:
    rows: list[Row] = []
    for name, each in document["machines"].items():
        end, cost = each.get("breakthrough"), each.get("cost")
        rows.append(
            [
                name,
                each["position"],
                day(each["data_end"]) if "data_end" in each else DASH,
                f"{day(end['lower'])} to {day(end['upper'])}" if end else DASH,
                Cell(
                    f"{money(cost['lower'])} to {money(cost['upper'])}", (cost["median"], cost["lower"], cost["upper"])
                )
                if cost
                else DASH,
                count(each["stops"]) if "stops" in each else DASH,
                count(each["cutters"]) if "cutters" in each else DASH,
            ]
        )
    header = ["", "Now at", "Data to", "Breakthrough", "Cost from now", "Stops", "Cutters"]
    return Table(f"Each machine, with {_band(document)} bands", header, rows)


def drivers(document: Reviewed) -> Table:
    rows: list[Row] = [
        [
            each["name"],
            each["machine"],
            each["kind"],
            *(_days(each["days"][key]) for key in ("mean", "p80", "upper")),
            money_cell(each["cost"]["mean"]) if "cost" in each else DASH,
        ]
        for each in document["drivers"]
    ]
    header = ["Driver", "Machine", "Kind", "Mean days", "P80", "Upper end", "Mean cost"]
    note = (
        "What the machine would save without each. A rare hazard may have a P80 of 0, and still add much to the mean."
    )
    return Table("Drivers", header, rows, note, most=MOST_DRIVERS)


def options(document: Reviewed) -> Table:
    rows: list[Row] = []
    for name, machine in ((name, each) for name, each in document["machines"].items() if each["options"]):
        closed = max((each["probability"] for each in machine["no_stop"].values()), default=None)
        stated: Row = [count(machine["stops"]), count(machine["cutters"]), DASH, DASH, chance(machine["overrun"])]
        rows.append([name, "The site's rule", *stated, DASH if closed is None else chance(closed)])
        for each in machine["options"]:
            rows.append(
                [
                    name,
                    OPTIONS[Option(each["id"])],
                    Cell(str(each["stops"]), (each["stops"],)),
                    count(each["cutters"]),
                    _days(each["days"]["mean"], signed=True) if "days" in each else DASH,
                    money_cell(each["cost"]["mean"], signed=True) if "cost" in each else DASH,
                    chance(each["overrun"]),
                    chance(max(each["no_stop"].values())) if each["no_stop"] else DASH,
                ]
            )
    header = ["", "Cutter rule", "Stops", "Cutters", "Days", "Cost", "Past limit", "Where closed"]
    note = (
        "Days and cost are mean differences from the site's rule, on the same futures. The last two columns are the "
        "chance that any cutter passes its limit: anywhere, and where nobody can enter. The cost leaves that harm out."
    )
    return Table("Options for the cutters", header, rows, note, most=MOST_OPTIONS)


def stops(document: Reviewed) -> Table:
    rows: list[Row] = [
        [name, each["at"], day(each["day"]) if "day" in each else DASH, count(each["cutters"])]
        for name, machine in document["machines"].items()
        for each in machine["stops_ahead"]
    ]
    return Table("Cutter stops to come", ["Machine", "At", "About", f"Cutters ({_band(document)})"], rows)


def _consequence(rated: Rated) -> str:
    days = [f"{rated['delay_days']:.0f} days"] if rated["delay_days"] else []
    return "\n".join([*days, *([money(rated["cost"])] if rated["cost"] else [])])


def register(document: Reviewed) -> Table:
    """For a page."""
    rows: list[Row] = []
    for number, risk in enumerate(document["register"], start=1):
        where = ", ".join(filter(None, [risk["machine"], risk["where"]]))
        rows.append(
            [
                str(number),
                risk["name"] + f" ({where})" * bool(where),
                DASH if risk["chance"] is None else chance(risk["chance"]),
                "".join(
                    [
                        f"{risk['consequence']}{'*' * risk['is_assumed']}",
                        *(f": {text}" for text in [_consequence(risk)] if text),
                    ]
                ),
                rating(risk["rating"], document),
                risk["trend"],
                risk["action"] + f" Owner: {risk['owner']}." * bool(risk["owner"]),
                risk["residual_rating"].capitalize(),
            ]
        )
    header = ["No.", "Risk", "Chance", "Class", "Rating", "Trend", "Action and owner", "Residual"]
    note = (
        "The class is that of the consequence, from 1 to 5. One with * is assumed, since no record tells what it costs."
    )
    lines = accumulate(1 + max(cell_len(str(row[1])), cell_len(str(row[6]))) // REGISTER_WIDTH for row in rows)
    most = min(MOST_RISKS, sum(each <= REGISTER_LINES for each in lines))
    return Table("Risk register, worst first", header, rows, note, most=most, shares=(4, 25, 8, 11, 12, 6, 26, 9))


def register_sheet(document: Reviewed) -> Table:
    """For a spreadsheet, with a column for everything."""

    def number(value: float | None) -> Cell:
        return Cell("" if value is None else f"{value:.4g}", (value,))

    def rated(each: Rated) -> Row:
        figures = each["chance"], each["delay_days"], each["cost"], each["likelihood"], each["consequence"]
        return [*map(number, figures), each["rating"]]

    def row(risk: RiskEntry) -> Row:
        names = risk["id"], risk["name"], risk["kind"], risk["machine"], risk["where"]
        assumed = "yes" if risk["is_assumed"] else "no"
        return [*names, *rated(risk), assumed, risk["trend"], risk["owner"], risk["action"], *rated(risk["residual"])]

    classes = ["Chance", "Delay (days)", "Cost", "Likelihood", "Consequence", "Rating"]
    header = ["Id", "Risk", "Kind", "Machine", "Where", *classes, "Consequence assumed", "Trend", "Owner", "Action"]
    return Table(
        "Risk register",
        [*header, *(f"Residual {each.lower()}" for each in classes)],
        list(map(row, document["register"])),
    )


def changes(document: Reviewed) -> Table:
    rows: list[Row] = [
        [name, *(_days(part, signed=True) for part in (each["progress"], each["learnt"], each["plans"], each["total"]))]
        for name, each in document["changes"].items()
    ]
    since = day(next(iter(document["changes"].values()))["since"])
    header = ["", "Progress made", "What was learnt", "Plans and geology", "In all"]
    note = (
        "Days of the P50 date, where + is later. Progress is how much later than forecast the machine got to where it "
        "is. What was learnt is about the rest of the drive."
    )
    return Table(f"Why the dates have moved since {since}", header, rows, note)


def track_record(document: Reviewed) -> Table:
    def between(lower: str, median: str, upper: str) -> str:
        return f"{median} ({lower} to {upper})"

    def short(days: Sequence[str | None]) -> list[str]:
        return [day(each).rsplit(" ", 1)[0] for each in days]

    rows: list[Row] = [
        [
            day(each["review"]),
            each["machine"],
            day(each["breakthrough"]["median"]),
            between(*short(each["forecast"])),
            Cell(day(each["happened"]), tone="plain" if each["inside"] else "caution"),
            between(*(f"{n:.0f}" for n in each["cutters_forecast"])) if "cutters_forecast" in each else DASH,
            Cell(str(each["cutters_changed"]), (each["cutters_changed"],)) if "cutters_changed" in each else DASH,
        ]
        for each in sorted(document["track_record"], key=lambda each: each["review"], reverse=True)
    ]
    header = ["Review", "Machine", "Its P50", "Was to be here on", "Was here on", "Was to change", "Changed"]
    inside = sum(each["inside"] for each in document["track_record"])
    note = f"Here is where the machine is now. {inside} of {len(rows)} such days lay in their {_band(document)} bands."
    return Table("Past forecasts, and what happened", header, rows, note, most=MOST_PAST)
