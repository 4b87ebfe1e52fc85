"""Readings of items on their way to a limit, as the wear and gamma models both see them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import stats

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.core.schema import FamilyWeights, Section, one_of
from tunnelcast.data.table import BATCH, ROW, SOURCE, Role
from tunnelcast.data.tables.events import BROKEN, RESTARTS, STRENGTHENED
from tunnelcast.models.base import prefixed
from tunnelcast.models.density import Arrays, Observed, Part
from tunnelcast.models.stats.maths import Maths
from tunnelcast.priors.joint import Parameter

SYSTEM = "system"
SOLE_COMPONENT = "component"
OWNERS = ["machine", "component", "item"]
READING_ROLES = (
    Role("component", "label", required=False),
    Role("item", "label"),
    Role("age", "age", minimum=0),
    Role("reading", "number", blank="skip", check_units=True),
    Role("event", "label", required=False, blank="keep"),
)


class PathOptions(Section):
    """The [model] keys that wear and gamma share."""

    #: The reading at which an item has failed, or one for each component. For wear, a column may give it.
    limit: float | dict[str, float] | None
    """Limit [reading]. At this reading an item has failed."""
    #: Which way the readings go. By default they show it.
    direction: Annotated[str, one_of("rising", "falling")] | None = None
    #: Lets the pace change for good. It is on unless every parameter is fixed, or nothing has worn yet and
    #: `drift_sd` has no prior of yours. `false` is the papers' steady model.
    drift: bool | None = None
    #: Lets the curve settle, level off or wear out. By default it comes with drift.
    stages: bool | None = None
    #: What becomes of a single reading that lies far from its item's path.
    wild_readings: Annotated[str, one_of("set aside", "keep")] = "set aside"
    #: The candidates for a choice that is left to `"auto"`, with their weights before the data.
    family_weights: FamilyWeights = Field(default_factory=dict)


def per_component(given: Any, components: Sequence[str], key: str, table: str = "[model]") -> list[Any]:
    """One value for each component, from one for all or a table of them."""
    if not isinstance(given, dict):
        return [given] * len(components)
    folded = {name.casefold(): value for name, value in given.items()}
    for name in given:
        if name.casefold() not in map(str.casefold, components):
            raise InputError(f"{table} {key}: the data have no component '{name}'. {nearest(name, components)}")
    missing = [name for name in components if name.casefold() not in folded]
    if missing:
        raise InputError(f"{table} {key}: there is no value for {listing(missing)}. Give each component one.")
    return [folded[name.casefold()] for name in components]


def component_names(
    frame: pd.DataFrame, limit: float | dict[str, float] | None, priors: Mapping[str, object]
) -> list[str]:
    """From the data; without data, from the limits or the priors' prefixes."""
    if len(frame):
        names = list(frame["component"].unique()) if "component" in frame else []
    elif isinstance(limit, dict):
        names = list(limit)
    else:
        names = list(dict.fromkeys(name.rpartition(".")[0] for name in priors if "." in name))
        names = [name for name in names if name.partition(".")[0] not in ("copula", "effect", "reference")]
    if len(names) > 1 and SYSTEM in names:
        raise InputError(f"A component is called '{SYSTEM}', which results keep for the whole. Rename it.")
    return names or [SOLE_COMPONENT]


def owned(parameters: Sequence[Parameter], component: str, components: Sequence[str]) -> list[Parameter]:
    """The parameters under one component's names."""
    return [replace(each, name=prefixed(component, each.name, components)) for each in parameters]


def optional(present: bool, parameter: Parameter, otherwise: float) -> Parameter:
    """The parameter, or in a model without its term the constant that stands for it."""
    return parameter if present else Parameter.constant(parameter.name, parameter.block, otherwise)


def component_prefixes(components: Sequence[str]) -> dict[tuple[str, str], str]:
    return {("", name): prefixed(name, "", components) for name in components}


def about(component: str, remark: str) -> str:
    """A remark on a component, as a sentence. A study without components has no use for their stand-in name."""
    return remark[0].upper() + remark[1:] if component == SOLE_COMPONENT else f"{component}: {remark}"


def item_in_words(component: str, item: str) -> str:
    return f"{'item' if component == SOLE_COMPONENT else component} {item}".strip()


