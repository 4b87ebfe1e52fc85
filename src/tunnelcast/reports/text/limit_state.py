"""A limit-state fit in words and tables."""

from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import Document, cell, chance, figures, interval_words
from tunnelcast.reports.text.common import DASH, doubt_about_families, in_words


def results(document: Document) -> list[Block]:
    found, spread = document["results"], f"Median ({interval_words(document)})"
    error = found["numerical_error"]
    per_row = f" per {found['per']}" if "per" in found else ""
    main: list[list[str | Cell]] = [
        [f"Failure probability{per_row}", cell(found["failure_probability"])],
        ["Its mean: the chance of failure, all uncertainty included", figures(found["failure_probability"]["mean"], 2)],
        ["Reliability index β", cell(found["reliability_index"], "beyond range")],
    ]
    subject = (
        "In the long run, whatever the latest readings."
        if per_row
        else "For one observation like the rows of the data."
    )
    note = f"{subject} " + (
        f"Sampled, with a numerical error of {error:.1%}."
        if error
        else "Computed from the copula's distribution function."
    )
    conditions = [
        [text, cell(each["probability"]), chance(each["share"])] for text, each in found["conditions"].items()
    ]
    copulas: list[list[str | Cell]] = [[name, cell(each)] for name, each in found["by_copula"].items()]
    copulas += [[name, "cannot express this dependence"] for name in found["unfit_copulas"]]
    families = list(dict.fromkeys(family for row in found["by_marginal"].values() for family in row))
    marginals: list[list[str | Cell]] = [
        [name, *(Cell(figures(row.get(family), 2, DASH), (row.get(family),)) for family in families)]
        for name, row in found["by_marginal"].items()
    ]
    return [
        *_ahead(document, spread),
        Table("Failure", ["", spread], main, note),
        Table("Each condition", ["Condition", "Failures in which it holds", "Share"], conditions),
        Table(
            "Failure probability under each copula",
            ["Copula", spread],
            copulas,
            "With the same marginals and Kendall's τ.",
        ),
        Table(
            "Failure probability under each marginal",
            ["Variable", *families],
            marginals,
            "One variable's family is exchanged at a time, at the central mean and sd.",
        ),
    ]


def _ahead(document: Document, spread: str) -> list[Block]:
    found = document["results"]
    if "any_failure" not in found:
        return []
    rows: list[list[str | Cell]] = [
        [document["headline"][0]["label"], cell(found["any_failure"])],
        ["Its mean, all uncertainty included", figures(found["any_failure"]["mean"], 2)],
    ]
    note = "Given the latest readings." if "per" in found else "With the rows taken as independent."
    note += f" The mean has a numerical error of {found['any_failure_mean_error']:.1g}."
    return [Table("Ahead", ["", spread], rows, note)]


def assumptions(document: Document) -> list[str]:
    model, found = document["model"], document["results"]
    if "per" in found:
        rows = (
            "Each row resembles the one before it, and that memory fades steadily. The ground and the way of driving "
            "ahead are like those of the data: a change in either is not foreseen."
        )
    else:
        rows = (
            "The rows are independent observations of unchanging conditions. The failure probability is for one more "
            "such observation, not for a whole drive."
        )
    return [
        f"Failure is {model['fails_when']}. The limits themselves are taken as known.",
        f"The marginals are {in_words(model['marginals'])}, also in their tails, and the copula is {model['copula']}. "
        + doubt_about_families(document),
        rows,
    ]
