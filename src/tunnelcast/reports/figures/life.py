"""Figures of a life fit."""

import numpy as np
from matplotlib.figure import Figure

from tunnelcast.core.arrays import Array
from tunnelcast.inference.record import Record
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import INK, bounds, colour, end_with, fan, forest
from tunnelcast.reports.numbers import interval_words
from tunnelcast.reports.style import COLOURS, axis_label, band, canvas, legend

SHARES = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9, 0.99])
MOST_UNITS = 12


def _on_paper(failed: Array) -> Array:
    """Weibull paper, on which a Weibull is a straight line."""
    return np.log(-np.log1p(-np.clip(failed, 1e-12, 1 - 1e-12)))


def pictures(record: Record) -> list[Picture]:
    document, curves = record.document, record.summary.curves
    found, spread = document["results"], interval_words(document)
    age_label, modes = axis_label("Age", found["unit"]), list(found["life"])[:-1]
    system = curves["reliability"].sel(block="system")

    def probability_plot() -> Figure:
        figure, (axes,) = canvas(height=3.4)
        upper, median, lower = _on_paper(1 - system.to_numpy())
        band(axes, curves["age"], lower, median, upper, COLOURS[0], "fit")
        for index, name in enumerate(modes):
            alone = 1 - curves["reliability"].sel(block=name, bound="median").to_numpy()
            axes.plot(curves["age"], _on_paper(alone), "--", color=COLOURS[1 + index % 5], linewidth=1, label=name)
        axes.plot(curves["seen_age"], _on_paper(curves["seen_failed"].to_numpy()), ".", color=INK, label="record")
        least = min(max(float(curves["seen_failed"][0]) / 3, SHARES[0]), 0.005)
        axes.set_yticks(_on_paper(SHARES), [f"{100 * share:g}%" for share in SHARES])
        axes.set(xscale="log", xlabel=age_label, ylabel="Share failed", ylim=_on_paper(np.array([least, 0.995])))
        legend(axes)
        return figure

    def reliability() -> Figure:
        figure, (axes,) = canvas()
        for index, name in enumerate(modes):
            fan(axes, curves["reliability"].sel(block=name), colour(name, index + 1), name)
        fan(axes, system, COLOURS[0], "all modes" if modes else None)
        if found["age"] and not found["conditions"]:
            axes.axvline(found["age"], color=INK, linestyle=":", linewidth=1, label="greatest age seen")
        axes.set(xlabel=age_label, ylabel="Reliability", ylim=(0, 1.02))
        end_with(axes, system.sel(bound="median"))
        legend(axes)
        return figure

    def remaining() -> Figure:
        shown = {f"{each['item']}, aged {each['age']:g}": each for each in found["items"][:MOST_UNITS]}
        figure, (axes,) = canvas(height=0.9 + 0.22 * len(shown))
        forest(axes, {name: bounds(each["remaining_life"]) for name, each in shown.items()})
        axes.set(xlabel=axis_label("Remaining life", found["unit"]), xscale="log")
        return figure

    caption = f"The chance that a new unit lasts to each age, with its {spread} band."
    caption += " No unit has failed, so only the lower edge is learnt." * found["is_bound"]
    every = [Picture("reliability", caption, reliability)]
    if "seen_age" in curves:
        caption = f"The probability plot, on Weibull paper. The record's points should follow the {spread} band."
        caption += " Each age is moved to a new unit's conditions." * bool(found["conditions"])
        every.insert(0, Picture("probability_plot", caption, probability_plot))
    if found["items"] and not found["is_bound"]:
        caption = f"The running units that are likeliest to fail, with {spread} intervals."
        every.append(Picture("remaining_life", caption, remaining))
    return every
