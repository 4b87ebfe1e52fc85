"""Tables that the validation writes into its page of the docs, between a pair of comments."""

from pathlib import Path

import pandas as pd

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"


def write_table(name: str, cells: pd.DataFrame) -> None:
    rows = [list(cells.columns), *cells.to_numpy()]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    lines.insert(1, "|---" * len(cells.columns) + "|")
    begin, end = f"<!-- {name} -->\n", f"<!-- end of {name} -->"
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(begin)
    PAGE.write_text(before + begin + "\n" + "\n".join(lines) + "\n\n" + rest[rest.index(end) :], encoding="utf-8")
