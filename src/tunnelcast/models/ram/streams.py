"""Streams of failures or repairs: their parameters, and the arrays that the density reads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tunnelcast.models.common.maths import NUMPY
from tunnelcast.models.density import Draws
from tunnelcast.models.ram import wakeby
from tunnelcast.models.ram.density import base_rate
from tunnelcast.models.ram.families import FORM, SAMPLED, TIMES, Times
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, SPREAD, Prior, Support, around, up_to

UNUSED: dict[str, float] = {
    "rate": 1,
    "shape": 1,
    "tail": 1,
    "location": 0,
    "reference": 1,
    "gamma": 0,
    "delta": 0,
    "spread": 0,
}


@dataclass(frozen=True, eq=False)
class Stream:
    side: str
    period: str
    subsystem: str
    prefix: str
    gaps: pd.DataFrame
    family: str = "exponential"
    of_fleet: bool = False

    @property
    def times(self) -> Times:
        return TIMES[self.family]

    @property
    def label(self) -> str:
        return f"{self.side}s" + f" of {self.prefix.rstrip('.')}" * bool(self.prefix)

    @property
    def ended(self) -> pd.DataFrame:
        return self.gaps[self.gaps["events"] > 0]

    @property
    def age(self) -> float:
        """The longest that any machine has spent running, or under repair."""
        return float((self.gaps["begin"] + self.gaps["length"]).max()) if len(self.gaps) else 0.0

    @property
    def now(self) -> tuple[float, float]:
        """The age, and the time since the last event. A fleet's machine starts afresh."""
        alone = self.gaps["machine"].nunique() == 1
        return self.age, float(self.gaps["length"].iloc[-1] * (self.gaps["events"].iloc[-1] == 0)) if alone else 0.0

    @property
    def pooled(self) -> bool:
        return (self.of_fleet or self.gaps["machine"].nunique() > 1) and self.family != "wakeby"

    def name(self, key: str) -> str:
        return (
            f"{self.prefix}growth" if (self.side, key) == ("failure", "growth") else f"{self.prefix}{self.side}_{key}"
        )

    def with_family(self, family: str) -> "Stream":
        """A time of zero, which these densities cannot take, stands at half the shortest time that is not."""
        length = self.gaps["length"]
        zero = (length == 0) & (family in SAMPLED) & ((self.gaps["begin"] == 0) | (family != "power-law"))
        return replace(
            self, family=family, gaps=self.gaps.assign(length=length.mask(zero, length[length > 0].min() / 2))
        )

    def declare(self, usual_rate: float | None, unit: str) -> list[Parameter]:
        """One parameter for each block. `usual_rate` is the whole machine's, and scales the defaults."""
        events, own = self.gaps["events"].sum(), []

        def add(
            key: str, block: str, default: Prior | None, meaning: str, unit: str = "", support: Support = POSITIVE
        ) -> None:
            own.append(Parameter(self.name(key), block, support, default, meaning, unit))

        if self.family == "wakeby":
            estimates = wakeby.fit(self.ended["length"]) if self.ended["length"].nunique() >= 5 else {}
            for key, block in zip(wakeby.NAMES, ("shape", "tail", "gamma", "delta", "location"), strict=True):
                add(key, block, Prior(fixed=estimates[key]) if estimates else None, f"Wakeby {key}", support=REAL)
        elif self.family == "burr":
            add("scale", "rate", around(1 / usual_rate, 40) if usual_rate else None, "Burr scale", unit)
            add("alpha", "shape", around(1.3, 4), "Burr α")
            add("k", "tail", around(1.5, 4), "Burr k")
            add("location", "location", Prior(fixed=0.0), "shortest possible time", unit, SPREAD)
        else:
            default = around(usual_rate, 30) if usual_rate else None
            if usual_rate and self.side == "failure":
                # Nearly Jeffreys' prior; with no failure yet nearly flat, which gives the classical upper bound.
                default = Prior(distribution="Gamma", alpha=0.5 if events else 1.0, beta=0.02 / usual_rate)
            add(
                "rate",
                "rate",
                default,
                f"{self.side}s per unit of time" + ", now" * (self.family == "power-law"),
                unit and f"1/{unit}",
            )
            if self.family == "power-law":
                add("growth", "shape", around(1, 3), f"β: above 1, {self.side}s come ever faster")
            elif self.family != "exponential":
                add("sigma" if self.family == "lognormal" else "shape", "shape", around(1, 4), f"{self.family} shape")
        if self.pooled:
            add("machine_sd", "spread", up_to(1.0), "scatter of the machines' log rates", support=SPREAD)
        rest = {block: value for block, value in UNUSED.items() if block not in {each.block for each in own}}
        rest |= {"reference": self.age or 1.0, "by_scale": self.family == "burr"}
        return own + [Parameter.constant(self.name(block), block, value) for block, value in rest.items()]


def form_of(draws: Draws, index: int) -> dict[str, np.ndarray]:
    """A stream's parameters for a machine of the fleet's mean rate, as columns."""
    return {key: draws.values[key][:, index, None] for key in FORM} | {
        "rate": base_rate(NUMPY, draws.values)[:, index, None]
    }


def numbered(streams: Sequence[Stream]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All gaps with their `stream` and `unit`, and the units."""
    gaps = pd.concat(
        [each.gaps.assign(stream=n, family=each.family, pooled=each.pooled) for n, each in enumerate(streams)]
    )
    gaps = gaps.assign(unit=gaps.groupby(["stream", "machine"]).ngroup()).sort_values("unit", kind="stable")
    sums = {"events": "sum", "length": "sum"} | dict.fromkeys(("stream", "machine", "family", "pooled"), "first")
    return gaps, gaps.groupby("unit").agg(sums)
