"""Joining a new file to a fit's table: which rows are known, which are new, and which have changed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError, listing
from tunnelcast.data.cells.labels import fold, sort_rows
from tunnelcast.data.faults import at_places
from tunnelcast.data.table import BATCH, BOOKKEEPING, ORDER, ROW, SOURCE, Layout

type Mode = Literal["add", "correct", "replace", "append"]

SHORTEST_RUN = 3
CORRECT = (
    "If the new file is right, run again with --correct (correct=True in Python). Otherwise restore the old values."
)


@dataclass(frozen=True, eq=False)
class Merged:
    """In `frame`, the added and corrected rows have the highest BATCH."""

    frame: pd.DataFrame
    added: int
    corrected: int = 0
    removed: int = 0
    notes: list[str] = field(default_factory=list)


def merge(old: pd.DataFrame, new: pd.DataFrame, layout: Layout, mode: Mode) -> Merged:
    """docs/updating.md gives the rules."""
    if old.empty:
        return Merged(new.assign(**{BATCH: 1}), len(new))
    old = old if BATCH in old else old.assign(**{BATCH: 0})
    old, new = _alike(old, new.assign(**{BATCH: old[BATCH].max() + 1}), layout)
    roles = [name for name in old.columns if name not in BOOKKEEPING]
    identity = [name for name in layout.key or layout.identity if name in roles]
    if mode == "append" and layout.key:
        raise InputError("--append is for logs whose rows have no identity. These have one, so leave it out.")
    same = _pair(old, new, roles)
    if mode == "append":
        same = same[:0]
    elif not identity and mode != "replace" and len(same) < len(old):
        same = _overlap(old, new, roles, same, mode)
        mode = "replace" if mode == "correct" and 2 * len(same) >= len(old) else mode
    changed = _changed(old.drop(same.to_numpy()), new.drop(same.index), identity, roles, mode) if identity else same[:0]
    new.loc[same.index, BATCH] = old[BATCH][same].to_numpy()
    absent = old.drop([*same, *changed])
    notes = _notes(old, new, absent, layout, mode)
    kept = absent[:0] if mode == "replace" else absent
    if layout.summed_by and mode != "append":
        _refuse_repeats(old, kept, new, [name for name in layout.summed_by if name in roles])
    # Rows that the new file has take its row numbers, and its order if it has them all.
    frame = pd.concat([kept, new], ignore_index=True)
    if len(kept):
        places = pd.concat([same, changed]).reindex(new.index).fillna(len(old) + pd.Series(new.index))
        frame = frame.iloc[np.argsort(np.r_[kept.index, places], kind="stable")]
    added = len(new) - len(same) - len(changed)
    return Merged(sort_rows(frame, layout), added, len(changed), len(absent) - len(kept), notes)


def _alike(old: pd.DataFrame, new: pd.DataFrame, layout: Layout) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both with the same columns, and the new labels spelt as the old."""
    if "event" in old or "event" in new:
        old, new = (frame if "event" in frame else frame.assign(event="") for frame in (old, new))
    if differing := sorted(set(old.columns) ^ set(new.columns)):
        raise InputError(f"The new rows and the fit differ in the columns {listing(differing)}. Give them the same.")
    for role in (role for role in layout.roles if role.name in old):
        name = role.name
        if role.type == "label":
            spelling = {fold(label): label for label in old[name].unique()}
            new[name] = new[name].map({label: spelling.get(fold(label), label) for label in new[name].unique()})
        elif role.type == "time" and new[name].isna().all():
            new[name] = pd.Series(index=new.index, dtype=old[name].dtype)
        elif role.type == "time" and new[name].dtype.kind != old[name].dtype.kind:
            raise InputError(
                f"The new rows' {name} and the fit's are not both dates or both numbers. Use the fit's form."
            )
    return old, new[list(old)]


def _keys(frame: pd.DataFrame, roles: Sequence[str]) -> pd.Series:
    """A code for each row's values, to ten digits, since spreadsheets round the last ones."""
    columns = {}
    for name in roles:
        kind, column = frame[name].dtype.kind, frame[name]
        columns[name] = (
            (column + 0.0).map("{:.10g}".format)
            if kind == "f"
            else column.dt.round("s").dt.as_unit("s")
            if kind == "M"
            else column
        )
    return pd.util.hash_pandas_object(pd.DataFrame(columns), index=False)


def _pair(old: pd.DataFrame, new: pd.DataFrame, roles: Sequence[str]) -> pd.Series:
    """For each new row that an old one matches in `roles`, that old row. Repeats are matched one to one."""

    def numbered(frame: pd.DataFrame) -> pd.DataFrame:
        keys = _keys(frame, roles)
        return pd.DataFrame({"key": keys, "repeat": keys.groupby(keys).cumcount(), "place": frame.index})

    pairs = numbered(new).merge(numbered(old), on=["key", "repeat"])
    return pd.Series(pairs["place_y"].to_numpy(), pairs["place_x"].to_numpy())


