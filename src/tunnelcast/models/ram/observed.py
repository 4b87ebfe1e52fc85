"""The RAM model's data as one random vector, for PyMC and ArviZ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import FAMILY, Arrays, Observed, Part, Tensors
from tunnelcast.models.ram.data import gaps_of
from tunnelcast.models.ram.density import Gaps, RamData, RamDensity, form_for
from tunnelcast.models.ram.families import TIMES
from tunnelcast.models.ram.kijima import KIJIMAS
from tunnelcast.models.ram.streams import Stream, by_candidate, numbered
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.stats.mixture import summing_to, with_families


@dataclass(frozen=True, eq=False)
class GapVector:
    """The length of each gap. In simulation a censored one stays as it was, and the age at which each begins too."""

    streams: Sequence[Stream]
    density: RamDensity

    @cached_property
    def rows(self) -> pd.DataFrame:
        """A row for each entry of the vector."""
        rows = numbered(self.streams)[0]
        rows = rows.assign(number=rows.groupby("unit").cumcount() + 1)
        return rows[[not self.streams[number].is_fixed for number in rows["stream"]]]

    @cached_property
    def _every(self) -> pd.DataFrame:
        """Each gap once for each of its families, with its `position` in the vector."""
        every = by_candidate(self.streams)
        return every.assign(position=self.rows.index.get_indexer(every["gap"]))

    @cached_property
    def _groups(self) -> tuple[pd.DataFrame, list[dict[str, pd.DataFrame]]]:
        """As the density takes them: the exponential gaps; then by family the ended, the censored and the chained."""
        every = self._every
        is_pooled, is_chained = every["family"] == "exponential", every["family"].isin(KIJIMAS)
        shaped = every[~is_pooled & ~is_chained]
        chosen = shaped[shaped["events"] > 0], shaped[shaped["events"] == 0], every[is_chained]
        return every[is_pooled], [{str(family): own for family, own in each.groupby("family")} for each in chosen]

    def log_density(self, xp: Maths, values: Tensors, data: RamData, times: Tensor, begins: Tensor = None) -> Tensor:
        """`begins` are the ages at which the gaps begin, where those are not the log's own."""

        def with_times(own: pd.DataFrame) -> Gaps:
            gaps, position = gaps_of(own), own["position"].to_numpy()
            length = xp.where(times[..., position] > 0, times[..., position], gaps.length)
            return replace(gaps, length=length, begin=gaps.begin if begins is None else begins[..., position])

        pooled, groups = self._groups
        ended, censored, chained = ({family: with_times(own) for family, own in each.items()} for each in groups)
        singly = replace(data, pooled=with_times(pooled), ended=ended, censored=censored, chained=chained)
        terms, candidate = self.density.terms(xp, values, singly)
        in_order, zeros = (
            pd.concat([pooled, *(own for each in groups for own in each.values())]),
            np.zeros(len(self.rows)),
        )
        position, stream, place = (in_order[key].to_numpy(dtype=int) for key in ("position", "stream", "place"))
        if FAMILY in values:
            return xp.sum_by(np.where(values[FAMILY][:, stream] == place, terms, 0), position, zeros)
        total, chances = self.density.weigh(xp, values, data, terms, candidate)
        return summing_to(total, xp.sum_by(chances[..., stream, place] * terms, position, zeros), len(zeros))

    def simulate(self, values: Arrays, data: RamData, rng: np.random.Generator) -> Array:
        rates = self.density.unit_rates(NUMPY, values, data)
        drawn = with_families(self.density, values, data, rng)[FAMILY]
        times = np.tile(self.rows["length"].to_numpy(dtype=float), (len(rates), 1))
        for family, own in self._every.groupby("family"):
            chosen = gaps_of(own)
            form, hazard = form_for(values, rates, chosen), rng.gamma(chosen.events, size=(len(rates), len(own)))
            with np.errstate(divide="ignore", invalid="ignore"):
                copies = TIMES[family].time(form, chosen.ages(NUMPY, family, form), hazard)
            holds = (drawn[:, own["stream"]] == own["place"].to_numpy()) & (chosen.events > 0)
            times[:, own["position"]] = np.where(holds, copies, times[:, own["position"]])
        return times

    def observed(self, data: RamData) -> Observed[RamData]:
        rows = self.rows
        labels = [
            f"{self.streams[index].label}{f' on {machine}' * bool(machine)}, {number}"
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
            log_density=self.log_density,
            simulate=self.simulate,
        )
