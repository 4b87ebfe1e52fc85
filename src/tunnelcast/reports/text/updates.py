"""Updates and backtests in words and tables."""

from datetime import date
from typing import Any

from tunnelcast.core.documents.commands import Backtest, Change, Step, Summary, Update
from tunnelcast.core.documents.parts import Headline
from tunnelcast.reports.content import Block, Cell, Paragraph, Section, Table
from tunnelcast.reports.numbers import at_age, cell, figures, interval_words, leading, plural
from tunnelcast.reports.reporter import reporter_of
from tunnelcast.reports.text import common

# By what a backtest measures: the headers of its first two columns, and what is observed.
BACKTESTS = {
    "reading": ("Component", "Age", "the mean of the items read"),
    "variable": ("Variable", "Up to", "the mean of the readings in the stretch"),
    "failures": ("Component", "Age", "the failures per machine in the stretch, not counting one that ends it"),
    "lives": ("Units", "Up to age", "the failures since the age before"),
    "progress": ("", "Up to", "the progress made in the working time since the stretch before"),
}


def rows_in_words(entry: Change) -> str:
    changed = {"added": entry.get("added"), "corrected": entry.get("corrected"), "removed": entry.get("removed")}
    counts = [f"{plural(count, 'row')} {how}" for how, count in changed.items() if count]
    return ", ".join(counts + ["a revised route"] * ("new_route" in entry)) or "first fit"


def surprise_in_words(document: Summary[Any], entry: Change) -> str:
    if not (surprise := entry.get("surprise")):
        return ""
    far = f"; {len(surprise['far'])} far outside it" * bool(surprise["far"])
    what = reporter_of(document["kind"]).observations
    return (
        f" {surprise['inside']} of {surprise['readings']} new {what} lay in the previous "
        f"{interval_words(document)} forecast{far}."
    )


def figures_after(entry: Step | Update) -> dict[str, Headline]:
    """The leading figures of an entry of the history by their labels, the governing one first."""
    governing = {entry["governing"]["label"]: entry["governing"]} if "governing" in entry else {}
    return governing | {each["label"]: each for each in entry["headline"] if each["label"] not in governing}


def _date_moved(before: dict[str, Headline], after: dict[str, Headline]) -> str:
    for label in (label for label in after if "dates" in after[label] and "dates" in before.get(label, {})):
        old, new = (each[label]["dates"]["median"] for each in (before, after))
        if old and new:
            days = (date.fromisoformat(new) - date.fromisoformat(old)).days
            moved = f"{plural(abs(days), 'day')} {'later' if days > 0 else 'earlier'}"
            return f" The {label.lower()} is now expected {moved if days else 'on the same day as before'}."
    return ""


def change_in_words(document: Summary[Any]) -> str:
    history = document["history"]
    before, after = figures_after(history[-2]), figures_after(history[-1])
    followed = history[-1]["headline"][1 : reporter_of(document["kind"]).headlines_followed]
    labels = [label for label in after if label in before][:1]
    labels += [each["label"] for each in followed if each["label"] in before and each["label"] not in labels]
    moved = "".join(
        f" {label} went from {leading(before[label]).text} to {leading(after[label]).text}." for label in labels
    )
    moved += _date_moved(before, after)
    return (
        f"{rows_in_words(history[-1])} on {history[-1]['date'][:10]}.{moved}{surprise_in_words(document, history[-1])}"
    )


def what_changed(document: Summary[Any]) -> list[Block]:
    change = document["update"]
    if not (change["added"] or change["corrected"] or change["removed"] or "new_route" in change):
        return [Paragraph("The fit already holds every one of these rows, so nothing changed.")]
    before = figures_after(document["history"][-2])
    rows: list[list[str | Cell]] = [
        [label, leading(before[label]) if label in before else common.DASH, leading(after)]
        for label, after in figures_after(change).items()
    ]
    return [
        Paragraph(
            f"{rows_in_words(change)}.{_date_moved(before, figures_after(change))}{surprise_in_words(document, change)}"
        ),
        Table(f"What changed ({interval_words(document)} intervals)", ["", "Before", "After"], rows),
    ]


def history(document: Summary[Any]) -> Table:
    label = next(iter(figures_after(document["history"][-1])))
    rows: list[list[str | Cell]] = [
        [
            entry["date"][:10],
            ", ".join(source["name"] for source in entry["sources"]),
            rows_in_words(entry),
            leading(figure) if (figure := figures_after(entry).get(label)) else common.DASH,
        ]
        for entry in document["history"]
    ]
    return Table("Update history", ["Date", "Source", "Change", label], rows)


def backtest_summary(document: Backtest) -> list[Block]:
    spread, forecasts = interval_words(document), document["forecasts"]
    rows: list[list[str | Cell]] = [
        [
            each["component"],
            at_age(document, each["age"]) if "model" in document else f"{each['age']:.5g}",
            figures(each["observed"]),
            cell(each["predicted"]),
            "yes" if each["inside"] else "no",
            figures(each["crps"], 2),
            figures(each["classical"], 3, common.DASH),
        ]
        for each in forecasts
    ]
    *places, what = BACKTESTS[document["measures"]]
    header = [*places, "Observed", f"Forecast ({spread})", "Inside", "CRPS", "Classical"]
    verdict = (
        f"{sum(each['inside'] for each in forecasts)} of {len(forecasts)} lay inside their {spread} intervals, as did "
        f"{document['reading_coverage']:.0%} of the single readings. The mean CRPS is "
        f"{figures(document['crps'], 2)}, and the "
        f"classical method's mean error {figures(document['classical_error'], 2, 'is not available')}. Both are in the "
        "readings' unit, and lower is better."
    )
    return [Section(document["title"], [Table("Backtest", header, rows, f"Observed is {what}."), Paragraph(verdict)])]
