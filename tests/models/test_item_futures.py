"""What the analyst draws from wear, cutters, gamma and the line, and the scenarios of their futures."""

from dataclasses import FrozenInstanceError, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import tunnelcast as tc
from tests.support import ROOT, fixed, variant
from tunnelcast.core.estimates import estimates_in
from tunnelcast.core.findings import Code
from tunnelcast.core.quantities import band, quantity
from tunnelcast.core.seeds import Seeds
from tunnelcast.decisions.planner import plan
from tunnelcast.models.scenario import Scenario

SAVED = {
    "wear": "format-2/chengdu",
    "cutters": "format-3/cutters",
    "gamma": "format-2/shanghai",
    "lining": "format-3/rings",
}
FIRST = "Remaining life (the first item)"


@cache
def saved(name):
    return tc.Fit.load(ROOT / f"tests/fixtures/{SAVED[name]}.nc")._record


def parts(name):
    return saved(name).problem.model, saved(name).predictive.futures


def at_truth(study, scenario=None):
    """A model whose parameters are all fixed, and its futures."""
    problem = study._problem
    draws = problem.model.draws(problem.prior.fixed).spread(4000)
    draws = problem.model.with_drift_ahead(draws, np.random.default_rng(0))
    return problem.model, problem.model.futures(draws, scenario or Scenario(), Seeds(1))


def predict(model, futures, **columns):
    return model.predict(futures, pd.DataFrame(columns), np.random.default_rng(0)).to_numpy()


@pytest.mark.parametrize("name", SAVED)
def test_a_model_is_frozen_and_its_outcome_is_the_same_each_time(name):
    model, futures = parts(name)
    assert model.variant == name
    with pytest.raises(FrozenInstanceError):
        model.data = None
    first, again = (
        list(estimates_in(each.results)) for each in (saved(name).predictive.outcome, model.outcome(futures))
    )
    assert all(np.array_equal(one.samples, other.samples) for one, other in zip(first, again, strict=True))
    assert all(each.label for each in first)


@pytest.mark.parametrize("name", SAVED)
def test_remaining_lives_are_the_draws_behind_the_results(name):
    (model, futures), results = parts(name), saved(name).predictive.outcome.results
    by_rule = results.get("remaining_life_by_rule")
    expected = {None: results["remaining_life"]["system"], **results["remaining_life"]}
    expected["every"] = by_rule["first"]["system"] if by_rule else results["first_to_fail"]
    expected["typical"] = by_rule["typical"]["system"] if by_rule else expected[None]
    for of, estimate in expected.items():
        np.testing.assert_array_equal(model.remaining_life(futures, of, None), estimate.samples)
    for entry in results.get("items", [])[:3]:
        found = model.remaining_life(futures, entry.get("component"), entry["item"])
        np.testing.assert_allclose(found, entry["remaining_life"].samples)


def test_the_first_item_is_the_least_of_all():
    model, futures = parts("wear")
    each = [model.remaining_life(futures, "every", item) for item in futures.chosen.items["item"].unique()]
    np.testing.assert_array_equal(np.min(each, axis=0), model.remaining_life(futures, "every", None))


@pytest.mark.parametrize(
    ("name", "of", "item", "message"),
    [
        ("wear", "cuter_head", None, "Did you mean 'cutter_head'"),
        ("wear", None, "1", "Give its component as of"),
        ("wear", "typical", "1", "Remove one"),
        ("cutters", None, "nobody", "no item 'nobody'"),
    ],
)
def test_an_unknown_or_ambiguous_name_is_refused(name, of, item, message):
    model, futures = parts(name)
    with pytest.raises(tc.InputError, match=message):
        model.remaining_life(futures, of, item)


@pytest.mark.parametrize("name", SAVED)
def test_reliability_agrees_with_the_curve_of_the_summary(name):
    (model, futures), curve = parts(name), saved(name).predictive.outcome.curves["reliability"].sel(block="system")
    found = model.reliability(futures, curve["age"].to_numpy()[::10])
    np.testing.assert_allclose(band(found, 0.9)[1], curve[1, ::10], atol=0.02)


