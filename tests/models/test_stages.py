"""Levelling, wear-out and the items' own trends, against closed forms and brute force. All data are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import tunnelcast as tc
from tests.support import assert_compiles_faithfully
from tunnelcast.models.degradation import wear_out
from tunnelcast.models.degradation.drift import log_onsets, standard_weights
from tunnelcast.models.degradation.drift_ahead import with_future
from tunnelcast.models.degradation.item_trend import OwnRates, departures_ahead, share_that_stays
from tunnelcast.models.degradation.levelling import Levelling
from tunnelcast.models.density import Draws
from tunnelcast.models.stats.maths import NUMPY
from validation import stages

AGES = np.array([1.0, 2.0, 3.5, 5.0, 6.0])
SHARED = {"drift_sd": 0.2, "levelling": -0.5, "wear_out_hazard": 2.0, "wear_out_rate": 3.0, "item_drift_sd": 0.3}
GAMMA = {"change_cv": 0.2, "mean_change": 9, "exponent": 0.8, "item_cv": 0.15, "shock_sd": 0.1} | SHARED
WEAR = {"initial": 0, "rate": 1.5, "initial_sd": 0.1, "rate_cv": 0.15, "noise": 0.1, "unevenness": 0.02} | SHARED
WEAR |= {"ground_cv": 0.2, "drift_trend": -0.2, "step_cv": 0.08}


def gamma_study(items=4, noise=0.0, ages=AGES):
    frame, _ = stages.gamma_rings(GAMMA | {"noise": noise}, np.random.default_rng(0), ages, items, 12)
    return tc.Study.from_frame(frame, model={"kind": "gamma", "limit": 12, "noise": noise > 0, "start": 0})


def wear_study(items=4):
    frame, _ = stages.wear_items(WEAR, np.random.default_rng(0), AGES, items, 12)
    return tc.Study.from_frame(frame, model={"kind": "wear", "limit": 12})


def correlations(ages):
    """Of an item's departures in the steps that end at these ages."""
    places = np.log((np.r_[0, ages[:-1]] + ages) / 2 + ages[-1] / 4)
    return np.exp(-np.abs(places[:, None] - places) / 2)


@pytest.mark.parametrize("exponent", [0.05, 0.4, 0.95, 1.0, 2.2])
@pytest.mark.parametrize("levelling", [-3.0, -0.5, 0.0, 0.6, 1.5])
def test_a_curve_is_the_one_found_by_search(exponent, levelling):
    curve, ages = Levelling.of(NUMPY, np.array(exponent), np.array(levelling)), np.array([1e-3, 1 / 3, 0.5, 1, 1.1, 40])
    change = curve(NUMPY, ages)
    np.testing.assert_allclose(change, stages.mean_curve(exponent, levelling)(ages), rtol=1e-5)
    np.testing.assert_allclose(change[[1, 3]], [3**-exponent, 1])


def test_a_curve_levels_off_only_if_it_has_slowed_and_may():
    def far(exponent, may):
        return Levelling.of(NUMPY, np.array(exponent), np.array(1.5), may)(NUMPY, np.array(1000.0))

    assert far(0.4, 1.0) < 1.01
    assert (far(0.4, 0.0), far(1.0, 1.0)) == pytest.approx((1000**0.4, 1000), rel=1e-5)


def test_own_rates_add_up_and_can_be_inverted():
    rates = OwnRates(np.array([[2.0], [3.0], [5.0]]), np.array([[0.5], [-1.0], [2.0]]))
    assert rates.change(np.array([1, 2.5, 4, 6.0])) == pytest.approx([0, 0.25, -0.5, 0.5])
    assert rates.until(np.array(2.5), np.array([0, 0.1, 1.25])) == pytest.approx([0, 0.2, 3])
    assert replace(rates, multiplier=0 * rates.multiplier).until(np.array(2.0), np.array([1.0])) == np.inf


