"""A site's cutter log as the model reads it: limits, lives, the steps between readings, and what was found broken."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.data.cells.bounds import side_and_width
from tunnelcast.data.table import BATCH, BOUNDS, POSITION, ROW, SOURCE
from tunnelcast.models.covariates.conditions import INTERVAL, ITEM, READING, Conditions
from tunnelcast.models.covariates.effects import role_of
from tunnelcast.models.degradation.paths import OWNERS, Paths, breakages, restarts
from tunnelcast.models.spelling import place_of
from tunnelcast.models.wear.data import Intervals


def owner_of(frame: pd.DataFrame) -> pd.Series:
    return frame.groupby([role for role in OWNERS if role in frame], sort=False).ngroup()


def with_limits(frame: pd.DataFrame, stated: Array) -> pd.DataFrame:
    """Each row with its position's latest limit, or else the one `stated` for it."""
    latest = frame.get("limit", pd.Series(np.nan, frame.index))[frame["age"].sort_values(kind="stable").index]
    limits = latest.groupby(owner_of(frame)).transform("last")[frame.index].fillna(pd.Series(stated, frame.index))
    if limits.isna().any():
        raise InputError(
            place_of(frame[limits.isna()]) + ": no row of this item has a limit. Fill one in, or give limit under "
            "[model] for the items that have none."
        )
    return frame.assign(limit=limits.astype(float))


def read_when_broken(frame: pd.DataFrame) -> Array:
    """Which readings were taken of an item that was found broken, before it was changed."""
    found = pd.Series(breakages(frame), frame.index).groupby([owner_of(frame), frame["age"]]).transform("any")
    return (found & ~restarts(frame) & frame["reading"].notna()).to_numpy()


def paths_of(frame: pd.DataFrame, components: list[str], starts_worn: bool) -> Paths:
    """With `starts_worn`, each position's first item `is_worn` by an unknown amount, and counts from its first row."""
    paths = Paths.of(frame, components)
    is_worn = starts_worn & ~paths.items["restart"]
    first_age = frame["age"].to_numpy()[paths.items["table_row"]]
    items = paths.items.assign(is_worn=is_worn, born=paths.items["born"].mask(is_worn, first_age))
    items["age"] = np.maximum(items["age"], items["born"])
    rows = paths.rows.assign(**{key: items[key].to_numpy()[paths.rows["path"]] for key in ("born", "is_worn")})
    return Paths(rows, items, components)


