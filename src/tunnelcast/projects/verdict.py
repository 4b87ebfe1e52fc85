"""Whether each machine's date is met. A figure that lacks a part, or whose parts are in doubt, is not shown."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from tunnelcast.core.documents.parts import Status
from tunnelcast.core.errors import listing, nearest
from tunnelcast.core.findings import DOUBT, NOTE, Code, Finding
from tunnelcast.data.cells.labels import fold
from tunnelcast.inference.closeness import ERRORS
from tunnelcast.inference.record import Record
from tunnelcast.projects.futures import GROUNDS
from tunnelcast.projects.machines import Machine
from tunnelcast.projects.members import Member
from tunnelcast.projects.setting import SLACK, Setting

WORST_FIRST: tuple[Status, ...] = ("not met", "not shown", "met")


def study_findings(name: str, record: Record) -> list[Finding]:
    """Those for page one, under the study's name. A doubt that it overrules is a caution."""
    document, overruled = record.document, record.problem.spec.result_options.overrule
    found = [Finding.of(each) for each in document["findings"] if each["severity"] != NOTE]
    step = document["history"][-1]
    if step.get("corrected") or step.get("removed"):
        corrected, removed = step.get("corrected", 0), step.get("removed", 0)
        cause = f"Since its last fit, {corrected} rows have been changed and {removed} removed."
        found.append(Finding(Code.OTHER, cause, "If that was not meant, restore the workbook."))
    return [
        each
        if each.code is Code.SYNTHETIC
        else replace(
            each,
            cause=f"{name}: {each.code.meaning if each.from_check and each.code.meaning else each.cause}",
            is_mild=each.is_mild or each.code in overruled,
        )
        for each in found
        if each.code is not Code.CAUTIOUS
    ]


def lacking(machine: Machine, setting: Setting) -> list[Finding]:
    """The parts of its figures that the project asks for, and no study gives."""
    tables, found = setting.tables, []
    if machine.dates is None:
        cause = f"No study gives the progress of {machine.name} by date, so it has no date and no cost."
        found.append(Finding(Code.MISSING, cause, "Add a shift log or a ring report to the studies."))
    if machine.cutters is None and tables.cutter_stops:
        cause = f"No study gives the cutters of {machine.name}, so its cutter stops and cutters are not forecast."
        found.append(Finding(Code.MISSING, cause, "Add a cutter log to the studies, or remove [cutter_stops]."))
    elif machine.cutters is None and (
        ahead := [name for name, ends in setting.no_stop.items() if ends[1] > machine.position + SLACK]
    ):
        cause = f"Nothing says whether the cutters of {machine.name} last through {listing(ahead)}."
        found.append(Finding(Code.INCOMPLETE, cause, "Add a cutter log to the studies, and [cutter_stops]."))
    if machine.dates and not machine.is_through(setting):
        found += _left_out_of_the_forecast(machine, machine.dates.member, setting)
    if isinstance(tables.drive.due, dict) and setting.due(machine.name) is None:
        cause = f"{machine.name} has no due date, so it is not judged."
        found.append(Finding(Code.MISSING, cause, "Add it to due under [drive], as the workbooks name it."))
    return found


def _left_out_of_the_forecast(machine: Machine, log: Member, setting: Setting) -> list[Finding]:
    tables, found = setting.tables, []
    if tables.costs and tables.costs.cutter and not tables.cutter_stops:
        cause = "The cost has no cutters in it, since none are forecast."
        found.append(Finding(Code.INCOMPLETE, cause, "Add [cutter_stops] and a cutter log, or remove their price."))
    if tables.route and log.problem.table.route is None:
        remedy = f"Name the ground's column under [model] effects in {log.name}."
        goes_by_ground = bool(tables.cutter_stops and isinstance(tables.cutter_stops.every, dict))
        if goes_by_ground and "end" not in log.problem.table.frame:
            cause = f"{log.name} has neither the cutter stops nor the geology, so the stops ahead are not in the date."
            found.append(Finding(Code.MISSING, cause, remedy))
        else:
            cause = f"{log.name} does not take the geology, so its pace ignores the ground ahead."
            found.append(Finding(Code.INCOMPLETE, cause, remedy))
    return found


def strange_names(machines: Sequence[Machine], risk_ids: Sequence[str] | None, setting: Setting) -> list[Finding]:
    """Hazards of a machine that the project lacks; and, given the register's ids, [risks] that name none."""
    names, found = [each.name for each in machines], []
    for hazard in setting.tables.hazards:
        if hazard.machine and fold(hazard.machine) not in map(fold, names):
            cause = f"The hazard '{hazard.id}' is left out, since there is no machine '{hazard.machine}'."
            found.append(Finding(Code.MISSING, cause, nearest(hazard.machine, names)))
    for name in (name for name in setting.tables.risks if risk_ids is not None and name not in risk_ids):
        cause = f"[risks] '{name}' is not in the register, or lies behind."
        found.append(Finding(Code.GENERAL, cause, nearest(name, dict.fromkeys(risk_ids or ()))))
    return found


def overruling(findings: Sequence[Finding], setting: Setting) -> list[Finding]:
    """What is missing cannot be overruled."""
    overruled = set(setting.tables.overrule) - {Code.MISSING}
    return [
        replace(each, is_mild=True) if each.code in overruled and each.severity is DOUBT else each for each in findings
    ]


def judged(chance: float | None, findings: Sequence[Finding], setting: Setting) -> tuple[Status, list[Finding]]:
    """The status of a date that has this chance, and what speaks against "met"."""
    asked, reasons = setting.tables.drive.probability, [each for each in findings if each.severity is DOUBT]
    if chance is None:
        return "not shown", reasons
    if chance < asked:
        return "not met", reasons
    if (
        chance - asked < ERRORS * (chance * (1 - chance) / GROUNDS) ** 0.5
        and Code.NUMERICAL not in setting.tables.overrule
    ):
        cause = "The chance is so near the criterion that the simulation's own error could turn the verdict."
        reasons.append(Finding(Code.NUMERICAL, cause, "Widen the margin."))
    return "not shown" if reasons else "met", reasons


def worst(statuses: Mapping[str, Status]) -> Status:
    return min(statuses.values(), key=WORST_FIRST.index)
