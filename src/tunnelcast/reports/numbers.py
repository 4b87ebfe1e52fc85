"""Numbers as text, with no more digits than their uncertainty supports."""

from collections.abc import Mapping
from math import floor, log10
from typing import TYPE_CHECKING, Any

from tunnelcast.reports.content import Cell

if TYPE_CHECKING:
    from tunnelcast.data.origin import Origin

NEVER = "never"
RAREST = 1e-12  # No data support a smaller probability, and the sums do not resolve one.
DISTANCES = ("km", "m", "mi", "ft", "rings")

type Document = Mapping[str, Any]


def figures(value: float | None, digits: int = 3, missing: str = NEVER, plain_from: float = 1e-4) -> str:
    """`value` to a number of significant figures. Under `plain_from` it has an exponent."""
    if value is None:
        return missing
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits - 1}e}")
    if not plain_from <= abs(rounded) < 1e9:
        return f"{rounded:.{digits - 1}e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    decimals = max(digits - 1 - floor(log10(abs(rounded))), 0)
    return f"{rounded:,.0f}" if abs(rounded) >= 1e4 else f"{rounded:.{decimals}f}"


def rounded(quantity: Document, missing: str = NEVER) -> list[str]:
    """The median and bounds, to the leading digit of the half-width, or one more if that is 1 or 2."""
    median, lower, upper = values = [quantity[key] for key in ("median", "lower", "upper")]
    if None in values:
        return [figures(value, 2, missing) for value in values]
    if upper - lower <= 1e-9 * abs(median):
        return [f"{median:.4g}" if 1e-4 <= abs(median) < 9999 else figures(median, 4)] * 3
    place = floor(log10((upper - lower) / 2 / 3))
    shown = [round(value, -place) or value for value in values]
    plain_from = 1e-4 if median == 0 else 1e-6 if abs(shown[0]) >= 1e-4 else 0.01  # one notation for all three
    digits = [max(floor(log10(abs(value) or 1)) - place + 1, 1) for value in shown]
    return [figures(value, count, plain_from=plain_from) for value, count in zip(shown, digits, strict=True)]


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit and text != NEVER else text


def origin_of(document: Document) -> "Origin | None":
    """Where a document's ages count from, if that is a chainage or a date."""
    if "origin" not in document.get("model", {}):
        return None
    from tunnelcast.data.origin import Origin  # It loads pandas, which a plain summary does without.

    return Origin(**document["model"]["origin"])


def at_age(document: Document, age: float) -> str:
    """Such as '3.5 km', 'age 12 years', 'K9+245.6' or '2031-03-01'."""
    if origin := origin_of(document):
        return origin.written(age)
    unit = document["units"].get("age", "")
    return "age " * (unit not in DISTANCES) + with_unit(f"{age:.10g}" if age >= 1e5 else f"{age:g}", unit)


def deadline(document: Document, now: float, age: float) -> str:
    """An age rounded down, to two figures of what is left from `now`."""
    step = 10 ** (floor(log10(age - now)) - 1) if age > now else 0
    return at_age(document, max(floor(age / step) * step, now) if step else now)


def estimate(quantity: Document, unit: str = "", missing: str = NEVER) -> str:
    """Such as '4.0 km (3.7 to 4.4)'."""
    median, lower, upper = rounded(quantity, missing)
    return with_unit(median, unit) + (f" ({lower} to {upper})" if quantity["lower"] != quantity["upper"] else "")


def rare(quantity: Document) -> Cell:
    """A probability, which may be smaller than can be known."""
    keys, least = ("median", "lower", "upper"), f"under {RAREST:g}"
    if quantity["lower"] >= RAREST:
        return cell(quantity)
    median, lower, upper = (least if quantity[key] < RAREST else figures(quantity[key], 1) for key in keys)
    text = least if upper == least else f"{median} ({lower} to {upper})"
    return Cell(text, tuple(quantity[key] for key in keys))


def rare_number(chance: float | None, digits: int = 2) -> Cell:
    is_unknown = chance is not None and chance < RAREST
    return Cell(f"under {RAREST:g}" if is_unknown else figures(chance, digits, "–"), (chance,))


def dated(dates: Document) -> Cell:
    """Such as '2025-08-12 (2025-08-06 to 2025-08-19)'."""
    median, lower, upper = (dates[key] or NEVER for key in ("median", "lower", "upper"))
    return Cell(median + f" ({lower} to {upper})" * (lower != upper))


def leading(entry: Document) -> Cell:
    """An entry of `headline`, or the governing figure, with its unit."""
    if "dates" in entry:
        return dated(entry["dates"])
    if entry.get("statistic") == "mean":
        return rare({**entry, "median": entry["mean"]})
    return Cell(estimate(entry, entry["unit"]), cell(entry).values)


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


def percent_words(share: float) -> str:
    """For running text."""
    return percent(share).replace("<", "under ").replace(">", "over ")


def risk_words(share: float) -> str:
    """A risk that the study states."""
    return f"{100 * share:.3g}%"


def chance(share: float) -> Cell:
    return Cell(percent(share), (share,))


def head_count(count: Document) -> Cell:
    mean, lower, upper = count["mean"], count["lower"], count["upper"]
    if upper == 0 < mean < 0.05:
        return Cell("<0.1", (mean, lower, upper))
    spread = f" ({lower:.0f} to {upper:.0f})" * (lower != upper)
    return Cell(f"{mean:.{int(0.05 < mean < 10 and mean != round(mean))}f}{spread}", (mean, lower, upper))


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def interval_words(document: Document) -> str:
    return f"{100 * document['interval']:.4g}%"
