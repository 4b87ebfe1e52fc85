"""Page one of a project's review, which the terminal prints too: the dates, the cost and the worst risks."""

from collections.abc import Sequence

from tunnelcast.core.documents.parts import FindingEntry
from tunnelcast.core.documents.project import JoinedDate, ProjectChecked, Reviewed, RiskEntry, Spread
from tunnelcast.core.findings import Code
from tunnelcast.reports.content import Block, Cell, Paragraph, Section, Table, Tone
from tunnelcast.reports.numbers import chance, percent_words, plural, risk_words
from tunnelcast.reports.project.words import clipped, dated, day, money, money_cell, stays_worst
from tunnelcast.reports.text.common import DASH

TONES: dict[str, Tone] = {"met": "good", "not met": "bad", "not shown": "bad"}
WORST_RISKS, MOST_MISSING, MOST_REMARKS, MOST_GAPS, LONGEST_REMARK = 3, 8, 3, 2, 260
GAPS = (Code.INCOMPLETE, Code.UNMET)  # the cautions that say what a forecast leaves out


def page_one(document: Reviewed) -> list[Block]:
    doubts = [each for each in document["findings"] if each["severity"] == "doubt"]
    gaps = [each for each in document["findings"] if each["severity"] == "caution" and each["id"] in GAPS]
    blocks: list[Block] = [_answer(document), *_remarks(doubts, gaps)]
    if any("breakthrough" in each for each in document["machines"].values()):
        blocks.append(dates_and_cost(document))
    return [*blocks, _worst_risks(document)] if document["register"] else blocks


def _answer(document: Reviewed) -> Paragraph:
    whole, sentences = document["project"], []
    for name, machine in document["machines"].items():
        end = machine.get("breakthrough")
        if end and end["upper"] and end["lower"] == end["upper"] <= machine["data_end"]:
            sentences.append(f"{name} broke through on {day(end['median'])}.")
        elif end and "probability" in end:
            sentences.append(
                f"{name} has a chance of {percent_words(end['probability'])} to break through by {day(machine['due'])}."
            )
        elif end:
            sentences.append(f"{name} should break through on {day(end['median'])}.")
    if "status" in whole:
        sentences.append(
            f"The project asks for {risk_words(document['asked'])}{' for each' * (len(document['machines']) > 1)}."
        )
    if "cost" in whole:
        sentences.append(
            f"The rest costs {priced(whole['cost']['median'], document)}, or {money(whole['cost']['p80'])} at P80."
        )
    moves = [
        f"{name} by {each['total']:+.0f} days"
        for name, each in document["changes"].items()
        if abs(each["total"]) >= 0.5
    ]
    if document["changes"]:
        since = day(next(iter(document["changes"].values()))["since"])
        sentences.append(
            f"Since {since} the dates have moved: {', '.join(moves)}." if moves else f"No date has moved since {since}."
        )
    if "status" not in whole:
        return Paragraph(" ".join([*sentences, "The project sets no due date."]), "No criterion.")
    lead, tone = f"{whole['status'].capitalize()}.", TONES[whole["status"]]
    if whole["status"] == "met" and any(stays_worst(each, document) for each in document["register"]):
        lead, tone = "The dates are met, but the worst risk below stays so after its action.", "caution"
    return Paragraph(" ".join(sentences), lead, tone)


def priced(amount: float | None, document: Reviewed) -> str:
    return f"{money(amount)} {document['currency']}".rstrip()


def _remarks(doubts: Sequence[FindingEntry], gaps: Sequence[FindingEntry]) -> list[Block]:
    """What is missing, and the weightiest of the rest."""
    blocks: list[Block] = []
    if missing := [each["cause"] for each in doubts if each["id"] == Code.MISSING]:
        blocks.append(Paragraph(_first_of(missing, MOST_MISSING), "Missing.", "bad"))
    if others := [each["cause"] for each in doubts if each["id"] != Code.MISSING]:
        blocks.append(Paragraph(_first_of(others, MOST_REMARKS), "In doubt.", "caution"))
    if gaps:
        blocks.append(Paragraph(_first_of([each["cause"] for each in gaps], MOST_GAPS), "Take care.", "caution"))
    return blocks


def _first_of(remarks: Sequence[str], most: int) -> str:
    shown = [clipped(text, LONGEST_REMARK) for text in remarks[:most]]
    rest = len(remarks) - most
    return " ".join(shown) + f" There {'is' if rest == 1 else 'are'} {rest} more." * (rest > 0)


