"""Figures of a plan."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from tunnelcast.core.documents.parts import Quantity
from tunnelcast.decisions.base import Plan
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures import cutters, replacement
from tunnelcast.reports.figures.common import GREY, INK, age_label, bounds, forest, reading_label
from tunnelcast.reports.numbers import about, interval_words
from tunnelcast.reports.style import COLOURS, axis_label, canvas, legend
from tunnelcast.reports.text.cutters import WearPlanned
from tunnelcast.reports.text.shifts import RamPlanned


def wear_pictures(plan: Plan[WearPlanned]) -> list[Picture]:
    document = plan.document
    gains = {each["label"]: each["gain"] for each in document["what_ifs"]}
    label = axis_label("Remaining life gained", document["units"].get("age"))
    return [*cutters.plan_pictures(plan), *_gains(gains, label, interval_words(document))]


def ram_pictures(plan: Plan[RamPlanned]) -> list[Picture]:
    document = plan.document
    label = "Days gained" if "breakthrough" in document else "Availability gained"
    gains = {each["name"]: each.get("days_gained", each["gain"]) for each in document["what_ifs"]}
    return [*_gains(gains, label, interval_words(document)), *replacement.pictures(plan)]


def _gains(gains: dict[str, Quantity], label: str, interval: str) -> list[Picture]:
    def draw() -> Figure:
        shown = list(gains.items())[:12]
        figure, (axes,) = canvas(height=0.9 + 0.22 * len(shown))
        forest(axes, {name: bounds(about(gain["mean"], gain)) for name, gain in shown})
        axes.set(xlabel=label)
        return figure

    return (
        [Picture("what_ifs", f"The mean gain from each change, with its {interval} interval.", draw)] if gains else []
    )


def policy_pictures(plan: Plan) -> list[Picture]:
    if not plan.arrays:
        return []
    document, arrays = plan.document, plan.arrays
    cap, chosen, thresholds = document["max_failure_probability"], arrays["chosen"], arrays["thresholds"]
    table = pd.DataFrame({key: arrays[key] for key in ("intervals", "cost", "risk")}).clip(lower=1e-15)
    table = table.assign(complete=np.isfinite(thresholds).all(axis=1), meets=table["risk"] <= cap)
    policy, word = table.loc[chosen], "best" if document["best"] else "safest"
    names, interval_label = (
        list(document[word]["thresholds"]),
        axis_label("Inspection interval", document["units"].get("age")),
    )
    varied = [n for n in range(thresholds.shape[1]) if len(set(thresholds[table["complete"], n])) > 1]
    star: dict[str, Any] = {
        "marker": "*",
        "markersize": 13,
        "color": COLOURS[1],
        "markeredgecolor": "white",
        "linestyle": "",
        "label": word,
    }

    def surface() -> Figure:
        figure, (axes,) = canvas(height=3.2)
        held = (np.delete(thresholds, varied[0], axis=1) == np.delete(thresholds[chosen], varied[0])).all(axis=1)
        shown = table.assign(threshold=thresholds[:, varied[0]])[held & table["complete"]]
        costs = shown.pivot(index="threshold", columns="intervals", values="cost")
        mesh = axes.pcolormesh(costs.columns, costs.index, costs, norm=LogNorm(), cmap="cividis_r", shading="nearest")
        figure.colorbar(mesh, ax=axes, label="Expected lifetime cost")
        over = shown[~shown["meets"]]
        axes.plot(
            over["intervals"],
            over["threshold"],
            "X",
            color="white",
            markeredgecolor=INK,
            markeredgewidth=0.4,
            markersize=6,
            label="over the cap",
        )
        axes.plot(policy["intervals"], thresholds[chosen, varied[0]], **star)
        axes.set(
            xlabel=interval_label, ylabel=axis_label(f"Threshold: {names[varied[0]]}", document["units"].get("reading"))
        )
        legend(axes)
        return figure

    def trade() -> Figure:
        figure, (left, right) = canvas(2, sharey=True)
        for complete, shade, label in ((True, COLOURS[0], "all repairs"), (False, COLOURS[4], "heaviest repair alone")):
            if len(own := table[table["complete"] == complete]):
                left.plot(own["risk"], own["cost"], ".", color=shade, markersize=2.5)
                cheapest = own[own["meets"]].groupby("intervals")["cost"].min()
                right.plot(cheapest.index, cheapest, ".-", color=shade, label=label)
        left.axvline(cap, color=INK, linestyle="--", linewidth=1, label="cap")
        left.plot(policy["risk"], policy["cost"], **star)
        left.set(xscale="log", yscale="log", xlabel="Failure probability", ylabel="Expected lifetime cost")
        left.xaxis.set_major_locator(LogLocator(numticks=5))
        right.set(xlabel=interval_label)
        legend(left)
        legend(right)
        return figure

    def lives() -> Figure:
        figure, (axes,) = canvas(height=2.6)
        paths = [np.c_[arrays["ages"], readings] for readings in arrays["lives"].T]
        axes.add_collection(LineCollection(paths, colors=GREY, linewidths=0.6))
        for number, (name, at) in enumerate(document[word]["thresholds"].items()):
            axes.axhline(at, color=COLOURS[number % 6], linewidth=1, label=name)
        axes.axhline(arrays["limit"], color=INK, linestyle="--", linewidth=1, label="limit")
        axes.set(xlabel=age_label(document), ylabel=reading_label(document))
        axes.autoscale_view()
        legend(axes, above=True)
        return figure

    every = [
        Picture(
            "policy_costs",
            f"Cost by interval and threshold, with any other thresholds at the {word} policy's.",
            surface,
        ),
        Picture(
            "cost_and_risk",
            (
                "Left: every policy's cost against its risk. Right: the cheapest within the cap at each "
                "interval, multi-level against two-level."
            ),
            trade,
        ),
        Picture(
            "example_lives", f"Simulated lives under the {word} policy, drawn straight between inspections.", lives
        ),
    ]
    return every if varied and table["intervals"].nunique() > 1 else every[1:]
