"""Where a limit state's rows lie along their order: the step between rows, and which end is the latest."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.cells.chainage import parse_chainage
from tunnelcast.data.cells.dates import parse_date
from tunnelcast.data.cells.labels import natural
from tunnelcast.data.cells.rings import ring_number
from tunnelcast.data.equations import Equations, Pairs
from tunnelcast.data.origin import Origin
from tunnelcast.data.table import MACHINE, ORDER, ROW, SOURCE
from tunnelcast.data.tables.numbering import STEADY
from tunnelcast.data.tables.reduction import SHUFFLED
from tunnelcast.models.limit_state.options import LimitStateOptions

DAYS, LENGTHS = "day", ("m", "km", "ft")
COMMON_STEP = 0.1  # the share of the rows that must be this close, for the least distance to count as the step


@dataclass(frozen=True)
class Order:
    """`unit` is DAYS for dates, a unit of length for a chainage, and otherwise the column's header."""

    unit: str
    step: float
    sign: int  # −1 where later rows have lower values
    equations: Pairs = ()

    def written(self, value: float) -> float:
        """A value of the order, in the site's numbering there."""
        return Equations(self.equations, self.sign).written(value)

    def places(self, frame: pd.DataFrame) -> Array:
        """Each row's place, in steps. Later rows have higher places."""
        return self.sign * values_of(frame) / self.step

    def stated_places(self, column: pd.Series) -> Array:
        """Read the places of new rows from an analyst's numbers, dates or chainages."""
        values = np.array([self._value(cell) for cell in column])
        if not np.isfinite(values).all():
            like = "a date" if self.unit == DAYS else "a number or a chainage"
            cell = column[~np.isfinite(values)].iloc[0]
            raise InputError(f"rows: '{cell}' in the column 'order' is not {like}. Correct it, or drop the column.")
        values = np.array([Equations(self.equations, self.sign).continued(value) for value in values])
        if len(np.unique(values)) < len(values):
            raise InputError("rows: the column 'order' has a value twice. Give each row a place of its own.")
        return self.sign * values / self.step

    def _value(self, cell: object) -> float:
        """As the table holds it: a date is its days since 1970. NaN if it cannot be read."""
        if self.unit == DAYS:
            moment = parse_date(str(cell), "year-first")
            return (moment.replace(tzinfo=None) - datetime(1970, 1, 1)) / timedelta(days=1) if moment else np.nan
        if self.unit == "m" and (metres := parse_chainage(str(cell))) is not None:
            return metres
        ring = ring_number(cell)
        return float(pd.to_numeric(str(cell), errors="coerce")) if ring is None else ring

    @property
    def one_step(self) -> str:
        """What one row stands for, to follow "per": "ring", "1.5 m"."""
        if self.unit == DAYS:
            scale, unit = (1, DAYS) if self.step >= 1 else (24, "hour") if self.step > 0.0416 else (1440, "minute")
            size = f"{self.step * scale:.3g}"
            return unit if size == "1" else f"{size} {unit}s"
        if self.unit in LENGTHS:
            return f"{self.step:.3g} {self.unit}"
        return self.counter if self.step == 1 else f"step of {self.step:.3g} in {self.counter}"

    @property
    def counter(self) -> str:
        """What a column such as 'Ring No.' counts."""
        return re.sub(r"[ _]*(\b|_)(no|nr|number|id)\.?$|[ _]*#$", "", self.unit.casefold()) or "row"

    def in_words(self, value: float) -> str:
        """A value of the order, as the site would write it: "ring 150", "K4+998", "2026-03-01"."""
        if self.unit == DAYS:
            return f"{datetime(1970, 1, 1) + timedelta(days=value):%Y-%m-%d}"
        value = self.written(value)
        if self.unit == "m" and value >= 1000:
            return Origin("K0+000", "m").written(value)
        return f"{value:.10g} {self.unit}" if self.unit in LENGTHS else f"{self.counter} {value:.10g}"

    def steps(self, count: int) -> str:
        """So many steps, to follow "the next": "100 rings", "100 rows (one per 1.5 m)"."""
        if count == 1:
            return self.one_step
        if self.one_step in ("ring", "row", "day", "hour", "minute", "shift", "stroke", "round", "cycle"):
            return f"{count} {self.one_step}s"
        return f"{count} rows (one per {self.one_step})"


