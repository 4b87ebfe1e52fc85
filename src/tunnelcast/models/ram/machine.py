"""A series machine in one period, for each draw: its availability, R(t), M(t) and simulated future."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.density import Arrays
from tunnelcast.models.ram import kijima
from tunnelcast.models.ram.density import base_rate
from tunnelcast.models.ram.families import SHAPE_BLOCKS
from tunnelcast.models.ram.processes import EventProcess, Now
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import dispatch, drawn_indices

MOST_EVENTS = 4_000_000

type Curve = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class FittedProcess:
    """A process with its parameters, which are columns with a row per draw."""

    process: EventProcess
    parameters: Arrays
    drawn: Array | None = None  # (draw,): each draw's family, where they are averaged

    def __getitem__(self, rows: Array | slice) -> "FittedProcess":
        parameters = {key: column[rows] for key, column in self.parameters.items()}
        return FittedProcess(self.process, parameters, None if self.drawn is None else self.drawn[rows])

    def _by_family(self, drawn: Array, work: Callable[["FittedProcess", Array | slice], Array]) -> Array:
        """`work(fitted, rows)` for the draws of each family."""
        candidates = self.process.candidates
        return dispatch(drawn, lambda n, rows: work(FittedProcess(candidates[n], self[rows].parameters), rows))

    @cached_property
    def rate(self) -> Array:
        """Under imperfect repair, 1 over the mean run after a repair made now."""
        if self.process.family in kijima.KIJIMAS:
            return np.ravel(1 / kijima.mean_run(self.parameters, self._age))
        return np.ravel(self.process.distribution.rate(self.parameters))

    @cached_property
    def _age(self) -> Array | float:
        """What R(t) counts from: the age now, or what a repair made now would leave of it."""
        if self.process.family in kijima.KIJIMAS:
            return kijima.age_after(self.process.family, self.parameters["tail"], self.process.even_runs)
        return self.process.age

    def derived(self) -> dict[str, Array]:
        """The rate of a family that is not described by it, and the scale of a Burr, a Lomax or a power law (η)."""
        process, parameters = self.process, self.parameters
        named = {process.name("rate"): self.rate}
        if process.family == "power-law":
            with np.errstate(divide="ignore", over="ignore"):
                named[process.name("scale")] = np.ravel(process.distribution.time(parameters, 0.0, 1.0))
        elif process.distribution.by_scale:
            named[process.name("scale")] = np.ravel(1 / parameters["rate"])
        return named

    def surviving(self, time: Array) -> Array:
        """From a repair; under a trend, from now."""
        if self.drawn is not None:
            return self._by_family(
                self.drawn, lambda own, rows: own.surviving(time[rows] if np.ndim(time) == 2 else time)
            )
        with np.errstate(divide="ignore"):
            return np.exp(-self.process.distribution.hazard(NUMPY, self.parameters, self._age, time))

    def gaps(
        self, count: int, rng: np.random.Generator, age: float, elapsed: float = 0.0, runs: Array | tuple[()] = ()
    ) -> Array:
        """The next `count` gaps. The last three arguments are those of processes.Now."""
        if self.drawn is not None:
            return self._by_family(self.drawn, lambda own, _: own.gaps(count, rng, age, elapsed))
        times, hazards = self.process.distribution, rng.exponential(size=(len(self.rate), count))
        with np.errstate(divide="ignore", over="ignore"):
            if self.process.family in kijima.KIJIMAS:
                return self._imperfectly_repaired(hazards, elapsed, np.asarray(runs))
            if self.process.family == "power-law":
                return np.diff(times.time(self.parameters, age, hazards.cumsum(axis=1)), prepend=0)
            if elapsed:
                hazards[:, :1] += np.minimum(times.hazard(NUMPY, self.parameters, 0, np.float64(elapsed)), 600)
            return np.maximum(times.time(self.parameters, 0, hazards) - elapsed * (np.arange(count) == 0), 0)

    def _imperfectly_repaired(self, hazards: Array, elapsed: float, runs: Array) -> Array:
        family, age_kept = self.process.family, self.parameters["tail"]
        virtual_age, gaps = kijima.age_after(family, age_kept, runs), []
        for hazard in hazards.T:
            run = self.process.distribution.time(self.parameters, virtual_age + elapsed, hazard[:, None])
            gaps.append(run.clip(0, 1e100))
            virtual_age = kijima.carried(family, age_kept) * virtual_age + age_kept * (elapsed + gaps[-1])
            elapsed = 0.0
        return np.hstack(gaps)


@dataclass(frozen=True, eq=False)
class SeriesMachine:
    """`repairs` is empty where the data have no repair times."""

    failures: Mapping[str, FittedProcess]
    repairs: Mapping[str, FittedProcess]

    def __len__(self) -> int:
        return len(next(iter(self.failures.values())).rate)

    def __getitem__(self, rows: Array) -> "SeriesMachine":
        failures = {name: fitted[rows] for name, fitted in self.failures.items()}
        return SeriesMachine(failures, {name: fitted[rows] for name, fitted in self.repairs.items()})

    @property
    def failure_rate(self) -> Array:
        return np.sum([fitted.rate for fitted in self.failures.values()], axis=0)

    @cached_property
    def loads(self) -> dict[str, Array]:
        """λ/μ: each subsystem's downtime per unit of running."""
        with np.errstate(divide="ignore", invalid="ignore"):
            loads = {name: self.failures[name].rate / fitted.rate for name, fitted in self.repairs.items()}
        return {name: np.nan_to_num(load, posinf=1e100) for name, load in loads.items()}

    @property
    def load(self) -> Array:
        """The whole machine's downtime per unit of running."""
        return sum(self.loads.values(), np.zeros(len(self)))

    @property
    def availability(self) -> Array:
        """Equation 19. It holds for any renewal families, through their means."""
        return 1 / (1 + self.load)

    @property
    def network_availability(self) -> Array:
        """Equation 6, in which subsystems go on ageing while another is repaired."""
        return np.prod([1 / (1 + load) for load in self.loads.values()], axis=0)

    def availability_at(self, times: Array) -> Array:
        """The Markov chain's chance of running, from running at time 0. The chain is reversible, so symmetrised."""
        fail = np.stack([fitted.rate for fitted in self.failures.values()], axis=1)
        mend = np.stack([fitted.rate for fitted in self.repairs.values()], axis=1)
        matrix = np.c_[fail.sum(axis=1), mend][:, None] * -np.eye(fail.shape[1] + 1)
        matrix[:, 1:, 0] = np.sqrt(fail * mend)
        values, vectors = np.linalg.eigh(matrix)
        return np.einsum("dk,dkt->dt", vectors[:, 0] ** 2, np.exp(values.clip(max=0)[..., None] * times))

    @property
    def reliability(self) -> dict[str, Curve]:
        curves: dict[str, Curve] = {name: fitted.surviving for name, fitted in self.failures.items()}
        return curves | {SYSTEM: lambda time: np.prod([curve(time) for curve in curves.values()], axis=0)}

    def maintainability(self, time: Array) -> tuple[dict[str, Array], Array]:
        """Each subsystem's M(t) and the machine's, weighted by how often each fails; and the paper's product."""
        each = {name: 1 - fitted.surviving(time) for name, fitted in self.repairs.items()}
        rates = np.stack([fitted.rate for fitted in self.failures.values()])[..., None] + 1e-300
        mixture = (rates * np.stack(list(each.values()))).sum(axis=0) / rates.sum(axis=0)
        return each | {SYSTEM: mixture}, np.prod(list(each.values()), axis=0)

    def simulate(
        self, horizon: float, rng: np.random.Generator, now: Mapping[str, Now], room: float = 1.0
    ) -> tuple[dict[str, Array], Array]:
        """Each subsystem's failures, and the downtime, within `horizon` of running and repair.

        `now` has where each subsystem stands. `room` scales the events drawn.
        """
        counts = {
            name: int(room * (12 + 1.5 * horizon * np.quantile(fitted.rate, 0.999)))
            for name, fitted in self.failures.items()
        }
        if len(self) * sum(counts.values()) > MOST_EVENTS:
            if len(self) == 1:
                raise InputError("[results] horizon: it holds millions of failures. Shorten it.")
            halves = [self[rows].simulate(horizon, rng, now, room) for rows in np.array_split(np.arange(len(self)), 2)]
            failures = {name: np.concatenate([half[0][name] for half in halves]) for name in counts}
            return failures, np.concatenate([half[1] for half in halves])
        ages = [fitted.gaps(counts[name], rng, *now[name]).cumsum(axis=1) for name, fitted in self.failures.items()]
        if np.mean(np.min([each[:, -1] for each in ages], axis=0) < horizon) > 0.002:
            return self.simulate(horizon, rng, now, 3 * room)
        age = np.concatenate(ages, axis=1)
        order = np.argsort(age, axis=1)
        repairs = [fitted.gaps(counts[name], rng, fitted.process.age) for name, fitted in self.repairs.items()]
        repair = np.take_along_axis(np.concatenate(repairs or [np.zeros(age.shape)], axis=1), order, 1).clip(max=1e100)
        start = np.take_along_axis(age, order, 1) + np.pad(repair.cumsum(axis=1), ((0, 0), (1, 0)))[:, :-1]
        owner, within = np.repeat(np.arange(len(counts)), list(counts.values()))[order], start < horizon
        failures = {name: (within & (owner == index)).sum(axis=1) for index, name in enumerate(counts)}
        return failures, np.clip(horizon - start, 0, repair).sum(axis=1)


