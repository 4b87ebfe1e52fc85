"""The cheapest policy under the cap, for fixed parameters or over a posterior."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.core.progress import Advance
from tunnelcast.decisions.lattice import cells_for, evaluate
from tunnelcast.decisions.policies import Life, Policies
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.stats.maths import NUMPY

SCREENING_DRAWS = 6
PILOT_DRAWS = 32
DRAWS = 128
BATCH = 6
MOST_VERIFIED = 240


def _logs(process: Process) -> Array:
    """The logs of four parameters, the saturation, then those of any clock's multipliers. By (draw, quantity).

    The saturation may be next to nothing, so it alone is not taken as a logarithm.
    """
    parameters = np.log([process.shape, process.exponent, process.time_scale, process.rate]).T
    logs = np.c_[parameters, np.broadcast_to(process.saturation, len(parameters))]
    return logs if process.clock is None else np.c_[logs, np.log(process.clock.multiplier[process.row])]


def _from_logs(logs: Array, like: Process) -> Process:
    shape, exponent, time_scale, rate = np.exp(logs[:, :4]).T
    clock = like.clock and replace(like.clock, multiplier=np.exp(logs[:, 5:]))
    one_rate, rows = np.full(len(rate), 1e6), np.arange(len(rate))
    return Process(shape, exponent, time_scale, rate, one_rate, like.saturates, clock, rows, logs[:, 4])


def _by_risk(log_risks: Array, weights: Array) -> tuple[Array, Array]:
    """The draws in order of risk, and their shares: half by posterior weight, and half by the risk they carry."""
    order = np.argsort(log_risks, kind="stable")  # Otherwise the order of ties depends on the processor.
    return order, (weights[order] + special.softmax((log_risks + np.log(weights))[order])) / 2


def tail_sample(log_risks: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """About `count` draws that keep the posterior's tail of risk, and their weights."""
    order, shares = _by_risk(log_risks, weights)
    picks, times = np.unique(np.searchsorted(shares.cumsum(), (np.arange(count) + 0.5) / count), return_counts=True)
    kept = weights[order[picks]] * np.where(shares[picks] * count > 1, 1, times / (shares[picks] * count))
    return order[picks], kept / kept.sum()


