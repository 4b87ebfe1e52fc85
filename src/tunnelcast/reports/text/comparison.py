"""A comparison of families in words and tables."""

from tunnelcast.core.documents.commands import Compared, Ranked
from tunnelcast.reports.content import Block, Cell, Paragraph, Section, Table
from tunnelcast.reports.text.common import DASH

HEADER = ("Family", "LOO score ± SE", "Behind ± SE", "Largest k", "AIC", "BIC")


def _row(row: Ranked) -> list[str | Cell]:
    def number(value: float | None, digits: int = 1) -> str:
        return DASH if value is None else f"{value:.{digits}f}"

    score = f"{number(row['elpd'])} ± {number(row['se'])}"
    behind = f"{number(row['difference'])} ± {number(row['difference_se'])}"
    return [row["family"], score, behind, number(row["max_pareto_k"], 2), number(row["aic"]), number(row["bic"])]


def comparison(document: Compared) -> list[Block]:
    blocks: list[Block] = []
    for each in document["comparisons"]:
        note = f"Leaving out one {each['left_out']} at a time. A higher score, or a lower AIC or BIC, is better."
        blocks += [
            Table(f"Choice of {each['choice']}", HEADER, list(map(_row, each["ranking"])), note),
            Paragraph(each["verdict"]),
        ]
        blocks += [Paragraph(f"{family} is left out: {reason}") for family, reason in each["unfit"].items()]
    return [Section(document["title"], blocks)]
