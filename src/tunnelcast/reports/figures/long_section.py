"""The long section of a limit state: readings and forecast along the drive, over the geology, with the levels."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from tunnelcast.core.arrays import Array
from tunnelcast.inference.record import Record
from tunnelcast.models.limit_state.ground import Ground
from tunnelcast.models.limit_state.model import LimitState
from tunnelcast.models.limit_state.options import Level
from tunnelcast.models.limit_state.order import DAYS, Order
from tunnelcast.models.limit_state.triggers import level_at
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import GREY, INK, fan, shade_ground
from tunnelcast.reports.numbers import interval_words
from tunnelcast.reports.style import COLOURS, axis_label, canvas, legend

MOST_PANELS = 4
LEVEL_POINTS = 600


def long_section(record: Record, model: LimitState) -> Picture:
    document, ground, bands = record.document, model.readings.ground, record.summary.curves["ahead"]
    assert ground is not None
    drive, names = ground.drive, list(bands[bands.dims[0]].to_numpy())[:MOST_PANELS]
    machine = drive.number(document["results"].get("machine", ""))
    ahead = drive.latest(machine) + bands["steps_ahead"].to_numpy()
    shown = np.r_[drive.places, ahead]
    span = np.linspace(shown.min(), shown.max(), LEVEL_POINTS)

    def draw() -> Figure:
        figure, panels = canvas(len(names), columns=1, height=2.9 if len(names) == 1 else 2.2)
        for name, axes in zip(names, panels, strict=True):
            _readings(axes, model, name, machine)
            own: xr.DataArray = bands.sel({bands.dims[0]: name}).assign_coords(steps_ahead=drive.values_at(ahead))
            fan(axes, own, COLOURS[0], "forecast")
            limits = [each.threshold for each in model.event.conditions if each.threshold]
            for number, limit in enumerate(value for variable, value in limits if variable == name):
                axes.axhline(limit, color=COLOURS[1], linestyle="--", linewidth=1, label=None if number else "limit")
            _levels(axes, model.inputs.result_options.triggers.get(name, {}), ground, span)
            _geology(axes, ground, np.sort(drive.values_at(span[[0, -1]])))
            axes.set(ylabel=axis_label(name, document["units"].get(name)), xlim=drive.values_at(span[[0, -1]]))
            _as_written(axes, drive.order)
        panels[-1].set(xlabel=record.problem.spec.tables.data.order)
        legend(panels[0], above=True)
        return figure

    whose = f" of {drive.machines[machine]}" * bool(drive.machines[machine])
    caption = f"The readings in order, and the {interval_words(document)} forecast for each row ahead{whose}."
    return Picture("along", caption, draw)


def _readings(axes: Axes, model: LimitState, name: str, machine: int) -> None:
    assert model.drive is not None
    drive, written = model.drive, model.inputs.frame.reindex(columns=[name])[name]
    along, is_own, counts = (
        drive.values_at(drive.places),
        drive.machine == machine,
        model.readings.counted[name].notna(),
    )
    if (~is_own).any():
        others = ", ".join(each for each in drive.machines if each != drive.machines[machine])
        axes.plot(along[~is_own], written[~is_own], "+", color=GREY, markersize=2.5, markeredgewidth=0.5, label=others)
    if (is_filled := is_own & written.notna() & ~counts).any():
        axes.plot(along[is_filled], written[is_filled], ".", color=GREY, markersize=1, label="filled in")
    label = drive.machines[machine] or "readings"
    axes.plot(along[is_own & counts], written[is_own & counts], ".", color=INK, markersize=2.5, label=label)


def _levels(axes: Axes, levels: Mapping[str, Level], ground: Ground, span: Array) -> None:
    """Each is named at its right end, so that no colour has to tell them apart."""
    along = ground.drive.values_at(span)
    for word, level in levels.items():
        for ends in level_at(level, ground, span):
            if len(given := np.flatnonzero(np.isfinite(ends))):
                axes.step(
                    along, np.where(np.isfinite(ends), ends, np.nan), color=COLOURS[1], linestyle=":", linewidth=1
                )
                last = along[given[-1]], ends[given[-1]]
                axes.annotate(
                    word[:30], last, (-2, 1), textcoords="offset points", ha="right", va="bottom", size="small"
                )


def _geology(axes: Axes, ground: Ground, ends: Array) -> None:
    """The route's first column of labels."""
    factors = [each for name, each in ground.effects.factors.items() if each.labels and ground.is_on_route(name)]
    if ground.route is not None and factors:
        shade_ground(axes, ground.route, factors[0], *ends)


def _as_written(axes: Axes, order: Order) -> None:
    if order.unit == DAYS:  # Matplotlib counts its dates as the table does, in days since 1970.
        axes.xaxis.set_major_locator(locator := AutoDateLocator())
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif order.unit == "m" and min(axes.get_xlim()) >= 1000:
        axes.xaxis.set_major_formatter(FuncFormatter(lambda place, _: order.in_words(place)))
    elif order.equations:
        axes.xaxis.set_major_formatter(FuncFormatter(lambda place, _: f"{order.written(place):.10g}"))
