"""In an update of reduced rows: the rings that the fit or the new rows hold only in part."""

from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import BOOKKEEPING, ORDER, ROW, SOURCE, Layout


def with_edges_settled(
    old: pd.DataFrame, new: pd.DataFrame, spec: DataSpec, layout: Layout
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Both tables, and notes. Values of the fit's last ring that have moved on are blanked, for `merge` to fill in."""
    if old.empty or set(old) - set(BOOKKEEPING) != set(new) - set(BOOKKEEPING):
        return old, new, []
    old, new, notes = old.copy(), new.copy(), []
    names = [name for name in new.columns if name not in (*BOOKKEEPING, *layout.key)]
    strands = [name for name in layout.key if name in new and name != ORDER]
    old_strand, new_strand = (
        sum((frame[name].map(fold) + "\n" for name in strands), pd.Series("", frame.index)) for frame in (old, new)
    )
    for strand in set(old_strand) & set(new_strand):
        before, after = old[old_strand == strand], new[new_strand == strand]
        onward = _direction(before, after)
        was, now = onward * before[ORDER], onward * after[ORDER]
        for here in now.index[now.isin(was) & now.isin([now.min(), was.max()])]:
            there = was.index[was == now[here]][0]
            changed = [name for name in names if _differ(old.at[there, name], new.at[here, name])]
            is_last, is_cut = now[here] == was.max(), was.min() < now[here] == now.min()
            place = f"{new[SOURCE][here]}, row {new[ROW][here]}"
            if not changed or not (is_last or is_cut):
                continue
            if not is_last:
                new.loc[here, names] = old.loc[there, names]
                notes.append(f"{place}: the new rows may begin part of the way through a ring, so the fit's is kept.")
                continue
            if not is_cut and any(_has_shrunk(old.at[there, name], new.at[here, name], name, spec) for name in changed):
                continue
            for name in changed if is_cut else ():
                new.at[here, name] = _joined(old.at[there, name], new.at[here, name], name, spec, place)
            if changed := [name for name in changed if _differ(old.at[there, name], new.at[here, name])]:
                told = "; ".join(
                    f"{name} was {_shown(old.at[there, name])} and is now {_shown(new.at[here, name])}"
                    for name in changed
                )
                notes.append(f"{place}: the fit's last ring was not yet complete ({told}).")
                for name in changed:
                    old.at[there, name] = "" if isinstance(old.at[there, name], str) else np.nan
    return old, new, sorted(notes)


def _direction(old: pd.DataFrame, new: pd.DataFrame) -> int:
    """−1 where the order falls along the drive: by the side on which the new rows lie, or else by the fit's rows."""
    growth = int(new[ORDER].max() > old[ORDER].max()) - int(new[ORDER].min() < old[ORDER].min())
    return growth or (-1 if np.sign(old.groupby(SOURCE)[ROW].diff()).sum() < 0 else 1)


def _has_shrunk(old: object, new: object, name: str, spec: DataSpec) -> bool:
    """Whether more rows cannot explain a ring's change, so that it is a correction like any other."""
    if not (isinstance(old, float) and isinstance(new, float)) or _shown(new) == "blank":
        return _shown(new) == "blank"
    return {"max": new < old, "min": new > old}.get(spec.reduction_of(name), False)


def _joined(old: object, new: object, name: str, spec: DataSpec, place: str) -> Any:
    """A ring's value from those of two parts of it, which may overlap."""
    if _shown(old) == "blank" or _shown(new) == "blank":
        return new if _shown(old) == "blank" else old
    how = spec.reduction_of(name)
    if not (isinstance(old, float) and isinstance(new, float)) or how == "last":
        return new
    if how in ("min", "max"):
        return min(old, new) if how == "min" else max(old, new)
    raise InputError(
        f"{place}: the new rows begin in the fit's last ring, and the {how} of {name} needs all of that ring's rows. "
        "Give the whole grown file or folder. If these rows do hold all of it, run again with --correct."
    )


def _differ(old: object, new: object) -> bool:
    return _shown(old) != _shown(new)


def _shown(value: object) -> str:
    if value == "" or value != value:
        return "blank"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
