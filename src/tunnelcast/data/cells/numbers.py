"""A column's numbers, in one unit and with one decimal mark to a file."""

from collections import Counter

import numpy as np

from tunnelcast.core.findings import Code
from tunnelcast.data.cells.column import RoleCells
from tunnelcast.data.cells.numerals import decimal_shown, parse_number
from tunnelcast.data.cells.sheet import ChosenCells
from tunnelcast.data.cells.units import header_unit, known_unit, same_unit
from tunnelcast.data.faults import CHECK_THE_UNIT, at_rows
from tunnelcast.data.formats.grid import Percent


def read_numbers(sheet: ChosenCells, column: RoleCells, dates: np.ndarray | bool = False) -> np.ndarray:
    """By distinct cell. One that is no number is a fault, unless `dates` marks it."""
    name = column.role.name
    stated = sheet.spec.units.get(name)
    mark = _decimal(sheet, column)
    if column.plain == mark:
        values = np.array([float(str(cell).replace(",", ".") or "nan") for cell in column.cells])
    else:
        values = np.array([cell if isinstance(cell, int | float) else np.nan for cell in column.cells], float)
        other = _fill_figures(sheet, column, values, mark)
        dates = dates | other
        _check_percentages(sheet, column, values)
    remedy = "Correct it, or leave the cell blank." if column.role.blank != "error" else "Correct it."
    wrong = ~np.isfinite(values) & ~column.blank & ~np.asarray(dates)
    kind = "a number" if column.role.type == "number" else "a number or a date"
    if wrong.sum() > 1 and (wrong | column.blank).all() and not column.figures:
        remedy = f"No cell of it is one: check columns.{name} in [data]."
    sheet.fault(column, wrong, f"not {kind} (the decimal mark is '{mark}'). {remedy}")
    values[wrong] = np.nan
    headed = header_unit(column.header)
    if stated and headed and known_unit(stated) and not same_unit(stated, headed):
        sheet.findings.warn(
            sheet.grid.name,
            f"'{column.header}' seems to be in {headed}, but units.{name} is "
            f"'{stated}'. Nothing was converted: check the study.",
        )
    return values + 0.0


def _check_percentages(sheet: ChosenCells, column: RoleCells, values: np.ndarray) -> None:
    """Cells that show a percentage are held to the same rules as the text 0.5% would be."""
    percent = np.array([isinstance(cell, Percent) for cell in column.cells], bool)
    unit = sheet.spec.units.get(column.role.name) or header_unit(column.header)
    remedy = f"Format all the cells alike, and give their unit as units.{column.role.name}."
    if unit and not same_unit(unit, "%"):
        sheet.fault(column, percent, f"a percentage, and so not in {unit}. {remedy}")
    elif percent.any():
        # A cell that has lost its format shows a hundredth of what was meant.
        plain = np.array([type(cell) in (int, float) for cell in column.cells], bool) & (values != 0)
        if not unit:
            sheet.fault(column, plain, f"a plain number among percentages. {remedy}")
        elif plain.any():
            sheet.findings.warn(
                at_rows(sheet.grid.name, sheet.rows[plain[column.codes]]),
                f"'{column.header}' has plain numbers among percentages. They were read as shown, so 0.5 is 0.5%.",
                CHECK_THE_UNIT,
                Code.SLIP,
            )


def _fill_figures(sheet: ChosenCells, column: RoleCells, values: np.ndarray, mark: str) -> np.ndarray:
    """Put the numbers written as text into `values`. Returns the cells that are in another unit."""
    name = column.role.name
    written = Counter(unit for _, unit in column.figures.values())
    units = [unit for unit, _ in written.most_common() if known_unit(unit)]
    unit = sheet.spec.units.get(name) or header_unit(column.header) or ""
    unitless = np.count_nonzero(np.nan_to_num(values)) or any(
        not own and figure.strip("0.,") for figure, own in column.figures.values()
    )
    if units and not unit and not unitless:
        unit = units[0]
    other = np.zeros(len(values), bool)
    for index, (figure, own) in column.figures.items():
        if not own or same_unit(own, unit):
            values[index] = parse_number(figure, mark)
        else:
            other[index] = own in units
    cause = f"not in {unit}" if unit else "only some values have a unit"
    sheet.fault(column, other, f"{cause}. Write all in one unit, and give it as units.{name}.")
    return other


def _decimal(sheet: ChosenCells, column: RoleCells) -> str:
    """The study's mark; else the one that this column proves; else the one that the others do."""
    own, stated = column.decimals, sheet.spec.decimal
    others = {mark for other in sheet.columns if other.role.type != "label" for mark in other.decimals}
    pointed = column.plain == "." and sheet.grid.delimiter in (",", None)
    if stated and not (sheet.substitute and (pointed or (others and stated not in others))):
        return stated
    if column.plain and (pointed or own):
        return column.plain
    doubtful = [
        figure
        for figure, _ in column.figures.values()
        if {".", ","} & set(figure) and not decimal_shown(figure) and parse_number(figure, ".") is not None
    ]
    if own or not doubtful or len(others) == 1:
        mark = own.most_common(1)[0][0] if own else min(others, default=".")
        grouped = [figure for figure in doubtful if mark not in figure]
        if grouped:
            sheet.findings.warn(
                sheet.grid.name,
                f"in '{column.header}', read {grouped[0]} as "
                f'{parse_number(grouped[0], mark):g}. Confirm with decimal = "{mark}" in [data].',
            )
        return mark
    if sheet.grid.delimiter == ";" or any("," in figure for figure in doubtful):
        figure = next((figure for figure in doubtful if "," in figure), doubtful[0])
        index = next(i for i, (other, _) in column.figures.items() if other == figure)
        sheet.fault(
            column,
            np.arange(len(column.cells)) == index,
            'its mark could be for decimals or thousands. Add decimal = "." or "," to [data].',
        )
    return "."
