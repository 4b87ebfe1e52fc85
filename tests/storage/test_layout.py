"""Saved draws are never read under another model's layout."""

import json
import shutil

import h5py
import pytest

import tunnelcast as tc
from tests.snapshots import FIXTURES, TESTS
from tunnelcast.models.degradation import drift_cells

CHENGDU = TESTS / "fixtures" / "format-3" / "chengdu.nc"
LAYOUTS = TESTS / "answers" / "latents.json"


def saved_again(fixture, folder):
    tc.Fit.load(fixture).save(path := folder / "fit.nc")
    return path


@pytest.mark.parametrize("fixture", [each for each in FIXTURES if each < "format-4"])
def test_an_old_fit_is_read_as_the_release_that_saved_it_laid_it_out(fixture, tmp_path):
    """Those files have no labels, so the labels that they were saved under are kept here."""
    with h5py.File(saved_again(TESTS / "fixtures" / f"{fixture}.nc", tmp_path)) as file:
        found = [": ".join(latent) for latent in json.loads(file.attrs["latents"])]
    assert found == json.loads(LAYOUTS.read_text(encoding="utf-8"))[fixture]


def test_an_old_fit_is_refused_if_a_changed_constant_would_misread_it(monkeypatch):
    monkeypatch.setattr(drift_cells, "MOST_CELLS", 11)
    with pytest.raises(tc.InputError, match="38 latent variables in place of 37"):
        tc.Fit.load(CHENGDU.with_name("cutters.nc"))


def test_latents_in_another_order_are_refused(tmp_path):
    with h5py.File(path := saved_again(CHENGDU, tmp_path), "r+") as file:
        file.attrs["latents"] = json.dumps(json.loads(file.attrs["latents"])[::-1])
    with pytest.raises(tc.InputError, match=r"log_mean_wear .* is now another"):
        tc.Fit.load(path)


def test_parameters_in_another_order_are_refused(tmp_path):
    with h5py.File(path := shutil.copy(CHENGDU, tmp_path), "r+") as file:
        parameters = json.loads(file.attrs["parameters"])
        file.attrs["parameters"] = json.dumps(parameters | {"free": parameters["free"][::-1]})
    with pytest.raises(tc.InputError, match="free parameters differ in their order"):
        tc.Fit.load(path)
