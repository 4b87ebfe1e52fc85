"""A study's failures and repairs, as event processes with their families. RAM studies and shift logs both have them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, product
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Finding, note
from tunnelcast.data.cells.units import same_unit
from tunnelcast.models.base import Unavailable, prefixed
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.density import Arrays
from tunnelcast.models.outcomes import Choice
from tunnelcast.models.ram.choosing import Auto, FamilyChooser
from tunnelcast.models.ram.data import gaps_of, ram_data
from tunnelcast.models.ram.density import InterEventTimes, RamData, parameters_for, unit_rates
from tunnelcast.models.ram.doubts import log_doubts
from tunnelcast.models.ram.families import TIMES
from tunnelcast.models.ram.flow import FREE, Flow
from tunnelcast.models.ram.history import GAP_COLUMNS, SOLE_SUBSYSTEM, History
from tunnelcast.models.ram.kijima import KIJIMAS
from tunnelcast.models.ram.machine import fitted_candidates
from tunnelcast.models.ram.options import LONG_TAILED, RENEWALS, SIDES, RamInputs
from tunnelcast.models.ram.processes import EventProcess, ProcessPriors, by_candidate, by_family
from tunnelcast.models.ram.stretches import UNTIL, cut_short, stretch_ends
from tunnelcast.models.spelling import misspelt
from tunnelcast.models.stats.likelihood import criteria
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import Weights, drawn_indices
from tunnelcast.priors.joint import Parameter

TIMED = ("time", "start", "end", "uptime", "age", "mtbf", "mttr", "repair_time")
AS_EXPONENTIAL = "Summaries are taken as exponential times. If the real times vary more, the bands are too narrow."

type EffectiveTime = Callable[[InterEventTimes], tuple[InterEventTimes, Array | float]]
"""It gives gaps in effective time, and the log multiplier of the rate at their ends."""


@dataclass(frozen=True, eq=False)
class Fleet:
    """The `processes` are in order of period, subsystem and side. `gaps` has all their times (history.py)."""

    inputs: RamInputs
    processes: Sequence[EventProcess]
    gaps: pd.DataFrame
    data: RamData
    priors: ProcessPriors
    summarised: bool
    findings: Sequence[Finding]

    @property
    def periods(self) -> list[str]:
        return list(dict.fromkeys(process.period for process in self.processes))

    @property
    def subsystems(self) -> list[str]:
        return list(dict.fromkeys(process.subsystem for process in self.processes))

    @property
    def latest(self) -> list[EventProcess]:
        """The processes of the latest period."""
        return [process for process in self.processes if process.period == self.processes[-1].period]

    def parameters(self) -> list[Parameter]:
        return [each for process in self.processes for each in self.priors.parameters(process)]

    def choices(self) -> dict[str, Any]:
        options = self.inputs.options
        choices: dict[str, Any] = {f"{side}s": {} for side in SIDES}
        for process in self.processes:
            side, whose = process.mixture.key
            choices[side][whose] = process.family
        if any(each.side == "repair" and not each.is_named for each in self.processes):
            choices["long_tails"] = options.long_tails
        return choices | options.model_dump(mode="json", include={"working", "holidays"}, exclude_defaults=True)

    def derived(self, values: Arrays) -> dict[str, Array]:
        candidates = chain(*fitted_candidates(self.processes, values))
        return {name: draws for each in candidates for name, draws in each.derived().items()}

    def terms(
        self, values: Arrays, side: str, effective: EffectiveTime | None = None
    ) -> tuple[pd.DataFrame, Array, Array]:
        """One side's gaps, and by (draw, gap) their hazards and log-likelihoods under each draw's own family."""
        every = by_candidate(self.processes).query("side == @side")
        gaps = every[every["index"] == 0].set_index("gap")
        rates, drawn = unit_rates(NUMPY, values, self.data), drawn_indices(values, len(self.processes))
        hazard, density = np.zeros((2, len(rates), len(gaps)))
        for family, own in by_family(every).items():
            times, log_multiplier = effective(gaps_of(own)) if effective else (gaps_of(own), 0.0)
            parameters = parameters_for(values, rates, times)
            columns = gaps.index.get_indexer(pd.Index(own["gap"]))
            holds = drawn[:, own["process"]] == own["index"].to_numpy()
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                run = NUMPY, parameters, times.ages(NUMPY, family, parameters), times.length
                hazard[:, columns] += np.where(holds, TIMES[family].hazard(*run), 0)
                density[:, columns] += np.where(holds, TIMES[family].log_density(*run) + log_multiplier, 0)
        return gaps, hazard, np.where(gaps["events"] > 0, density, -hazard)

    def rough_rates(self) -> dict[str, float]:
        """Each process's rate parameter, from its machines' own counts. Outside a fleet it is not used."""
        data, parameters = self.data, self.parameters()
        weights = np.bincount(data.score_process, data.score_events, len(self.processes))
        log_rates = np.bincount(data.score_process, data.score_events * data.rough_log_rate, len(weights))
        names = [each.name for each in parameters if each.block == "rate"]
        by_scale = [bool(each.default and each.default.fixed) for each in parameters if each.block == "by_scale"]
        rates = np.exp(np.where(by_scale, -1, 1) * log_rates / weights.clip(1e-9))
        return dict(zip(names, rates.tolist(), strict=True))

    def stages(self) -> list[pd.DataFrame]:
        if self.summarised:
            raise Unavailable(
                "A backtest needs rows that follow each other in time, and summaries do not. Give the log."
            )
        return [self.inputs.frame.assign(**{UNTIL: end}) for end in stretch_ends(self.gaps, self.periods)]

    def prefixes(self) -> dict[tuple[str, str], str]:
        return {(process.period, process.subsystem): process.prefix for process in self.processes}

    def inherited(self) -> dict[str, Any]:
        families: dict[str, dict[str, str]] = {f"{side}s": {} for side in SIDES}
        for each in self.latest:
            families[f"{each.side}s"][each.subsystem] = "auto" if each.averaged else each.family
        if self.subsystems == [SOLE_SUBSYSTEM]:
            return {key: own[SOLE_SUBSYSTEM] for key, own in families.items() if own}
        return {**families, "subsystems": self.subsystems}

    def inherited_weights(self, weights: Weights) -> Weights:
        is_sole = self.subsystems == [SOLE_SUBSYSTEM]
        return {
            f"{each.side}s" if is_sole else f"{each.side}s of {each.subsystem}": weights[each.label]
            for each in self.latest
            if each.label in weights
        }

    def alternatives(self) -> list[Choice]:
        """A log-logistic, a Lomax or a Wakeby is compared only where the study names it."""
        if self.summarised:
            raise Unavailable("Summaries inform only exponential times, so there is nothing to compare. Give the log.")
        choices = []
        for side in dict.fromkeys(process.side for process in self.processes):
            used = {each.family for each in self.processes if each.side == side and not each.is_fixed}
            names = [*RENEWALS, "power-law", *(KIJIMAS if side == "failure" else ())]
            names += [name for name in (*LONG_TAILED, "lomax", "wakeby") if name in used]
            choices.append(Choice(f"{side}s", "time", {name: {f"{side}s": name} for name in names}))
        return choices

    def information(self, choice: str, units: int) -> dict[str, float]:
        """AIC and BIC, with the machines pooled."""
        processes = [each for each in self.processes if f"{each.side}s" == choice and len(each.gaps)]
        if any(each.family == "wakeby" for each in processes):  # Its estimate is by L-moments, and no maximum.
            return {}
        height = sum(Flow(each).estimate(each.family)[1] for each in processes)
        return criteria(height, sum(len(FREE[each.family]) for each in processes), units)


def read_fleet(inputs: RamInputs, auto: Auto | None = None) -> tuple[Fleet, History | None]:
    """The event processes, and the history that they were read from if there is a table. choosing.py has `auto`."""
    frame, options = inputs.frame, inputs.options
    if options.stops_by and "progress" not in frame:
        raise InputError("[model] stops_by: it is for a log with progress. Map that under [data] columns.")
    unit = _time_unit(inputs)
    history = History(frame, options, inputs.site) if len(frame) else None
    if history:
        gaps, periods, subsystems = history.gaps, history.periods, history.subsystems
        findings = [*history.findings, *log_doubts(frame, options, unit)]
        findings += [note(str(each)) for each in misspelt(frame, "subsystem").values()]
        if UNTIL in frame:
            gaps = cut_short(gaps, periods, frame[UNTIL].iloc[0])
            periods = [period for period in periods if period in set(gaps["period"])]
    else:
        gaps, periods, findings = pd.DataFrame(columns=[*GAP_COLUMNS, "begin"]), [""], []
        named = [name.rpartition(".")[0] for name in inputs.priors if "." in name]
        subsystems = list(dict.fromkeys([*options.subsystems, *named])) or [SOLE_SUBSYSTEM]
    if SYSTEM in subsystems:
        raise InputError(f"A subsystem is called '{SYSTEM}', which results keep for the whole. Rename it.")

    summarised = history is not None and history.summarised
    priors = ProcessPriors(inputs, _usual_rates(gaps, len(subsystems)), unit)
    chooser = FamilyChooser(inputs, periods, subsystems, summarised, priors, auto)
    settled = [chooser.settle(each) for each in _processes(inputs, gaps, periods, subsystems)]
    processes = [process for process, _ in settled]
    findings += [finding for _, own in settled for finding in own]
    if summarised:
        findings.append(note(AS_EXPONENTIAL))
    return Fleet(inputs, processes, gaps, ram_data(processes), priors, summarised, findings), history


def _processes(inputs: RamInputs, gaps: pd.DataFrame, periods: list[str], subsystems: list[str]) -> list[EventProcess]:
    """Before their families are chosen. Repairs need times, or a prior."""
    has_repair_prior = any(re.search(r"(^|\.)repair_\w+$", name) for name in inputs.priors)
    sides = SIDES if has_repair_prior or gaps["length"][gaps["side"] == "repair"].any() else SIDES[:1]
    processes, groups = [], dict(iter(gaps.groupby(["side", "period", "subsystem"])))
    for period, subsystem, side in product(periods, subsystems, sides):
        prefix = prefixed(period, prefixed(subsystem, "", subsystems), periods)
        process = EventProcess(side, period, subsystem, prefix, groups.get((side, period, subsystem), gaps[:0]))
        processes.append(replace(process, of_fleet=process.name("machine_sd") in inputs.priors))
    return processes


def _time_unit(inputs: RamInputs) -> str:
    """Rates and availability mix the times, so they must share one unit."""
    units = {role: inputs.units[role] for role in TIMED if role in inputs.units}
    if "start" in inputs.frame and inputs.frame["start"].dtype.kind == "M":
        units = {"a log of dates": "h"} | {role: units[role] for role in units if role not in ("start", "end")}
    unit = next(iter(units.values()), "")
    if not all(same_unit(unit, other) for other in units.values()):
        found = listing(f"{role} in {each}" for role, each in units.items())
        raise InputError(f"[data] the times have different units: {found}. Convert them to one.")
    return unit


def _usual_rates(gaps: pd.DataFrame, subsystems: int) -> Mapping[str, float]:
    sums = gaps.groupby("side")[["events", "length"]].sum().query("length > 0")
    rates = (sums["events"] + 1) / sums["length"]
    return {str(side): rate * (subsystems if side == "failure" else 1) for side, rate in rates.items()}