def fitted_candidates(processes: Sequence[EventProcess], values: Arrays) -> list[list[FittedProcess]]:
    """By process and family, for a machine of the fleet's mean rate."""
    rates, numbers = base_rate(NUMPY, values), itertools.count()

    def fitted(candidate: EventProcess, rate: Array, number: int) -> FittedProcess:
        return FittedProcess(candidate, {key: values[key][:, number, None] for key in SHAPE_BLOCKS} | {"rate": rate})

    return [
        [fitted(each, rates[:, index, None], next(numbers)) for each in process.candidates]
        for index, process in enumerate(processes)
    ]


def fitted_processes(processes: Sequence[EventProcess], values: Arrays, rates: Array) -> list[FittedProcess]:
    """Each process with the shape of each draw's own family, and its column of `rates`."""
    fitted, drawn = [], drawn_indices(values, len(processes))
    for number, (process, candidates) in enumerate(zip(processes, fitted_candidates(processes, values), strict=True)):
        family = drawn[:, number]
        shape = {key: np.choose(family[:, None], [each.parameters[key] for each in candidates]) for key in SHAPE_BLOCKS}
        parameters = shape | {"rate": rates[:, number, None]}
        fitted.append(FittedProcess(process, parameters, family if process.averaged else None))
    return fitted


def machines_of(every: Sequence[FittedProcess]) -> dict[str, SeriesMachine]:
    """The machine of each period."""
    periods: dict[str, dict[str, dict[str, FittedProcess]]] = {}
    for fitted in every:
        sides = periods.setdefault(fitted.process.period, {"failure": {}, "repair": {}})
        sides[fitted.process.side][fitted.process.subsystem] = fitted
    return {period: SeriesMachine(sides["failure"], sides["repair"]) for period, sides in periods.items()}
