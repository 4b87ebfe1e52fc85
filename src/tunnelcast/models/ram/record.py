"""A RAM answer, held against its own rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.parts import DataEnd
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.table import ROW, SOURCE
from tunnelcast.models.outcomes import Acceptance
from tunnelcast.models.plain_counts import end_by_age, ending_at, pasted
from tunnelcast.models.ram.fleet import Fleet
from tunnelcast.models.ram.history import UNIT
from tunnelcast.models.ram.options import Criterion, RamInputs
from tunnelcast.models.ram.processes import without_zeros
from tunnelcast.models.spelling import place_of

FEWEST = 10  # times of one side
FAR_BETTER, ERRORS = 5.0, 4.5  # times the other rows' typical time; and standard errors of the logarithms
WORSE = 1.0  # on the log scale. Times still worse than that would only hide the run that is sought.
CLEARLY = 6.0  # twice the log of the likelihood ratio: odds of 20 to 1
APART = 10  # times the next longest, for the few times that are over half of them all
HEADROOM = 1.5  # times the downtime. A criterion that holds even then does not need the rows.
UNDERSTATED = 0.8  # of the logged unavailability, which hardly any draw reaches
WORDS = {"failure": ("runs between failures", "longer"), "repair": ("repairs", "shorter")}
REMEDY = "Check their unit and their digits, and that no rows are missing there."
STEP_REMEDY = "Check their unit. If something was changed then, make them a period."


class Run(NamedTuple):
    """Values that follow each other: their mean less that of the rest, and the same in standard errors."""

    places: slice
    gain: float
    errors: float

    @classmethod
    def of(cls, values: Array, places: slice) -> "Run":
        count, size = len(values), places.stop - places.start
        weight = size * (count - size) / count
        gain = (values[places] - values.mean()).sum() / weight
        variance = max(count * values.var() - weight * gain**2, 1e-12) / (count - 2)
        return cls(places, gain, gain * np.sqrt(weight / variance))


def log_end(inputs: RamInputs, machine: str | None) -> DataEnd | None:
    frame = inputs.frame
    frame = frame[frame["machine"] == machine] if machine and "machine" in frame else frame
    if "start" not in frame or frame.empty:
        return end_by_age(inputs, machine)
    last = frame["end"].fillna(frame["start"]) if "end" in frame else frame["start"]
    at = f"{last.max():%Y-%m-%d}" if last.dtype.kind == "M" else f"{last.max():.10g}"
    return ending_at(frame[last == last.max()], at)


def time_doubts(fleet: Fleet, criterion: Criterion | None) -> list[Finding]:
    """Times of the latest period that are far better than the rest, or that carry the answer alone."""
    frame = fleet.inputs.frame
    if fleet.summarised or frame.empty:
        return []
    found = [each for role in ("uptime", "repair_time") if role in frame for each in pasted(frame, [role])][:1]
    gaps = fleet.gaps[fleet.gaps["period"] == fleet.periods[-1]]
    for side in WORDS:
        times, odd = _ended(gaps, side), []
        is_known = side == "failure" and any(each.code is Code.GAPS for each in fleet.findings)
        if len(times) >= FEWEST and not is_known:
            times = times.assign(**{SOURCE: times[ROW].map(frame.groupby(ROW)[SOURCE].last())})
            odd = _few_times(times, gaps, side, criterion) or _better_rows(times, gaps, side, criterion)
        found += odd
        if all(each.is_mild for each in odd):
            trending = [each for each in fleet.latest if each.family == "power-law" and each.side == side]
            steps = [each for process in trending for each in _step_for_trend(process.gaps, side, frame)]
            is_needed = _is_needed(gaps, gaps["length"], criterion)
            found += [replace(each, is_mild=not is_needed) for each in steps if is_needed or not odd]
    return found


def _ended(gaps: pd.DataFrame, side: str) -> pd.DataFrame:
    """One side's whole times. A repair of no length counts too, since a formula gives that for blank cells."""
    times = gaps[(gaps["side"] == side) & (gaps["events"] == 1)]
    if side == "repair":
        times = times.assign(length=without_zeros(times, "lognormal"))
    return times[times["length"] > 0]


