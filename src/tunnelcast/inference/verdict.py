"""The verdict on a criterion. "Met" is a claim, made only when nothing that is known speaks against it."""

from collections.abc import Sequence

import numpy as np

from tunnelcast.core.documents.parts import Diagnostics, Judgement, Status, Verdict
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.outcomes import Acceptance
from tunnelcast.models.stats.checks import Check


def fit_doubts(diagnostics: Diagnostics, checks: Sequence[Check]) -> list[Finding]:
    doubts = [check.doubt for check in checks if check.unsafe]
    if not diagnostics["ok"]:
        doubts.insert(0, Finding(Code.DIAGNOSTICS, "The sampler's diagnostics failed.", diagnostics["verdict"]))
    return doubts


def verdict(acceptance: Acceptance, doubts: Sequence[Finding], overrule: Sequence[str]) -> Verdict:
    """The `acceptance` of a fit's JSON. A criterion that cannot be judged is never met, whatever is overruled."""
    standing = [doubt for doubt in doubts if doubt.code not in overrule]
    if not np.isfinite(acceptance.risk_ratio):
        standing.append(
            Finding(Code.NOT_JUDGED, f"{acceptance.finding.capitalize()}.", "Correct the study or its data.")
        )
    judgement = _judged(acceptance, bool(standing))
    document: Verdict = {
        "criterion": acceptance.criterion,
        **judgement,
        "met": judgement["status"] == "met",
        "reasons": [doubt.remark for doubt in standing],
        "overruled": [doubt.remark for doubt in doubts if doubt.code in overrule],
    }
    if acceptance.of:
        document["of"] = acceptance.of
    if acceptance.every:
        document["for_every_item"] = _judged(acceptance.every, bool(standing))
        if acceptance.every.passes != acceptance.passes:
            document["every"] = document["for_every_item"]
    return document


def _judged(acceptance: Acceptance, is_doubted: bool) -> Judgement:
    status: Status = "not shown" if is_doubted else "met"
    if np.isfinite(acceptance.risk_ratio) and not acceptance.passes:
        status = "not met"
    judgement: Judgement = {"status": status, "finding": acceptance.finding, "strain": acceptance.risk_ratio}
    if acceptance.chance is not None:
        judgement["chance"], judgement["whose"] = acceptance.chance, acceptance.whose
    return judgement
