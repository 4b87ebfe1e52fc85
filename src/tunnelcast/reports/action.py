"""The one action that a fit calls for: what to do, to which part, and by when."""

from dataclasses import dataclass

from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Action, Code
from tunnelcast.core.kinds import KINDS
from tunnelcast.core.memory import cached_by_owner
from tunnelcast.decisions.base import Plan
from tunnelcast.decisions.planner import plan
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.reports.cautions import standing_reasons
from tunnelcast.reports.reporter import reporter_of
from tunnelcast.studies.doubts import misreadings

UNRELIABLE = Action("Do not act on this fit. Have it run again now, until its computation settles.")
MISREAD = Action("Do not act on this fit. Have the data that are named below checked, and then have it run again.")
NOT_SHOWN = Action("Have each reason settled now, and until then act as if the criterion were not met.")
NO_PLAN = Action("Have the study completed now: as it stands, no action follows from it.")


@dataclass(frozen=True)
class Advice:
    """`obstacle` says why there is no plan."""

    action: Action
    plan: Plan | None
    obstacle: str = ""


@cached_by_owner
def advise(record: Record, brief: bool = False) -> Advice:
    """A `brief` plan serves the action alone. A fault in [plan] then costs only the action, and never the fit."""
    made, obstacle = None, ""
    try:
        made = plan(record, brief) if KINDS[record.document["kind"]].planner else None
    except InputError as error:
        if not (brief or isinstance(error, Unavailable)):
            raise
        obstacle = str(error)
    action = action_for(record, made, obstacle)
    return Advice(Action(f"{action.text} {obstacle}") if brief and action is NO_PLAN else action, made, obstacle)


def action_for(record: Record, made: Plan | None, obstacle: str = "") -> Action:
    document = record.document
    if not document["diagnostics"]["ok"]:
        return MISREAD if misreadings(record.problem) else UNRELIABLE
    reasons = standing_reasons(document)
    # Misread data make any plan meaningless. A model that is too hopeful only makes it the least to do.
    if any(not Code(reason["id"]).blames_model for reason in reasons) or (reasons and obstacle):
        return NOT_SHOWN
    if obstacle:
        return NO_PLAN
    action = reporter_of(document["kind"]).action(record, made and made.document)
    return Action(f"{NOT_SHOWN.text} {action.text}", action.due) if reasons else action
