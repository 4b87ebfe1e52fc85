"""The PyMC model is the sampled one, and PyMC's and ArviZ's own tools work on it and on the trace."""

import warnings
from functools import cache

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats

import tunnelcast as tc
from tests.models.test_gamma import simulate, summaries
from tests.models.test_life import MIXED
from tests.support import ROOT, example_parts, run, variant
from tunnelcast.inference import sampling
from tunnelcast.inference.compiler import CompilerUnavailable
from tunnelcast.inference.trace import _log_priors
from validation import progress, shifts
from validation.lines import LINE, Works, line

PYTHON = {"mode": "FAST_COMPILE"}
FIXTURES = ROOT / "tests" / "fixtures" / "format-1"
RNG = np.random.default_rng(0)
FLEET = pd.DataFrame(
    {"machine": RNG.integers(3, size=30), "uptime": RNG.weibull(2, 30), "repair_time": RNG.lognormal(size=30)}
).assign(failed=lambda rows: rows.index % 7 > 0)
THREE = pd.DataFrame(RNG.normal(5, 1, (20, 3)), columns=list("abc")).mask(np.eye(20, 3, dtype=bool))
CUTTERS = pd.DataFrame(
    {
        "item": list("ab") * 4,
        "age": np.repeat([1, 2, 3, 4], 2),
        "reading": ["1", "2", "2.5", ">4", "3.2", "1.5", "5", "3~4"],
        "event": ["", "", "", "replaced", "", "", "broken", ""],
        "load": [1, 2] * 4,
    }
)
SHIFTS = shifts.shift_log(shifts.Drive(shifts.Site(failures={"Pump": (9, 1)}), np.random.default_rng(0)).bore_to(90))
ODD_PRIORS = {
    "pressure.mean": {"distribution": "StudentT", "nu": 4, "mu": 90, "sigma": 5, "upper": 110},
    "pressure.sd": {"distribution": "Gamma", "mu": 9, "sigma": 3},
    "settlement.sd": {"distribution": "Normal", "mu": 1, "sigma": 1},
    "settlement.mean": {"fixed": 15.3},
    "copula.tau": {"distribution": "Uniform", "lower": -1, "upper": 0},
}


def gamma(frame, **model):
    return tc.Study.from_frame(frame, model={"kind": "gamma", "limit": 20} | model)


