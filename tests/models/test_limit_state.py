import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tunnelcast as tc
from tests.support import assert_compiles_faithfully, covers, example_parts, fixed, shared, summary, variant
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.maths import NUMPY

PAIRS = example_parts("wuhan")[1]
PAPER = {"pressure.mean": 93.0526, "pressure.sd": 8.9815, "settlement.mean": 15.2732, "settlement.sd": 0.7049}


def without_data(parameters, fails_when, copula="gaussian", marginals="normal"):
    model = {"kind": "limit-state", "fails_when": fails_when, "copula": copula, "marginals": marginals}
    return summary(tc.Study.from_dict({"model": model, "priors": fixed(parameters)}))


def standard(names, tau=None):
    return {f"{n}.{key}": value for n in names for key, value in (("mean", 0), ("sd", 1))} | (
        {"copula.tau": tau} if tau else {}
    )


def study(frame, fails_when, **model):
    return tc.Study.from_frame(frame, model={"kind": "limit-state", "fails_when": fails_when} | model)


@pytest.mark.parametrize(
    ("copula", "theta", "digit"),
    [("gaussian", -0.9392, 1e-4), ("frank", -16.10, 0.01), ("plackett", 0.0112, 1e-4), ("no16", 0.0018, 1e-4)],
)
def test_the_papers_tau_gives_its_theta_and_its_probability(copula, theta, digit):
    found = without_data(PAPER | {"copula.tau": -0.7769}, "pressure < 70 or settlement > 30", copula)
    assert found["parameters"]["copula.theta"]["median"] == pytest.approx(theta, abs=digit)
    assert [each["median"] for each in found["results"]["by_copula"].values()] == pytest.approx(
        [0.005134] * 5, abs=1e-6
    )
    assert found["results"]["unfit_copulas"] == ["clayton", "gumbel"]
    assert found["results"]["reliability_index"]["median"] == pytest.approx(2.5667, abs=1e-4)


def test_theta_may_be_fixed_in_place_of_tau():
    found = without_data(PAPER | {"copula.theta": -16.0968}, "pressure < 70", "frank")
    assert found["parameters"]["copula.tau"]["median"] == pytest.approx(-0.7769, abs=1e-4)


@pytest.mark.parametrize(("size", "beta"), [(1, 5.2), (2, 2.0), (2, 5.2), (3, 5.2), (6, 5.2)])
def test_sampled_probabilities_reach_one_in_ten_million(size, beta):
    names = list("abcdef"[:size])
    found = without_data(standard(names), f"{' + '.join(names)} + 0 > {beta * np.sqrt(size)}", "independent")["results"]
    assert found["failure_probability"]["median"] == pytest.approx(stats.norm.sf(beta), rel=0.03)
    assert found["numerical_error"] < 0.02


@pytest.mark.long
@pytest.mark.parametrize("copula", [name for name in COPULAS if name != "independent"])
@pytest.mark.parametrize(
    "event", ["a{0} > 3.4 and b{0} > 3.2", "a{0} < -5.2 or b{0} > 5.3", "-1 < a{0} < 2 and b{0} < -3"]
)
def test_sampling_agrees_with_the_copulas_own_cdf(copula, event):
    exact, sampled = (
        without_data(standard("ab", 0.25), event.format(term), copula)["results"] for term in ("", " * 1")
    )
    assert exact["numerical_error"] == 0 < sampled["numerical_error"]
    assert sampled["failure_probability"]["median"] == pytest.approx(exact["failure_probability"]["median"], rel=0.04)
    for one, other in zip(exact["conditions"].values(), sampled["conditions"].values(), strict=True):
        assert other["share"] == pytest.approx(one["share"], abs=0.03)


def test_wuhan_matches_the_papers_statistics_and_warns_of_the_far_limit(fitted):
    from scripts.make_examples import wuhan

    pd.testing.assert_frame_equal(PAIRS, wuhan())
    found = fitted("wuhan").summary()
    assert found["diagnostics"]["ok"]
    assert found["classical"]["results"]["failure_probability"] == pytest.approx(0.005134, abs=2e-6)
    assert found["classical"]["parameters"]["copula.tau"] == pytest.approx(-0.7769, abs=5e-4)
    assert covers(found["results"]["failure_probability"], 0.005134)
    assert any("'settlement > 30' lies far outside" in warning for warning in found["warnings"])
    assert "synthetic" in found["title"]


@pytest.mark.parametrize(
    ("rows", "marginal", "flagged"), [(40, "normal", True), (40, "weibull", False), (2000, "normal", False)]
)
def test_a_more_dangerous_family_is_flagged_until_the_data_rule_it_out(rows, marginal, flagged):
    frame = pd.DataFrame({"p": stats.norm(93, 9).ppf(np.random.default_rng(0).permutation(rows) / rows + 0.5 / rows)})
    model = {"kind": "limit-state", "fails_when": "p < 70", "marginals": marginal}
    found = summary(tc.Study.from_frame(frame, model=model, priors=fixed({"p.mean": 93, "p.sd": 9})))
    flags = [flag for flag in found["flags"] if "cannot rule out a weibull" in flag]
    assert len(flags) == flagged
    assert all(f"the normal's {stats.norm(93, 9).cdf(70):.2g}" in flag for flag in flags)


