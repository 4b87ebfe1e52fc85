"""Rows by the second or minute, made into one for each ring as [data] reduce says."""

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code
from tunnelcast.data.faults import Remarks, at_places
from tunnelcast.data.formats.grid import Grid
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import ORDER, ROW, SOURCE, Layout, Role
from tunnelcast.data.tables.missing import are_placeholders
from tunnelcast.data.tables.numbering import OFFER, STEADY, continued

COUNT = "_count"  # how many of the file's rows one stands for
NUMBERS = "_numbers of "  # before a role: all that those rows hold, where a median needs them
SHUFFLED = 0.25  # the share of rings that come before their predecessor

_WORDS = {"max": "greatest", "min": "least", "mean": "mean", "median": "median", "last": "last"}


def tallied(frame: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """With each row's COUNT. One that stands for a run takes the run's numbers, and the number of its first row."""
    if (folded := grid.folded) is None:
        return frame.assign(**{COUNT: 1})
    at = grid.index_of(frame[ROW].to_numpy())
    counts = folded.counts[at]
    columns = {COUNT: counts, ROW: folded.firsts[at]}
    for name, reduced in folded.reduced.items():
        if frame[name].dtype != float:
            continue
        read, last = frame[name].to_numpy(), folded.last[name][at]
        is_plain = ~np.isnan(last)
        # A cell that is a fault has been reported already.
        if (np.abs(read - last) > 1e-9 * np.abs(read) + 1e-15).any():
            raise InputError(
                f'{grid.name}: the marks in {name} could be for decimals or thousands. Add decimal = "." or "," to '
                "[data], and write all its numbers that way."
            )
        if reduced.dtype == object:
            columns[NUMBERS + name] = np.where(is_plain & (counts > 1), reduced[at], np.nan)
        else:
            columns[name] = np.where(is_plain & (counts > 1), reduced[at], read)
    return frame.assign(**columns)


def reduced(
    frame: pd.DataFrame, known: pd.DataFrame | None, spec: DataSpec, layout: Layout, findings: Remarks
) -> pd.DataFrame:
    """One row to a key, in the order of the files, with the place of its first row. The order is continued."""
    findings.raise_faults()
    key = [name for name in layout.key if name in frame]
    stretch = _stretches(frame, key)
    firsts = frame[[*key, ROW, SOURCE]].groupby(stretch).first()
    in_first_file = frame[SOURCE].to_numpy() == firsts[SOURCE].to_numpy()[stretch]
    firsts[ROW] = frame[ROW][in_first_file].groupby(stretch[in_first_file]).min()
    if spec.equations:
        firsts = continued(firsts, known, spec, findings)
        findings.raise_faults()
    _check_returns(firsts, key, spec, findings)
    ring = firsts.groupby(key, sort=False).ngroup().to_numpy()[stretch]
    rings = firsts.drop_duplicates(key).reset_index(drop=True)

    noun = findings.forms.get(ORDER, "rings")
    _describe(ORDER, f"{frame[COUNT].sum():,} rows became {len(rings):,} {noun}", findings)
    for role in (role for role in layout.roles if role.name in frame and role.name not in key):
        how = "last" if role.type == "label" else spec.reduction_of(role.name)
        rings[role.name] = _one_each(frame, role, how, ring)
        _describe(role.name, f"the {_WORDS[how]} of each", findings)
        if how in ("mean", "median"):
            _warn_of_marks(frame, role.name, how, findings)
    return rings[[name for name in frame if name in rings]]


def _strands(frame: pd.DataFrame, key: list[str]) -> np.ndarray:
    """A number for each machine, or whatever else the key has beside the order."""
    labels = [name for name in key if name != ORDER]
    return frame.groupby(labels, sort=False).ngroup().to_numpy() if labels else np.zeros(len(frame), int)


def _stretches(frame: pd.DataFrame, key: list[str]) -> np.ndarray:
    """A number for each unbroken stretch of one strand's rows at one place, counted down the files."""
    strand = _strands(frame, key)
    steps = (frame[ORDER].groupby(strand).diff() != 0).groupby(strand).cumsum().to_numpy()
    return pd.factorize(steps * (strand.max() + 1) + strand)[0]


def _check_returns(firsts: pd.DataFrame, key: list[str], spec: DataSpec, findings: Remarks) -> None:
    """Along a drive, a ring that comes again may be another with its number, unless a counter only wavers."""
    strand = _strands(firsts, key)
    ranks = firsts[ORDER].groupby(strand).rank(method="dense").groupby(strand)
    returns = firsts.duplicated(key) & (ranks.diff() != 0)
    if returns.any() and not spec.equations and _are_shuffled(firsts.drop_duplicates(key), key):
        findings.warn(
            listing(firsts[SOURCE].unique()),
            f"the rows are not in the order of the drive, so all with one '{findings.headers[ORDER]}' were joined, "
            "wherever they stand.",
            "That is right unless a number was used twice, or reduce takes the last.",
        )
        return
    wavers = (ranks.diff().abs() == 1) & (ranks.diff(2) == 0)
    if len(again := firsts[returns & ~wavers]):
        findings.fault(
            at_places(again[SOURCE][:3], again[ROW][:3]),
            f"'{findings.headers[ORDER]}' comes back to {listing(f'{own:.10g}' for own in again[ORDER][:3])} after "
            f"other rows, and reduce joins only rows that lie together. {OFFER} If there are several machines, name "
            "their column or choose one with where. Otherwise put the rows and the files' names in the order of the "
            "drive, without overlaps, or leave stray rows out with exclude.",
        )
        findings.raise_faults()
    if len(again := firsts[returns]):
        text = f"'{findings.headers[ORDER]}' wavers between two neighbours. Each row counts for the one that it names."
        findings.warn(at_places(again[SOURCE], again[ROW]), text)


def _are_shuffled(rings: pd.DataFrame, key: list[str]) -> bool:
    """Whether the first rows of neighbouring rings come one way round about as often as the other."""
    places = pd.Series(np.arange(len(rings))).iloc[np.argsort(rings[ORDER].to_numpy())]
    steps = np.sign(places.groupby(_strands(rings, key)[places.index]).diff().dropna())
    return bool(min((steps > 0).sum(), (steps < 0).sum()) > max(SHUFFLED * len(steps), STEADY))


def _one_each(frame: pd.DataFrame, role: Role, how: str, ring: np.ndarray) -> pd.Series:
    values, counts = frame[role.name], frame[COUNT]
    if role.type == "label":
        return values.where(values != "").groupby(ring).last().fillna("")
    if how == "mean":
        return (values * counts).groupby(ring).sum(min_count=1) / (counts * values.notna()).groupby(ring).sum()
    if how != "median" or (counts == 1).all():
        return values.groupby(ring).agg(how)
    held = frame.get(NUMBERS + role.name, values).to_numpy()
    numbers = [
        own if isinstance(own, np.ndarray) else [value] * count
        for own, value, count in zip(held, values, counts, strict=True)
    ]
    members = values.groupby(ring).indices
    gathered = (np.concatenate([numbers[n] for n in members[own]]) for own in range(len(members)))
    return pd.Series([np.nan if np.isnan(own).all() else np.nanmedian(own) for own in gathered])


def _warn_of_marks(frame: pd.DataFrame, name: str, how: str, findings: Remarks) -> None:
    """An average would hide a logger's mark for no value."""
    if len(marks := frame[are_placeholders(frame[name])]):
        shown = [f"{value:.10g}" for value in np.unique(marks[name])]
        findings.warn(
            at_places(marks[SOURCE][:1], marks[ROW][marks[SOURCE] == marks[SOURCE].iloc[0]].nsmallest(1)),
            f"{name} {listing(shown)} looks like a mark for a missing value. It was counted in the {how}, from here "
            f"on, in {marks[COUNT].sum():,} of the rows.",
            f"If it stands for no value, add missing = [{', '.join(shown)}] to [data].",
            Code.SLIP,
        )


def _describe(role: str, text: str, findings: Remarks) -> None:
    if (header := findings.headers.get(role)) in findings.columns:
        findings.columns[header] += f"; {text}"