@pytest.mark.parametrize(
    ("fails_when", "of", "label"),
    [
        ("typical", None, FIRST),
        ("mean", None, "Remaining life (the items' mean)"),
        ("mean", "every", FIRST),
        ("first", "typical", "Remaining life (an item picked at random)"),
    ],
)
def test_the_first_item_governs_unless_the_study_asks_otherwise(fails_when, of, label):
    criterion = {"reach": 9} | ({"of": of} if of else {})
    model, futures = at_truth(wear(fails_when=fails_when, results={"acceptance": criterion}))
    assert model.outcome(futures).governing.label == label


@pytest.mark.parametrize(("gate", "expected"), [("Series", True), ("Parallel", False)])
def test_a_diagram_says_whether_it_is_a_series(gate, expected):
    names = parts("wear")[0].system.components
    model = variant("chengdu", model={"structure": f"{gate}({', '.join(names)})"})._problem.model
    assert model.system.diagram.in_series is expected


def test_a_finding_on_the_sole_component_does_not_name_it():
    causes = [each.cause for each in wear(limit=-5)._problem.model.findings if each.code is Code.SIGN]
    assert causes[0].startswith("The readings run from")


FRAME = pd.DataFrame(
    {"item": np.repeat(["a", "b"], 3), "age": [1.0, 2, 3] * 2, "reading": [1.2, 2.3, 3.6, 0.8, 1.7, 2.4]}
)
LINES = {"initial": 0, "rate": 1, "initial_sd": 0.2, "rate_cv": 0.25, "noise": 0.1}


def wear(results=None, **model):
    model = {"kind": "wear", "limit": 10, "shared_ground": False} | model
    return tc.Study.from_frame(FRAME, model=model, priors=fixed(LINES | {"unevenness": 0}), results=results or {})


def cutters():
    priors = fixed(LINES | {"position_sd": 0, "own_cv": 0})
    return tc.Study.from_frame(
        FRAME, model={"kind": "wear", "limit": 10, "new": 0, "shared_ground": False}, priors=priors
    )


@pytest.mark.parametrize("study", [wear, cutters])
def test_predicted_wear_is_the_conditional_normal_of_an_item_s_line(study):
    ages = np.array([1.0, 2, 3, 8, 5])
    covariance = 0.2**2 + 0.25**2 * np.outer(ages, ages) + 0.1**2 * np.eye(5)
    gain = covariance[3:, :3] @ np.linalg.inv(covariance[:3, :3])
    known = ages[3:] + gain @ (FRAME["reading"][:3] - ages[:3]), covariance[3:, 3:] - gain @ covariance[:3, 3:]
    found = predict(*at_truth(study()), age=[8, 8, 5, 5, 8, 8], item=["a", "new", "a", "new", None, None])
    for columns, (mean, expected) in (([0, 2], known), ([1, 3], (ages[3:], covariance[3:, 3:]))):
        np.testing.assert_allclose(found[:, columns].mean(axis=0), mean, rtol=0.015)
        np.testing.assert_allclose(np.cov(found[:, columns].T), expected, rtol=0.12)
    assert abs(np.corrcoef(found[:, 4:].T)[0, 1]) < 0.06


GAMMA = {"shape": 3, "exponent": 0.8, "rate": 2}


def gamma():
    return tc.Study.from_frame(FRAME, model={"kind": "gamma", "limit": 10}, priors=fixed(GAMMA))


def test_a_gamma_item_goes_on_from_its_last_reading_in_gamma_increments():
    model, futures = at_truth(gamma())
    found = predict(model, futures, age=[8, 5, 5], item=["a", "a", "new"])
    rises = {(3, 5): found[:, 1] - 3.6, (5, 8): found[:, 0] - found[:, 1], (0, 5): found[:, 2]}
    for (begin, end), rise in rises.items():
        assert stats.kstest(rise, stats.gamma(3 * (end**0.8 - begin**0.8), scale=1 / 2).cdf).pvalue > 0.001
    ages = np.array([5.0, 10, 15])
    np.testing.assert_allclose(model.reliability(futures, ages)[0], special.gammainc(3 * ages**0.8, 2 * 10))


