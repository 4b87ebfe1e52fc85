"""Event processes of failures or repairs: their parameters, and the arrays that the density reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.memory import cached_by_owner
from tunnelcast.models.ram import wakeby
from tunnelcast.models.ram.families import TIMES, TimeFamily
from tunnelcast.models.ram.kijima import KIJIMAS
from tunnelcast.models.ram.options import RamInputs
from tunnelcast.models.stats.mixture import Mixture
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, SPREAD, Prior, Support, around, up_to

SHARED = ("rate", "spread", "by_scale")  # the blocks that a process's families have in common
UNUSED = {"rate": 1.0, "shape": 1, "tail": 1, "location": 0, "reference": 1, "gamma": 0, "delta": 0, "spread": 0}

type RamBlock = Literal[
    "rate", "by_scale", "spread", "shape", "tail", "location", "reference", "gamma", "delta", "machine_score"
]


class Now(NamedTuple):
    """Where a process stands. `runs` are those since it was last new, each of which ended in a repair."""

    age: float
    elapsed: float  # since the last event
    runs: Array


@dataclass(frozen=True, eq=False)
class EventProcess:
    """One subsystem's failures, or its repairs, in one period.

    Where families are `averaged`, that has their prior weights, and `family` is the one that the paper's flow chose.
    """

    side: str
    period: str
    subsystem: str
    prefix: str
    gaps: pd.DataFrame
    family: str = "exponential"
    of_fleet: bool = False
    is_named: bool = False
    is_fixed: bool = False  # a Wakeby with all five parameters given, which the data need not suit
    averaged: Mapping[str, float] = field(default_factory=dict)
    anchors: Mapping[str, tuple[float, float, float]] = field(
        default_factory=dict
    )  # by family: marginal_likelihood.anchor
    shape_key: str = "shape"

    @cached_property
    def candidates(self) -> list["EventProcess"]:
        """The process under each of its families. Of a Weibull and a gamma, the second's shape has a longer name."""
        shaped = [family for family in self.averaged if family in ("weibull", "gamma")]
        keys = {family: f"{family}_shape" for family in shaped[1:]}
        each = [replace(self, family=name, averaged={}, shape_key=keys.get(name, "shape")) for name in self.averaged]
        return each or [self]

    @property
    def mixture(self) -> Mixture:
        key = (f"{self.side}s", self.prefix.rstrip(".") or self.subsystem)
        return Mixture(self.label, key, self.averaged or {self.family: 1.0}, self.is_named)

    @property
    def distribution(self) -> TimeFamily:
        return TIMES[self.family]

    @property
    def label(self) -> str:
        return f"{self.side}s of {self.prefix.rstrip('.')}" if self.prefix else f"{self.side}s"

    @cached_property
    def ended(self) -> pd.DataFrame:
        return self.gaps[self.gaps["events"] > 0]

    @cached_property
    def age(self) -> float:
        """The longest that any machine has spent running, or under repair."""
        return float((self.gaps["begin"] + self.gaps["length"]).max()) if len(self.gaps) else 0.0

    @property
    def now(self) -> Now:
        """A fleet's machine starts from a repair, at the greatest age that any has reached."""
        if self.gaps["machine"].nunique() != 1:
            return Now(self.age, 0.0, self.even_runs)
        chain = self._oldest_chain
        is_open = chain["events"] == 0
        return Now(self.age, float(chain["length"][is_open].sum()), chain["length"][~is_open].to_numpy(dtype=float))

    @cached_property
    def _oldest_chain(self) -> pd.DataFrame:
        """The gaps since a machine was last new, of the machine on which they are longest."""
        is_cut = (self.gaps["events"] == 0) & self.gaps.duplicated("machine", keep="last")
        chains = self.gaps[is_cut[::-1].groupby(self.gaps["machine"][::-1]).cumsum()[::-1].to_numpy() == 0]
        return chains[chains["machine"] == chains.groupby("machine")["length"].sum().idxmax()]

    @cached_property
    def even_runs(self) -> Array:
        """That chain as equal runs: the past of a repair made now, without the luck of the last few."""
        if self.gaps.empty:
            return np.zeros(0)
        count = max(int(self._oldest_chain["events"].sum()), 1)
        return np.full(count, self._oldest_chain["length"].sum() / count)

    @cached_property
    def pooled(self) -> bool:
        return (self.of_fleet or self.gaps["machine"].nunique() > 1) and self.family != "wakeby"

    def name(self, key: str) -> str:
        is_bare = self.side == "failure" and key in ("growth", "age_kept")
        return f"{self.prefix}{key}" if is_bare else f"{self.prefix}{self.side}_{key}"

    def on(self, machine: str) -> "EventProcess":
        """One machine's share of it."""
        return replace(self, gaps=self.gaps[self.gaps["machine"] == machine])

    def with_family(self, family: str) -> "EventProcess":
        gaps = self.gaps if self.is_fixed else self.gaps.assign(length=without_zeros(self.gaps, family))
        return replace(self, family=family, averaged={}, gaps=gaps)

    def declare(self, usual_rate: float | None, unit: str) -> list[Parameter]:
        """One parameter for each SHARED block, and for each candidate one for each of the others.

        `usual_rate` is the whole machine's, and scales the defaults.
        """
        first, *others = (each._declare(usual_rate, unit) for each in self.candidates)
        return first + [parameter for own in others for parameter in own if parameter.block not in SHARED]

    def _declare(self, usual_rate: float | None, unit: str) -> list[Parameter]:
        events, own = self.gaps["events"].sum(), []
        scale = around(1 / usual_rate, 40) if usual_rate else None

        def add(
            key: str, block: str, default: Prior | None, meaning: str, unit: str = "", support: Support = POSITIVE
        ) -> None:
            own.append(Parameter(self.name(key), block, support, default, meaning, unit))

        if self.is_fixed:
            for key, block in zip(wakeby.NAMES, wakeby.BLOCKS, strict=True):
                add(key, block, None, f"Wakeby {key}", support=REAL)
        elif self.family == "wakeby":
            shortest = float(self.gaps["length"][self.gaps["events"] > 0].min()) if events else np.inf
            add("alpha", "shape", scale, "Wakeby α: the scale of short times", unit, SPREAD)
            add("beta", "tail", around(5, 3), "Wakeby β: how soon α fades", support=SPREAD)
            add("gamma", "gamma", scale, "Wakeby γ: the scale of long times", unit)
            add("delta", "delta", Prior(between=(0.02, 0.5)), "Wakeby δ: the tail", support=Support(0, 1, closed=True))
            add("location", "location", Prior(fixed=0.0), "shortest possible time", unit, Support(0, shortest, True))
        elif self.family in KIJIMAS:
            any_share, kept = Prior(distribution="Uniform", lower=0, upper=1), "share of the age that a repair leaves"
            add("scale", "rate", scale, "Weibull scale of a new subsystem's life", unit)
            add("shape", "shape", around(1, 4), "Weibull shape")
            add("age_kept", "tail", any_share, kept, support=Support(0, 1, closed=True))
        elif self.family == "lomax":
            add("scale", "rate", scale, "Lomax scale", unit)
            add("shape", "tail", around(3, 3), "Lomax shape: the lower, the longer the tail")
        elif self.family == "burr":
            add("scale", "rate", scale, "Burr scale", unit)
            add("alpha", "shape", around(1.3, 4), "Burr α")
            add("k", "tail", around(1.5, 4), "Burr k")
            add("location", "location", Prior(fixed=0.0), "shortest possible time", unit, SPREAD)
        else:
            default = around(usual_rate, 30) if usual_rate else None
            if usual_rate and self.side == "failure":
                # Nearly Jeffreys' prior; with no failure yet nearly flat, which gives the classical upper bound.
                default = Prior(distribution="Gamma", alpha=0.5 if events else 1.0, beta=0.02 / usual_rate)
            meaning = f"{self.side}s per unit of time{', now' if self.family == 'power-law' else ''}"
            add("rate", "rate", default, meaning, unit and f"1/{unit}")
            if self.family == "power-law":
                add("growth", "shape", around(1, 3), f"β: above 1, {self.side}s come ever faster")
            elif self.family == "log-logistic":
                add("tail_excess", "shape", around(1, 4), "log-logistic β − 1: the lower, the longer the tail")
            elif self.family != "exponential":
                key = "sigma" if self.family == "lognormal" else self.shape_key
                add(key, "shape", around(1, 4), f"{self.family} shape")
        if self.pooled:
            add("machine_sd", "spread", up_to(1.0), "scatter of the machines' log rates", support=SPREAD)
        rest = {block: value for block, value in UNUSED.items() if block not in {each.block for each in own}}
        rest |= {"reference": self.age or 1.0, "by_scale": self.distribution.by_scale}
        return own + [
            Parameter.constant(f"{self.name(block)}, {self.family}", block, value) for block, value in rest.items()
        ]


