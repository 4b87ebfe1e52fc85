"""Figures of a limit-state fit."""

import numpy as np
from matplotlib.figure import Figure

from tunnelcast.inference.record import Record
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import GREY, INK
from tunnelcast.reports.style import COLOURS, axis_label, canvas, legend


def pictures(record: Record) -> list[Picture]:
    document, curves, frame = record.document, record.summary.curves, record.problem.table.frame
    names = list(curves["plotted"].to_numpy())
    labels = [axis_label(name, document["units"].get(name)) for name in names]
    readings = frame.reindex(columns=names).dropna()

    def line() -> Figure:
        figure, (axes,) = canvas()
        if len(readings):
            axes.hist(readings[names[0]], bins="sturges", density=True, color=GREY, alpha=0.5, label="readings")
        axes.plot(curves["x"], curves["density"], label="forecast")
        top = axes.get_ylim()[1]
        axes.fill_between(curves["x"], 0, top, where=curves["fails"] > 0, color=COLOURS[1], alpha=0.25, label="failure")
        axes.set(xlabel=labels[0], ylabel="Density")
        legend(axes)
        return figure

    def plane() -> Figure:
        figure, (axes,) = canvas(height=3.6)
        ordered = np.sort(curves["density"].to_numpy().ravel())[::-1]
        levels = np.unique(ordered[np.searchsorted(ordered.cumsum() / ordered.sum(), [0.99, 0.9, 0.5])])
        axes.contourf(curves["x"], curves["y"], curves["fails"].T, [0.5, 1.5], colors=[COLOURS[1]], alpha=0.25)
        axes.contour(curves["x"], curves["y"], curves["density"].T, levels, colors=[COLOURS[0]], linewidths=1)
        axes.plot(*readings.to_numpy().T, ".", color=INK, markersize=3, label="readings")
        axes.plot([], [], color=COLOURS[0], linewidth=1, label="forecast")
        axes.fill([], [], color=COLOURS[1], alpha=0.25, label="failure")
        axes.set(xlabel=labels[0], ylabel=labels[1])
        legend(axes)
        return figure

    def probability() -> Figure:
        figure, (axes,) = canvas(height=2.4)
        samples = curves["headline_0"].to_numpy().clip(1e-16)
        edges = np.geomspace(np.quantile(samples, 0.002) / 1.5, samples.max() * 1.5, 40)
        axes.stairs(np.histogram(samples, edges)[0] / len(samples), edges, fill=True, alpha=0.6)
        axes.axvline(samples.mean(), color=INK, label="mean")
        if criterion := getattr(record.problem.spec.wanted, "acceptance", None):
            axes.axvline(criterion.max_failure_probability, color=COLOURS[1], linestyle="--", label="cap")
        axes.set(xscale="log", xlabel="Failure probability", ylabel="Share of draws")
        legend(axes)
        return figure

    others = " Other variables are at their means." * (len(document["model"]["marginals"]) > 2)
    contours = f"The readings, contours holding 50%, 90% and 99% of the forecast, and the failure region.{others}"
    return [
        Picture("readings", contours, plane)
        if len(names) == 2
        else Picture("readings", "The readings, their forecast and the failure region.", line),
        Picture("failure_probability", "The uncertainty in the failure probability.", probability),
    ]
