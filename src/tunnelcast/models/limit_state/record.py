"""A limit state's answer, held against its own rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import small
from tunnelcast.core.documents.parts import DataEnd
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.table import ORDER, ROW, SOURCE
from tunnelcast.models.limit_state.expression import Condition, Event, variables_of
from tunnelcast.models.limit_state.options import LimitStateInputs
from tunnelcast.models.limit_state.order import LENGTHS, Order
from tunnelcast.models.plain_counts import PASTED, ending_at, pasted
from tunnelcast.models.spelling import place_of

FEWEST_ROWS = 10
LEAP = 10  # times the longest other distance between rows
JUMP, APART = 5.0, 1.5  # sds of the change from row to row; and times the largest change before it
GAP = 2.0  # sds of the change from row to row
HEADROOM = 10  # times the plain chance of failure. A criterion that holds even then does not need the rows.
BLANK_TAIL = 0.05  # of the rows
WORTH_SAYING = 1.5  # times the fitted chance, for the share of the rows that failed
UNDERSTATED, BY_CHANCE, MANY = 3, 0.01, 10  # times the fitted chance; its probability; and a number of failed rows


@dataclass(frozen=True, eq=False)
class RowRecord:
    inputs: LimitStateInputs
    event: Event
    order: Order | None

    @cached_property
    def rows(self) -> pd.DataFrame:
        """In order of time, or as in the file."""
        frame = self.inputs.frame
        return frame.iloc[np.argsort(self.order.places(frame))] if self.order else frame

    @cached_property
    def read(self) -> pd.DataFrame:
        """The `rows` that have every variable which can fail."""
        return self.rows[self.rows.reindex(columns=sorted(variables_of(self.event))).notna().all(axis=1)]

    def _margins(self, condition: Condition) -> Array:
        """Of the rows that were `read`. They rise towards failure."""
        return condition.margin({name: self.read[name].to_numpy() for name in variables_of(condition)})

    def end(self) -> DataEnd | None:
        if self.read.empty:
            return None
        if self.order is None:
            return ending_at(self.read)
        end = ending_at(self.read, self.order.in_words(self.read[ORDER].iloc[-1]))
        if self.order.unit in LENGTHS or self.order.sign < 0:
            end["counts_from"] = "highest" if self.order.sign > 0 else "lowest"
        return end

    def doubts(self) -> list[Finding]:
        if len(self.read) < FEWEST_ROWS:
            return []
        copies = pasted(self.rows, sorted(variables_of(self.event)))
        if self.order is None:
            return copies
        jumps = [found for condition in self.event.conditions for found in self._jump(condition)]
        misplaced = self._leap(self.order) or self._turn(self.order)
        return copies + (misplaced or jumps or self._filled_down()) + self._blank_tail() + self._other_end(self.order)

    def _leap(self, order: Order) -> list[Finding]:
        """The few latest rows lie far beyond the rest; or the latest stands amid a file that is otherwise in order."""
        rows, waits = self.rows, np.diff(order.places(self.rows))
        first = int(waits.argmax()) + 1
        beyond, others = rows.iloc[first:], np.delete(waits, first - 1)
        is_far = waits[first - 1] > LEAP * others.max() and len(beyond) < max(FEWEST_ROWS, BLANK_TAIL * len(rows))
        if not is_far:
            first, beyond = len(rows) - 1, rows.iloc[-1:]
            in_file = rows[ROW][rows[SOURCE] == beyond[SOURCE].iloc[0]].to_numpy()
            is_sorted = len(in_file) > FEWEST_ROWS and abs(np.sign(np.diff(in_file[:-1])).mean()) > 0.9
            if not (is_sorted and in_file[:-1].min() < in_file[-1] < in_file[:-1].max() and waits[-1] > others.min()):
                return []
        before, after = (order.in_words(value) for value in rows[ORDER].iloc[first - 1 : first + 1])
        cause = place_of(beyond) + f": the order leaps from {before} to {after}, and the forecast counts from there."
        return [Finding(Code.LEAP, cause, "Correct it. If the numbering changes there, add equations to [data].")]

    def _turn(self, order: Order) -> list[Finding]:
        """The rows that the file has last lie before all the others, so they do not count as the latest."""
        rows = self.read[self.read[SOURCE] == self.read[SOURCE].iloc[-1]]
        steps = np.diff(rows[ROW].to_numpy())
        if len(rows) < FEWEST_ROWS or abs(np.sign(steps).mean()) < 0.7:
            return []
        onward = np.sign(np.sign(steps).sum()) * rows[ROW].to_numpy()
        count = int((onward > onward[-1]).sum())
        if not count or (onward[:count] <= onward[-1]).any():
            return []
        as_filed = np.argsort(np.isin(self.read.index, rows.index[:count]), kind="stable")
        each_margins = (self._margins(condition) for condition in self.event.conditions)
        is_worse = [own[as_filed] for own in each_margins if not own[as_filed][-1] <= own[-1]]
        latest, turned = (order.in_words(value) for value in rows[ORDER].iloc[[-1, 0]])
        cause = (
            place_of(rows.iloc[:count]) + f": the order turns back from {latest} to {turned}. These rows are taken as "
            f"the earliest, and the forecast counts from {latest}."
        )
        remedy = "Correct them, or sort the file. If the numbering changes there, add equations to [data]."
        return [Finding(Code.LEAP, cause, remedy, is_mild=not any(map(self._is_needed, is_worse)))]

    def _filled_down(self) -> list[Finding]:
        """The latest rows hold one value for longer than the earlier rows make likely, as a stuck gauge's would."""
        found = []
        for name in sorted(variables_of(self.event)):
            values = self.read[name].to_numpy()
            if first := _stuck(values):
                rows = self.read.iloc[first:]
                cause = place_of(rows) + f": the latest {len(rows)} readings of {name} are all {values[-1]:.10g}."
                is_needed = any(self._is_needed(self._margins(each)[:first]) for each in self.event.conditions)
                remedy = "If they were filled down, or were not read, put the real figures in or delete them."
                found.append(Finding(Code.SLIP, cause, remedy, is_mild=not is_needed))
        return found

    def _jump(self, condition: Condition) -> list[Finding]:
        """The latest rows have jumped away from the limit, and stayed away."""
        margins = self._margins(condition)
        if not np.isfinite(margins).all() or not (first := _jumped(margins) or _parted(margins)):
            return []
        latest, fall = self.read.iloc[first:], np.median(margins[first - 3 : first]) - np.median(margins[first:])
        cause = (
            place_of(latest) + f": for '{condition.text}', the latest readings jump away from the limit by {fall:.3g}."
        )
        code = Code.LATEST if len(latest) > 1 else Code.ONE_ROW
        remedy = "Check their unit, sign and datum. If the ground has changed, give it as an effect."
        return [Finding(code, cause, remedy, is_mild=not self._is_needed(margins[:first]))]

    def _is_needed(self, margins: Array) -> bool:
        """Whether the criterion could fail, were the rows ahead like these."""
        asked = self.inputs.result_options
        if asked.acceptance is None:
            return True
        level = max(margins.mean(), margins[-3:].mean())
        chance = HEADROOM * stats.t.sf(-level / (margins.std() or 1e-300), df=4)
        one, any_ahead = asked.acceptance.max_failure_probability, asked.acceptance.max_any_failure
        return bool(chance > (one or np.inf) or chance * (asked.next or 1) > (any_ahead or np.inf))

    def _blank_tail(self) -> list[Finding]:
        places = np.flatnonzero(self.rows.index.isin(self.read.index))
        blank = self.rows.iloc[places[-1] + 1 :]
        if len(blank) < max(2 * np.diff(places).max(), BLANK_TAIL * len(self.rows)):
            return []
        cause = (
            place_of(blank) + f": the latest {len(blank)} rows lack a reading that can fail, so it is unknown there."
        )
        return [Finding(Code.LEFT_OUT, cause, "Fill them in; or, if they are still to be read, delete them.")]

    def _other_end(self, order: Order) -> list[Finding]:
        """A sheet may be sorted against the drive. That matters where its other end is much nearer to the limit."""
        is_guessed = order.unit in LENGTHS and self.inputs.options.direction == "auto" and order.sign > 0
        if not (is_guessed and self.inputs.result_options.next):
            return []
        margins = map(self._margins, self.event.conditions)
        if not any(each[:3].mean() - each[-3:].mean() > each.std() > -each[:3].mean() / 3 for each in margins):
            return []
        cause = "The drive is taken to go up the chainage. At the other end, the readings are much nearer to the limit."
        return [Finding(Code.DIRECTION, cause, 'State its direction, "rising" or "falling", under [model].')]

    def _breaks_a_cap(self, fails: Array, fitted: float) -> bool:
        """Whether the rows that failed break a cap of the criterion, where one row's `fitted` chance is lower."""
        asked, share = self.inputs.result_options, fails.mean()
        if asked.acceptance is None:
            return False
        if fitted <= (asked.acceptance.max_failure_probability or 1) < share:
            return True
        if not (asked.acceptance.max_any_failure and asked.next and share > WORTH_SAYING * fitted):
            return False
        stretches = np.lib.stride_tricks.sliding_window_view(fails, min(asked.next, len(fails)))
        any_failure = stretches.any(axis=1).mean() if self.order else 1 - (1 - share) ** asked.next
        return bool(any_failure > asked.acceptance.max_any_failure)

    def against(self, failure: Array) -> list[Finding]:
        """The rows that failed, against the draws of one row's chance. A run of failed rows counts as one event."""
        if self.read.empty:
            return []
        fails = self.event.holds({name: self.read[name].to_numpy() for name in variables_of(self.event)})
        share, count = fails.mean(), int(fails.sum())
        if not count:
            return []
        events = int((np.diff(fails.astype(int), prepend=0) > 0).sum()) if self.order else count
        chance = stats.binom.sf(events - 1, round(events / share), failure.clip(0, 1)).mean()
        # The band of the chance is no measure of the share, which one long run can take well above it.
        is_beyond = chance <= BY_CHANCE
        fails_by_count = (count >= MANY or is_beyond) and self._breaks_a_cap(fails, failure.mean())
        is_doubt = fails_by_count or (is_beyond and share > UNDERSTATED * failure.mean())
        if not (is_doubt or (count >= MANY and share > WORTH_SAYING * failure.mean())):
            return []
        opening = "The record contradicts this figure" if is_beyond else "The count is above this figure"
        cause = (
            f"{opening}: {count} of its {len(fails)} rows are past the limit, and the fit "
            f"gives one row a chance of {small(failure.mean())}."
        )
        remedy = "Go by the count. Check those rows, and any priors or families that the study names."
        return [Finding(Code.RECORD, cause, remedy, is_mild=not is_doubt)]


