"""Each plain PyMC twin is the fast form's model: the same density, and the same posterior."""

import warnings
from itertools import combinations_with_replacement

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest

import tunnelcast as tc
from tests.inference.test_pymc import FLEET, PYTHON, STUDIES, THREE, gamma
from tests.models.test_gamma import simulate
from tests.support import ROOT, example_parts, variant
from tunnelcast.models.stats.distributions import FAMILIES
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.pymc_families import multiplier_at
from tunnelcast.models.wear.options import SCATTERS

WUHAN = example_parts("wuhan")[1]
# Two machines that are inspected at different ages. One item is replaced, and one is not read when new.
TWO_MACHINES = pd.DataFrame(
    [
        ("A", "head", 1, 0, 8.0, ""),
        ("A", "head", 1, 1, 7.1, ""),
        ("A", "head", 1, 2, 8.1, "replaced"),
        ("A", "head", 1, 3, 6.9, ""),
        ("A", "screw", 1, 0, 6.0, ""),
        ("A", "screw", 1, 3, 4.2, ""),
        ("B", "head", 1, 1.5, 6.4, ""),
        ("B", "head", 1, 2.5, 5.6, ""),
    ],
    columns=["machine", "component", "item", "age", "reading", "event"],
)


def wear(priors=None, **model):
    model = {"kind": "wear", "limit": 1, "drift": False} | model
    return tc.Study.from_frame(TWO_MACHINES, data={"read_at_event": "after"}, model=model, priors=priors or {})


def ram(frame=FLEET, priors=None, **model):
    return tc.Study.from_frame(frame, model={"kind": "ram"} | model, priors=priors or {})


def limit_state(frame, **model):
    return tc.Study.from_frame(frame, model={"kind": "limit-state", "fails_when": "a < 1"} | model)


def log_density_of(model):
    """Without the parameters' priors, as a function of the variables' own values."""
    model = pm.model.transform.conditioning.remove_value_transforms(model)
    terms = [each for each in model.basic_RVs if each.ndim] + model.potentials
    function = model.compile_fn(model.logp(terms), inputs=model.value_vars, on_unused_input="ignore", **PYTHON)
    return lambda point: float(function(point))


def random_points(problem):
    """Each is the free parameters by name, and the same with some latents as the fast form takes them."""
    rng = np.random.default_rng(0)
    for _ in range(3):
        named = problem.named(rng.uniform(-0.7, 0.7, (1, len(problem.prior.free))))
        values = problem.model.draws(named, rng.uniform(-0.7, 0.7, (1, problem.model.latents))).values
        yield {each.name: named[each.name][0] for each in problem.prior.free}, values


def fast_log_density(problem, values):
    return problem.model.density(NUMPY, values, problem.model.data).item()


PAIR = WUHAN.set_axis(["a", "b"], axis=1).head(12).mask(np.eye(12, 2, dtype=bool))
SAME_VARIABLES = {
    "gamma": lambda: gamma(simulate(4), drift=False, item_effects=False),
    "gamma, saturating": lambda: gamma(simulate(4), drift=False, item_effects=False, time_shape="exponential"),
    "gamma, by shape and rate": lambda: variant(
        "shanghai",
        example_parts("shanghai")[1].head(12),
        model={"time_shape": "linear"},
        priors={"shape": {"between": [0.5, 5]}, "rate": {"between": [0.1, 2]}},
    ),
    "a pair with blanks": lambda: limit_state(PAIR, marginals={"a": "weibull", "b": "lognormal"}, copula="frank"),
    "three variables": lambda: limit_state(THREE.dropna(), marginals="logistic"),
    **{name: lambda name=name: limit_state(PAIR[["a"]].dropna() - 70, marginals=name) for name in FAMILIES},
    "ram summaries": lambda: variant("isfahan"),
    **{
        f"ram {failures}": lambda failures=failures, repairs=repairs: ram(failures=failures, repairs=repairs)
        for failures, repairs in [
            ("weibull", "lognormal"),
            ("exponential", "gamma"),
            ("power-law", "log-logistic"),
            ("burr", "lomax"),
        ]
    },
}


