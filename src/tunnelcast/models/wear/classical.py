"""The method of Fu, Wu and Zhang (2022): straight lines through the inspections' means and spreads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.parts import ClassicalFit
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.quantities import level_key
from tunnelcast.models.base import Unavailable, prefixed
from tunnelcast.models.degradation.diagram import Gate
from tunnelcast.models.degradation.futures import Rule, failures_needed
from tunnelcast.models.degradation.paths import SYSTEM, Paths, Threshold
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import expresses, kendall, lowest_aic, rank_copulas, theta_at
from tunnelcast.models.stats.distributions import FAMILIES
from tunnelcast.models.stats.likelihood import criteria
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.wear.options import SCATTERS, WearOptions


@dataclass(frozen=True)
class StraightLine:
    """A component's readings at age x have mean initial + slope·x and sd spread + spread_slope·x."""

    initial: float
    slope: float
    spread: float
    spread_slope: float
    items: int
    threshold: Threshold

    @classmethod
    def through(cls, rows: pd.DataFrame, threshold: Threshold, name: str) -> "StraightLine":
        inspections = rows.groupby(rows["age"] - rows["born"])["reading"].agg(["mean", "std"])
        spreads = inspections["std"].dropna()
        if len(spreads) < 2 or not spreads.any():
            raise Unavailable(
                f"{name}: the classical method needs two inspections at which the readings of two or more items differ."
            )
        slope, initial = np.polyfit(inspections.index, inspections["mean"], 1)
        spread_slope, spread = np.polyfit(spreads.index, spreads, 1)
        return cls(initial, slope, spread, spread_slope, rows.groupby("machine")["item"].nunique().max(), threshold)

    def moments(self, age: Array) -> tuple[Array, Array]:
        sd = np.maximum(self.spread + self.spread_slope * age, 1e-3 * self.threshold.span)
        return self.initial + self.slope * age, sd

    def _flip(self, scatter: str) -> int:
        """Gumbel's long tail points towards the limit. The Weibull describes the readings themselves."""
        return 1 if scatter == "weibull" else self.threshold.sign

    def log_likelihood(self, scatter: str, rows: pd.DataFrame) -> float:
        mean, sd = self.moments((rows["age"] - rows["born"]).to_numpy())
        readings, flip = rows["reading"].to_numpy(), self._flip(scatter)
        if FAMILIES[scatter].positive and min(readings.min(), mean.min()) <= 0:
            return -np.inf
        return float(FAMILIES[scatter].log_density(NUMPY, flip * readings, flip * mean, sd).sum())

    def failed(self, age: Array, scatter: str, rule: Rule) -> Array:
        """The probability that the component is beyond its limit."""
        if not self.threshold.reachable:
            return np.zeros(np.shape(age))
        (mean, sd), flip, family = self.moments(age), self._flip(scatter), FAMILIES[scatter]
        if family.positive:
            mean = np.maximum(mean, 1e-3 * sd)
        sd = sd / np.sqrt(self.items if rule == "mean" else 1)
        score = family.score(NUMPY, flip * self.threshold.limit, flip * mean, sd)
        one = special.ndtr(-flip * self.threshold.sign * score)
        if rule in ("typical", "mean"):
            return one
        rank = failures_needed(rule, self.items)
        return special.betainc(rank, self.items - rank + 1, one)


