"""The drifting clock, and wild readings. All data here are synthetic, unless from ../shared."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import tunnelcast as tc
from tests.support import ROOT, assert_compiles_faithfully, covers, example_parts, fixed, summary, variant
from tunnelcast.models.degradation.clock import RateClock
from tunnelcast.models.degradation.drift import score_location_scale
from tunnelcast.models.degradation.drift_ahead import with_future
from tunnelcast.models.degradation.drift_cells import Drift
from tunnelcast.models.degradation.wandering import GROUND
from tunnelcast.models.density import Draws
from tunnelcast.models.stats.maths import NUMPY
from validation import deterioration, simulators

AGES = np.array([0.5, 1.1, 1.8, 2.2, 2.6])


def lining(pace, seed=0, items=30):
    truth = {"shape": 20, "exponent": 1, "rate": 20}
    return simulators.lining(truth, np.random.default_rng(seed), np.arange(1.0, 11), items, 20, pace)[0]


def test_a_clock_is_the_integral_of_its_pace_and_can_be_inverted():
    edges, pace = np.array([0, 1, 2.5, 4, 9.0]), np.random.default_rng(0).lognormal(size=(3, 4))
    clock, ages, rows = RateClock(edges, pace), np.array([0, 0.4, 2.5, 3, 20]), np.arange(3)[:, None]
    expected = [
        [
            integrate.quad(lambda t, own=own: own[np.searchsorted(edges[1:-1], t)], 0, age, points=edges)[0]
            for age in ages
        ]
        for own in pace
    ]
    np.testing.assert_allclose(clock.effective(rows, ages), expected)
    np.testing.assert_allclose(clock.age(rows, np.array(expected)), np.tile(ages, (3, 1)), atol=1e-12)


def test_the_paces_have_the_covariance_of_a_simulated_walk_and_a_mean_of_one_so_far():
    rng, count = np.random.default_rng(0), 3000
    steps = pd.DataFrame({"line": 0, "since": np.r_[0, AGES[:-1]], "until": AGES, "change": 1.0})
    drift = Drift.of(steps, ["a"], [0], 1.0, GROUND)
    values = {"drift_sd": np.full((count, 1), 0.3), "drift_trend": np.zeros((count, 1))}
    draws = with_future(drift, Draws(values | {"drift_score": rng.normal(size=(count, 3))}), rng)
    middles = ((drift.edges[1:] + drift.edges[:-1]) / 2)[:15]
    walked = [simulators.drifting(0.3, 0, (1.0, 1.5, 0.7), AGES, rng)(middles) for _ in range(count)]
    ours, theirs = (np.log(each) for each in (draws.values["multiplier"][:, 0, :15], walked))
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.08)
    np.testing.assert_allclose(np.corrcoef(ours.T), np.corrcoef(theirs.T), atol=0.1)
    np.testing.assert_allclose(RateClock.of(draws.values).effective(np.arange(count), AGES[-1]), AGES[-1])


@pytest.mark.parametrize("precision", [1e6, 1e-3])
def test_the_scores_are_centred_on_their_posterior_when_the_cells_are_read_unequally_well(precision):
    steps = pd.DataFrame({"line": 0, "since": np.r_[0, AGES[:-1]], "until": AGES, "change": 1.0})
    data, size = Drift.of(steps, ["a"], [0], 1.0, GROUND).data, np.full(3, 0.3)
    design, weight = (size[:, None] * data.score_shape).T, precision * np.array([1000, 100, 10, 1, 1])
    measured = design @ [1.5, -1.0, 2.0]
    exact = np.linalg.solve(np.eye(3) + design.T * weight @ design, design.T * weight @ measured)
    centre, _ = score_location_scale(NUMPY, data, size[None], measured[None, None], weight[None, None])
    assert centre[0] == pytest.approx(exact, abs=0.001)


@pytest.mark.long
def test_a_forecast_follows_a_pace_that_has_stepped_up():
    frame, model = (
        lining(lambda ages: np.where(ages > 6, 2.0, 1.0)),
        {"kind": "gamma", "limit": 20, "time_shape": "linear"},
    )
    true_median = (20 - frame.query("age == 10")["reading"].median()) / 2
    drifting, steady = (
        summary(tc.Study.from_frame(frame, model=model | {"drift": each}))["results"]["remaining_life"]["system"]
        for each in (True, False)
    )
    assert drifting["median"] == pytest.approx(true_median, rel=0.15)
    assert steady["median"] > 1.3 * true_median


def test_wear_that_runs_in_is_forecast():
    ages, rng = np.geomspace(1, 200, 10), np.random.default_rng(0)
    paths = 3 * rng.normal(1, 0.05, (10, 1)) * np.r_[0, ages] ** 0.4 + rng.normal(0, 0.05, (10, 11))
    frame = pd.DataFrame(
        {"item": np.repeat(range(10), 11), "age": np.tile(np.r_[0, ages], 10), "reading": paths.ravel()}
    )
    found = summary(tc.Study.from_frame(frame, model={"kind": "wear", "limit": 30}))
    assert covers(found["parameters"]["drift_trend"], -0.6)
    assert covers(found["results"]["remaining_life"]["system"], 10**2.5 - 200)
    assert found["results"]["remaining_life"]["system"]["median"] > 2 * 5 / (25 / 200)


def test_running_in_ends_at_a_random_age_and_speeding_up_does_not():
    count, last = 4000, AGES[-1]
    steps = pd.DataFrame({"line": 0, "since": np.r_[0, AGES[:-1]], "until": AGES, "change": 1.0})
    drift = Drift.of(steps, ["a"], [0], 1.0, GROUND)

    def pace_ahead(trend):
        """At 6 and at 500 times the last age, over the pace just after it."""
        values = {"drift_sd": 0.0, "drift_trend": trend, "running_in_left": 1.0}
        values = {name: np.full((count, 1), value) for name, value in values.items()}
        draws = with_future(drift, Draws(values | {"drift_score": np.zeros((count, 3))}), np.random.default_rng(0))
        now, *later = draws.values["multiplier"][
            :, 0, np.searchsorted(drift.edges, last * np.array([1.01, 6, 500])) - 1
        ].T
        return later / now

    # The chance of lasting to k times the age is 1/k, so half have ended by twice the age, and a fifth last to five.
    soon, far = pace_ahead(-0.8)
    np.testing.assert_allclose(np.quantile(far, [0.5, 0.2]), [2**-0.8, 5**-0.8], rtol=0.06)
    assert soon.min() == pytest.approx(6**-0.8, rel=0.03)
    np.testing.assert_allclose(pace_ahead(0.5)[0], 6**0.5, rtol=0.03)


def test_a_wear_fit_saved_with_endless_running_in_keeps_it():
    saved = tc.Fit.load(ROOT / "tests/fixtures/format-2/chengdu.nc")._record
    values = saved.posterior.draws(saved.problem).values
    without = Draws({name: each for name, each in values.items() if name != "running_in_left"})
    rng = np.random.default_rng([saved.problem.spec.tables.sampler.seed, 5])
    np.testing.assert_array_equal(
        values["multiplier"], saved.problem.model.with_drift_ahead(without, rng).values["multiplier"]
    )
    assert "cutter_head.running_in_left" in variant("chengdu", model={"stages": False})._problem.frozen


def test_the_rough_trend_is_the_power_of_age_whatever_the_unseen_start():
    ages = np.geomspace(2, 500, 8)
    frame = pd.DataFrame({"item": np.repeat([0, 1], 8), "age": np.tile(ages, 2), "reading": np.tile(7 + ages**0.3, 2)})
    model = tc.Study.from_frame(frame, model={"kind": "wear", "limit": 50})._problem.model
    assert model.rough_estimates()["drift_trend"] == pytest.approx(-0.7, rel=0.15)  # It is drawn a little towards 0.


@pytest.mark.parametrize("shared_ground", [True, False])
def test_drift_compiles_with_machines_replacements_and_worn_starts(shared_ground):
    rng = np.random.default_rng(0)
    drives = [
        simulators.drive(deterioration.DRIVE, rng, np.r_[0, AGES[:count]], items=2)[0].assign(machine=count)
        for count in (3, 5)
    ]
    frame = pd.concat(drives, ignore_index=True).query("age > 0 or component == 'a'")
    frame = frame.assign(event=np.where(frame.eval("item == 0 and age == 1.1 and component == 'a'"), "replaced", ""))
    assert_compiles_faithfully(
        tc.Study.from_frame(frame, model={"kind": "wear", "limit": 1, "shared_ground": shared_ground})
    )


def test_fixed_parameters_get_no_further_terms():
    truth = fixed({"shape": 20, "exponent": 1, "rate": 20})
    chosen = tc.Study.from_frame(lining(simulators.steady), model={"kind": "gamma", "limit": 20}, priors=truth).check()[
        "model"
    ]
    assert (chosen["drift"], chosen["item_effects"]) == (False, False)


def test_a_policy_is_riskier_under_drift():
    terms = {
        "service_life": 18,
        "max_failure_probability": 0.5,
        "costs": {"inspection": 1, "failure": 100},
        "interval": 9,
    }
    terms["repairs"] = [{"name": "reline", "cost": 20, "threshold": 19, "restores": [6, 10]}]
    priors = fixed({"shape": 20, "exponent": 1, "rate": 20, "drift_sd": 0.3})
    fit = tc.Study.from_frame(
        lining(simulators.steady, items=3), model={"kind": "gamma", "limit": 20}, priors=priors, maintenance=terms
    ).fit(progress=False)
    record, rng = fit._record, np.random.default_rng(0)
    values = record.posterior.draws(record.problem).values
    effective = np.diff(values["multiplier_edges"][0].clip(max=18)) @ values["multiplier"][:, 0].T
    simulated = np.mean(rng.gamma(20 * effective[:, None], 1 / 20, (len(effective), 20)) >= 20)
    assert fit.plan()["no_maintenance"]["failure_probability"] == pytest.approx(simulated, rel=0.05)
    assert simulated > 0.05  # Without drift it is 0.02.


@pytest.mark.parametrize("kind", ["wear", "gamma"])
@pytest.mark.parametrize(("row", "factor"), [(44, 3), (44, 0.1), (49, 3), (49, 0.1), (40, 8)])
def test_one_wild_reading_is_named_and_the_fit_is_that_without_it(kind, row, factor):
    frame = lining(simulators.steady, items=8)
    frame.loc[row, "reading"] *= factor
    found, without = (tc.Study.from_frame(each, model={"kind": kind, "limit": 40}) for each in (frame, frame.drop(row)))
    assert any(f"row {row + 1}:" in flag and "sets it aside" in flag for flag in found.check()["flags"])
    assert ("outliers" in [finding.code for finding in found._problem.model.findings]) == (row == 49)
    assert len(found.table) == len(frame)
    position = np.full((1, len(found._problem.prior.free) + found._problem.model.latents), 0.3)
    assert found._problem.log_density(position) == pytest.approx(without._problem.log_density(position))


@pytest.mark.long
def test_sound_readings_are_seldom_set_aside_even_with_rare_large_jumps():
    truths = [{"shape": shape, "exponent": 1, "rate": 1, "item_cv": 0.3} for shape in (0.3, 1, 5) for _ in range(15)]
    frames = [
        simulators.lining(truth, np.random.default_rng(seed), np.arange(1.0, 7), 12, 99)[0]
        for seed, truth in enumerate(truths)
    ]
    flags = [tc.Study.from_frame(frame, model={"kind": "gamma", "limit": 40}).check()["flags"] for frame in frames]
    assert sum(any("sets it aside" in flag for flag in own) for own in flags) <= 2


def test_a_slipped_decimal_in_chengdu_is_set_aside_unless_kept():
    readings = example_parts("chengdu")[1]
    slipped = readings.assign(thickness_mm=readings["thickness_mm"].mask(readings.index == 40, 0.5))
    assert "row 41:" in variant("chengdu", slipped).check()["flags"][0]
    assert "aside" not in str(variant("chengdu", slipped, {"wild_readings": "keep"}).check()["flags"])


def test_a_fit_of_format_1_keeps_its_terms_until_it_is_updated(tmp_path):
    tc.Fit.load(ROOT / "tests/fixtures/format-1/shanghai.nc").save(tmp_path / "again.nc")
    old = tc.Fit.load(tmp_path / "again.nc")
    assert not old.asking({"results": {"interval": 0.8}}).summary()["model"]["drift"]
    new = old.update(pd.DataFrame({"ring": [1, 2], "years": 12, "convergence_mm": [90, 95]}), progress=False).summary()
    assert (new["model"]["drift"], new["model"]["item_effects"]) == (True, True)
    assert any("earlier defaults" in warning for warning in new["warnings"])


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("chengdu", {"component": "cutter_head", "zone": 1, "distance_km": 3.1, "thickness_mm": 2.3}),
        ("shanghai", {"ring": 1, "years": 12, "convergence_mm": 90}),
    ],
)
def test_a_fit_from_before_stages_is_updated_to_them_with_their_priors(name, row):
    old = tc.Fit.load(ROOT / f"tests/fixtures/format-2/{name}.nc")
    assert "stages" not in old.asking({"results": {"interval": 0.8}}).summary()["model"]
    new = old.update(pd.DataFrame([row]), progress=False).summary()
    assert new["model"]["stages"]
    assert {each["prior"] for key, each in new["priors"].items() if key.endswith("drift_sd") and "item" not in key} == {
        "90% between 0.12 and 0.75"
    }
