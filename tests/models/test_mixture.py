"""Averaging over families, against sums and integrals made with SciPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import tunnelcast as tc
from tests.support import covers, fixed, shared, summary
from tunnelcast.models.ram.families import TIMES
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.storage import migrations

TIMES_TO_FAIL = np.random.default_rng(5).weibull(1.4, 30) * 10
PRESSURES = pd.DataFrame({"p": stats.norm(93, 9).ppf((np.random.default_rng(0).permutation(40) + 0.5) / 40)})
RATE = {"failure_rate": {"distribution": "LogNormal", "mu": -2, "sigma": 1}}


def face(priors, cap=None, **model):
    results = {"acceptance": {"max_failure_probability": cap}} if cap else {}
    model = {"kind": "limit-state", "fails_when": "p < 70"} | model
    return tc.Study.from_frame(PRESSURES, model=model, priors=priors, results=results)


def machine(frame, priors=None, results=None, **model):
    return tc.Study.from_frame(frame, model={"kind": "ram"} | model, priors=priors or {}, results=results or {})


@pytest.fixture(scope="module")
def averaged():
    return machine(pd.DataFrame({"uptime": TIMES_TO_FAIL}), RATE).fit(progress=False)


def test_a_marginals_weights_are_its_likelihoods_and_the_result_their_average(tmp_path):
    variance = np.log1p((9 / 93) ** 2)
    peers = {"normal": stats.norm(93, 9), "lognormal": stats.lognorm(variance**0.5, 0, 93 * np.exp(-variance / 2))}
    weights = special.softmax([peer.logpdf(PRESSURES["p"]).sum() for peer in peers.values()] + np.log([1, 3]))
    stated = {"marginal for p": {"normal": 1, "lognormal": 3}}
    fit = face(fixed({"p.mean": 93, "p.sd": 9}), family_weights=stated).fit(progress=False)
    found = fit.summary()
    assert list(found["weights"]["marginal for p"].values()) == pytest.approx(weights, abs=0.025)
    assert found["model"]["marginals"]["p"] == list(peers)[weights.argmax()]
    expected = weights @ [peer.cdf(70) for peer in peers.values()]
    assert found["results"]["failure_probability"]["mean"] == pytest.approx(expected, rel=0.05)
    assert "Weights of the families" in str(fit)
    fit.save(tmp_path / "fit.nc")
    again = tc.Fit.load(tmp_path / "fit.nc").asking({"results": {"interval": 0.8}}).summary()
    assert again["weights"] == found["weights"]


@pytest.mark.parametrize(
    ("cap", "status", "told"),
    [(0.002, "not met", None), (0.006, "not shown", "doubt"), (0.01, "met", "caution"), (0.05, "met", "")],
)
def test_a_rival_marginal_that_fails_the_criterion_is_a_reason_unless_the_average_holds(cap, status, told):
    """The normal gives 0.0053. The Weibull gives under 0.02, and the readings are nearer to the normal."""
    found = summary(face(fixed({"p.mean": 93, "p.sd": 9}), cap, marginals="normal"))
    assert (found["acceptance"]["status"], found["weights"]) == (status, {})
    assert told in (None, "".join(each["severity"] for each in found["findings"] if each["id"] == "family"))


def test_a_streams_weights_and_rate_are_those_of_quadrature(averaged):
    scores = special.ndtri((np.arange(300) + 0.5) / 300)
    rate, t = np.exp(-2 + scores)[:, None, None], TIMES_TO_FAIL
    shape, growth = (np.exp(scores * np.log(factor) / special.ndtri(0.95))[:, None] for factor in (4, 3))
    trend = np.log(rate) + (growth - 1) * np.log(t.cumsum() / t.sum()) - rate * t.mean() / growth
    terms = {
        "exponential": stats.expon.logpdf(t, 0, 1 / rate) + 0 * shape,
        "weibull": stats.weibull_min.logpdf(t, shape, 0, 1 / rate / special.gamma(1 + 1 / shape)),
        "lognormal": stats.lognorm.logpdf(t, shape, 0, np.exp(-(shape**2) / 2) / rate),
        "gamma": stats.gamma.logpdf(t, shape, 0, 1 / rate / shape),
        "power-law": trend,
    }
    mass = special.softmax([each.sum(axis=-1) for each in terms.values()])  # (family, rate, shape)
    found = averaged.summary()
    assert found["diagnostics"]["ok"]
    weights = [found["weights"]["failures"].get(family, 0) for family in terms]
    assert weights == pytest.approx(mass.sum(axis=(1, 2)), abs=0.035)
    assert found["parameters"]["failure_rate"]["mean"] == pytest.approx(mass.sum(axis=(0, 2)) @ rate.ravel(), rel=0.02)


def test_the_trace_has_each_draws_family_and_its_likelihood(averaged):
    posterior, families = averaged.trace["posterior"], list(averaged.summary()["weights"]["failures"])
    is_exponential = posterior["family"].sel(choice="failures").to_numpy() == families.index("exponential")
    rate = posterior["failure_rate"].to_numpy()[is_exponential][:, None]
    terms = averaged.trace["log_likelihood"]["time"].to_numpy()[is_exponential]
    np.testing.assert_allclose(terms, stats.expon.logpdf(TIMES_TO_FAIL, 0, 1 / rate))


def test_a_later_project_starts_from_the_weights(averaged, tmp_path):
    averaged.save(tmp_path / "earlier.nc")
    tables = {"model": {"kind": "ram"}, "earlier": {"fit": "earlier.nc", "weight": 1}}
    before, after = averaged.summary(), summary(tc.Study.from_dict(tables, None, tmp_path))
    assert after["weights"]["failures"]["weibull"] == pytest.approx(before["weights"]["failures"]["weibull"], abs=0.03)
    assert after["priors"]["failure_shape"]["source"] == "earlier fit"


def test_a_plain_trend_is_not_outweighed_by_regular_times():
    times = np.random.default_rng(0).weibull(6, 40) * np.geomspace(30, 5, 40)
    assert machine(pd.DataFrame({"uptime": times}))._problem.model.mixtures[0].families == ("power-law",)


@pytest.mark.parametrize(("least", "status"), [(0.74, "not shown"), (0.4, "met")])
def test_a_rival_repair_family_that_fails_the_criterion_is_a_reason(least, status):
    repairs = stats.lognorm(1.2).ppf((np.random.default_rng(0).permutation(16) + 0.5) / 16)
    frame, results = pd.DataFrame({"uptime": 8.0, "repair_time": repairs}), {"acceptance": {"min_availability": least}}
    study = machine(frame, fixed({"failure_rate": 0.125}), results, failures="exponential", repairs="exponential")
    assert summary(study)["acceptance"]["status"] == status


def test_a_fit_of_format_1_is_held_to_its_one_family():
    spec = machine(pd.DataFrame({"uptime": TIMES_TO_FAIL}))._problem.spec
    used = {"failures": {"machine": "weibull"}, "repairs": {}}
    assert migrations.pinned(1, spec, {"kind": "ram", "model": used, "priors": {}}, {}) == {
        "failures": {"machine": "weibull"}
    }


def test_a_lomax_covers_the_loss_datas_values():
    losses = shared("copula_loss_alae.csv")[["loss"]]
    model = {"kind": "limit-state", "fails_when": "loss > 1e6", "marginals": "lomax"}
    found = summary(tc.Study.from_frame(losses, model=model, sampler={"chains": 2}))
    for name, value in {"loss.shape": 1.238, "loss.scale": 16228}.items():
        assert found["classical"]["parameters"][name] == pytest.approx(value, rel=2e-3)
        assert covers(found["parameters"][name], value)
    assert covers(found["results"]["failure_probability"], stats.lomax(1.238, 0, 16228).sf(1e6))


@pytest.mark.parametrize("values", [(5, 4, 1, 0.2, 0.5), (0, 0, 2, 0.1, 0), (-2.35, 3.76, 3.63, 0.31, 0.08)])
def test_a_wakebys_density_is_the_slope_of_its_distribution(values):
    alpha, beta, gamma, delta, location = values

    def quantile(share):
        short = alpha / beta * (1 - (1 - share) ** beta) if alpha else 0
        return location + short - gamma / delta * (1 - (1 - share) ** -delta)

    form = dict(zip(("shape", "tail", "gamma", "delta", "location"), values, strict=True))
    share = np.array([0.001, 0.3, 0.9, 0.9999])
    expected = 2e-7 / (quantile(share + 1e-7) - quantile(share - 1e-7))
    np.testing.assert_allclose(np.exp(TIMES["wakeby"].log_density(NUMPY, form, 0, quantile(share))), expected, 1e-5)


def test_a_log_logistic_agrees_with_scipy():
    peer, family = stats.fisk(1.8, 0, 3), TIMES["log-logistic"]
    form, time = {"rate": 1 / peer.mean(), "shape": 0.8}, peer.ppf([0.001, 0.4, 0.9999])
    np.testing.assert_allclose(family.log_density(NUMPY, form, 0, time), peer.logpdf(time))
    np.testing.assert_allclose(family.hazard(NUMPY, form, 0, time), -peer.logsf(time))
    np.testing.assert_allclose(family.time(form, 0, -peer.logsf(time)), time)


def test_long_tails_join_the_average_and_leave_the_papers_pick():
    frame = pd.DataFrame({"p": stats.t(3).ppf((np.arange(400) + 0.5) / 400)})
    models = [
        tc.Study.from_frame(
            frame, model={"kind": "limit-state", "fails_when": "p < -9", "long_tails": each}
        )._problem.model
        for each in (True, False)
    ]
    assert [model.mixtures[0].families for model in models] == [("student-t", "student-t3"), ("normal",)]
    assert [model.choices["marginals"] for model in models] == [{"p": "normal"}] * 2


def test_a_fit_from_before_the_longest_tails_keeps_its_candidates(monkeypatch):
    frame = pd.DataFrame({"p": 50 + stats.t(4).ppf((np.arange(60) + 0.5) / 60)})
    model, sampler = {"kind": "limit-state", "fails_when": "p < 45"}, {"draws": 400, "chains": 2}
    with monkeypatch.context() as earlier:
        earlier.setattr("tunnelcast.models.limit_state.families.LONG_TAILED", ("logistic", "student-t", "gumbel-min"))
        old = tc.Study.from_frame(frame, model=model, sampler=sampler).fit(progress=False)
    saved, problem = old.summary(), old._record.problem
    del saved["model"]["longest_tails"]
    opened = replace(problem, pinned=migrations.pinned(3, problem.spec, saved, {}))
    assert opened.model.mixtures[0].families == tuple(saved["weights"]["marginal for p"])
    assert "student-t3" in tc.Study.from_frame(frame, model=model)._problem.model.mixtures[0].families


def test_the_classical_rate_follows_the_family_where_runs_are_censored():
    lives, removals = np.random.default_rng(0).weibull(3, (2, 60)) * 100
    frame = pd.DataFrame({"uptime": np.minimum(lives, removals), "failed": lives < removals})
    censored = stats.CensoredData.right_censored(frame["uptime"], ~frame["failed"])
    mean = stats.weibull_min(*stats.weibull_min.fit(censored, floc=0)).mean()
    found = machine(frame, failures="weibull").classical()["classical"]
    assert found["parameters"]["failure_rate"] == pytest.approx(1 / mean, rel=1e-3)
