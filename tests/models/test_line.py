"""Rings along a tunnel. All the data are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import tunnelcast as tc
from tests.support import covers, example_parts, fixed, variant
from tunnelcast.core.errors import InputError
from tunnelcast.core.estimates import as_quantities
from tunnelcast.core.seeds import Seeds
from tunnelcast.decisions.surveying import rings_first
from tunnelcast.inference.diagnostics import exact
from tunnelcast.models.gamma.options import GammaResultOptions
from tunnelcast.models.lining.change_points import find_change_points
from tunnelcast.models.lining.model import build
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.maths import NUMPY
from validation.lines import LINE, Works, line

AGES = np.arange(2.0, 8)
MODEL = {"kind": "gamma", "limit": 25, "start": 0, "noise": True, "wild_readings": "keep"}
STEADY = {"drift_sd": 1e-9}


def model_at(frame, truth, **options):
    """The model, and one draw at the truth."""
    if not (frame.get("event", pd.Series()) != "").any():
        truth = {name: value for name, value in truth.items() if name != "strengthened_pace"}
    model = tc.Study.from_frame(frame, model=MODEL | options, priors=fixed(truth | STEADY))._problem.model
    return model, model.draws(truth | STEADY)


def predicted(model, draw, **results):
    """The results, as JSON has them."""
    model = build(replace(model.inputs, result_options=GammaResultOptions(**results)))
    draws = model.with_drift_ahead(draw.spread(200), np.random.default_rng(0))
    return as_quantities(model.outcome(model.futures(draws, Scenario(), Seeds(0))).results, 0.9)


@pytest.mark.parametrize("start", [0, "first"])
def test_the_likelihood_is_that_of_one_normal_vector(start):
    truth = LINE | {"local_drift_sd": 0.25, "offset_sd": 0.4}
    works = Works(surge=(9, 14, 4, 6), strengthened={3: 4, 11: 5})
    frame, _ = line(truth, np.random.default_rng(1), AGES, 30, 10, works)
    frame = frame.assign(position=frame["position"] ** 1.2).drop([1, 23, 40, 41, 75])
    model, draw = model_at(frame, truth, start=start, limit=100)
    scores = np.linspace(-1, 2, len(AGES)) ** 2
    draw.values["offset_score"][:] = scores @ model.data.offsets.shapes
    (surge,) = model.line.change_points

    rows = frame.assign(level=frame["reading"] - 0.4 * scores[AGES.searchsorted(frame["age"])])
    steps = rows.assign(since=rows.groupby("item")["age"].shift(), rise=rows.groupby("item")["level"].diff())
    steps = steps.fillna({"since": 0, "rise": steps["level"]}) if start == 0 else steps.dropna()
    since, until, item, place = (steps[key].to_numpy() for key in ("since", "age", "item", "position"))
    plated = np.clip((until - steps["item"].map(works.strengthened).fillna(99)) / (until - since), 0, 1).to_numpy()
    surging = (surge.first <= place) * (place <= surge.last) * np.clip((until - surge.onset) / (until - since), 0, 1)
    mean = 4 * (until**0.8 - since**0.8) / 2 * (1 - 0.7 * plated) * (1 + surging * (surge.factor - 1))
    ramp = ((since + until) / 2 - since.min()) / (until.max() - since.min()) - 0.5
    same, near = item == item[:, None], np.exp(-np.abs(place - place[:, None]) / 6)
    paces = (0.8 * near + 0.2 * same) * (0.3**2 + 0.25**2 * np.outer(ramp, ramp))
    paces += 0.5**2 * (same * np.outer(plated, plated) + near * np.outer(surging, surging))
    errors = np.diag(1.0 + (since > 0)) - same * (np.eye(len(steps), k=1) + np.eye(len(steps), k=-1))
    noise = 0.6**2 + model.terms.surveys.rounding_variance[0]
    error = 5 * np.sqrt(31 * noise)
    as_read = frame.groupby("item")["reading"].agg(lambda own: own.iloc[-1] - (own.iloc[0] if start else 0)).sum()
    realised = (as_read + error) / (mean.sum() + error)
    mean = mean * realised
    covariance = np.outer(mean, mean) * paces + np.diag(mean / 2) + noise * errors
    expected = stats.multivariate_normal(mean * (1 - np.log(realised)), covariance).logpdf(steps["rise"])
    assert model.density.log_likelihood(NUMPY, draw.values, model.data).sum() == pytest.approx(expected, abs=1e-3)


def test_paces_agree_with_importance_sampling_of_gamma_increments():
    """Ring 3 was not surveyed. The readings are exact, so the increments' own density gives the weights."""
    truth, rng = LINE | {"noise": 0.0, "item_cv": 0.5}, np.random.default_rng(2)
    frame, _ = line(truth, rng, AGES[:2], 5, 10)
    frame = frame[frame["item"] != 3]
    model, draw = model_at(frame, truth, limit=100)
    found = np.log(model.rings(model.with_drift_ahead(draw.spread(100), rng), rng).multiplier)

    distance, variance = np.abs(np.arange(5) - np.arange(5)[:, None]), np.log(1.25)
    logs = rng.multivariate_normal(
        [-variance / 2] * 5, variance * (0.8 * np.exp(-distance / 6) + 0.2 * np.eye(5)), 200_000
    )
    rises = np.diff(frame.pivot(index="item", columns="age", values="reading"), prepend=0)
    shapes = np.exp(logs[:, [0, 1, 3, 4], None]) * 4 * np.diff(AGES[:2] ** 0.8, prepend=0)
    weights = special.softmax(stats.gamma.logpdf(rises, shapes, scale=1 / 2).sum(axis=(1, 2)))
    mean = weights @ logs
    sd = np.sqrt(weights @ (logs - mean) ** 2)
    assert np.abs((found.mean(axis=0) - mean) / sd).max() < 0.3
    assert found.std(axis=0) == pytest.approx(sd, rel=0.15)
    assert sd.argmax() == 2