def _step_for_trend(gaps: pd.DataFrame, side: str, frame: pd.DataFrame) -> list[Finding]:
    """The first times are far worse than the rest. A trend would carry that gain on, though it came all at once."""
    times = gaps[(gaps["events"] == 1) & (gaps["length"] > 0)].sort_values("begin")
    if len(times) < FEWEST:
        return []
    own = np.log(times["length"]) * (1 if side == "failure" else -1)
    logs = (own - own.groupby(times["machine"]).transform("median")).to_numpy()  # Each machine has its own rate.
    rest, gain, _ = _highest_rest(logs)
    if gain < np.log(FAR_BETTER) or not _is_a_step(logs, rest):
        return []
    first = frame[frame[ROW].isin(times[ROW].iloc[: rest.start])]
    what, better = WORDS[side]
    cause = (
        place_of(first) + f": the {what} after these are all at once about {np.exp(gain):.0f} times {better}, "
        "and the fit takes that for a trend that goes on."
    )
    return [Finding(Code.LATEST, cause, STEP_REMEDY)]


def _is_a_step(logs: Array, run: slice) -> bool:
    """Whether a level of its own for the `run` suits the times' logarithms clearly better than a steady trend does."""
    is_within = np.zeros(len(logs))
    is_within[run] = 1
    step, trend = (1 - np.corrcoef(logs, each)[0, 1] ** 2 for each in (is_within, np.log(np.arange(len(logs)) + 1)))
    return bool(trend > step * np.exp(CLEARLY / len(logs)))


def _downtime_ratio(gaps: pd.DataFrame) -> float:
    """The time under repair for each unit of running, summed over the subsystems.

    A failure without a repair time takes its subsystem's mean. If there is none, the log sets no bound.
    """
    running, repairs = (gaps[gaps["side"] == side].groupby("subsystem")[["length", "events"]].sum() for side in WORDS)
    repairs = repairs.reindex(running.index)
    downtime = repairs["length"] * (running["events"] / repairs["events"].clip(lower=1)).clip(lower=1)
    if (downtime.isna() & (running["events"] > 0)).any():
        return np.inf
    return float((downtime / running["length"]).sum())


def _is_needed(gaps: pd.DataFrame, corrected: pd.Series, criterion: Criterion | None) -> bool:
    """Whether the criterion could fail, were some of the gaps' lengths the `corrected` ones."""
    if criterion is None or criterion.by or not criterion.min_availability:
        return True
    ratio = _downtime_ratio(gaps.assign(length=corrected.reindex(gaps.index).fillna(gaps["length"])))
    return 1 / (1 + HEADROOM * ratio) < criterion.min_availability


