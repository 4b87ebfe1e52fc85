"""A small shift log, and what an update would add to a study's table."""

from pathlib import Path

import numpy as np
import pandas as pd

import tunnelcast as tc
from tunnelcast.data.tables.merge import merge
from tunnelcast.data.tables.reader import read_table
from tunnelcast.data.tables.zones import on_clock_of
from tunnelcast.inference.update import _with_like_columns

COLUMNS = {"start": "Start", "end": "End", "subsystem": "Code", "progress": "Ring"}


def shift_log(count=60, first="2025-03-03 07:00"):
    start = pd.Timestamp(first) + pd.to_timedelta(5 * np.arange(count) + np.arange(count) % 3, "h")
    end = start + pd.to_timedelta(30 + 7 * (np.arange(count) % 5), "min")
    return pd.DataFrame({"Start": start, "End": end, "Code": "Belt", "Ring": np.arange(1, count + 1)})


def log_study(rows, model=(), results=(), **data):
    model = {"kind": "ram", "failures": "exponential", "repairs": "exponential"} | dict(model)
    return tc.Study.from_dict({"data": {"columns": COLUMNS} | data, "model": model, "results": dict(results)}, rows)


def merged(study, rows, table=None):
    spec, table = study._problem.spec, table or study._problem.table
    read = read_table(spec.tables.data, spec.layout, Path(), rows, table.frame)
    read = on_clock_of(table, read, spec.tables.data.time_zone)
    return merge(*_with_like_columns(table.frame, read.frame), spec.layout, "add")