@pytest.mark.parametrize("name", SAME_VARIABLES)
def test_where_nothing_is_integrated_out_the_densities_are_equal(name):
    study = SAME_VARIABLES[name]()
    problem, model, gaps = study._problem, study.pymc_model(explicit=True), []
    log_density = log_density_of(model)
    for point, values in random_points(problem):
        scores = [each.name for each in model.free_RVs if each.ndim]
        if scores:
            point |= dict(zip(scores, np.split(values["machine_score"][0], len(scores)), strict=True))
        gaps.append(log_density(point) - fast_log_density(problem, values))
    # The fast form drops the part of a summary's likelihood that no parameter enters.
    assert gaps == pytest.approx([gaps[0] if name == "ram summaries" else 0] * len(gaps), abs=1e-5)


def log_gaussian_integral(log_density, size):
    """Exact for a log density that is quadratic."""
    unit, height, hessian = np.eye(size), log_density(np.zeros(size)), np.zeros((size, size))
    ahead = np.array([log_density(step) for step in unit])
    for row, column in combinations_with_replacement(range(size), 2):
        both = log_density(unit[row] + unit[column])
        hessian[row, column] = hessian[column, row] = both - ahead[row] - ahead[column] + height
    slope = ahead - height - np.diag(hessian) / 2
    return height - slope @ np.linalg.solve(hessian, slope) / 2 - np.linalg.slogdet(-hessian / (2 * np.pi))[1] / 2


@pytest.mark.parametrize("options", [{}, {"copula": "clayton"}, {"shared_ground": False}], ids=str)
def test_wear_with_its_lines_integrated_out_has_the_fast_density(options):
    study = wear(**options)
    problem, model = study._problem, study.pymc_model(explicit=True)
    log_density, items = log_density_of(model), len(model.coords["item"])
    point, values = next(random_points(problem))
    if "interval" in model.coords:
        point["mean_wear"] = np.exp(values["log_mean_wear"][0].reshape(2, -1).T)

    def given_lines(scores):
        return log_density(point | {"intercept_score": scores[:items], "slope_score": scores[items:]})

    of_log_wear = log_gaussian_integral(given_lines, 2 * items) + values["log_mean_wear"].sum()
    assert of_log_wear == pytest.approx(fast_log_density(problem, values), abs=1e-6)


@pytest.mark.parametrize("family", SCATTERS)
def test_the_slopes_have_the_scatter_family(family):
    scores = np.linspace(-4, 4, 9)
    found = multiplier_at(family, pt.constant(scores), pt.constant(np.float64(0.3))).eval(**PYTHON)
    assert found == pytest.approx(FAMILIES[family].quantile(scores, np.array(1.0), np.array(0.3)))


STEADY = {
    "wear": lambda: variant("chengdu", model={"drift": False}),
    "gamma": lambda: gamma(simulate(8, item_cv=0.3), drift=False, item_effects=True),
    "limit state": lambda: variant("wuhan", WUHAN.head(25)),
    "ram": lambda: ram(failures="weibull", repairs="exponential"),
}


@pytest.mark.long
@pytest.mark.parametrize("name", STEADY)
def test_the_posterior_is_the_fast_forms(name):
    """Each mean and sd is within four of its Monte Carlo errors: by chance, one in 16,000 is not."""
    study = STEADY[name]()
    free = [each.name for each in study._problem.prior.free]
    model = study.pymc_model(explicit=True)
    twin = pm.sample(model=model, var_names=free, chains=4, cores=1, target_accept=0.95, random_seed=1, quiet=True)
    assert twin["sample_stats"]["diverging"].mean() < 0.005
    ours, theirs = (
        az.summary(each, var_names=free, round_to="none") for each in (twin, study.fit(progress=False).trace)
    )
    assert ours["ess_bulk"].min() > 200
    for statistic in ("mean", "sd"):
        errors = (ours[statistic] - theirs[statistic]) / np.hypot(
            *(each[f"mcse_{statistic}"] for each in (ours, theirs))
        )
        assert errors.abs().max() < 4, errors


