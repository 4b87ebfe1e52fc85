"""What the readers of one file's columns share."""

from dataclasses import dataclass, field

import numpy as np

from tunnelcast.core.errors import listing
from tunnelcast.data.cells.column import RoleCells
from tunnelcast.data.faults import Message, Remarks, at_rows, quoted
from tunnelcast.data.formats.grid import Grid, as_text
from tunnelcast.data.spec import DataSpec


@dataclass(frozen=True, eq=False)
class ChosenCells:
    """The chosen rows and columns of one file or sheet. A `substitute` is read in place of the study's own file.

    Reading fills `findings`, and the `positions` from which ages and true times are yet to be counted.
    """

    grid: Grid
    rows: np.ndarray
    columns: list[RoleCells]
    spec: DataSpec
    substitute: bool
    findings: Remarks
    positions: dict[str, np.ndarray] = field(default_factory=dict)

    def fault(self, column: RoleCells, wrong: np.ndarray, message: str) -> None:
        if wrong.any():
            shown = [quoted(as_text(column.cells[index])) for index in np.flatnonzero(wrong)[:8]]
            place = at_rows(self.grid.name, self.grid.every(self.rows[wrong[column.codes]]), column=column.header)
            self.findings.faults.append(
                Message(place, f"'{column.header}' has {listing(shown)}: {message}", joint=", ")
            )

    def is_tidy(self, column: RoleCells) -> bool:
        """Whether a later file heads the column with its role, so that its numbers are the table's own."""
        name = column.role.name
        return self.substitute and column.header == name != self.spec.columns.get(name, name)
