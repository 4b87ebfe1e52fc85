"""The next running times and repair times of a machine's subsystems."""

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.models.ram.futures import FleetDraws


def next_times(futures: FleetDraws, rows: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
    """Draw each row's "uptime" and, where repairs are modelled, its "repair_time". By (sample, row, variable).

    A subsystem's first row runs from the end of the log, and each further one from the repair before it.
    """
    fleet = futures.fleet
    machines = _labels(rows, "machine", list(fleet.gaps["machine"].unique()) or [""])
    subsystems = _labels(rows, "subsystem", fleet.subsystems)
    variables = ["uptime", "repair_time"] if fleet.processes[-1].side == "repair" else ["uptime"]
    times = np.empty((len(futures.draws), len(rows), len(variables)))
    for name in machines.unique():
        machine = futures.machine_ahead(name, rng)[fleet.periods[-1]]
        for subsystem in subsystems[machines == name].unique():
            own = np.flatnonzero((machines == name) & (subsystems == subsystem))
            failures = machine.failures[subsystem]
            times[:, own, 0] = failures.gaps(len(own), rng, *failures.process.on(name).now)
            if repairs := machine.repairs.get(subsystem):
                times[:, own, 1] = repairs.gaps(len(own), rng, repairs.process.age)
    return xr.DataArray(times, {"row": rows.index.to_numpy(), "variable": variables}, ("sample", "row", "variable"))


def _labels(rows: pd.DataFrame, role: str, known: list[str]) -> pd.Series:
    """A column of the study's own labels. It may be left out where there is only one."""
    if role not in rows:
        if len(known) > 1:
            raise InputError(f"rows: there is no column '{role}'. Add it, with one of {listing(known)} in each row.")
        return pd.Series(known[0], rows.index)
    labels = rows[role].astype("string").fillna("")
    if unknown := [label for label in labels.unique() if label not in known]:
        remedy = nearest(unknown[0], known) if any(known) else "Drop the column."
        raise InputError(f"rows: the study has no '{unknown[0]}', which is in the column '{role}'. {remedy}")
    return labels
