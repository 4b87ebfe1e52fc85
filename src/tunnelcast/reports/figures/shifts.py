"""Figures of a shift log: the time–distance diagram, and the time budget."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import INK, bounds
from tunnelcast.reports.figures.drive import time_distance
from tunnelcast.reports.numbers import interval_words
from tunnelcast.reports.style import COLOURS, canvas, legend
from tunnelcast.reports.text.shifts import RUNNING, RamSummary

MOST_BARS = 16


def pictures(document: RamSummary, curves: xr.Dataset) -> list[Picture]:
    if "time_budget" not in document["results"]:
        return []
    return [*([time_distance(document, curves)] if "progress" in curves else []), _budget(document)]


def _budget(document: RamSummary) -> Picture:
    found, stops = document["results"], document["model"].get("stops_by", {})
    shares = dict(list(found["time_budget"].items())[:MOST_BARS])

    def draw() -> Figure:
        figure, (axes,) = canvas(height=1.0 + 0.22 * len(shares))
        lower, median, upper = 100 * np.array([bounds(each) for each in shares.values()], dtype=float).T
        kinds = np.array([RUNNING if name == RUNNING else "stops" if name in stops else "repairs" for name in shares])
        rows = np.arange(len(shares))
        for kind, shade in ((RUNNING, COLOURS[2]), ("stops", COLOURS[5]), ("repairs", COLOURS[4])):
            if (is_own := kinds == kind).any():
                axes.barh(rows[is_own], median[is_own], color=shade, label=kind)
        axes.hlines(rows, lower, upper, color=INK, linewidth=1.2)
        logged = [100 * found["logged"]["time_budget"].get(name, 0) for name in shares]
        axes.plot(logged, rows, "o", color="white", markeredgecolor=INK, markersize=3.5, label="in the log")
        axes.set_yticks(rows, list(shares))
        axes.set(xlabel="Share of the working time (%)", ylim=(len(shares) - 0.4, -0.6))
        legend(axes)
        return figure

    caption = f"Where the working time goes in the long run, with {interval_words(document)} intervals."
    return Picture("time_budget", caption, draw)
