"""`init` proposes a shift log's calendar, categories and progress."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import tunnelcast as tc
from tunnelcast.cli import app
from tunnelcast.studies.drafting.calendar import working_hours
from tunnelcast.studies.drafting.study import draft
from validation import shifts

MOMENTS = pd.Series(pd.Timestamp("2026-02-02") + pd.to_timedelta(np.random.default_rng(0).uniform(0, 70, 1500), "D"))
DAY, HOUR = MOMENTS.dt.day_of_week, MOMENTS.dt.hour


@pytest.mark.parametrize(
    ("is_kept", "expected"),
    [
        (DAY >= 0, []),
        ((DAY < 5) & HOUR.between(6, 21), ["Mon-Fri 06:00-22:00"]),
        (((DAY < 5) & HOUR.between(6, 21)) | (MOMENTS.index % 300 == 0), ["Mon-Fri 06:00-22:00"]),
        (HOUR.between(7, 18) & ((DAY < 5) | ((DAY == 5) & (HOUR < 12))), ["Mon-Fri 07:00-19:00", "Sat 07:00-12:00"]),
        ((24 * DAY + HOUR + 2) % 168 < 120, ["Sun 22:00 - Fri 22:00"]),
    ],
)
def test_the_working_hours(is_kept, expected):
    assert working_hours(pd.DataFrame({"start": MOMENTS[is_kept]})) == expected


def test_a_sites_own_log(tmp_path):
    """With the boring, temporary rings, clock times such as 0730, nights under their first date, and a day off."""
    rows = shifts.shift_log(shifts.Drive(shifts.Site(), np.random.default_rng(0)).bore_to(300), with_boring=True)
    day = (rows["start"] - pd.Timedelta(hours=6)).dt.strftime("%Y-%m-%d")
    rows, day = rows[day != "2026-02-11"], day[day != "2026-02-11"]
    log = {
        "Date": day,
        "Ring no.": [f"T{6 - ring}" if ring < 6 else f"P{ring - 5}" for ring in pd.factorize(rows["progress"])[0] + 1],
        "From": rows["start"].dt.strftime("%H%M"),
        "To": rows["end"].dt.strftime("%H%M"),
        "Activity": rows["subsystem"].replace({shifts.BUILD: "RB"}),
    }
    pd.DataFrame(log).to_csv(tmp_path / "log.csv", index=False)
    found = draft(tmp_path / "log.csv", "ram", tmp_path)
    tables = tomllib.loads(found.text)
    assert (found.fault, found.doubts) == (None, [])
    assert tables["data"]["columns"] == {
        "subsystem": "Activity",
        "date": "Date",
        "start": "From",
        "end": "To",
        "progress": "Ring no.",
    }
    assert tables["data"]["day_starts"] == "06:00"
    model = tables["model"]
    assert (model["working"], model["holidays"]) == ([shifts.WORKING], ["2026-02-11"])
    assert model["running_categories"] == [shifts.BORING]
    assert set(model["stop_categories"]) == {"RB", shifts.SUPPLY, shifts.SERVICE}


@pytest.mark.parametrize("columns", [["Date", "From", "To", "Ring"], ["Date", "From", "To"]])
def test_a_log_with_calendar_dates_gets_no_day_starts(tmp_path, columns):
    rows = shifts.shift_log(shifts.Drive(shifts.Site(), np.random.default_rng(0)).bore_to(300))
    log = {
        "Date": rows["start"].dt.strftime("%Y-%m-%d"),
        "From": rows["start"].dt.strftime("%H:%M"),
        "To": rows["end"].dt.strftime("%H:%M"),
        "Ring": rows["progress"],
    }
    pd.DataFrame(log)[columns].to_csv(tmp_path / "log.csv", index=False)
    tables = tomllib.loads(draft(tmp_path / "log.csv", "ram", tmp_path).text)
    assert tables["model"]["working"] == [shifts.WORKING]
    assert "day_starts" not in tables["data"]


def test_blank_delay_codes_are_named(tmp_path):
    rows = shifts.shift_log(shifts.Drive(shifts.Site(), np.random.default_rng(0)).bore_to(300))
    rows.to_csv(log := tmp_path / "log.csv", index=False)
    tables = tomllib.loads(draft(log, "ram", tmp_path).text)
    is_blank = (rows["subsystem"] == shifts.BUILD) & (rows.index % 2 == 0)
    rows.assign(subsystem=rows["subsystem"].mask(is_blank, "")).to_csv(log, index=False)

    warnings = " ".join(tc.Study.from_dict(tables, folder=tmp_path).check()["warnings"])
    assert "not counted as failures or stoppages (blank)" in warnings
    assert "The rows of a blank category" in warnings
    assert "Fill in the blank cells." in warnings
    assert "draft the study afresh" in CliRunner().invoke(app, ["init", str(log), "--kind", "ram"]).stderr
