"""A fit's cautions for whoever must decide: in plain words, and the weightiest first."""

from tunnelcast.reports.numbers import Document

MISREAD = "The data may have been misread."
CONTRADICTED = "The data contradict the assumption"

# What it means for the decision, where the data speak against the model.
AGAINST_THE_MODEL = {
    "outliers": "A reading stands far from the rest, and the forecast does not allow for more like it.",
    "item-rates": "Some items are steadily faster than the rest, so their lives are overstated.",
    "time-shape": "The readings do not follow the curve that the forecast extends.",
    "ground": "The ground changes the pace more, or for longer, than the forecast allows.",
    "pace": "Items change their pace by themselves, so the forecast for any one of them is too sure.",
    "scatter": "The items may differ more than the forecast allows, so the worst may reach its limit sooner.",
    "family": "Extremes may be commoner than the forecast takes them to be.",
    "copula": "Bad values may come together more often than the forecast allows.",
    "trend": "Things may be getting worse in a way that the forecast does not follow.",
    "runs": "Bad spells run on more than the forecast allows, so it is too sure.",
}
OF_THE_DATA = (
    *("sign", "size", "unit", "slip", "dates", "late-start", "start", "restarts"),
    *("ages", "gaps", "categories", "long-stoppage", "spelling"),
)
MEANINGS = AGAINST_THE_MODEL | dict.fromkeys(OF_THE_DATA, MISREAD)
MEANINGS["cautious"] = "The data depart from one of the model's assumptions, on the safe side."
BY_WEIGHT = (
    *("passed", "unseen", "hot-spot"),  # what is wrong on site
    *OF_THE_DATA,
    *AGAINST_THE_MODEL,
    *("behind", "incomplete", "surprise", "close", "direction", "caveat", "other"),  # what may change the answer
    *("scant", "unmet", "far", "confounded", "numerical"),  # what the answer rests on
    *("set-aside", "offset", "cautious", "synthetic"),  # what has been allowed for
)


def in_plain_words(caution: Document) -> str:
    """What it means, and then its cause, unless that only names a statistical assumption."""
    meaning, cause = MEANINGS.get(caution["id"], ""), caution["cause"]
    return meaning if meaning and cause.startswith(CONTRADICTED) else f"{meaning} {cause}".lstrip()


def standing_reasons(document: Document) -> list[Document]:
    """Why a criterion is not shown, apart from failed diagnostics."""
    acceptance = document["acceptance"] or {}
    reasons = acceptance["reasons"] if acceptance.get("status") == "not shown" else []
    return sorted((each for each in reasons if each["id"] != "diagnostics"), key=_weight)


def cautions(document: Document) -> list[Document]:
    """Those that the answer does not already give as reasons, as overruled, or under Trust."""
    overruled = (document["acceptance"] or {}).get("overruled", [])
    told = (document["diagnostics"]["verdict"], *(each["cause"] for each in [*standing_reasons(document), *overruled]))
    # A fit that was saved before cautions had parts has only their whole text.
    unsplit = [{"id": "other", "cause": flag, "remedy": ""} for flag in document["flags"]]
    found = [each for each in document.get("cautions", unsplit) if not each["cause"].startswith(told)]
    if far := len((document["history"][-1].get("surprise") or {}).get("far", [])):
        cause = f"The last update has {far} reading{'s' * (far > 1)} far from the forecast."
        found.append({"id": "surprise", "cause": cause, "remedy": ""})
    return sorted(found, key=_weight)


def _weight(caution: Document) -> int:
    return BY_WEIGHT.index(caution["id"] if caution["id"] in BY_WEIGHT else "other")
