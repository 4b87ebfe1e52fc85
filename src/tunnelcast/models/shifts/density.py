"""The density of a shift log. model.py states the model, and its symbols.

A series is one activity, or the failures of all subsystems together, which come last. An entry is one series in one
stretch, and a cell is one series in one week. Hours enter by their totals in each stretch, so the cost follows the
number of weeks and not that of the rows.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.degradation.clock import TimePoints, running_totals
from tunnelcast.models.density import Arrays, Density, Latent, Tensors
from tunnelcast.models.drive import lasting
from tunnelcast.models.ram.density import (
    InterEventTimes,
    RamData,
    RamDensity,
    base_rate,
    machine_location_scale,
    machine_spread,
    rate_variances,
)
from tunnelcast.models.shifts.location_scale import SufficientStatistics
from tunnelcast.models.stats.maths import NUMPY, Maths

GROUPS = ("ended", "censored", "chained")


@dataclass(frozen=True, eq=False)
class GapSpans:
    """Where gaps lie on the clock. All machines' running stands end to end on it, and repairs are not on it."""

    origin: TimePoints  # where each gap's run begins
    begin: TimePoints
    end: TimePoints
    is_running: Array  # (gap,)


@dataclass(frozen=True, eq=False)
class StretchEffects:
    """The effects of each entry. The kinds of ground in a mixed face are pieces side by side."""

    entry: Array  # (piece,)
    share: Array  # (piece,)
    design: Array  # (piece, term)
    coefficient: Array  # (piece, term): its index in the block "effect"


@dataclass(frozen=True, eq=False)
class Weeks:
    """The lasting part of the weeks' scores is a sum of a few smooth curves, each with a drift score.

    The curves have their means over the log taken out. Otherwise they would trade off against the usual rate, along a
    ridge too narrow to sample.
    """

    weeks_in: Array  # (stretch,)
    weight: Array  # (stretch,): its share of all the running
    is_irregular: Array  # (series,): 1 for the failures, and for stops that follow no routine
    cell: Array  # (entry,)
    series: Array  # (cell,)
    week: Array  # (cell,)
    seen: Array  # (cell,): the count, or 0 where the series has no data
    information: Array  # (cell,): about its log multiplier, for the reparameterisation
    curves: Array  # (cell, curve)
    mean_curves: Array  # (cell, curve): what was taken out
    shared_score: Array  # (cell, curve): indices among the drift scores
    own_score: Array  # (cell, curve): indices among the series' own
    score_series: Array  # (own drift score,)
    score_shared: Array  # (own drift score,)
    week_zeros: Array  # (week,)
    drift_zeros: Array  # (drift score,)


@dataclass(frozen=True, eq=False)
class ShiftData:
    """An activity's hours and exposure are in units of its dispersion, so that they scatter as a count does."""

    times: RamData
    series: Array  # (entry,)
    stretch: Array  # (entry,)
    count: Array  # (entry,)
    exposure: Array  # (entry,)
    is_activity: Array  # (entry,): 1 where its hours are data
    failure_entry: Array  # (stretch,)
    failure_weight: Array  # (process,): sums the processes' rates to the machine's, for the reparameterisation
    running: Array  # (stretch,)
    spans: Mapping[str, GapSpans]  # for those groups of gaps that hold any running
    ground: StretchEffects | None
    weeks: Weeks | None
    walk: lasting.Walk | None  # Its stretches are the weeks.


def single(values: Arrays, block: str) -> Array:
    """The first or only parameter of a block, ready to meet any last axis."""
    return values[block][..., 0][..., None]


def learning_sizes(values: Arrays, weeks: Weeks) -> Array:
    """By series. Irregular delays are too few to show their own, so they also take a share of the running's."""
    return values["learning"] + weeks.is_irregular * single(values, "learning_share") * single(values, "learning")


def learning_curve(xp: Maths, values: Tensors, weeks: Weeks, weeks_in: Tensor) -> Tensor:
    """What is still to be learnt, less its mean over the log."""
    length = single(values, "learning_weeks")
    return xp.exp(-weeks_in / length) - (weeks.weight * xp.exp(-weeks.weeks_in / length)).sum(axis=-1)[..., None]


def mixed(xp: Maths, values: Tensors, shared: Tensor, own: Tensor) -> Tensor:
    """A standard normal score, from one that all series share and one of the series' own."""
    correlation = single(values, "week_correlation")
    return xp.sqrt(correlation) * shared + xp.sqrt(1 - correlation) * own


def lasting_scores(xp: Maths, values: Tensors, weeks: Weeks, curves: Tensor) -> Tensor:
    """The standard score of the part of each week that lasts. By cell."""
    shared = (curves * values["drift_score"][..., weeks.shared_score]).sum(axis=-1)
    own = (curves * values["own_drift_score"][..., weeks.own_score]).sum(axis=-1)
    return mixed(xp, values, shared, own)


def lasting_log_multipliers(xp: Maths, values: Tensors, weeks: Weeks) -> Tensor:
    """By cell: the part of its week's departure from the usual that lasts."""
    sd = values["week_sd"][..., weeks.series] * xp.sqrt(single(values, "week_persistence"))
    return sd * lasting_scores(xp, values, weeks, weeks.curves)


