"""The size and the looks of an Excel 97-2003 workbook's sheets."""

import io

import numpy as np
import xlrd

from tunnelcast.core.errors import InputError
from tunnelcast.data.formats.looks import DAY_ZERO_1900, DAY_ZERO_1904, Area, Looks, is_percent

MAX_EMPTY_CELLS = 2_000_000


def xls_looks(content: bytes, name: str) -> dict[str, Looks]:
    """The looks of each sheet. Calamine loads the rectangles of all sheets at once, so sparse ones are refused."""
    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    formats = {key: each.format_str or "" for key, each in book.format_map.items()}
    percent_styles = {style.xf_index for style in book.xf_list if is_percent(formats.get(style.format_key, ""))}
    sheets, empty = {}, 0
    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        filled = [_filled_columns(sheet, row) for row in range(sheet.nrows)]
        empty += _empty_cells(filled)
        if empty > MAX_EMPTY_CELLS:
            raise InputError(
                f"{name}: the sheet '{sheet.name}' takes the workbook over the limit of {MAX_EMPTY_CELLS:,} empty "
                "cells among its data. Delete stray cells far from the data, or save the table as CSV."
            )
        looks = sheets[sheet.name] = Looks(DAY_ZERO_1904 if book.datemode else DAY_ZERO_1900)
        if percent_styles:
            cells = (Area(row, column) for row, columns in enumerate(filled) for column in columns.tolist())
            looks.percent = [cell for cell in cells if sheet.cell_xf_index(cell.row, cell.column) in percent_styles]
        # A spreadsheet signs the files that it saves. A program that writes formulas does not.
        if not book.user_name.strip():
            looks.uncalculated = _without_results(sheet, filled)
        book.unload_sheet(index)
    return sheets


def _filled_columns(sheet: xlrd.sheet.Sheet, row: int) -> np.ndarray:
    kinds = np.array(sheet.row_types(row), np.uint8)
    return np.flatnonzero((kinds != xlrd.XL_CELL_EMPTY) & (kinds != xlrd.XL_CELL_BLANK)).astype(np.uint16)


def _empty_cells(filled: list[np.ndarray]) -> int:
    """How many cells are empty in the rectangle around the filled ones."""
    rows = [row for row, columns in enumerate(filled) if len(columns)]
    if not rows:
        return 0
    columns = np.concatenate(filled)
    return (rows[-1] - rows[0] + 1) * (int(np.ptp(columns)) + 1) - len(columns)


def _without_results(sheet: xlrd.sheet.Sheet, filled: list[np.ndarray]) -> list[Area]:
    """A formula that was never worked out is saved as empty text, which a blank cell is not."""
    return [
        Area(row, column)
        for row, columns in enumerate(filled)
        for column in columns.tolist()
        if sheet.cell_value(row, column) == ""
    ]
