"""The dates of a drive in words and tables, for a shift log and a record of progress alike."""

from collections.abc import Sequence

from tunnelcast.core.documents.commands import Heading
from tunnelcast.core.documents.drive import BreakthroughEntry, DatedResults, DriveEntry, EffectEntry, ProgressTrial
from tunnelcast.core.documents.parts import Dates, Quantity
from tunnelcast.core.documents.ram import RamTrial
from tunnelcast.reports.content import Cell, Table
from tunnelcast.reports.numbers import cell, chance, dated, figures, interval_words, mapped, percent_words, plural
from tunnelcast.reports.text.common import DASH

LASTING = "The pace may change for good at any place ahead, about as much as it has so far."


def scaled(quantity: Quantity, factor: float) -> Cell:
    return cell(mapped(lambda value: factor * value, quantity))


def date_rows(found: DatedResults[Quantity], drive: DriveEntry, at_the_mean: str) -> list[list[str | Cell]]:
    """Each has a label, the estimate, and the figure at the record's mean advance."""
    rows: list[list[str | Cell]] = []
    ends = found.get("breakthrough_by_machine", {"": found["breakthrough"]} if "breakthrough" in found else {})
    for machine, end in ends.items():
        of_whom, is_last = f" of {machine}" * bool(machine), machine in ("", drive["machine"])
        rows.append([f"Breakthrough{of_whom}, at {end['finish']:.10g}", dated(end), at_the_mean if is_last else DASH])
        rows += [[f"Chance by {end['by']}", chance(end["probability"]), DASH]] if "by" in end else []
    if "probability_all" in found:
        rows.append(["Chance that all are on time", chance(found["probability_all"]), DASH])
    if required := found.get("required_rate"):
        weekly = drive["week_hours"] * required
        rows.append([f"Advance required ({drive['unit']} a week)", Cell(figures(weekly), (weekly,)), DASH])
    if "breakthrough" in (planned := found.get("programme", {})):
        rows.append([f"Chance of the programme's {planned['breakthrough']}", chance(planned["probability"]), DASH])
        rows.append(["Days behind the programme at breakthrough", cell(planned["days_late"]), DASH])
    return rows


def against_programme(found: DatedResults[Quantity]) -> list[str]:
    if "programme" not in found:
        return []
    planned, sentences = found["programme"], []
    if "days_behind" in planned:
        days = round(planned["days_behind"])
        where = f"{plural(abs(days), 'day')} {'behind' if days > 0 else 'ahead of'}" if days else "on"
        sentences.append(f"The drive is {where} its programme.")
    if "breakthrough" in planned:
        chance_of_it = percent_words(planned["probability"])
        sentences.append(f"The chance of the programme's breakthrough, {planned['breakthrough']}, is {chance_of_it}.")
    return [" ".join(sentences)] if sentences else []


def effects_table(effects: Sequence[EffectEntry[Quantity]], document: Heading) -> Table:
    rates = {
        "Failure rate": [each.get("failure_rate") for each in effects],
        "Advance rate": [each.get("advance_rate") for each in effects],
    }
    header = ["Effect"]
    rows: list[list[str | Cell]] = [[f"{each['effect']}: {each['change']}"] for each in effects]
    for title, column in rates.items():
        if any(column):
            header += [title, "Higher"]
            for row, rate in zip(rows, column, strict=True):
                row += [cell(rate["ratio"]), chance(rate["probability_higher"])] if rate else [DASH, DASH]
    note = "Each rate is a ratio, with the other effects as they were. Beside it is the chance that it is above 1."
    return Table(f"Effects ({interval_words(document)})", header, rows, note, most=40)


def what_ifs(trials: Sequence[RamTrial | ProgressTrial], now: BreakthroughEntry[Quantity], plan: Heading) -> Table:
    def row(name: str, gain: str | Cell, dates: Dates, probability: float | None) -> list[str | Cell]:
        return [name, gain, dates["median"] or "never", *([] if probability is None else [chance(probability)])]

    rows = [row("No change", DASH, now, now.get("probability"))]
    for each in sorted(trials, key=lambda each: -(each["days_gained"]["median"] or 0)):
        rows.append(row(each["name"], cell(each["days_gained"]), each["breakthrough"], each.get("probability")))
    header = ["Change", f"Days gained ({interval_words(plan)})", "Median date"]
    note = "Each change holds from now on. Days are calendar days, with the weekends spread evenly among them."
    return Table("What-ifs, best first", header + [f"Chance by {now.get('by')}"] * ("by" in now), rows, note, most=16)
