"""Formats 1 to 3 kept in sentences what is now typed. Only this file may read a sentence. Figures stay as saved."""

import json
import re
from typing import Any

from tunnelcast.core.findings import NOTE, Code, Finding, note
from tunnelcast.data.cells.dates import BUDDHIST_ERA, has_buddhist_year
from tunnelcast.data.table import ORDER
from tunnelcast.inference.predictive import Predictive
from tunnelcast.inference.summary import summarise

type Saved = dict[str, Any]

SLIP = re.compile(r"(.*) ((?:Check the unit of each, and correct|If nothing was measured, leave) .*)", re.DOTALL)
LATE_YEAR = re.compile(r'(?<=")2[6-9]\d\d(?=-\d\d-\d\d)')


def in_one_era(study: Saved) -> Saved:
    """An origin in the 2500s was taken as written. It is now of the Buddhist era, so later centuries move with it."""
    if not has_buddhist_year(study.get("data", {}).get("origin") or ""):
        return study
    asked = json.dumps({name: study[name] for name in ("results", "plan", "maintenance") if name in study})
    return study | json.loads(LATE_YEAR.sub(lambda year: str(int(year[0]) - BUDDHIST_ERA), asked))


def typed_reading(reading: Saved) -> Saved:
    slips = {text: SLIP.fullmatch(text) for text in reading["warnings"]}
    findings = [Finding(Code.SLIP, slip[1], slip[2]) if slip else note(text) for text, slip in slips.items()]
    forms = {
        role: form
        for _, use in reading["columns"]
        for role in (ORDER, "progress")
        for form in ("dates", "chainages")
        if use.startswith(role) and use.endswith(f"({form})")
    }
    return reading | {"findings": [finding.entry for finding in findings], "forms": forms}


def typed_summary(saved_format: int, saved: Saved, predictive: Predictive) -> Any:
    """Format 1 knew only "met" or not, so its verdict is made afresh, with any reasons that now stand against it."""
    problem, acceptance = predictive.problem, saved["acceptance"]
    if acceptance and saved_format < 2:
        acceptance = summarise(predictive).document["acceptance"]
    elif acceptance and (every := acceptance.get("for_every_item") or acceptance.get("every")):
        allowed = 1 - problem.spec.stated["results"]["acceptance"].get("probability", 0.9)
        acceptance = _with_chance(acceptance, allowed) | {"for_every_item": _with_chance(every, allowed)}
    document = {"command": "fit", "variant": problem.model.variant, "review": {}, **saved, "acceptance": acceptance}
    found = _findings(document)
    document.setdefault("cautions", [finding.remark for finding in found if finding.severity is not NOTE])
    findings = [finding.entry for finding in found]
    return document | {"findings": findings, "governing": _governing(document), "log_effects": problem.spec.log_effects}


def _with_chance(judgement: Saved, allowed: float) -> Saved:
    whose = judgement["finding"].partition("(")[2].removesuffix(")")
    return judgement | {"chance": 1 - judgement["strain"] * allowed, "whose": whose}


def _findings(document: Saved) -> list[Finding]:
    """A fit without `cautions` has only the whole text of its flags."""
    acceptance, failed = document["acceptance"] or {}, document["diagnostics"]["verdict"]
    told = acceptance.get("overruled", []) + (acceptance["reasons"] if acceptance.get("status") == "not shown" else [])
    told = [each for each in told if each["id"] != "diagnostics"]
    whole = [
        {"id": "diagnostics" if flag == failed else "other", "cause": flag, "remedy": ""} for flag in document["flags"]
    ]
    causes = tuple(each["cause"] for each in told)
    remarks = told + [each for each in document.get("cautions", whole) if not each["cause"].startswith(causes)]
    return [
        Finding(
            Code(each["id"]),
            each["cause"],
            each["remedy"],
            from_check=each["cause"].startswith("The data contradict the"),
            is_mild=each["id"] in (Code.PASSED, Code.NUMERICAL),
        )
        for each in remarks
    ] + [
        Finding(Code.CLASSICAL if "classical estimate" in text or "lowest AIC" in text else Code.GENERAL, text)
        for text in document["warnings"]
        if text not in document["flags"]
    ]


def _governing(document: Saved) -> Saved:
    results, acceptance, leading = document["results"], document["acceptance"] or {}, document["headline"][0]
    if document["kind"] == "limit-state":
        has_both = "any_failure" in results and bool(acceptance)
        is_of_one_row = has_both and (
            "any failure" not in acceptance["criterion"] or "of the first" in acceptance["finding"]
        )
        return {**document["headline"][is_of_one_row], "statistic": "mean"}
    by_rule = {rule: lives["system"] for rule, lives in results.get("remaining_life_by_rule", {}).items()}
    asked, rule = acceptance.get("of"), document["model"].get("fails_when", "typical")
    first = results.get("first_to_fail") or by_rule.get("first")
    if first and (asked == "every" if asked else rule in ("typical", "first")):
        return {**leading, **first, "label": "Remaining life (the first item)"}
    if "typical" in by_rule and asked == "typical":
        return {**leading, **by_rule["typical"], "label": "Remaining life (an item picked at random)"}
    return dict(leading)
