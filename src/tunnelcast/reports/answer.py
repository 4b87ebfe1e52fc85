"""One asset's answer, as page one and the terminal give it: the verdict, the figure, the action and the cautions."""

from datetime import date
from math import inf
from typing import Any

from tunnelcast.core.documents.commands import Summary
from tunnelcast.core.documents.parts import Judgement, Remark, Verdict
from tunnelcast.core.findings import Action, Code
from tunnelcast.reports.cautions import cautions, in_plain_words, overruled, standing_reasons
from tunnelcast.reports.content import Card, Paragraph, Tone
from tunnelcast.reports.numbers import interval_words, leading, percent_words
from tunnelcast.reports.reporter import reporter_of
from tunnelcast.reports.text.lives import first_item_governs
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
UNRELATED = (Code.CAVEAT, Code.OTHER)  # Two remarks of such a code have nothing in common.
REVIEW_KEYS = {"consequence": "Consequence", "owner": "Owner", "next_review": "Next review"}


def status(document: Summary[Any]) -> str:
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


def severity(document: Summary[Any]) -> tuple[int, float]:
    """Sorts the worst first: fits whose diagnostics failed, then by status, then by the risk over the risk allowed."""
    strain = _judgements(document, acceptance)[0]["strain"] if (acceptance := document["acceptance"]) else 1
    words = status(document) if document["diagnostics"]["ok"] else "Unreliable fit"
    return list(TONES).index(words), -(inf if strain is None else strain)


def headline(document: Summary[Any]) -> str:
    """The governing figure with its interval."""
    figure = document["governing"]
    spread = f", {figure.get('statistic', 'median')} and {interval_words(document)} interval"
    return f"{figure['label']}: {leading(figure).text}{spread * (figure['lower'] != figure['upper'])}."


def review_facts(document: Summary[Any]) -> dict[str, str]:
    """What the study's [review] table says, by its label."""
    stated = document["review"]
    facts = {label: text for key, label in REVIEW_KEYS.items() if (text := stated.get(key))}
    if _is_past(stated.get("next_review") or ""):
        facts[REVIEW_KEYS["next_review"]] += " (overdue)"
    return facts


def card(document: Summary[Any], action: Action, remedies: bool = False) -> Card:
    """`remedies` are for whoever keeps the study, so a review leaves them to the checker's part."""
    reporter = reporter_of(document["kind"])
    overdue = " That date has passed." if any(map(_is_past, action.due)) else ""
    beside = [each["cause"] for each in document["findings"] if each["id"] == Code.RECORD]
    facts = [
        Paragraph(" ".join([headline(document), *beside, *reporter.context(document), *_data_end(document)]), "Result"),
        *(Paragraph(text, "Also") for text in reporter.also(document)),
        Paragraph(_criterion(document, remedies), "Criterion"),
        Paragraph(action.text + overdue, "Action"),
        *_remarks(document, standing_reasons(document), "Reason", "bad", remedies),
        *_remarks(document, overruled(document), "Overruled", "caution", False),
        *_remarks(document, cautions(document), "Caution", "caution", remedies),
    ]
    if len(document["history"]) > 1 and "update" not in document:  # An update has just said more.
        facts.append(Paragraph(change_in_words(document), "Change"))
    facts.append(_trust(document, remedies))
    facts += [Paragraph(text, label) for label, text in review_facts(document).items()]
    return Card(document["title"], status(document), TONES[status(document)], facts)


def _data_end(document: Summary[Any]) -> list[str]:
    if not (end := document.get("data_end")):
        return []
    if "at" not in end:
        return [f"The data end at row {end['row']}."]
    which = f", the {end['counts_from']} value, and it counts from that end" if "counts_from" in end else ""
    return [f"The data end at {end['at']} (row {end['row']}){which}."]


def _is_past(written: str) -> bool:
    try:
        return date.fromisoformat(written) < date.today()
    except ValueError:
        return False


def _judgements(document: Summary[Any], acceptance: Verdict) -> list[Judgement]:
    """The criterion as the study states it, and for every item if that differs. The one that governs comes first."""
    every = acceptance.get("for_every_item")
    if not every or every["strain"] == acceptance["strain"]:
        return [acceptance]
    return [every, acceptance] if first_item_governs(document) else [acceptance, every]


def _criterion(document: Summary[Any], remedies: bool) -> str:
    if not (acceptance := document["acceptance"]):
        return "The study sets none. Add acceptance under [results]." if remedies else "The study sets none."
    first, *others = _judgements(document, acceptance)
    found = ", and ".join(
        [first["finding"], *(f"{percent_words(each['chance'])} ({each['whose']})" for each in others)]
    )
    differs = f" For every item the criterion is {every['status']}." if (every := acceptance.get("every")) else ""
    return f"The study asks for {acceptance['criterion']}; {found}.{differs}"


def _remarks(document: Summary[Any], remarks: list[Remark], label: str, tone: Tone, remedies: bool) -> list[Paragraph]:
    """A paragraph for each code, so that what several remarks share is said once."""
    alike: dict[tuple[str, str], list[Remark]] = {}
    for remark in remarks:
        alike.setdefault((remark["id"], remark["cause"] * (remark["id"] in UNRELATED)), []).append(remark)
    paragraphs = []
    for (code, _), own in alike.items():
        parts = [in_plain_words(own, document)]
        if remedies:
            parts += [*dict.fromkeys(remark["remedy"] for remark in own), f"[{code}]" * (label == "Reason")]
        paragraphs.append(Paragraph(" ".join(filter(None, parts)), label, tone))
    return paragraphs


def _trust(document: Summary[Any], remedies: bool) -> Paragraph:
    diagnostics, checks = document["diagnostics"], document["checks"]
    if not diagnostics["ok"]:
        failed = "The computation did not settle, so none of these figures can be relied on."
        return Paragraph(diagnostics["verdict"] if remedies else failed, "Trust", "bad")
    computed = "The computation converged." if diagnostics["variables"] else diagnostics["verdict"]
    passed = f" {sum(each['ok'] for each in checks)} of {len(checks)} checks of the model's assumptions passed."
    return Paragraph(computed + passed * bool(checks), "Trust")
