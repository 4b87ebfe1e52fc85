"""From a study's [data] table to a tidy validated table."""

import hashlib
from pathlib import Path

import pandas as pd

from tunnelcast.data.labels import sort_rows
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import ROW, SOURCE, Layout, Source, Table


def read_table(
    spec: DataSpec, layout: Layout, folder: Path, source: Path | pd.DataFrame | None = None
) -> Table:
    """Read the study's file, or `source` in its place."""
    given = folder / str(spec.file) if source is None else source
    name = "DataFrame" if isinstance(given, pd.DataFrame) else given.name
    raw = given.reset_index(drop=True) if isinstance(given, pd.DataFrame) else pd.read_csv(given)
    checksum = hashlib.sha256(raw.to_csv().encode()).hexdigest()
    for header, values in spec.where.items():
        raw = raw[raw[header].astype(str).isin([values] if isinstance(values, str) else values)]
    frame = pd.DataFrame(index=raw.index)
    roles = [role for role in layout.roles if role.name in spec.columns]
    for role in roles:
        cells = raw[spec.columns[role.name] if spec.columns[role.name] in raw else role.name]
        if role.type == "label":
            frame[role.name] = cells.fillna("").astype(str)
        elif role.type == "time" and not pd.api.types.is_numeric_dtype(cells):
            frame[role.name] = pd.to_datetime(cells)
        else:
            frame[role.name] = cells.astype(bool if role.type == "flag" else float)
    frame = frame.dropna(subset=[role.name for role in roles if role.blank == "skip"])
    frame[ROW], frame[SOURCE] = frame.index + 2, name
    return Table(sort_rows(frame, layout), (Source(name, checksum),))