@dataclass(frozen=True, eq=False)
class ProcessPriors:
    """The defaults scale with `usual_rates`: roughly, one subsystem's rate of repairs and the machine's of failures."""

    inputs: RamInputs
    usual_rates: Mapping[str, float]
    unit: str  # of time

    def parameters(self, process: EventProcess) -> list[Parameter]:
        return process.declare(self.usual_rates.get(process.side), self.unit)

    def of(self, candidate: EventProcess) -> dict[str, Prior]:
        """The priors of a candidate's rate and shape, by block."""
        priors = {}
        for each in self.parameters(candidate):
            if each.block in ("rate", "shape") and (prior := self.inputs.priors.get(each.name) or each.default):
                self.inputs.prior_median(each.name, POSITIVE)  # It names a prior that cannot be used.
                priors[each.block] = prior
        return priors


def without_zeros(gaps: pd.DataFrame, family: str) -> Array:
    """The lengths. A time of zero, where the family cannot take it, stands at half the shortest time that is not."""
    length, begin = gaps["length"].to_numpy(dtype=float), gaps["begin"].to_numpy()
    zero = (length == 0) & (family != "exponential") & ((begin == 0) | (family != "power-law"))
    return np.where(zero, length[length > 0].min() / 2 if (length > 0).any() else np.nan, length)


