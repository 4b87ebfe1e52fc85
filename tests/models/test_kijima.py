"""Imperfect repair, against a plain loop over SciPy's Weibull, and against the off-road engines."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import tunnelcast as tc
from tests.support import covers, shared
from tunnelcast.models.stats.maths import NUMPY

TRUTH = {"failure_scale": 10.0, "failure_shape": 2.5, "age_kept": 0.6}
LIFE = stats.weibull_min(2.5, scale=10)
RUNS = pd.DataFrame({"uptime": np.random.default_rng(0).uniform(1, 9, 45), "failed": ~np.isin(range(45), [3, 44])})


def after(family, age, run):
    return age + 0.6 * run if family == "kijima-1" else 0.6 * (age + run)


def model_of(family, rows=RUNS):
    model = tc.Study.from_frame(rows, model={"kind": "ram", "failures": family})._problem.model
    return model, model.draws(TRUTH)


@pytest.mark.parametrize("family", ["kijima-1", "kijima-2"])
def test_the_likelihood_is_that_of_a_weibull_from_its_virtual_age(family):
    age, expected = 0.0, []
    for run, failed in RUNS.itertuples(index=False):
        expected.append((LIFE.logpdf if failed else LIFE.logsf)(age + run) - LIFE.logsf(age))
        age = after(family, age, run) if failed else 0.0
    model, draw = model_of(family)
    assert model.density(NUMPY, draw.values, model.data)[0] == pytest.approx(sum(expected))
    np.testing.assert_allclose(model.pointwise(draw, "failures")[0], expected)


@pytest.mark.parametrize("family", ["kijima-1", "kijima-2"])
def test_the_future_goes_on_from_the_virtual_age(family):
    model, draw = model_of(family, pd.DataFrame({"uptime": [6.0, 4, 2], "failed": [1, 1, 0]}))
    fitted, rng = (
        model.reported(draw.spread(4000), np.random.default_rng(0))[""].failures["machine"],
        np.random.default_rng(1),
    )
    first, second = fitted.gaps(2, rng, *fitted.process.now).T
    age = after(family, after(family, 0, 6), 4)
    repaired = after(family, age, 2 + first)
    for start, run in ((age + 2, first), (repaired, second)):
        assert stats.kstest(LIFE.sf(start + run) / LIFE.sf(start), "uniform").pvalue > 0.001
    age = after(family, after(family, 0, 6), 6)
    assert 1 / fitted.rate[0] == pytest.approx(integrate.quad(LIFE.sf, age, np.inf)[0] / LIFE.sf(age))


def test_repairs_cannot_be_imperfect_themselves():
    with pytest.raises(tc.InputError, match="repairs: 'kijima-1' is not known"):
        tc.Study.from_frame(RUNS, model={"kind": "ram", "repairs": "kijima-1"})


@pytest.mark.long
def test_the_off_road_engines():
    study = tc.Study.from_frame(
        shared("ram_offroad_engines.csv"),
        columns={"machine": "System", "age": "Time", "failed": "Type"},
        data={"flags": {"yes": [-1], "no": [0]}},
        model={"kind": "ram", "failures": "kijima-1"},
    )
    found, model = study.fit(progress=False).summary(), study._problem.model
    assert found["diagnostics"]["ok"]
    for name, value in {"failure_shape": 2.458, "failure_scale": 15586, "age_kept": 0.471}.items():
        assert found["classical"]["parameters"][name] == pytest.approx(value, rel=2e-3)
        assert covers(found["parameters"][name], value)
    assert model.information("failures", 1)["log_likelihood"] == pytest.approx(-2118.59, abs=0.01)
    assert {"kijima-1", "kijima-2"} <= set(model.alternatives()[0].candidates)
