"""Each item's readings, with the fan of its own forecast."""

from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from tunnelcast.core.documents.commands import Summary
from tunnelcast.models.degradation.paths import item_in_words
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import GREY, INK, age_label, colour, fan, reading_label
from tunnelcast.reports.numbers import interval_words
from tunnelcast.reports.style import canvas

COLUMNS = 4


def item_fans(document: Summary[Any], curves: xr.Dataset, rows: pd.DataFrame) -> list[Picture]:
    """`rows` are the readings. There is no picture unless the fit's `curves` have the items' own."""
    if "item_reading" not in curves:
        return []

    def draw() -> Figure:
        figure, panels = canvas(curves.sizes["fan_item"], columns=COLUMNS, height=1.25, sharey=True)
        for index, axes in enumerate(panels):
            component, item = (curves[key].to_numpy()[index] for key in ("fan_component", "fan_name"))
            own = rows[(rows["component"] == component) & (rows["item"] == item)]
            axes.plot(own["age"], own["reading"], ".", color=GREY, markersize=2)
            fan(axes, curves["item_reading"][..., index].transpose("bound", "fan_age"), colour(component, 0), None)
            axes.set_xlim(0, float(curves["fan_age"][-1]))
            axes.set_title(item_in_words(component, item), fontsize=7)
        in_view = panels[0].get_ylim()
        for index, axes in enumerate(panels):
            for trigger in document["results"].get("triggers", {}).values():
                axes.axhline(trigger["level"][curves["fan_component"].to_numpy()[index]], color=INK, ls=":", lw=0.8)
        panels[0].set_ylim(in_view)
        figure.supxlabel(age_label(document), fontsize=8)
        figure.supylabel(reading_label(document), fontsize=8)
        return figure

    caption = f"The curves nearest their limit, each with its {interval_words(document)} forecast."
    return [
        Picture("curves", caption + " Dotted lines are trigger levels." * ("triggers" in document["results"]), draw)
    ]