def numbered(processes: Sequence[EventProcess]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All gaps with their `process` and `unit`, and the units. Both frames are shared, so change neither."""
    return _numbered(*processes)


@cached_by_owner
def _numbered(first: EventProcess, *others: EventProcess) -> tuple[pd.DataFrame, pd.DataFrame]:
    gaps = pd.concat([each.gaps.assign(process=n, pooled=each.pooled) for n, each in enumerate([first, *others])])
    gaps = gaps.assign(unit=gaps.groupby(["process", "machine"]).ngroup()).sort_values("unit", kind="stable")
    sums = gaps.groupby("unit")[["events", "length"]].sum()
    owners = gaps.drop_duplicates("unit").set_index("unit")[["process", "machine", "pooled"]]
    return gaps.reset_index(drop=True), pd.concat([sums, owners], axis=1)


def by_candidate(processes: Sequence[EventProcess]) -> pd.DataFrame:
    """Each gap once for each family of its process, with the `candidate`'s number and its `index` in the mixture.

    `gap` is the gap's own number.
    """
    gaps = numbered(processes)[0].rename_axis("gap").reset_index()
    rows, lengths, candidates = [], [], list[tuple[str, int, int]]()
    for number, process in enumerate(processes):
        own = gaps[(gaps["process"] == number) & (not process.is_fixed)]
        for index, family in enumerate(process.mixture.families):
            rows.append(own.index.to_numpy())
            lengths.append(without_zeros(own, family))
            candidates.append((family, len(candidates), index))
    whose = pd.DataFrame(candidates, columns=["family", "candidate", "index"])
    whose = whose.take(np.repeat(np.arange(len(rows)), list(map(len, rows)))).reset_index(drop=True)
    every = gaps.take(np.concatenate(rows)).reset_index(drop=True)
    return pd.concat([every.assign(length=np.concatenate(lengths)), whose], axis=1)


def by_family(gaps: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(family): own for family, own in gaps.groupby("family")}


def on(machine: str) -> str:
    """The words that name a machine, where the log has several."""
    return f" on {machine}" if machine else ""