def surges_in(truth, seed, works=None):
    frame, _ = line(truth, np.random.default_rng(seed), AGES, 120, 10, works)
    return find_change_points(0, frame.pivot(index="age", columns="position", values="reading"))


@pytest.mark.parametrize(
    ("changes", "works"),
    [({}, None), ({"shape": 0.6, "rate": 0.3, "noise": 0.01}, None), ({}, Works(offsets={7: 3}))],
    ids=["uniform", "skewed increments", "an offset in the last survey"],
)
def test_a_line_without_a_surge_seldom_shows_one(changes, works):
    assert sum(bool(surges_in(LINE | changes, seed, works)) for seed in range(20)) <= 1


def test_a_surge_is_the_hot_spot_and_the_count_past_the_limit_holds_the_truth():
    frame, levels = line(LINE, np.random.default_rng(3), AGES, 100, 12, Works(surge=(41, 55, 4, 4)))
    frame = frame[~frame["item"].isin([20, 21, 48])]
    model, draw = model_at(frame, LINE, limit=35)
    results = predicted(model, draw, ages=[12])
    (spot,) = results["hot_spots"]
    assert (spot["from"], spot["to"], spot["since"]) == (pytest.approx(41, abs=2), pytest.approx(55, abs=2), 4)
    assert covers(results["past_limit"][0]["count"], (levels >= 35).sum())
    unsurveyed = {ring["item"]: ring["pace"]["median"] for ring in results["items"] if not ring["surveyed"]}
    assert set(unsurveyed) == {"20", "21", "48"}
    assert unsurveyed["48"] > 2 * unsurveyed["20"]


def test_unsurveyed_rings_hold_their_true_levels_and_move_together():
    frame, levels = line(LINE, rng := np.random.default_rng(4), AGES, 301, 10)
    model, draw = model_at(frame[frame["item"] % 6 == 1], LINE, limit=100)
    rings = model.rings(model.with_drift_ahead(draw.spread(50), rng), rng)
    later, is_unseen = rings.readings_at(10, rng), ~rings.column("surveyed")
    lower, upper = np.quantile(later, [0.05, 0.95], axis=0)
    assert is_unseen.sum() == 250
    assert ((lower < levels) & (levels < upper))[is_unseen].mean() == pytest.approx(0.9, abs=0.06)
    assert later.sum(axis=1).var() > 1.5 * later.var(axis=0).sum()


