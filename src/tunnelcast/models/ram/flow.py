"""The paper's decision flow: a trend means a power law, serial correlation a Poisson process, else renewal."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code
from tunnelcast.core.memory import remembered
from tunnelcast.models.ram import wakeby
from tunnelcast.models.ram.families import TIMES
from tunnelcast.models.ram.kijima import KIJIMAS, Chains, virtual_ages
from tunnelcast.models.ram.options import RENEWALS
from tunnelcast.models.ram.processes import EventProcess
from tunnelcast.models.stats.dependence import lowest_aic
from tunnelcast.models.stats.likelihood import criteria
from tunnelcast.models.stats.maths import NUMPY

LEVEL = 0.05
FEWEST = 10
FREE: dict[str, tuple[str, ...]] = dict.fromkeys(TIMES, ("rate", "shape"))  # the blocks that each family estimates
FREE |= dict.fromkeys(("burr", *KIJIMAS), ("rate", "shape", "tail"))
FREE |= {"exponential": ("rate",), "lomax": ("rate", "tail")}


@dataclass(frozen=True, eq=False)
class Flow:
    """Tests and maximum-likelihood fits of one process, with its machines pooled."""

    process: EventProcess

    @cached_property
    def tests(self) -> dict[str, Any]:
        """Equation 24, U = 2 Σ log(T/tᵢ), and Laplace's test. A run that ends in an event takes that as T."""
        jumps = list[float]()
        shares, pairs = list[float](), list[tuple[float, float]]()
        for _, gaps in self.process.gaps.groupby("machine"):
            ages = (gaps["begin"] + gaps["length"]).to_numpy()
            shares += [age / ages[-1] for age in ages[:-1] if age > 0]
            jumps += list(np.diff(gaps["length"][gaps["events"] > 0]) / (gaps["length"].mean() or 1))
            lengths = gaps["length"][gaps["events"] > 0].rank().to_numpy()
            lengths = (lengths - (len(lengths) + 1) / 2) / max(len(lengths), 1)
            pairs += pairwise(lengths)
        if len(shares) < 3:
            return {}
        freedom, statistic = 2 * len(shares), -2 * np.log(shares).sum()
        laplace = (np.mean(shares) - 0.5) * np.sqrt(12 * len(shares))
        lower, upper = stats.chi2.ppf([LEVEL / 2, 1 - LEVEL / 2], freedom)
        # Both tests assume exponential times, and find false trends in times that scatter more. Lewis and
        # Robinson's allowance divides by that scatter, taken from successive differences so that no trend inflates it.
        scatter = max(np.sqrt(np.mean(np.square(jumps)) / 2), 1.0) if jumps else 1.0
        deviate = max(abs(laplace), abs(stats.norm.ppf(stats.chi2.cdf(statistic, freedom).clip(1e-15, 1 - 1e-15))))
        varied = len(pairs) > 3 and np.ptp(pairs, axis=0).all()
        serial, p_value = stats.pearsonr(*np.transpose(pairs)) if varied else (0.0, 1.0)
        return {
            "u": statistic,
            "degrees_of_freedom": freedom,
            "u_lower": lower,
            "u_upper": upper,
            "laplace": laplace,
            "trend": not lower <= statistic <= upper or abs(laplace) > stats.norm.isf(LEVEL / 2),
            "trend_beyond_scatter": deviate / scatter > stats.norm.isf(LEVEL / 2),
            "serial_correlation": serial,
            "correlated": p_value < LEVEL,
        }

    def estimate(self, family: str) -> tuple[dict[str, float], float]:
        """The family's parameters as the density has them, and the log-likelihood. Wakeby's are by L-moments."""
        process = self.process if family == "wakeby" else self.process.with_family(family)
        begin, length, events = (process.gaps[key].to_numpy(dtype=float) for key in ("begin", "length", "events"))
        rate = events.sum() / length.sum() if length.sum() else np.inf
        start = {"rate": rate, "shape": 1.0, "tail": 1.0, "location": 0.0, "reference": process.age}
        if family == "wakeby":
            return start | dict(zip(wakeby.BLOCKS, wakeby.fit(length[events > 0]).values(), strict=True)), np.nan
        if family == "exponential" or not events.any():
            return start, events.sum() * (np.log(rate) - 1) if 0 < rate < np.inf else 0.0
        free, times = FREE[family], TIMES[family]
        chains = Chains.of(process.gaps["machine"], process.gaps["events"]) if family in KIJIMAS else None

        def parameters(steps: Array) -> dict[str, float]:
            moved = start | {key: start[key] * np.exp(step) for key, step in zip(free, steps, strict=True)}
            return moved if chains is None else moved | {"tail": special.expit(steps[-1])}

        def loss(steps: Array) -> float:
            tried, is_ended = parameters(steps), events > 0
            age = begin if chains is None else virtual_ages(NUMPY, family, tried["tail"], length, chains)
            with np.errstate(all="ignore"):
                ended = times.log_density(NUMPY, tried, age[is_ended], length[is_ended]).sum()
                censored = times.hazard(NUMPY, tried, age[~is_ended], length[~is_ended]).sum()
            return np.nan_to_num(censored - ended, nan=1e300)

        def search() -> tuple[dict[str, float], float]:
            best = optimize.minimize(
                loss,
                np.zeros(len(free)),
                method="Nelder-Mead",
                bounds=[(-12, 12)] * len(free),
                options={"initial_simplex": np.eye(len(free) + 1, len(free)) / 2, "xatol": 1e-6},
            )
            return parameters(best.x), -best.fun

        return remembered(search, "one process", family, start, begin, length, events, chains)

    @cached_property
    def renewals(self) -> dict[str, dict[str, Any]]:
        return {family: self._judged(family) for family in (*RENEWALS, "wakeby")}

    def _judged(self, family: str) -> dict[str, Any]:
        """A renewal family's AIC, BIC and Kolmogorov–Smirnov statistic."""
        ended, (parameters, height) = self.process.ended["length"].to_numpy(), self.estimate(family)
        with np.errstate(divide="ignore"):
            shares = -np.expm1(-TIMES[family].hazard(NUMPY, parameters, 0, ended))
        row = {"ks": stats.ks_1samp(shares, stats.uniform.cdf, method="asymp").statistic}
        if family == "burr" and parameters["shape"] * parameters["tail"] <= 1:
            row["unfit"] = "kα < 1, so it has no mean"
        elif family != "wakeby":
            row |= criteria(height, len(FREE[family]), len(ended))
        return row

    @property
    def enough(self) -> bool:
        return len(self.process.ended) >= FEWEST and self.process.ended["length"].nunique() >= 5

    def choose(self) -> tuple[str, str, Code]:
        """The family, the reason, and the code of a note that gives it."""
        if not self.enough or not (tests := self.tests):
            return "exponential", f"fewer than {FEWEST} separate times cannot show anything else", Code.GENERAL
        figures = (
            f"U = {tests['u']:.1f} against {tests['u_lower']:.1f} to {tests['u_upper']:.1f}, Laplace "
            f"{tests['laplace']:.2f}"
        )
        if tests["trend_beyond_scatter"]:
            return "power-law", f"there is a trend ({figures})", Code.GENERAL
        if tests["trend"]:
            figures += ", which the times' wide scatter explains"
        if tests["correlated"]:
            reason = f"no trend ({figures}), but a serial correlation of {tests['serial_correlation']:.2f}"
            return "exponential", reason, Code.GENERAL
        # A Burr's mean is too loosely held by its fit to carry an availability, so it is only ever chosen by name.
        table = {family: self._judged(family) for family in RENEWALS if family != "burr"}
        best = lowest_aic(table)
        reason = f"no trend ({figures}) and no serial correlation; it has the lowest AIC"
        return best, f"{reason}, with K-S {table[best]['ks']:.3f}", Code.CLASSICAL