def order_of(
    frame: pd.DataFrame, unit: str | None, options: LimitStateOptions, equations: Pairs = ()
) -> tuple[Order | None, list[Finding]]:
    """The rows' order, if it has a `unit`, and a caution where its direction is a guess."""
    if unit is None:
        if stated := sorted(
            options.model_fields_set & {"step", "direction"} | ({"slow_level"} if options.slow_level else set())
        ):
            raise InputError(f"[model] {stated[0]}: the rows have no order. Set [data] order, or remove the key.")
        return None, []
    step, opposed = options.step or _usual_step(frame), _opposed(frame) if unit in LENGTHS else []
    # Dates and ring numbers rise, even in a file that has its newest row first.
    if options.direction != "auto" or unit == DAYS:
        return Order(unit, step, -1 if options.direction == "falling" else 1, equations), opposed
    rises, falls = _turns_in_files(frame)
    is_counter = step == 1 and unit not in LENGTHS
    is_shuffled = _is_shuffled(rises, falls)
    order = Order(unit, step, -1 if falls > rises and not is_counter else 1, equations)
    is_guess = not is_counter if is_shuffled else falls > rises
    if not is_guess:
        return order, opposed
    latest, other = ("highest", "falling") if order.sign > 0 else ("lowest", "rising")
    seen = "goes both ways in the file" if is_shuffled else "falls down the file"
    cause = f"The order {seen}, and the row with its {latest} value is taken as the latest."
    remedy = f'If the drive goes the other way, set direction = "{other}" under [model].'
    return order, [Finding(Code.DIRECTION, cause, remedy), *opposed]


def _is_shuffled(rises: int, falls: int) -> bool:
    """Whether an order turns both ways down a file too often to show the way of the drive."""
    return min(rises, falls) > max(SHUFFLED * (rises + falls), STEADY)


def _opposed(frame: pd.DataFrame) -> list[Finding]:
    """One machine's chainages rise down the file and another's fall, as where they drive towards each other."""
    if not has_machines(frame):
        return []
    turns = frame.groupby([SOURCE, MACHINE])[ROW].diff()
    rises, falls = (each.astype(int).groupby(frame[MACHINE]).sum() for each in (turns > 0, turns < 0))
    ways = (rises - falls).mask(np.array(list(map(_is_shuffled, rises, falls)), dtype=bool), 0)
    if not ways.min() < 0 < ways.max():
        return []
    cause = (
        f"The chainage of {ways.idxmax()} rises down the file, and that of {ways.idxmin()} falls. Both are taken to "
        "drive the same way, so one may be forecast from where it began."
    )
    return [Finding(Code.LEAP, cause, "If they drive opposite ways, give each a study. If not, sort their rows alike.")]


def values_of(frame: pd.DataFrame) -> Array:
    return frame.reindex(columns=[ORDER])[ORDER].to_numpy(dtype=float)


def has_machines(frame: pd.DataFrame) -> bool:
    """A column of numbers under that name is a variable."""
    return MACHINE in frame and frame[MACHINE].dtype.kind != "f"


def _machines(frame: pd.DataFrame) -> list[str]:
    return [MACHINE] * has_machines(frame)


def _turns_in_files(frame: pd.DataFrame) -> tuple[int, int]:
    """How often the order rises down the user's files, and how often it falls. The table itself is sorted to rise.

    Files that hold one place each count in the order of their names.
    """
    if len(frame) < 2:
        return 0, 0
    steps = frame.groupby([SOURCE, *_machines(frame)])[ROW].diff()
    if steps.isna().all():
        ranks = frame[SOURCE].map({name: n for n, name in enumerate(sorted(frame[SOURCE].unique(), key=natural))})
        steps = ranks.groupby(frame[MACHINE]).diff() if has_machines(frame) else ranks.diff()
    return int((steps > 0).sum()), int((steps < 0).sum())


def _usual_step(frame: pd.DataFrame) -> float:
    """The least distance between rows, if it is common and the others are its multiples; otherwise the median."""
    distances = np.diff(values_of(frame))
    for role in _machines(frame):
        distances = distances[frame[role].to_numpy()[1:] == frame[role].to_numpy()[:-1]]
    if not len(distances):
        return 1.0
    multiples = distances / distances.min()
    is_regular = np.allclose(multiples, multiples.round(), atol=1e-3) and np.mean(multiples < 1.5) >= COMMON_STEP
    return float(f"{distances.min() if is_regular else np.median(distances):.6g}")
