"""The plan for a machine's downtime: the availability gained by improving each subsystem."""

from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.documents.ram import RamTrial
from tunnelcast.core.estimates import Estimate, as_quantities
from tunnelcast.core.schema import Probability, Section
from tunnelcast.core.seeds import Stream
from tunnelcast.decisions.replacement import Costs
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.models.ram.model import Ram
from tunnelcast.models.shifts.model import Shifts


class RamPlanOptions(Section):
    """Failures fall by the share `improvement`, or the repair rate rises by it, or a stop takes that much less time."""

    #: The share by which each what-if cuts failures or a stop's time, or raises a repair rate.
    improvement: Probability = 0.2
    """What if each were better by."""
    #: With costs, the plan gives each subsystem's cheapest age of replacement.
    costs: Costs | None = None
    """Costs. These give the cheapest age of replacement."""


def changes(share: float) -> list[tuple[str, str, float]]:
    """Each rate that may be improved, the change in words, and its factor on the subsystem's downtime."""
    return [("failure_rate", "fewer failures", 1 - share), ("repair_rate", "higher repair rate", 1 / (1 + share))]


def trial(subsystem: str, rate: str, share: float, words: str, gain: Quantity) -> RamTrial:
    change = f"{100 * share:.4g}% {words}"
    return {"name": f"{subsystem}: {change}", "subsystem": subsystem, "rate": rate, "change": change, "gain": gain}


def trials(record: Record, share: float) -> list[RamTrial]:
    """The gain from each change to each subsystem, the greatest first."""
    model, interval = record.problem.model, record.problem.spec.result_options.interval
    assert isinstance(model, Ram | Shifts)
    machine = list(model.reported(record.predictive.draws, record.problem.seeds.rng(Stream.FUTURES)).values())[-1]
    if not machine.repairs:
        raise Unavailable(
            "There are no repair times, so there is no availability to improve. Add them to the data; or, for an age "
            "of replacement, add costs = { planned = ?, failure = ? } under [plan]."
        )
    total, tried = 1 / machine.availability, []
    for name, load in machine.loads.items():
        for rate, words, factor in changes(share):
            gain = Estimate(1 / (total - load * (1 - factor)) - machine.availability)
            tried.append(trial(name, rate, share, words, as_quantities(gain, interval)))
    return sorted(tried, key=lambda each: -(each["gain"]["mean"] or 0))
