"""Figures of a cutter head: its positions, its wear along the route, and its campaign."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from tunnelcast.core.documents.commands import Heading
from tunnelcast.decisions.base import Plan
from tunnelcast.inference.record import Record
from tunnelcast.models.covariates.conditions import ITEM, ROUTE, Conditions
from tunnelcast.models.cutters.model import Cutters
from tunnelcast.models.degradation.paths import breakages
from tunnelcast.reports.content import Picture
from tunnelcast.reports.figures.common import GREY, INK, MOST_PATHS, age_label, fan, shade_ground
from tunnelcast.reports.numbers import at_age, interval_words, origin_of
from tunnelcast.reports.style import COLOURS, canvas, legend
from tunnelcast.reports.text.cutters import WearPlanned, campaigns, item_name

GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
MOST_NAMED = 80


def along_the_route(record: Record, model: Cutters) -> Picture:
    document, curves = record.document, record.summary.curves
    machine = document["results"].get("machine")

    def on_machine(rows: pd.DataFrame) -> pd.DataFrame:
        return rows if machine is None else rows[rows["machine"] == machine]

    def draw() -> Figure:
        figure, (axes,) = canvas(height=3.3)
        rows = on_machine(model.every_reading.rows)
        start = np.array([threshold.start for threshold in model.log.intervals.thresholds])[rows["index"]]
        rows = rows.assign(used=100 * (rows["reading"] - start) / (rows["limit"] - start))
        positions = rows["owner"].unique()
        rows = rows[rows["owner"].isin(positions[:: 1 + len(positions) // MOST_PATHS])]
        points = rows[["age", "used"]].to_numpy()
        lives = [points[own] for own in rows.groupby("path").indices.values()]
        axes.add_collection(LineCollection(lives, colors=GREY, linewidths=0.4, alpha=0.6))
        worst = rows.groupby("age")["used"].max()
        axes.plot(worst.index, worst, ".", color=INK, markersize=3, label="most worn")
        if len(broken := on_machine(model.log.frame[breakages(model.log.frame)])):
            counts = broken.groupby("age").size()
            axes.scatter(
                counts.index, [-6] * len(counts), 9 * counts, COLOURS[1], marker="x", linewidths=0.8, label="broken"
            )
        fan(axes, 100 * curves["worst_share"], COLOURS[0], "ahead")
        axes.axhline(100, color=INK, linestyle="--", linewidth=1)
        begin, end = rows["born"].min() if len(rows) else 0.0, float(curves["worst_age"][-1])
        axes.set(
            ylabel="Share of the way to the limit (%)",
            ylim=(-12, np.clip(1.08 * worst.max(), 130, 220) if len(rows) else 130),
        )
        _along(axes, document, model.log.conditions, begin, end + 0.08 * (end - begin))
        legend(axes, above=True)
        return figure

    caption = (
        "Each item's wear as a share of its own limit, over any geology. Ahead is the most worn item if nothing is "
        f"changed, with its {interval_words(document)} band."
    )
    return Picture("readings", caption, draw)


def plan_pictures(plan: Plan[WearPlanned]) -> list[Picture]:
    document, conditions = plan.document, plan.arrays.get("conditions")
    pictures = [_head(document, conditions)] if "next_stop" in document else []
    if document.keys() & {"rule", "campaign"}:
        pictures.append(_campaign(document, conditions, plan.arrays["no_stop"]))
    return pictures


def _head(plan: WearPlanned, conditions: Conditions | None) -> Picture:
    stop = plan["next_stop"]
    items = pd.DataFrame(stop["items"])

    def draw() -> Figure:
        figure, (face, bars) = canvas(2, height=3.6)
        radius = _radii(items, conditions, plan.get("machine"))
        angle = GOLDEN_ANGLE * np.arange(len(items))
        x, y = radius * np.sin(angle), radius * np.cos(angle)
        reaching = 100 * (1 - items["probability"])
        rim = np.linspace(0, 2 * np.pi, 200)
        face.plot(1.12 * np.sin(rim), 1.12 * np.cos(rim), color=GREY, linewidth=0.8)
        outlines, widths = np.where(items["change"], INK, GREY).tolist(), np.where(items["change"], 1.8, 0.4).tolist()
        size = min(150, 9000 / len(items))
        dots = face.scatter(
            x, y, size, reaching, cmap="Oranges_r", vmin=-15, vmax=100, edgecolors=outlines, linewidths=widths
        )
        for place, name in enumerate(items["item"]) if len(items) <= MOST_NAMED else ():
            ink = "white" if reaching[place] < 40 else INK
            face.text(x[place], y[place], name[:4], color=ink, ha="center", va="center_baseline", fontsize=6)
        face.set(aspect="equal", xlim=(-1.16, 1.16), ylim=(-1.16, 1.16))
        face.set_axis_off()

        riskiest = items.sort_values("probability", ascending=False, kind="stable").head(16)
        rows, shades = np.arange(len(riskiest)), dots.to_rgba(100 * (1 - riskiest["probability"].to_numpy()))
        outline = np.where(riskiest["change"], INK, GREY)
        bars.barh(rows, 100 * (1 - riskiest["probability"]), color=shades, edgecolor=outline, linewidth=0.8)
        bars.set_yticks(rows, [item_name(stop["items"][row])[:24] for row in riskiest.index])
        bars.set(xlim=(0, 100), ylim=(len(rows) - 0.4, -0.6), xlabel="Chance of reaching the next stop (%)")
        bars.grid(axis="y", visible=False)
        return figure

    caption = (
        f"Each item's chance of reaching {at_age(plan, stop['age'])} within its limit. Those to change are outlined. "
        "The head is schematic: positions lie at their radius if that is an effect, else in order, at made-up angles."
    )
    return Picture("cutter_head", caption, draw)


def _campaign(plan: WearPlanned, conditions: Conditions | None, closed: Sequence[Sequence[float]]) -> Picture:
    shown = {title.lower(): stops for title, stops in campaigns(plan).items()}
    now = plan["next_intervention"]["now"]

    def draw() -> Figure:
        figure, (used, risk) = canvas(2, columns=1, height=1.9)
        for (title, rule), shade in zip(shown.items(), (GREY, COLOURS[0])[-len(shown) :], strict=True):
            ages, style = [now, *rule["stops"]], dict[str, Any](color=shade, marker="o", label=title)
            used.step(ages, np.cumsum([rule["changed_now"], *rule["changed_at_stops"]]), where="post", **style)
            risk.stairs(100 * np.array(rule["risk_at_stops"]), ages, baseline=None, color=shade, linewidth=1.5)
        for axes in (used, risk):
            for number, ends in enumerate(closed):
                label = "no stop" if number == 0 and axes is used else ""
                axes.axvspan(*sorted(ends), facecolor="none", edgecolor=GREY, hatch="///", linewidth=0, label=label)
            _along(axes, plan, conditions, now - 0.02 * (ages[-1] - now), ages[-1] + 0.02 * (ages[-1] - now))
        used.set(ylabel="Items changed", xlabel="", ylim=(0, None))
        risk.set(ylabel="Risk of the leg (%)")
        legend(used, above=True)
        return figure

    caption = (
        "The stops, with the items expected to be changed so far, and each leg's chance that one passes its limit."
    )
    return Picture("campaign", caption, draw)


def _radii(items: pd.DataFrame, conditions: Conditions | None, machine: str | None) -> Any:
    """From 0 to 1: by an effect that is called a radius, or else in the items' order, evenly over the face."""
    names = [name for name in conditions.named(ITEM) if "radi" in name.casefold()] if conditions else []
    if conditions is None or not names or conditions.effects.factors[names[0]].labels:
        return np.sqrt((np.arange(len(items)) + 0.5) / len(items))
    rows = conditions.rows.assign(radius=conditions.values[names[0]])
    rows = rows if machine is None else rows[rows["machine"] == machine]
    keys = ["component", "item"] if rows["component"].any() else ["item"]
    radius = items.join(rows.groupby(keys)["radius"].last(), on=keys)["radius"].abs().to_numpy()
    # The innermost are spread a little, so that they do not hide each other.
    return (radius / radius.max()) ** 0.7


def _along(axes: Axes, document: Heading, conditions: Conditions | None, begin: float, end: float) -> None:
    """An axis of chainage, over the route's first column of labels."""
    origin = origin_of(document)
    axes.set(xlim=(begin, end), xlabel=age_label(document))
    if origin is not None and not origin.is_date:
        axes.xaxis.set_major_formatter(FuncFormatter(lambda age, _: origin.written(age).split(" ", 1)[-1]))
        axes.set(xlabel="Ring" if origin.unit == "rings" else "Chainage")
    if conditions is None or conditions.route is None:
        return
    for name in [name for name in conditions.named(ROUTE) if conditions.effects.factors[name].labels][:1]:
        shade_ground(axes, conditions.route, conditions.effects.factors[name], begin, end)
