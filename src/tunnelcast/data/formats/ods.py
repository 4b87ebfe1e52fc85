"""The size and the looks of an OpenDocument workbook's sheets."""

from datetime import datetime
from typing import IO
from xml.parsers import expat

from tunnelcast.data.formats.grid import check_size
from tunnelcast.data.formats.looks import DAY_ZERO_1900, PLAIN, Area, Looks, Style

_CELLS = ("table:table-cell", "table:covered-table-cell")


def ods_looks(content: IO[bytes], name: str) -> dict[str, Looks]:
    """The looks of each sheet in `content.xml`. A sheet that is over the limits is refused."""
    scan = _Scan(name)
    parser = expat.ParserCreate()
    parser.StartElementHandler = scan.open
    parser.ParseFile(content)
    return scan.sheets


class _Scan:
    """One pass over the sheets. A row or a cell may stand for many that are the same."""

    def __init__(self, name: str) -> None:
        self.sheets: dict[str, Looks] = {}
        self._name = name
        self._day_zero = DAY_ZERO_1900
        self._looks = Looks()
        self._cell = Area(0, 0, 0, 0)
        self._widest = 0
        self._styles: dict[str, Style] = {}
        self._style_name = ""
        self._column_styles: list[tuple[int, str]] = []  # each with the column before which it ends

    def open(self, tag: str, attributes: dict[str, str]) -> None:
        row, column, height, width = self._cell
        if tag == "table:null-date" and "table:date-value" in attributes:
            self._day_zero = datetime.fromisoformat(attributes["table:date-value"][:10])
        elif tag.startswith("style:"):
            self._note_style(tag, attributes)
        elif tag == "table:table-column":
            begin = self._column_styles[-1][0] if self._column_styles else 0
            end = begin + int(attributes.get("table:number-columns-repeated", 1))
            self._column_styles.append((end, attributes.get("table:default-cell-style-name", "")))
        elif tag == "table:table":
            self._column_styles = []
            self._looks = self.sheets[attributes.get("table:name", "")] = Looks(self._day_zero)
            self._cell, self._widest = Area(0, 0, 0, 0), 0
        elif tag == "table:table-row":
            self._cell = Area(row + height, 0, int(attributes.get("table:number-rows-repeated", 1)), 0)
        elif tag in _CELLS:
            self._cell = Area(row, column + width, height, int(attributes.get("table:number-columns-repeated", 1)))
            self._note(self._cell, attributes)
        elif tag == "text:p" and self._looks.uncalculated[-1:] == [self._cell]:
            # A formula whose result is empty text has a paragraph, and no value.
            self._looks.uncalculated.pop()

    def _note_style(self, tag: str, attributes: dict[str, str]) -> None:
        style = self._styles.get(self._style_name, PLAIN)
        if tag == "style:style":
            self._style_name = attributes.get("style:name", "")
        elif tag == "style:table-cell-properties":
            self._styles[self._style_name] = Style.of(attributes.get("fo:background-color", ""), style.struck)
        elif attributes.get("style:text-line-through-style", "none") != "none":
            self._styles[self._style_name] = style._replace(struck=True)

    def _note(self, cell: Area, attributes: dict[str, str]) -> None:
        of_column = next((name for end, name in self._column_styles if cell.column < end), "")
        if (style := self._styles.get(attributes.get("table:style-name", of_column), PLAIN)) != PLAIN:
            self._looks.styled.append((cell, style))
        has_formula = "table:formula" in attributes
        if has_formula or any(key.startswith("office:") for key in attributes):
            self._widest = max(self._widest, cell.column + cell.width)
            check_size(self._name, cell.row + cell.height, self._widest)
        if attributes.get("office:value-type") == "percentage":
            self._looks.percent.append(cell)
        if has_formula and not any(key.startswith("office:") and key.endswith("value") for key in attributes):
            self._looks.uncalculated.append(cell)
        if (spanned := int(attributes.get("table:number-rows-spanned", 1))) > 1:
            self._looks.merged.append(cell._replace(height=spanned))
