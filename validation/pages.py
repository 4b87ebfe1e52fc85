"""Measured tables, written into their page of the docs between a pair of comments."""

from pathlib import Path

import pandas as pd

DOCS = Path(__file__).parents[1] / "docs"
VALIDATION = DOCS / "validation.md"


def marked(text: str, is_met: bool) -> str:
    """A figure that misses its target is in bold."""
    return text if is_met else f"**{text}**"


def capitalised(name: str) -> str:
    """A row's name as a table has it."""
    return "RAM" + name.removeprefix("ram") if name.startswith("ram") else name[0].upper() + name[1:]


def write_table(name: str, cells: pd.DataFrame, page: Path = VALIDATION) -> None:
    before, _, after = _about(name, page)
    lines = [f"| {' | '.join(map(str, row))} |" for row in (cells.columns, *cells.to_numpy())]
    lines.insert(1, "|---" * len(cells.columns) + "|")
    page.write_text("\n".join([before, "", *lines, "", after]), encoding="utf-8")


def write_rows(name: str, cells: pd.DataFrame, page: Path = VALIDATION) -> None:
    """Each row takes the place of the one with its first cell, or goes last. The others stay, blank in a new column."""
    lines = _about(name, page)[1].strip().splitlines()[2:]
    rows = [*(line[2:-2].split(" | ") for line in lines), *cells.to_numpy().tolist()]
    by_first_cell = {row[0]: row + [""] * (len(cells.columns) - len(row)) for row in rows}
    write_table(name, pd.DataFrame(list(by_first_cell.values()), columns=cells.columns), page)


def _about(name: str, page: Path) -> tuple[str, str, str]:
    """The page up to the table, the table, and the rest."""
    text, opening = page.read_text(encoding="utf-8"), f"<!-- {name} -->"
    begin, end = text.index(opening) + len(opening), text.index(f"<!-- end of {name} -->")
    return text[:begin], text[begin:end], text[end:]
