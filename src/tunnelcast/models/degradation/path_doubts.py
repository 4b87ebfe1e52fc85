"""What looks misread in the readings of items on their way to a limit, though they can be fitted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.cells.units import SECONDS, known_unit
from tunnelcast.data.faults import CHECK_THE_UNIT
from tunnelcast.models.degradation.paths import Paths, Threshold, about
from tunnelcast.models.misfit import misfit
from tunnelcast.models.spelling import misspelt, place_of

LEAP = 8  # times the longest earlier wait between readings
OVERSHOOT = 4  # times the change that the first readings leave room for
OVERSHOOT_PAST_LIMIT = 2.5
FAR_LIMIT = 100  # times the range of all the readings
OTHER_UNIT = 300  # times smaller than the larger items' readings
STEADY = 0.95  # correlation of an item's readings with its age
PART_WORN = 0.25  # of the way from new to the limit
JUMP = 0.15  # of the way from new to the limit
TIE = 1e-4  # between two paces, as a share: finer than an instrument reads a step
LEAST_TIES = 5  # Fewer may be chance.


def path_doubts(paths: Paths, thresholds: Sequence[Threshold], from_new: bool = True) -> list[Finding]:
    """`from_new` says that the model takes items to be new at age 0."""
    doubts = list(misspelt(paths.rows, "component").values())
    for index, (name, threshold) in enumerate(zip(paths.components, thresholds, strict=True)):
        rows = paths.rows[paths.rows["index"] == index]
        doubts += _direction(name, threshold) + (_misfit(name, threshold, rows) or _far_limit(name, threshold, rows))
        doubts += _odd_items(threshold, rows) + _no_scatter(name, rows)
        if from_new:
            doubts += _late_start(name, threshold, rows) or _part_worn(name, threshold, rows)
    return doubts + _worn_restarts(paths, thresholds) + _jumps(paths, thresholds)


def _direction(name: str, threshold: Threshold) -> list[Finding]:
    way = "rising" if threshold.sign > 0 else "falling"
    if not threshold.reachable:
        cause = about(
            name,
            f"the readings are {way} from about {threshold.start:.4g}, away from the limit of "
            f"{threshold.limit:g}, so the limit is never reached.",
        )
        remedy = (
            "Check the limit, its sign and its unit. If it was passed from the start, say so with "
            f'direction = "{way}" under [model].'
        )
        return [Finding(Code.SIGN, cause, remedy)]
    if threshold.trend == -threshold.sign:
        cause = about(name, f"the study says that the readings are {way}, but they clearly go the other way.")
        return [Finding(Code.SIGN, cause, "Check direction under [model], and the limit's sign.")]
    if threshold.guessed:
        cause = about(
            name,
            f"the readings show no clear trend and none is from new, so they are taken as {way} towards the limit.",
        )
        return [Finding(Code.SIGN, cause, 'Confirm it with direction = "rising" or "falling" under [model].')]
    return []


def _misfit(name: str, threshold: Threshold, rows: pd.DataFrame) -> list[Finding]:
    """Readings may have the other sign if they are clearly on their way to the limit."""
    on_the_way = threshold.trend == threshold.sign or not threshold.reachable
    return misfit(rows["reading"].to_numpy(), threshold.limit, about(name, "the readings"), either_sign=on_the_way)


def _far_limit(name: str, threshold: Threshold, rows: pd.DataFrame) -> list[Finding]:
    """A limit on the change, or in another unit, beside readings of a whole diameter or level."""
    low, high = rows["reading"].min(), rows["reading"].max()
    if rows["age"].nunique() < 3 or not (threshold.reachable and threshold.span > FAR_LIMIT * (high - low) > 0):
        return []
    cause = about(
        name,
        f"the readings run only from {low:.5g} to {high:.5g}, and the limit of {threshold.limit:g} is over "
        f"{FAR_LIMIT} times as far away.",
    )
    return [
        Finding(
            Code.SIZE, cause, "The limit is the reading at failure, not the change: give it so, in the file's unit."
        )
    ]


def _odd_items(threshold: Threshold, rows: pd.DataFrame) -> list[Finding]:
    """Items that were written down with another sign, or in another unit, than the rest."""
    rows = rows[rows.groupby("path")["age"].transform("size") >= 4]
    if rows.empty:
        return []
    path, doubts = rows["path"], []
    size = rows["reading"].abs().groupby(path).transform("max")
    if len(small := rows[(size > 0) & (OTHER_UNIT * size < size.quantile(0.75))]):
        cause = place_of(small) + f": these items' readings are under 1/{OTHER_UNIT} of the others'."
        doubts.append(Finding(Code.SLIP, cause, CHECK_THE_UNIT))
    age, reading = (rows[role] - rows[role].groupby(path).transform("mean") for role in ("age", "reading"))
    sums = pd.DataFrame({"both": age * reading, "age": age**2, "reading": reading**2}).groupby(path).sum()
    rate = threshold.sign * sums["both"] / sums["age"]
    steady = sums["both"].abs() > STEADY * np.sqrt(sums["age"] * sums["reading"])
    mirrored = steady & (rate < -rate.abs().median() / 2)
    if mirrored.any() and steady.mean() > 0.5 and (rate > 0).any():
        cause = place_of(rows[path.map(mirrored)]) + ": these items move steadily away from the limit, unlike the rest."
        doubts.append(
            Finding(Code.SIGN, cause, "If they were counted the other way, change their sign; or exclude them.")
        )
    return doubts


def _no_scatter(name: str, rows: pd.DataFrame) -> list[Finding]:
    """A caution where every item keeps exactly its own pace, or all items' paces change in exact proportion."""
    steps = rows.groupby("path")[["age", "reading"]].diff()
    pace = steps["reading"] / steps["age"]
    if (pace == 0).any():  # A coarse gauge repeats itself, and its few sizes of step tie by chance.
        return []
    pace_ratio = pace / pace.groupby(rows["path"]).shift()
    from_own_pace = (pace_ratio - 1).dropna()
    from_other_items = pace_ratio.groupby(rows["age"]).diff().dropna()
    is_exact = any(len(gaps) >= LEAST_TIES and gaps.abs().max() < TIE for gaps in (from_own_pace, from_other_items))
    cause = about(name, "the readings have no scatter at all, so the band may be too narrow.")
    remedy = "If they were rounded, give more digits. If a formula or a copy made them, give the measured readings."
    return [Finding(Code.SCANT, cause, remedy)] if is_exact else []


