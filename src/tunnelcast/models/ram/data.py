"""From processes to the arrays that the RAM density reads."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tunnelcast.models.ram.density import InterEventTimes, RamData
from tunnelcast.models.ram.families import COMMON, TIMES
from tunnelcast.models.ram.kijima import KIJIMAS, Chains
from tunnelcast.models.ram.processes import EventProcess, by_candidate, numbered
from tunnelcast.models.stats.mixture import MixtureComponents


def gaps_of(rows: pd.DataFrame) -> InterEventTimes:
    """The rows are of one family. Those that name none are the gaps as they were logged."""
    is_chained = "family" in rows and rows["family"].isin(KIJIMAS).any()
    chains = Chains.of(rows["unit"], rows["events"]) if is_chained else None
    unit, candidate = (rows.get(key, rows["unit"]).to_numpy(dtype=int) for key in ("unit", "candidate"))
    begin, length, events = (rows[key].to_numpy(dtype=float) for key in ("begin", "length", "events"))
    return InterEventTimes(unit, candidate, begin, length, events, chains)


def ram_data(processes: Sequence[EventProcess]) -> RamData:
    """Every common family has its entry, if only an empty one, so that one compiled graph serves most studies."""
    gaps, units = by_candidate(processes), numbered(processes)[1]
    of_fleet, ended = units["pooled"].to_numpy(dtype=bool), gaps["events"] > 0
    events, length = units["events"].to_numpy(dtype=float), units["length"].to_numpy(dtype=float)
    families = [name for name in TIMES if name in COMMON or (name != "exponential" and name in set(gaps["family"]))]
    chained = [name for name in families if name in KIJIMAS]
    families = [name for name in families if name not in KIJIMAS]
    pooled = gaps[gaps["family"] == "exponential"].groupby(["unit", "candidate"])[["events", "length"]].sum()
    candidates = [(number, family) for number, process in enumerate(processes) for family in process.mixture.families]
    centre, precision, log_mean = np.transpose([processes[n].anchors.get(name, (0.0,) * 3) for n, name in candidates])
    return RamData(
        pooled=gaps_of(pooled.reset_index().assign(begin=0.0, family="exponential")),
        ended={family: gaps_of(gaps[ended & (gaps["family"] == family)]) for family in families},
        censored={family: gaps_of(gaps[~ended & (gaps["family"] == family)]) for family in families},
        chained={family: gaps_of(gaps[gaps["family"] == family]) for family in chained},
        components=MixtureComponents.of([process.mixture for process in processes], candidates),
        anchor_centre=centre,
        anchor_precision=precision,
        anchor_log_mean=log_mean,
        has_trend=np.array([float(process.mixture.families == ("power-law",)) for process in processes]),
        unit_process=units["process"].to_numpy(dtype=int),
        unit_score=of_fleet * of_fleet.cumsum(),
        score_process=units["process"].to_numpy(dtype=int)[of_fleet],
        score_events=(events * (length > 0))[of_fleet],
        rough_log_rate=np.log((events + 0.5) / np.where(length > 0, length, 1))[of_fleet],
    )


def score_labels(processes: Sequence[EventProcess]) -> list[str]:
    units = numbered(processes)[1]
    fleet = units[units["pooled"].to_numpy(dtype=bool)]
    return [f"{processes[n].label} on {machine}" for n, machine in zip(fleet["process"], fleet["machine"], strict=True)]
