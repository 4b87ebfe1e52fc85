"""Figures of a gamma-process fit."""

from typing import cast

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from tunnelcast.inference.record import Record
from tunnelcast.models.gamma.model import Gamma
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import age_label, bounds, forest, readings, reliability
from tunnelcast.reports.numbers import interval_words
from tunnelcast.reports.style import axis_label, canvas, legend

WORST = 15


def pictures(record: Record) -> list[Picture]:
    document, curves = record.document, record.summary.curves
    items = document["results"].get("items", [])

    def states() -> Figure:
        figure, (axes,) = canvas()
        shades = colormaps["cividis_r"](np.linspace(0, 1, curves.sizes["service_level"]))
        labels = [f"level {name}" for name in curves["service_level"].to_numpy()]
        axes.stackplot(curves["path_age"], curves["state"], labels=labels, colors=shades)
        axes.set(xlabel=age_label(document), ylabel="Chance for a ring at random", ylim=(0, 1), xmargin=0)
        legend(axes)
        return figure

    def ranked() -> Figure:
        figure, (axes,) = canvas(height=0.9 + 0.15 * len(items[:WORST]))
        forest(axes, {each["item"]: bounds(each["remaining_life"]) for each in items[:WORST]})
        axes.set(xlabel=axis_label("Remaining life", document["units"].get("age")), ylabel="Item", xlim=(0, None))
        return figure

    caption = f"The worst rings' remaining lives, with {interval_words(document)} intervals."
    return [
        readings(document, curves, cast(Gamma, record.problem.model).surveys.paths.rows),
        reliability(document, curves),
        Picture("states", "The chance of each service level from the last survey on, without maintenance.", states),
        *([Picture("ranked", caption, ranked)] if items else []),
    ]
