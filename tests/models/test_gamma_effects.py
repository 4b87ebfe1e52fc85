"""Effects in the gamma model. The data are synthetic, but for the resistors."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import tunnelcast as tc
from tests.support import fixed, shared, summary
from tunnelcast.core.errors import InputError
from tunnelcast.core.progress import RunOptions
from tunnelcast.inference import sampling
from tunnelcast.models.stats.maths import NUMPY

AGES, WET = np.arange(1.0, 5), np.array([0.0, 1, 1, 0])
TRUTH = {"shape": 3.0, "exponent": 0.8, "rate": 2.0, "effect.wet": 0.7, "effect.load": 0.2}
TRUTH |= {"reference.wet": 0.0, "reference.load": 1.0}
MODEL = {"kind": "gamma", "limit": 20, "effects": {"wet": "wet", "load": "load"}}
LOADS = np.arange(1.0, 4)
CLOCK = np.r_[0, np.exp(0.7 * WET).cumsum()]
PACES = np.exp(0.2 * (LOADS - 1))[:, None]
RISES = np.random.default_rng(0).gamma(3 * PACES * np.diff(CLOCK**0.8)) / 2
FRAME = pd.DataFrame(
    {"item": np.repeat(["a", "b", "c"], 4), "age": np.tile(AGES, 3), "reading": RISES.cumsum(1).ravel()}
)
FRAME = FRAME.assign(wet=np.tile(WET, 3), load=LOADS.repeat(4))


def study(frame=FRAME, model=None, priors=None, **tables):
    data = {"columns": {role: role for role in ("item", "age", "reading")}}
    tables = {
        "data": data,
        "model": MODEL | (model or {}),
        "priors": fixed(TRUTH) if priors is None else priors,
    } | tables
    return tc.Study.from_dict(tables, frame)


def test_the_likelihood_has_shared_effects_on_the_clock_and_own_ones_on_the_change():
    model = study()._problem.model
    expected = stats.gamma.logpdf(RISES, 3 * PACES * np.diff(CLOCK**0.8), scale=1 / 2).sum()
    assert model.density.log_likelihood(NUMPY, model.draws(TRUTH).values, model.data).sum() == pytest.approx(expected)


@pytest.mark.parametrize("wet", [0, 1])
def test_the_chance_to_reach_follows_what_lies_ahead(wet):
    results = {"ahead": {"wet": wet}, "acceptance": {"reach": 9, "of": "every"}, "ages": [9]}
    found = summary(study(results=results))
    growth = 3 * PACES[:, 0] * ((CLOCK[-1] + 5 * np.exp(0.7 * wet)) ** 0.8 - CLOCK[-1] ** 0.8)
    past = special.gammaincc(growth, 2 * (20 - RISES.sum(axis=1)))
    assert found["results"]["past_limit"][0]["count"]["mean"] == pytest.approx(past.sum(), abs=0.01)


def test_a_forecast_uses_the_values_logged_with_the_new_readings():
    whole = study()._problem
    before, grown = (whole.variant(stage).model for stage in whole.model.stages()[1:3])
    rng = np.random.default_rng(0)
    found = before.held_out(before.with_drift_ahead(before.draws(TRUTH).spread(100), rng), grown, rng)
    expected = RISES[:, :2].sum(axis=1) + 3 * PACES[:, 0] * np.diff(CLOCK**0.8)[2] / 2
    assert found.samples.mean(axis=0) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"frame": FRAME.assign(load=np.arange(12.0))}, "differ both between items"),
        ({"results": {"ahead": {"load": 2}}}, "keeps its own value"),
    ],
)
def test_effects_that_the_gamma_model_cannot_follow_are_refused(arguments, said):
    with pytest.raises(InputError, match=said):
        study(**arguments)


@pytest.mark.long
def test_the_resistors_temperature_effect_holds_its_reference():
    frame = shared("effects_resistor.csv").rename(columns={"resistor": "item", "hours": "age", "percent": "reading"})
    model = {"limit": 12, "effects": {"celsius": "celsius"}}
    problem = study(frame, model, {}, sampler={"chains": 2, "draws": 150, "tune": 150, "target_accept": 0.8})._problem
    found = sampling.sample_once(problem, problem.spec.tables.sampler, RunOptions(progress=False, cores=1))
    lower, upper = np.quantile(found.named["effect.celsius"], [0.01, 0.99])
    assert 0.015 < lower < 0.0245 < upper < 0.03