def _part_worn(name: str, threshold: Threshold, rows: pd.DataFrame) -> list[Finding]:
    """Items that were already well on their way at age 0, as when ages count from the start of the log.

    New is what the replacements read; or else 0, if some items start there.
    """
    renewed = rows["restart"].groupby(rows["path"]).transform("any") | (rows["born"] > 0)
    steps = rows.groupby("path")[["age", "reading"]].diff().dropna()
    first = rows[(rows["step"] == 0) & ~renewed]
    if len(first) < 3 or steps.empty or first["age"].median() > 1.5 * steps["age"].median():
        return []
    # Three times the usual rate, since the first wear is often the fastest.
    since_zero = 3 * abs(steps["reading"].sum() / steps["age"].sum()) * first["age"]
    new = rows["reading"][renewed & (rows["age"] == rows["born"])]
    when_new = new.median() if len(new) else 0.0
    way, worn = threshold.sign * (threshold.limit - when_new), threshold.sign * (first["reading"] - when_new)
    if not len(new) and (worn - since_zero).min() > JUMP * way:
        return []
    used = first[worn - since_zero > PART_WORN * way]
    if way <= 0 or 4 * len(used) < len(first):
        return []
    cause = about(
        name,
        f"the items are taken as new at age 0, when they would read {when_new:.4g}, but {len(used)} of "
        f"{len(first)} were part worn by then ({place_of(used)}).",
    )
    remedy = (
        'Write start = "first" under [model]. Or count the ages from before the log began, and add each item\'s last '
        "replacement as a 'replaced' row."
    )
    return [Finding(Code.LATE_START, cause, remedy)]


