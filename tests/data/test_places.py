import pandas as pd
import pytest

from tunnelcast.core.errors import InputError
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import ORDER, Layout, Role
from tunnelcast.data.tables.reader import read_table

LAYOUT = Layout((Role(ORDER, "place"), Role("x", "number", blank="keep")), key=(ORDER,))


def read(folder, places, order="Ring"):
    spec = DataSpec(columns={"x": "X"}, order=order)
    return read_table(spec, LAYOUT, folder, pd.DataFrame({"Ring": places, "X": [1.0, 2.0, 3.0]})).frame


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        ([3, 1, 2], [1, 2, 3]),
        (["K1+003", "K0+998.5", "K1+001.5"], [998.5, 1001.5, 1003]),
        (["1970-01-04", "1970-01-02", "1970-01-03 12:00"], [1, 2.5, 3]),
    ],
)
def test_rows_are_sorted_by_number_chainage_or_date(tmp_path, places, expected):
    frame = read(tmp_path, places)
    assert frame[ORDER].tolist() == expected
    assert frame["x"].tolist() == [2, 3, 1]


@pytest.mark.parametrize(
    ("places", "order", "said"),
    [([1, 1, 2], "Ring", "conflicting rows"), ([1, "a", 2], "Ring", "not a number"), ([1, 2, 3], "Rnig", "for order")],
)
def test_an_order_that_cannot_place_each_row_is_refused(tmp_path, places, order, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, places, order)
