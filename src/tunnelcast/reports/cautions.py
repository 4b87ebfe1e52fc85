"""A fit's cautions for whoever must decide: in plain words, and the weightiest first."""

from collections.abc import Sequence
from typing import Any

from tunnelcast.core.documents.commands import Summary
from tunnelcast.core.documents.parts import Remark
from tunnelcast.core.findings import NOTE, Code
from tunnelcast.reports.numbers import plural


def in_plain_words(alike: Sequence[Remark], document: Summary[Any]) -> str:
    """What remarks of one code mean; and then their causes, but for those that only name a statistical assumption."""
    code = Code(alike[0]["id"])
    if code is Code.RECORD:  # Its causes stand beside the figure.
        return "The fit disagrees with a plain count of the record, as the result says."
    from_checks = {each["cause"] for each in document["findings"] if each["from_check"] and code.meaning}
    causes = dict.fromkeys(each["cause"] for each in alike if each["cause"] not in from_checks)
    return " ".join([code.meaning, *causes]).lstrip()


def standing_reasons(document: Summary[Any]) -> list[Remark]:
    """Why a criterion is not shown, apart from failed diagnostics."""
    acceptance = document["acceptance"]
    reasons = acceptance["reasons"] if acceptance and acceptance["status"] == "not shown" else []
    return sorted((each for each in reasons if each["id"] != Code.DIAGNOSTICS), key=_weight)


def overruled(document: Summary[Any]) -> list[Remark]:
    return document["acceptance"]["overruled"] if document["acceptance"] else []


def cautions(document: Summary[Any]) -> list[Remark]:
    """Those that the answer does not already give as reasons, as overruled, or under Trust."""
    told = {each["cause"] for each in [*standing_reasons(document), *overruled(document)]}
    found: list[Remark] = [
        each
        for each in document["findings"]
        if each["severity"] != NOTE and each["id"] != Code.DIAGNOSTICS and each["cause"] not in told
    ]
    # That the model errs on the safe side in one respect is no comfort, where it is too hopeful in another.
    if any(Code(each["id"]).blames_model or each["id"] == Code.RECORD for each in document["findings"]):
        found = [each for each in found if each["id"] != Code.CAUTIOUS]
    if (surprise := document["history"][-1].get("surprise")) and surprise["far"]:
        cause = f"The last update has {plural(len(surprise['far']), 'reading')} far from the forecast."
        found.append({"id": Code.SURPRISE, "cause": cause, "remedy": ""})
    return sorted(found, key=_weight)


def notes(document: Summary[Any], full: bool = True) -> list[str]:
    """The warnings that the answer does not give. Those about the classical estimate go only with its tables."""
    found = [each for each in document["findings"] if each["severity"] == NOTE]
    return [whole(each) for each in found if full or each["id"] != Code.CLASSICAL]


def whole(remark: Remark) -> str:
    return f"{remark['cause']} {remark['remedy']}".rstrip()


def _weight(caution: Remark) -> int:
    return Code(caution["id"]).weight