def _late_start(name: str, threshold: Threshold, rows: pd.DataFrame) -> list[Finding]:
    """Items that, at the rate which the log shows, cannot have been in place since age 0."""
    original = rows[~rows["restart"].groupby(rows["path"]).transform("any") & (rows["born"] == 0)]
    # A reading at age 0 says what new is, and not that the log was kept from then on.
    original = original[original["age"] > 0]
    original = original.assign(step=original.groupby("path").cumcount())
    first = original[original["step"] == 0]
    steps = original.groupby("path")[["age", "reading"]].diff().assign(step=original["step"]).dropna()
    if first.empty or len(steps) < 3:
        return []
    begins = first["age"].median()
    # The earliest steps, since a rate may honestly grow later.
    early = steps[steps["step"] <= max(2, steps["step"].max() // 3)]
    change = threshold.sign * early["reading"]
    if begins <= 3 * early["age"].median() or not change.mean() > 2 * change.std() / np.sqrt(len(change)):
        return []
    expected = begins * change.sum() / early["age"].sum()
    new = rows["reading"][rows["age"] == rows["born"]]
    when_new = new.median() if len(new) else 0.0
    room = np.abs(first["reading"] - when_new).mean()
    worn_out = expected > abs(threshold.limit - when_new)
    if expected < (OVERSHOOT_PAST_LIMIT if worn_out else OVERSHOOT) * room:
        return []
    cause = about(
        name,
        f"the log begins late, at age {begins:g}, and its items are taken as new at 0. At the pace that "
        f"the log shows they would have changed by {expected:.3g} by then, so they were fitted later.",
    )
    remedy = (
        'Write start = "first" under [model]. '
        "Or add each item's last replacement as a row with the event 'replaced', or give the log from its start. "
        "If ages are dates, check the year of the first."
    )
    return [Finding(Code.LATE_START, cause, remedy)]


def odd_ages(rows: pd.DataFrame, unit: str) -> list[Finding]:
    """Of all the readings, since a wrong date may make its reading look like an outlier."""
    ages = np.unique(rows["age"].to_numpy(dtype=float))
    if len(ages) > 1 and ages[0] > 20 * np.ptp(ages):
        cause = f"Ages count from new, but these run only from {ages[0]:g} to {ages[-1]:g}."
        remedy = "If they are calendar years or chainages, subtract the start; for dates, set origin under [data]."
        return [Finding(Code.LATE_START, cause, remedy)]
    ages = ages[ages > 0]
    waits = np.diff(ages, prepend=0)
    year = 0.9 * SECONDS["years"] / SECONDS.get(known_unit(unit) or "", np.nan)
    long_waits = waits[1:] > LEAP * np.maximum.accumulate(waits)[:-1]
    for before in np.flatnonzero(long_waits):
        late = rows[rows["age"] > ages[before]]
        few_items = 2 * late["owner"].nunique() <= rows["owner"].nunique()
        established = before >= 3
        if ages[before + 1] > 20 * ages[before] or (established and (few_items or waits[before + 1] > year)):
            cause = (
                place_of(late) + f": the age leaps from {ages[before]:g} to {ages[before + 1]:g}, which is over "
                f"{LEAP} times any wait before it."
            )
            return [Finding(Code.DATES, cause, "Check its unit, and the years of any dates that were dragged down.")]
    return []


def _worn_restarts(paths: Paths, thresholds: Sequence[Threshold]) -> list[Finding]:
    rows = paths.rows
    sign = np.array([threshold.sign for threshold in thresholds])[rows["index"]]
    worn = rows[rows["restart"] & (sign * rows.groupby("owner")["reading"].diff() > 0)]
    if worn.empty:
        return []
    cause = place_of(worn) + ": the item restarts here, yet its reading is no nearer new than the one before."
    remedy = 'If an event\'s row holds the reading before the work, add read_at_event = "before" to [data].'
    return [Finding(Code.RESTARTS, cause, remedy)]


def _jumps(paths: Paths, thresholds: Sequence[Threshold]) -> list[Finding]:
    """Readings that go back towards new by more than scatter explains."""
    rows, suspects = paths.rows, []
    for index, threshold in enumerate(thresholds):
        own = rows[rows["index"] == index]
        back = -threshold.sign * own.groupby("path")["reading"].diff()
        small = back[(back > 0) & (back < JUMP * threshold.span)]
        scatter = 8 * small.median() if len(small) else 0
        suspects += list(own.index[back > max(JUMP * threshold.span, scatter)])
    if not suspects:
        return []
    remedy = (
        "If the item was re-welded or replaced, write 'replaced' on that row in a column headed 'event'. "
        "Otherwise check it for a typing error."
    )
    return [Finding(Code.RESTARTS, place_of(rows.loc[suspects]) + ": the reading jumps back towards new.", remedy)]
