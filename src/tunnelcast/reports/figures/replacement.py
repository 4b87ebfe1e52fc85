"""The cost of each age of replacement."""

from typing import Any

from matplotlib.figure import Figure

from tunnelcast.decisions.base import Plan
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import GREY, INK, MOST_PANELS
from tunnelcast.reports.numbers import interval_words
from tunnelcast.reports.style import COLOURS, axis_label, band, canvas, legend


def pictures(plan: Plan[Any]) -> list[Picture]:
    document, curves = plan.document, list(plan.arrays.get("cost_curves", {}).items())[:MOST_PANELS]

    def draw() -> Figure:
        figure, panels = canvas(len(curves))
        for (name, curve), axes in zip(curves, panels, strict=True):
            advice = document.get("replacement") or document["replacements"][name]
            unplanned = advice["run_to_failure_cost_rate"]
            lower, median, upper = curve.rates
            band(axes, curve.ages, lower, median, upper, COLOURS[0], "replace at that age")
            axes.axhline(unplanned["median"], color=GREY, linestyle="--", label="run to failure")
            if advice["replace_at"] is not None:
                axes.axvline(advice["replace_at"], color=INK, linestyle=":", label="advised")
            axes.set(xlabel=axis_label("Age of replacement", document["unit"]), ylabel="Cost per unit of age")
            axes.set(title=name if len(curves) > 1 else "", ylim=(0, 1.6 * unplanned["upper"]))
            legend(axes)
        return figure

    caption = f"The long-run cost of replacing at each age, with its {interval_words(document)} band."
    return [Picture("replacement", caption, draw)] if curves else []
