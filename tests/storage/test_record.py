import json
import shutil

import arviz
import h5py
import pytest
import xarray as xr

import tunnelcast as tc
from tests.support import example_parts, variant
from tunnelcast.storage.fitfile import FORMAT


@pytest.fixture
def saved(fitted, example, tmp_path):
    fitted("chengdu")
    return shutil.copy(example("chengdu").with_suffix(".nc"), tmp_path / "fit.nc")


def test_a_fit_opens_whole(fitted, saved):
    loaded, original = tc.Fit.load(saved), fitted("chengdu")
    assert loaded.summary() == original.summary()
    xr.testing.assert_identical(loaded.trace, original.trace)
    xr.testing.assert_identical(loaded.results, original.results)


def test_arviz_opens_it(saved):
    tree = arviz.from_netcdf(saved)
    assert arviz.summary(tree).loc["cutter_head.rate", "ess_bulk"] > 400
    assert tree["observed_data"]["reading"].size == 120
    assert (tree.attrs["tunnelcast_format"], tree.attrs["seed"]) == (FORMAT, 1)
    assert json.loads(tree.attrs["study"])["model"]["limit"] == 1
    assert {"pymc", "nutpie"} <= json.loads(tree.attrs["versions"]).keys()


def test_awkward_names_survive(tmp_path):
    names = {"cutter_head": "刀盘/外圈", "screw_conveyor": "vis d'extraction"}
    readings = example_parts("chengdu")[1].replace(names)
    fit = variant("chengdu", readings, {"structure": None}).fit(progress=False)
    fit.save(tmp_path / "fit.nc")
    other = {"results": {"reliability": [0.75]}}
    assert tc.Fit.load(tmp_path / "fit.nc").asking(other).summary() == fit.asking(other).summary()
    assert "刀盘/外圈.rate" in fit.summary()["parameters"]


def newer(path):
    with h5py.File(path, "a") as file:
        file.attrs["tunnelcast_format"] = 99


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:50_000]), "truncated or damaged"),
        (lambda path: path.write_text("zone,km\n"), "not a tunnelcast fit"),
        (lambda path: xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf"), "not a tunnelcast fit"),
        (newer, "format 99.*Upgrade"),
        (lambda path: path.unlink(), "cannot be read"),
    ],
)
def test_a_bad_file_gets_a_clear_message(saved, spoil, message):
    spoil(saved)
    with pytest.raises(tc.InputError, match=message):
        tc.Fit.load(saved)


def test_saving_never_destroys_a_spreadsheet(fitted, tmp_path):
    (sheet := tmp_path / "readings.csv").write_text("zone,km\n")
    with pytest.raises(tc.InputError, match="not a fit"):
        fitted("chengdu").save(sheet)
    assert sheet.read_text() == "zone,km\n"


@pytest.mark.parametrize("name", ["chengdu", "cutters", "rings"])
def test_a_plan_is_the_same_after_a_summary_of_the_same_futures(fitted, example, name):
    fitted(name)
    opened = tc.Fit.load(example(name).with_suffix(".nc"))
    alone = opened.plan()
    assert opened.asking(example(name)).plan() == alone
