"""Figures of a gamma-process fit."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from tunnelcast.inference.record import Record
from tunnelcast.models.gamma.model import GammaProcess
from tunnelcast.models.lining.model import Lining
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import INK, age_label, bounds, forest, readings, reliability
from tunnelcast.reports.figures.curves import item_fans
from tunnelcast.reports.names import lining_noun
from tunnelcast.reports.numbers import interval_words, with_unit
from tunnelcast.reports.style import axis_label, canvas, legend
from tunnelcast.reports.text.gamma import GammaSummary

WORST = 15
MOST_LEVELS = 4


def _level_title(document: GammaSummary, level: str) -> str:
    """With the reading at which it begins, where there is one component."""
    (begins, *others), names = (
        document["model"]["service_levels"].values(),
        document["results"]["service_states"][0]["ring"],
    )
    reading = with_unit(f"{begins[list(names).index(level) - 1]:.6g}", document["units"].get("reading", ""))
    return f"Level {level} or worse" if others else f"Level {level} or worse (from {reading})"


def _line(document: GammaSummary, curves: xr.Dataset) -> Picture:
    def draw() -> Figure:
        # Levels that every ring has entered already would each be one flat colour.
        entered = curves["entered"]
        is_telling = (entered < 1).any(["map_age", "position"]).to_numpy()
        is_telling[-1] = True
        entered = entered[is_telling][-MOST_LEVELS:][::-1]
        figure, panels = canvas(len(entered), columns=1, height=1.45)
        ages = curves["map_age"].to_numpy()
        for chances, axes in zip(entered, panels, strict=True):
            shaded = axes.pcolormesh(curves["position"], ages, chances, vmin=0, vmax=1, cmap="YlOrRd", rasterized=True)
            figure.colorbar(shaded, ax=axes, label="Chance", ticks=[0, 0.5, 1], pad=0.015, aspect=10)
            for number, spot in enumerate(document["results"]["hot_spots"]):
                ends, label = [spot["from"], spot["to"]], "" if number else "hot spot"
                axes.vlines(ends, ages[0], ages[-1], color=INK, linestyle="--", linewidth=0.9, label=label)
            axes.set(title=_level_title(document, chances["entered_level"].item()), ylabel=age_label(document))
            axes.grid(False)
        panels[-1].set(xlabel=axis_label("Position", document["units"].get("position")))
        legend(panels[0])
        return figure

    caption = f"Along the line: each {lining_noun(document)}'s chance of each service level, from the last survey on."
    return Picture("line", caption, draw)


def pictures(record: Record) -> list[Picture]:
    document, curves = record.document, record.summary.curves
    items, model = document["results"].get("items", []), record.problem.model
    assert isinstance(model, GammaProcess | Lining)

    def states() -> Figure:
        figure, (axes,) = canvas()
        shades = colormaps["cividis_r"](np.linspace(0, 1, curves.sizes["service_level"]))
        labels = [f"level {name}" for name in curves["service_level"].to_numpy()]
        axes.stackplot(curves["path_age"], curves["state"], labels=labels, colors=shades)
        axes.set(
            xlabel=age_label(document), ylabel=f"Chance for a {lining_noun(document)} at random", ylim=(0, 1), xmargin=0
        )
        legend(axes)
        return figure

    def ranked() -> Figure:
        figure, (axes,) = canvas(height=0.9 + 0.15 * len(items[:WORST]))
        forest(axes, {each["item"]: bounds(each["remaining_life"]) for each in items[:WORST]})
        axes.set(xlabel=axis_label("Remaining life", document["units"].get("age")), ylabel="Item", xlim=(0, None))
        return figure

    caption = f"The worst {lining_noun(document)}s' remaining lives, with {interval_words(document)} intervals."
    return [
        *([_line(document, curves)] if "entered" in curves else []),
        readings(document, curves, model.terms.surveys.paths.rows),
        *item_fans(document, curves, model.terms.surveys.paths.rows),
        reliability(document, curves, "a new item like these"),
        Picture("states", "The chance of each service level from the last survey on, without maintenance.", states),
        *([Picture("ranked", caption, ranked)] if items else []),
    ]
