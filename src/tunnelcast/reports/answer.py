"""One asset's answer, as page one and the terminal give it: the verdict, the figure, the action and the cautions."""

import re
from collections.abc import Sequence
from datetime import date
from math import inf

from tunnelcast.inference.governing import first_item_governs, governing
from tunnelcast.reports.cautions import cautions, in_plain_words, standing_reasons
from tunnelcast.reports.content import Card, Paragraph, Tone
from tunnelcast.reports.numbers import Document, at_age, estimate, head_count, interval_words, leading
from tunnelcast.reports.text.updates import change_in_words

# The worst first.
TONES: dict[str, Tone] = {
    "Unreliable fit": "bad",
    "Not met": "bad",
    "Not shown": "bad",
    "Met, but not for every item": "caution",
    "No criterion": "plain",
    "Met, with cautions": "caution",
    "Met": "good",
}
REVIEW_KEYS = {"consequence": "Consequence", "owner": "Owner", "next_review": "Next review"}
_DUE = re.compile(r"by (\d{4}-\d\d-\d\d)")


def status(document: Document) -> str:
    acceptance = document["acceptance"]
    if acceptance and acceptance["status"] == "not shown":
        return "Not shown"
    if not document["diagnostics"]["ok"]:
        return "Unreliable fit"
    if acceptance is None:
        return "No criterion"
    if not acceptance["met"]:
        return "Not met"
    if "every" in acceptance:
        return "Met, but not for every item"
    return "Met, with cautions" if cautions(document) or acceptance["overruled"] else "Met"


def severity(document: Document) -> tuple[int, float]:
    """Sorts the worst first: fits whose diagnostics failed, then by status, then by the risk over the risk allowed."""
    strain = _findings(document)[0]["strain"] if document["acceptance"] else 1
    words = status(document) if document["diagnostics"]["ok"] else "Unreliable fit"
    return list(TONES).index(words), -(inf if strain is None else strain)


def headline(document: Document) -> str:
    """The governing figure with its interval."""
    figure = governing(document)
    spread = f", {figure.get('statistic', 'median')} and {interval_words(document)} interval"
    return f"{figure['label']}: {leading(figure).text}{spread * (figure['lower'] != figure['upper'])}."


def review_facts(document: Document) -> dict[str, str]:
    """What the study's [review] table says, by its label."""
    stated = document.get("review", {})
    facts = {label: stated[key] for key, label in REVIEW_KEYS.items() if stated.get(key)}
    if _is_past(stated.get("next_review") or ""):
        facts[REVIEW_KEYS["next_review"]] += " (overdue)"
    return facts


def card(document: Document, action: str, remedies: bool = False) -> Card:
    """`remedies` are for whoever keeps the study, so a review leaves them to the checker's part."""
    overruled = (document["acceptance"] or {}).get("overruled", [])
    facts = [
        Paragraph(headline(document) + _context(document), "Result"),
        *(Paragraph(text, "Also") for text in _beside_the_result(document)),
        Paragraph(_criterion(document, remedies), "Criterion"),
        Paragraph(action + " That date has passed." * any(map(_is_past, _DUE.findall(action))), "Action"),
        *_remarks(standing_reasons(document), "Reason", "bad", remedies),
        *_remarks(overruled, "Overruled", "caution", False),
        *_remarks(cautions(document), "Caution", "caution", remedies),
        *[Paragraph(change_in_words(document), "Change")] * (len(document["history"]) > 1),
        _trust(document, remedies),
        *(Paragraph(text, label) for label, text in review_facts(document).items()),
    ]
    return Card(document["title"], status(document), TONES[status(document)], facts)


def _is_past(written: str) -> bool:
    try:
        return date.fromisoformat(written) < date.today()
    except ValueError:
        return False


def _context(document: Document) -> str:
    """What a date leaves out; or what a remaining life counts from, and the other item that a reader will ask about."""
    found, usual = document["results"], document["headline"][0]
    if "breakthrough" in found:
        return " It allows only for the kinds of delay that the log has shown."
    if "remaining_life" not in found:
        return ""
    machine = f" on machine {found['machine']}" if "machine" in found else ""
    since = f" It counts from {at_age(document, found['age'])}{machine}."
    first = found.get("first_to_fail") or found.get("remaining_life_by_rule", {}).get("first", {}).get("system")
    if first and not first_item_governs(document) and first["median"] is not None:
        return f"{since} The first item to fail has {estimate(first, usual['unit'])}."
    if usual["label"] != governing(document)["label"] and "random" in usual["label"] and usual["median"] is not None:
        return f"{since} An item picked at random has {estimate(usual, usual['unit'])}."
    return since


def _beside_the_result(document: Document) -> list[str]:
    """The figure that is asked for next: how many rings, or where the working time goes."""
    found = document["results"]
    if "utilisation" in found and "availability" in found:
        return [f"Utilisation is {estimate(found['utilisation'])}, and availability {estimate(found['availability'])}."]
    if not (found.get("past_limit") and found.get("first_to_fail")):
        return []
    last = max(found["past_limit"], key=lambda each: each["age"])
    count = head_count(last["count"]).text
    return [f"Rings past the limit by {at_age(document, last['age'])}, if nothing is done: {count}."]


def _findings(document: Document) -> list[Document]:
    """The criterion as the study states it, and for every item if that differs. The one that governs comes first."""
    acceptance = document["acceptance"]
    every = acceptance.get("for_every_item") or acceptance.get("every")
    if not every or every["strain"] == acceptance["strain"]:
        return [acceptance]
    return [every, acceptance] if first_item_governs(document) else [acceptance, every]


def _criterion(document: Document, remedies: bool) -> str:
    if not (acceptance := document["acceptance"]):
        return "The study sets none." + " Add acceptance under [results]." * remedies
    first, *others = (each["finding"] for each in _findings(document))
    found = ", and ".join([first, *(other.removeprefix("the chance is ") for other in others)])
    differs = f" For every item the criterion is {every['status']}." if (every := acceptance.get("every")) else ""
    return f"The study asks for {acceptance['criterion']}; {found}.{differs}"


def _remarks(remarks: Sequence[Document], label: str, tone: Tone, remedies: bool) -> list[Paragraph]:
    texts = []
    for remark in remarks:
        name = f" [{remark['id']}]" * (label == "Reason")
        texts.append(in_plain_words(remark) + f" {remark['remedy']}{name}".rstrip() * remedies)
    return [Paragraph(text, label, tone) for text in dict.fromkeys(texts)]


def _trust(document: Document, remedies: bool) -> Paragraph:
    diagnostics, checks = document["diagnostics"], document["checks"]
    if not diagnostics["ok"]:
        failed = "The computation did not settle, so none of these figures can be relied on."
        return Paragraph(diagnostics["verdict"] if remedies else failed, "Trust", "bad")
    computed = "The computation converged." if diagnostics["variables"] else diagnostics["verdict"]
    passed = f" {sum(each['ok'] for each in checks)} of {len(checks)} checks of the model's assumptions passed."
    return Paragraph(computed + passed * bool(checks), "Trust")
