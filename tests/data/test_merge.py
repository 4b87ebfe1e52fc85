import numpy as np
import pandas as pd
import pytest

from tunnelcast import InputError
from tunnelcast.data.table import BOOKKEEPING, ROW, SOURCE
from tunnelcast.data.tables.merge import merge
from tunnelcast.models.blueprint import blueprint_of
from tunnelcast.models.ram.history import LAYOUTS

WEAR, PAIRS, LOG = blueprint_of("wear").layouts[0], blueprint_of("limit-state").layout(["x"]), LAYOUTS[0]


def table(rows, columns=("item", "age", "reading")):
    frame = pd.DataFrame(rows, columns=list(columns))
    return frame.assign(**{ROW: frame.index + 2, SOURCE: "file.csv"})


def values(merged):
    return merged.frame.drop(columns=BOOKKEEPING, errors="ignore").to_numpy().tolist()


def series(*numbers):
    return table([[float(number)] for number in numbers], ["x"])


OLD = table([["A", 0.0, 8.0], ["A", 2.0, 6.0]])


@pytest.mark.parametrize("new", [[["a", 1.0, 7.0]], [["A", 0.0, 8.0], ["A", 1.0, 7.0], ["A", 2.0 + 1e-14, 6.0]]])
def test_new_rows_alone_or_the_grown_table_give_one_result(new):
    merged = merge(OLD, table(new), WEAR, "add")
    assert merged.frame["reading"].tolist() == [8, 7, 6]
    assert (merged.added, merge(merged.frame, table(new), WEAR, "add").added) == (1, 0)


def test_a_changed_reading_needs_permission():
    changed = table([["A", 2.0, 6.5]])
    with pytest.raises(InputError, match=r"row 2 \(item A, age 2\): reading was 6 and is now 6.5"):
        merge(OLD, changed, WEAR, "add")
    assert values(merge(OLD, changed, WEAR, "correct")) == [["A", 0, 8], ["A", 2, 6.5]]
    assert values(merge(OLD, changed, WEAR, "replace")) == [["A", 2, 6.5]]


def test_an_event_may_be_added_to_a_known_row_or_follow_it():
    columns = ["item", "age", "reading", "event"]
    assert values(merge(OLD, table([["A", 2.0, 6.0, "replaced"]], columns), WEAR, "add"))[1:] == [
        ["A", 2, 6, "replaced"]
    ]
    assert len(merge(OLD, table([["A", 2.0, 8.0, "replaced"]], columns), WEAR, "add").frame) == 3


def test_an_open_stoppage_closes_without_permission():
    old, new = (table(rows, ["start", "end"]) for rows in ([[1.0, 2.0], [5.0, np.nan]], [[5.0, 7.0], [9.0, 10.0]]))
    assert values(merge(old, new, LOG, "add")) == [[1, 2], [5, 7], [9, 10]]


@pytest.mark.parametrize(
    ("new", "mode", "expected"),
    [
        ((1, 2, 3, 4, 5, 6, 2), "add", (1, 2, 3, 4, 5, 6, 2)),
        ((1, 2, 9, 3, 4, 5, 6), "add", (1, 2, 9, 3, 4, 5, 6)),
        ((2, 9), "add", (1, 2, 3, 4, 5, 6, 2, 9)),
        ((4, 5, 6, 7), "add", (1, 2, 3, 4, 5, 6, 7)),
        ((2, 3, 4), "add", (1, 2, 3, 4, 5, 6)),
        ((4, 5, 6), "append", (1, 2, 3, 4, 5, 6, 4, 5, 6)),
        ((1, 2, 8, 4, 5, 6), "correct", (1, 2, 8, 4, 5, 6)),
    ],
)
def test_rows_without_identity(new, mode, expected):
    merged = merge(series(1, 2, 3, 4, 5, 6), series(*new), PAIRS, mode)
    assert merged.frame["x"].tolist() == list(expected)
    assert merge(merged.frame, series(*new), PAIRS, "add").added == 0


def test_a_changed_row_without_identity_is_refused_too():
    with pytest.raises(InputError, match="row 4: x was 3 and is now 8"):
        merge(series(1, 2, 3, 4, 5, 6), series(1, 2, 8, 4, 5, 6, 7), PAIRS, "add")
