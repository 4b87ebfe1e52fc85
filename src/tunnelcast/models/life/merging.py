"""A later file of the same units. One that was running is now older, or has failed, and must not count twice."""

from dataclasses import replace

import pandas as pd

from tunnelcast.core.errors import InputError, listing
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.table import EFFECT, SOURCE, Layout
from tunnelcast.data.tables.merge import CORRECT, Merged, Mode, merge
from tunnelcast.models.life.options import LifeOptions
from tunnelcast.models.life.rows import read_rows
from tunnelcast.models.spelling import place_of


def merge_lives(old: pd.DataFrame, new: pd.DataFrame, layout: Layout, mode: Mode, options: LifeOptions) -> Merged:
    """Named units are matched one by one. Without names, the file must be the whole record again."""
    if old.empty or mode in ("replace", "append"):
        return merge(old, new, layout, mode)
    is_named = "item" in old and "item" in new
    merged = merge(old, new, layout, "correct" if is_named else "replace")
    before, after = (_comparable(read_rows(frame, options.censoring)[0]) for frame in (old, new))
    if mode == "correct":
        return merged
    if is_named:
        _refuse_changed_pasts(before, after)
    else:
        _refuse_a_part(before, after)
    if not (moved := merged.corrected + merged.removed):
        return merged
    text = f"The new rows take the place of {moved} earlier ones, of the same units, so that none counts twice."
    return replace(merged, added=merged.added + merged.corrected, corrected=0, removed=0, notes=[*merged.notes, text])


def _comparable(rows: pd.DataFrame) -> pd.DataFrame:
    """With labels as the merge matches them, and numbers to the digits that a spreadsheet keeps."""
    rows = rows.assign(last_good=rows["last_good"].fillna(rows["age"]))
    roles = [
        name
        for name in rows.columns
        if name in ("item", "mode", "age", "last_good", "entry") or name.startswith(EFFECT)
    ]
    return rows.assign(
        **{name: rows[name].map(_rounded if rows[name].dtype.kind == "f" else fold) for name in roles if len(rows)}
    )


def _rounded(number: float) -> float:
    return float(f"{number:.10g}")


def _refuse_changed_pasts(before: pd.DataFrame, after: pd.DataFrame) -> None:
    now = after[after["item"].isin(before["item"])].set_index("item")
    was = before.set_index("item").loc[now.index]
    fixed = [name for name in now.columns if name in ("entry", "count") or name.startswith(EFFECT)]
    ending = ["failed", "age", "last_good"]
    changes = {
        "younger than the fit has it": ~was["failed"] & (now["age"] < was["age"]),
        "not with the failure that the fit has": was["failed"]
        & ((now[ending] != was[ending]).any(axis=1) | ((was["mode"] != "") & (now["mode"] != was["mode"]))),
        "with another entry, count or effect": (now[fixed] != was[fixed]).any(axis=1),
    }
    faults = [
        place_of(now[wrong]) + f": the item {listing(now.index[wrong], 4)} is listed, but {how}."
        for how, wrong in changes.items()
        if wrong.any()
    ]
    if faults:
        raise InputError("\n".join([*faults, f"A unit that replaced it needs a name of its own. {CORRECT}"]))


def _refuse_a_part(before: pd.DataFrame, after: pd.DataFrame) -> None:
    keys = ["age", "last_good"]
    was, now = (rows[rows["failed"]].groupby(keys)["count"].sum() for rows in (before, after))
    lost = was.index[was > now.reindex(was.index, fill_value=0)]
    if len(lost):
        lacks = f"the failures of {place_of(before[before['failed'] & before.set_index(keys).index.isin(lost)])}"
    elif after["count"].sum() < before["count"].sum():
        lacks = "some of the fit's units"
    elif after["count"] @ after["age"] < (1 - 1e-9) * (before["count"] @ before["age"]):
        lacks = "some of the fit's running time"
    else:
        return
    raise InputError(
        f"{listing(after[SOURCE].unique())}: it lacks {lacks}. With no column of items, a later file must list every "
        "unit again. If its units are all others, run again with --append. If it corrects the record, use --replace."
    )
