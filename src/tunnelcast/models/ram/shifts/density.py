"""The density of a shift log. model.py states the model, and its symbols.

A series is one activity, or the failures of all subsystems together, which come last. An entry is one series in one
stretch, and a cell is one series in one week. Hours enter by their totals in each stretch, so the cost follows the
number of weeks and not that of the rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from tunnelcast.models.common.clock import Moments, running_totals
from tunnelcast.models.common.maths import NUMPY, Array, Maths
from tunnelcast.models.density import Arrays, Latent
from tunnelcast.models.ram.density import Gaps, RamData, RamDensity, base_rate

GROUPS = ("ended", "censored", "chained")


@dataclass(frozen=True, eq=False)
class Spans:
    """Where gaps lie on the clock. All machines' running stands end to end on it, and repairs are not on it."""

    origin: Moments  # where each gap's run begins
    begin: Moments
    end: Moments
    is_running: Array  # (gap,)


@dataclass(frozen=True, eq=False)
class Ground:
    """The effects of each entry. The kinds of ground in a mixed face are pieces side by side."""

    entry: Array  # (piece,)
    share: Array  # (piece,)
    design: Array  # (piece, term)
    coefficient: Array  # (piece, term): its place in the block "effect"


@dataclass(frozen=True, eq=False)
class Weeks:
    """The lasting part of the weeks' scores is a sum of a few smooth curves, each with a drift score.

    The curves have their means over the log taken out. Otherwise they would trade off against the usual pace, along a
    ridge too narrow to sample.
    """

    weeks_in: Array  # (stretch,)
    weight: Array  # (stretch,): its share of all the running
    is_irregular: Array  # (series,): 1 for the failures, and for stops that follow no routine
    cell: Array  # (entry,)
    series: Array  # (cell,)
    week: Array  # (cell,)
    seen: Array  # (cell,): the count, or 0 where the series has no data
    information: Array  # (cell,): about its log pace, to guide the sampler
    curves: Array  # (cell, curve)
    mean_curves: Array  # (cell, curve): what was taken out
    shared_score: Array  # (cell, curve): places among the drift scores
    own_score: Array  # (cell, curve)
    week_zeros: Array  # (week,)
    drift_zeros: Array  # (drift score,)


@dataclass(frozen=True, eq=False)
class ShiftData(RamData):
    """An activity's hours and exposure are in units of its dispersion, so that they scatter as a count does."""

    series: Array  # (entry,)
    stretch: Array  # (entry,)
    count: Array  # (entry,)
    exposure: Array  # (entry,)
    is_activity: Array  # (entry,): 1 where its hours are data
    failure_entry: Array  # (stretch,)
    failure_weight: Array  # (stream,): sums the streams' rates to the machine's, to guide the sampler
    running: Array  # (stretch,)
    spans: Mapping[str, Spans]  # for those groups of gaps that hold any running
    ground: Ground | None
    weeks: Weeks | None


def single(values: Arrays, block: str) -> Array:
    """The first or only parameter of a block, ready to meet any last axis."""
    return values[block][..., 0][..., None]


def learning_sizes(values: Arrays, weeks: Weeks) -> Array:
    """By series. Irregular delays are too few to show their own, so they also take a share of the running's."""
    return values["learning"] + weeks.is_irregular * single(values, "learning_share") * single(values, "learning")


def learning_curve(xp: Maths, values: Arrays, weeks: Weeks, weeks_in: Array) -> Array:
    """What is still to be learnt, less its mean over the log."""
    length = single(values, "learning_weeks")
    return xp.exp(-weeks_in / length) - (weeks.weight * xp.exp(-weeks.weeks_in / length)).sum(axis=-1)[..., None]


def mixed(xp: Maths, values: Arrays, shared: Array, own: Array) -> Array:
    """A standard normal score, from one that all series share and one of the series' own."""
    correlation = single(values, "week_correlation")
    return xp.sqrt(correlation) * shared + xp.sqrt(1 - correlation) * own


def lasting_scores(xp: Maths, values: Arrays, weeks: Weeks, curves: Array) -> Array:
    """By cell."""
    shared, own = (
        (curves * values["drift_score"][..., places]).sum(axis=-1)
        for places in (weeks.shared_score, weeks.own_score)
    )
    return mixed(xp, values, shared, own)


def week_log_paces(xp: Maths, values: Arrays, weeks: Weeks, with_shocks: bool = True) -> Array:
    """By cell: how far its week departs from the usual."""
    lasting = single(values, "week_persistence")
    scores = xp.sqrt(lasting) * lasting_scores(xp, values, weeks, weeks.curves)
    if with_shocks:
        shocks = mixed(xp, values, values["week_score"][..., weeks.week], values["own_week_score"])
        scores = scores + xp.sqrt(1 - lasting) * shocks
    return values["week_sd"][..., weeks.series] * scores


def log_paces(xp: Maths, values: Arrays, data: ShiftData, with_shocks: bool = True) -> Array:
    """By entry."""
    log_pace = 0 * data.count * single(values, "time")
    if (ground := data.ground) is not None:
        factor = xp.exp((ground.design * values["effect"][..., ground.coefficient]).sum(axis=-1))
        log_pace = xp.log(xp.sum_by(ground.share * factor, ground.entry, 0 * data.count))
    if (weeks := data.weeks) is not None:
        learning = (
            learning_sizes(values, weeks)[..., data.series]
            * learning_curve(xp, values, weeks, weeks.weeks_in)[..., data.stretch]
        )
        log_pace = log_pace + learning + week_log_paces(xp, values, weeks, with_shocks)[..., weeks.cell]
    return log_pace