def test_a_family_of_the_wrong_sign_is_reported():
    wrong = variant("wuhan", model={"copula": "clayton"}).classical()
    assert any("clayton copula cannot express" in flag for flag in wrong["flags"])
    assert "cannot express" in wrong["classical"]["families"]["copula"]["gumbel"]["unfit"]


def test_strong_negative_dependence_samples_cleanly():
    rho = np.sin(-0.9 * np.pi / 2)
    normal = stats.qmc.MultivariateNormalQMC([10, 10], [[1, rho], [rho, 1]], rng=0).random(128).round(1)
    found = summary(study(pd.DataFrame(normal, columns=["a", "b"]), "a < 7", marginals="normal", copula="gaussian"))
    assert found["diagnostics"]["ok"]
    assert covers(found["parameters"]["copula.tau"], -0.9)


def test_a_row_with_a_blank_informs_the_other_marginal():
    frame = pd.DataFrame({"a": [1.0, 2, 4, 3], "b": [2.0, 1, np.nan, 5]})
    model = study(frame, "a < 0", marginals="normal", copula="gaussian")._problem.model
    draw = model.draws({"a.mean": 2, "a.sd": 1, "b.mean": 3, "b.sd": 2, "copula.tau": 1 / 3})
    expected = stats.multivariate_normal([2, 3], [[1, 1], [1, 4]]).logpdf(frame.fillna(0))
    expected[2] = stats.norm(2, 1).logpdf(4)
    np.testing.assert_allclose(model.pointwise(draw, "copula")[0], expected)


def three():
    covariance = [[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]]
    frame = pd.DataFrame(stats.qmc.MultivariateNormalQMC([5, 5, 5], covariance, rng=0).random(128), columns=list("abc"))
    return frame.mask(np.eye(128, 3, dtype=bool))


@pytest.mark.long
def test_three_variables_have_a_full_gaussian_copula():
    found = summary(study(three(), "a + b + c < 10", marginals="normal"))
    assert found["diagnostics"]["ok"]
    for pair, rho in {"a.b": 0.6, "a.c": -0.3, "b.c": 0.2}.items():
        assert covers(found["parameters"][f"copula.tau.{pair}"], 2 / np.pi * np.arcsin(rho))
    assert covers(found["results"]["failure_probability"], stats.norm.cdf(-5 / 2))


@pytest.mark.parametrize(
    ("marginals", "copula"),
    [
        (("truncated-normal", "weibull"), "plackett"),
        (("lognormal", "truncated-gumbel"), "no16"),
        (("normal", "normal"), "clayton"),
        (("normal",) * 3, "gaussian"),
    ],
)
def test_the_compiled_density_is_the_models(marginals, copula):
    frame = three().iloc[:20, : len(marginals)]
    assert_compiles_faithfully(study(frame, "a < 1", marginals=dict(zip(frame, marginals, strict=True)), copula=copula))


@pytest.mark.long
@pytest.mark.parametrize(
    ("group", "thetas"), [("WI-AK", (-0.478, -2.966)), ("CS-SK", (-0.610, -4.315)), ("CS-ET", (-0.475, -2.958))]
)
def test_cohesion_and_friction_cover_the_peers_values(group, thetas):
    frame = shared("copula_tang2013_c_phi.csv").query("group == @group").iloc[:, 1:].set_axis(["c", "phi"], axis=1)
    for copula, theta in zip(("gaussian", "frank"), thetas, strict=True):
        found = summary(study(frame, "c < 20", copula=copula))
        assert found["diagnostics"]["ok"]
        assert covers(found["parameters"]["copula.theta"], theta)


@pytest.mark.parametrize(("copula", "theta", "gain"), [("frank", 3.176, 169.3), ("gumbel", 1.457, 201.2)])
def test_the_loss_data_have_the_peers_likelihood(copula, theta, gain):
    logs = np.log(shared("copula_loss_alae.csv")[["loss", "alae"]].to_numpy())
    assert COPULAS[copula].log_density(NUMPY, stats.zscore(logs), theta).sum() == pytest.approx(gain, abs=0.1)


def test_auto_finds_the_family_and_says_why():
    found = study(shared("copula_loss_alae.csv")[["loss", "alae"]], "loss > 1e6").check()
    assert found["model"]["marginals"] == {"loss": "lognormal", "alae": "lognormal"}
    assert found["model"]["copula"] == "gumbel"
    assert any("chose gumbel: it has the lowest AIC" in warning for warning in found["warnings"])


@pytest.mark.long
def test_the_loss_data_fit_cleanly_and_cover_the_peers_theta():
    losses = shared("copula_loss_alae.csv")[["loss", "alae"]]
    found = summary(study(losses, "loss > 1e6", marginals="lognormal", copula="gumbel"))
    assert found["diagnostics"]["ok"]
    assert covers(found["parameters"]["copula.theta"], 1.457)