def test_a_gamma_prediction_takes_a_new_item_s_own_effect_and_a_shared_one():
    frame = FRAME.assign(load=np.repeat([1.0, 2], 3), wet=[0.0, 1, 0] * 2)
    priors = {"effect.load": 0.2, "reference.load": 1, "effect.wet": 0.7, "reference.wet": 0}
    columns = {"columns": {role: role for role in FRAME}}
    model = {"kind": "gamma", "limit": 10, "effects": {"load": "load", "wet": "wet"}}
    model, futures = at_truth(
        tc.Study.from_dict({"data": columns, "model": model, "priors": fixed(GAMMA | priors)}, frame)
    )
    found = predict(model, futures, age=[6, 6], item=["a", None], load=[None, 3], wet=1).mean(axis=0)
    now, then = 2 + np.exp(0.7), 2 + 4 * np.exp(0.7)
    np.testing.assert_allclose(found, [3.6 + 1.5 * (then**0.8 - now**0.8), 1.5 * np.exp(0.4) * then**0.8], rtol=0.01)
    with pytest.raises(tc.InputError, match="'load': an item that was surveyed keeps its own"):
        predict(model, futures, age=[6], item="a", load=3)
    with pytest.raises(tc.InputError, match="'wet': all items share"):
        predict(model, futures, age=[6, 7], wet=[0, 1])
    with pytest.raises(tc.InputError, match="'load': it must be a number, not 'heavy'"):
        predict(model, futures, age=[6], load="heavy")


@pytest.mark.parametrize("name", ["cutters", "lining"])
def test_half_of_an_item_s_predicted_readings_are_past_its_limit_at_its_median_life(name):
    (model, futures), results = parts(name), saved(name).predictive.outcome.results
    entry = sorted(results["items"], key=lambda each: np.median(each["remaining_life"].samples))[-5]
    age = entry.get("age", results["age"]) + quantity(entry["remaining_life"].samples, 0.9)["median"]
    limit = entry.get("limit") or model.inputs.options.limit
    assert (predict(model, futures, age=[age], item=entry["item"]) > limit).mean() == pytest.approx(0.5, abs=0.05)


def test_predictions_keep_the_index_of_the_rows():
    model, futures = at_truth(wear())
    found = model.predict(futures, pd.DataFrame({"age": [9, 1]}, ["late", "early"]), np.random.default_rng(0))
    assert found.dims == ("sample", "row")
    assert found.sel(row="late").mean() > 8 * found.sel(row="early").mean()


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("wear", {"ages": [1]}, "'ages': it is not a role.*Did you mean 'age'"),
        ("wear", {"item": ["1"]}, "'age': it is missing"),
        ("wear", {"age": [-1]}, "'age': '-1' is no age"),
        ("wear", {"age": pd.to_datetime(["2024-01-01"])}, "is no age"),
        ("wear", {"age": [1]}, "'component': each row needs its component. Choose from"),
        ("wear", {"age": [1], "component": "cuter_head"}, "Did you mean 'cutter_head'"),
        ("gamma", {"age": [1], "machine": "east"}, "'machine': the data have no machine 'east'. Remove"),
    ],
)
def test_bad_rows_are_refused_by_their_column(name, columns, message):
    with pytest.raises(tc.InputError, match=message):
        predict(*parts(name), **columns)


@pytest.mark.parametrize("study", [cutters, gamma])
def test_an_age_before_an_item_s_last_reading_is_refused(study):
    with pytest.raises(tc.InputError, match=r"2 is before the item's last reading.*at 3"):
        predict(*at_truth(study()), age=[2], item="a")


