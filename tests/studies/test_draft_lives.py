"""Life data are drafted without --kind, however they write their censoring."""

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tunnelcast.studies.drafting.lives import LIVES
from tunnelcast.studies.drafting.sheet import open_sheets

AGES = [310, 520, 150, 980, 745, 1200, 430, 1110, 660, 875]
FAILED = np.array([1, 0, 1, 0, 1, 0, 1, 0, 0, 1], bool)
COUNTS = [1, 12, 2, 7, 1, 30, 1, 4, 9, 1]
BEFORE = [200, 520, 0, 980, 745, 1200, 300, 1110, 660, 800]
KINDS = np.array([2, 1, -1, 1, 0, 1, 2, 1, 1, 2])


def either(yes, no):
    return np.where(FAILED, yes, no)


def named(*words):
    return np.array(words)[KINDS + 1]


PLAIN = {
    "words": {"Hours": AGES, "Status": either("Failed", "Suspended")},
    "letters": {"Time": AGES, "F/S": either("F", "S")},
    "ones": {"time": AGES, "status": either(1, 0)},
    "reversed": {"Cycles": AGES, "censored": either(0, 1)},
    "censoring": {"t": AGES, "Censoring": either(0, 1)},
    "medical": {"Unit": list("ABCDEFGHIJ"), "days": AGES, "state": either("dead", "alive")},
    "modes alone": {"km": AGES, "Failure mode": either(["Crack", "Leak"] * 3 + ["Leak"] * 4, "Censored")},
    "engines": {"Engine": range(101, 111), "Age": AGES, "Failed": either("yes", "no")},
}
COUNTED = {
    "quantity": {"Qty": COUNTS, "Mileage": AGES, "Result": either("Fail", "Pass")},
    "frequency": {"kilocycles": AGES, "event": either("Failure", "Right censored"), "Freq": COUNTS},
    "unnamed": {"hours": AGES, "event": either("Failed", "Censored"), "bearings": COUNTS},
    "Chinese": {"寿命": AGES, "状态": either("失效", "截尾"), "数量": COUNTS},
}
BOUNDED = {
    "words": {"From": BEFORE, "To": AGES, "Type": named("Left-censored", "Exact", "Right-censored", "Interval")},
    "codes": {"xl": BEFORE, "xr": AGES, "c": KINDS},
    "blanks": {"lower": np.where(KINDS == -1, np.nan, BEFORE), "upper": either(AGES, np.nan)},
    "infinity": {"left": BEFORE, "right": either(AGES, np.inf)},
    "inspections": {"Last good (h)": either(BEFORE, np.nan), "Age (h)": AGES, "Failed": either("yes", "no")},
}


def rows_of(tmp_path, columns):
    pd.DataFrame(columns).to_csv(path := tmp_path / "synthetic.csv", index=False)
    drafted = tc.draft(path)
    assert (drafted.kind, drafted.fault) == ("life", None)
    rows = drafted.study()._problem.model.record.rows
    assert (list(rows["age"]), list(rows["failed"])) == (AGES, list(FAILED))
    return rows


@pytest.mark.parametrize("form", PLAIN)
def test_a_list_of_lives(tmp_path, form):
    assert rows_of(tmp_path, PLAIN[form])["count"].sum() == 10


@pytest.mark.parametrize("form", COUNTED)
def test_counts(tmp_path, form):
    assert list(rows_of(tmp_path, COUNTED[form])["count"]) == COUNTS


@pytest.mark.parametrize("form", BOUNDED)
def test_intervals(tmp_path, form):
    expected = np.where(np.isin(KINDS, [-1, 2]), BEFORE, np.nan)
    np.testing.assert_array_equal(rows_of(tmp_path, BOUNDED[form])["last_good"], expected)