@pytest.mark.parametrize(
    ("name", "variables"),
    [
        ("chengdu", {"intercept": ("item",), "slope": ("item",), "mean_wear": ("interval", "component")}),
        ("shanghai", {"gamma_shape": ("component",), "gamma_rate": ("component",), "increment": ("step",)}),
        ("wuhan", {"marginal_mean": ("marginal",), "marginal_sd": ("marginal",)}),
        ("isfahan", {"event_rate": ("process",)}),
    ],
)
def test_each_example_has_a_twin_as_it_ships(name, variables):
    study = variant(name)
    model = study.pymc_model(explicit=True)
    assert variables.items() <= model.named_vars_to_dims.items()
    assert {each.name for each in model.free_RVs if not each.ndim} <= set(study.priors.index)
    assert not [name for name in model.named_vars if "drift" in name]
    assert model.observed_RVs


def observed_families(study):
    return [type(each.owner.op).__name__ for each in study.pymc_model(explicit=True).observed_RVs]


def test_auto_becomes_the_likeliest_family():
    rng = np.random.default_rng(0)
    skewed = pd.DataFrame({"a": rng.lognormal(0, 1, 200)})
    assert observed_families(limit_state(skewed)) == ["LogNormalRV"]
    times = pd.DataFrame({"uptime": rng.weibull(4, 300), "repair_time": rng.lognormal(0, 1, 300)})
    assert observed_families(ram(times, long_tails=False)) == ["WeibullBetaRV", "LogNormalRV"]


@pytest.mark.parametrize("name", [name for name in STUDIES if "averaged" in name])
def test_an_averaged_study_has_a_twin_that_can_be_simulated(name):
    model = STUDIES[name]().pymc_model(explicit=True)
    assert all(np.isfinite(each).all() for each in pm.draw(model.observed_RVs, random_seed=1, **PYTHON))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cutters", "the cutters model"),
        ("gamma on a line", "model, which this study has"),
        ("ram shifts", "model, which this study has"),
        ("gamma with noise", "with noise"),
        ("gamma summaries", "summaries"),
        ("limit state with blanks", "blank cells"),
        ("limit state in order", "rows in order"),
        ("ram wakeby", "wakeby failures"),
        ("ram kijima", "kijima-2 failures"),
    ],
)
def test_a_study_that_the_twin_cannot_represent_is_refused(name, cause):
    with pytest.raises(tc.InputError, match=rf"no explicit model for .*{cause}.*without explicit=True"):
        STUDIES[name]().pymc_model(explicit=True)


def test_gamma_with_effects_is_refused():
    rows = simulate(4).assign(load=lambda rows: rows["item"] % 2)
    columns = {role: role for role in ("item", "age", "reading")}
    study = tc.Study.from_frame(
        rows, columns=columns, model={"kind": "gamma", "limit": 20, "effects": {"load": "load"}}
    )
    with pytest.raises(tc.InputError, match="with effects"):
        study.pymc_model(explicit=True)


def test_a_stated_prior_is_kept_or_seen_to_go():
    with warnings.catch_warnings(action="error"):
        assert wear({"head.rate": {"fixed": 0.9}}).pymc_model(explicit=True)["head.rate"].get_value() == 0.9
    with pytest.warns(UserWarning, match=r"has no head\.drift_sd"):
        wear({"head.drift_sd": {"between": [0.1, 0.5]}}, drift=True).pymc_model(explicit=True)
    weights = {"copula": {"clayton": 1e6, "gaussian": 1e-6}}
    study = variant(
        "wuhan",
        WUHAN.assign(pressure_kpa=WUHAN["settlement_mm"].rank() + 80 + WUHAN.index % 40),
        {"copula": "auto", "family_weights": weights},
        priors={"copula.tau": {"between": [-0.3, 0.6]}},
    )
    with pytest.raises(tc.InputError, match="does not suit the likeliest family"):
        study.pymc_model(explicit=True)


@pytest.mark.parametrize("folder", ["wear", "gamma", "limit_state", "ram", "life"])
def test_the_analysts_page_shows_each_twin(folder):
    page = (ROOT / "docs" / "analysts.md").read_text(encoding="utf-8")
    source = f"src/tunnelcast/models/{folder}/explicit.py"
    assert f"{{literalinclude}} ../{source}\n:pyobject: {folder}_model\n" in page
    assert f"def {folder}_model(" in (ROOT / source).read_text(encoding="utf-8")