def date_cells(end: JoinedDate | None, cost: Spread | None) -> list[str | Cell]:
    dates: list[str | Cell] = [day(end["median"]), day(end["p80"]), day(end["mean"])] if end else [DASH] * 3
    on_time = chance(end["probability"]) if end and "probability" in end else DASH
    costs: list[str | Cell] = (
        [money_cell(cost["median"]), money_cell(cost["p80"]), money_cell(cost["mean"])] if cost else [DASH] * 3
    )
    return [*dates, on_time, *costs]


def dates_and_cost(document: Reviewed) -> Table:
    rows: list[list[str | Cell]] = []
    for name, machine in document["machines"].items():
        status = Cell(machine["status"].capitalize(), tone=TONES[machine["status"]]) if "status" in machine else DASH
        rows.append([name, *date_cells(machine.get("breakthrough"), machine.get("cost")), status])
    whole = document["project"]
    if len(rows) > 1:
        rows.append(["All", *date_cells(whole.get("breakthrough"), whole.get("cost")), ""])
    if "mitigated" in whole:
        rows.append(["Mitigated", *date_cells(whole["mitigated"]["breakthrough"], whole["mitigated"].get("cost")), ""])
    header = ["", "Date P50", "Date P80", "Mean date", "On time", "Cost P50", "Cost P80", "Mean cost", "Criterion"]
    used = [number for number in range(len(header)) if any(row[number] not in (DASH, "") for row in rows)]
    note = "P50 is as likely to be beaten as missed. P80 holds four times in five."
    note += " The last row has each hazard after its mitigation, and the others before." * ("mitigated" in whole)
    title = "Breakthrough" + ", and cost from now on" * any("cost" in each for each in document["machines"].values())
    return Table(title, [header[n] for n in used], [[row[n] for n in used] for row in rows], note)


def rating(word: str, document: Reviewed) -> Cell:
    """The worst two ratings are marked."""
    from_the_top = document["classes"]["order"][::-1].index(word)
    return Cell(word[:1].upper() + word[1:], tone=("bad", "caution", "plain")[min(from_the_top, 2)])


def _worst_risks(document: Reviewed) -> Table:
    """A risk that several machines run stands once, with the action of each that it threatens as much."""
    alike: dict[tuple[str, str], list[RiskEntry]] = {}
    for risk in document["register"]:
        alike.setdefault((risk["kind"], risk["id"]), []).append(risk)
    rows: list[list[str | Cell]] = []
    for risks in list(alike.values())[:WORST_RISKS]:
        worst = risks[0]
        risks = sorted(risks, key=lambda each: each["machine"])
        chances = [
            f"{each['machine']} {DASH if each['chance'] is None else chance(each['chance']).text}".strip()
            for each in risks
        ]
        actions: dict[str, list[str]] = {}
        for each in (each for each in risks if each["rating"] == worst["rating"]):
            actions.setdefault(each["action"], []).append(each["machine"])
        is_shared = len(actions) == 1 and (len(risks) == 1 or len(*actions.values()) == len(risks))
        action = "\n".join(text if is_shared else f"{', '.join(names)}: {text}" for text, names in actions.items())
        action += f" Owner: {worst['owner']}." * bool(worst["owner"])
        name = worst["name"] + f" ({worst['where']})" * bool(worst["where"])
        rows.append([name, "\n".join(chances), rating(worst["rating"], document), action])
    return Table(
        "The worst risks anywhere ahead",
        ["Risk", "Chance", "Rating", "Action"],
        rows,
        "Chances and ratings are before the action.",
        shares=(28, 12, 12, 48),
    )


def studies(document: ProjectChecked) -> Table:
    rows: list[list[str | Cell]] = []
    for each in document["studies"]:
        is_sound = each["status"] != "failed" and each.get("ok", True)
        status = each["status"] + ", but it did not converge" * (not each.get("ok", True))
        gives = ", ".join(each["gives"]) or "its own verdict" if "gives" in each else DASH
        size = plural(each["rows"], "row") if "rows" in each else DASH
        rows.append(
            [each["name"], each.get("kind", DASH), gives, size, Cell(status, tone="plain" if is_sound else "bad")]
        )
    return Table("Studies", ["Study", "Kind", "Gives", "Data", "Status"], rows)


def check_summary(document: ProjectChecked) -> list[Block]:
    return [Section(document["title"], [studies(document)])]


def review_summary(document: Reviewed) -> list[Block]:
    return [Section(f"{document['title']}: {dated(document)}", page_one(document))]
