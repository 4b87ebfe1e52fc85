"""What looks misread in a study's data."""

from tunnelcast.core.findings import DOUBT, Code, Finding, only
from tunnelcast.data.cells.units import header_unit, known_unit, same_unit
from tunnelcast.data.faults import BLANK_THE_CELL, CHECK_THE_UNIT
from tunnelcast.models.degradation.paths import SOLE_COMPONENT
from tunnelcast.studies.problem import Problem


def data_doubts(problem: Problem) -> list[Finding]:
    """All that looks misread. It is known before anything is sampled."""
    data, doubts = problem.spec.tables.data, only(DOUBT, problem.model.findings)
    for warning in problem.table.warnings:
        for cause, remedy, elsewhere in map(warning.partition, (CHECK_THE_UNIT, BLANK_THE_CELL)):
            if remedy:
                doubts.append(Finding(Code.SLIP, cause.rstrip(), remedy + elsewhere))
    for role in problem.spec.layout.roles:
        header, stated = data.columns.get(role.name, ""), data.units.get(role.name, "")
        headed = header_unit(header)
        if role.check_units and headed and known_unit(stated) and not same_unit(stated, headed):
            cause = f"The column '{header}' seems to be in {headed}, but the study says {stated}."
            remedy = f"Nothing is converted: give the limit and units.{role.name} in {headed}."
            doubts.append(Finding(Code.UNIT, cause, remedy))
    return doubts


def unnamed(remark: str) -> str:
    """A study without components has no use for their stand-in name."""
    bare = remark.removeprefix(f"{SOLE_COMPONENT}: ")
    return remark if bare == remark else bare[0].upper() + bare[1:]
