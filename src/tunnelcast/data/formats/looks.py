"""What a sheet shows beyond its stored values. Calamine gives the values alone."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

DAY_ZERO_1900 = datetime(1899, 12, 30)
DAY_ZERO_1904 = datetime(1904, 1, 1)
BUILT_IN_PERCENT = {9: "0%", 10: "0.00%"}


class Area(NamedTuple):
    """A block of cells, counted from 0 at A1."""

    row: int
    column: int
    height: int = 1
    width: int = 1


class Style(NamedTuple):
    """A cell's `fill` as in "#FFFF00", or "" for none or white; and whether its text is `struck` out."""

    fill: str = ""
    struck: bool = False

    @classmethod
    def of(cls, colour: str, struck: bool) -> "Style":
        """From a colour that ends in its six hexadecimal digits."""
        digits = colour[-6:].upper()
        return cls(f"#{digits}" if re.fullmatch(r"[0-9A-F]{6}", digits) and digits != "FFFFFF" else "", struck)


PLAIN = Style()


@dataclass
class Looks:
    """The cells of one sheet that show a percentage, are merged, hold a formula with no value, or have a style."""

    day_zero: datetime = DAY_ZERO_1900
    percent: list[Area] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)
    uncalculated: list[Area] = field(default_factory=list)
    styled: list[tuple[Area, Style]] = field(default_factory=list)


def is_percent(number_format: str) -> bool:
    """Whether a number format multiplies by 100. A quoted or escaped % is only a label."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format)
