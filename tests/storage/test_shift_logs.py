"""A saved shift log keeps the data that it was fitted to, and is not held to the limits that came after it."""

import json

import h5py
import pandas as pd
import pytest

import tunnelcast as tc
from tests.data.logs import COLUMNS, shift_log
from tests.support import fixed
from tunnelcast.models.drive import breakthrough
from tunnelcast.models.ram import history
from tunnelcast.models.shifts import log

MODEL = {"kind": "ram", "failures": "exponential", "repairs": "exponential", "drift": False}
REVIEWED = {"review": {"owner": "Ann"}}


def saved_in_format_3(folder, rows, finish=100, **model):
    """Fitted under the keys in `model`, which the saved study then leaves out."""
    tables = {"data": {"columns": COLUMNS}, "model": MODEL | model, "results": {"finish": finish}}
    priors = fixed(tc.Study.from_dict(tables, rows).priors["median"].to_dict())
    fit = tc.Study.from_dict(tables | {"priors": priors}, rows).fit(progress=False)
    fit.save(path := folder / "fit.nc")
    with h5py.File(path, "r+") as file:
        file.attrs["study"] = json.dumps(json.loads(file.attrs["study"]) | {"model": MODEL})
        file.attrs["reading"] = json.dumps(json.loads(file.attrs["reading"]) | {"warnings": []})
        file.attrs["tunnelcast_format"] = 3
    return path


def test_running_after_the_last_ring_stays_without_progress_and_is_doubted(tmp_path):
    rows = shift_log()
    rows["Ring"] = rows["Ring"].mask(rows.index >= 45)
    afresh = tc.Study.from_dict({"data": {"columns": COLUMNS}, "model": MODEL}, rows)
    assert afresh._problem.model.log.tracks[""].distance == pytest.approx(60, abs=1)

    tc.Fit.load(saved_in_format_3(tmp_path, rows, guess_progress=False)).save(tmp_path / "again.nc")
    for name in ("fit.nc", "again.nc"):
        fit = tc.Fit.load(tmp_path / name).asking(REVIEWED)
        assert fit._record.problem.model.log.tracks[""].distance == 45
        assert any(each.code == "left-out" and "taken to have made none" in each.cause for each in fit.findings)


def test_a_finish_beyond_the_limit_opens_but_a_new_one_is_refused(tmp_path, monkeypatch):
    path = saved_in_format_3(tmp_path, shift_log(), finish=500)
    monkeypatch.setattr(breakthrough, "MOST_YEARS", 0.1)
    fit = tc.Fit.load(path).asking(REVIEWED)
    assert fit._record.problem.model.finishes == {"": 500}
    with pytest.raises(tc.InputError, match="years away"):
        fit.asking({"results": {"finish": 600}})


def test_a_log_beyond_the_limit_opens_but_new_rows_are_held_to_it(tmp_path, monkeypatch):
    path = saved_in_format_3(tmp_path, shift_log()[:50])
    monkeypatch.setattr(log, "MOST_YEARS", 0.01)
    fit = tc.Fit.load(path).asking(REVIEWED)
    assert fit.summary()["rows"] == 50
    with pytest.raises(tc.InputError, match="the shift log spans"):
        fit.update(shift_log()[50:], progress=False)


def test_categories_beyond_the_limit_open(tmp_path, monkeypatch):
    rows = shift_log().assign(Code=pd.Series(["Belt", "Pump", "Erector"] * 20))
    path = saved_in_format_3(tmp_path, rows)
    monkeypatch.setattr(history, "MOST_CATEGORIES", 2)
    assert len(tc.Fit.load(path).asking(REVIEWED)._record.problem.model.fleet.subsystems) == 3
    with pytest.raises(tc.InputError, match="3 categories"):
        tc.Study.from_dict({"data": {"columns": COLUMNS}, "model": MODEL}, rows).check()
