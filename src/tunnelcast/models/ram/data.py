"""From streams to the arrays that the RAM density reads, and to its data as one random vector."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tunnelcast.models.common.maths import NUMPY, Array, Maths
from tunnelcast.models.common.mixture import Rivals, summing_to, with_families
from tunnelcast.models.density import FAMILY, Arrays, Observed, Part
from tunnelcast.models.ram.density import Gaps, RamData, RamDensity, form_for
from tunnelcast.models.ram.families import COMMON, TIMES
from tunnelcast.models.ram.streams import Stream, by_candidate, numbered


def gaps_of(rows: pd.DataFrame) -> Gaps:
    numbers = (rows[key].to_numpy(dtype=int) for key in ("unit", "candidate"))
    return Gaps(*numbers, *(rows[key].to_numpy(dtype=float) for key in ("begin", "length", "events")))


def ram_data(streams: Sequence[Stream]) -> RamData:
    """Every common family has its entry, if only an empty one, so that one compiled graph serves most studies."""
    gaps, units = by_candidate(streams), numbered(streams)[1]
    of_fleet, ended = units["pooled"].to_numpy(dtype=bool), gaps["events"] > 0
    events, length = units["events"].to_numpy(dtype=float), units["length"].to_numpy(dtype=float)
    families = [name for name in TIMES if name in COMMON or (name != "exponential" and name in set(gaps["family"]))]
    pooled = gaps[gaps["family"] == "exponential"].groupby(["unit", "candidate"])[["events", "length"]].sum()
    candidates = [(number, family) for number, stream in enumerate(streams) for family in stream.mixture.families]
    centre, precision, log_mean = np.transpose([streams[n].anchors.get(name, (0.0,) * 3) for n, name in candidates])
    return RamData(
        pooled=gaps_of(pooled.reset_index().assign(begin=0.0)),
        ended={family: gaps_of(gaps[ended & (gaps["family"] == family)]) for family in families},
        censored={family: gaps_of(gaps[~ended & (gaps["family"] == family)]) for family in families},
        rivals=Rivals.of([stream.mixture for stream in streams], candidates),
        anchor_centre=centre,
        anchor_precision=precision,
        anchor_log_mean=log_mean,
        has_trend=np.array([float(stream.mixture.families == ("power-law",)) for stream in streams]),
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
    every, rows = by_candidate(streams), numbered(streams)[0]
    rows = rows.assign(number=rows.groupby("unit").cumcount() + 1).loc[np.unique(every["gap"]).astype(int)]
    every = every.assign(position=rows.index.get_indexer(every["gap"]))
    pooled, shaped = every[every["family"] == "exponential"], every[every["family"] != "exponential"]
    ended, censored = (
        {str(family): own for family, own in chosen.groupby("family")}
        for chosen in (shaped[shaped["events"] > 0], shaped[shaped["events"] == 0])
    )
    in_order = pd.concat([pooled, *ended.values(), *censored.values()])
    position, stream, place = (in_order[key].to_numpy(dtype=int) for key in ("position", "stream", "place"))

    def with_lengths(xp: Maths, own: pd.DataFrame, times: Array) -> Gaps:
        gaps, given = gaps_of(own), times[own["position"].to_numpy()]
        return replace(gaps, length=xp.where(given > 0, given, gaps.length))

    def log_density(xp: Maths, values: Arrays, data: RamData, times: Array) -> Array:
        singly = replace(
            data,
            pooled=with_lengths(xp, pooled, times),
            ended={family: with_lengths(xp, own, times) for family, own in ended.items()},
            censored={family: with_lengths(xp, own, times) for family, own in censored.items()},
        )
        terms, candidate = density.terms(xp, values, singly)
        if FAMILY in values:
            return xp.sum_by(np.where(values[FAMILY][:, stream] == place, terms, 0), position, np.zeros(len(rows)))
        total, chances = density.weigh(xp, values, data, terms, candidate)
        averaged = xp.sum_by(chances[..., stream, place] * terms, position, np.zeros(len(rows)))
        return summing_to(total, averaged, len(rows))

    def simulate(values: Arrays, data: RamData, rng: np.random.Generator) -> Array:
        rates, drawn = density.unit_rates(NUMPY, values, data), with_families(density, values, data, rng)[FAMILY]
        times = np.tile(rows["length"].to_numpy(dtype=float), (len(rates), 1))
        for family, own in every[every["events"] > 0].groupby("family"):
            chosen = gaps_of(own)
            hazard = rng.gamma(chosen.events, size=(len(rates), len(own)))
            copies = TIMES[family].time(form_for(values, rates, chosen), chosen.begin, hazard)
            holds = drawn[:, own["stream"]] == own["place"].to_numpy()
            times[:, own["position"]] = np.where(holds, copies, times[:, own["position"]])
        return times

    labels = [
        f"{streams[index].label}{f' on {machine}' * bool(machine)}, {number}"
        for index, machine, number in zip(rows["stream"], rows["machine"], rows["number"], strict=True)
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
