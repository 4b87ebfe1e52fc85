"""Figures of a wear fit."""

from matplotlib.figure import Figure

from tunnelcast.inference.record import Record
from tunnelcast.models.cutters.model import Cutters
from tunnelcast.models.wear.model import Wear
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import INK, colour, end_with, readings, reliability
from tunnelcast.reports.figures.curves import item_fans
from tunnelcast.reports.figures.cutters import along_the_route
from tunnelcast.reports.style import axis_label, canvas, legend
from tunnelcast.reports.text.lives import blocks_of
from tunnelcast.reports.text.wear import RULES, rule_of


def pictures(record: Record) -> list[Picture]:
    document, curves = record.document, record.summary.curves
    model = record.problem.model
    assert isinstance(model, Wear | Cutters)
    rows = model.system.intervals.paths.rows
    rows = rows[rows["machine"] == document["results"]["machine"]] if "machine" in document["results"] else rows

    def remaining() -> Figure:
        figure, (axes,) = canvas()
        names, whose = blocks_of(document), rule_of(document)
        for index, name in enumerate(names):
            label = f"{name}: {whose}" if len(names) > 1 else whose
            axes.plot(curves["ahead"], curves["remaining"].sel(block=name), color=colour(name, index), label=label)
        if document["model"]["fails_when"] != "first":
            first = curves["remaining_first"].sel(block="system")
            label = f"system: {RULES['first']}" if len(names) > 1 else RULES["first"]
            axes.plot(curves["ahead"], first, color=INK, linestyle="--", linewidth=2.2, label=label)
        end_with(axes, curves["remaining"].max("block"))
        xlabel = axis_label("Beyond the last inspection", document["units"].get("age"))
        axes.set(xlabel=xlabel, ylabel="Chance of getting there", ylim=(0, 1.02))
        legend(axes)
        return figure

    caption = "Remaining life: the chance of going on without reaching the limit, all uncertainty included."
    return [
        along_the_route(record, model) if isinstance(model, Cutters) else readings(document, curves, rows),
        *item_fans(document, curves, rows),
        reliability(document, curves, rule_of(document)),
        Picture("remaining", caption, remaining),
    ]
