"""A shift log as one random vector, for PyMC and ArviZ: the gaps' lengths, and then the activities' hours."""

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Arrays, Observed, Part, Tensors
from tunnelcast.models.ram.density import Gaps
from tunnelcast.models.ram.observed import GapVector
from tunnelcast.models.shifts.data import Places
from tunnelcast.models.shifts.density import ShiftData, ShiftDensity, log_paces, on_the_clock
from tunnelcast.models.stats.maths import NUMPY, Maths


def observed_log(places: Places, density: ShiftDensity, data: ShiftData) -> Observed[ShiftData]:
    """A run keeps the mean pace of the stretch of the log that it really covered."""
    vector, log = GapVector(places.streams, density), places.log
    times, rows = vector.observed(data), vector.rows
    unit = rows["unit"].to_numpy(dtype=int)
    gaps = Gaps(unit, unit, *(rows[key].to_numpy(dtype=float) for key in ("begin", "length", "events")))
    spans, entries = places.spans(gaps), np.flatnonzero(data.is_activity)
    dispersion = np.array([each.dispersion for each in log.activities])[data.series[entries]]
    hours, place = np.arange(len(entries)) + len(rows), np.zeros(len(data.count), dtype=int)
    place[entries] = np.arange(len(entries))

    def paced(xp: Maths, data: ShiftData, log_pace: Tensor) -> tuple[Tensor, Tensor]:
        """Each gap's effective age at its start, and its mean pace."""
        moved = on_the_clock(xp, xp.exp(log_pace[..., data.failure_entry]), data.running, gaps, spans)
        return moved.begin, xp.where(gaps.length > 0, moved.length / np.where(gaps.length > 0, gaps.length, 1), 1.0)

    def log_density(xp: Maths, values: Tensors, data: ShiftData, value: Tensor) -> Tensor:
        log_pace = log_paces(xp, values, data)
        begins, mean_pace = paced(xp, data, log_pace)
        terms = vector.log_density(xp, values, data, value[: len(rows)] * mean_pace, begins)
        terms = terms + spans.is_running * gaps.events * log_pace[..., data.failure_entry][..., spans.end.cell]
        if not len(entries):
            return terms
        count = value[hours] / dispersion
        own = density.hours_terms(xp, values, data, log_pace, count[place])[..., entries]
        return xp.concatenate([terms, own], axis=-1)

    def simulate(values: Arrays, data: ShiftData, rng: np.random.Generator) -> Array:
        log_pace = log_paces(NUMPY, values, data)
        lengths = vector.simulate(values, data, rng) / np.where(gaps.events > 0, paced(NUMPY, data, log_pace)[1], 1)
        expected = density.expected(NUMPY, values, data, log_pace)[:, entries]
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
