"""The criteria of a RAM study, each of which asks for a least chance."""

import numpy as np

from tunnelcast.core.chances import percent
from tunnelcast.models.outcomes import Acceptance, risk_error
from tunnelcast.models.ram.machine import SeriesMachine
from tunnelcast.models.ram.options import Criterion


def availability_acceptance(machine: SeriesMachine, criterion: Criterion | None) -> Acceptance | None:
    if criterion is None or criterion.min_availability is None:
        return None
    asked = f"{criterion.at_least} that the availability is {criterion.min_availability:g} or more"
    if not machine.repairs:
        return Acceptance(asked, "it cannot be judged without repair times", np.inf)
    chance = float(np.mean(machine.availability >= criterion.min_availability))
    finding = f"the chance is {percent(chance, criterion.probability)}"
    error = risk_error(chance, criterion.probability, len(machine.availability))
    return Acceptance(asked, finding, criterion.risk_ratio(chance), error=error)
