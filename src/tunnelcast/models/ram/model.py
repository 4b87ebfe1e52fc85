"""RAM: a machine whose subsystems, in series, fail and are repaired (docs/ram.md).

A stream is one subsystem's failures, or its repairs, in one period. Its times are independent:

    time in stream s on machine m  ~  family_s, with mean 1 / (rate_s · exp(σ_s·z − σ_s²/2))

    rate_s  the fleet's mean rate      under a power law, the intensity now
    σ_s     machine_sd                 0 for a single machine
    z       the machine's own score    standard normal

A family left to "auto" is unknown too, and is averaged over (stats/mixture.py).
Under imperfect repair, a time depends on those before it (kijima.py).
A time that was cut short counts by its chance of lasting that long.
Availability is 1 / (1 + Σ failure rate / repair rate).
"""

import re
from dataclasses import replace
from functools import cache, cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.quantities import quantity
from tunnelcast.data.cells.units import same_unit
from tunnelcast.models.base import Backtestable, Comparable, Transferable, Unavailable
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.density import Draws, Observed
from tunnelcast.models.outcomes import Choice, Forecast
from tunnelcast.models.ram.checks import posterior_checks
from tunnelcast.models.ram.choosing import FamilyChooser
from tunnelcast.models.ram.classical import classical
from tunnelcast.models.ram.data import gaps_of, ram_data, score_labels
from tunnelcast.models.ram.density import Gaps, RamData, RamDensity, base_rate, form_for
from tunnelcast.models.ram.doubts import log_doubts
from tunnelcast.models.ram.families import TIMES
from tunnelcast.models.ram.flow import FREE, Flow
from tunnelcast.models.ram.forecast import forecast
from tunnelcast.models.ram.history import GAP_COLUMNS, SOLE_SUBSYSTEM, History
from tunnelcast.models.ram.kijima import KIJIMAS
from tunnelcast.models.ram.machine import Machine, candidate_clocks, clocks_of, machines_of
from tunnelcast.models.ram.observed import GapVector
from tunnelcast.models.ram.options import (
    LONG_TAILED,
    RENEWALS,
    SIDES,
    RamResultOptions,
)
from tunnelcast.models.ram.results import predict
from tunnelcast.models.ram.rivals import rival_doubts
from tunnelcast.models.ram.streams import Stream, by_candidate, numbered
from tunnelcast.models.ram.stretches import UNTIL, cut_short, stretch_ends
from tunnelcast.models.spelling import misspelt
from tunnelcast.models.stats.checks import DRAWS, Check
from tunnelcast.models.stats.likelihood import criteria
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import Weights, drawn_indices
from tunnelcast.models.unfrozen import Outcome, Unfrozen
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, Prior

FUTURES = 2000
TIMED = ("time", "start", "end", "uptime", "age", "mtbf", "mttr", "repair_time")


