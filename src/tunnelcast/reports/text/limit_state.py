"""A limit-state fit in words and tables."""

from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import Document, cell, chance, figures, interval_words
from tunnelcast.reports.text.common import DASH, doubt_about_families, in_words


def results(document: Document) -> list[Block]:
    found, spread = document["results"], f"Median ({interval_words(document)})"
    error = found["numerical_error"]
    main: list[list[str | Cell]] = [
        ["Failure probability", cell(found["failure_probability"])],
        ["Its mean: the chance of failure, all uncertainty included", figures(found["failure_probability"]["mean"], 2)],
        ["Reliability index β", cell(found["reliability_index"], "beyond range")],
    ]
    note = "For one observation like the rows of the data. " + (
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


def assumptions(document: Document) -> list[str]:
    model = document["model"]
    return [
        f"Failure is {model['fails_when']}. The limits themselves are taken as known.",
        f"The marginals are {in_words(model['marginals'])}, also in their tails, and the copula is {model['copula']}. "
        + doubt_about_families(document),
        "The rows are independent observations of unchanging conditions. The probability is for one more such "
        "observation, not for a whole drive.",
    ]
