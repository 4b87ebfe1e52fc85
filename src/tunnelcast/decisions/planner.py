"""Each model kind's plan."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, cast

from threadpoolctl import threadpool_limits

from tunnelcast.decisions.base import Horizon, Plan
from tunnelcast.errors import InputError
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.models.common.quantities import jsonable
from tunnelcast.schema import validate
from tunnelcast.studies.problem import Problem

if TYPE_CHECKING:
    from tunnelcast.models.common.lives import LifeResultOptions
    from tunnelcast.models.gamma.model import Gamma
    from tunnelcast.models.ram.options import RamResultOptions
    from tunnelcast.models.wear.model import Wear


def planner(problem: Problem, brief: bool = False) -> Callable[[Record], Plan] | None:
    """The kind's planner, with the study's [plan] and [maintenance] checked and bound. None if it has none.

    A `brief` plan leaves out the what-ifs and the searches, which can take minutes.
    """
    spec = problem.spec
    _ = problem.model  # It checks that chainages lie on the drive.
    asked, maintenance, place = spec.asked("plan"), spec.asked("maintenance"), f"{spec.place} [plan]"
    if spec.kind == "gamma":
        from tunnelcast.decisions import lining, policies

        terms = (
            None if maintenance is None else validate(policies.Maintenance, maintenance, f"{spec.place} [maintenance]")
        )
        if terms is not None:
            lining.maintained(cast("Gamma", problem.model), terms)
        return partial(lining.plan, horizon=validate(Horizon, asked, place), maintenance=None if brief else terms)
    if maintenance is not None:
        raise InputError(f'{spec.place} [maintenance]: it is for kind = "gamma". Remove it.')
    if spec.kind == "wear":
        from tunnelcast.decisions import intervention

        wear_plan = validate(intervention.WearPlan, asked, place)
        wear_plan.check(wear_plan.settled(cast("LifeResultOptions", spec.wanted))[1], place)
        for trial in wear_plan.what_if or ():
            intervention.change_of(trial, cast("Wear", problem.model))
        left_out = {"what_if": (), "costs": None} if brief else {}
        return partial(intervention.plan, asked=wear_plan.model_copy(update=left_out))
    if spec.kind == "ram":
        from tunnelcast.decisions import availability, breakthrough

        planned = availability if cast("RamResultOptions", spec.wanted).finish is None else breakthrough
        return partial(planned.plan, asked=validate(availability.RamPlan, asked, place))
    if asked:
        raise InputError(f"{place}: a {spec.kind} study has no plan. Remove it.")
    return None


def plan(record: Record, brief: bool = False) -> Plan:
    make, fit = planner(record.problem, brief), record.document
    if make is None:
        raise Unavailable(
            f"A {fit['kind']} fit has no plan. Its summary holds the failure probability against any criterion, "
            "and the action: run 'tunnelcast summary' on it."
        )
    # The matrices are small, and BLAS threads that wait for a busy core slow them tenfold.
    with threadpool_limits(1):
        made = make(record)
    heading = {key: fit[key] for key in ("kind", "title", "units", "interval", "model")}
    return Plan(
        jsonable(heading | made.document | {"warnings": [*made.document["warnings"], *fit["flags"]]}), made.arrays
    )
