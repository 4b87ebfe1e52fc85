"""The RAM model's results."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import percent
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.quantities import BOUNDS, age_at, band, quantiles, quantity
from tunnelcast.models.degradation.lives import life_table
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.density import evenly
from tunnelcast.models.outcomes import Acceptance
from tunnelcast.models.ram.families import NO_MEAN
from tunnelcast.models.ram.machine import Machine
from tunnelcast.models.ram.options import RamResultOptions
from tunnelcast.models.unfrozen import Headline, Outcome


def intervals(machine: Machine, levels: Array) -> dict[str, Array]:
    """The running time by which reliability falls to each level: the preventive-maintenance intervals."""
    scale = 1 / (np.median(sum(clock.rate for clock in machine.failures.values())) or 1)
    return {name: age_at(curve, np.asarray(levels), scale) for name, curve in machine.reliability.items()}


def period_results(machine: Machine, result_options: RamResultOptions) -> dict[str, Any]:
    def each(samples: Mapping[str, Array]) -> dict[str, Any]:
        return {name: quantity(values, result_options.interval) for name, values in samples.items()}

    found: dict[str, Any] = {}
    if machine.repairs:
        found |= each({"availability": machine.availability, "network_availability": machine.network_availability})
        found["unavailability"] = each({name: load * machine.availability for name, load in machine.loads.items()})
        found["repair_rate"] = each({name: clock.rate for name, clock in machine.repairs.items()})
    found["failure_rate"] = each({name: clock.rate for name, clock in machine.failures.items()})
    found["maintenance_interval"] = life_table(intervals(machine, result_options.reliability), result_options)
    return found | observed(machine)


def observed(machine: Machine) -> dict[str, Any]:
    """The Pareto tables and the availability that the log itself shows."""
    gaps = {name: clock.stream.gaps for name, clock in machine.failures.items()}
    running = np.mean([each["length"].sum() for each in gaps.values()])
    if not running:
        return {}
    pareto = {"failures": {name: int(each["events"].sum()) for name, each in gaps.items()}}
    found: dict[str, Any] = {"operating_time": running}
    if machine.repairs:
        pareto["downtime"] = {}
        for name, clock in machine.repairs.items():
            # A failure without a repair time is taken to have had its subsystem's mean.
            repairs = clock.stream.gaps
            count = max(repairs["events"].sum() + (repairs["events"] == 0).sum(), 1)
            pareto["downtime"][name] = repairs["length"].sum() * max(pareto["failures"][name] / count, 1)
        found["observed_availability"] = running / (running + sum(pareto["downtime"].values()))
    return found | {
        "pareto": {key: dict(sorted(each.items(), key=lambda pair: -pair[1])) for key, each in pareto.items()}
    }


def changes(periods: Mapping[str, Machine], interval: float) -> list[dict[str, Any]]:
    """From each period to the next: each rate's ratio, the availability's difference, and the chance of improvement."""
    found = []
    for (earlier, before), (later, after) in pairwise(periods.items()):
        change: dict[str, Any] = {"from": earlier, "to": later}
        for key, old, new, better in (
            ("failure_rate", before.failures, after.failures, -1),
            ("repair_rate", before.repairs, after.repairs, 1),
        ):
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = {
                    name: np.nan_to_num(new[name].rate / old[name].rate, nan=1, posinf=np.inf)
                    for name in old
                    if name in new
                }
            change[key] = {
                name: {"ratio": quantity(ratio, interval), "probability_improved": np.mean(better * (ratio - 1) > 0)}
                for name, ratio in ratios.items()
            }
        if before.repairs and after.repairs:
            gain = after.availability - before.availability
            change["availability"] = {"difference": quantity(gain, interval), "probability_improved": np.mean(gain > 0)}
        found.append(change)
    return found


def predict(
    periods: Mapping[str, Machine],
    ahead: Machine,
    result_options: RamResultOptions,
    unit: str,
    rng: np.random.Generator,
) -> Outcome:
    """`ahead` is one machine of the fleet in the latest period, for each simulated future."""
    machine, interval = list(periods.values())[-1], result_options.interval
    by_period = {name: period_results(each, result_options) for name, each in periods.items()}
    results = dict(list(by_period.values())[-1])
    if any(periods):
        results |= {"period": list(periods)[-1], "periods": by_period, "changes": changes(periods, interval)}
    rate = sum(clock.rate for clock in machine.failures.values())
    seen = max(clock.stream.age for clock in machine.failures.values())
    horizon = result_options.horizon or float(f"{seen / 5 or 20 / (np.median(rate) or 1):.1g}")
    counts, downtime = ahead.simulate(horizon, rng, {name: clock.stream.now for name, clock in ahead.failures.items()})
    counts[SYSTEM] = sum(counts.values())
    results["forecast"] = {
        "horizon": horizon,
        "failures": {name: quantity(each, interval) for name, each in counts.items()},
    }
    headlines = [Headline("Failure rate of the machine", unit and f"1/{unit}", rate)]
    acceptance, warnings = None, []
    if machine.repairs:
        results["forecast"]["downtime"] = quantity(downtime, interval)
        headlines.insert(0, Headline("Availability", "", machine.availability))
    if (criterion := result_options.acceptance) and criterion.min_availability:
        asked = (
            f"at least {100 * criterion.probability:.6g}% that the availability is "
            f"{criterion.min_availability:g} or more"
        )
        acceptance = Acceptance(asked, "it cannot be judged without repair times", np.inf)
        if machine.repairs:
            chance = float(np.mean(machine.availability >= criterion.min_availability))
            acceptance = Acceptance(
                asked, f"the chance is {percent(chance)}", (1 - chance) / (1 - criterion.probability)
            )
    if not machine.repairs:
        warnings.append("There are no repair times, so the results are of reliability alone.")
    doubts = [
        Finding(
            Code.FAMILY,
            f"The {clock.stream.family} of the {clock.stream.label} has no mean in {percent(share)} of the draws"
            f" ({NO_MEAN[clock.stream.family]}). Its rate is 0 there, and the availability meaningless.",
            "Choose another family.",
        )
        for each in periods.values()
        for clock in (*each.failures.values(), *each.repairs.values())
        if clock.stream.family in NO_MEAN and (share := float(np.mean(clock.rate == 0))) > 0
    ]
    return Outcome(results, _curves(machine, interval), headlines, acceptance, warnings, doubts=doubts)


def _curves(machine: Machine, interval: float) -> xr.Dataset:
    def span(rates: list[Array]) -> Array:
        means = [1 / rate for rate in (float(quantiles(each, 0.5)) for each in rates) if rate] or [1.0]
        return np.geomspace(min(means) / 100, 6 * max(means), 60)

    time = span([clock.rate for clock in machine.failures.values()])
    few = machine[evenly(len(machine), min(len(machine), 400))]
    arrays: dict[str, Any] = {
        "reliability": (("block", "bound", "time"), [band(c(time), interval) for c in few.reliability.values()])
    }
    coords = {"block": list(few.reliability), "bound": list(BOUNDS), "time": time}
    if machine.repairs:
        coords["repair_time"] = span([clock.rate for clock in machine.repairs.values()])
        coords["elapsed"] = np.linspace(0, coords["repair_time"][-1] / 2, 80)
        each, product = few.maintainability(coords["repair_time"])
        arrays["maintainability"] = (("block", "bound", "repair_time"), [band(m, interval) for m in each.values()])
        arrays["maintainability_product"] = (("bound", "repair_time"), band(product, interval))
        arrays["availability_over_time"] = (
            ("bound", "elapsed"),
            band(few.availability_at(coords["elapsed"]), interval),
        )
    return xr.Dataset(arrays, coords)
