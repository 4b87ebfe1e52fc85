"""Rows in order, against multivariate normals, plain simulation and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import tunnelcast as tc
from scripts.make_examples import face
from tests.support import assert_compiles_faithfully, covers, example_parts, fixed, summary
from tunnelcast.core.errors import InputError
from tunnelcast.core.seeds import Seeds
from tunnelcast.data.table import ORDER, ROW, SOURCE
from tunnelcast.models.limit_state.conditional import free_score
from tunnelcast.models.limit_state.options import LimitStateOptions
from tunnelcast.models.limit_state.order import order_of
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.studies.drafting.study import draft

NAMED = {"marginals": {"p": "normal", "s": "lognormal"}, "copula": "gaussian"}
RINGS = face().set_axis(["Ring", "p", "s"], axis=1)
FEW = pd.DataFrame({"Ring": [1, 2, 3, 7, 8, 9], "a": [0.3, np.nan, 1, -1, 0.2, 1.5], "b": [1, 0.4, np.nan, 0, 1, -0.5]})


def study(frame, fails_when, priors=None, results=None, order="Ring", **model):
    tables = {
        "data": {"columns": {name: name for name in frame if name != order}} | ({"order": order} if order else {}),
        "model": {"kind": "limit-state", "fails_when": fails_when, "marginals": "normal", "slow_level": False} | model,
        "priors": fixed(priors or {}),
        "results": results or {},
        "sampler": {"chains": 2, "draws": 600, "tune": 150, "target_accept": 0.9},
    }
    return tc.Study.from_dict(tables, frame)


def standard(**persistence):
    return {
        f"{name}.{key}": value
        for name, own in persistence.items()
        for key, value in {"mean": 0, "sd": 1, "persistence": own}.items()
    }


@pytest.mark.parametrize("name", [name for name in COPULAS if name != "independent"])
@pytest.mark.parametrize("tau", [-0.6, 0.25])
def test_a_free_score_is_the_slope_of_the_copula(name, tau):
    copula = COPULAS[name]
    theta = copula.theta(NUMPY, np.array(abs(tau) if copula.taus[0] == 0 else tau))
    u = np.random.default_rng(0).uniform(0.01, 0.99, (50, 2))
    step = np.array([1e-4, 0])
    slope = (copula.cdf(u + step, theta) - copula.cdf(u - step, theta)) / 2e-4
    np.testing.assert_allclose(special.ndtr(free_score(NUMPY, name, *special.ndtri(u).T, theta)), slope, atol=1e-4)


@pytest.mark.parametrize("names", ["a", "ab", "abc"])
def test_the_density_is_a_multivariate_normals_with_gaps_and_blanks(names):
    frame = FEW.assign(c=[0.5, 1, np.nan, np.nan, -1, 0.1])[["Ring", *names]]
    model = study(frame, "a > 3", copula="gaussian")._problem.model
    persistence, taus = dict(zip(names, (0.8, 0.5, 0.3), strict=False)), ("copula.tau.a.b", "copula.tau.a.c")
    named = standard(**persistence) | dict.fromkeys(("copula.tau", *taus), 1 / 3) | {"copula.partial_tau.b.c": 0}
    blank = np.linspace(-8, 8, 161)[:, None]  # The one latent is summed out by quadrature.
    draws = model.draws(named, blank[:, : model.latents])
    heights = model.density(NUMPY, draws.values, model.data)
    found = special.logsumexp(heights) + np.log(0.1) if model.latents else heights[0]

    factor = np.array([[1, 0, 0], [0.5, 0.75**0.5, 0], [0.5, 0, 0.75**0.5]])[: len(names), : len(names)]
    distance = np.abs(np.subtract.outer(*[frame["Ring"].to_numpy()] * 2))
    covariance = sum(np.kron(np.outer(f, f), p**distance) for f, p in zip(factor.T, persistence.values(), strict=True))
    values = frame[list(names)].to_numpy().T.ravel()
    read = np.isfinite(values)
    assert found == pytest.approx(stats.multivariate_normal(cov=covariance[read][:, read]).logpdf(values[read]))


def test_the_compiled_density_is_the_models():
    assert_compiles_faithfully(study(RINGS.iloc[170:190].mask(np.eye(20, 3, 2, dtype=bool)), "s > 30", **NAMED))


def test_families_are_weighed_as_quadrature_weighs_them():
    rings, priors = RINGS[["Ring", "s"]].head(60), {"s.mean": 12.5, "s.sd": 3.4}
    stated = {"marginal for s": {"normal": 1, "lognormal": 1}}
    model = study(rings, "s > 30", marginals="auto", family_weights=stated)._problem.model
    found = model.density.family_chances(model.draws(priors | {"s.persistence": 0.8}).values, model.data)[0][0]
    variance, evidence = np.log1p((3.4 / 12.5) ** 2), []
    for peer in (stats.norm(12.5, 3.4), stats.lognorm(variance**0.5, 0, 12.5 * np.exp(-variance / 2))):
        z, grid = special.ndtri(peer.cdf(rings["s"])), np.linspace(0.01, 0.99, 200)[:, None]
        chain = stats.norm.logpdf(z[1:], grid * z[:-1], np.sqrt(1 - grid**2)) - stats.norm.logpdf(z[1:])
        evidence.append(peer.logpdf(rings["s"]).sum() + special.logsumexp(chain.sum(axis=1)))
    assert np.log(found[0] / found[1]) == pytest.approx(evidence[0] - evidence[1], abs=0.3)


@pytest.mark.parametrize(("latest", "limit", "rows"), [(0, 2.5, 100), (2.4, 2.5, 10), (3.5, 2.5, 5), (-1, 5, 50)])
def test_any_failure_is_that_of_quadrature_however_rare(latest, limit, rows):
    frame = pd.DataFrame({"Ring": [1, 2, 3], "a": [0.1, -0.2, latest]})
    found = summary(study(frame, f"a > {limit}", standard(a=0.85), {"next": rows}))["results"]
    edges, sd = np.linspace(-7, limit, 1500), np.sqrt(1 - 0.85**2)
    states = np.r_[(edges[1:] + edges[:-1]) / 2, latest]
    moves, fails = np.diff(stats.norm.cdf(edges, 0.85 * states[:, None], sd)), stats.norm.sf(limit, 0.85 * states, sd)
    chance = np.zeros(len(states))
    for _ in range(rows):
        chance = fails + moves @ chance[:-1]
    assert found["any_failure"]["mean"] == pytest.approx(chance[-1], rel=0.04)
    assert abs(found["any_failure"]["mean"] - chance[-1]) < 4 * found["any_failure_mean_error"] + 0.01 * chance[-1]


def test_any_failure_of_a_formula_is_that_of_plain_simulation_after_a_blank():
    frame = pd.DataFrame({"Ring": [1, 2, 4], "a": [0.1, 1.0, 1.5], "b": [0, 2.0, np.nan]})
    priors = standard(a=0.7, b=0.9) | {"copula.tau": 1 / 3}
    found = summary(study(frame, "a + b > 4", priors, {"next": 15}, copula="gaussian"))["results"]
    rng, persistence = np.random.default_rng(0), np.array([[0.7], [0.9]])
    free = np.array([np.full(100_000, 1.5), rng.normal(0.81 * 1.5 / 0.75**0.5, (1 - 0.81**2) ** 0.5, 100_000)])
    fails = np.zeros(100_000, bool)
    for _ in range(15):
        free = persistence * free + np.sqrt(1 - persistence**2) * rng.standard_normal(free.shape)
        fails |= 1.5 * free[0] + 0.75**0.5 * free[1] > 4
    assert found["any_failure"]["mean"] == pytest.approx(fails.mean(), rel=0.03)


@pytest.fixture(scope="module")
def fit():
    results = {"next": 50, "acceptance": {"max_any_failure": 0.5}}
    return study(RINGS.head(150), "s > 30", results=results, **NAMED).fit(progress=False)


def test_a_fit_finds_the_persistence_and_widens_its_bands(fit, tmp_path):
    found = fit.summary()
    assert found["diagnostics"]["ok"]
    assert all(check["ok"] for check in found["checks"])
    assert covers(found["parameters"]["s.persistence"], 0.8)
    mean, independent = found["parameters"]["p.mean"], 2 * 1.645 * RINGS["p"].head(150).std() / 150**0.5
    assert mean["upper"] - mean["lower"] > 2 * independent
    labels = [each["label"] for each in found["headline"]]
    assert labels[:2] == ["Chance of any failure in the next 50 rings", "Failure probability per ring"]
    assert fit.trace["posterior_predictive"]["s"].shape[-1] == 150
    fit.save(tmp_path / "fit.nc")
    tc.Fit.load(tmp_path / "fit.nc").report(tmp_path / "report.html")
    assert "The readings in order" in (tmp_path / "report.html").read_text()


def test_an_update_knows_rows_by_their_order_and_forecasts_from_the_latest(fit):
    leap = RINGS.iloc[148:151].copy()
    leap.loc[150, "s"] = RINGS["s"][149] * 2.2
    change = fit.update(leap, progress=False).summary()["update"]
    assert (change["added"], [each["what"] for each in change["surprise"]["far"]]) == (1, ["s"])
    with pytest.raises(InputError, match=r"\(order 150\): s was"):
        fit.update(RINGS.iloc[149:150].assign(s=5.0), progress=False)


def test_a_backtest_scores_the_variables_that_can_fail():
    found = study(RINGS.head(32), "s > 30", {"p.mean": 210, "p.sd": 18, "p.persistence": 0.8}, **NAMED).backtest(
        progress=False
    )
    assert [(each["component"], each["age"]) for each in found["forecasts"]] == [("s", 24), ("s", 32)]
    assert found["reading_coverage"] > 0.6
    with pytest.raises(InputError, match=r"\[data\] order"):
        study(RINGS[["s"]], "s > 30", order=None).backtest(progress=False)


def test_slow_swings_under_noise_are_a_reason():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"Ring": range(400), "a": np.sin(np.arange(400) / 25) + rng.normal(0, 0.7, 400)})
    found = summary(study(frame, "a > 4", standard(a=0.5), {"next": 5, "acceptance": {"max_any_failure": 0.1}}))
    assert [reason["id"] for reason in found["acceptance"]["reasons"]] == ["runs"]


@pytest.mark.parametrize(
    ("header", "values", "per", "latest"),
    [
        ("Ring No.", [9, 8, 7, 5], "ring", 1),
        ("Station", ["K1+012", "K1+010.5", "K1+009", "K1+006"], "1.5 m", 4),
        ("Time", pd.date_range("2025-01-01", periods=4, freq="6h")[::-1], "6 hours", 1),
    ],
)
def test_the_order_names_the_row_and_shows_which_is_the_latest(header, values, per, latest):
    model = study(pd.DataFrame({header: values, "a": [1, 2, 3, 4]}), "a > 9", order=header)._problem.model
    assert model.order.one_step == per
    chain = model.latest_state(model.draws(standard(a=0.5))).chain(0, np.array([model.drive.latest(0) + 1]))
    assert chain.mean.item() == pytest.approx(latest / 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"results": {"acceptance": {"max_any_failure": 0.1}}}, "next = 100"),
        ({"results": {"acceptance": {}}}, "no cap"),
        ({"order": None, "step": 2}, "no order"),
    ],
)
def test_keys_that_need_another_say_so(changes, message):
    with pytest.raises(InputError, match=message):
        study(FEW, "a > 3", **changes)


def test_the_example_is_its_simulators_and_init_drafts_its_order(tmp_path):
    pd.testing.assert_frame_equal(example_parts("face")[1], face())
    RINGS.head(40).to_csv(tmp_path / "rings.csv", index=False)
    assert 'order = "Ring"' in draft(tmp_path / "rings.csv", "limit-state", tmp_path).text
    samples = pd.DataFrame({"No": range(40), "c": np.random.default_rng(0).normal(30, 4, 40)})
    samples.to_csv(tmp_path / "samples.csv", index=False)
    assert "order =" not in draft(tmp_path / "samples.csv", "limit-state", tmp_path).text


def predicted(rows, frame=FEW, order="Ring", tau=0.5, copula="gaussian", persistence=0.8):
    """With standard normal variables."""
    names = [name for name in frame if name != order]
    named = standard(**dict.fromkeys(names, persistence))
    model = study(frame, "a > 3", order=order, copula=copula)._problem.model
    named |= {each.name: tau for each in model.parameters if each.block == "copula"}
    futures = model.futures(model.draws(named), Scenario(), Seeds(1))
    return model.predict(futures, pd.DataFrame(rows), np.random.default_rng(1))


def is_normal(samples, mean, variance):
    return stats.kstest(np.ravel(samples), stats.norm(mean, np.sqrt(variance)).cdf).pvalue > 0.001


@pytest.mark.parametrize(("rows", "steps"), [({"a": [None, None]}, [1, 2]), ({"order": [14, 10, 5]}, [5, 1, np.inf])])
def test_new_rows_follow_on_from_the_latest(rows, steps):
    found = predicted(rows, FEW[["Ring", "a"]])
    assert found.dims == ("sample", "row", "variable")
    for row, memory in enumerate(0.8 ** np.array(steps)):
        assert is_normal(found[:, row], 1.5 * memory, 1 - memory**2)


def test_new_rows_are_placed_by_date_and_follow_a_value_that_is_given():
    frame = FEW[["a"]].assign(Day=pd.date_range("2025-03-01", periods=6))
    found = predicted({"order": pd.to_datetime(["2025-03-08", "2025-03-09"]), "a": [-2, None]}, frame, "Day")
    assert (found[:, 0] == -2).all()
    assert is_normal(found[:, 1], -2 * 0.8, 1 - 0.8**2)


@pytest.mark.parametrize(("given", "other"), ["ab", "ba"])
def test_a_new_row_in_order_is_the_conditional_normal(given, other):
    rho = np.sin(np.pi / 4)
    mean = dict(zip("ab", 0.8 * np.array([1.5, -0.5]), strict=True))
    found = predicted({given: [1.0]}).sel(variable=other)
    assert is_normal(found, mean[other] + rho * (1 - mean[given]), (1 - 0.8**2) * (1 - rho**2))


@pytest.mark.parametrize(("given", "other"), ["ab", "ba"])
def test_a_new_row_follows_claytons_conditional_distribution(given, other):
    found = predicted({given: [-1.0]}, FEW[["a", "b"]], None, copula="clayton").sel(variable=other)
    u, v = stats.norm.cdf(-1), stats.norm.cdf(np.ravel(found))
    assert stats.kstest((1 + u**2 * (v**-2 - 1)) ** -1.5, "uniform").pvalue > 0.001


def test_a_new_row_of_three_variables_is_the_conditional_normal():
    found = predicted({"c": [2.0]}, FEW[["a", "b"]].assign(c=range(6)), None)
    assert is_normal(found.sel(variable="a"), 2 * np.sin(np.pi / 4), 0.5)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"aa": [1]}, "the column 'aa' is not a variable"),
        ({"a": ["high"]}, "'high' in the column 'a' is not a number"),
        ({"order": [None]}, "in the column 'order' is not a number"),
        ({"order": [11, 11]}, "the column 'order' has a value twice"),
    ],
)
def test_bad_new_rows_are_refused(rows, message):
    with pytest.raises(tc.InputError, match=message):
        predicted(rows)


@pytest.mark.parametrize("sign", [1, -1])
def test_shuffled_rows_are_not_said_to_fall(sign):
    rows = sign * np.random.default_rng(0).permutation(40)
    frame = pd.DataFrame({ORDER: np.arange(40.0), ROW: 50 + rows, SOURCE: "log.csv"})
    options = LimitStateOptions(fails_when="a > 1")
    order, findings = order_of(frame, "Ring", options)
    assert (order.sign, findings) == (1, [])
    assert "goes both ways" in str(order_of(frame, "m", options)[1])


def test_a_chainage_may_fall_from_file_to_file():
    frame = pd.DataFrame({ORDER: 2.0 * np.arange(12), ROW: 2, SOURCE: [f"ring{12 - n}.csv" for n in range(12)]})
    order, findings = order_of(frame, "m", LimitStateOptions(fails_when="a > 1"))
    assert (order.sign, len(findings)) == (-1, 1)