def _changed(old: pd.DataFrame, new: pd.DataFrame, identity: list[str], roles: list[str], mode: Mode) -> pd.Series:
    """Rows that are known by their identity, with other values. Filling in a blank needs no permission."""
    pairs = _pair(old, new, identity)
    if "event" in identity:
        rest = [name for name in roles if name != "event"]
        pairs = pd.concat([pairs, _pair(old.drop(pairs.to_numpy()), new.drop(pairs.index), rest)])
    faults = [
        _difference(old.loc[there], new.loc[here], name, identity)
        for here, there in (zip(pairs.index, pairs, strict=True) if mode == "add" else ())
        for name in roles
        if pd.notna(old.at[there, name]) and old.at[there, name] != "" and old.at[there, name] != new.at[here, name]
    ]
    _refuse(faults, CORRECT)
    return pairs


def _difference(old: pd.Series, new: pd.Series, name: str, identity: Sequence[str]) -> str:
    def shown(value: object) -> str:
        return "blank" if pd.isna(value) or value == "" else f"{value:.10g}" if isinstance(value, float) else str(value)

    which = ", ".join(
        f"{'order' if role == ORDER else role} {shown(old[role])}" for role in identity if old[role] != ""
    )
    return (
        f"{new[SOURCE]}, row {new[ROW]}{f' ({which})' * bool(which)}: {name} was {shown(old[name])} and is now "
        f"{shown(new[name])}."
    )


def _refuse(faults: list[str], remedy: str) -> None:
    if faults:
        more = [f"And {len(faults) - 20} more."] * (len(faults) > 20)
        raise InputError("\n".join(["Rows that the fit already holds have changed.", *faults[:20], *more, remedy]))


def _overlap(old: pd.DataFrame, new: pd.DataFrame, roles: list[str], same: pd.Series, mode: Mode) -> pd.Series:
    """Without identity, equal rows may be separate events, so only a run of rows counts as known."""
    before, after = _keys(old, roles).to_numpy(), _keys(new, roles).to_numpy()
    for start in np.flatnonzero(before == after[0]).tolist():
        length, batch = min(len(before) - start, len(after)), old[BATCH].to_numpy()
        whole_batch = length == (batch == batch[start]).sum() == (batch[start : start + length] == batch[start]).sum()
        if (length >= SHORTEST_RUN or whole_batch) and (before[start : start + length] == after[:length]).all():
            return pd.Series(np.arange(start, start + length))
    if 2 * len(same) < len(old) or len(same) < SHORTEST_RUN:
        return same[:0]
    if mode == "add":
        gone, come = old.drop(same.to_numpy()), new.drop(same.index)
        faults = [
            f"{row[SOURCE]}, row {row[ROW]}: it is not in the new file."
            for _, row in gone.iterrows()
            if row.name not in come.index
        ]
        for place in gone.index.intersection(come.index):
            was, now = old.loc[place], new.loc[place]
            faults += [_difference(was, now, name, ()) for name in roles if str(was[name]) != str(now[name])]
        _refuse(faults, f"{CORRECT} If every row of it is a new event, use --append.")
    return same


def _refuse_repeats(old: pd.DataFrame, kept: pd.DataFrame, new: pd.DataFrame, roles: list[str]) -> None:
    """New rows that would stand beside `kept` ones, which they may well be meant to correct."""
    keys = _keys(new, roles)
    beside = keys.map(_keys(kept, roles).value_counts())  # NaN where there are none
    is_surplus = beside + keys.map(keys.value_counts()) > _keys(old, roles).value_counts().max()
    if len(repeats := new[is_surplus]):
        raise InputError(
            f"{at_places(repeats[SOURCE], repeats[ROW])}: the fit already has rows for these dates, and both would be "
            "added up. To correct them, give the whole table with --replace. If they are further rows, use --append."
        )


def _notes(old: pd.DataFrame, new: pd.DataFrame, absent: pd.DataFrame, layout: Layout, mode: Mode) -> list[str]:
    notes = [
        f"New in this update, as {role.name}: {listing(fresh)}."
        for role in layout.roles
        if role.type == "label" and role.name in old and role.name != "event"
        if (
            fresh := [label for label in new[role.name].unique() if label and label not in set(old[role.name].unique())]
        )
    ]
    if mode != "replace" and 0 < 4 * len(absent) < len(old) < 2 * len(new):
        notes.append(
            f"The new file lacks rows {listing(absent[ROW])} of {listing(absent[SOURCE].unique())}. The fit keeps "
            "them; to drop them, run again with --replace."
        )
    return notes
