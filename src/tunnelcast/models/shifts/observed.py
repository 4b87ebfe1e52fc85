"""A shift log as one random vector, for PyMC and ArviZ: the gaps' lengths, and then the activities' hours."""

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Arrays, Observed, Part, Tensors
from tunnelcast.models.ram.data import gaps_of
from tunnelcast.models.ram.observed import GapVector
from tunnelcast.models.shifts.data import StretchIndex
from tunnelcast.models.shifts.density import ShiftData, ShiftDensity, log_multipliers, on_the_clock
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.stats.mixture import with_families


def observed_log(index: StretchIndex, density: ShiftDensity, data: ShiftData) -> Observed[ShiftData]:
    """A run keeps the mean multiplier of the stretch of the log that it really covered."""
    vector, log = GapVector(index.processes), index.log
    times, rows = vector.observed(data.times), vector.rows
    gaps = gaps_of(rows)
    spans, entries = index.spans(gaps), np.flatnonzero(data.is_activity)
    dispersion = np.array([each.dispersion for each in log.activities])[data.series[entries]]
    hours, place = np.arange(len(entries)) + len(rows), np.zeros(len(data.count), dtype=int)
    place[entries] = np.arange(len(entries))

    def in_effective_time(xp: Maths, data: ShiftData, log_multiplier: Tensor) -> tuple[Tensor, Tensor]:
        """Each gap's effective age at its start, and its mean multiplier."""
        moved = on_the_clock(xp, xp.exp(log_multiplier[..., data.failure_entry]), data.running, gaps, spans)
        return moved.begin, xp.where(gaps.length > 0, moved.length / np.where(gaps.length > 0, gaps.length, 1), 1.0)

    def log_density(xp: Maths, values: Tensors, data: ShiftData, value: Tensor) -> Tensor:
        log_multiplier = log_multipliers(xp, values, data)
        begins, mean_multiplier = in_effective_time(xp, data, log_multiplier)
        terms = vector.log_density(xp, values, data.times, value[: len(rows)] * mean_multiplier, begins)
        terms = terms + spans.is_running * gaps.events * log_multiplier[..., data.failure_entry][..., spans.end.cell]
        if not len(entries):
            return terms
        count = value[hours] / dispersion
        own = density.hours_terms(xp, values, data, log_multiplier, count[place])[..., entries]
        return xp.concatenate([terms, own], axis=-1)

    def simulate(values: Arrays, data: ShiftData, rng: np.random.Generator) -> Array:
        values = with_families(density, values, data, rng)
        log_multiplier = log_multipliers(NUMPY, values, data)
        lengths = vector.simulate(values, data.times, rng) / np.where(
            gaps.events > 0, in_effective_time(NUMPY, data, log_multiplier)[1], 1
        )
        expected = density.expected(NUMPY, values, data, log_multiplier)[:, entries]
        return np.c_[lengths, dispersion * rng.poisson(np.nan_to_num(expected).clip(max=1e15))]

    labels = [*times.labels, *(f"{log.series[data.series[n]]}, stretch {data.stretch[n] + 1}" for n in entries)]
    return Observed(
        name=times.name,
        values=np.r_[times.values, dispersion * data.count[entries]],
        labels=labels,
        parts={**times.parts, "activity_hours": Part(hours)},
        unit=times.unit,
        units=labels,
        data=data,
        log_density=log_density,
        simulate=simulate,
    )
