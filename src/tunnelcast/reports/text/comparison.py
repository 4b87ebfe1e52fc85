"""A comparison of families in words and tables."""

from tunnelcast.reports.content import Block, Cell, Paragraph, Section, Table
from tunnelcast.reports.numbers import Document
from tunnelcast.reports.text.common import DASH

HEADER = ("Family", "LOO score ± SE", "Behind ± SE", "Largest k", "AIC", "BIC")


def _row(row: Document) -> list[str | Cell]:
    def number(key: str, digits: int = 1) -> str:
        return DASH if row[key] is None else f"{row[key]:.{digits}f}"

    behind = f"{number('difference')} ± {number('difference_se')}"
    return [
        row["family"],
        f"{number('elpd')} ± {number('se')}",
        behind,
        number("max_pareto_k", 2),
        number("aic"),
        number("bic"),
    ]


def comparison(document: Document) -> list[Block]:
    blocks: list[Block] = []
    for each in document["comparisons"]:
        note = f"Leaving out one {each['left_out']} at a time. A higher score, or a lower AIC or BIC, is better."
        blocks += [
            Table(f"Choice of {each['choice']}", HEADER, list(map(_row, each["ranking"])), note),
            Paragraph(each["verdict"]),
        ]
        blocks += [Paragraph(f"{family} is left out: {reason}") for family, reason in each["unfit"].items()]
    return [Section(document["title"], blocks)]
