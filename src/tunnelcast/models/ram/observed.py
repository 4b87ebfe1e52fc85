"""The RAM model's data as one random vector, for PyMC and ArviZ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import FAMILY, Arrays, Observed, Part, Tensors
from tunnelcast.models.ram.data import gaps_of
from tunnelcast.models.ram.density import (
    InterEventTimes,
    RamData,
    RamDensity,
    gap_terms,
    parameters_for,
    sum_out_families,
    unit_rates,
)
from tunnelcast.models.ram.families import TIMES
from tunnelcast.models.ram.kijima import KIJIMAS
from tunnelcast.models.ram.processes import EventProcess, by_candidate, by_family, numbered, on
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.stats.mixture import summing_to, with_families


@dataclass(frozen=True, eq=False)
class GapVector:
    """The length of each gap. In simulation a censored one stays as it was, and the age at which each begins too."""

    processes: Sequence[EventProcess]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """A row for each entry of the vector."""
        rows = numbered(self.processes)[0]
        rows = rows.assign(number=rows.groupby("unit").cumcount() + 1)
        return rows[[not self.processes[number].is_fixed for number in rows["process"]]]

    @cached_property
    def _every(self) -> pd.DataFrame:
        """Each gap once for each of its families, with its `position` in the vector."""
        every = by_candidate(self.processes)
        return every.assign(position=self.rows.index.get_indexer(pd.Index(every["gap"])))

    @cached_property
    def _groups(self) -> tuple[pd.DataFrame, list[dict[str, pd.DataFrame]]]:
        """As the density takes them: the exponential gaps; then by family the ended, the censored and the chained."""
        every = self._every
        is_pooled, is_chained = every["family"] == "exponential", every["family"].isin(KIJIMAS)
        shaped = every[~is_pooled & ~is_chained]
        chosen = shaped[shaped["events"] > 0], shaped[shaped["events"] == 0], every[is_chained]
        return every[is_pooled], list(map(by_family, chosen))

    def log_density(self, xp: Maths, values: Tensors, data: RamData, times: Tensor, begins: Tensor = None) -> Tensor:
        """`begins` are the ages at which the gaps begin, where those are not the log's own."""

        def with_times(own: pd.DataFrame) -> InterEventTimes:
            gaps, position = gaps_of(own), own["position"].to_numpy()
            length = xp.where(times[..., position] > 0, times[..., position], gaps.length)
            return replace(gaps, length=length, begin=gaps.begin if begins is None else begins[..., position])

        pooled, groups = self._groups
        ended, censored, chained = ({family: with_times(own) for family, own in each.items()} for each in groups)
        singly = replace(data, pooled=with_times(pooled), ended=ended, censored=censored, chained=chained)
        terms, candidate = gap_terms(xp, values, singly)
        in_order = pd.concat([pooled, *(own for each in groups for own in each.values())])
        zeros = np.zeros(len(self.rows))
        position, process, index = (in_order[key].to_numpy(dtype=int) for key in ("position", "process", "index"))
        if FAMILY in values:
            return xp.sum_by(np.where(values[FAMILY][:, process] == index, terms, 0), position, zeros)
        total, chances = sum_out_families(xp, values, data, terms, candidate)
        return summing_to(total, xp.sum_by(chances[..., process, index] * terms, position, zeros), len(zeros))

    def simulate(self, values: Arrays, data: RamData, rng: np.random.Generator) -> Array:
        rates = unit_rates(NUMPY, values, data)
        drawn = with_families(RamDensity(), values, data, rng)[FAMILY]
        times = np.tile(self.rows["length"].to_numpy(dtype=float), (len(rates), 1))
        for family, own in by_family(self._every).items():
            chosen = gaps_of(own)
            parameters, hazard = (
                parameters_for(values, rates, chosen),
                rng.gamma(chosen.events, size=(len(rates), len(own))),
            )
            with np.errstate(divide="ignore", invalid="ignore"):
                copies = TIMES[family].time(parameters, chosen.ages(NUMPY, family, parameters), hazard)
            holds = (drawn[:, own["process"]] == own["index"].to_numpy()) & (chosen.events > 0)
            times[:, own["position"]] = np.where(holds, copies, times[:, own["position"]])
        return times

    def observed(self, data: RamData) -> Observed[RamData]:
        rows = self.rows
        labels = [
            f"{self.processes[index].label}{on(machine)}, {number}"
            for index, machine, number in zip(rows["process"], rows["machine"], rows["number"], strict=True)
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
            log_density=self.log_density,
            simulate=self.simulate,
        )
