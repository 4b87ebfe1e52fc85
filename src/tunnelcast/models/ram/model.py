"""RAM: a machine whose subsystems, in series, fail and are repaired (docs/ram.md).

A stream is one subsystem's failures, or its repairs, in one period. Its times are independent:

    time in stream s on machine m  ~  family_s, with mean 1 / (rate_s · exp(σ_s·z − σ_s²/2))

    rate_s  the fleet's mean rate      under a power law, the intensity now
    σ_s     machine_sd                 0 for a single machine
    z       the machine's own score    standard normal

A time that was cut short counts by its chance of lasting that long.
Availability is 1 / (1 + Σ failure rate / repair rate).
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.data.cells.units import same_unit
from tunnelcast.data.findings import at_rows
from tunnelcast.data.table import BATCH, ROW, SOURCE
from tunnelcast.errors import InputError, listing, nearest
from tunnelcast.models.base import Comparable, Model, Staged, Transferable, Unavailable
from tunnelcast.models.common.checks import DRAWS, Check
from tunnelcast.models.common.likelihood import criteria
from tunnelcast.models.common.maths import NUMPY, Array
from tunnelcast.models.common.paths import SYSTEM
from tunnelcast.models.common.quantities import quantity
from tunnelcast.models.common.spelling import misspelt
from tunnelcast.models.density import Arrays, Draws, Observed
from tunnelcast.models.outcomes import Choice, Forecast, Outcome
from tunnelcast.models.ram import wakeby
from tunnelcast.models.ram.checks import posterior_checks
from tunnelcast.models.ram.classical import classical
from tunnelcast.models.ram.data import observed_times, ram_data, score_labels
from tunnelcast.models.ram.density import RamData, RamDensity
from tunnelcast.models.ram.doubts import log_doubts
from tunnelcast.models.ram.families import FORM, TIMES
from tunnelcast.models.ram.flow import FREE, Flow
from tunnelcast.models.ram.forecast import forecast
from tunnelcast.models.ram.history import GAP_COLUMNS, LAYOUTS, SOLE_SUBSYSTEM, History
from tunnelcast.models.ram.machine import Clock, Machine, machines_of
from tunnelcast.models.ram.options import DRAFT, RENEWALS, SIDES, RamOptions, RamResultOptions, Window
from tunnelcast.models.ram.results import predict
from tunnelcast.models.ram.stoppages import bound, hours
from tunnelcast.models.ram.streams import Stream, form_of, numbered
from tunnelcast.models.ram.stretches import UNTIL, cut_short, stretch_ends
from tunnelcast.priors.joint import Parameter
from tunnelcast.schema import validate

FUTURES = 2000
TIMED = ("time", "start", "end", "uptime", "age", "mtbf", "mttr", "repair_time")


class Ram(Model[RamOptions, RamResultOptions], Comparable, Staged, Transferable):
    Options = RamOptions
    draft = DRAFT
    Results = RamResultOptions
    layouts = LAYOUTS
    axes = {  # noqa: RUF012
        "availability": (),
        "network_availability": (),
        "unavailability": ("subsystem",),
        "failure_rate": ("subsystem",),
        "repair_rate": ("subsystem",),
        "maintenance_interval": ("block", "level"),
    }
    density: RamDensity
    data: RamData

    def prepare(self) -> None:
        self.unit = self._unit()
        if len(self.frame):
            history = History(self.frame, self.options)
            gaps, periods, self.subsystems, self.summarised = (
                history.gaps,
                history.periods,
                history.subsystems,
                history.summarised,
            )
            self.warnings += history.notes
            self.doubts += history.doubts
            self.warnings += map(str, misspelt(self.frame, "subsystem").values())
            self.doubts += log_doubts(self.frame, self.options.observed, self.unit)
            if UNTIL in self.frame:
                gaps = cut_short(gaps, periods, self.frame[UNTIL].iloc[0])
                periods = [period for period in periods if period in set(gaps["period"])]
        else:
            gaps, periods, self.summarised = pd.DataFrame(columns=[*GAP_COLUMNS, "begin"]), [""], False
            named = [name.rpartition(".")[0] for name in self.given if "." in name]
            self.subsystems = list(dict.fromkeys([*self.options.subsystems, *named])) or [SOLE_SUBSYSTEM]
        if SYSTEM in self.subsystems:
            raise InputError(f"A subsystem is called '{SYSTEM}', which results keep for the whole. Rename it.")
        self.gaps, self.streams = gaps, []
        repaired = gaps["length"][gaps["side"] == "repair"].any() or any(
            re.search(r"(^|\.)repair_\w+$", name) for name in self.given
        )
        groups = dict(iter(gaps.groupby(["side", "period", "subsystem"])))
        for period in periods:
            for subsystem in self.subsystems:
                prefix = f"{period}." * (len(periods) > 1) + f"{subsystem}." * (len(self.subsystems) > 1)
                for side in SIDES[: 1 + bool(repaired)]:
                    stream = Stream(side, period, subsystem, prefix, groups.get((side, period, subsystem), gaps[:0]))
                    stream = replace(stream, of_fleet=stream.name("machine_sd") in self.given)
                    self.streams.append(self._settle(stream))
        self.density, self.data = RamDensity(), ram_data(self.streams)
        self.latent_labels = {"machine_score": score_labels(self.streams)}
        self.choices |= {
            f"{side}s": {
                each.prefix.rstrip(".") or each.subsystem: each.family for each in self.streams if each.side == side
            }
            for side in SIDES
        }
        if self.summarised:
            self.warnings.append(
                "Summaries are taken as exponential times. If the real times vary more, the bands are too narrow."
            )

    def _settle(self, stream: Stream) -> Stream:
        key, stated = f"{stream.side}s", getattr(self.options, f"{stream.side}s")
        for name in stated if isinstance(stated, dict) else ():
            if name not in self.subsystems:
                raise InputError(f"[model] {key}: there is no subsystem '{name}'. {nearest(name, self.subsystems)}")
        family = stated.get(stream.subsystem, "auto") if isinstance(stated, dict) else stated
        if family == "auto":
            family, reason = Flow(stream).choose()
            if len(stream.gaps) and not self.summarised:
                self.warnings.append(f'"auto" chose {family} for the {stream.label}: {reason}.')
        elif family == "wakeby":
            self._check_wakeby(stream)
        elif family != "exponential" and self.summarised:
            raise InputError(
                f'[model] {key}: summaries cannot inform a {family}. Choose "exponential", or give the log.'
            )
        elif family == "power-law" and not stream.age:
            self.warnings.append(f"The {stream.label} have no times yet, so they are taken as exponential.")
            family = "exponential"
        if len(stream.gaps) and not stream.gaps["length"].any():
            self.warnings.append(f"The {stream.label} all took no time, so their rate comes from its prior.")
            stream = replace(stream, gaps=stream.gaps[:0])
        settled = stream.with_family(family)
        if len(moved := settled.gaps[settled.gaps["length"] != stream.gaps["length"]]):
            self.warnings.append(
                f"{self._place(moved)}: a {family} cannot take a time of zero, so it counts as half the shortest."
            )
        return settled

    def _place(self, gaps: pd.DataFrame) -> str:
        return at_rows(listing(self.frame[SOURCE].unique()), gaps[ROW].to_numpy())

    def _check_wakeby(self, stream: Stream) -> None:
        names = [stream.name(key) for key in wakeby.NAMES]
        values = [value for name in names if (value := self.fixed(name)) is not None]
        if any(name in self.given for name in names) and not (len(values) == 5 and wakeby.is_valid(*values)):
            raise InputError(
                f"[priors] a Wakeby cannot be sampled: fix all of {listing(names)}, with γ ≥ 0, α + γ ≥ "
                "0 and β + δ > 0."
            )
        if len(stream.gaps):
            self.flags.append(
                f"A Wakeby has no density, so that of the {stream.label} is fixed, by L-moments unless the study says "
                "otherwise. The bands leave out its uncertainty, and updates do not move it."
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

    def declare(self) -> list[Parameter]:
        sums = self.gaps.groupby("side")[["events", "length"]].sum().query("length > 0")
        usual = (
            (sums["events"] + 1)
            / sums["length"]
            * [len(self.subsystems) if side == "failure" else 1 for side in sums.index]
        )
        return [each for stream in self.streams for each in stream.declare(usual.get(stream.side), self.unit)]

    def periods(self, draws: Draws, rates: Array | None = None) -> dict[str, Machine]:
        """The machine of the fleet's mean rates in each period; `rates` has a column per stream to use instead."""
        forms = [form_of(draws, index) for index in range(len(self.streams))]
        forms = forms if rates is None else [form | {"rate": rates[:, n, None]} for n, form in enumerate(forms)]
        return machines_of([Clock(stream, form) for stream, form in zip(self.streams, forms, strict=True)])

    def rates_of(self, machine: str | None, draws: Draws, rng: np.random.Generator) -> Array:
        """A machine's own rate in each stream; where it has no data, that of a new machine of the fleet."""
        spread, units = draws.values["spread"], numbered(self.streams)[1]
        mean = np.concatenate([form_of(draws, index)["rate"] for index in range(len(self.streams))], axis=1)
        rates, own = mean * rng.lognormal(-(spread**2) / 2, spread), (units["machine"] == machine).to_numpy()
        rates[:, self.data.unit_stream[own]] = self.density.unit_rates(NUMPY, draws.values, self.data)[:, own]
        return rates

    def reported(self, draws: Draws, rng: np.random.Generator) -> dict[str, Machine]:
        """A fleet's mean machine. One machine, or the next, under priors from a fleet is not that mean."""
        machines, few = self.gaps["machine"].unique(), draws.thin(4000)
        return self.periods(few, self.rates_of(next(iter(machines), None), few, rng) if len(machines) <= 1 else None)

    def observed(self) -> Observed[RamData]:
        return observed_times(self.streams, self.density, self.data)

    def derived(self, draws: Draws) -> dict[str, Array]:
        named: dict[str, Array] = {}
        for index, stream in enumerate(self.streams):
            named |= Clock(stream, form_of(draws, index)).derived()
        return named

    def predict(self, draws: Draws, wanted: RamResultOptions, rng: np.random.Generator) -> Outcome:
        latest, futures = self.streams[-1].period, draws.spread(FUTURES)
        machines = self.gaps["machine"][self.gaps["period"] == latest].unique()
        ahead = self.periods(futures, self.rates_of(machines[0] if len(machines) == 1 else None, futures, rng))[latest]
        outcome = predict(self.reported(draws, rng), ahead, wanted, self.unit, rng)
        for name in machines if len(machines) > 1 else ():
            own = self.periods(futures, self.rates_of(name, futures, rng))[latest]
            found = {"failure_rate": sum(clock.rate for clock in own.failures.values())}
            found |= {"availability": own.availability} if own.repairs else {}
            outcome.results.setdefault("machines", {})[name] = {
                key: quantity(each, wanted.interval) for key, each in found.items()
            }
        outcome.results["unit"] = self.unit
        return outcome

    def _terms(self, draws: Draws, side: str, families: Sequence[str]) -> tuple[pd.DataFrame, Array, Array]:
        """One side's gaps, with their hazards and log densities for each draw."""
        gaps = numbered(self.streams)[0].query("side == @side and family in @families")
        rates = self.density.unit_rates(NUMPY, draws.values, self.data)
        hazard, density = np.zeros((2, len(draws), len(gaps)))
        for family, places in gaps.reset_index().groupby("family").indices.items():
            own = gaps.iloc[places]
            form: Arrays = {key: draws.values[key][:, own["stream"]] for key in FORM} | {"rate": rates[:, own["unit"]]}
            begin, length = own["begin"].to_numpy(), own["length"].to_numpy()
            with np.errstate(divide="ignore", invalid="ignore"):
                hazard[:, places] = TIMES[family].hazard(NUMPY, form, begin, length)
                density[:, places] = TIMES[family].log_density(NUMPY, form, begin, length)
        return gaps, hazard, density

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        checks = []
        for side in () if self.summarised else SIDES:
            gaps, hazard, _ = self._terms(draws.spread(DRAWS), side, (*RENEWALS, "power-law"))
            checks += posterior_checks(side, gaps, hazard, rng)
        return checks

    def classical(self, wanted: RamResultOptions) -> dict[str, Any]:
        return classical(self.streams, self.fixed, wanted)

    def forecast(self, draws: Draws, grown: "Ram", rng: np.random.Generator) -> Forecast:
        futures = draws.spread(FUTURES)
        machine_of = cache(lambda name: self.periods(futures, self.rates_of(name, futures, rng)))
        return forecast(self.gaps, grown.gaps, machine_of, rng)

    def stages(self) -> list[pd.DataFrame]:
        if self.summarised:
            raise Unavailable(
                "A backtest needs rows that follow each other in time, and summaries do not. Give the log."
            )
        periods = list(dict.fromkeys(stream.period for stream in self.streams))
        return [self.frame.assign(**{UNTIL: end}) for end in stretch_ends(self.gaps, periods)]

    @classmethod
    def options_for_grown(cls, options: dict[str, Any], frame: pd.DataFrame) -> tuple[dict[str, Any], list[str]]:
        window = dict(options.get("observed", {}))
        if "to" not in window or "start" not in frame:
            return options, []
        end = bound(validate(Window, window, "[model] observed").end, frame["start"].dtype.kind == "M")
        fresh = frame[frame[BATCH] == frame[BATCH].max()] if BATCH in frame else frame
        if hours(fresh.filter(["start", "end"]).max(axis=1)).max() <= end:
            return options, []
        last = frame.filter(["start", "end"]).max().max()
        window["to"] = last.isoformat() if isinstance(last, pd.Timestamp) else float(last)
        return options | {"observed": window}, [
            f"The log now runs beyond [model] observed, whose end moves to {window['to']}."
        ]

    def prefixes(self) -> dict[tuple[str, str], str]:
        return {(stream.period, stream.subsystem): stream.prefix for stream in self.streams}

    def inherited(self) -> dict[str, Any]:
        latest = [stream for stream in self.streams if stream.period == self.streams[-1].period]
        families = {f"{side}s": {each.subsystem: each.family for each in latest if each.side == side} for side in SIDES}
        if self.subsystems == [SOLE_SUBSYSTEM]:
            return {key: own[SOLE_SUBSYSTEM] for key, own in families.items() if own}
        return families | {"subsystems": self.subsystems}

    def alternatives(self) -> list[Choice]:
        if self.summarised:
            raise Unavailable("Summaries inform only exponential times, so there is nothing to compare. Give the log.")
        sides = dict.fromkeys(stream.side for stream in self.streams)
        candidates = {side: {name: {f"{side}s": name} for name in (*RENEWALS, "power-law")} for side in sides}
        return [
            Choice(f"{side}s", "time", {**each, "wakeby": "it has no density"}) for side, each in candidates.items()
        ]

    def pointwise(self, draws: Draws, choice: str) -> Array:
        gaps, hazard, density = self._terms(draws, choice.removesuffix("s"), (*RENEWALS, "power-law"))
        return np.where(gaps["events"] > 0, density, -hazard)

    def information(self, choice: str, units: int) -> dict[str, Any]:
        """With the machines pooled."""
        streams = [each for each in self.streams if f"{each.side}s" == choice and len(each.gaps)]
        height = sum(Flow(each).estimate(each.family)[1] for each in streams)
        return criteria(height, sum(len(FREE.get(each.family, ("rate", "shape"))) for each in streams), units)