def shock_sds(xp: Maths, values: Tensors, weeks: Weeks) -> Tensor:
    """By cell: the sd of the part that is new each week."""
    return values["week_sd"][..., weeks.series] * xp.sqrt(1 - single(values, "week_persistence"))


def week_log_multipliers(xp: Maths, values: Tensors, weeks: Weeks) -> Tensor:
    """By cell: how far its week departs from the usual."""
    shocks = mixed(xp, values, values["week_score"][..., weeks.week], values["own_week_score"])
    return lasting_log_multipliers(xp, values, weeks) + shock_sds(xp, values, weeks) * shocks


def usual_log_multipliers(xp: Maths, values: Tensors, data: ShiftData) -> Tensor:
    """By entry: what the effects and the learning bring."""
    log_multiplier = 0 * data.count * single(values, "time")
    if (ground := data.ground) is not None:
        factor = xp.exp((ground.design * values["effect"][..., ground.coefficient]).sum(axis=-1))
        log_multiplier = xp.log(xp.sum_by(ground.share * factor, ground.entry, 0 * data.count))
    if (weeks := data.weeks) is not None:
        still_to_learn = learning_curve(xp, values, weeks, weeks.weeks_in)[..., data.stretch]
        log_multiplier = log_multiplier + learning_sizes(values, weeks)[..., data.series] * still_to_learn
    return log_multiplier


def changed_log_multipliers(xp: Maths, values: Tensors, weeks: Weeks, walk: lasting.Walk | None) -> Tensor:
    """By cell: how far its pace has changed for good."""
    if walk is None:
        return 0 * weeks.seen
    level = lasting.so_far(xp, values, walk)[..., weeks.week]
    return lasting.log_multiplier(values["change_sd"][..., weeks.series], level, xp)


def log_multipliers(xp: Maths, values: Tensors, data: ShiftData) -> Tensor:
    """The log of each series' rate over its usual one. By entry."""
    usual = usual_log_multipliers(xp, values, data)
    if (weeks := data.weeks) is None:
        return usual
    by_cell = week_log_multipliers(xp, values, weeks) + changed_log_multipliers(xp, values, weeks, data.walk)
    return usual + by_cell[..., weeks.cell]


def on_the_clock(
    xp: Maths, multiplier: Tensor, running: Tensor, gaps: InterEventTimes, spans: GapSpans
) -> InterEventTimes:
    """The gaps in effective running time. `multiplier` is the failures', by stretch."""
    begun = running_totals(xp, multiplier, running)
    origin, begin, end = (
        begun[..., each.cell] + multiplier[..., each.cell] * each.into
        for each in (spans.origin, spans.begin, spans.end)
    )
    is_running = spans.is_running > 0
    return replace(
        gaps,
        begin=xp.where(is_running, begin - origin, gaps.begin),
        length=xp.where(is_running, end - begin, gaps.length),
    )


def _parts(xp: Maths, values: Tensors, sd: Tensor) -> tuple[Tensor, Tensor]:
    """The sds of the part that all series share, and of the series' own."""
    return mixed(xp, values, sd, 0 * sd), mixed(xp, values, 0 * sd, sd)


def _two_levels(
    name: str, axis: str, own_axis: str, statistics: Callable[[Maths, Arrays, ShiftData], SufficientStatistics]
) -> list[Latent[ShiftData]]:
    """The shared scores, and then the series' own."""
    return [
        Latent.standard_normal(name, axis, lambda xp, values, data: statistics(xp, values, data).shared(xp)),
        Latent.standard_normal(
            f"own_{name}", own_axis, lambda xp, values, data: statistics(xp, values, data).own(xp, values[name])
        ),
    ]


