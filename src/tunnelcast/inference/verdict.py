"""The verdict on a criterion. "Met" is a claim, made only when nothing that is known speaks against it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.outcomes import Acceptance
from tunnelcast.models.stats.checks import Check

MET, NOT_MET, NOT_SHOWN = "met", "not met", "not shown"


def as_json(finding: Finding) -> dict[str, Any]:
    return {"id": finding.code.value, "cause": finding.cause, "remedy": finding.remedy}


def fit_doubts(diagnostics: dict[str, Any], checks: Sequence[Check]) -> list[Finding]:
    doubts = [check.doubt for check in checks if check.unsafe]
    if not diagnostics["ok"]:
        doubts.insert(0, Finding(Code.DIAGNOSTICS, "The sampler's diagnostics failed.", diagnostics["verdict"]))
    return doubts


def verdict(acceptance: Acceptance, doubts: Sequence[Finding], overrule: Sequence[str]) -> dict[str, Any]:
    """The `acceptance` of a fit's JSON. A criterion that cannot be judged is never met, whatever is overruled."""
    standing = [doubt for doubt in doubts if doubt.code not in overrule]
    if not np.isfinite(acceptance.risk_ratio):
        standing.append(
            Finding(Code.NOT_JUDGED, f"{acceptance.finding.capitalize()}.", "Correct the study or its data.")
        )
        status = NOT_SHOWN
    elif not acceptance.passes:
        status = NOT_MET
    else:
        status = NOT_SHOWN if standing else MET
    document = {
        "criterion": acceptance.criterion,
        "finding": acceptance.finding,
        "strain": acceptance.risk_ratio,
        "met": status == MET,
        "status": status,
        "reasons": [as_json(doubt) for doubt in standing],
        "overruled": [as_json(doubt) for doubt in doubts if doubt.code in overrule],
    }
    if acceptance.of:
        document["of"] = acceptance.of
    if acceptance.every:
        every = verdict(acceptance.every, doubts, overrule)
        document["for_every_item"] = {key: every[key] for key in ("status", "finding", "strain")}
        if acceptance.every.passes != acceptance.passes:
            document["every"] = document["for_every_item"]
    return document
