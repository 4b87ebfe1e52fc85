"""The units in which the sampler moves a gamma study's drift. All data here are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tests.support import fixed
from tunnelcast.models.degradation.drift_cells import Drift
from tunnelcast.models.degradation.wandering import GROUND
from tunnelcast.models.gamma.reparameterisation import MeasuredDrift, RoughPosterior
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.studies.problem import at_position

AGES = np.array([0.5, 1.1, 1.8, 2.2, 2.6, 3.5])


@pytest.mark.parametrize("sharpness", [1e-3, 1, 1e6])
def test_the_filter_gives_the_posterior_of_a_regression_with_a_free_constant(sharpness):
    """The second line ends early, and so has fewer shapes than the first."""
    rng, steps = np.random.default_rng(0), pd.DataFrame({"since": np.r_[0, AGES[:-1]], "until": AGES, "change": 1.0})
    both = pd.concat([steps.assign(line=0), steps[:4].assign(line=1)])
    drift = Drift.of(both, ["a", "b"], [0, 1], 1.0, GROUND).data
    size, g = rng.uniform(0.2, 1, len(drift.score_line)), rng.normal(size=drift.share.shape)
    precision = sharpness * np.geomspace(1000, 0.1, len(AGES)) * (drift.share > 0) + 1e-30
    centred = g - np.average(g, axis=1, weights=precision)[:, None]
    found = RoughPosterior.of(NUMPY, drift, size, MeasuredDrift(centred, precision))

    for line, count in enumerate((4, 2)):
        design = np.c_[(size[:, None] * drift.score_shape)[drift.score_line == line].T, np.ones(len(AGES))]
        covariance = np.linalg.inv(np.diag([1] * count + [0]) + design.T * precision[line] @ design)
        centre = covariance @ design.T @ (precision[line] * g[line])
        factor = found.factor[line, :count, :count]
        np.testing.assert_allclose(found.centre[line, :count], centre[:-1], rtol=1e-6)
        np.testing.assert_allclose(factor @ factor.T, covariance[:-1, :-1], rtol=1e-6)
        assert found.log_determinant[line] == pytest.approx(np.linalg.slogdet(covariance[:-1, :-1])[1] / 2)


@pytest.fixture(scope="module")
def levelled():
    """Forty sections settle by 4 mm, nearly all of it in the first third of their record."""
    rng, ages = np.random.default_rng(1), np.array([1, 2, 3, 4, 6, 8, 10, 14, 20, 30, 45, 60.0])
    rises = rng.gamma(np.diff(-60 * np.expm1(-np.r_[0, ages] / 8)), 4 / 60, (40, len(ages)))
    readings = rises.cumsum(axis=1) + rng.normal(0, 0.1, rises.shape)
    frame = pd.DataFrame({"item": np.repeat(np.arange(40), 12), "age": np.tile(ages, 40), "reading": readings.ravel()})
    truth = {"mean_change": 4, "change_cv": 60**-0.5, "noise": 0.1, "item_cv": 0.01, "item_drift_sd": 0.01}
    curve = {"exponent": 0.078, "levelling": 1.01}  # That is the exponential above.
    drift = {"drift_sd": 0.15, "shock_sd": 0.1, "wear_out_hazard": 3, "wear_out_rate": 4}
    priors = fixed(truth | curve | drift)
    return tc.Study.from_frame(frame, model={"kind": "gamma", "limit": 30, "start": 0}, priors=priors)._problem


def test_the_log_jacobian_is_that_of_finite_differences(levelled):
    standard, model = np.random.default_rng(2).normal(size=levelled.model.latents), levelled.model
    values = at_position(NUMPY, model.density, standard, levelled.inputs, model.data)[1]

    def scores(standard):
        return model.density.latents[0].from_standard(NUMPY, values, standard, model.data)

    nudges = 1e-4 * np.eye(len(standard))
    slopes = [(scores(standard + nudge)[0] - scores(standard - nudge)[0]) / 2e-4 for nudge in nudges]
    assert scores(standard)[1] == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-6)


def widest_over_narrowest(problem, latent):
    """Of the posterior's directions, by its curvature at the centre of the `latent`'s standard units."""
    density, data, count = problem.model.density, problem.model.data, problem.model.latents

    def heights(standard):
        values = at_position(NUMPY, density, standard, problem.inputs, data)[1]
        scores = latent.from_standard(NUMPY, values, standard, data)[0]
        return density(NUMPY, {**values, "drift_score": scores}, data).reshape(count, count)

    nudges = 0.01 * np.eye(count)
    corners = [heights((one * nudges[:, None] + two * nudges).reshape(-1, count)) for one in (1, -1) for two in (1, -1)]
    curvatures = np.abs(np.linalg.eigvalsh(corners[1] + corners[2] - corners[0] - corners[3]))
    return np.sqrt(curvatures.max() / curvatures.min())


def test_the_drift_of_a_curve_that_has_levelled_off_is_round_only_if_its_shapes_move_jointly(levelled):
    (drift,) = levelled.model.density.latents
    assert widest_over_narrowest(levelled, drift) < 2 < widest_over_narrowest(levelled, replace(drift, jointly=None))
