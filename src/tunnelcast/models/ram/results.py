"""The RAM model's results."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import percent
from tunnelcast.core.documents.ram import (
    EachMachine,
    FailuresAhead,
    Pareto,
    PeriodChange,
    PeriodHistory,
    PeriodResults,
    RamResults,
    RateChange,
)
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.core.quantities import BOUNDS, age_at, band, quantiles
from tunnelcast.models.degradation.lives import life_estimates
from tunnelcast.models.density import evenly
from tunnelcast.models.outcomes import Outcome
from tunnelcast.models.ram.acceptance import availability_acceptance
from tunnelcast.models.ram.families import NO_MEAN
from tunnelcast.models.ram.futures import ByPeriod, RamFutures
from tunnelcast.models.ram.machine import FittedProcess, SeriesMachine
from tunnelcast.models.ram.options import RamResultOptions


def maintenance_intervals(machine: SeriesMachine, levels: Sequence[float], unit: str) -> dict[str, dict[str, Estimate]]:
    """The running time by which reliability falls to each level: the preventive-maintenance intervals."""
    scale = 1 / (np.median(machine.failure_rate) or 1)
    ages = {name: age_at(curve, np.asarray(levels), scale) for name, curve in machine.reliability.items()}
    return life_estimates(ages, levels, unit, "maintenance interval")


def period_results(machine: SeriesMachine, levels: Sequence[float], unit: str) -> PeriodResults[Estimate]:
    def rates(side: Mapping[str, FittedProcess], what: str) -> dict[str, Estimate]:
        return {name: Estimate(each.rate, f"{what} rate of {name}", _per(unit)) for name, each in side.items()}

    found: PeriodResults[Estimate] = {
        "failure_rate": rates(machine.failures, "Failure"),
        "maintenance_interval": maintenance_intervals(machine, levels, unit),
    }
    if machine.repairs:
        shares = {name: load * machine.availability for name, load in machine.loads.items()}
        found = {
            "availability": Estimate(machine.availability, "Availability"),
            "network_availability": Estimate(machine.network_availability, "Availability of the network"),
            "unavailability": {name: Estimate(share, f"Unavailability from {name}") for name, share in shares.items()},
            "repair_rate": rates(machine.repairs, "Repair"),
            **found,
        }
    running = float(np.mean([each.process.gaps["length"].sum() for each in machine.failures.values()]))
    if running:
        pareto = _pareto(machine)
        found["operating_time"] = running
        if "downtime" in pareto:
            found["observed_availability"] = running / (running + sum(pareto["downtime"].values()))
        found["pareto"] = pareto
    return found


def _per(unit: str) -> str:
    return f"1/{unit}" if unit else ""


def _pareto(machine: SeriesMachine) -> Pareto:
    """What the log itself shows. A failure without a repair time is taken to have had its subsystem's mean."""
    failures = {name: int(each.process.gaps["events"].sum()) for name, each in machine.failures.items()}
    pareto: Pareto = {"failures": dict(Counter(failures).most_common())}
    downtime = {}
    for name, fitted in machine.repairs.items():
        repairs = fitted.process.gaps
        count = max(repairs["events"].sum() + (repairs["events"] == 0).sum(), 1)
        downtime[name] = repairs["length"].sum() * max(failures[name] / count, 1)
    if downtime:
        pareto["downtime"] = dict(Counter(downtime).most_common())
    return pareto


def _change(periods: ByPeriod, earlier: str, later: str) -> PeriodChange[Estimate]:
    """From one period to the next: each rate's ratio, the availability's difference, and the chance of improvement."""

    def ratio(old: FittedProcess, new: FittedProcess) -> RateChange[Estimate]:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.nan_to_num(new.rate / old.rate, nan=1, posinf=np.inf)
        improved = ratios < 1 if old.process.side == "failure" else ratios > 1
        label = f"Rate of the {new.process.label}, over that in {earlier}"
        return {"ratio": Estimate(ratios, label), "probability_improved": float(improved.mean())}

    before, after = periods[earlier], periods[later]
    change: PeriodChange[Estimate] = {
        "from": earlier,
        "to": later,
        "failure_rate": {name: ratio(old, after.failures[name]) for name, old in before.failures.items()},
        "repair_rate": {name: ratio(old, after.repairs[name]) for name, old in before.repairs.items()},
    }
    if before.repairs:
        gain = Estimate(after.availability - before.availability, f"Availability gained from {earlier} to {later}")
        change["availability"] = {"difference": gain, "probability_improved": float(np.mean(gain.samples > 0))}
    return change


