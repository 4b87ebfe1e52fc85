"""A fit's draws, verdict and findings, and a study's priors, under their public names."""

import json
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tests.snapshots import SITES, TESTS
from tests.support import example_parts, variant


@pytest.fixture(scope="module")
def saved():
    """A saved fit, by name. Its figures are worked out afresh, as its draws are."""
    folder = TESTS / "fixtures" / "format-3"
    return cache(lambda name: tc.Fit.load(folder / f"{name}.nc").asking({"review": {"owner": "Test"}}))


@pytest.fixture(scope="module")
def chengdu(saved):
    return saved("chengdu")


def quantities(nested, path):
    if isinstance(nested, dict) and {"mean", "median"} <= nested.keys():
        yield path, nested
    elif isinstance(nested, dict | list):
        for key, part in nested.items() if isinstance(nested, dict) else enumerate(nested[:2]):
            yield from quantities(part, f"{path}.{key}")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["chengdu", "shanghai", "wuhan", "isfahan", *SITES])
def test_every_quantity_of_a_summary_has_its_draws(saved, name):
    fit = saved(name)
    summary = fit.summary()
    for key in ("results", "headline", "governing", "parameters"):
        for path, quantity in quantities(summary[key], key):
            draws = fit.draws(path)
            assert draws.dims == ("sample",)
            assert draws.attrs["label"]
            if quantity["median"] is not None:
                assert np.median(draws) == pytest.approx(quantity["median"], rel=1e-6, abs=1e-300), path


def test_a_short_path_gives_all_that_is_under_it(chengdu):
    lives = chengdu.draws("remaining_life")
    assert list(lives["key"]) == ["cutter_head", "screw_conveyor", "system"]
    np.testing.assert_array_equal(lives.sel(key="system"), lives.drop_sel(key="system").min("key"))
    assert lives.attrs["unit"] == "km"


def test_a_parameters_draws_have_its_unit(chengdu):
    unit = chengdu.summary()["priors"]["cutter_head.rate"]["unit"]
    assert chengdu.draws("parameters.cutter_head.rate").attrs["unit"] == unit != ""


def test_the_remaining_life_gives_the_criterions_chance(chengdu):
    summary = chengdu.summary()
    left = 3.5 - summary["results"]["age"]
    assert (chengdu.remaining_life() > left).mean() == pytest.approx(summary["acceptance"]["chance"])
    every = summary["acceptance"]["for_every_item"]["chance"]
    assert (chengdu.remaining_life(of="every") > left).mean() == pytest.approx(every)


def test_draws_are_copies(chengdu):
    chengdu.remaining_life()[:] = 0
    chengdu.draws("remaining_life.system")[:] = 0
    assert chengdu.remaining_life().max() > 0 < chengdu.draws("remaining_life.system").max()


def test_predicted_rows_keep_their_index(chengdu):
    rows = pd.DataFrame({"component": "cutter_head", "item": [1, 2], "age": 3.0}, index=["a", "b"])
    assert list(chengdu.predict(rows)["row"]) == ["a", "b"]


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda fit: fit.draws("results.remaning_life.system"), "Did you mean 'results.remaining_life.system'"),
        (lambda fit: fit.draws("results"), "unlike quantities"),
        (lambda fit: fit.reliability([1, -1]), "0 or more"),
        (lambda fit: fit.reliability(["K2+100"]), "0 or more"),
        (lambda fit: fit.predict({"age": [3]}), "must be a DataFrame"),
        (lambda fit: tc.show(fit.summary()), "give the fit"),
        (lambda fit: fit.asking({"result": {"interval": 0.5}}), "Did you mean 'results'"),
    ],
)
def test_a_bad_question_is_refused(chengdu, ask, said):
    with pytest.raises(tc.InputError, match=said):
        ask(chengdu)


def test_the_verdict_action_and_findings_are_those_of_the_answer(chengdu):
    summary = chengdu.summary()
    assert chengdu.verdict == summary["acceptance"]["status"]
    assert chengdu.action in " ".join(str(chengdu).split())
    assert list(map(str, chengdu.findings)) == summary["warnings"]
    assert [str(each) for each in chengdu.findings if each.severity != "note"] == summary["flags"]


def test_a_fit_gives_its_study_back(chengdu):
    assert isinstance(chengdu.study, tc.Study)
    assert len(chengdu.study.table) == chengdu.summary()["rows"]


def test_a_study_shows_its_priors():
    study = variant("chengdu", priors={"cutter_head.rate": {"between": [1, 4]}})
    assert study.priors.loc["cutter_head.rate", ["lower", "median", "upper"]].tolist() == pytest.approx([1, 2, 4])
    assert all(name in str(study) for name in study.priors.index)


@pytest.mark.parametrize(
    ("name", "expected"),
    {"chengdu": "wear", "cutters": "cutters", "shanghai": "gamma", "rings": "lining", "shifts": "shifts"}.items(),
)
def test_check_names_the_variant(name, expected, example, capsys):
    tc.show(tc.Study.load(example(name)).check())
    assert f"It gets the {expected} model" in capsys.readouterr().out


def test_a_draft_in_python_is_a_study_wherever_it_is_used(example, tmp_path, monkeypatch):
    monkeypatch.chdir(example("chengdu").parent)
    draft = tc.draft("thickness.csv", kind="wear", limit=1)
    monkeypatch.chdir(tmp_path)
    assert len(draft.study().table) == len(example_parts("chengdu")[1])


@pytest.mark.parametrize(
    ("name", "key"), [("chengdu", "remaining_life"), ("shanghai", "remaining_life"), ("wuhan", "failure_probability")]
)
def test_a_fit_goes_to_another_process_without_its_futures(saved, name, key):
    fit = saved(name)
    sent = pickle.dumps(fit)
    assert len(sent) < 2_000_000
    np.testing.assert_array_equal(pickle.loads(sent).draws(key), fit.draws(key))


def test_a_saved_fit_is_shown_by_its_name(chengdu, tmp_path, capsys):
    chengdu.save(path := tmp_path / "fit.nc")
    tc.show(str(path), as_json=True)
    assert json.loads(capsys.readouterr().out) == chengdu.summary()
