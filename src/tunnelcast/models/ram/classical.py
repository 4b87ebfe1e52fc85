"""The paper's estimates: rates from MTBF and MTTR (equations 1 and 2), and each family by maximum likelihood."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tunnelcast.core.quantities import medians
from tunnelcast.models.base import Unavailable
from tunnelcast.models.degradation.lives import life_table
from tunnelcast.models.ram.families import NO_MEAN
from tunnelcast.models.ram.flow import Flow
from tunnelcast.models.ram.kijima import KIJIMAS
from tunnelcast.models.ram.machine import Clock, machines_of
from tunnelcast.models.ram.options import RamResultOptions
from tunnelcast.models.ram.results import intervals, period_results
from tunnelcast.models.ram.streams import Stream


def classical(
    streams: Sequence[Stream], fixed: Callable[[str], float | None], result_options: RamResultOptions
) -> dict[str, Any]:
    parameters: dict[str, float] = {}
    fitted, by_means, tests, families, notes = [], [], {}, {}, []
    for stream in streams:
        flow = Flow(stream)
        if stream.family != "exponential" and stream.ended["length"].nunique() < (
            5 if stream.family == "wakeby" else 3
        ):
            raise Unavailable(f'The {stream.label} are too few for a {stream.family}. Choose "exponential" or "auto".')
        form, declared = flow.estimate(stream.family)[0], stream.declare(None, "")
        stated = {
            each.block: value for each in declared if (value := fixed(each.name)) is not None and each.block != "spread"
        }
        stated = {} if stream.family == "wakeby" and not stream.is_fixed else stated
        form |= stated | ({"rate": 1 / stated["rate"]} if stream.times.by_scale and "rate" in stated else {})
        fitted.append(Clock(stream, {key: np.full((1, 1), value) for key, value in form.items()}))
        plain = stream.with_family("exponential")
        mean = Clock(plain, {"rate": np.full((1, 1), Flow(plain).estimate("exponential")[0]["rate"])})
        # Where runs were cut short all through the log, count over time estimates only an exponential's rate.
        is_censored = (stream.gaps["events"] == 0)[stream.gaps.duplicated("machine", keep="last")].any()
        is_own = is_censored and stream.family != "wakeby" and fitted[-1].rate.item() > 0
        is_ageing = stream.family in ("power-law", *KIJIMAS)
        by_means.append(fitted[-1] if is_ageing or "rate" in stated or is_own else mean)
        own = {each.name: form[each.block] for each in declared if not each.internal and each.block in form}
        parameters |= own | {name: value.item() for name, value in fitted[-1].derived().items()}
        parameters[stream.name("rate")] = by_means[-1].rate.item()
        if stream.times.by_scale and not fitted[-1].rate.item():
            notes.append(
                f"The {stream.family.capitalize()} fitted to the {stream.label} has {NO_MEAN[stream.family]}, so it "
                "has no mean. Its rate is 1 over the sample's."
            )
        if flow.tests:
            tests[stream.label] = flow.tests
        if flow.enough:
            families[f"family for the {stream.label}"] = flow.renewals
    periods = {}
    for (name, machine), shaped in zip(machines_of(by_means).items(), machines_of(fitted).values(), strict=True):
        levels = life_table(intervals(shaped, result_options.reliability), result_options)
        periods[name] = medians(period_results(machine, result_options) | {"maintenance_interval": levels})
    results = list(periods.values())[-1] | ({"periods": periods} if any(periods) else {})
    return {"parameters": parameters, "results": results, "tests": tests, "families": families, "notes": notes}