def on_the_clock(xp: Maths, pace: Array, running: Array, gaps: Gaps, spans: Spans) -> Gaps:
    """The gaps in effective running time. `pace` is the failures', by stretch."""
    begun = running_totals(xp, pace, running)
    origin, begin, end = (
        begun[..., each.cell] + pace[..., each.cell] * each.into for each in (spans.origin, spans.begin, spans.end)
    )
    is_running = spans.is_running > 0
    return replace(
        gaps,
        begin=xp.where(is_running, begin - origin, gaps.begin),
        length=xp.where(is_running, end - begin, gaps.length),
    )


@dataclass(frozen=True)
class ShiftDensity(RamDensity):
    has_weeks: bool

    @property
    def latents(self) -> Sequence[Latent[ShiftData]]:  # type: ignore[override]
        weekly = [
            Latent.standard_normal("drift_score", "drift_curve", self._drift_guide),
            Latent.standard_normal("week_score", "week", self._week_guide),
            Latent.standard_normal("own_week_score", "series_week", self._own_guide),
        ]
        return [*super().latents, *weekly * self.has_weeks]  # type: ignore[list-item]

    def expected(self, xp: Maths, values: Arrays, data: ShiftData, log_pace: Array) -> Array:
        """Each entry's mean count. That of the failures is rough, and only guides the sampler."""
        failure_rate = (base_rate(xp, values) * data.failure_weight).sum(axis=-1)[..., None]
        level = xp.concatenate([values["time"], failure_rate], axis=-1)
        return level[..., data.series] * data.exposure * xp.exp(log_pace)

    def _drift_guide(self, xp: Maths, values: Arrays, data: ShiftData) -> tuple[Array, Array]:
        assert data.weeks is not None
        zeros = data.weeks.drift_zeros * single(values, "week_persistence")
        return zeros, 1 + zeros

    def _shocks(self, xp: Maths, values: Arrays, data: ShiftData) -> tuple[Array, Array, Array]:
        """By cell: roughly the shock that its count shows, and the sds of that shock's shared and own parts."""
        weeks = data.weeks
        assert weeks is not None
        expected = self.expected(xp, values, data, log_paces(xp, values, data, with_shocks=False))
        excess = xp.log((weeks.seen + 0.5) / (xp.sum_by(expected, weeks.cell, 0 * weeks.seen) + 0.5))
        sd = values["week_sd"][..., weeks.series] * xp.sqrt(1 - single(values, "week_persistence"))
        return excess, mixed(xp, values, sd, 0 * sd), mixed(xp, values, 0 * sd, sd)

    def _week_guide(self, xp: Maths, values: Arrays, data: ShiftData) -> tuple[Array, Array]:
        """The normal posterior of the shared score, with the series' own scores integrated out."""
        weeks, (excess, shared_sd, own_sd) = data.weeks, self._shocks(xp, values, data)
        assert weeks is not None
        weight = weeks.information * shared_sd / (1 + weeks.information * own_sd**2)
        precision = 1 + xp.sum_by(weight * shared_sd, weeks.week, weeks.week_zeros)
        return xp.sum_by(weight * excess, weeks.week, weeks.week_zeros) / precision, 1 / xp.sqrt(precision)

    def _own_guide(self, xp: Maths, values: Arrays, data: ShiftData) -> tuple[Array, Array]:
        weeks, (excess, shared_sd, own_sd) = data.weeks, self._shocks(xp, values, data)
        assert weeks is not None
        left, precision = excess - shared_sd * values["week_score"][..., weeks.week], 1 + weeks.information * own_sd**2
        return weeks.information * own_sd * left / precision, 1 / xp.sqrt(precision)

    def paced(self, xp: Maths, data: ShiftData, log_pace: Array) -> ShiftData:
        """The data with each run in effective time."""
        pace = xp.exp(log_pace[..., data.failure_entry])

        def moved(key: str, gaps: Gaps) -> Gaps:
            return on_the_clock(xp, pace, data.running, gaps, data.spans[key]) if key in data.spans else gaps

        ended, censored, chained = (
            {family: moved(f"{group} {family}", gaps) for family, gaps in getattr(data, group).items()}
            for group in GROUPS
        )
        return replace(data, pooled=moved("pooled", data.pooled), ended=ended, censored=censored, chained=chained)

    def hours_terms(self, xp: Maths, values: Arrays, data: ShiftData, log_pace: Array, count: Array) -> Array:
        """By entry: the Poisson log-likelihood of an activity's count."""
        expected = self.expected(xp, values, data, log_pace)
        return data.is_activity * (count * xp.log(xp.maximum(expected, 1e-300)) - expected - xp.gammaln(count + 1))

    def log_likelihood(self, xp: Maths, values: Arrays, data: ShiftData) -> Array:  # type: ignore[override]
        log_pace = log_paces(xp, values, data)
        times = super().log_likelihood(xp, values, self.paced(xp, data, log_pace))
        jacobian = (data.count * log_pace)[..., data.failure_entry]  # from effective time back to running time
        hours = self.hours_terms(xp, values, data, log_pace, data.count)
        return xp.concatenate([times, jacobian, hours], axis=-1)

    def family_chances(self, values: Arrays, data: ShiftData) -> list[Array]:  # type: ignore[override]
        return super().family_chances(values, self.paced(NUMPY, data, log_paces(NUMPY, values, data)))