@pytest.mark.parametrize(("entry", "age"), [("Entry age", "Exit age"), ("start", "stop")])
def test_late_entry(tmp_path, entry, age):
    rows = rows_of(tmp_path, {entry: [100, 0] * 5, age: AGES, "failed": either(1, 0)})
    assert list(rows["entry"]) == [100, 0] * 5


def test_a_temperature_in_kelvin_is_an_arrhenius_effect(tmp_path):
    heat = np.array([313.15, 353.15] * 3 + [333.15] * 4)
    rows_of(tmp_path, PLAIN["words"] | {"Temp (K)": heat})
    design = tc.draft(tmp_path / "synthetic.csv").study()._problem.model.record.design[:, 0]
    np.testing.assert_allclose(design - design[0], (1 / heat[0] - 1 / heat) * 11604.518, rtol=1e-6)


def test_a_log_of_changed_cutters_is_not_taken_for_lives(tmp_path):
    columns = {
        "ring": sorted(AGES),
        "cutter": list("ABCABCABCA"),
        "wear": COUNTS,
        "event": either("broken", "replaced"),
    }
    pd.DataFrame(columns).to_csv(path := tmp_path / "synthetic.csv", index=False)
    (sheet,) = open_sheets(path, wide=False)
    assert LIVES.sign(LIVES.ranked(path, [sheet], (), "")[0]) is None


def test_a_fleet_that_fails_again_and_again_stays_ram(tmp_path):
    columns = {"Machine": list("AABBBCCDDD"), "Age": sorted(AGES), "Failed": [1, 0, 1, 1, 0, 1, 0, 1, 1, 0]}
    pd.DataFrame(columns).to_csv(path := tmp_path / "synthetic.csv", index=False)
    assert tc.draft(path).kind == "ram"


METER = np.array([0, 900, 40, 3000, 1500, 200, 2500, 700, 60, 4100])
SERIALS, DATES = [f"S{n}" for n in range(10)], pd.date_range("2025-01-06", periods=10, freq="9D")
MISLEADING = {
    "weight": PLAIN["words"] | {"Weight (kg)": [120, 131] * 5},
    "batch": PLAIN["words"] | {"Batch number": [1, 2] * 5},
    "starts": PLAIN["words"] | {"Number of starts": [35, 80] * 5},
    "low": PLAIN["words"] | {"Low temp": [5, 12] * 5},
    "meter": {"Hours at install": METER, "Hours at removal": METER + AGES} | PLAIN["words"],
    "in service": {"Serial": SERIALS, "Hours": AGES, "In service": either("No", "Yes")},
    "preventive": {"Hours": AGES, "Cause": either("Leak", "Preventive")},
    "installed": {"Serial": SERIALS, "Installed": DATES} | PLAIN["words"],
}


@pytest.mark.parametrize("form", MISLEADING)
def test_other_columns_change_no_life(tmp_path, form):
    rows = rows_of(tmp_path, MISLEADING[form])
    assert (rows["count"].sum(), rows["last_good"].count(), rows["entry"].max()) == (10, 0, 0)


@pytest.mark.parametrize(
    "columns",
    [
        {"Failure hours": either(AGES, np.nan), "Suspension hours": either(np.nan, AGES)},
        {"Hours": AGES, "Failures": either(1, 0), "Suspensions": COUNTS},
    ],
)
def test_failures_beside_survivors_are_refused(tmp_path, columns):
    pd.DataFrame(columns).to_csv(path := tmp_path / "synthetic.csv", index=False)
    with pytest.raises(tc.InputError, match="one below the other"):
        tc.draft(path, kind="life")


def test_dated_lives_in_metres_are_not_taken_for_progress(tmp_path):
    columns = {"Date": DATES, "Metres driven": AGES, "Status": either("Failed", "Running")}
    pd.DataFrame(columns).to_csv(path := tmp_path / "synthetic.csv", index=False)
    with pytest.raises(tc.InputError, match="Give --kind"):
        tc.draft(path)
    assert 'advance = "m"' in tc.draft(path, kind="progress").text
