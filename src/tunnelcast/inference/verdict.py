"""The verdict on a criterion. "Met" is a claim, made only when nothing that is known speaks against it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from tunnelcast.models.common.checks import Check
from tunnelcast.models.common.doubts import Doubt
from tunnelcast.models.outcomes import Acceptance

MET, NOT_MET, NOT_SHOWN = "met", "not met", "not shown"


def fit_doubts(diagnostics: dict[str, Any], checks: Sequence[Check]) -> list[Doubt]:
    doubts = [check.doubt for check in checks if check.unsafe]
    if not diagnostics["ok"]:
        doubts.insert(0, Doubt("diagnostics", "The sampler's diagnostics failed.", diagnostics["verdict"]))
    return doubts


def verdict(acceptance: Acceptance, doubts: Sequence[Doubt], overrule: Sequence[str]) -> dict[str, Any]:
    """The `acceptance` of a fit's JSON. A criterion that cannot be judged is never met, whatever is overruled."""
    standing = [doubt for doubt in doubts if doubt.id not in overrule]
    if not np.isfinite(acceptance.risk_ratio):
        standing.append(Doubt("not-judged", f"{acceptance.finding.capitalize()}.", "Correct the study or its data."))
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
        "reasons": [asdict(doubt) for doubt in standing],
        "overruled": [asdict(doubt) for doubt in doubts if doubt.id in overrule],
    }
    if acceptance.of:
        document["of"] = acceptance.of
    if acceptance.every:
        every = verdict(acceptance.every, doubts, overrule)
        document["for_every_item"] = {key: every[key] for key in ("status", "finding", "strain")}
        if acceptance.every.passes != acceptance.passes:
            document["every"] = document["for_every_item"]
    return document
