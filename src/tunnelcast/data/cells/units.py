"""Units as they are written in headers and cells. Values are never converted between them."""

import re

from tunnelcast.data.cells.labels import fold

_SPELLINGS = (
    "μm um micron microns",
    "mm millimetre millimetres millimeter millimeters 毫米",
    "cm 厘米",
    "m metre metres meter meters 米",
    "km kilometre kilometres kilometer kilometers 公里 千米",
    "in inch inches",
    "ft foot feet",
    "s sec secs second seconds 秒",
    "min mins minute minutes 分钟",
    "h hr hrs hour hours 小时",
    "days d day 天",
    "weeks wk week 周",
    "months mo month 月",
    "years a y yr yrs year 年",
    "rings ring 环",
    "cycles cycle",
    "% pct percent",
    "deg ° degree degrees",
    *("kilocycles", "kilohours", "Pa", "kPa", "MPa", "GPa", "bar", "psi", "kN", "MN", "kg", "rpm", "°C"),
)
_UNITS = {fold(word): line.split()[0] for line in _SPELLINGS for word in line.split()}
_NUMERATORS = ("1", "r", "rev", "u", "转", "n", "l", "t", "g", "kw", "knm")  # known only in compounds, such as r/min

SECONDS = {
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "days": 86400.0,
    "weeks": 7 * 86400.0,
    "months": 365.25 / 12 * 86400,
    "years": 365.25 * 86400,
}
AGE_UNITS = {*SECONDS, "m", "km", "ft", "rings", "cycles", "kilocycles", "kilohours"}


def known_unit(text: str) -> str | None:
    """The usual spelling of the unit that `text` names, with or without brackets."""
    return _UNITS.get(fold(text).strip("()[]. "))


def is_unit(text: str) -> bool:
    """Whether `text` is a unit, or is made of units, as `kN/m2` and `mm/rev` are. `Crown/mm` is a name."""
    first, *rest = (part.rstrip("23") for part in re.split(r"[/·*.]", fold(text).strip("()[]. ")))
    if not rest:
        return known_unit(text) is not None
    return known_unit(first) is not None or (first in _NUMERATORS and any(map(known_unit, rest)))


def same_unit(one: str, other: str) -> bool:
    """Whether two texts spell one unit."""
    return (known_unit(one) or fold(one)) == (known_unit(other) or fold(other))


def point_unit(header: str) -> str | None:
    """`header_unit` for a point's column, where a lone capital is the point's name, as in `Chord H`."""
    return None if re.search(r"\s[A-Z]$", header.strip()) else header_unit(header)


def header_unit(header: str) -> str | None:
    """The unit that ends a header, as in `thickness_mm`, `Wear (mm)` or `hours`."""
    words = re.findall(r"[^\s_()\[\]]+", fold(header))
    if not words or words[-1] in ("a", "y", "in") or (words[-1] in ("ring", "min") and len(words) == 1):
        return None
    return known_unit(words[-1]) if len(words) > 1 or len(words[0]) > 1 else None