@dataclass(frozen=True, eq=False)
class ClassicalLines:
    """The method on every reading, outliers too."""

    paths: Paths
    thresholds: Sequence[Threshold]
    options: WearOptions

    @cached_property
    def rows(self) -> dict[str, pd.DataFrame]:
        return {name: self.paths.rows_of(name) for name in self.paths.components}

    @cached_property
    def lines(self) -> dict[str, StraightLine]:
        pairs = zip(self.rows.items(), self.thresholds, strict=True)
        return {name: StraightLine.through(rows, threshold, name) for (name, rows), threshold in pairs}

    @cached_property
    def pooled(self) -> Array:
        """Readings paired across components by item and age, over all inspections, as the paper pairs them."""
        table = self.paths.rows.pivot_table("reading", ["machine", "item", "age"], "component", aggfunc="last")
        return table.reindex(columns=self.paths.components).dropna().to_numpy() * [-c.sign for c in self.thresholds]

    @property
    def tau(self) -> float:
        return kendall(self.pooled) if len(self.thresholds) > 1 else 0.0

    def scatters(self) -> dict[str, dict[str, Any]]:
        count, table = len(self.paths.rows), {}
        for scatter in SCATTERS:
            total = sum(line.log_likelihood(scatter, self.rows[name]) for name, line in self.lines.items())
            fits = criteria(total, 4 * len(self.lines), count)
            table[scatter] = fits if total > -np.inf else {"unfit": "needs positive readings"}
        return table

    def copulas(self) -> dict[str, dict[str, Any]]:
        return rank_copulas(self.pooled, COPULAS) if len(self.thresholds) > 1 and len(self.pooled) > 2 else {}

    @cached_property
    def scatter(self) -> tuple[str, list[Finding]]:
        """The study's, or for "auto" that with the lowest AIC, and a note of it."""
        if self.options.scatter != "auto":
            return self.options.scatter, []
        try:
            scatter, reason = lowest_aic(self.scatters()), "it has the lowest AIC on the readings"
        except Unavailable:
            scatter, reason = "normal", "the readings are too few to tell the families apart"
        return scatter, [
            Finding(Code.CLASSICAL, f'scatter = "auto" chose {scatter} for the classical estimate: {reason}.')
        ]

    @cached_property
    def families(self) -> tuple[str, str]:
        """The study's scatter and copula, with AIC's choice for "auto"."""
        copulas, named = self.copulas(), self.options.copula
        if not copulas:
            return self.scatter[0], "independent"
        return self.scatter[0], lowest_aic(copulas) if named == "auto" else named

    def estimates(self, diagram: Gate, now: float, levels: Sequence[float]) -> ClassicalFit:
        (scatter, copula), scatters, copulas = self.families, self.scatters(), self.copulas()
        preferred = lowest_aic(scatters), lowest_aic(copulas) if copulas else "independent"

        def lives(families: tuple[str, str], levels: Sequence[float]) -> dict[str, dict[str, float]]:
            return classical_lives(self.lines, diagram, *families, self.tau, self.options.fails_when, levels)

        remaining = {name: max(ages["0.5"] - now, 0.0) for name, ages in lives(self.families, (0.5,)).items()}
        notes = []
        if not expresses(COPULAS[copula], self.tau, len(self.thresholds)):
            notes.append(f"The {copula} copula cannot express the pooled τ = {self.tau:.2f}; its nearest τ is used.")
        return {
            "parameters": self.parameters(copula),
            "results": {"life": lives(self.families, levels), "remaining_life": remaining},
            "model": {"scatter": scatter, "copula": copula},
            "families": {"scatter": scatters} | ({"copula": copulas} if copulas else {}),
            "lowest_aic": {"scatter": preferred[0], "copula": preferred[1], "life": lives(preferred, levels)},
            "notes": notes,
        }

    def parameters(self, copula: str) -> dict[str, float]:
        parameters: dict[str, float] = {}
        for name, line in self.lines.items():
            own = {
                "initial": line.initial,
                "rate": line.threshold.sign * line.slope,
                "sd": line.spread,
                "sd_slope": line.spread_slope,
            }
            parameters |= {prefixed(name, key, self.thresholds): value for key, value in own.items()}
        if len(self.thresholds) > 1 and copula != "independent":
            theta = theta_at(COPULAS[copula], self.tau, len(self.thresholds))
            parameters |= {"copula.tau": self.tau, "copula.theta": float(theta)}
        return parameters


def classical_lives(
    lines: dict[str, StraightLine],
    diagram: Gate,
    scatter: str,
    copula: str,
    tau: float,
    rule: Rule,
    levels: Sequence[float],
) -> dict[str, dict[str, float]]:
    """The age at which each component's reliability, and the system's, first falls to each level."""
    theta = float(theta_at(COPULAS[copula], tau, len(lines)))
    scale = min(line.threshold.span / max(abs(line.slope), 1e-300) for line in lines.values())

    def crossing(gate: Gate, level: float) -> float:
        ages = np.r_[0, scale * np.geomspace(1e-3, 1e3, 60)]
        for _ in range(5):
            failed = {name: lines[name].failed(ages, scatter, rule) for name in gate.components}
            below = np.flatnonzero(gate.reliability(failed, COPULAS[copula], theta) <= level)
            if not len(below) or below[0] == 0:
                return float(ages[0]) if len(below) else np.inf
            ages = np.linspace(ages[below[0] - 1], ages[below[0]], 20)
        return float(ages.mean())

    gates = {name: Gate.series([name]) for name in lines} | {SYSTEM: diagram}
    return {name: {level_key(level): crossing(gate, level) for level in levels} for name, gate in gates.items()}