def restarts(frame: pd.DataFrame) -> Array:
    """Which rows carry an event that makes their item new again."""
    return _has_event(frame, RESTARTS)


def breakages(frame: pd.DataFrame) -> Array:
    return _has_event(frame, [BROKEN])


def strengthenings(frame: pd.DataFrame) -> Array:
    return _has_event(frame, [STRENGTHENED])


def _has_event(frame: pd.DataFrame, kinds: Sequence[str]) -> Array:
    if "event" not in frame:
        return np.zeros(len(frame), bool)
    words = frame["event"].astype(str).str.casefold().str.replace(r"[\W_]", "", regex=True)
    return words.isin(kinds).to_numpy()


def indices_of(labels: pd.Series | Array, known: Sequence[str]) -> Array:
    """Each label's place among those known, or −1."""
    return pd.Index(known).get_indexer(pd.Index(labels))


def unseen(rows: pd.DataFrame, components: Sequence[str]) -> pd.DataFrame:
    """The latest batch's rows of these components, with `index` counting among them."""
    rows = rows.assign(index=indices_of(rows["component"], components))
    return rows[rows["fresh"] & (rows["index"] >= 0)]


def places_among(rows: pd.DataFrame, known: pd.DataFrame, keys: list[str]) -> Array:
    """For each row, the place of the last of `known` that agrees with it in the `keys`, or −1."""
    places = known[keys].assign(place=np.arange(len(known))).drop_duplicates(keys, keep="last")
    return rows[keys].merge(places, how="left")["place"].fillna(-1).to_numpy(dtype=int)


def described(rows: pd.DataFrame, classical: Array) -> pd.DataFrame:
    """Readings as the rows of a Forecast."""
    readings = zip(rows["component"], rows["item"], rows["age"], strict=True)
    what = [f"{item_in_words(component, item)} at {age:g}" for component, item, age in readings]
    return rows.assign(what=what, observed=rows["reading"], classical=classical, scored=True)


def after_each_inspection(frame: pd.DataFrame, most: int = 20) -> list[pd.DataFrame]:
    """The table as it stood after each inspection. Ages are grouped into inspections if there are more than `most`."""
    ages, rank = np.unique(frame["age"], return_inverse=True)
    count = min(most, len(ages))
    inspection = rank * count // len(ages)
    return [frame.assign(**{BATCH: inspection})[inspection <= last] for last in range(count)]


@dataclass(frozen=True, eq=False)
class Paths:
    """A path is one item's readings from new until it is next repaired or replaced.

    `rows` has the readings, each with its `path`, its `step` along it and the age `born` at which
    the path began. `items` has a row per path, with `current` marking each item's latest, and the
    age at which it was first `strengthened`, or infinity.
    """

    rows: pd.DataFrame
    items: pd.DataFrame
    components: list[str]

    @classmethod
    def of(cls, frame: pd.DataFrame, components: list[str]) -> "Paths":
        blank: dict[str, str | float] = {
            "machine": "",
            "component": components[0],
            "item": "",
            "age": 0.0,
            "reading": 0.0,
        }
        blank |= {ROW: 0, SOURCE: ""}
        rows = frame.assign(**{role: value for role, value in blank.items() if role not in frame})
        rows = rows.assign(table_row=np.arange(len(rows)))
        rows = rows.assign(restart=restarts(rows), owner=rows.groupby(OWNERS, sort=False).ngroup())
        rows = rows.sort_values(["owner", "age", "restart"]).reset_index(drop=True)
        rows["fresh"] = BATCH in rows and rows[BATCH] == rows[BATCH].max()
        first = (rows[OWNERS] != rows[OWNERS].shift()).any(axis=1)
        begins = first | rows["restart"]
        rows["path"] = begins.cumsum().astype(int) - 1
        rows["index"] = indices_of(rows["component"], components)
        items = rows[begins].reset_index(drop=True)
        items["born"] = items["age"].where(items["restart"], 0.0)
        items["current"] = ~items.duplicated(OWNERS, keep="last")
        items["strengthened"] = rows["age"].where(strengthenings(rows), np.inf).groupby(rows["path"]).min()
        rows["born"] = items["born"].to_numpy()[rows["path"]]
        rows = rows[rows["reading"].notna()].reset_index(drop=True)
        rows["step"] = rows.groupby("path").cumcount()
        last = rows.groupby("path")[["age", "reading"]].last().reindex(items.index)
        items = items.assign(age=last["age"].fillna(items["born"]), reading=last["reading"])
        return cls(rows, items, components)

    def rows_of(self, component: str) -> pd.DataFrame:
        return self.rows[self.rows["component"] == component]

    @cached_property
    def position_labels(self) -> list[str]:
        """For each path, its owners: such as 'cutter_head 3'."""
        items = self.items
        owners = zip(items["machine"], items["component"].replace(SOLE_COMPONENT, ""), items["item"], strict=True)
        return [" ".join(f"{machine} {component} {item}".split()) for machine, component, item in owners]

    @cached_property
    def item_labels(self) -> list[str]:
        """Such as 'cutter_head 3', or 'cutter_head 3 from 1.2' for the item that took its place."""
        lives = zip(self.position_labels, self.items["born"], self.items["restart"], strict=True)
        return [f"{name} from {born:.10g}".lstrip() if restart else name for name, born, restart in lives]

    @cached_property
    def reading_labels(self) -> list[str]:
        readings = zip(self.rows["path"], self.rows["age"], strict=True)
        return [f"{self.item_labels[path]} at {age:.10g}" for path, age in readings]

    @cached_property
    def mask(self) -> Array:
        return self.grid(np.ones(len(self.rows)))

    def grid(self, values: Array, fill: float = 0) -> Array:
        """One value a reading, laid out with a row per step and a column per path."""
        values = np.asarray(values)
        steps = int(self.rows["step"].max()) + 1 if len(self.rows) else 1
        grid = np.full((steps, len(self.items)), fill, dtype=values.dtype)
        grid[self.rows["step"], self.rows["path"]] = values
        return grid

    def flat(self, grid: Array) -> Array:
        """The inverse of `grid`, over the last two axes."""
        return grid[..., self.rows["step"].to_numpy(), self.rows["path"].to_numpy()]


