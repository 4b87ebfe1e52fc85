"""For each machine of a limit state in order: the chance of failing and of passing each level ahead, and where."""

from dataclasses import dataclass
from math import ceil

from threadpoolctl import threadpool_limits

from tunnelcast.core.documents.limit_state import Stretch
from tunnelcast.core.errors import InputError
from tunnelcast.core.seeds import Seeds
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.models.limit_state.drive import Drive
from tunnelcast.models.limit_state.model import SAMPLED_DRAWS, LimitState
from tunnelcast.models.limit_state.options import Triggers
from tunnelcast.models.limit_state.outlook import MOST_ROWS, Outlook
from tunnelcast.models.limit_state.triggers import LevelChance, level_chances
from tunnelcast.models.scenario import Scenario


@dataclass(frozen=True, eq=False)
class RisksAhead:
    """Over one machine's `rows` from the `first` to the `last`, which are values of the order."""

    rows: int
    first: float
    last: float
    failure: float  # the chance that any of them meets fails_when
    failure_stretches: list[Stretch]  # the likeliest first
    levels: list[LevelChance]  # in the order of [results] triggers


def risks_ahead(
    record: Record, *, until: float | None = None, scenario: Scenario, seeds: Seeds
) -> dict[str, RisksAhead]:
    """By machine: up to `until`, a value of the order, or without it over the study's `next` rows.

    A machine that has no rows left is left out, as all are if there is neither `until` nor `next`.
    """
    model, draws = record.problem.model, record.predictive.draws
    if not isinstance(model, LimitState) or model.drive is None:
        raise Unavailable("Only a limit state with [data] order has rows ahead. Name their rings or chainages there.")
    asked, found = model.inputs.result_options, {}
    # Where every parameter is fixed there is one draw, which would meet only one ground.
    futures = model.futures(draws.spread(SAMPLED_DRAWS) if len(draws) == 1 else draws, scenario, seeds)
    with threadpool_limits(1):
        for machine, name in enumerate(model.drive.machines):
            if count := asked.next if until is None else _rows_until(model.drive, machine, until):
                found[name] = _risks(futures.outlook(model.event, machine, count), asked.triggers)
    return found


def _rows_until(drive: Drive, machine: int, until: float) -> int:
    """A row that lies only partly before it counts."""
    order = drive.order
    count = max(ceil(order.sign * until / order.step - drive.latest(machine) - 1e-6), 0)
    if count > MOST_ROWS:
        raise InputError(f"{order.in_words(until)} lies over {MOST_ROWS} rows ahead. Check it, or take a nearer end.")
    return count


def _risks(outlook: Outlook, triggers: Triggers) -> RisksAhead:
    first, last = outlook.ground.drive.values_at(outlook.places[[0, -1]])
    failure = outlook.any_failure
    return RisksAhead(
        rows=len(outlook.places),
        first=float(first),
        last=float(last),
        failure=float(failure.chance.mean()),
        failure_stretches=outlook.likeliest(failure.by_stretch),
        levels=level_chances(outlook, triggers),
    )