@dataclass(eq=False)
class PolicySearch:
    """Every policy is screened coarsely; those that could be the best are then evaluated with care.

    `process` has a vector of draws, or one, and their `weights` sum to 1.
    """

    life: Life
    policies: Policies
    process: Process
    weights: Array
    verified: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    @property
    def fixed(self) -> bool:
        return len(self.process.rate) == 1

    @cached_property
    def cells(self) -> int:
        return cells_for(self.life, self.centre)

    @cached_property
    def unmaintained(self) -> Array:
        total = self.process.between(NUMPY, self.life.age, self.life.maintenance.service_life)
        return special.gammaincc(total, self.process.rate * (self.life.margin - self.life.index))

    @cached_property
    def centre(self) -> Process:
        return _from_logs(self.weights[None] @ _logs(self.process), self.process)

    @cached_property
    def screened(self) -> tuple[Array, Array]:
        """Each policy's expected cost and failure probability, roughly."""
        cost, risk = evaluate(self.life, self.policies, self.centre, self.cells)
        if self.fixed:
            return cost[0], risk[0]
        # The centres of strata of risk stand for the posterior, on a coarse lattice whose bias the centre shows.
        order, shares = _by_risk(np.log(self.unmaintained + 1e-300), self.weights)
        cuts = np.searchsorted(shares.cumsum(), np.arange(1, SCREENING_DRAWS) / SCREENING_DRAWS)
        strata, logs = np.split(order, np.unique(cuts.clip(1, len(order) - 1))), _logs(self.process)
        centres = np.array([*_logs(self.centre), *(np.average(logs[rows], 0, self.weights[rows]) for rows in strata)])
        costs, risks = evaluate(
            self.life, self.policies, _from_logs(centres, self.process), self.cells, extrapolate=False
        )
        weights = np.array([self.weights[rows].sum() for rows in strata])
        bias = np.nan_to_num(risk[0] / np.maximum(risks[0], 1e-300), nan=1).clip(0.2, 5)
        return weights @ costs[1:] * (cost[0] + 1e-300) / (costs[0] + 1e-300), (weights @ risks[1:] * bias).clip(max=1)

    @cached_property
    def sample(self) -> tuple[Array, Array]:
        """The draws that stand for the posterior, chosen by their predicted risk under a promising policy."""
        if self.fixed:
            return np.zeros(1, int), np.ones(1)
        proxy = np.log(self.unmaintained + 1e-300)
        pilot, promising = (
            tail_sample(proxy, self.weights, PILOT_DRAWS)[0],
            self.policies[[self._cheapest(*self.screened, self.policies.complete)]],
        )
        risks = evaluate(self.life, promising, self.process[pilot], self.cells, extrapolate=False)[1][:, 0]
        design = np.c_[np.ones(len(proxy)), proxy, _logs(self.process)[:, :5], self.process.rate]
        if self.process.clock is not None:
            ages = self.life.maintenance.service_life * np.array([0.5, 0.75, 1])
            design = np.c_[design, np.log(self.process[:, None].total(NUMPY, ages))]
        slopes = np.linalg.lstsq(design[pilot], np.log(risks + 1e-300), rcond=1e-9)[0]
        return tail_sample(np.minimum(design @ slopes, 0), self.weights, DRAWS)

    def _cheapest(self, cost: Array, risk: Array, eligible: Array) -> int:
        """The cheapest that meets the cap, or else the safest."""
        meets = eligible & (risk <= self.life.maintenance.max_failure_probability)
        return int(np.argmin(np.where(meets, cost, np.inf) if meets.any() else np.where(eligible, risk, np.inf)))

    def verify(self, numbers: Iterable[int]) -> None:
        new = [number for number in numbers if number not in self.verified]
        cells = self.cells * (2 if self.fixed else 1)
        costs, risks = evaluate(self.life, self.policies[new], self.process[self.sample[0]], cells)
        self.verified |= dict(zip(new, zip(costs.T, risks.T, strict=True), strict=True))

    def expected(self) -> tuple[Array, Array]:
        """The verified values where there are any, and elsewhere the screened."""
        cost, risk = np.array(self.screened)
        for number, (costs, risks) in self.verified.items():
            cost[number], risk[number] = self.sample[1] @ costs, self.sample[1] @ risks
        return cost, risk

    def best(self, eligible: Array, advance: Advance = lambda verified: None) -> int:
        """Verify rivals until none could win, were screening wrong by twice the spread of its errors so far."""
        cap = self.life.maintenance.max_failure_probability
        self.verify([self._cheapest(*self.screened, eligible)])
        while True:
            (cost, risk), done = self.expected(), np.isin(np.arange(len(eligible)), list(self.verified))
            leader, hopes = self._cheapest(cost, risk, eligible & done), []
            for careful, rough, slack in zip((cost, risk), self.screened, (0.003, 0.02), strict=True):
                errors = np.log((careful[eligible & done] + 1e-300) / (rough[eligible & done] + 1e-300))
                hopes.append(rough * np.exp(errors.min() - np.ptp(errors) - slack - np.abs(errors).max() / 2))
            if risk[leader] <= cap:
                rivals, promise = (hopes[1] <= cap) & (hopes[0] < cost[leader]), hopes[0]
            else:
                rivals, promise = hopes[1] < risk[leader], np.where(hopes[1] <= cap, -1 / (1 + hopes[0]), hopes[1])
            waiting = np.flatnonzero(rivals & eligible & ~done)
            if not len(waiting) or len(self.verified) >= MOST_VERIFIED:
                return leader
            self.verify(waiting[np.argsort(promise[waiting], kind="stable")[:BATCH]])
            advance(len(self.verified))

    def lattice_error(self, number: int) -> float:
        """The relative change in a policy's cost or risk when the lattice is made twice as fine, at the centre."""
        cells = self.cells * (2 if self.fixed else 1)
        used, finer = (
            np.ravel(evaluate(self.life, self.policies[[number]], self.centre, n)) for n in (cells, 2 * cells)
        )
        return float(np.abs((used + 1e-300) / (finer + 1e-300) - 1).max())
