"""A stream's rival families: those that "auto" averages over, and those that put a named one in doubt."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tunnelcast.core.chances import percent
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.ram.evidence import Approximation, anchor, approximate, trend_score
from tunnelcast.models.ram.flow import Flow
from tunnelcast.models.ram.machine import Clock, Machine
from tunnelcast.models.ram.options import AVERAGED, LONG_TAILED, Criterion
from tunnelcast.models.ram.streams import Stream
from tunnelcast.models.stats.mixture import NEGLIGIBLE, RULED_OUT
from tunnelcast.priors.prior import Prior

PLAIN_TREND = 3.29  # standard deviations, which chance gives once in 1,000
# Repair times are commonly lognormal, and the paper's other families contain the exponential. So before the data, the
# lognormal weighs as much as they do together. So does the log-logistic, which a few dozen times cannot tell from it.
LONG_REPAIRS = dict.fromkeys(("lognormal", *LONG_TAILED), len(AVERAGED) - 1.0)

type PriorsOf = Callable[[Stream], Mapping[str, Prior]]


@dataclass(frozen=True, eq=False)
class Contest:
    """The families of one stream that has enough times. `priors_of` gives a candidate's priors by block."""

    stream: Stream
    priors_of: PriorsOf
    families: tuple[str, ...] = AVERAGED

    @cached_property
    def fits(self) -> dict[str, Approximation]:
        """The stream's own family comes first."""
        every = replace(self.stream, averaged=dict.fromkeys([self.stream.family, *self.families], 1.0))
        return {each.family: approximate(each, self.priors_of(each)) for each in every.candidates}

    def within(self, deviance: float) -> list[str]:
        """The families whose evidence is that close to the best's."""
        # The power law's times scatter as exponential ones do, so a family of the right scatter could outweigh it
        # however plain the trend.
        if self.stream.family == "power-law" and trend_score(self.stream) > PLAIN_TREND:
            return ["power-law"]
        best = max(each.log_evidence for each in self.fits.values())
        return [family for family, each in self.fits.items() if 2 * (best - each.log_evidence) < deviance]

    def averaged(self) -> Stream:
        """The stream with the families that its times cannot exclude, beside the one that the paper's flow chose."""
        families = dict.fromkeys([self.stream.family, *self.within(NEGLIGIBLE)], 1.0)
        if self.stream.side == "repair":
            families = {family: LONG_REPAIRS.get(family, 1.0) for family in families}
        if len(families) == 1:
            return self.stream.with_family(self.stream.family)
        stream = replace(self.stream, averaged=families)
        shaped = [each for each in stream.candidates if each.family != "exponential"]
        anchors = {each.family: anchor(self.fits[each.family], self.priors_of(each)["shape"]) for each in shaped}
        return replace(stream, anchors=anchors)


def rival_doubts(
    machine: Machine, criterion: Criterion, priors_of: PriorsOf, rng: np.random.Generator
) -> list[Finding]:
    """For each named family, the worst rival that the times cannot rule out, if it fails the criterion."""
    doubts = []
    for side, clocks in (("failures", machine.failures), ("repairs", machine.repairs)):
        for name, clock in clocks.items():
            chances = {}
            for family, rival in _rival_clocks(clock, priors_of, rng):
                changed = replace(machine, **{side: {**clocks, name: rival}})
                chances[family] = float(np.mean(changed.availability >= criterion.min_availability))
            worst = min(chances, key=chances.__getitem__, default=None)
            if worst and chances[worst] < criterion.probability:
                cause = (
                    f"The {clock.stream.label} cannot rule out the {worst} family, under which the chance of that "
                    f"availability is about {percent(chances[worst])}. The band leaves that out."
                )
                remedy = f'Unless other evidence excludes it, choose "auto" or {worst} under [model] {side}.'
                doubts.append(Finding(Code.TREND if worst == "power-law" else "family", cause, remedy))
    return doubts


def _rival_clocks(clock: Clock, priors_of: PriorsOf, rng: np.random.Generator) -> Iterator[tuple[str, Clock]]:
    """The fit's rates, moved and widened by as much as each rival's posterior differs from the named family's."""
    stream = clock.stream
    if not stream.is_named or stream.family not in AVERAGED or not Flow(stream).enough:
        return
    contest = Contest(stream, priors_of)
    if priors_of(stream)["rate"].fixed is not None:
        return
    own = contest.fits[stream.family]
    for family in contest.within(RULED_OUT):
        if family != stream.family:
            rival = contest.fits[family]
            further_sd = np.sqrt(max(rival.variance[0] - own.variance[0], 0.0))
            factor = rng.lognormal(rival.mean[0] - own.mean[0], further_sd, clock.form["rate"].shape)
            yield family, replace(clock, form={**clock.form, "rate": clock.form["rate"] * factor})
