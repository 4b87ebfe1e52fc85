import numpy as np
import pytest
from scipy import stats

import tunnelcast as tc
from tests.support import variant

NAME = "screw_conveyor.rate"


def sampled(prior, name=NAME):
    """The parameter at evenly spread scores, through the same map that the sampler uses."""
    problem = variant("chengdu", priors={name: prior})._problem
    scores = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    return problem.named(np.repeat(scores[:, None], len(problem.prior.free), axis=1))[name]


@pytest.mark.parametrize(
    ("prior", "peer"),
    [
        ({"distribution": "lognormal", "mu": 0, "sigma": 0.5}, stats.lognorm(0.5)),
        ({"distribution": "Gamma", "alpha": 2, "beta": 4}, stats.gamma(2, 0, 0.25)),
        ({"distribution": "Gamma", "mu": 2, "sigma": 1}, stats.gamma(4, 0, 0.5)),
        ({"distribution": "Normal", "mu": 1, "sigma": 2}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ({"distribution": "Uniform", "lower": 1, "upper": 3}, stats.uniform(1, 2)),
        ({"distribution": "HalfCauchy", "beta": 1}, stats.halfcauchy()),
        ({"distribution": "Exponential", "lam": 2}, stats.expon(0, 0.5)),
    ],
)
def test_named_distributions_are_what_they_say(prior, peer):
    assert stats.kstest(sampled(prior), peer.cdf).statistic < 2e-4


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        (NAME, 0.5, 2.5),
        (NAME, 0, 2),
        ("cutter_head.initial", -1, 9),
        ("copula.tau", -0.2, 0.6),
        ("cutter_head.noise", 0, 1),
    ],
)
def test_between_holds_its_probability(name, low, high):
    values = sampled({"between": [low, high], "probability": 0.8}, name)
    assert np.mean((values > low) & (values < high)) == pytest.approx(0.8, abs=1e-3)


def test_fixed_is_exact():
    assert set(sampled({"fixed": 1.2})) == {1.2}


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"screw_conveyer.rate": {"fixed": 1}}, "Did you mean 'screw_conveyor.rate'"),
        ({NAME: {"betwen": [1, 2]}}, "Did you mean 'between'"),
        ({NAME: {"distribution": "LogNormall", "mu": 0, "sigma": 1}}, "Did you mean 'LogNormal'"),
        ({NAME: {"distribution": "LogNormal", "mu": 0}}, "takes mu and sigma"),
        ({NAME: {"between": [2, 1]}}, "must be below"),
        ({NAME: {"between": [-1, 1]}}, "must be above 0"),
        ({NAME: {"fixed": -1}}, "must be above 0"),
        ({NAME: {"fixed": 1, "between": [1, 2]}}, "write"),
        ({NAME: 1.2}, "must be a table"),
        ({NAME: {"distribution": "Normal", "mu": -9, "sigma": 1}}, "almost none"),
    ],
)
def test_faults_are_named(priors, message):
    with pytest.raises(tc.InputError, match=message):
        variant("chengdu", priors=priors)


def test_an_unquoted_dotted_name_works():
    study = variant("chengdu", priors={"screw_conveyor": {"rate": {"fixed": 1.2}}})
    assert study.check()["priors"][NAME]["prior"] == "fixed at 1.2"