def _stuck(values: Array) -> int:
    """The row from which the values stay the same, if that run is far longer than the earlier runs suggest. Or 0."""
    firsts = np.flatnonzero(np.diff(values)) + 1
    if len(firsts) < FEWEST_ROWS or (length := len(values) - firsts[-1]) < PASTED:
        return 0
    first, lengths = int(firsts[-1]), np.diff(firsts, prepend=0)
    # A value such as 0 may be likelier to recur than the others.
    recurs = max(1 - len(firsts) / first, np.mean(values[:first] == values[-1]), 1 / first)
    return first if length > 2 * lengths.max() and recurs ** (length - 1) < BY_CHANCE**2 else 0


def _jumped(margins: Array) -> int:
    """The row to which the margins fall much further than they ever moved before, and do not come back. Or 0.

    In the earlier half, few changes come before it, so it must stand out from the later ones too.
    """
    falls, half = -np.diff(margins), len(margins) // 2
    for earliest in (half, min(FEWEST_ROWS // 2, half)):
        first = earliest + int(falls[earliest - 1 :].argmax())
        fall, sides = falls[first - 1], [falls[: first - 1], *([falls[first:]] if first < half else [])]
        is_jump = all(fall > max(JUMP * np.sqrt(np.mean(own**2)), APART * np.abs(own).max()) for own in sides)
        halfway = np.median(margins[first - 3 : first]) - fall / 2
        if is_jump and max(np.median(margins[first:]), margins[-1]) < halfway:
            return first
    return 0


def _parted(margins: Array) -> int:
    """The row, in the later half, from which three or more all lie well below every one before. Or 0."""
    firsts = np.arange(len(margins) // 2, len(margins) - 2)
    gaps = np.minimum.accumulate(margins)[firsts - 1] - np.maximum.accumulate(margins[::-1])[::-1][firsts]
    first = int(firsts[gaps.argmax()])
    return first if gaps.max() > GAP * np.sqrt(np.mean(np.diff(margins[:first]) ** 2)) else 0
