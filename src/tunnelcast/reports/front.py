"""Page one: each asset's answer, and the risk register."""

from collections.abc import Sequence
from math import inf

from tunnelcast.reports.content import Card, Cell, Paragraph, Table, Tone
from tunnelcast.reports.numbers import Document, at_age, estimate, interval_words, percent
from tunnelcast.reports.text import common
from tunnelcast.reports.text.plans import advice
from tunnelcast.reports.text.updates import change_in_words

UNRELIABLE = "Do not act on this fit until its diagnostics pass."
NOT_SHOWN = "Settle the reasons above, then fit again. Until then, act as if the criterion were not met."
ORDER = ("Unreliable fit", "Not met", "Not shown", "No criterion", "Met, with cautions", "Met")


def status(document: Document) -> tuple[str, Tone]:
    acceptance = document["acceptance"]
    if _not_shown(document):
        return "Not shown", "bad"
    if not document["diagnostics"]["ok"]:
        return "Unreliable fit", "bad"
    if acceptance is None:
        return "No criterion", "plain"
    if not acceptance["met"]:
        return "Not met", "bad"
    cautious = _cautions(document) or acceptance["overruled"] or "every" in acceptance
    return ("Met, with cautions", "caution") if cautious else ("Met", "good")


def severity(document: Document) -> tuple[int, float]:
    """Sorts the worst first: fits whose diagnostics failed, then by status, then by the risk over the risk allowed."""
    strain = (document["acceptance"] or {"strain": 1})["strain"]
    words = status(document)[0] if document["diagnostics"]["ok"] else "Unreliable fit"
    return ORDER.index(words), -(inf if strain is None else strain)


def _cautions(document: Document) -> list[str]:
    """The flags that the card does not already give as reasons, or under Trust."""
    told = [each["cause"] for each in document["acceptance"]["reasons"]] if _not_shown(document) else []
    flags = [flag for flag in document["flags"] if not flag.startswith((document["diagnostics"]["verdict"], *told))]
    far = len((document["history"][-1].get("surprise") or {}).get("far", []))
    return flags + [f"The last update has {far} reading{'s' * (far > 1)} far from the forecast."] * bool(far)


def _not_shown(document: Document) -> bool:
    return (document["acceptance"] or {}).get("status") == "not shown"


def _action(document: Document, plan: Document | None) -> str:
    if not document["diagnostics"]["ok"]:
        return UNRELIABLE
    if _not_shown(document):
        return NOT_SHOWN
    if plan is not None:
        return advice(plan)
    if conditions := document["results"].get("conditions"):
        text = max(conditions, key=lambda each: conditions[each]["share"])
        verb = "Keep watching" if (document["acceptance"] or {}).get("met") else "Widen the margin against"
        return f"{verb} '{text}', which holds in {percent(conditions[text]['share'])} of the failures."
    return "The study gives too little to plan on: see its cautions and notes."


def _context(document: Document) -> str:
    """What a remaining life counts from, and how soon the first item goes."""
    found, unit = document["results"], document["units"].get("age", "")
    first = found.get("first_to_fail") or found.get("remaining_life_by_rule", {}).get("first", {}).get("system")
    if "machine" in found:
        return f" It is for machine {found['machine']}, from {at_age(document, found['age'])}."
    if not first or first["median"] is None:
        return ""
    since = f" It counts from {at_age(document, found['age'])}."
    return since + f" The first item to fail has {estimate(first, unit)} left." * (
        document["model"].get("fails_when") != "first"
    )


def card(document: Document, plan: Document | None) -> Card:
    acceptance, found = document["acceptance"], document["diagnostics"]
    criterion = "The study sets none. Add acceptance under [results]."
    if acceptance:
        criterion = common.criterion(acceptance)
    checks = document["checks"]
    passed = f" {sum(each['ok'] for each in checks)} of {len(checks)} checks of the model's assumptions passed." * bool(
        checks
    )
    trust = "The computation converged." if found["ok"] and found["variables"] else found["verdict"]
    facts = [
        Paragraph(common.headline(document) + _context(document), "Result"),
        Paragraph(criterion, "Criterion"),
        *(common.reasons(acceptance) if acceptance else []),
        Paragraph(change_in_words(document), "Change"),
        Paragraph(_action(document, plan), "Action"),
        Paragraph(trust + passed, "Trust", "plain" if found["ok"] else "bad"),
    ]
    if cautions := _cautions(document):
        facts.append(Paragraph(" ".join(cautions), "Caution", "caution"))
    return Card(document["title"], *status(document), facts)


def register(documents: Sequence[Document]) -> Table:
    rows: list[list[str | Cell]] = []
    for document in documents:
        first, (words, tone) = document["headline"][0], status(document)
        shown = estimate(first, first["unit"])
        rows.append(
            [
                document["title"],
                first["label"],
                Cell(shown, (first["median"], first["lower"], first["upper"])),
                Cell(words, tone=tone),
            ]
        )
    spreads = " or ".join(dict.fromkeys(map(interval_words, documents)))
    return Table("Risk register, worst first", ["Asset", "Result", f"Median ({spreads})", "Criterion"], rows)
