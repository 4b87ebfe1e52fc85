"""Figures of a limit-state fit."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from tunnelcast.inference.record import Record
from tunnelcast.models.limit_state.model import LimitState
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import GREY, INK
from tunnelcast.reports.figures.long_section import long_section
from tunnelcast.reports.style import COLOURS, axis_label, canvas, legend


def pictures(record: Record) -> list[Picture]:
    document, curves, model = record.document, record.summary.curves, record.problem.model
    assert isinstance(model, LimitState)
    names = list(curves["plotted"].to_numpy())
    labels = [axis_label(name, document["units"].get(name)) for name in names]
    readings = model.readings.counted[names].dropna()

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
        legend(axes, above=True)
        return figure

    others = " Other variables are at their means." if len(document["model"]["marginals"]) > 2 else ""
    contours = f"The readings, contours holding 50%, 90% and 99% of the forecast, and the failure region.{others}"
    if model.data.effects:  # The readings are of other ground than the forecast.
        return [long_section(record, model), *_chances(record)]
    return [
        *([long_section(record, model)] if "ahead" in curves else []),
        Picture("readings", contours, plane)
        if len(names) == 2
        else Picture("readings", "The readings, their forecast and the failure region.", line),
        *_chances(record),
    ]


def _chances(record: Record) -> list[Picture]:
    """The headlines that are probabilities: that of any failure, where it is asked for, and that of one row."""
    document, caps = record.document, getattr(record.problem.spec.result_options, "acceptance", None)
    keys = [key for key in ("any_failure", "failure_probability") if key in document["results"]]
    pictures = []
    for number, key in enumerate(keys):
        samples, label = record.summary.curves[f"headline_{number}"].to_numpy(), document["headline"][number]["label"]
        draw = partial(_histogram, samples.clip(1e-16), label, getattr(caps, f"max_{key}", None))
        pictures.append(Picture(key, f"The uncertainty in the {label[0].lower()}{label[1:]}.", draw))
    return pictures


def _histogram(samples: np.ndarray, label: str, cap: float | None) -> Figure:
    figure, (axes,) = canvas(height=2.4)
    edges = np.geomspace(np.quantile(samples, 0.002) / 1.5, samples.max() * 1.5, 40)
    axes.stairs(np.histogram(samples, edges)[0] / len(samples), edges, fill=True, alpha=0.6)
    axes.axvline(samples.mean(), color=INK, label="mean")
    if cap:
        axes.axvline(cap, color=COLOURS[1], linestyle="--", label="cap")
    axes.set(xscale="log", xlabel=label, ylabel="Share of draws")
    legend(axes)
    return figure
