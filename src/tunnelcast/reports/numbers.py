"""Numbers as text, with no more digits than their uncertainty supports."""

from collections.abc import Mapping
from math import floor, log10
from typing import TYPE_CHECKING, Any

from tunnelcast.reports.content import Cell

if TYPE_CHECKING:
    from tunnelcast.data.origin import Origin

NEVER = "never"

type Document = Mapping[str, Any]


def figures(value: float | None, digits: int = 3, missing: str = NEVER) -> str:
    """`value` to a number of significant figures."""
    if value is None:
        return missing
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits - 1}e}")
    if not 1e-3 <= abs(rounded) < 1e9:
        return f"{rounded:.{digits - 1}e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    return f"{rounded:.{max(digits - 1 - floor(log10(abs(rounded))), 0)}f}"


def rounded(quantity: Document, missing: str = NEVER) -> list[str]:
    """The median and bounds, to the leading digit of the half-width, or one more if that is 1 or 2."""
    median, lower, upper = values = [quantity[key] for key in ("median", "lower", "upper")]
    if None in values or upper - lower <= 1e-9 * abs(median):
        return [figures(value, 2 if None in values else 4, missing) for value in values]
    place = floor(log10((upper - lower) / 2 / 3))
    shown = [round(value, -place) or value for value in values]
    return [figures(value, max(floor(log10(abs(value) or 1)) - place + 1, 1)) for value in shown]


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit and text != NEVER else text


def origin_of(document: Document) -> "Origin | None":
    """Where a document's ages count from, if that is a chainage or a date."""
    if "origin" not in document.get("model", {}):
        return None
    from tunnelcast.data.origin import Origin  # It loads pandas, which a plain summary does without.

    return Origin(**document["model"]["origin"])


def at_age(document: Document, age: float) -> str:
    """An age with its unit, or as the chainage or date that it stands for."""
    origin = origin_of(document)
    return origin.in_words(age) if origin else with_unit(f"{age:g}", document["units"].get("age", ""))


def estimate(quantity: Document, unit: str = "", missing: str = NEVER) -> str:
    """Such as '4.0 km (3.7 to 4.4)'."""
    median, lower, upper = rounded(quantity, missing)
    return with_unit(median, unit) + (f" ({lower} to {upper})" if quantity["lower"] != quantity["upper"] else "")


def cell(value: Document | float | None, missing: str = NEVER) -> Cell:
    """A quantity, or a plain number."""
    if isinstance(value, Mapping):
        return Cell(estimate(value, "", missing), (value["median"], value["lower"], value["upper"]))
    return Cell(str(value) if isinstance(value, int) else figures(value, 4, missing), (value,))


def percent(share: float) -> str:
    """A simulated probability, which is never shown as certain."""
    if not 0.001 <= share <= 0.999:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{100 * share:.{0 if 0.02 <= share <= 0.98 else 1}f}%"


def chance(share: float) -> Cell:
    return Cell(percent(share), (share,))


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def interval_words(document: Document) -> str:
    return f"{100 * document['interval']:.4g}%"