class Ram(Unfrozen, Comparable, Backtestable, Transferable):
    Chooser = FamilyChooser
    density: RamDensity
    data: RamData

    def prepare(self) -> None:
        if self.options.stops_by and "progress" not in self.frame:
            raise InputError("[model] stops_by: it is for a log with progress. Map that under [data] columns.")
        self.unit = self._unit()
        if len(self.frame):
            self.history = history = History(self.frame, self.options)
            gaps, periods, self.subsystems, self.summarised = (
                history.gaps,
                history.periods,
                history.subsystems,
                history.summarised,
            )
            self.warnings += history.notes
            self.doubts += history.doubts
            self.warnings += map(str, misspelt(self.frame, "subsystem").values())
            self.doubts += log_doubts(self.frame, self.options, self.unit)
            if UNTIL in self.frame:
                gaps = cut_short(gaps, periods, self.frame[UNTIL].iloc[0])
                periods = [period for period in periods if period in set(gaps["period"])]
        else:
            gaps, periods, self.summarised = pd.DataFrame(columns=[*GAP_COLUMNS, "begin"]), [""], False
            named = [name.rpartition(".")[0] for name in self.given if "." in name]
            self.subsystems = list(dict.fromkeys([*self.options.subsystems, *named])) or [SOLE_SUBSYSTEM]
        if SYSTEM in self.subsystems:
            raise InputError(f"A subsystem is called '{SYSTEM}', which results keep for the whole. Rename it.")
        self.gaps, self.period_names, self.streams = gaps, periods, []
        repaired = gaps["length"][gaps["side"] == "repair"].any() or any(
            re.search(r"(^|\.)repair_\w+$", name) for name in self.given
        )
        chooser = self.Chooser(self, periods, self.subsystems, self.summarised, self._priors_of)
        groups = dict(iter(gaps.groupby(["side", "period", "subsystem"])))
        for period in periods:
            for subsystem in self.subsystems:
                prefix = f"{period}." * (len(periods) > 1) + f"{subsystem}." * (len(self.subsystems) > 1)
                for side in SIDES[: 1 + bool(repaired)]:
                    stream = Stream(side, period, subsystem, prefix, groups.get((side, period, subsystem), gaps[:0]))
                    stream = replace(stream, of_fleet=stream.name("machine_sd") in self.given)
                    self.streams.append(chooser.settle(stream))
        self.density, self.data = RamDensity(), ram_data(self.streams)
        self.mixtures = [stream.mixture for stream in self.streams]
        self.latent_labels = {"machine_score": score_labels(self.streams)}
        self.choices |= {
            f"{side}s": {
                each.prefix.rstrip(".") or each.subsystem: each.family for each in self.streams if each.side == side
            }
            for side in SIDES
        }
        if any(each.side == "repair" and not each.is_named for each in self.streams):
            self.choices["long_tails"] = self.options.long_tails
        self.choices |= self.options.model_dump(mode="json", include={"working", "holidays"}, exclude_defaults=True)
        if self.summarised:
            self.warnings.append(
                "Summaries are taken as exponential times. If the real times vary more, the bands are too narrow."
            )

    def _unit(self) -> str:
        """Rates and availability mix the times, so they must share one unit."""
        units = {role: self.units[role] for role in TIMED if role in self.units}
        if "start" in self.frame and self.frame["start"].dtype.kind == "M":
            units = {"a log of dates": "h"} | {role: units[role] for role in units if role not in ("start", "end")}
        unit = next(iter(units.values()), "")
        if not all(same_unit(unit, other) for other in units.values()):
            found = listing(f"{role} in {each}" for role, each in units.items())
            raise InputError(f"[data] the times have different units: {found}. Convert them to one.")
        return unit

    @cached_property
    def _usual_rates(self) -> dict[str, float]:
        """By side: roughly, one subsystem's rate of repairs and the whole machine's of failures."""
        sums = self.gaps.groupby("side")[["events", "length"]].sum().query("length > 0")
        rates = (sums["events"] + 1) / sums["length"]
        return {side: rate * (len(self.subsystems) if side == "failure" else 1) for side, rate in rates.items()}

    def declare(self) -> list[Parameter]:
        return [each for own in self.streams for each in own.declare(self._usual_rates.get(own.side), self.unit)]

    def _priors_of(self, candidate: Stream) -> dict[str, Prior]:
        """The priors of its rate and its shape, by block."""
        priors = {}
        for each in candidate.declare(self._usual_rates.get(candidate.side), self.unit):
            if each.block in ("rate", "shape") and (prior := self.given.get(each.name) or each.default):
                self.typical(each.name, POSITIVE)  # It names a prior that cannot be used.
                priors[each.block] = prior
        return priors

    def periods(self, draws: Draws, rates: Array | None = None) -> dict[str, Machine]:
        """The machine of the fleet's mean rates in each period; `rates` has a column per stream to use instead."""
        clocks = clocks_of(self.streams, draws.values)
        if rates is not None:
            clocks = [replace(each, form={**each.form, "rate": rates[:, n, None]}) for n, each in enumerate(clocks)]
        return machines_of(clocks)

    def rates_of(self, machine: str | None, draws: Draws, rng: np.random.Generator) -> Array:
        """A machine's own rate in each stream; where it has no data, that of a new machine of the fleet."""
        spread, units = draws.values["spread"], numbered(self.streams)[1]
        mean = base_rate(NUMPY, draws.values)
        rates, own = mean * rng.lognormal(-(spread**2) / 2, spread), (units["machine"] == machine).to_numpy()
        rates[:, self.data.unit_stream[own]] = self.density.unit_rates(NUMPY, draws.values, self.data)[:, own]
        return rates

    def rates_ahead(self, machine: str | None, draws: Draws, rng: np.random.Generator) -> Array:
        """The rates for a forecast of the near future."""
        return self.rates_of(machine, draws, rng)

    def reported(self, draws: Draws, rng: np.random.Generator) -> dict[str, Machine]:
        """A fleet's mean machine. One machine, or the next, under priors from a fleet is not that mean."""
        machines, few = self.gaps["machine"].unique(), draws.thin(4000)
        return self.periods(few, self.rates_of(next(iter(machines), None), few, rng) if len(machines) <= 1 else None)

    def observed(self) -> Observed[RamData]:
        return GapVector(self.streams, self.density).observed(self.data)

    def check_asked(self, result_options: RamResultOptions) -> None:
        if result_options.finish is not None and "progress" not in self.frame:
            raise InputError(
                '[results] finish: a date needs the progress so far. Map it under [data] columns, as progress = "Ring".'
            )
        if result_options.acceptance and result_options.acceptance.by and result_options.finish is None:
            raise InputError("[results] acceptance.by: give the last ring or chainage as finish under [results].")
        if result_options.ahead and not self.options.effects:
            raise InputError("[results] ahead: the study has no effects. Name them under [model], or remove it.")

    def derived(self, draws: Draws) -> dict[str, Array]:
        named: dict[str, Array] = {}
        for clock in chain(*candidate_clocks(self.streams, draws.values)):
            named |= clock.derived()
        return named

    def predict(self, draws: Draws, result_options: RamResultOptions, rng: np.random.Generator) -> Outcome:
        latest, futures = self.streams[-1].period, draws.spread(FUTURES)
        machines = self.gaps["machine"][self.gaps["period"] == latest].unique()
        ahead = self.periods(futures, self.rates_ahead(machines[0] if len(machines) == 1 else None, futures, rng))[
            latest
        ]
        reported = self.reported(draws, rng)
        outcome = predict(reported, ahead, result_options, self.unit, rng)
        for name in machines if len(machines) > 1 else ():
            own = self.periods(futures, self.rates_of(name, futures, rng))[latest]
            found = {"failure_rate": sum(clock.rate for clock in own.failures.values())}
            found |= {"availability": own.availability} if own.repairs else {}
            outcome.results.setdefault("machines", {})[name] = {
                key: quantity(each, result_options.interval) for key, each in found.items()
            }
        outcome.results["unit"] = self.unit
        if result_options.acceptance and outcome.acceptance and outcome.acceptance.passes and not self.summarised:
            doubts = rival_doubts(reported[latest], result_options.acceptance, self._priors_of, rng)
            return replace(outcome, doubts=[*outcome.doubts, *doubts])
        return outcome

    def _terms(self, draws: Draws, side: str) -> tuple[pd.DataFrame, Array, Array]:
        """One side's gaps, with their hazards and log densities under each draw's own family."""
        every = by_candidate(self.streams).query("side == @side")
        gaps = every[every["place"] == 0].set_index("gap")
        rates, drawn = (
            self.density.unit_rates(NUMPY, draws.values, self.data),
            drawn_indices(draws.values, len(self.streams)),
        )
        hazard, density = np.zeros((2, len(draws), len(gaps)))
        for family, own in every.groupby("family"):
            (chosen, log_pace), columns = self._on_the_clock(draws, gaps_of(own)), gaps.index.get_indexer(own["gap"])
            form, holds = form_for(draws.values, rates, chosen), drawn[:, own["stream"]] == own["place"].to_numpy()
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                run = NUMPY, form, chosen.ages(NUMPY, family, form), chosen.length
                hazard[:, columns] += np.where(holds, TIMES[family].hazard(*run), 0)
                density[:, columns] += np.where(holds, TIMES[family].log_density(*run) + log_pace, 0)
        return gaps, hazard, density

    def _on_the_clock(self, draws: Draws, gaps: Gaps) -> tuple[Gaps, Array]:
        """The gaps in effective time, and the log pace at their ends. Here the pace is always 1."""
        return gaps, 0.0

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        checks = []
        for side in () if self.summarised else SIDES:
            gaps, hazard, _ = self._terms(draws.spread(DRAWS), side)
            checks += posterior_checks(side, gaps, hazard, rng)
        return checks

    def old_classical(self, result_options: RamResultOptions) -> dict[str, Any]:
        return classical([each.with_family(each.family) for each in self.streams], self.fixed, result_options)

    def held_out(self, draws: Draws, grown: "Ram", rng: np.random.Generator) -> Forecast:
        futures = draws.spread(FUTURES)
        machine_of = cache(lambda name: self.periods(futures, self.rates_ahead(name, futures, rng)))
        return forecast(self.gaps, grown.gaps, machine_of, rng)

    def stages(self) -> list[pd.DataFrame]:
        if self.summarised:
            raise Unavailable(
                "A backtest needs rows that follow each other in time, and summaries do not. Give the log."
            )
        periods = list(dict.fromkeys(stream.period for stream in self.streams))
        return [self.frame.assign(**{UNTIL: end}) for end in stretch_ends(self.gaps, periods)]

    def prefixes(self) -> dict[tuple[str, str], str]:
        return {(stream.period, stream.subsystem): stream.prefix for stream in self.streams}

    def inherited(self) -> dict[str, Any]:
        latest = [stream for stream in self.streams if stream.period == self.streams[-1].period]
        families = {
            f"{side}s": {
                each.subsystem: "auto" if each.averaged else each.family for each in latest if each.side == side
            }
            for side in SIDES
        }
        if self.subsystems == [SOLE_SUBSYSTEM]:
            return {key: own[SOLE_SUBSYSTEM] for key, own in families.items() if own}
        return families | {"subsystems": self.subsystems}

    def inherited_weights(self, weights: Weights) -> Weights:
        latest = [each for each in self.streams if each.period == self.streams[-1].period and each.label in weights]
        is_sole = self.subsystems == [SOLE_SUBSYSTEM]
        return {f"{each.side}s" + f" of {each.subsystem}" * (not is_sole): weights[each.label] for each in latest}

    def alternatives(self) -> list[Choice]:
        if self.summarised:
            raise Unavailable("Summaries inform only exponential times, so there is nothing to compare. Give the log.")
        sides = dict.fromkeys(stream.side for stream in self.streams)
        names = {"failure": (*RENEWALS, "power-law", *KIJIMAS), "repair": (*RENEWALS, "power-law")}
        return [
            Choice(
                f"{side}s", "time", {name: {f"{side}s": name} for name in (*names[side], *self._rare_families(side))}
            )
            for side in sides
        ]

    def _rare_families(self, side: str) -> list[str]:
        """A log-logistic, a Lomax or a Wakeby is compared only where the study names it."""
        used = {each.family for each in self.streams if each.side == side and not each.is_fixed}
        return [name for name in (*LONG_TAILED, "lomax", "wakeby") if name in used]

    def pointwise(self, draws: Draws, choice: str) -> Array:
        gaps, hazard, density = self._terms(draws, choice.removesuffix("s"))
        return np.where(gaps["events"] > 0, density, -hazard)

    def information(self, choice: str, units: int) -> dict[str, Any]:
        """With the machines pooled."""
        streams = [each for each in self.streams if f"{each.side}s" == choice and len(each.gaps)]
        if any(each.family == "wakeby" for each in streams):  # Its estimate is by L-moments, and no maximum.
            return {}
        height = sum(Flow(each).estimate(each.family)[1] for each in streams)
        return criteria(height, sum(len(FREE.get(each.family, ("rate", "shape"))) for each in streams), units)
