"""Each model kind's plan."""

from pkgutil import resolve_name

from threadpoolctl import threadpool_limits

from tunnelcast.core.errors import InputError
from tunnelcast.core.kinds import KINDS
from tunnelcast.core.quantities import jsonable
from tunnelcast.decisions.base import Plan, Planner, Planning
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.studies.problem import Problem

HEADING = ("kind", "title", "units", "interval", "model")


def planner(problem: Problem, brief: bool = False) -> Planning | None:
    """The kind's planner, with the study's [plan] and [maintenance] checked and bound. None if it has none."""
    spec = problem.spec
    _ = problem.model  # It checks that chainages lie on the drive.
    if (name := KINDS[spec.kind].planner) is not None:
        kinds_own: Planner = resolve_name(name)
        return kinds_own(problem, brief)
    if spec.asked("plan"):
        raise InputError(f"{spec.place} [plan]: a {spec.kind} study has no plan. Remove it.")
    return None


def plan(record: Record, brief: bool = False) -> Plan:
    make, fit = planner(record.problem, brief), record.document
    if make is None:
        raise Unavailable(
            f"A {fit['kind']} fit has no plan. Its summary holds the result against any criterion, "
            "and the action: run 'tunnelcast summary' on it."
        )
    # The matrices are small, and BLAS threads that wait for a busy core slow them tenfold.
    with threadpool_limits(1):
        made = make(record)
    heading = {"command": "plan"} | {key: each for key, each in fit.items() if key in HEADING}
    told = [*made.document["warnings"], *fit["flags"], *map(str, record.problem.beyond_route), *record.corrections]
    warnings = list(dict.fromkeys(told))
    return Plan(jsonable({**heading, **made.document, "warnings": warnings}), made.arrays)
