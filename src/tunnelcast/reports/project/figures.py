"""The figures of a project's review: the drive, the S-curves, time against cost, and the matrix."""

from collections.abc import Callable, Sequence
from datetime import date
from itertools import groupby
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, PercentFormatter

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.project import Reviewed
from tunnelcast.core.quantities import band, quantiles
from tunnelcast.projects.futures import MachineFutures
from tunnelcast.projects.geology import Geology
from tunnelcast.projects.setting import Setting
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import GREY, GROUND_SHADES, INK
from tunnelcast.reports.project.words import money
from tunnelcast.reports.style import COLOURS, axis_label, canvas, legend

LEVELS = np.linspace(0.005, 0.985, 197)
DOTS = 600
LINES = ("-", "--", "-.", ":")
TO_MATPLOTLIB = date2num(date(2000, 1, 1)) - date(2000, 1, 1).toordinal()


def _shade(number: int) -> str:
    return COLOURS[number % 6]


def _as_dates(axes: Axes, which: str = "x") -> None:
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=6))
    axis.set_major_formatter(
        ConciseDateFormatter(locator, show_offset=False, zero_formats=["", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"])
    )


def the_drive(machines: Sequence[MachineFutures], geology: Geology | None, setting: Setting) -> Picture:
    def draw() -> Figure:
        figure, (axes,) = canvas(height=1.3 + 0.45 * len(machines))
        if geology is not None:
            _ground(axes, geology)
        for name, (near, far) in setting.no_stop.items():
            axes.axvspan(near, far, facecolor="none", edgecolor="#9aa5b1", hatch="///", linewidth=0.8, zorder=1)
            axes.text(
                (near + far) / 2,
                -0.62,
                f"{name[:24]}: no stop",
                ha="center",
                va="bottom",
                fontweight="bold",
                fontsize=8,
            )
        for row, machine in enumerate(machines):
            labels = ("bored", "cutter stop to come") if row == 0 else (None, None)
            axes.plot([0, machine.position], [row, row], color=INK, linewidth=5, solid_capstyle="butt", label=labels[0])
            axes.plot([machine.position, setting.length], [row, row], color=INK, linewidth=0.8)
            axes.plot(machine.position, row, ">", color=INK, markersize=10, clip_on=False)
            side, at = "right" if machine.position > setting.length / 8 else "left", (machine.position, row)
            axes.annotate(setting.written(machine.position), at, (-4, 6), textcoords="offset points", ha=side, size=8)
            if machine.cutting:
                stops = machine.cutting.distances
                axes.plot(
                    stops, 0 * stops + row, "o", color="white", markeredgecolor=INK, markersize=4, label=labels[1]
                )
        axes.set_yticks(range(len(machines)), [each.name[:20] for each in machines])
        axes.set(xlim=(0, setting.length), ylim=(len(machines) - 0.45, -0.6))
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda distance, _: setting.written(distance).removeprefix("chainage "))
        )
        axes.grid(False)
        handles, labels_shown = axes.get_legend_handles_labels()
        axes.legend(
            handles,
            labels_shown,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.2),
            ncols=6,
            frameon=False,
            columnspacing=1.2,
        )
        return figure

    return Picture("drive", "The drive: its ground, where nobody can enter, each machine, and the stops to come.", draw)


def _ground(axes: Axes, geology: Geology) -> None:
    """The kinds in a mixed face are stacked."""
    kinds, named = list(dict.fromkeys(geology["ground"])), set[str]()
    tops = geology.groupby("since")["share"].cumsum()
    for (since, until, share, ground), top in zip(
        geology[["since", "until", "share", "ground"]].to_numpy(), tops, strict=True
    ):
        shade, label = GROUND_SHADES[kinds.index(ground) % len(GROUND_SHADES)], "" if ground in named else ground[:20]
        axes.axvspan(
            since, until, top - share, top, color=shade, alpha=0.28, linewidth=0, label=label.lstrip("_"), zorder=0
        )
        named.add(ground)


def time_and_distance(machines: Sequence[MachineFutures], setting: Setting) -> Picture:
    interval = setting.tables.interval

    def draw() -> Figure:
        figure, (axes,) = canvas(height=2.5)
        for number, machine in enumerate(machines):
            assert machine.timetable is not None
            end, shade = machine.timetable.end, _shade(number)
            so_far = end.track.line_so_far(end.calendar)
            days = TO_MATPLOTLIB + end.since.toordinal() + so_far["day"].to_numpy()
            style: dict[str, Any] = {"color": shade, "linestyle": LINES[number % len(LINES)]}
            axes.plot(
                days, machine.timetable.scale.distance(so_far["progress"].to_numpy()), label=machine.name, **style
            )
            lower, median, upper = TO_MATPLOTLIB + band(machine.days_along(), interval)
            axes.fill_betweenx(machine.timetable.distances, lower, upper, color=shade, alpha=0.2, linewidth=0)
            axes.plot(median, machine.timetable.distances, linewidth=0.9, **style)
            if machine.due:
                axes.plot(
                    date2num(machine.due) + 1,
                    setting.length,
                    "v",
                    color=shade,
                    markeredgecolor=INK,
                    markersize=7,
                    clip_on=False,
                )
        for near, far in setting.no_stop.values():
            axes.axhspan(near, far, color=GREY, alpha=0.14, linewidth=0)
        axes.yaxis.set_major_formatter(
            FuncFormatter(lambda distance, _: setting.written(distance).removeprefix("chainage "))
        )
        axes.set(ylim=(0, setting.length))
        _as_dates(axes)
        legend(axes)
        return figure

    caption = f"The progress so far, and the forecast with its {100 * interval:.4g}% band. A triangle is a due date."
    return Picture("time_distance", caption + " Nobody can enter in the grey." * bool(setting.no_stop), draw)