@dataclass(frozen=True, eq=False)
class CutterLog:
    """A position is a place on the machine, and a life one item's time in it.

    A setting is a position with one set of its own effects' values. `frame` has every row, read or not.
    """

    frame: pd.DataFrame
    intervals: Intervals
    conditions: Conditions

    @property
    def paths(self) -> Paths:
        return self.intervals.paths

    @cached_property
    def _row_settings(self) -> tuple[Array, Array]:
        """The distinct rows of position and design, and the place of each row of the table among them."""
        own = self.conditions.effects.design(self.conditions.own(np.arange(len(self.frame))))
        distinct, place = np.unique(np.c_[owner_of(self.frame), own], axis=0, return_inverse=True)
        return distinct, place.ravel()

    @property
    def row_setting(self) -> Array:
        return self._row_settings[1]

    @property
    def setting_position(self) -> Array:
        return self._row_settings[0][:, 0].astype(int)

    @property
    def setting_design(self) -> Array:
        """Each setting's own effects, by (setting, term)."""
        return self._row_settings[0][:, 1:]

    @cached_property
    def latest_values(self) -> pd.DataFrame:
        """Each position's own effects, as they were last written."""
        in_order = self.conditions.rows.sort_values(["age", "restart"], kind="stable").index.to_numpy()
        return self.conditions.own(in_order).groupby(self.setting_position[self.row_setting][in_order]).last()

    @cached_property
    def positions(self) -> pd.DataFrame:
        """The life now in each position. Those that have been seen to wear are numbered from 1 by `latent`."""
        positions = self.paths.items[self.paths.items["current"]].set_index("owner")
        has_worn = positions.index.isin(self.steps["owner"][self.steps["shows_wear"]])
        return positions.assign(latent=has_worn.cumsum() * has_worn)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """A row for each reading, with the way to it from the reading before, or from the start of its life."""
        rows, thresholds = self.paths.rows, self.intervals.thresholds
        before = rows.groupby("path")[["age", "reading"]].shift()
        sign, start = np.array([(threshold.sign, threshold.start) for threshold in thresholds])[rows["index"]].T
        bounds = np.reshape([side_and_width(text) for text in rows.get(BOUNDS, [""] * len(rows))], (-1, 2))
        steps = rows[["machine", "index", "owner", "path", "table_row", "is_worn"]].assign(
            follows=before["age"].notna(),
            since=before["age"].fillna(rows["born"]),
            until=rows["age"],
            change=sign * (rows["reading"] - before["reading"].fillna(pd.Series(start))),
            side=bounds[:, 0],
            width=bounds[:, 1],
        )
        steps["shows_wear"] = (steps["until"] > steps["since"]) & (steps["follows"] | ~steps["is_worn"])
        return self._placed(steps)

    @cached_property
    def is_of_changes(self) -> bool:
        """Whether most readings of worn items were taken as those items were changed."""
        worn = self.steps[self.steps["shows_wear"]]
        fitted = pd.MultiIndex.from_frame(self.paths.items[["owner", "born"]])
        return bool(2 * pd.MultiIndex.from_frame(worn[["owner", "until"]]).isin(fitted).sum() > len(worn))

    @cached_property
    def watches(self) -> pd.DataFrame:
        """The ways over which an item was seen to last, or ended `broken`. A run of like ones that lasted is one."""
        places = self.conditions.rows
        visits = pd.DataFrame({"owner": owner_of(self.frame), "until": places["age"], "waited": places["waited"]})
        visits["broken"] = pd.Series(breakages(self.frame)).groupby([visits["owner"], visits["until"]]).transform("any")
        visits["table_row"] = np.arange(len(visits))
        visits = visits.drop_duplicates(["owner", "until"]).sort_values(["owner", "until"])
        visits["since"] = visits.groupby("owner")["until"].shift(fill_value=0.0)
        visits = visits[visits["waited"] > 0]
        visits = visits.join(self.positions[["machine", "index"]], on="owner")
        visits = self._placed(visits).assign(path=self._life_from(visits))
        key = visits[["path", "setting", "broken"]]
        run = ((key != key.shift()).any(axis=1) | visits["broken"]).cumsum()
        return visits.groupby(run).first().assign(end=visits.groupby(run)["end"].last())

    @cached_property
    def watches_by_stop(self) -> pd.DataFrame:
        """`watches`, where every stop finds what is broken: an item with no row at one had lasted so far."""
        watches = self.watches[["begin", "end", "setting", "path", "index", "broken"]]
        broken = watches[watches["broken"]]
        last = self.conditions.rows.reset_index(drop=True).sort_values(["age", "restart"], kind="stable")
        last = last.assign(owner=self.setting_position[self.row_setting][last.index]).drop_duplicates(
            "owner", keep="last"
        )
        current = self.paths.items.assign(path=self.paths.items.index)
        since = pd.DataFrame({"owner": last["owner"], "since": last["age"], "table_row": last.index})
        unread = current[current["current"]][["owner", "machine", "index", "path"]].merge(since, on="owner")
        now = {machine: stops[-1] for machine, stops in self.intervals.stops.items()}
        unread = self._placed(unread.assign(until=unread["machine"].map(now)))[watches.columns[:-1]]
        lasted = pd.concat([watches.assign(end=watches["end"] - watches["broken"]), unread]).assign(broken=False)
        found = [lasted[lasted["end"] > lasted["begin"]], broken.assign(begin=broken["end"] - 1)]
        return pd.concat(found, ignore_index=True)

    def _life_from(self, visits: pd.DataFrame) -> Array:
        """The life in each position at the age `since`, or its first if the log has none so early."""
        lives = self.paths.items.groupby("owner")
        found = np.zeros(len(visits), dtype=int)
        for owner, own in visits.groupby("owner").indices.items():
            born = lives.get_group(owner)["born"]
            found[own] = born.index[(np.searchsorted(born, visits["since"].iloc[own], side="right") - 1).clip(0)]
        return found

    def _placed(self, ways: pd.DataFrame) -> pd.DataFrame:
        """With the number of stretches before each way's `begin` and its `end`, and its `setting`."""
        begin, end = (self.intervals.position(ways["machine"], ways["index"], ways[key]) for key in ("since", "until"))
        return ways.assign(begin=begin, end=end, setting=self.row_setting[ways["table_row"]])

    def position_labels(self) -> Sequence[str]:
        """Of those that have been seen to wear."""
        first = self.paths.items.drop_duplicates("owner").set_index("owner")["path"]
        worn = self.positions.index[self.positions["latent"] > 0]
        return [self.paths.position_labels[path] for path in first[worn]]

    def next_drive(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The positions of the study's `frame` with new items, their limits and their own effects."""
        latest = frame.sort_values("age", kind="stable").groupby([role for role in OWNERS if role in frame]).tail(1)
        latest = latest.sort_index().drop(columns=[BATCH, BOUNDS], errors="ignore")
        own = {role_of(name): self.conditions.values[name] for name in self.conditions.named(ITEM)}
        passing = {role_of(name): np.nan for name in self.conditions.named(INTERVAL, READING)}
        limits = {"limit": self.frame["limit"]} if "limit" in latest else {}
        new: dict[str, float | str] = {
            "age": 0.0,
            "reading": np.nan,
            "event": "replaced",
            ROW: 0,
            SOURCE: "the earlier fit",
        }
        return latest.assign(**own, **passing, **limits, **new).drop(columns=POSITION, errors="ignore")
