"""Chainages and ring numbers that begin again."""

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tests.data.forms import read
from tests.data.logs import log_study, merged, shift_log
from tests.data.test_route import HEAD, sections, study
from tunnelcast.data.equations import Equations

RESTART = [[40, 0]]
RINGS = np.r_[1:41, 1:21]


@pytest.mark.parametrize(
    ("pairs", "direction", "written", "continued"),
    [
        ([[5, 0]], 1, [3, 4, 5, 5, 1, 1, 2], [3, 4, 5, 5, 6, 6, 7]),
        ([[5, 0]], 1, [1, 2, 3], [1, 2, 3]),
        ([[205, 0]], 1, [148, 149, 150, 15, 151, 152], [148, 149, 150, 15, 151, 152]),
        ([[205, 0]], 1, [188, 189, 190, 30, 31], [188, 189, 190, 235, 236]),
        ([[3, 0], [2, 0]], 1, [1, 2, 3, 1, 2, 1, 2], [1, 2, 3, 4, 5, 6, 7]),
        ([[50, 70]], 1, [40, 60, 80], [40, np.nan, 60]),
        ([[110, 150]], -1, [160, 120, 140, 100], [160, 120, 100, 60]),
    ],
)
def test_rows_are_placed_by_those_around_them(pairs, direction, written, continued):
    np.testing.assert_equal(Equations(pairs, direction).followed(np.array(written, float))[1], continued)


def test_progress_and_finish_count_on_and_are_printed_as_written():
    made = log_study(shift_log().assign(Ring=RINGS), results={"finish": 30}, equations=RESTART)
    model = made._problem.model
    assert made.table["progress"].tolist() == list(range(1, 61))
    assert (model.finishes[""], model.log.tracks[""].written_at(70)) == (70, 30)


def test_an_update_of_new_rows_alone_goes_on_from_the_fit():
    rows = shift_log().assign(Ring=RINGS)
    for known, later in ((45, rows[45:]), (45, rows), (40, rows[40:]), (20, rows[20:])):
        grown = merged(log_study(rows[:known], equations=RESTART), later)
        assert grown.frame["progress"].tolist() == list(range(1, 61))


def monitoring(order, **keys):
    rows = pd.DataFrame({"Ring": order, "dev": np.random.default_rng(0).normal(10, 1, len(order))})
    data = {"order": "Ring", "columns": {"dev": "dev"}} | keys
    model = {"kind": "limit-state", "fails_when": "dev > 20", "marginals": "normal"}
    return tc.Study.from_dict({"data": data, "model": model}, rows)


@pytest.mark.parametrize("step", [1, -1])
def test_a_limit_states_order_counts_on(step):
    made = monitoring([f"R{ring}" for ring in RINGS[::step]], equations=RESTART)
    assert made.table["row order"].tolist() == list(range(1, 61))
    assert made.check()["data_end"]["at"] == "ring 20"


def test_without_the_key_it_is_offered():
    with pytest.raises(tc.InputError, match="equations"):
        monitoring(RINGS)
    findings = monitoring(np.r_[100:160:2, 141:200:2]).check()["findings"]
    assert any(each["id"] == "leap" and "equations" in each["remedy"] for each in findings)


def test_ages_count_on_item_by_item(tmp_path):
    content = "item,age,reading\n" + "".join(f"{item},R{ring},1\n" for item in "ab" for ring in (10, 30, 10, 30))
    table = read(tmp_path, content, origin=0, units={"age": "rings"}, equations=RESTART)
    assert table.frame["age"].tolist() == [10, 30, 50, 70] * 2


def test_the_route_and_the_keys_of_a_falling_drive(tmp_path):
    content = HEAD + "K5+000,K4+850,Marl\nK4+830,K4+000,Granite\n"
    with pytest.raises(tc.InputError, match=r'equations = \[\["K4\+850", "K4\+830"\]\]'):
        study(tmp_path, content)
    data = {"equations": [["K4+850", "K4+830"]]}
    made = study(tmp_path, content, data=data, results={"acceptance": {"reach": "K4+500", "probability": 0.9}})
    assert sections(made) == [[0, 150, 1], [150, 980, 1]]
    assert made.table["age"].unique().tolist() == [100, 180, 280]
    assert made._problem.spec.result_options.acceptance.reach == 480
    assert made._problem.origin.written(480) == "K4+500"
    with pytest.raises(tc.InputError, match=r"reach: 4840 .* skip"):
        study(tmp_path, content, data=data, results={"acceptance": {"reach": "K4+840", "probability": 0.9}})


def test_changes_that_are_read_before_the_work_are_no_restart(tmp_path):
    rows = "".join(f"a,K1+{50 * stop:03d},{stop % 3 + 1},{'replaced' * (stop % 3 == 2)}\n" for stop in range(1, 16))
    columns = {name: name for name in ("item", "age", "reading", "event")}
    table = read(tmp_path, "item,age,reading,event\n" + rows, columns=columns, origin="K1+000", read_at_event="before")
    assert "leap" not in [finding.code for finding in table.findings]
