"""Figures of a shift log: the time–distance diagram, and the time budget."""

import numpy as np
import xarray as xr
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from tunnelcast.data.equations import Equations
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import GREY, INK, bounds
from tunnelcast.reports.numbers import interval_words
from tunnelcast.reports.style import COLOURS, axis_label, canvas, legend
from tunnelcast.reports.text.shifts import RUNNING, RamSummary

MOST_BARS = 16


def pictures(document: RamSummary, curves: xr.Dataset) -> list[Picture]:
    if "time_budget" not in document["results"]:
        return []
    return [*([_time_distance(document, curves)] if "progress" in curves else []), _budget(document)]


def _time_distance(document: RamSummary, curves: xr.Dataset) -> Picture:
    drive, end = document["results"]["drive"], document["results"].get("breakthrough", {})

    def draw() -> Figure:
        figure, (axes,) = canvas(height=3.4)
        zero = date2num(np.datetime64(drive["since"]))
        axes.plot(zero + curves["day"], curves["progress"], color=INK, linewidth=1.2, label="so far")
        if "day_reached" in curves:
            lower, median, upper = zero + curves["day_reached"].where(curves["day_reached"] < 36_500).to_numpy()
            axes.fill_betweenx(curves["ahead"], lower, upper, color=COLOURS[0], alpha=0.22, linewidth=0)
            axes.plot(median, curves["ahead"], color=COLOURS[0], label="forecast")
        is_falling = bool(curves["progress"][-1] < curves["progress"][0])
        equations = Equations(drive.get("equations", ()), -1 if is_falling else 1)
        if equations.pairs:
            axes.yaxis.set_major_formatter(FuncFormatter(lambda place, _: f"{equations.written(place):.10g}"))
        if end:
            axes.axhline(equations.continued(end["finish"]), color=GREY, linewidth=1, label="finish")
        if "by" in end:
            axes.axvline(
                date2num(np.datetime64(end["by"])) + 1, color=COLOURS[1], linestyle="--", linewidth=1, label=end["by"]
            )
        if is_falling:
            axes.invert_yaxis()
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=4, maxticks=10))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        axes.set(ylabel="Ring" if drive["unit"] == "rings" else axis_label("Chainage", drive["unit"]))
        legend(axes)
        return figure

    caption = f"The progress of {drive['machine']} so far" if drive["machine"] else "The progress so far"
    if "day_reached" in curves:
        caption += f", and the day on which each place ahead is reached, with its {interval_words(document)} band"
    return Picture("time_distance", f"{caption}.", draw)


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
