"""Page one: each asset's answer, and the risk register."""

from collections.abc import Sequence
from math import inf

from tunnelcast.reports.content import Card, Cell, Paragraph, Table, Tone
from tunnelcast.reports.numbers import Document, estimate, interval_words, percent, with_unit
from tunnelcast.reports.text import common
from tunnelcast.reports.text.plans import advice
from tunnelcast.reports.text.updates import change_in_words

UNRELIABLE = "Do not act on this fit until its diagnostics pass."


def status(document: Document) -> tuple[str, Tone]:
    """A fit that cannot be trusted meets no criterion."""
    if not document["diagnostics"]["ok"]:
        return "Unreliable fit", "bad"
    if document["acceptance"] is None:
        return "No criterion", "plain"
    if not document["acceptance"]["met"]:
        return "Not judged" if document["acceptance"]["strain"] is None else "Not met", "bad"
    return ("Met, with cautions", "caution") if _cautions(document) else ("Met", "good")


def severity(document: Document) -> tuple[int, float]:
    """Sorts the worst first: criteria not met and unreliable fits, then assets without a criterion, then the rest."""
    strain = (document["acceptance"] or {"strain": 1})["strain"]
    return {"bad": 0, "plain": 1}.get(status(document)[1], 2), -(inf if strain is None else strain)


def _cautions(document: Document) -> list[str]:
    flags = [flag for flag in document["flags"] if flag != document["diagnostics"]["verdict"]]
    far = len((document["history"][-1].get("surprise") or {}).get("far", []))
    return flags + [f"The last update has {far} reading{'s' * (far > 1)} far from the forecast."] * bool(far)


def _action(document: Document, plan: Document | None) -> str:
    if not document["diagnostics"]["ok"]:
        return UNRELIABLE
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
        return f" It is for machine {found['machine']}, from {with_unit(format(found['age'], 'g'), unit)}."
    if not first or first["median"] is None:
        return ""
    since = f" It counts from {with_unit(format(found['age'], 'g'), unit)}."
    return since + f" The first item to fail has {estimate(first, unit)} left." * (
        document["model"].get("fails_when") != "first"
    )


def card(document: Document, plan: Document | None) -> Card:
    acceptance, found = document["acceptance"], document["diagnostics"]
    criterion = "The study sets none. Add acceptance under [results]."
    if acceptance:
        criterion = f"The study asks for {acceptance['criterion']}; {acceptance['finding']}."
    checks = document["checks"]
    passed = f" {sum(each['ok'] for each in checks)} of {len(checks)} checks of the model's assumptions passed." * bool(
        checks
    )
    trust = "The computation converged." if found["ok"] and found["variables"] else found["verdict"]
    facts = [
        Paragraph(common.headline(document) + _context(document), "Result"),
        Paragraph(criterion, "Criterion"),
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
