"""From streams to the arrays that the RAM density reads, and to its data as one random vector."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tunnelcast.models.common.maths import NUMPY, Array, Maths
from tunnelcast.models.density import Arrays, Observed, Part
from tunnelcast.models.ram.density import Gaps, RamData, RamDensity, form_for
from tunnelcast.models.ram.families import SAMPLED, TIMES
from tunnelcast.models.ram.streams import Stream, numbered


def gaps_of(rows: pd.DataFrame) -> Gaps:
    numbers = (rows[key].to_numpy(dtype=int) for key in ("unit", "stream"))
    return Gaps(*numbers, *(rows[key].to_numpy(dtype=float) for key in ("begin", "length", "events")))


def ram_data(streams: Sequence[Stream]) -> RamData:
    """Every family has its entry, if only an empty one, so that one compiled graph serves every study."""
    gaps, units = numbered(streams)
    of_fleet, ended = units["pooled"].to_numpy(dtype=bool), gaps["events"] > 0
    events, length = units["events"].to_numpy(dtype=float), units["length"].to_numpy(dtype=float)
    return RamData(
        pooled=gaps_of(units[units["family"] == "exponential"].reset_index().assign(begin=0.0)),
        ended={family: gaps_of(gaps[ended & (gaps["family"] == family)]) for family in SAMPLED},
        censored={family: gaps_of(gaps[~ended & (gaps["family"] == family)]) for family in SAMPLED},
        has_trend=np.array([float(stream.family == "power-law") for stream in streams]),
        unit_stream=units["stream"].to_numpy(dtype=int),
        unit_score=of_fleet * of_fleet.cumsum(),
        score_stream=units["stream"].to_numpy(dtype=int)[of_fleet],
        score_events=(events * (length > 0))[of_fleet],
        rough_log_rate=np.log((events + 0.5) / np.where(length > 0, length, 1))[of_fleet],
    )


def score_labels(streams: Sequence[Stream]) -> list[str]:
    units = numbered(streams)[1]
    fleet = units[units["pooled"].to_numpy(dtype=bool)]
    return [f"{streams[n].label} on {machine}" for n, machine in zip(fleet["stream"], fleet["machine"], strict=True)]


def observed_times(streams: Sequence[Stream], density: RamDensity, data: RamData) -> Observed[RamData]:
    """The length of each gap. In simulation a censored one stays as it was, and a trend's `begin` too."""
    gaps = numbered(streams)[0].reset_index(drop=True)
    gaps = gaps.assign(number=gaps.groupby("unit").cumcount() + 1)
    pooled, has_ended = gaps[gaps["family"] == "exponential"], gaps["events"] > 0
    ended, censored = (
        {str(family): own for family, own in chosen.groupby("family") if family in SAMPLED}
        for chosen in (gaps[has_ended], gaps[~has_ended])
    )
    rows = pd.concat([pooled, *ended.values(), *censored.values()])
    position = pd.Series(np.arange(len(rows)), rows.index)

    def with_lengths(own: pd.DataFrame, times: Array) -> Gaps:
        return replace(gaps_of(own), length=times[position[own.index].to_numpy()])

    def log_density(xp: Maths, values: Arrays, data: RamData, times: Array) -> Array:
        singly = replace(
            data,
            pooled=with_lengths(pooled, times),
            ended={family: with_lengths(own, times) for family, own in ended.items()},
            censored={family: with_lengths(own, times) for family, own in censored.items()},
        )
        return density.log_likelihood(xp, values, singly)

    def simulate(values: Arrays, data: RamData, rng: np.random.Generator) -> Array:
        rates = density.unit_rates(NUMPY, values, data)
        times = np.tile(rows["length"].to_numpy(dtype=float), (len(rates), 1))
        for family, own in rows[rows["events"] > 0].groupby("family"):
            chosen = gaps_of(own)
            hazard = rng.gamma(chosen.events, size=(len(rates), len(own)))
            times[:, position[own.index]] = TIMES[family].time(form_for(values, rates, chosen), chosen.begin, hazard)
        return times

    labels = [
        f"{streams[stream].label}{f' on {machine}' * bool(machine)}, {number}"
        for stream, machine, number in zip(rows["stream"], rows["machine"], rows["number"], strict=True)
    ]
    parts = {
        f"time_to_{side}": Part(np.flatnonzero((rows["side"] == side) & (rows["events"] > 0)))
        for side in ("failure", "repair")
    }
    return Observed(
        name="time",
        values=rows["length"].to_numpy(dtype=float),
        labels=labels,
        parts=parts,
        unit="gap",
        units=labels,
        data=data,
        log_density=log_density,
        simulate=simulate,
    )