def ram_results(futures: RamFutures) -> RamResults[Estimate]:
    fleet, periods = futures.fleet.fleet, futures.periods
    unit, latest = fleet.priors.unit, fleet.periods[-1]
    levels = fleet.inputs.result_options.reliability
    by_period = {name: period_results(machine, levels, unit) for name, machine in periods.items()}
    history: PeriodHistory[Estimate] = {}
    if any(periods):
        changes = [_change(periods, earlier, later) for earlier, later in pairwise(periods)]
        history = {"period": latest, "periods": by_period, "changes": changes}
    failures = {name: Estimate(counts, f"Failures ahead of {name}") for name, counts in futures.failures.items()}
    ahead: FailuresAhead[Estimate] = {"horizon": futures.horizon, "failures": failures}
    if futures.machine.repairs:
        ahead["downtime"] = Estimate(futures.downtime, "Downtime ahead", unit)
    each: EachMachine[Estimate] = {}
    for name, machine in futures.machines.items():
        own = {"failure_rate": Estimate(machine.failure_rate, f"Failure rate of {name}", _per(unit))}
        if machine.repairs:
            own["availability"] = Estimate(machine.availability, f"Availability of {name}")
        each.setdefault("machines", {})[name] = own
    return {**by_period[latest], **history, "forecast": ahead, **each, "unit": unit}


def ram_outcome(futures: RamFutures, results: RamResults[Estimate], result_options: RamResultOptions) -> Outcome:
    machine = futures.machine
    headlines = [Estimate(machine.failure_rate, "Failure rate of the machine", _per(results["unit"]))]
    findings = [*_meanless(futures.periods), *futures.rival_doubts(result_options.acceptance)]
    if machine.repairs:
        headlines.insert(0, results["availability"])
    else:
        findings.append(note("There are no repair times, so the results are of reliability alone."))
    acceptance = availability_acceptance(machine, result_options.acceptance)
    return Outcome(results, _curves(machine, result_options.interval), headlines, acceptance, findings)


def _meanless(periods: ByPeriod) -> Iterator[Finding]:
    for machine in periods.values():
        for fitted in (*machine.failures.values(), *machine.repairs.values()):
            family, share = fitted.process.family, float(np.mean(fitted.rate == 0))
            if family in NO_MEAN and share:
                cause = (
                    f"The {family} of the {fitted.process.label} has no mean in {percent(share)} of the draws"
                    f" ({NO_MEAN[family]}). Its rate is 0 there, and the availability meaningless."
                )
                yield Finding(Code.FAMILY, cause, "Choose another family.")


def _curves(machine: SeriesMachine, interval: float) -> xr.Dataset:
    def span(rates: list[Array]) -> Array:
        means = [1 / rate for rate in (float(quantiles(each, np.array(0.5))) for each in rates) if rate] or [1.0]
        return np.geomspace(min(means) / 100, 6 * max(means), 60)

    time = span([fitted.rate for fitted in machine.failures.values()])
    few = machine[evenly(len(machine), min(len(machine), 400))]
    arrays: dict[str, Any] = {
        "reliability": (("block", "bound", "time"), [band(c(time), interval) for c in few.reliability.values()])
    }
    coords: dict[str, object] = {"block": list(few.reliability), "bound": list(BOUNDS), "time": time}
    if machine.repairs:
        repair_time = span([fitted.rate for fitted in machine.repairs.values()])
        elapsed = np.linspace(0, repair_time[-1] / 2, 80)
        coords |= {"repair_time": repair_time, "elapsed": elapsed}
        each, product = few.maintainability(repair_time)
        arrays["maintainability"] = (("block", "bound", "repair_time"), [band(m, interval) for m in each.values()])
        arrays["maintainability_product"] = (("bound", "repair_time"), band(product, interval))
        arrays["availability_over_time"] = (("bound", "elapsed"), band(few.availability_at(elapsed), interval))
    return xr.Dataset(arrays, coords)