STUDIES = {
    "wear": lambda: variant("chengdu"),
    "wear averaged": lambda: variant("chengdu", model={"scatter": "auto", "copula": "auto"}),
    "cutters": lambda: tc.Study.from_frame(
        CUTTERS,
        columns={role: role for role in ("item", "age", "reading", "event")},
        data={"read_at_event": "before"},
        model={"kind": "wear", "limit": 6, "new": 0, "effects": {"load": "load"}},
    ),
    "gamma averaged": lambda: gamma(simulate(6), time_shape="auto"),
    "gamma": lambda: gamma(simulate(6), item_effects=True),
    "gamma with one rate": lambda: gamma(simulate(6), item_effects=False),
    "gamma with noise": lambda: gamma(simulate(4), noise=True),
    "gamma on a line": lambda: gamma(line(LINE, RNG, np.arange(2.0, 5), 4, 6, Works(strengthened={2: 3}))[0]),
    "gamma summaries": lambda: gamma(summaries(simulate(30))),
    "limit state": lambda: variant("wuhan", priors=ODD_PRIORS),
    "limit state with blanks": lambda: tc.Study.from_frame(
        THREE, model={"kind": "limit-state", "fails_when": "a < 1", "marginals": "normal"}
    ),
    "limit state in order": lambda: variant(
        "face",
        example_parts("face")[1].iloc[170:195].mask(np.eye(25, 3, 2, dtype=bool)),
        model={"marginals": "normal", "copula": "frank"},
    ),
    "limit state averaged": lambda: variant("wuhan", model={"marginals": "auto", "copula": "auto"}),
    "ram": lambda: tc.Study.from_frame(FLEET, model={"kind": "ram", "failures": "weibull", "repairs": "exponential"}),
    "ram averaged": lambda: tc.Study.from_frame(FLEET, model={"kind": "ram", "repairs": "lomax"}),
    "ram wakeby": lambda: tc.Study.from_frame(FLEET[["uptime", "failed"]], model={"kind": "ram", "failures": "wakeby"}),
    "ram kijima": lambda: tc.Study.from_frame(FLEET, model={"kind": "ram", "failures": "kijima-2", "repairs": "gamma"}),
    "progress": lambda: tc.Study.from_frame(
        progress.record_of(progress.driven(progress.Site(standstills=0.1), 200, np.random.default_rng(1))),
        model={"kind": "progress"},
    ),
    "ram shifts": lambda: tc.Study.from_frame(
        SHIFTS.assign(Rock=SHIFTS["progress"] // 50),
        columns={role: role for role in SHIFTS},
        model=shifts.model_of(shifts.Site())
        | {"failures": "weibull", "repairs": "lognormal", "effects": {"rock": "Rock"}},
    ),
    "ram summaries": lambda: variant("isfahan"),
    "life": lambda: tc.Study.from_frame(MIXED, model={"kind": "life"}),
}
STUDIES = {name: cache(make) for name, make in STUDIES.items()}


@pytest.fixture(autouse=True)
def without_a_cxx_compiler():
    """Even in its Python mode, PyTensor would compile each loop's step as C++, at several seconds a model."""
    with pytensor.config.change_flags(cxx=""):
        yield


@cache
def model_of(name):
    """Shared, so no test may add to it."""
    return STUDIES[name]().pymc_model()


def points_of(problem, positions):
    """The model's own variables at each position of the compiled sampler."""
    scores, latent = problem.unpack(positions)
    named = problem.named(scores)
    points = {each.name: named[each.name] for each in problem.prior.free}
    return points | {name: latent[:, own] for name, own in problem.model.latent_positions.items() if len(own)}


@pytest.mark.parametrize("name", STUDIES)
def test_the_log_density_is_the_sampled_one(name):
    problem, model = STUDIES[name]()._problem, pm.model.transform.conditioning.remove_value_transforms(model_of(name))
    free, terms = len(problem.prior.free), model.compile_logp(sum=False, **PYTHON)  # Python adds 32 terms at most.
    assert {each.name for each in problem.prior.free} <= {each.name for each in model.free_RVs}
    for position in np.random.default_rng(1).uniform(0.1, 0.8, (2, free + problem.model.latents)):
        steps = 1e-6 * np.eye(len(position))
        ahead, behind = (np.column_stack([*points_of(problem, position + side * steps).values()]) for side in (1, -1))
        log_jacobian = np.linalg.slogdet(np.subtract(ahead, behind) / 2e-6)[1]
        mirrored = np.log(2) * sum(map(problem.prior.folded, problem.prior.free))
        expected = problem.log_density(position[None])[0] - log_jacobian + mirrored
        point = {key: each[0] for key, each in points_of(problem, position[None]).items()}
        assert sum(map(np.sum, terms(point))) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("name", STUDIES)
def test_prior_and_posterior_predictive_draws_and_the_log_likelihood(name):
    model, observed = model_of(name), STUDIES[name]()._problem.model.observed()
    with model:
        prior = pm.sample_prior_predictive(4, random_seed=1, compile_kwargs=PYTHON)
        prior["posterior"] = prior["prior"].to_dataset()
        copies = pm.sample_posterior_predictive(prior, progressbar=False, random_seed=1, compile_kwargs=PYTHON)
        pm.compute_log_likelihood(prior, progressbar=False, compile_kwargs=PYTHON)
    assert list(copies["posterior_predictive"]["observation"].to_numpy()) == list(observed.labels)
    assert np.isfinite(copies["posterior_predictive"][observed.name]).all()
    assert prior["log_likelihood"][observed.name].shape == (1, 4, len(observed.units))


def test_do_changes_what_the_model_predicts():
    model = model_of("wear")
    steady = {"cutter_head.initial": 8.0, "cutter_head.rate": 2.0, "cutter_head.ground_cv": 0.01}
    with pm.do(model, steady):
        readings = pm.sample_prior_predictive(100, random_seed=1, compile_kwargs=PYTHON)["prior_predictive"]["reading"]
    last = [label for label in model.coords["observation"] if label.startswith("cutter") and label.endswith("2.762")]
    assert readings.sel(observation=last).mean() == pytest.approx(8 - 2 * 2.762, abs=0.15)


def test_the_graph_shows_which_parameters_reach_what():
    pytest.importorskip("graphviz")
    edges = pm.model_to_graphviz(model_of("wear")).source
    assert '"cutter_head.ground_cv" -> log_mean_wear' in edges
    assert "log_mean_wear -> reading" in edges
    assert '"cutter_head.ground_cv" -> reading' not in edges


def test_priors_from_an_earlier_fit_are_joint(fitted, example):
    fitted("wuhan")
    study = variant("wuhan", earlier={"fit": str(example("wuhan").with_suffix(".nc")), "weight": 1.0})
    model, before = study.pymc_model(), fitted("wuhan").trace["posterior"]
    means = pm.draw([model["pressure.mean"], model["settlement.mean"]], 1500, random_seed=1, **PYTHON)
    earlier = [before[name].to_numpy().ravel() for name in ("pressure.mean", "settlement.mean")]
    np.testing.assert_allclose(np.cov(means), np.cov(earlier), rtol=0.15)


def test_the_log_prior_is_scipys():
    problem = variant("wuhan", priors=ODD_PRIORS)._problem
    scores = np.random.default_rng(0).normal(size=(1, 5, len(problem.prior.free)))
    found, named = _log_priors(problem, scores), problem.named(scores[0])
    np.testing.assert_allclose(found["pressure.sd"], stats.gamma(9).logpdf(named["pressure.sd"]), atol=1e-4)
    np.testing.assert_allclose(found["copula.tau"], -np.log(0.98), atol=1e-4)
    np.testing.assert_allclose(problem.scores(named), scores[0], atol=1e-8)


@pytest.mark.parametrize("name", ["chengdu", "shanghai", "wuhan", "isfahan"])
def test_arviz_works_on_the_trace_of_a_format_1_fit(name):
    trace = tc.Fit.load(FIXTURES / f"{name}.nc").trace
    with warnings.catch_warnings(action="ignore"):
        assert np.isfinite(az.loo(trace).elpd)
        assert len(az.psense_summary(trace)) >= len(trace["log_prior"].data_vars)
        az.plot_ppc_dist(trace, num_samples=5)
        az.plot_prior_posterior(trace, var_names=list(trace["log_prior"].data_vars)[:2])
    plt.close("all")


def test_each_items_line_and_the_predictive_draws_follow_the_readings(fitted):
    trace, readings = fitted("chengdu").trace, example_parts("chengdu")[1]
    lines = {
        f"{part} {zone}": np.polyfit(own["distance_km"], own["thickness_mm"], 1)
        for (part, zone), own in readings.groupby(["component", "zone"])
    }
    slope, intercept = np.transpose(list(lines.values()))
    mean = trace["posterior"].to_dataset().sel(item=list(lines)).mean(["chain", "draw"])
    np.testing.assert_allclose(mean["item_intercept"], intercept, atol=0.5)
    for part in (slice(18), slice(18, None)):
        assert mean["item_slope"][part].mean() == pytest.approx(slope[part].mean(), abs=0.2)
    replicas, real = trace["posterior_predictive"]["reading"], trace["observed_data"]["reading"]
    ranks = (replicas < real).mean(["chain", "draw"]).to_numpy()
    # The zones share their ground, so the outer tenth holds few readings by chance. The middle half shows the width.
    assert np.mean(abs(ranks - 0.5) < 0.45) > 0.82
    assert np.mean(abs(ranks - 0.5) < 0.25) == pytest.approx(0.5, abs=0.08)


def test_the_whole_tree_is_written_on_request_and_is_still_a_fit(tmp_path):
    run("trace", FIXTURES / "chengdu.nc", "-o", tmp_path / "whole.nc")
    assert {"prior", "log_prior", "posterior_predictive", "log_likelihood"} <= set(
        az.from_netcdf(tmp_path / "whole.nc").children
    )
    assert tc.Fit.load(tmp_path / "whole.nc").summary() == tc.Fit.load(FIXTURES / "chengdu.nc").summary()


def test_pymc_takes_over_with_one_line_and_gives_the_conjugate_posterior(monkeypatch):
    def decline(*arguments):
        raise CompilerUnavailable("The compiler has no such operation.")

    monkeypatch.setattr(sampling, "sample_compiled", decline)
    frame = pd.DataFrame({"failures": [12], "mtbf": [10.0]})
    prior = {"failure_rate": {"distribution": "Gamma", "alpha": 3, "beta": 30}}
    with pytest.warns(UserWarning, match="no such operation. Sampling through PyMC"):
        fit = tc.Study.from_frame(frame, model={"kind": "ram"}, priors=prior).fit(progress=False)
    assert (fit.ok, fit.summary()["diagnostics"]["backend"]) == (True, "pymc")
    draws = fit.trace["posterior"]["failure_rate"].to_numpy().ravel()
    assert stats.kstest(draws, stats.gamma(15, scale=1 / 150).cdf).statistic < 0.045
