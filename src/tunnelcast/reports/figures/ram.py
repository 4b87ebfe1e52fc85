"""Figures of a RAM fit."""

from matplotlib.figure import Figure

from tunnelcast.inference.record import Record
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures import shifts
from tunnelcast.reports.figures.common import GREY, INK, colour, fan
from tunnelcast.reports.numbers import interval_words
from tunnelcast.reports.style import COLOURS, axis_label, canvas, legend

MOST_CURVES = 6


def pictures(record: Record) -> list[Picture]:
    document, curves = record.document, record.summary.curves
    found, unit, spread = document["results"], document["results"]["unit"], interval_words(document)
    names = sorted(found["failure_rate"], key=lambda name: -found["failure_rate"][name]["median"])
    names = [*names[:MOST_CURVES], "system"] if len(names) > 1 else ["system"]
    drawn = {"reliability": ("Running time", "R(t)"), "maintainability": ("Repair time", "M(t)")}
    drawn = {key: labels for key, labels in drawn.items() if key in curves}

    def times() -> Figure:
        figure, panels = canvas(len(drawn), height=3.2)
        for (key, (xlabel, ylabel)), axes in zip(drawn.items(), panels, strict=True):
            for index, name in enumerate(names):
                fan(axes, curves[key].sel(block=name), colour(name, index), name if key == "reliability" else None)
            if key == "maintainability" and len(names) > 1:
                axes.plot(
                    curves["repair_time"], curves["maintainability_product"][1], ":", color=INK, label="product formula"
                )
            axes.set(xscale="log", xlabel=axis_label(xlabel, unit), ylabel=ylabel, ylim=(0, 1.02))
            legend(axes)
        return figure

    def availability() -> Figure:
        figure, (axes,) = canvas(height=2.4)
        fan(axes, curves["availability_over_time"], COLOURS[0], "Markov")
        if "observed_availability" in found:
            axes.axhline(found["observed_availability"], color=GREY, linestyle="--", label="observed")
        axes.set(xlabel=axis_label("Time since a restart", unit), ylabel="Availability", ylim=(None, 1))
        legend(axes)
        return figure

    def pareto() -> Figure:
        figure, panels = canvas(len(found["pareto"]), height=1.2 + 0.2 * min(len(found["failure_rate"]), 15))
        for (key, totals), axes in zip(found["pareto"].items(), panels, strict=True):
            values = list(totals.values())[:15]
            shares = [f"{sum(values[: n + 1]) / (sum(totals.values()) or 1):.0%}" for n in range(len(values))]
            axes.bar_label(axes.barh(range(len(values)), values), shares, padding=2)
            axes.set_yticks(range(len(values)), list(totals)[:15])
            axes.set(xlabel=axis_label(key.capitalize(), unit if key == "downtime" else ""), xmargin=0.18)
            axes.invert_yaxis()
        return figure

    every = shifts.pictures(document, curves)
    if "availability" in found:
        every.append(Picture("availability", f"Availability after a restart, with its {spread} band.", availability))
    caption = f"The chance of running without a failure, R(t), with {spread} bands."
    if "maintainability" in drawn:
        caption += (
            " Beside it, the chance that a repair is done, M(t). The system's weights each subsystem by how often it "
            "fails; the product formula would need all to fail at once."
        )
    every.append(Picture("reliability", caption, times))
    if "pareto" in found and len(names) > 1:
        every.append(Picture("pareto", "Subsystems by their failures and downtime, with cumulative shares.", pareto))
    return every
