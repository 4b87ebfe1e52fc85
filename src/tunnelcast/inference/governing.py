"""The one figure that a decision rests on, found in the summary of a fit of any format."""

from collections.abc import Mapping
from typing import Any

type Document = Mapping[str, Any]


def first_item_governs(document: Document) -> bool:
    """One item past its limit counts as failure, unless the study has asked about a typical item, a mean or a share."""
    asked = (document["acceptance"] or {}).get("of")
    return asked == "every" if asked else document["model"].get("fails_when", "typical") in ("typical", "first")


def governing(document: Document) -> dict[str, Any]:
    """Like an entry of `headline`. Where a criterion caps the mean, `statistic` says so."""
    results, leading = document["results"], document["headline"][0]
    if document["kind"] == "limit-state":
        return {**_capped(document), "statistic": "mean"}
    by_rule = {rule: lives["system"] for rule, lives in results.get("remaining_life_by_rule", {}).items()}
    if (first := results.get("first_to_fail") or by_rule.get("first")) and first_item_governs(document):
        return {**leading, **first, "label": "Remaining life (the first item)"}
    if "typical" in by_rule and (document["acceptance"] or {}).get("of") == "typical":
        return {**leading, **by_rule["typical"], "label": "Remaining life (an item picked at random)"}
    return dict(leading)


def _capped(document: Document) -> Document:
    """Of the chances for the rows ahead and for one row, that which the criterion's finding is about."""
    acceptance = document["acceptance"]
    if "any_failure" in document["results"] and acceptance:
        is_of_one_row = "any failure" not in acceptance["criterion"] or "of the first" in acceptance["finding"]
        return dict(document["headline"][is_of_one_row])
    return dict(document["headline"][0])
