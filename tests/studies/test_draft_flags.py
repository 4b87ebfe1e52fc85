"""Flags as sites keep them, and the doubts that init passes on. All data here are synthetic."""

import tomllib

import pandas as pd
import pytest

import tunnelcast as tc
from tests.support import run_json
from tunnelcast.studies.drafting.study import draft

HOURS = (31, 12, 55, 8, 41, 77, 23, 19, 64, 36)
UNFAILED = (55, 23, 36)


def runs(folder, header, failure, survival):
    rows = [f"{hours},{survival if hours in UNFAILED else failure}" for hours in HOURS]
    (folder / "runs.csv").write_text("\n".join([f"Hours run,{header}", *rows]), encoding="utf-8")
    return folder / "runs.csv"


def failures(tables, folder):
    results = tc.Study.from_dict(tables, folder=folder).classical()["classical"]["results"]
    return sum(results["pareto"]["failures"].values())


@pytest.mark.parametrize(
    "flag",
    [
        ("Failed", "✓", ""),
        ("Suspended", "", "x"),
        ("Note", "", "suspended"),
        ("Still running", "N", "Y"),
        ("Preventive", 0, 1),
        ("Type", "CM", "PM"),
    ],
)
def test_a_flag_is_drafted_the_right_way_round(tmp_path, flag):
    assert failures(tomllib.loads(draft(runs(tmp_path, *flag), "ram", tmp_path).text), tmp_path) == 7


def test_a_blank_is_a_no_only_among_ticks(tmp_path):
    data = {"file": "runs.csv", "columns": {"uptime": "Hours run", "failed": "Failed"}}
    tables = {"data": data, "model": {"kind": "ram"}}
    runs(tmp_path, "Failed", "x", "")
    assert failures(tables, tmp_path) == 7
    runs(tmp_path, "Failed", "1", "")
    with pytest.raises(tc.InputError, match="If a blank means not failed"):
        failures(tables, tmp_path)


def test_init_passes_on_the_doubts_of_check(tmp_path):
    (tmp_path / "s.csv").write_text("settlement\n-11.2\n-14.1\n-9.7\n-12.9\n-10.4\n-13.3\n")
    found = run_json("init", tmp_path / "s.csv", "--kind", "limit-state", "--limit", "settlement > 25")
    assert "signs differ" in found["doubts"][0]
    assert "# DOUBTED by check" in found["study"]
    assert not draft(tmp_path / "s.csv", "limit-state", tmp_path).doubts


def test_times_of_day_without_a_colon_are_read(tmp_path):
    rows = ["Date,From,To", "2025-03-03,7.30,9.15", "2025-03-04,8.00,9.45", "2025-03-05,13.50,14.10"]
    (tmp_path / "log.csv").write_text("\n".join([*rows, "2025-03-07,10.00,12.30", "2025-03-08,14.20,14.30"]))
    (tmp_path / "study.toml").write_text(draft(tmp_path / "log.csv", "ram", tmp_path).text)
    assert tc.Study.load(tmp_path / "study.toml").table["end"][0] == pd.Timestamp("2025-03-03 09:15")