def _few_times(times: pd.DataFrame, gaps: pd.DataFrame, side: str, criterion: Criterion | None) -> list[Finding]:
    """One long run, or a few, make the answer hopeful. Long repairs make it gloomy, which withholds nothing."""
    by_subsystem = times.groupby("subsystem")["length"]
    for _, lengths in by_subsystem if side == "failure" else [("", times["length"])]:
        longest = lengths.nlargest(len(lengths) // FEWEST + 1)
        is_apart = (longest > APART * longest.shift(-1)) & (longest.cumsum() > lengths.sum() / 2)
        if is_apart.any():
            rows = times.loc[longest.loc[: is_apart.idxmax()].index]
            whose = "this one row makes" if len(rows) == 1 else f"these {len(rows)} rows make"
            share = rows["length"].sum() / lengths.sum()
            cause = place_of(rows.sort_values(ROW)) + f": {whose} up {share:.0%} of the time in {WORDS[side][0]}."
            is_needed = side == "failure" and _is_needed(gaps, pd.Series(lengths.median(), rows.index), criterion)
            return [Finding(Code.ONE_ROW, cause, "Check the unit, the digits and the dates.", is_mild=not is_needed)]
    return []


def _better_rows(times: pd.DataFrame, gaps: pd.DataFrame, side: str, criterion: Criterion | None) -> list[Finding]:
    """Rows that follow each other in the file, each held against the typical time of its own subsystem.

    They are a run of up to half the rows, or else all but the first ones.
    """
    times = times.sort_values([SOURCE, ROW])
    logs = np.log(times["length"]) * (1 if side == "failure" else -1)
    by_unit = logs.groupby([times[role] for role in UNIT])
    if by_unit.is_monotonic_increasing.all() or by_unit.is_monotonic_decreasing.all():
        return []  # They are sorted by size, so their order tells nothing.
    values, (what, better) = (logs - by_unit.transform("median")).to_numpy(), WORDS[side]
    for run, gain, errors in (_highest_run(values.clip(-WORSE)), _highest_rest(values)):
        if gain < np.log(FAR_BETTER) or errors < ERRORS or not _is_a_step(values, run):
            continue
        rows, how = times.iloc[run], f"about {np.exp(gain):.0f} times {better}"
        cause, remedy = place_of(rows) + f": these {what} are {how} than the rest.", REMEDY
        if 2 * len(rows) > len(times):
            first = times.iloc[: run.start]
            cause, remedy = place_of(first) + f": the {what} after these are all at once {how}.", STEP_REMEDY
        corrected = rows["length"] * np.exp(-gain if side == "failure" else gain)
        code = Code.LATEST if run.stop >= len(times) - 1 else Code.SLIP
        return [Finding(code, cause, remedy, is_mild=not _is_needed(gaps, corrected, criterion))]
    return []


def _highest_run(values: Array) -> Run:
    """The run of 3 values to half of them that stands out most."""
    sums, runs = np.r_[0, values.cumsum()], []
    for size in np.unique(np.geomspace(3, len(values) // 2, 40).astype(int)):
        first = int((sums[size:] - sums[:-size]).argmax())
        runs.append(Run.of(values, slice(first, first + size)))
    return max(runs, key=lambda run: run.errors)


def _highest_rest(values: Array) -> Run:
    """The values that stand out most from the first few, up to half of them."""
    count = len(values)
    firsts = np.arange(FEWEST // 2, count // 2 + 1)
    scores = -(values - values.mean()).cumsum()[firsts - 1] / np.sqrt(firsts * (count - firsts))
    return Run.of(values, slice(int(firsts[scores.argmax()]), count))


def against_the_log(availability: Array, logged: float, criterion: Criterion | None) -> list[Finding]:
    """The draws of the availability, against the share of the logged time in which the machine was up."""
    if np.quantile(1 - availability, 0.995) >= UNDERSTATED * (1 - logged):
        return []
    cause = (
        f"The record contradicts this figure: the machine was available for {logged:.1%} of the logged time, and the "
        f"fit gives {np.median(availability):.1%}."
    )
    holds_anyway = criterion is not None and not criterion.by and logged >= (criterion.min_availability or 0)
    remedy = "Go by the log. Check its longest repairs, any priors, and any families named under [model]."
    return [Finding(Code.RECORD, cause, remedy, is_mild=holds_anyway)]


def against_the_later_log(fleet: Fleet, criterion: Criterion | None, acceptance: Acceptance | None) -> list[Finding]:
    """Under a trend the figure is for now, and not for the whole log. It may still not pass on a gain not yet seen."""
    gaps = fleet.gaps[fleet.gaps["period"] == fleet.periods[-1]]
    if not (acceptance and acceptance.passes and criterion and criterion.min_availability):
        return []
    in_unit = gaps.groupby(["side", *UNIT])["length"]
    later = gaps[(gaps["side"] == "failure") & (in_unit.cumsum() > in_unit.transform("sum") / 2)]
    running, repairs = (
        each.groupby("subsystem").sum(numeric_only=True) for each in (later, gaps[gaps["side"] == "repair"])
    )
    mean_repair = repairs["length"] / repairs["events"].clip(lower=1)
    logged = 1 / (1 + (running["events"] / running["length"] * mean_repair).sum())
    if logged >= criterion.min_availability:
        return []
    cause = (
        f"The record contradicts this figure: it counts on a trend, and the failures in the later half of the log, "
        f"with the mean repair of the whole, give an availability of only {logged:.1%}."
    )
    return [Finding(Code.RECORD, cause, "Go by the log. Check the unit of its first rows, or leave them out.")]
