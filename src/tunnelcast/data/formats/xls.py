"""The size and the looks of an Excel 97-2003 workbook's sheets."""

import io
import struct

import numpy as np
import xlrd

from tunnelcast.core.errors import InputError
from tunnelcast.data.formats.looks import DAY_ZERO_1900, DAY_ZERO_1904, PLAIN, Area, Looks, Style, is_percent

MAX_EMPTY_CELLS = 2_000_000

_FORMULA, _END_OF_SHEET = 0x06, 0x0A  # record types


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
    styles = {each.xf_index: style for each in book.xf_list if (style := _style(book, each)) != PLAIN}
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
        if styles:
            cells = (Area(row, n) for row, own in enumerate(filled) if len(own) for n in range(sheet.row_len(row)))
            looks.styled = [(cell, own) for cell in cells if (own := styles.get(sheet.cell_xf_index(*cell[:2])))]
        # A spreadsheet signs the files that it saves. A program that writes formulas does not.
        if not book.user_name.strip():
            looks.uncalculated = [cell for cell in _formulas(book, index) if sheet.cell_value(*cell[:2]) == ""]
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


def _style(book: xlrd.Book, style: xlrd.formatting.XF) -> Style:
    fill = style.background
    colour = book.colour_map.get(fill.pattern_colour_index) if fill.fill_pattern == 1 else None
    is_struck = any(font.struck_out for font in book.font_list[style.font_index : style.font_index + 1])
    return Style.of(bytes(colour or ()).hex(), is_struck)


def _formulas(book: xlrd.Book, index: int) -> list[Area]:
    """The cells of a sheet that hold formulas. xlrd gives one that was never worked out as mere empty text."""
    cells, at = [], book._sh_abs_posn[index]
    while at + 8 <= len(book.mem):
        kind, size, row, column = struct.unpack_from("<4H", book.mem, at)
        if kind == _END_OF_SHEET:
            break
        if kind == _FORMULA:
            cells.append(Area(row, column))
        at += 4 + size
    return cells
