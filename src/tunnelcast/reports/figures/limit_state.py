"""Figures of a limit-state fit."""

from functools import partial

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from tunnelcast.data.table import ORDER
from tunnelcast.inference.record import Record
from tunnelcast.models.limit_state.model import LimitState
from tunnelcast.models.limit_state.order import DAYS
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import GREY, INK, fan
from tunnelcast.reports.numbers import interval_words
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
        legend(axes, above=True)
        return figure

    others = " Other variables are at their means." if len(document["model"]["marginals"]) > 2 else ""
    contours = f"The readings, contours holding 50%, 90% and 99% of the forecast, and the failure region.{others}"
    return [
        *([_along(record, names, labels)] if "ahead" in curves else []),
        Picture("readings", contours, plane)
        if len(names) == 2
        else Picture("readings", "The readings, their forecast and the failure region.", line),
        *_chances(record),
    ]


def _along(record: Record, names: list[str], labels: list[str]) -> Picture:
    model, curves = record.problem.model, record.summary.curves
    assert isinstance(model, LimitState)
    assert model.order is not None
    order, frame = model.order, model.inputs.frame.reindex(columns=[ORDER, *names])
    latest = model.latest_place if len(frame) else 0.0
    ahead = (latest + curves["steps_ahead"].to_numpy()) * order.step * order.sign
    limits = [each.threshold for each in model.event.conditions if each.threshold]

    def draw() -> Figure:
        figure, panels = canvas(len(names), columns=1, height=2.0)
        for name, label, axes in zip(names, labels, panels, strict=True):
            axes.plot(frame[ORDER], frame[name], ".", color=INK, markersize=2, label="readings")
            fan(axes, curves["ahead"].sel(plotted=name).assign_coords(steps_ahead=ahead), COLOURS[0], "forecast")
            for number, limit in enumerate(value for variable, value in limits if variable == name):
                axes.axhline(limit, color=COLOURS[1], linestyle="--", linewidth=1, label=None if number else "limit")
            axes.set(ylabel=label)
        for axes in panels[:-1]:
            axes.sharex(panels[-1])
        panels[-1].xaxis.set_inverted(order.sign < 0)
        if order.unit == DAYS:  # Matplotlib counts its dates as the table does, in days since 1970.
            panels[-1].xaxis.set_major_locator(locator := AutoDateLocator())
            panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))
        elif order.equations:
            panels[-1].xaxis.set_major_formatter(FuncFormatter(lambda place, _: f"{order.written(place):.10g}"))
        panels[-1].set(xlabel=record.problem.spec.tables.data.order)
        legend(panels[0], above=True)
        return figure

    caption = f"The readings in order, and the {interval_words(record.document)} forecast for each row ahead."
    return Picture("along", caption, draw)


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
