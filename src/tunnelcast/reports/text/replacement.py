"""The age of replacement in words and a table, for lives and for a machine's subsystems."""

from collections.abc import Mapping

from tunnelcast.core.documents.life import Replacement
from tunnelcast.reports.content import Cell, Table
from tunnelcast.reports.numbers import cell, chance, figures, percent_words, titled, with_unit

LIKELY = 0.8


def is_undecided(found: Replacement) -> bool:
    """Whether no age is advised although failures are likely to rise with age."""
    return found["replace_at"] is None and found.get("probability_rises", 0) >= LIKELY


def advice(what: str, found: Replacement, unit: str) -> str:
    """`what` is replaced, as in 'each unit'."""
    if is_undecided(found):
        return (
            f"Run {what} to failure for now. The chance that failures rise with age is "
            f"{percent_words(found['probability_rises'])}, but at these costs no age of replacement is shown to pay."
        )
    if found["replace_at"] is None:
        return no_change(what)
    return (
        f"Replace {what} at an age of {with_unit(figures(found['replace_at'], 2), unit)}. That saves "
        f"{percent_words(found['saving_share'])} of the cost of running to failure, and the chance that it saves "
        f"anything is {percent_words(found['probability_saves'])}."
    )


def no_change(what: str) -> str:
    return f"Run {what} to failure: the record does not show that failures rise with age enough for a change to pay."


def table(replacements: Mapping[str, Replacement], unit: str, interval: str) -> Table:
    rows: list[list[str | Cell]] = []
    for name, each in replacements.items():
        unplanned = cell(each["run_to_failure_cost_rate"])
        if (age := each["replace_at"]) is None:
            rows.append([name, "run to failure", unplanned, unplanned, "", ""])
        else:
            saved = [chance(each["saving_share"]), chance(each["probability_saves"])]
            rows.append([name, Cell(figures(age), (age,)), cell(each["cost_rate"]), unplanned, *saved])
    header = ["", titled("Replace at", unit), f"Cost rate ({interval})", "If run to failure", "Saves", "Chance to save"]
    note = "A cost rate is the long-run cost per unit of age, for each one in service."
    return Table("The cheapest age of replacement", header, rows, note)
