"""Rings along a tunnel. All the data are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import tunnelcast as tc
from tests.support import ROOT, covers, example_parts, fixed, variant
from tunnelcast.core.errors import InputError
from tunnelcast.core.estimates import as_quantities
from tunnelcast.core.seeds import Seeds
from tunnelcast.decisions.surveying import next_survey, rings_first
from tunnelcast.inference.diagnostics import exact
from tunnelcast.models.gamma.options import GammaResultOptions
from tunnelcast.models.lining.model import build
from tunnelcast.models.lining.surges import SurgePosterior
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

    rows = frame.assign(level=frame["reading"] - 0.4 * scores[AGES.searchsorted(frame["age"])])
    steps = rows.assign(since=rows.groupby("item")["age"].shift(), rise=rows.groupby("item")["level"].diff())
    steps = steps.fillna({"since": 0, "rise": steps["level"]}) if start == 0 else steps.dropna()
    since, until, item, place = (steps[key].to_numpy() for key in ("since", "age", "item", "position"))
    plated = np.clip((until - steps["item"].map(works.strengthened).fillna(99)) / (until - since), 0, 1).to_numpy()
    is_step = model.data.is_read[:, model.data.pattern].T > 0
    surge, surging = (each[:, model.data.pattern].T[is_step] for each in (model.data.surge, model.data.exposure[-1]))
    assert surge[(item == 12) & (since >= 5)].min() > 3
    assert np.median(surge[item > 20]) == 1
    mean = 4 * (until**0.8 - since**0.8) / 2 * (1 - 0.7 * plated) * surge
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


def test_a_surge_is_the_hot_spot_and_the_count_past_the_limit_holds_the_truth():
    frame, levels = line(LINE, np.random.default_rng(3), AGES, 100, 12, Works(surge=(41, 55, 4, 4)))
    frame = frame[~frame["item"].isin([20, 21, 48])]
    model, draw = model_at(frame, LINE, limit=35)
    results = predicted(model, draw, ages=[12])
    (spot,) = results["hot_spots"]
    assert (spot["from"], spot["to"], spot["since"]) == (pytest.approx(41, abs=2), pytest.approx(55, abs=2), 4)
    surge = results["surges"][0]
    assert surge["probability"] > 0.99
    assert all(covers(surge[key], true) for key, true in {"first": 41, "last": 55, "since": 4, "factor": 4}.items())
    assert covers(results["past_limit"][0]["count"], (levels >= 35).sum())
    unsurveyed = {ring["item"]: ring["pace"]["median"] for ring in results["items"] if not ring["surveyed"]}
    assert set(unsurveyed) == {"20", "21", "48"}
    assert unsurveyed["48"] > 2 * unsurveyed["20"]


def test_a_surge_in_doubt_widens_the_band_by_degrees():
    """The same readings, with more and more added to ten rings after age 5."""
    frame, _ = line(LINE, rng := np.random.default_rng(3), AGES, 30, 12)
    added = frame["item"].between(11, 20) * (frame["age"] - 5).clip(0)
    lines = [frame.assign(reading=frame["reading"] + size * added) for size in np.linspace(0, 4, 17)]
    tables = (each.pivot(index="age", columns="position", values="reading") for each in lines)
    chances = np.array(
        [1 - SurgePosterior.of(each.reindex([0, *AGES], fill_value=0)).chances[14, 0] for each in tables]
    )
    assert chances[0] < 0.05 < 0.95 < chances[-1]
    assert np.abs(np.diff(chances)).max() < 0.5

    def spread(frame):
        model, draw = model_at(frame, LINE, limit=100)
        paces = model.rings(model.with_drift_ahead(draw.spread(40), rng), rng, 2000).multiplier
        return np.log(paces[:, 10:20]).mean(axis=1).std()

    assert spread(lines[np.abs(chances - 0.5).argmin()]) > 1.5 * max(spread(lines[0]), spread(lines[-1]))


def test_a_local_drift_carries_on_and_fades():
    truth = LINE | {"local_drift_sd": 0.4, "shape": 400.0, "rate": 200.0, "noise": 0.02, "exponent": 1.0}
    frame, levels = line(truth, rng := np.random.default_rng(9), AGES, 60, 14)
    model, draw = model_at(frame, truth, limit=100, stages=False, leaning=False)
    rings = model.rings(model.with_drift_ahead(draw.spread(50), rng), rng)
    lower, median, upper = np.quantile(rings.readings_at(14, rng), [0.05, 0.5, 0.95], axis=0)
    at_the_last_pace = rings.level.mean(axis=0) + 2 * 7 * rings.multiplier.mean(axis=0)
    assert ((lower < levels) & (levels < upper)).mean() > 0.8
    assert np.abs(median - levels).mean() < 0.6 * np.abs(at_the_last_pace - levels).mean()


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


def test_a_chance_near_a_small_cap_is_simulated_until_its_error_is_small(monkeypatch):
    """Rings are held to the few samples that a long line would have."""
    frame, _ = line(LINE, rng := np.random.default_rng(6), AGES, 9, 10)
    model, draw = model_at(frame, LINE, limit=24, stages=False)
    draws = model.with_drift_ahead(draw.spread(20), rng)
    risk = np.mean([model.rings(draws, rng).any_passed([24], 10) for _ in range(4)])
    monkeypatch.setattr("tunnelcast.models.lining.present.sample_count", lambda _: 200)

    def asked(cap, seed=0):
        options = GammaResultOptions(acceptance={"reach": 10, "probability": 1 - cap, "of": "every"})
        own = build(replace(model.inputs, result_options=options))
        return own, own.focused(own.futures(draws, Scenario(), Seeds(seed)))

    assert 0.02 < risk < 0.1
    assert asked(0.5)[1].runs == 1
    own, futures = asked(risk)
    outcome = own.outcome(futures)
    assert outcome.acceptance.error < 0.12
    assert outcome.acceptance.risk_ratio == pytest.approx(1, abs=3 * outcome.acceptance.error)
    assert any("numerical error" in each.cause for each in outcome.findings)
    planned = next_survey(futures, 1 - outcome.acceptance.chance, 10)
    assert (planned["probability"], planned["age"]) == (outcome.acceptance.chance, pytest.approx(10, abs=0.01))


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
    page = (tmp_path / "report.html").read_text()
    assert "Along the line" in page
    assert "Stretches that may have sped up" in page


def test_the_summary_and_the_plan_give_a_ring_one_chance():
    policy = {"service_life": 20, "max_failure_probability": 0.9, "costs": {"inspection": 1, "failure": 100}}
    policy |= {"interval": 4, "repairs": [{"name": "reline", "cost": 20, "threshold": 45, "restores": [4, 6]}]}
    fit = tc.Fit.load(ROOT / "tests/fixtures/format-3/rings.nc")
    fit = fit.asking({"maintenance": policy | {"start": {"item": "74"}}})
    plan, in_summary = fit.plan(), float((fit.remaining_life(item="74") <= 20 - 12).mean())
    assert 0.15 < in_summary < 0.85
    assert [ring["probability"] for ring in plan["rings_first"]["rings"] if ring["item"] == "74"] == [in_summary]
    assert plan["no_maintenance"]["failure_probability"] == pytest.approx(in_summary, abs=0.015)
    assert (
        plan["next_survey"]["probability"]
        == fit.asking({"review": {"owner": "Test"}}).summary()["acceptance"]["chance"]
    )


def test_a_fit_that_took_its_surges_as_known_keeps_its_figures_and_says_so_of_new_ones():
    fit = tc.Fit.load(ROOT / "tests/fixtures/format-3/rings.nc")
    saved, afresh = fit.summary(), fit.asking({"results": {"ages": [16]}}).summary()
    assert "surges" not in saved["results"]
    assert ["surges as known" in " ".join(each["warnings"]) for each in (saved, afresh)] == [False, True]
    assert "surges as known" in " ".join(fit.plan()["warnings"])
    assert afresh["governing"]["median"] == pytest.approx(saved["governing"]["median"], rel=0.1)