def observed_readings[Data](
    paths: Paths,
    data: Data,
    log_density: Callable[[Maths, Arrays, Data, Array], Array],
    simulate: Callable[[Arrays, Data, np.random.Generator], Array],
    informative: Array | None = None,
) -> Observed[Data]:
    """The readings, path by path. `log_density` has a term for each path, or for each `informative` one."""
    rows, items = paths.rows, paths.item_labels
    return Observed(
        name="reading",
        values=rows["reading"].to_numpy(dtype=float),
        labels=paths.reading_labels,
        parts={"reading": Part(np.arange(len(rows)), rows["table_row"].to_numpy())},
        unit="item",
        units=[items[path] for path in (range(len(items)) if informative is None else informative)],
        data=data,
        log_density=log_density,
        simulate=simulate,
    )


@dataclass(frozen=True)
class Threshold:
    """Where a component's readings start, which way they go (`sign`), and where they must stop.

    `trend` is the way that they clearly go, or 0. `guessed` says that neither they nor the study give the direction.
    """

    start: float
    limit: float
    sign: int
    reachable: bool
    span: float
    guessed: bool
    trend: int

    @classmethod
    def of(cls, ages: Array, readings: Array, limit: float, direction: str | None, start: float | None) -> "Threshold":
        """The direction is the study's, else that of a clear trend, else towards the limit."""
        trend = 0
        earliest = float(np.median(readings[ages == ages.min()])) if len(ages) else start or 0.0
        origin = earliest
        if len(ages) > 2 and np.ptp(ages) > 0 and np.ptp(readings) > 0:
            line = stats.linregress(ages, readings)
            if line.pvalue < 0.01:
                trend = int(np.sign(line.slope))
                origin = earliest - line.slope * ages.min()
        guessed = start is None and not (direction or trend) and len(ages) > 0 and ages.min() > 0
        start = float(origin) if start is None else start
        sign = {"rising": 1, "falling": -1}.get(direction or "") or trend or (1 if limit > start else -1)
        seen = float(np.abs(readings - start).max()) if len(ages) else 0.0
        reachable = direction is not None or sign * (limit - start) > 0
        span = max(sign * (limit - start), seen) or abs(limit - start) or 1.0
        return cls(start, limit, sign, reachable, span, bool(guessed), trend)

    @property
    def target(self) -> float:
        return self.limit if self.reachable else self.sign * np.inf