def test_departures_ahead_fade_and_keep_their_spread():
    rng, sd, age = np.random.default_rng(0), np.full((40_000, 1), 0.3), np.array([6.0])
    begins, ahead = departures_ahead(np.ones(sd.shape), np.array([5.5]), age, sd, 6.0, rng)
    kept = np.sqrt((5.5 + 1.5) / ((begins[:-1, 0] + begins[1:, 0]) / 2 + 1.5))
    np.testing.assert_allclose(ahead.mean(axis=1)[:-1, 0], kept, atol=0.01)
    np.testing.assert_allclose(ahead.std(axis=1)[:-1, 0], 0.3 * np.sqrt(1 - kept**2), atol=0.01)
    span = np.log(5) / 2
    stays = integrate.dblquad(lambda s, t: 2 * np.exp(s - t), 0, span, 0, lambda t: t)[0] / span**2
    assert share_that_stays(age, 6.0) == pytest.approx(stays)


def test_wear_with_trends_has_the_multivariate_normal_likelihood():
    model = wear_study()._problem.model
    values = model.draws(WEAR, np.random.default_rng(1).normal(0.3, 0.2, (1, model.latents))).values
    wear = model.density.mean_wear(NUMPY, values, model.data)[0, :, 0]
    sums = np.tril(np.ones((6, 5)), -1) * np.diff(wear)
    covariance = 0.1**2 + 0.15**2 * np.outer(wear, wear) + 0.3**2 * sums @ correlations(AGES) @ sums.T
    covariance += 0.08**2 * model.data.mean_change[0] * np.minimum.outer(wear, wear)
    covariance += np.diag(0.1**2 + (0.02 * wear) ** 2 + model.data.least_variance[0])
    expected = stats.multivariate_normal(wear, covariance).logpdf(model.data.reading.T)
    np.testing.assert_allclose(model.density.log_likelihood(NUMPY, values, model.data)[0], expected)


@pytest.mark.parametrize("noise", [0.0, 0.3])
def test_gamma_with_trends_has_nearly_the_likelihood_of_brute_force(noise):
    ages, rng, count = AGES[[0, 2, 4]], np.random.default_rng(2), 400_000
    study = gamma_study(8, noise, ages)
    model, levels = study._problem.model, study.table["reading"].to_numpy().reshape(8, 3)
    values = model.draws(GAMMA | {"noise": noise}).values
    departures = rng.multivariate_normal(np.zeros(3), 0.3**2 * correlations(ages), count)
    shapes = np.diff(stages.mean_curve(0.8, -0.5)(ages / 6), prepend=0) / 0.2**2 * np.exp(departures - 0.3**2 / 2)
    scale = 9 * 0.2**2 / rng.gamma(0.15**-2, 0.15**2, (count, 1))
    true = rng.gamma(shapes, scale).cumsum(axis=1)
    terms = [
        stats.norm.logpdf(own, true, noise) if noise else stats.gamma.logpdf(np.diff(own, prepend=0), shapes, 0, scale)
        for own in levels
    ]
    expected = special.logsumexp(np.sum(terms, axis=2), axis=1) - np.log(count)
    errors = model.density.log_likelihood(NUMPY, values, model.data)[0] - expected
    assert np.abs(errors).max() < 0.15
    assert abs(errors.mean()) < 0.05


def test_the_scores_prior_is_a_density_and_is_that_which_is_simulated():
    model = gamma_study(ages=AGES[[0, 2, 4]])._problem.model
    latent, grid = model.density.latents[0], np.linspace(-7, 7, 4001)
    density = np.exp(latent.log_density(NUMPY, model.draws(GAMMA, grid[:, None]).values, model.data).sum(axis=1))
    assert integrate.trapezoid(density, grid) == pytest.approx(1, abs=1e-3)
    scores = latent.simulate(model.draws(GAMMA, np.zeros((5000, 1))).values, model.data, np.random.default_rng(0))
    cdf = integrate.cumulative_trapezoid(density, grid, initial=0)
    assert stats.kstest(scores[:, 0], lambda x: np.interp(x, grid, cdf)).pvalue > 0.01
    assert stats.kstest(standard_weights(NUMPY, {"drift_score": scores}, model.data.drift)[:, 0], "norm").pvalue < 1e-3


def test_the_onset_of_a_steady_curve_is_weibull():
    edges, hazard = np.linspace(0, 1, 401), np.full((20_000, 1), 6.0)
    onsets = wear_out.onsets_ahead(edges, wear_out.exposures(edges, edges), hazard, np.random.default_rng(0))
    ages = np.array([0.3, 0.6, 0.9])
    np.testing.assert_allclose((onsets > ages).mean(axis=0), np.exp(-6 * ages**5 / 5), atol=0.01)


