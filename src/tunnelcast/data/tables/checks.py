"""Checks across rows: spellings of one label, repeated rows, slips of units."""

import re

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.faults import CHECK_THE_UNIT, Remarks, at_places, at_rows, quoted
from tunnelcast.data.table import BOOKKEEPING, NOT_USED, ORDER, POSITION, ROW, SOURCE, Layout
from tunnelcast.data.tables import patterns
from tunnelcast.data.tables.body import SUMMARY
from tunnelcast.data.tables.missing import beside_placeholders
from tunnelcast.data.tables.numbering import OFFER

MOST_CONFLICTS = 3
MOST_LABELS = {"component": 200, "machine": 200}  # A model goes through these one by one.


def unify_labels(frame: pd.DataFrame, name: str, findings: Remarks) -> pd.Series:
    """A column of labels, each in its commonest spelling."""
    codes, found = pd.factorize(frame[name])
    labels = found.tolist()
    identities = [fold(label) for label in labels]
    usual: dict[str, str] = {}
    for index in np.argsort(-np.bincount(codes), kind="stable"):
        usual.setdefault(identities[index], labels[index])
    unified = [usual[identity] for identity in identities]
    if len(usual) > MOST_LABELS.get(name, len(usual)):
        raise InputError(
            f"{listing(frame[SOURCE].unique())}: there are {len(usual):,} {name}s ({listing(usual.values(), 3)}), over "
            f"the limit of {MOST_LABELS[name]}. Check columns.{name} in [data], or keep some of them with where."
        )
    changed = [index for index, label in enumerate(labels) if label != unified[index]]
    if changed:
        pairs = listing(f"{quoted(labels[index])} as {quoted(unified[index])}" for index in changed)
        findings.warn(_place(frame[np.isin(codes, changed)]), f"read the {name} {pairs}.")
    alike: dict[str, list[str]] = {}
    for identity, label in usual.items():
        alike.setdefault(re.sub(r"[.,;:]+$|(?<=\D)[ _-]+(?=.)", "", identity), []).append(label)
    if twins := [" and ".join(map(quoted, own[:3])) for own in alike.values() if len(own) > 1]:
        findings.warn(
            listing(frame[SOURCE].unique()),
            f"the {name} labels {listing(twins)} were kept apart. If they mean the same, spell them alike.",
        )
    totals = [index for index, identity in enumerate(identities) if SUMMARY.fullmatch(identity)]
    if totals and name in ("item", "subsystem"):
        total = labels[totals[0]]
        findings.warn(
            _place(frame[np.isin(codes, totals)]),
            f"the {name} '{total}' was read like any other. "
            f'If it sums up the rest, add exclude = {{ {name} = "{total}" }} to [data].',
        )
    return pd.Series(pd.array(unified, "str").take(codes), frame.index)


def merge_repeats(frame: pd.DataFrame, layout: Layout, findings: Remarks) -> pd.DataFrame:
    """`frame` with one row to a key. Rows that share a key and differ are faults."""
    key = [name for name in layout.key if name in frame]
    if not (key and (is_shared := frame.duplicated(key, keep=False)).any()):
        return frame
    shared = frame[is_shared].dropna(subset=key)
    content = [name for name in frame if name not in BOOKKEEPING]
    copies = shared.duplicated(content)
    if copies.any():
        findings.warn(
            _place(shared[shared.duplicated(content, keep=False)]),
            f"exact duplicates, counted once ({copies.sum()} left out).",
        )
    differing = shared[~copies]
    differing = differing[differing.duplicated(key, keep=False)]
    unmapped = [name for name in layout.key if name not in frame]
    remedy = "Keep one row" + (f", or map a column to {' or '.join(unmapped)}." if unmapped else ".")
    remedy += f" {patterns.OFFER} {OFFER}" * (ORDER in key)
    conflict = differing.groupby(key, sort=False).ngroup()
    if conflict.nunique() > MOST_CONFLICTS and 2 * len(differing) > len(frame) - copies.sum():
        raise InputError(_wrong_mapping(differing[conflict == 0], key, unmapped, findings))
    for _, rows in differing[conflict < MOST_CONFLICTS].groupby(key, sort=False):
        which = ", ".join(f"{name} {_shown(rows[name].iloc[0])}" for name in key)
        varied = [name for name in content if rows[name].nunique(dropna=False) > 1]
        what = "; ".join(f"{name} {listing(map(_shown, rows[name]), most=4)}" for name in varied)
        findings.fault(_place(rows), f"conflicting rows for {which} ({what}). {remedy}")
    if len(rest := differing[conflict >= MOST_CONFLICTS]):
        findings.fault(_place(rest), f"more conflicting rows. {remedy}")
    return frame.drop(shared.index[copies])


def _wrong_mapping(example: pd.DataFrame, key: list[str], unmapped: list[str], findings: Remarks) -> str:
    """When most rows conflict, the fault is the study's and not theirs."""
    headers = findings.headers
    mapped = " and ".join(f"{name} ('{headers[name]}')" if name in headers else name for name in key if name != "event")
    unused = [quoted(header) for header, use in findings.columns.items() if use == NOT_USED]
    others = " or ".join(name for name in unmapped if name != "event")
    place = at_rows(example[SOURCE].iloc[0], example[ROW][example[SOURCE] == example[SOURCE].iloc[0]].to_numpy(), 3)
    return (
        f"[data] columns: most rows share their {mapped} with other rows, as in {place}. Map the columns that tell "
        f"one row from another{f', or add one as {others}' * bool(others)}."
        + f" Not used: {listing(unused)}." * bool(unused)
        + f" {patterns.OFFER}" * (ORDER in key)
        + f" {OFFER}" * (ORDER in key or POSITION in example)
    )


def warn_of_slips(frame: pd.DataFrame, name: str, findings: Remarks) -> None:
    """Warn of values hundreds of times the median, or as far below, with a wide gap to the rest.

    The gap spares data that honestly span many orders of magnitude. It must be wider on the low
    side, where growth from zero leaves small readings.
    """
    groups = [part for _, part in frame.groupby("component")] if "component" in frame else [frame]
    for group in groups:
        part = beside_placeholders(group, name, findings)
        size = part[name].abs()
        ordered = np.sort(size[size > 0].to_numpy())
        if len(ordered) < 3:
            continue
        logs = np.log10(ordered)
        middle, gaps = (len(logs) - 1) // 2, np.diff(logs)
        high = ordered[1:][(gaps > 1.2) & (logs[1:] > logs[middle] + 2)].min(initial=np.inf)
        low = ordered[:-1][(gaps > 2) & (logs[:-1] < logs[middle] - 2.3)].max(initial=0)
        if len(odd := part[(size >= high) | ((size > 0) & (size <= low))]):
            far = f"{name} {listing(map(_shown, odd[name]), most=4)} is far from the usual {ordered[middle]:g}"
            text = f"{far}, a likely slip of units. It was kept as written"
            if "age" in frame and high == np.inf:  # It may only have grown from zero.
                findings.warn(_place(odd), f"{text}: check it.")
            else:
                findings.warn(_place(odd), f"{text}.", CHECK_THE_UNIT, Code.SLIP)


def _place(rows: pd.DataFrame) -> str:
    return at_places(rows[SOURCE], rows[ROW])


def _shown(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else quoted(str(value))
