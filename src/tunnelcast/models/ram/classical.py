"""The paper's estimates: rates from MTBF and MTTR (equations 1 and 2), and each family by maximum likelihood."""

import numpy as np

from tunnelcast.core.documents.parts import ClassicalFit
from tunnelcast.core.estimates import as_medians
from tunnelcast.models.base import Unavailable
from tunnelcast.models.ram.families import NO_MEAN
from tunnelcast.models.ram.fleet import Fleet
from tunnelcast.models.ram.flow import Flow
from tunnelcast.models.ram.kijima import KIJIMAS
from tunnelcast.models.ram.machine import FittedProcess, machines_of
from tunnelcast.models.ram.results import maintenance_intervals, period_results


def classical(fleet: Fleet) -> ClassicalFit:
    parameters: dict[str, float] = {}
    fitted, by_means, tests, families, notes = [], [], {}, {}, []
    for process in (each.with_family(each.family) for each in fleet.processes):
        flow, fewest = Flow(process), 5 if process.family == "wakeby" else 3
        if process.family != "exponential" and process.ended["length"].nunique() < fewest:
            raise Unavailable(
                f'The {process.label} are too few for a {process.family}. Choose "exponential" or "auto".'
            )
        estimates, declared = flow.estimate(process.family)[0], process.declare(None, "")
        stated = {
            each.block: value
            for each in declared
            if (value := fleet.inputs.fixed(each.name)) is not None and each.block != "spread"
        }
        stated = {} if process.family == "wakeby" and not process.is_fixed else stated
        estimates |= stated | (
            {"rate": 1 / stated["rate"]} if process.distribution.by_scale and "rate" in stated else {}
        )
        fitted.append(FittedProcess(process, {key: np.full((1, 1), value) for key, value in estimates.items()}))
        plain = process.with_family("exponential")
        mean = FittedProcess(plain, {"rate": np.full((1, 1), Flow(plain).estimate("exponential")[0]["rate"])})
        # Where runs were cut short all through the log, count over time estimates only an exponential's rate.
        is_censored = (process.gaps["events"] == 0)[process.gaps.duplicated("machine", keep="last")].any()
        is_own = is_censored and process.family != "wakeby" and fitted[-1].rate.item() > 0
        is_ageing = process.family in ("power-law", *KIJIMAS)
        by_means.append(fitted[-1] if is_ageing or "rate" in stated or is_own else mean)
        own = {each.name: estimates[each.block] for each in declared if not each.internal and each.block in estimates}
        parameters |= own | {name: value.item() for name, value in fitted[-1].derived().items()}
        parameters[process.name("rate")] = by_means[-1].rate.item()
        if process.distribution.by_scale and not fitted[-1].rate.item():
            notes.append(
                f"The {process.family.capitalize()} fitted to the {process.label} has {NO_MEAN[process.family]}, so it "
                "has no mean. Its rate is 1 over the sample's."
            )
        if flow.tests:
            tests[process.label] = flow.tests
        if flow.enough:
            families[f"family for the {process.label}"] = flow.renewals
    periods, levels = {}, fleet.inputs.result_options.reliability
    for (name, machine), shaped in zip(machines_of(by_means).items(), machines_of(fitted).values(), strict=True):
        found = period_results(machine, levels, "")
        found["maintenance_interval"] = maintenance_intervals(shaped, levels, "")
        periods[name] = as_medians(found)
    results = list(periods.values())[-1] | ({"periods": periods} if any(periods) else {})
    return {"parameters": parameters, "results": results, "tests": tests, "families": families, "notes": notes}