def test_wear_out_that_has_begun_is_carried_on_and_a_record_without_it_speaks_against_it():
    model, rng = gamma_study()._problem.model, np.random.default_rng(0)
    drift, truth = model.terms.scale.drift, GAMMA | {"drift_sd": 0.03, "shock_sd": 0.01, "exponent": 1.0}
    begun = np.log1p(3 * wear_out.since_onset(drift.edges[:6], np.array(4.25))) @ drift.data.onsets.projection.T

    def paces(weights):
        values = model.draws(truth, np.zeros((2000, 3))).values
        sizes = np.sqrt(0.03**2 + 0.01**2 * drift.data.score_shock)
        scores = np.tile(1.5 * np.arcsinh(weights / sizes / 1.5), (2000, 1))
        multiplier = with_future(drift, Draws({**values, "drift_score": scores}), rng).values["multiplier"][:, 0]
        return np.median(multiplier[:, 7] / multiplier[:, 4])

    assert paces(0 * begun) == pytest.approx(1, abs=0.05)
    assert paces(begun) > 1.15


def test_wear_out_adds_its_pace_even_to_a_curve_that_has_stopped():
    model, rng = gamma_study()._problem.model, np.random.default_rng(0)
    drift = model.terms.scale.drift
    truth = GAMMA | {"drift_sd": 1e-3, "shock_sd": 1e-3, "exponent": 0.3, "levelling": 3.0, "wear_out_hazard": 1.0}
    values = model.draws(truth, np.zeros((20_000, 3))).values
    pace = with_future(drift, Draws(values), rng).values["multiplier"][:, 0, drift.edges.searchsorted(24)]
    # The curve stands at its last reading from now, at 6, on. So the hazard is constant in log age.
    hazard, age = drift.data.onsets.used[0, -1] ** 5, 27
    onsets = np.linspace(6, age, 500)
    density = hazard / onsets * (6 / onsets) ** hazard
    expected = integrate.trapezoid(density * 3 * 6 / onsets * (1 - onsets / age), onsets)
    assert (pace < 1e-3).mean() == pytest.approx((6 / 30) ** hazard, abs=0.02)
    assert pace.mean() == pytest.approx(expected, rel=0.06)


def test_a_curve_that_has_stopped_near_its_limit_has_not_begun_to_wear_out():
    model, rng = gamma_study()._problem.model, np.random.default_rng(0)
    values = model.draws(
        GAMMA | {"exponent": 0.2, "levelling": 3.0, "wear_out_hazard": 20.0}, rng.normal(size=(500, 3))
    ).values
    unseen = wear_out.log_chances(NUMPY, values, model.data.drift.onsets)
    assert np.exp(unseen[..., -1]).mean() < 0.8
    assert special.softmax(log_onsets(NUMPY, values, model.data.drift), axis=-1)[..., -1].min() > 0.999


@pytest.mark.parametrize("study", [gamma_study, lambda: gamma_study(noise=0.3), wear_study])
def test_stages_compile(study):
    assert study().check()["model"]["stages"]
    assert_compiles_faithfully(study())


def test_stages_are_one_key_away_and_the_keys_that_they_replace_are_accepted():
    frame = wear_study().table[["item", "age", "reading"]]

    def checked(kind, priors=None, **keys):
        return tc.Study.from_frame(frame, model={"kind": kind, "limit": 12, **keys}, priors=priors or {}).check()

    assert "running_in_left" in checked("wear", stages=False)["priors"]
    assert "stages" not in checked("wear", {"running_in_left": {"fixed": 0}})["model"]
    assert "stages" not in checked("wear", running_in_ends=False)["model"]
    assert "levelling" not in checked("gamma", drift=False)["priors"]
    assert any("leaning acts only" in warning for warning in checked("gamma", leaning=False)["warnings"])


def test_the_nights_of_a_survey_are_one_look_at_the_drift():
    frame = gamma_study(8).table[["item", "age", "reading"]]
    spread = frame.assign(age=frame["age"] + 0.003 * (pd.factorize(frame["item"])[0] % 4))
    for kind in ("gamma", "wear"):
        once, nightly = (tc.Study.from_frame(each, model={"kind": kind, "limit": 12}) for each in (frame, spread))
        assert once._problem.model.latent_labels["drift_score"] == nightly._problem.model.latent_labels["drift_score"]
