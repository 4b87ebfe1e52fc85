"""What a kind says of its own fits. Whatever it leaves out is said plainly."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from tunnelcast.core.documents.commands import Summary
from tunnelcast.core.findings import Action
from tunnelcast.core.kinds import KINDS
from tunnelcast.reports.content import Block
from tunnelcast.reports.text import plain

if TYPE_CHECKING:
    from tunnelcast.inference.record import Record


def _plain_action(record: "Record", plan: object) -> Action:
    acceptance = record.document["acceptance"]
    if acceptance and not acceptance["met"]:
        return Action("Reduce the risk before the work goes on.")
    return Action("Update this study when there are new data.")


@dataclass(frozen=True, kw_only=True)
class Reporter[Results, Plan]:
    """Its figures are given as "module:name", since Matplotlib is slow to load."""

    results: Callable[[Summary[Results]], list[Block]] = plain.results
    family_tables: Callable[[Summary[Results]], list[Block]] = lambda _: []  # beside the families' weights
    assumptions: Callable[[Summary[Results]], list[str]] = lambda _: []
    context: Callable[[Summary[Results]], list[str]] = lambda _: []  # what the governing figure needs said of it
    also: Callable[[Summary[Results]], list[str]] = lambda _: []  # the figures that are asked for next
    names: Callable[[Summary[Results]], Iterable[str]] = lambda _: []  # the study's own, to respell for a reader
    action: Callable[["Record", Plan], Action] = _plain_action  # A kind with no planner gets None for its plan.
    plan: Callable[[Plan], list[Block]] = lambda _: []
    provisions: Callable[[Plan], list[Block]] = lambda _: []  # what the plan needs in stock, for page one
    change_list: Callable[[Plan], list[Block]] = lambda _: []  # what the crew is to do at this stop
    figures: str | None = None  # a function from a Record to its Pictures, the main one first
    plan_figures: str | None = None  # and one from a Plan
    observations: str = "readings"  # what an update holds against the previous forecast
    headlines_followed: int = 1  # how many of the leading figures page one follows from update to update


def names_in(*documents: Summary[Any]) -> list[str]:
    """The names that these fits have for their components, subsystems, variables and effects."""
    names = [name for document in documents for name in reporter_of(document["kind"]).names(document)]
    return names + [name for document in documents for name in document["model"].get("effects", ())]


def reporter_of(kind: str) -> Reporter[Any, Any]:
    name = KINDS[kind].reporter
    return resolve_name(name) if name else Reporter()