@dataclass(frozen=True)
class ShiftDensity(Density[ShiftData]):
    has_weeks: bool
    has_walk: bool

    @property
    def latents(self) -> Sequence[Latent[ShiftData]]:
        def of_machines(xp: Maths, values: Tensors, data: ShiftData) -> tuple[Tensor, Tensor]:
            return machine_location_scale(xp, values, data.times)

        def spread(values: Tensors, data: ShiftData) -> Tensor:
            return machine_spread(values, data.times)

        latents = [Latent.standard_normal("machine_score", "unit", of_machines, spread)]
        if self.has_walk:
            latents.append(Latent.standard_normal(lasting.SCORE, "change_curve", self._walk_location_scale))
        if self.has_weeks:
            latents += _two_levels("drift_score", "drift_curve", "series_drift_curve", self._lasting_statistics)
            latents += _two_levels("week_score", "week", "series_week", self._shock_statistics)
        return latents

    def rough_variances(self, xp: Maths, values: Tensors, data: ShiftData) -> Tensor:
        return rate_variances(xp, values, data.times)

    def expected(self, xp: Maths, values: Tensors, data: ShiftData, log_multiplier: Tensor) -> Tensor:
        """Each entry's mean count. That of the failures is rough, and only centres the latents."""
        failure_rate = (base_rate(xp, values) * data.failure_weight).sum(axis=-1)[..., None]
        level = xp.concatenate([values["time"], failure_rate], axis=-1)
        return level[..., data.series] * data.exposure * xp.exp(log_multiplier)

    def _excess(self, xp: Maths, values: Tensors, data: ShiftData, weeks: Weeks) -> Tensor:
        """By cell: roughly the departure of its log multiplier from the usual that its count shows."""
        expected = self.expected(xp, values, data, usual_log_multipliers(xp, values, data))
        return xp.log((weeks.seen + 0.5) / (xp.sum_by(expected, weeks.cell, 0 * weeks.seen) + 0.5))

    def _walk_location_scale(self, xp: Maths, values: Tensors, data: ShiftData) -> tuple[Tensor, Tensor]:
        """All that is the week's own counts as error."""
        weeks, walk = data.weeks, data.walk
        assert weeks is not None
        assert walk is not None
        information = weeks.information / (1 + weeks.information * values["week_sd"][..., weeks.series] ** 2)
        change_sd = values["change_sd"][..., weeks.series]
        weighted = information * change_sd * self._excess(xp, values, data, weeks)
        return lasting.location_scale(
            xp,
            values,
            walk,
            xp.sum_by(weighted, weeks.week, weeks.week_zeros),
            xp.sum_by(information * change_sd**2, weeks.week, weeks.week_zeros),
        )

    def _passing_excess(self, xp: Maths, values: Tensors, data: ShiftData, weeks: Weeks) -> Tensor:
        """By cell: the excess, less what has changed for good."""
        return self._excess(xp, values, data, weeks) - changed_log_multipliers(xp, values, weeks, data.walk)

    def _lasting_statistics(self, xp: Maths, values: Tensors, data: ShiftData) -> SufficientStatistics:
        """By own drift score. The shocks count as error, and each curve is taken alone."""
        weeks = data.weeks
        assert weeks is not None
        information = weeks.information / (1 + weeks.information * shock_sds(xp, values, weeks) ** 2)
        weighted = information * self._passing_excess(xp, values, data, weeks)

        def by_score(terms: Tensor) -> Tensor:
            return xp.sum_by(xp.flatten_last(terms), xp.flatten_last(weeks.own_score), 0.0 * weeks.score_series)

        sd = values["week_sd"][..., weeks.score_series] * xp.sqrt(single(values, "week_persistence"))
        return SufficientStatistics(
            by_score(information[..., None] * weeks.curves**2),
            by_score(weighted[..., None] * weeks.curves),
            *_parts(xp, values, sd),
            weeks.score_shared,
            weeks.drift_zeros,
        )

    def _shock_statistics(self, xp: Maths, values: Tensors, data: ShiftData) -> SufficientStatistics:
        """What each week shows beyond the lasting part. By cell."""
        weeks = data.weeks
        assert weeks is not None
        excess = self._passing_excess(xp, values, data, weeks) - lasting_log_multipliers(xp, values, weeks)
        sds = _parts(xp, values, shock_sds(xp, values, weeks))
        return SufficientStatistics(weeks.information, weeks.information * excess, *sds, weeks.week, weeks.week_zeros)

    def in_effective_time(self, xp: Maths, data: ShiftData, log_multiplier: Tensor) -> RamData:
        """The failures and repairs, with each run in effective time."""
        multiplier = xp.exp(log_multiplier[..., data.failure_entry])

        def moved(key: str, gaps: InterEventTimes) -> InterEventTimes:
            return on_the_clock(xp, multiplier, data.running, gaps, data.spans[key]) if key in data.spans else gaps

        ended, censored, chained = (
            {family: moved(f"{group} {family}", gaps) for family, gaps in getattr(data.times, group).items()}
            for group in GROUPS
        )
        pooled = moved("pooled", data.times.pooled)
        return replace(data.times, pooled=pooled, ended=ended, censored=censored, chained=chained)

    def hours_terms(self, xp: Maths, values: Tensors, data: ShiftData, log_multiplier: Tensor, count: Tensor) -> Tensor:
        """By entry: the Poisson log-likelihood of an activity's count."""
        expected = self.expected(xp, values, data, log_multiplier)
        return data.is_activity * (count * xp.log(xp.maximum(expected, 1e-300)) - expected - xp.gammaln(count + 1))

    def log_likelihood(self, xp: Maths, values: Tensors, data: ShiftData) -> Tensor:
        log_multiplier = log_multipliers(xp, values, data)
        times = RamDensity().log_likelihood(xp, values, self.in_effective_time(xp, data, log_multiplier))
        jacobian = (data.count * log_multiplier)[..., data.failure_entry]  # from effective time back to running time
        hours = self.hours_terms(xp, values, data, log_multiplier, data.count)
        return xp.concatenate([times, jacobian, hours], axis=-1)

    def family_chances(self, values: Arrays, data: ShiftData) -> list[Array]:
        times = self.in_effective_time(NUMPY, data, log_multipliers(NUMPY, values, data))
        return RamDensity().family_chances(values, times)
