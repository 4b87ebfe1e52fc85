"""Drawing that several kinds share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from tunnelcast.core.documents.commands import Heading, Summary
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.data.table import Route
from tunnelcast.models.covariates.effects import Factor, role_of
from tunnelcast.reports.content import Picture
from tunnelcast.reports.numbers import DISTANCES, interval_words
from tunnelcast.reports.style import COLOURS, axis_label, band, canvas, legend
from tunnelcast.reports.text.lives import blocks_of
from tunnelcast.reports.text.updates import figures_after

INK, GREY = COLOURS[6], COLOURS[7]
GROUND_SHADES = ("#E69F00", "#CC79A7", "#009E73", "#56B4E9", "#F0E442", "#808080", "#0072B2", "#D55E00")
MOST_PATHS = 150
MOST_PANELS = 8
GONE = 0.005  # a chance too small to see


def colour(name: str, index: int) -> str:
    return INK if name == "system" else COLOURS[index % 6]


def fan(axes: Axes, curve: xr.DataArray, shade: str, label: str | None = None) -> None:
    """A curve whose axes are (bound, x). Infinite values are left out."""
    lower, median, upper = curve.where(np.isfinite(curve)).to_numpy()
    band(axes, curve[curve.dims[1]].to_numpy(), lower, median, upper, shade, label)


def shade_ground(axes: Axes, route: Route, factor: Factor, begin: float, end: float) -> None:
    """The route's labels of one effect, between two places. The kinds in a mixed face are stacked."""
    sections, named = route.sections, set[int]()
    places, top = factor.places(sections[role_of(factor.name)]), sections.groupby("since")["share"].cumsum()
    for row in np.flatnonzero((sections["until"] > begin) & (sections["since"] < end) & (places >= 0)):
        since, until, share = sections[["since", "until", "share"]].iloc[row]
        label = "" if places[row] in named else factor.labels[places[row]][:30]
        shade = GROUND_SHADES[places[row] % len(GROUND_SHADES)]
        axes.axvspan(since, until, top[row] - share, top[row], color=shade, alpha=0.16, linewidth=0, label=label)
        named.add(places[row])


def forest(
    axes: Axes,
    estimates: Mapping[str, Any],
    shade: str = COLOURS[0],
    label: str | None = None,
    shift: float = 0,
) -> None:
    """Each estimate's (lower, median, upper) on a labelled row, first at the top."""
    lower, median, upper = np.array(list(estimates.values()), dtype=float).reshape(-1, 3).T
    rows = np.arange(len(estimates)) + shift
    axes.hlines(rows, lower, upper, color=shade, linewidth=2)
    axes.plot(median, rows, "o", color=shade, label=label)
    axes.set_yticks(
        range(len(estimates)), [name if len(name) <= 60 or "\n" in name else name[:58] + "…" for name in estimates]
    )
    axes.set_ylim(len(estimates) - 0.4, -0.6)


def bounds(quantity: Quantity) -> list[float | None]:
    return [quantity["lower"], quantity["median"], quantity["upper"]]


def _few_paths(rows: pd.DataFrame) -> list[int]:
    """Spread evenly over the items' last readings, so that the best and the worst are among them."""
    last = rows.groupby("path")["reading"].last().sort_values()
    return list(last.index[np.linspace(0, len(last) - 1, min(len(last), MOST_PATHS)).round().astype(int)])


def readings(document: Summary[Any], curves: xr.Dataset, rows: pd.DataFrame) -> Picture:
    """`rows` are the readings, with their component and path."""

    def draw() -> Figure:
        names = curves["component"].to_numpy()[:MOST_PANELS]
        figure, panels = canvas(len(names))
        for index, (name, axes) in enumerate(zip(names, panels, strict=True)):
            own = rows[rows["component"] == name]
            limit = float(curves["limit"][index])
            own = own[own["path"].isin(_few_paths(own))]
            points = own[["age", "reading"]].to_numpy()
            lines = [points[path] for path in own.groupby("path").indices.values()]
            axes.add_collection(LineCollection(lines, colors=GREY, linewidths=0.5, alpha=0.5))
            axes.plot(own["age"], own["reading"], ".", color=GREY, markersize=3, label="readings")
            fan(axes, curves["reading"][index], colour(name, index), "forecast")
            axes.axhline(limit, color=INK, linestyle="--", linewidth=1, label="limit")
            seen = np.r_[own["reading"], curves["reading"][index, :, 0], limit]
            axes.set_ylim(seen.min() - 0.12 * np.ptp(seen), seen.max() + 0.12 * np.ptp(seen))
            axes.set(
                title=name if len(names) > 1 else "",
                xlabel=age_label(document),
                ylabel=reading_label(document),
            )
            legend(axes)
        return figure

    caption = f"The readings, and the {interval_words(document)} forecast for an inspected item picked at random."
    return Picture(
        "readings",
        caption
        + f" At most {MOST_PATHS} items are drawn, the worst among them." * (len(set(rows["path"])) > MOST_PATHS),
        draw,
    )


def reliability(document: Summary[Any], curves: xr.Dataset, whose: str) -> Picture:
    def draw() -> Figure:
        figure, (axes,) = canvas()
        names = blocks_of(document)
        for index, name in enumerate(names):
            fan(axes, curves["reliability"].sel(block=name), colour(name, index), name if len(names) > 1 else None)
        axes.set(xlabel=age_label(document), ylabel="Reliability", ylim=(0, 1.02))
        end_with(axes, curves["reliability"].max(["block", "bound"]))
        legend(axes)
        return figure

    caption = f"The chance to last from new, for {whose}, with its {interval_words(document)} band."
    return Picture("reliability", caption, draw)


def end_with(axes: Axes, chance: xr.DataArray) -> None:
    """End the axis soon after a falling chance has gone."""
    ages = chance[chance.dims[0]].to_numpy()
    last = min(int((chance > GONE).sum()), len(ages) - 1)
    if (end := min(1.15 * ages[last], ages[-1])) > 0:
        axes.set_xlim(0, end)


def age_label(document: Heading) -> str:
    unit = document["units"].get("age")
    return axis_label("Distance" if unit in DISTANCES else "Age", unit)


def reading_label(document: Heading) -> str:
    return axis_label("Reading", document["units"].get("reading"))


def history(document: Summary[Any]) -> Picture:
    def draw() -> Figure:
        entries = list(enumerate(document["history"], start=1))[-20:]
        shown = list(figures_after(document["history"][-1]).values())[:2]
        figure, panels = canvas(len(shown), height=0.9 + 0.25 * len(entries), sharey=True)
        for headline, axes in zip(shown, panels, strict=True):
            moves = {
                f"{n}: {entry['date'][:10]}, {entry['rows']} rows": next(
                    (bounds(each) for label, each in figures_after(entry).items() if label == headline["label"]),
                    [np.nan] * 3,
                )
                for n, entry in entries
            }
            forest(axes, moves)
            unit = f"days from {headline['since']}" if "since" in headline else headline["unit"]
            axes.set(xlabel=axis_label(headline["label"], unit))
        return figure

    return Picture(
        "history", f"How the estimate and its {interval_words(document)} interval moved with each update.", draw
    )
