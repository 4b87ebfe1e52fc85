"""What looks misread in a study's data."""

from tunnelcast.core.errors import nearest
from tunnelcast.core.findings import DOUBT, Code, Finding, note, only
from tunnelcast.data.cells.units import header_unit, known_unit, same_unit
from tunnelcast.studies.problem import Problem


def data_doubts(problem: Problem) -> list[Finding]:
    """All that looks misread. It is known before anything is sampled."""
    data, doubts = problem.spec.tables.data, only(DOUBT, problem.findings)
    for role in problem.spec.layout.roles:
        header, stated = data.unit_headers.get(role.name, ""), data.units.get(role.name, "")
        headed = header_unit(header)
        if role.check_units and headed and known_unit(stated) and not same_unit(stated, headed):
            cause = f"The column '{header}' seems to be in {headed}, but the study says {stated}."
            remedy = f"Nothing is converted: give the limit and units.{role.name} in {headed}."
            doubts.append(Finding(Code.UNIT, cause, remedy))
    return doubts


def unused_notes(problem: Problem) -> list[Finding]:
    """Columns and units that the study seems to mean, and that count for nothing."""
    data, layouts = problem.spec.tables.data, problem.spec.blueprint.layouts
    roles = sorted({"time", *data.columns, *(role.name for layout in layouts for role in layout.roles)})
    return [
        note(f"The column '{header}' is not used, so rows that differ in it are pooled. Map it under [data] columns.")
        for header in problem.table.overlooked(problem.spec.layout)
    ] + [
        note(f"[data] units: '{role}' is not a role here, so its unit is not used. {nearest(role, roles)}")
        for role in data.units
        if role not in roles and data.columns
    ]


def misreadings(problem: Problem) -> list[Finding]:
    """The doubts about the data themselves, but for those that the study overrules."""
    overruled = problem.spec.result_options.overrule
    return [each for each in data_doubts(problem) if not each.code.blames_model and each.code not in overruled]