@pytest.mark.parametrize("kind", ["wear", "gamma"])
def test_a_scenario_puts_each_future_s_boundary_where_its_score_says(kind, tmp_path):
    """The rock beyond the boundary at 5 ± 0.5 wears four times as fast, and all else is nearly certain."""
    (tmp_path / "route.csv").write_text("from,to,rock\n0,2,soft\n2,5,soft\n5,20,hard\n")
    route = {"file": str(tmp_path / "route.csv"), "columns": {"from": "from", "to": "to"}, "boundary_sd": 0.5}
    model = {"kind": kind, "limit": 14, "effects": {"rock": "rock"}}
    priors = {"shape": 1e5, "exponent": 1, "rate": 1e5}
    if kind == "wear":
        model |= {"new": 0, "shared_ground": False}
        priors = {"rate": 1, "noise": 0.01} | dict.fromkeys(["initial_sd", "rate_cv", "position_sd", "own_cv"], 0)
    priors |= {"effect.rock.hard": np.log(4), "effect.rock.soft": 0}
    tables = {
        "data": {"columns": {role: role for role in FRAME}},
        "route": route,
        "model": model,
        "priors": fixed(priors),
    }
    study = tc.Study.from_dict(tables, FRAME.assign(reading=FRAME["age"]))
    scores = np.array([[9.0, -2], [9, 0], [9, 2]])  # The first boundary is behind, and stays.
    model, futures = at_truth(study, scenario=Scenario(boundary_scores=scores))
    boundary = 5 + 0.5 * scores[:, 1]
    lives = model.remaining_life(futures, None, "a")
    np.testing.assert_allclose(np.quantile(lives, [1 / 6, 1 / 2, 5 / 6]), boundary + (14 - boundary) / 4 - 3, atol=0.03)
    if kind == "wear":
        np.testing.assert_allclose(lives[:6], np.tile(boundary + (14 - boundary) / 4 - 3, 2), atol=0.05)
    assert model.remaining_life(at_truth(study)[1], None, "a").std() == pytest.approx(0.5 * 3 / 4, rel=0.08)
    with pytest.raises(ValueError, match="2 boundaries"):
        at_truth(study, scenario=Scenario(boundary_scores=scores[:, :1]))


def test_a_scenario_s_stops_take_the_place_of_the_study_s_next_stop():
    record = saved("cutters")
    now, tables = record.document["results"]["age"], {"stop_every": 100, "change_within": 5}
    tables["reach"] = now + 300

    def planned(next_stop, stops=()):
        asked = record.asking("test", plan=tables | {"next_stop": next_stop})
        return plan(replace(asked, predictive=replace(asked.predictive, scenario=Scenario(stops=stops))), True).document

    found = planned(now + 90, (now - 10, now + 40, now + 70))
    assert found["next_stop"] == planned(now + 40)["next_stop"]
    assert found["rule"]["stops"] == [now + each for each in (40, 70, 170, 270, 300)]


@pytest.mark.parametrize("first_rock", ["soft", ""])
def test_blank_ground_ahead_repeats_all_that_was_met_even_if_some_was_blank(first_rock, tmp_path):
    """A third of the way so far wore four times as fast as the rest, so the way ahead wears twice as fast."""
    (tmp_path / "route.csv").write_text(f"from,to,rock\n0,1,{first_rock}\n1,2,soft\n2,3,hard\n3,50,\n")
    priors = {"shape": 1e5, "exponent": 1, "rate": 1e5, "effect.rock.hard": np.log(4), "effect.rock.soft": 0}
    tables = {
        "data": {"columns": {role: role for role in FRAME}},
        "route": {"file": str(tmp_path / "route.csv"), "columns": {"from": "from", "to": "to"}},
        "model": {"kind": "gamma", "limit": 30, "effects": {"rock": "rock"}},
        "priors": fixed(priors),
    }
    model, futures = at_truth(tc.Study.from_dict(tables, FRAME.assign(reading=[1, 2, 6] * 2)))
    assert model.remaining_life(futures, None, "a").mean() == pytest.approx((30 - 6) / 2, rel=0.03)
