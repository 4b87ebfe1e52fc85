"""Numbers as text, with no more digits than their uncertainty supports."""

from collections.abc import Callable, Mapping
from math import floor, inf, log10
from typing import TYPE_CHECKING

from tunnelcast.core.documents.commands import Backtest, Heading
from tunnelcast.core.documents.parts import Dates, Headline, Quantity
from tunnelcast.reports.content import Cell

if TYPE_CHECKING:
    from tunnelcast.data.origin import Origin

NEVER = "never"
RAREST = 1e-12  # No data support a smaller probability, and the sums do not resolve one.
DISTANCES = ("km", "m", "mi", "ft", "rings")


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


def as_given(quantity: Quantity) -> tuple[float | None, ...]:
    """The median and the bounds, as a Cell holds them."""
    return quantity["median"], quantity["lower"], quantity["upper"]


def infinite(value: float | None) -> float:
    """JSON has null for infinity."""
    return inf if value is None else value


def spread(quantity: Quantity) -> list[float]:
    """The median and the bounds, to compute with."""
    return list(map(infinite, as_given(quantity)))


def about(centre: float | None, quantity: Quantity) -> Quantity:
    """To be shown with another figure, such as the mean, in place of its median."""
    return {"mean": quantity["mean"], "median": centre, "lower": quantity["lower"], "upper": quantity["upper"]}


def mapped(change: Callable[[float], float], quantity: Quantity) -> Quantity:
    mean, median, lower, upper = (
        None if each is None else change(each) for each in (quantity["mean"], *as_given(quantity))
    )
    return {"mean": mean, "median": median, "lower": lower, "upper": upper}


def rounded(quantity: Quantity, missing: str = NEVER) -> list[str]:
    """The median and bounds, to the leading digit of the half-width, or one more if that is 1 or 2."""
    median, lower, upper = values = spread(quantity)
    if inf in values:
        return [figures(value, 2, missing) for value in as_given(quantity)]
    if upper - lower <= 1e-9 * abs(median):
        return [f"{median:.4g}" if 1e-4 <= abs(median) < 9999 else figures(median, 4)] * 3
    place = floor(log10((upper - lower) / 2 / 3))
    shown = [round(value, -place) or value for value in values]
    plain_from = 1e-4 if median == 0 else 1e-6 if abs(shown[0]) >= 1e-4 else 0.01  # one notation for all three
    digits = [max(floor(log10(abs(value) or 1)) - place + 1, 1) for value in shown]
    return [figures(value, count, plain_from=plain_from) for value, count in zip(shown, digits, strict=True)]


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit and text != NEVER else text


def origin_of(document: Heading | Backtest) -> "Origin | None":
    """Where a document's ages count from, if that is a chainage or a date."""
    if "origin" not in document.get("model", {}):
        return None
    from tunnelcast.data.origin import Origin  # It loads pandas, which a plain summary does without.

    return Origin(**document["model"]["origin"])


def at_age(document: Heading | Backtest, age: float) -> str:
    """Such as '3.5 km', 'age 12 years', 'K9+245.6' or '2031-03-01'."""
    if origin := origin_of(document):
        return origin.written(age)
    unit = document["units"].get("age", "")
    return "age " * (unit not in DISTANCES) + with_unit(f"{age:.10g}" if age >= 1e5 else f"{age:g}", unit)


def deadline(document: Heading, now: float, age: float) -> str:
    """An age rounded down, to two figures of what is left from `now`."""
    step = 10 ** (floor(log10(age - now)) - 1) if age > now else 0
    return at_age(document, max(floor(age / step) * step, now) if step else now)


def estimate(quantity: Quantity, unit: str = "", missing: str = NEVER) -> str:
    """Such as '4.0 km (3.7 to 4.4)'."""
    median, lower, upper = rounded(quantity, missing)
    return with_unit(median, unit) + (f" ({lower} to {upper})" if quantity["lower"] != quantity["upper"] else "")


def rare(quantity: Quantity) -> Cell:
    """A probability, which may be smaller than can be known."""
    least = f"under {RAREST:g}"
    if infinite(quantity["lower"]) >= RAREST:
        return cell(quantity)
    median, lower, upper = (least if value < RAREST else figures(value, 1) for value in spread(quantity))
    text = least if upper == least else f"{median} ({lower} to {upper})"
    return Cell(text, as_given(quantity))


def rare_number(chance: float | None, digits: int = 2) -> Cell:
    is_unknown = chance is not None and chance < RAREST
    return Cell(f"under {RAREST:g}" if is_unknown else figures(chance, digits, "–"), (chance,))


def dated(dates: Dates) -> Cell:
    """Such as '2025-08-12 (2025-08-06 to 2025-08-19)'."""
    median, lower, upper = (day or NEVER for day in (dates["median"], dates["lower"], dates["upper"]))
    return Cell(median + f" ({lower} to {upper})" * (lower != upper))


def leading(entry: Headline) -> Cell:
    """An entry of `headline`, or the governing figure, with its unit."""
    if "dates" in entry:
        return dated(entry["dates"])
    if entry.get("statistic") == "mean":
        return rare(about(entry["mean"], entry))
    return Cell(estimate(entry, entry["unit"]), cell(entry).values)


def cell(value: Quantity | float | None, missing: str = NEVER) -> Cell:
    """A quantity, or a plain number."""
    if isinstance(value, Mapping):
        return Cell(estimate(value, "", missing), as_given(value))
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


def head_count(count: Quantity) -> Cell:
    mean, lower, upper = map(infinite, (count["mean"], count["lower"], count["upper"]))
    if upper == 0 < mean < 0.05:
        return Cell("<0.1", (mean, lower, upper))
    between = f" ({lower:.0f} to {upper:.0f})" if lower != upper else ""
    return Cell(f"{mean:.{int(0.05 < mean < 10 and mean != round(mean))}f}{between}", (mean, lower, upper))


def plural(count: int, noun: str) -> str:
    """Such as '1 row' or '2 rows'."""
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def interval_words(document: Heading | Backtest) -> str:
    return f"{100 * document['interval']:.4g}%"
