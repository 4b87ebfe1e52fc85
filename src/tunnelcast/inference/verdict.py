"""The verdict on a criterion. "Met" is a claim, made only when nothing that is known speaks against it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from tunnelcast.data.cells.units import header_unit, known_unit, same_unit
from tunnelcast.data.findings import CHECK_THE_UNIT
from tunnelcast.models.common.checks import Check
from tunnelcast.models.common.doubts import Doubt
from tunnelcast.models.outcomes import Acceptance
from tunnelcast.studies.problem import Problem

MET, NOT_MET, NOT_SHOWN = "met", "not met", "not shown"


def data_doubts(problem: Problem) -> list[Doubt]:
    """All that looks misread. It is known before anything is sampled."""
    data, doubts = problem.spec.tables.data, list(problem.model.doubts)
    for warning in problem.table.warnings:
        cause, remedy, elsewhere = warning.partition(CHECK_THE_UNIT)
        if remedy:
            doubts.append(Doubt("slip", cause.rstrip(), remedy + elsewhere))
    for role in problem.spec.layout.roles:
        header, stated = data.columns.get(role.name, ""), data.units.get(role.name, "")
        headed = header_unit(header)
        if role.check_units and headed and known_unit(stated) and not same_unit(stated, headed):
            cause = f"The column '{header}' seems to be in {headed}, but the study says {stated}."
            remedy = f"Nothing is converted: give the limit and units.{role.name} in {headed}."
            doubts.append(Doubt("unit", cause, remedy))
    return doubts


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
    if acceptance.every and acceptance.every.passes != acceptance.passes:
        every = verdict(acceptance.every, doubts, overrule)
        document["every"] = {key: every[key] for key in ("status", "finding", "strain")}
    return document