def s_curves(machines: Sequence[MachineFutures], document: Reviewed) -> Picture:
    has_costs = machines[0].prices is not None

    def curves(axes: Axes, of: Callable[[MachineFutures], Array]) -> None:
        for number, machine in enumerate(machines):
            axes.plot(
                quantiles(of(machine), LEVELS),
                LEVELS,
                LINES[number % len(LINES)],
                color=_shade(number),
                label=machine.name,
            )
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set(ylim=(0, 1))

    def draw() -> Figure:
        figure, panels = canvas(1 + has_costs, height=2.3)
        curves(panels[0], lambda each: TO_MATPLOTLIB + each.day)
        for number, machine in enumerate(machines):
            if machine.due:
                panels[0].plot(
                    date2num(machine.due) + 1,
                    document["asked"],
                    "v",
                    color=_shade(number),
                    markeredgecolor=INK,
                    markersize=7,
                )
        panels[0].set(ylabel="Chance to be through")
        _as_dates(panels[0])
        legend(panels[0])
        if has_costs:
            curves(panels[1], lambda each: each.cost)
            panels[1].xaxis.set_major_formatter(FuncFormatter(lambda amount, _: money(amount)))
            panels[1].set(xlabel=axis_label("Cost from now on", document["currency"]), ylabel="Chance to cost no more")
        return figure

    caption = "S-curves." + " A date is met where its curve passes above its triangle." * any(
        each.due for each in machines
    )
    return Picture("s_curves", caption, draw)


def time_against_cost(machines: Sequence[MachineFutures], document: Reviewed) -> Picture:
    def draw() -> Figure:
        figure, (axes,) = canvas(height=2.2)
        days, cost = (
            TO_MATPLOTLIB + np.max([each.day for each in machines], axis=0),
            np.sum([each.cost for each in machines], axis=0),
        )
        is_on_time = np.all([each.is_on_time for each in machines], axis=0)
        shown = np.arange(DOTS) * (len(days) // DOTS)
        is_judged = all(each.due for each in machines)
        for own, mark, label in ((shown[~is_on_time[shown]], "x", "late"), (shown[is_on_time[shown]], "o", "on time")):
            axes.plot(
                days[own],
                cost[own],
                mark,
                color=COLOURS[mark == "x"],
                markersize=2.5,
                alpha=0.6,
                markeredgewidth=0.7,
                label=label * is_judged,
            )
        axes.axvline(float(quantiles(days, 0.8)), color=INK, linewidth=0.8, linestyle="--", label="P80")
        axes.axhline(float(quantiles(cost, 0.8)), color=INK, linewidth=0.8, linestyle="--")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda amount, _: money(amount)))
        axes.set(ylabel=axis_label("Cost from now on", document["currency"]))
        axes.set(xlim=_without_strays(days), ylim=_without_strays(cost))
        _as_dates(axes)
        legend(axes)
        return figure

    return Picture(
        "time_cost",
        f"The last breakthrough against the whole cost, in {DOTS} of the futures. The worst 1% lie outside.",
        draw,
    )


def _without_strays(samples: Array) -> tuple[float, float]:
    low, high = quantiles(samples, [0.001, 0.99])
    margin = 0.04 * (high - low) + 1
    return low - margin, high + margin


def _runs(numbers: Sequence[int]) -> str:
    """Such as '3–7 9', as far as a cell has room."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return shorten(" ".join(f"{run[0]}–{run[-1]}" if run[1:] else str(run[0]) for run in runs), 9, placeholder="…")


def matrix(document: Reviewed) -> Picture:
    classes = document["classes"]
    tints = ["#eaf5f0", "#fdf5e1", "#f9d9b0", "#f1b0a6"]

    def ticks(bounds: Sequence[str]) -> list[str]:
        return [f"1: under {bounds[0]}", *(f"{number}: from {bound}" for number, bound in enumerate(bounds, start=2))]

    def draw() -> Figure:
        figure, panels = canvas(2, height=2.5, sharey=True)
        for axes, is_residual in zip(panels, (False, True), strict=True):
            rated = [each["residual"] if is_residual else each for each in document["register"]]
            for row, words in enumerate(classes["ratings"], start=1):
                for column, word in enumerate(words, start=1):
                    tint = tints[round(3 * classes["order"].index(word) / max(len(classes["order"]) - 1, 1))]
                    axes.add_patch(
                        Rectangle((column - 0.5, row - 0.5), 1, 1, facecolor=tint, edgecolor="white", linewidth=1.5)
                    )
                    axes.text(column, row - 0.42, word[:12], ha="center", va="bottom", fontsize=6, color="#55616d")
                    own = [
                        n
                        for n, each in enumerate(rated, start=1)
                        if (each["likelihood"], each["consequence"]) == (row, column)
                    ]
                    marks = _runs(own)
                    axes.text(column, row + 0.12, marks, ha="center", va="center", fontsize=7.5, fontweight="bold")
            axes.set_xticks(range(1, 6), ["1", "2", "3", "4", "5"])
            axes.set(
                xlim=(0.5, 5.5),
                ylim=(0.5, 5.5),
                xlabel="Consequence",
                title="After the actions" if is_residual else "Before the actions",
            )
            axes.grid(False)
        panels[0].set_yticks(range(1, 6), ticks([f"{100 * each:.3g}%" for each in classes["likelihood"]]))
        panels[0].set(ylabel="Likelihood")
        return figure

    bounds = f"{', '.join(f'{each:g}' for each in classes['delay'])} days"
    bounds += f", or {', '.join(map(money, classes['cost']))}" if classes["cost"] else ""
    return Picture(
        "matrix", f"The register's risks by their numbers. The classes of consequence part at {bounds}.", draw
    )
