"""A drive's time–distance diagram."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from tunnelcast.core.documents.commands import Summary
from tunnelcast.data.equations import Equations
from tunnelcast.inference.record import Record
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import GREY, INK
from tunnelcast.reports.numbers import interval_words
from tunnelcast.reports.style import COLOURS, axis_label, canvas, legend


def pictures(record: Record) -> list[Picture]:
    return [time_distance(record.document, record.summary.curves)]


def time_distance(document: Summary[Any], curves: xr.Dataset) -> Picture:
    drive, end = document["results"]["drive"], document["results"].get("breakthrough", {})

    def draw() -> Figure:
        figure, (axes,) = canvas(height=3.4)
        zero = date2num(np.datetime64(drive["since"]))
        axes.plot(zero + curves["day"], curves["progress"], color=INK, linewidth=1.2, label="so far")
        if "day_reached" in curves:
            lower, median, upper = zero + curves["day_reached"].where(curves["day_reached"] < 36_500).to_numpy()
            axes.fill_betweenx(curves["ahead"], lower, upper, color=COLOURS[0], alpha=0.22, linewidth=0)
            axes.plot(median, curves["ahead"], color=COLOURS[0], label="forecast")
        if "programme" in curves:
            planned = zero + curves["programme_day"]
            axes.plot(planned, curves["programme"], color=COLOURS[2], linestyle="-.", linewidth=1.2, label="programme")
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
