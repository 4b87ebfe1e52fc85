"""A fit from an analyst's own draws: what it says, what it refuses, and which draws it takes."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from typer.testing import CliRunner

import tunnelcast as tc
from tests.inference.test_pymc import FLEET, PYTHON, STUDIES, model_of
from tests.support import variant
from tunnelcast.cli import app

MODEL = {"kind": "ram", "failures": "exponential", "repairs": "exponential"}
SAID = "analyst's own"


@pytest.fixture(scope="module")
def study():
    return tc.Study.from_frame(FLEET, model=MODEL, priors={"repair_machine_sd": {"fixed": 0.2}})


@pytest.fixture(scope="module")
def trace(study):
    """A bench test puts the repair rate near 1.5. The log alone puts it near 0.6."""
    with study.pymc_model() as model:
        bias = pm.Normal("bench_bias", 0, 0.01)
        pm.Normal("bench_test", model["repair_rate"] + bias, 0.02, observed=1.5)
        return pm.sample(chains=4, cores=1, target_accept=0.98, random_seed=1, quiet=True)


@pytest.fixture(scope="module")
def fit(study, trace):
    return study.fit_from(trace)


def test_the_fit_has_the_analysts_draws_and_their_diagnostics(fit, trace):
    for name in ("repair_rate", "failure_rate", "machine_score"):
        np.testing.assert_allclose(fit.trace["posterior"][name], trace["posterior"][name], rtol=1e-6)
    diagnostics = fit.summary()["diagnostics"]
    assert (fit.ok, diagnostics["backend"], diagnostics["chains"]) == (True, "external", 4)
    assert fit.summary()["parameters"]["repair_rate"]["median"] == pytest.approx(1.5, abs=0.05)


def test_it_says_so_everywhere_and_refuses_an_update(fit, tmp_path):
    fit.save(path := tmp_path / "fit.nc")
    loaded = tc.Fit.load(path)
    assert loaded.summary() == fit.summary()
    for each in (fit, loaded, loaded.asking({"results": {"interval": 0.5}})):
        assert [finding.severity for finding in each.findings if finding.code == "external"] == ["caution"]
        assert SAID in " ".join(str(each).split())
        with pytest.raises(tc.InputError, match="fit_from"):
            each.update(FLEET.head(2), append=True)
    (page,) = loaded.report(tmp_path / "review.html")
    assert "evidence or assumptions which are not shown" in page.read_text(encoding="utf-8")
    assert "tunnelcast fit " not in page.read_text(encoding="utf-8")

    FLEET.head(2).to_csv(rows := tmp_path / "new.csv", index=False)
    before, done = path.read_bytes(), CliRunner().invoke(app, ["update", str(path), str(rows), "--append"])
    assert done.exit_code != 0
    assert SAID in " ".join(f"{done.output} {done.exception}".split())
    assert path.read_bytes() == before


def changed(trace, change, group="posterior"):
    groups = {name: each.to_dataset() for name, each in trace.children.items()}
    return xr.DataTree.from_dict(groups | {group: change(groups[group])})


def test_chains_that_disagree_fail_the_diagnostics(study, trace):
    apart = changed(trace, lambda draws: draws.assign(failure_rate=draws["failure_rate"] * (1 + draws["chain"])))
    fit = study.fit_from(apart)
    assert not fit.ok
    assert "pm.sample" in fit.summary()["diagnostics"]["verdict"]


def test_the_order_of_the_axes_does_not_matter(study, trace, fit):
    turned = changed(trace, lambda draws: draws.transpose(..., "draw", "chain"))
    assert study.fit_from(turned).summary()["headline"] == fit.summary()["headline"]


@pytest.mark.parametrize(
    ("group", "change", "message"),
    [
        ("posterior", lambda own: own.drop_vars("failure_rate"), "no draws of failure_rate"),
        ("posterior", lambda own: own.drop_vars("machine_score"), "no draws of machine_score"),
        ("posterior", lambda own: own.assign(failure_rate=own["machine_score"]), "has the axes"),
        ("posterior", lambda own: own.isel(unit=slice(1, None)), "other labels"),
        ("posterior", lambda own: own.isel(unit=slice(None, None, -1)), "other labels"),
        ("posterior", lambda own: own.where(own["draw"] != 3), "not finite"),
        ("posterior", lambda own: own.assign(failure_rate=-own["failure_rate"]), "outside the range"),
        ("posterior", lambda own: own.isel(chain=[0]), "at least 2 chains"),
        ("posterior", lambda own: own.isel(draw=slice(100)), "sample_stats lack"),
        ("sample_stats", lambda own: own.drop_vars("energy"), "lack energy"),
        ("observed_data", lambda own: 2 * own, "other data"),
        ("constant_data", lambda own: 2 * own, "another repair_machine_sd"),
    ],
)
def test_unsuitable_draws_are_refused(study, trace, group, change, message):
    with pytest.raises(tc.InputError, match=message):
        study.fit_from(changed(trace, change, group))


@pytest.mark.parametrize("other", [None, pd.DataFrame(), xr.DataTree()], ids=type)
def test_what_is_no_trace_is_refused(study, other):
    with pytest.raises(tc.InputError, match="posterior group"):
        study.fit_from(other)


def prior_draws(model):
    """They stand in for a sampler's, with no compiling."""
    drawn = pm.sample_prior_predictive(50, model=model, random_seed=1, compile_kwargs=PYTHON)
    draws = drawn["prior"].to_dataset()
    draws = xr.concat([draws, draws.roll(draw=1)], "chain").assign_coords(chain=[0, 1])
    energy = xr.DataArray(np.random.default_rng(0).normal(size=(2, 50)), dims=("chain", "draw"))
    statistics = xr.Dataset({"energy": energy, "diverging": energy > 9})
    return xr.DataTree.from_dict({"posterior": draws, "sample_stats": statistics})


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
@pytest.mark.parametrize("name", ["chengdu", "shanghai", "wuhan", "isfahan"])
def test_draws_of_the_explicit_twin_are_refused(name):
    study = variant(name)
    with pytest.raises(tc.InputError, match="of the explicit model"):
        study.fit_from(prior_draws(study.pymc_model(explicit=True)))


@pytest.mark.parametrize("name", ["wear averaged", "gamma averaged", "limit state"])
def test_other_kinds_take_draws_too(name):
    study = STUDIES[name]()
    drawn = prior_draws(model_of(name))
    posterior = study.fit_from(drawn)._record.posterior
    for parameter in study._problem.prior.free:
        np.testing.assert_allclose(posterior.named[parameter.name], drawn["posterior"][parameter.name], rtol=1e-6)
