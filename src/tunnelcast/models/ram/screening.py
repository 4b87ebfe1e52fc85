"""A process's rival families: those that "auto" averages over, and those that put a named one in doubt."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tunnelcast.core.chances import percent
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.ram.acceptance import availability_acceptance
from tunnelcast.models.ram.flow import Flow
from tunnelcast.models.ram.machine import FittedProcess, SeriesMachine
from tunnelcast.models.ram.marginal_likelihood import Approximation, anchor, approximate, trend_score
from tunnelcast.models.ram.options import AVERAGED, LONG_TAILED, Criterion
from tunnelcast.models.ram.processes import EventProcess, ProcessPriors
from tunnelcast.models.stats.mixture import NEGLIGIBLE, RULED_OUT, rival_doubt

PLAIN_TREND = 3.29  # standard deviations, which chance gives once in 1,000
# Repair times are commonly lognormal, and the paper's other families contain the exponential. So before the data, the
# lognormal weighs as much as they do together. So does the log-logistic, which a few dozen times cannot tell from it.
LONG_REPAIRS = dict.fromkeys(("lognormal", *LONG_TAILED), len(AVERAGED) - 1.0)


@dataclass(frozen=True, eq=False)
class Screening:
    """The families of one process that has enough times."""

    process: EventProcess
    priors: ProcessPriors
    families: tuple[str, ...] = AVERAGED

    @cached_property
    def fits(self) -> dict[str, Approximation]:
        """The process's own family comes first."""
        every = replace(self.process, averaged=dict.fromkeys([self.process.family, *self.families], 1.0))
        return {each.family: approximate(each, self.priors.of(each)) for each in every.candidates}

    def within(self, deviance: float) -> list[str]:
        """The families whose marginal likelihood is that close to the best's."""
        # The power law's times scatter as exponential ones do, so a family of the right scatter could outweigh it
        # however plain the trend.
        if self.process.family == "power-law" and trend_score(self.process) > PLAIN_TREND:
            return ["power-law"]
        best = max(each.log_marginal_likelihood for each in self.fits.values())
        return [family for family, each in self.fits.items() if 2 * (best - each.log_marginal_likelihood) < deviance]

    def likeliest(self) -> str:
        """Of the process's own families, by marginal likelihood."""
        return self.process.mixture.likeliest(lambda family: -2 * self.fits[family].log_marginal_likelihood)

    def averaged(self) -> EventProcess:
        """The process with the families that its times cannot exclude, beside the one that the paper's flow chose."""
        families = dict.fromkeys([self.process.family, *self.within(NEGLIGIBLE)], 1.0)
        if self.process.side == "repair":
            families = {family: LONG_REPAIRS.get(family, 1.0) for family in families}
        if len(families) == 1:
            return self.process.with_family(self.process.family)
        process = replace(self.process, averaged=families)
        shaped = [each for each in process.candidates if each.family != "exponential"]
        anchors = {each.family: anchor(self.fits[each.family], self.priors.of(each)["shape"]) for each in shaped}
        return replace(process, anchors=anchors)


def rival_doubts(
    machine: SeriesMachine, criterion: Criterion, priors: ProcessPriors, rng: np.random.Generator
) -> list[Finding]:
    """For each named family, the worst rival that the times cannot rule out, if it alone fails the criterion."""
    acceptance = availability_acceptance(machine, criterion)
    if acceptance is None or not acceptance.passes:
        return []
    doubts = []
    for side, every in (("failures", machine.failures), ("repairs", machine.repairs)):
        for name, fitted in every.items():
            chances = {}
            for family, rival in _rival_processes(fitted, priors, rng):
                changed = replace(machine, **{side: {**every, name: rival}})
                chances[family] = float(np.mean(changed.availability >= criterion.min_availability))
            worst = min(chances, key=chances.__getitem__, default=None)
            if worst and chances[worst] < criterion.probability:
                cause = (
                    f"The {fitted.process.label} cannot rule out the {worst} family, under which the chance of that "
                    f"availability is about {percent(chances[worst])}."
                )
                doubts.append(rival_doubt(Code.TREND if worst == "power-law" else Code.FAMILY, cause, worst, side))
    return doubts


def _rival_processes(
    fitted: FittedProcess, priors: ProcessPriors, rng: np.random.Generator
) -> Iterator[tuple[str, FittedProcess]]:
    """The fit's rates, moved and widened by as much as each rival's posterior differs from the named family's."""
    process = fitted.process
    if not process.is_named or process.family not in AVERAGED or not Flow(process).enough:
        return
    screening = Screening(process, priors)
    if priors.of(process)["rate"].fixed is not None:
        return
    own = screening.fits[process.family]
    for family in screening.within(RULED_OUT):
        if family != process.family:
            rival = screening.fits[family]
            further_sd = np.sqrt(max(rival.variance[0] - own.variance[0], 0.0))
            factor = rng.lognormal(rival.mean[0] - own.mean[0], further_sd, fitted.parameters["rate"].shape)
            yield family, replace(fitted, parameters={**fitted.parameters, "rate": fitted.parameters["rate"] * factor})