def test_strengthening_slows_a_ring_from_its_reading_even_without_positions():
    frame, _ = line(LINE, np.random.default_rng(5), AGES, 12, 10)
    frame = frame.drop(columns="position")
    truth = {name: LINE[name] for name in ("shape", "exponent", "rate", "noise", "item_cv", "strengthened_pace")}
    last = frame["age"] == 7
    model, draw = model_at(frame.assign(event=np.where(last & (frame["item"] == 2), "strengthened", "")), truth)
    other, _ = model_at(frame.assign(event=np.where(last & (frame["item"] == 9), "strengthened", "")), truth)
    rng = np.random.default_rng(0)
    slowed, free = (each.rings(each.with_drift_ahead(draw.spread(50), rng), rng) for each in (model, other))
    assert slowed.level[:, 1].mean() == pytest.approx(free.level[:, 1].mean(), abs=0.05)
    assert slowed.multiplier[:, 1].mean() / free.multiplier[:, 1].mean() == pytest.approx(0.3, rel=0.06)
    assert np.log(slowed.multiplier[:, 1]).std() > 2 * np.log(free.multiplier[:, 1]).std()


def test_the_rings_to_attend_to_are_the_fewest_that_leave_the_rest_within_the_risk():
    frame, _ = line(LINE, rng := np.random.default_rng(6), AGES, 40, 10)
    model, draw = model_at(frame, LINE, limit=18)
    rings = model.rings(model.with_drift_ahead(draw.spread(50), rng), rng)
    listed = sorted(rings_first(rings, [18], 0.1, 11)["rings"], key=lambda ring: ring["probability"])
    names = [ring["item"] for ring in listed]

    def risk_without(names):
        return rings.only(np.flatnonzero(~np.isin(rings.column("item"), names))).any_passed([18], 11)

    assert risk_without(names) < 0.11 < risk_without(names[1:]) + 0.02
    assert all((ring["action"] == "treat") == (ring["probability"] >= 0.5) for ring in listed)


def test_chainages_count_only_the_surveyed_rings_until_a_spacing_is_given():
    frame, _ = line(LINE, np.random.default_rng(7), AGES, 11, 10)
    frame = frame.assign(position=[f"K1+{6 * ring:03}" for ring in frame["item"]])
    plain, spaced = (tc.Study.from_frame(frame, model=MODEL | each).check() for each in ({}, {"spacing": 1.5}))
    assert any("give spacing" in warning for warning in plain["warnings"])
    assert (plain["model"]["line"]["unsurveyed"], spaced["model"]["line"]["unsurveyed"]) == (0, 30)


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        (
            lambda frame: frame.assign(position=frame["position"].mask(frame.index == 3, 99)),
            {},
            "more than one position",
        ),
        (lambda frame: frame.drop(columns="position"), {"spacing": 1}, "have no positions"),
        (lambda frame: frame, {"spacing": 1e-5}, "Check the positions"),
    ],
)
def test_positions_that_make_no_line_are_refused(change, options, said):
    frame, _ = line(LINE, np.random.default_rng(8), AGES, 5, 10)
    with pytest.raises(InputError, match=said):
        tc.Study.from_frame(change(frame), model=MODEL | options).check()


def test_the_example_is_fitted_updated_planned_and_reported(tmp_path):
    """Its study says what happened to the line. The last survey arrives as an update."""
    frame = example_parts("rings")[1].query("40 < ring <= 90")
    sampler = {"chains": 2, "draws": 100, "tune": 120, "target_accept": 0.85}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tunnelcast.inference.sampling.diagnose", lambda *_: exact("Too short to judge.", 0, 0))
        fit = variant("rings", frame.query("years < 12"), sampler=sampler).fit(progress=False)
        fit.save(tmp_path / "fit.nc")
        fit = tc.Fit.load(tmp_path / "fit.nc").update(frame.query("years == 12"), progress=False)
    results = fit.summary()["results"]
    (spot,) = results["hot_spots"]
    assert (spot["from"], spot["to"]) == pytest.approx((61, 76), abs=2)
    assert covers(results["survey_offsets"][2]["offset"], 1.5)
    assert results["survey_offsets"][2]["offset"]["lower"] > 0
    first = {int(ring["item"]) for ring in fit.plan()["rings_first"]["rings"] if ring["action"] == "treat"}
    assert first
    assert first <= set(range(61, 77)) - {68, 69}
    fit.report(tmp_path / "report.html")
    assert "Along the line" in (tmp_path / "report.html").read_text()
