"""A limit-state fit in words and tables."""

from typing import TYPE_CHECKING, cast

from tunnelcast.core.documents.limit_state import LimitStateResults
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.findings import Action
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import (
    as_given,
    chance,
    estimate,
    interval_words,
    percent_words,
    rare,
    rare_number,
    spread,
)
from tunnelcast.reports.reporter import Reporter
from tunnelcast.reports.text import monitoring
from tunnelcast.reports.text.common import DASH, doubt_about_families, in_words
from tunnelcast.reports.text.monitoring import LimitStateSummary

if TYPE_CHECKING:
    from tunnelcast.inference.record import Record
    from tunnelcast.models.limit_state.model import LimitState


HIGHEST_INDEX = 7  # about that of the rarest probability that is shown


def action(record: "Record", plan: None) -> Action:
    """It has no plan, so the action is about the condition that most failures come from, and where they do."""
    document, model = record.document, cast("LimitState", record.problem.model)
    found = document["results"]
    conditions, rows_ahead = found["conditions"], found.get("next")
    worst = max(conditions, key=lambda text: conditions[text]["share"])
    share = conditions[worst]["share"]
    why = f" That condition holds in {percent_words(share)} of the failures." * (len(conditions) > 1 and share > 0)
    is_placed = model.order is not None and len(model.inputs.frame) > 0
    stretches = found.get("stretches") if is_placed else None
    if document["acceptance"] and not document["acceptance"]["met"]:
        when = f"before going on from {_place(record, 0)}" if is_placed else "before the work goes on"
        change = f"Agree measures against '{worst}' {when}."
        if "to_meet" in found:
            whose = f" for {found['machine']}" if "machine" in found else ""
            change = f"{monitoring.change_to_meet(found['to_meet'])} {when}, which would meet the criterion{whose}."
        watch = f" Watch for '{worst}' most closely {monitoring.to_watch(stretches)}." if stretches else ""
        return Action(change + (watch or f" Watch for '{worst}' at every reading.") + why)
    end = _place(record, rows_ahead) if is_placed and rows_ahead else ""
    when = f"by {end}, where its forecast ends" if end else "as soon as the ground changes"
    watch = f"Watch for '{worst}' at every reading, and update this study {when}.{why}"
    return Action(monitoring.level_to_watch(document) + watch, (end,))


def _place(record: "Record", rows_ahead: int) -> str:
    """The ring, chainage or date so many rows after the last reading."""
    from tunnelcast.models.limit_state.order import LENGTHS

    drive = cast("LimitState", record.problem.model).drive
    assert drive is not None
    latest, order = drive.latest(drive.number(record.document["results"].get("machine", ""))), drive.order
    place = order.in_words((latest + rows_ahead) * order.step * order.sign)
    return f"chainage {place}" if order.unit in LENGTHS else place


def _index(index: Quantity) -> Cell:
    values = as_given(index)
    if None in values:  # The probability is 0 or 1 in some draws.
        return Cell(estimate(index, missing="beyond range"), values)
    if max(spread(index)) <= HIGHEST_INDEX:
        return Cell(estimate(index), values)
    beyond = f"over {HIGHEST_INDEX}"
    median, lower, upper = (beyond if value > HIGHEST_INDEX else f"{value:.1f}" for value in spread(index))
    return Cell(beyond if lower == beyond else f"{median} ({lower} to {upper})", values)


def results(document: LimitStateSummary) -> list[Block]:
    found, median = document["results"], f"Median ({interval_words(document)})"
    per_row, error = f" per {found['per']}" if "per" in found else "", found["numerical_error"]
    ground = f" in {found['ground']}" if "ground" in found else ""
    chances = {f"Failure probability{per_row}{ground}": found["failure_probability"]}
    notes = ["The mean is the chance of failure with all uncertainty included."]
    if "any_failure" in found:
        chances = {document["headline"][0]["label"]: found["any_failure"]} | chances
        ahead = "starts from the latest readings" if per_row else "takes the rows as independent"
        notes.append(
            f"The chance ahead {ahead}, and its mean has a numerical error of {found['any_failure_mean_error']:.1g}."
        )
    row = "holds in the long run, whatever the latest readings" if per_row else "is for one observation like the data's"
    notes.append(f"The failure probability {row}" + f", and has a numerical error of {error:.1%}" * bool(error) + ".")
    rows: list[list[str | Cell]] = [[label, rare_number(each["mean"]), rare(each)] for label, each in chances.items()]
    rows.append(["Reliability index β", DASH, _index(found["reliability_index"])])
    conditions: list[list[str | Cell]] = [
        [text, rare(each["probability"]), chance(each["share"])] for text, each in found["conditions"].items()
    ]
    header = ["Condition", f"Chance of failing so ({interval_words(document)})", "Share of the failures"]
    failure = Table("Failure", ["", "Mean", median], rows, " ".join(notes))
    return [failure, *monitoring.tables(document), Table("Each condition", header, conditions)]


def under_other_families(document: LimitStateSummary) -> list[Block]:
    found = document["results"]
    copulas: list[list[str | Cell]] = [[name, rare(each)] for name, each in found["by_copula"].items()]
    copulas += [[name, "cannot express this dependence"] for name in found["unfit_copulas"]]
    families = list(dict.fromkeys(family for row in found["by_marginal"].values() for family in row))
    marginals: list[list[str | Cell]] = [
        [name, *(rare_number(row.get(family)) for family in families)] for name, row in found["by_marginal"].items()
    ]
    return [
        Table(
            "Failure probability under each copula",
            ["Copula", f"Median ({interval_words(document)})"],
            copulas,
            "A copula says how the variables move together. Each has the same marginals and Kendall's τ.",
        ),
        Table(
            "Failure probability under each marginal",
            ["Variable", *families],
            marginals,
            "A marginal is one variable's distribution. One is exchanged at a time, at the central mean and sd.",
        ),
    ]


def assumptions(document: LimitStateSummary) -> list[str]:
    model, found = document["model"], document["results"]
    independent = (
        "The rows are independent observations of unchanging conditions. The failure probability is for one more "
        "such observation, not for a whole drive."
    )
    return [
        f"Failure is {model['fails_when']}. The limits themselves are taken as known.",
        f"The marginals are {in_words(model['marginals'])}, also in their tails, and the copula is {model['copula']}. "
        + doubt_about_families(document),
        *(monitoring.assumptions(document) if "per" in found else [independent]),
    ]


REPORTER = Reporter[LimitStateResults[Quantity], None](
    results=results,
    family_tables=under_other_families,
    assumptions=assumptions,
    also=monitoring.also,
    names=lambda document: document["model"]["marginals"],
    action=action,
    figures="tunnelcast.reports.figures.limit_state:pictures",
)
