"""Breakages in clusters, against quadrature and closed forms; and logs of changes alone."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import tunnelcast as tc
from tests.support import ROOT, assert_compiles_faithfully, fixed
from tunnelcast.core.seeds import Seeds
from tunnelcast.models.cutters import reparameterisation
from tunnelcast.models.cutters.results import breakage
from tunnelcast.models.degradation.drift_ahead import multipliers
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.maths import NUMPY

SAVED = ROOT / "tests" / "fixtures" / "format-3" / "cutters.nc"
KNOWN = {"rate": 0.02, "initial_sd": 0.2, "position_sd": 0.3, "rate_cv": 0.1, "own_cv": 1, "noise": 0.3}
KNOWN |= {"ground_cv": 1e-3, "breakage_rate": 2e-3, "breakage_power": 1}
ITEMS, PACES = list("abcde"), np.array([0.4, -0.3, 0, 0.2, -0.5])
FIRST_STOP = [(item, 100, 2, "") for item in ITEMS]


def study_of(rows, priors=None, **model):
    return tc.Study.from_frame(
        pd.DataFrame(rows, columns=["item", "age", "reading", "event"]),
        data={"read_at_event": "before", "events": {"broken": ["broken"], "replaced": ["replaced"]}},
        model={"kind": "wear", "limit": 20, "new": 0, "wild_readings": "keep"} | model,
        priors=priors or {},
    )


def known(rows, values, count=1):
    """The model, and draws in which the ground is even and the positions have PACES."""
    problem = study_of(rows, fixed(KNOWN | values), drift=False)._problem
    latents = np.r_[PACES, np.log(0.02 * problem.model.log.intervals.lengths)]
    return problem.model, problem.model.draws(problem.prior.fixed, latents[None]).spread(count)


def of_breakages(rows, clustering):
    """The log-likelihood, less that of the readings."""
    model, draws = known(rows, {"breakage_clustering": clustering})
    density, values, data = model.density, draws.values, model.data
    readings = density.posterior(NUMPY, values, data, density.innovations(NUMPY, values, data)).log_likelihood
    return (density.log_likelihood(NUMPY, values, data) - readings).sum()


def by_quadrature(length, broken, clustering):
    own, is_broken = np.exp(PACES), np.isin(ITEMS, list(broken))
    shared = stats.gamma(2e-3 * length / np.log1p(clustering), scale=clustering)

    def chance(level):
        lasts = np.exp(-own * shared.ppf(level))
        return np.where(is_broken, 1 - lasts, lasts).prod()

    return np.log(integrate.quad(chance, 0, 1, epsabs=0, epsrel=1e-6, points=[0.9, 0.99])[0])


@pytest.mark.parametrize("clustering", [1e-4, 0.1, 1.5])
def test_the_likelihood_is_the_integral_and_an_item_without_a_row_has_lasted(clustering):
    later = [("a", 150, None, "broken"), *((item, 400, None, "broken") for item in "abd"), ("c", 450, 9, "")]
    stretches = ((100, ""), (50, "a"), (250, "abd"), (50, ""))
    expected = sum(by_quadrature(length, broken, clustering) for length, broken in stretches)
    assert of_breakages(FIRST_STOP + later, clustering) == pytest.approx(expected, abs=1e-3)


def test_a_stop_that_finds_nothing_changes_nothing():
    ends = [*FIRST_STOP, ("a", 400, 8, ""), ("b", 450, None, "broken")]
    assert of_breakages([*ends, ("c", 170, 3, ""), ("d", 300, 6, "")], 0.4) == pytest.approx(of_breakages(ends, 0.4))


def test_the_futures_have_the_moments_of_the_process_however_the_way_is_cut():
    model, draws = known(FIRST_STOP, {"breakage_clustering": 0.5}, 4000)
    futures, own = model.machines(draws, Scenario(), Seeds(1))[0], np.exp(PACES)

    def lasting(total):
        return (1 + 0.5 * total) ** (-2e-3 * 100 / np.log(1.5))

    mean, together = (1 - lasting(own)).sum(), lasting(own[:, None] + own * (1 - np.eye(5)))
    variance = together.sum() - lasting(own).sum() ** 2
    found = breakage(futures, 100, "")
    planned = [futures.at_stops(np.linspace(100, 200, places)).breakages[-1] > 0 for places in (2, 21)]
    for count in (found["count"].samples, *(each.sum(axis=1) for each in planned)):
        assert (count.mean(), count.var()) == pytest.approx((mean, variance), rel=0.1)
        assert np.mean(count == 0) == pytest.approx(lasting(own.sum()), abs=0.03)
    assert np.mean(found["first"].samples > 100) == pytest.approx(lasting(own.sum()), abs=0.03)


@pytest.mark.parametrize(("clustering", "fails"), [(1e-3, True), (1.0, False)])
def test_a_cluster_beyond_the_model_fails_a_check(clustering, fails):
    rows = FIRST_STOP + [(item, 150, None, "broken") for item in ITEMS]
    model, draws = known(rows, {"breakage_clustering": clustering}, 400)
    checks = {each.id: each for each in model.checks(draws, np.random.default_rng(0))}
    assert checks["breakage"].unsafe == fails


def test_clusters_are_one_key_away_and_older_fits_have_none(tmp_path):
    rows = [*FIRST_STOP, ("a", 150, None, "broken")]
    assert "breakage_clustering" in study_of(rows).check()["priors"]
    for key in ("breakage_clusters", "shared_ground"):
        assert "breakage_clustering" not in study_of(rows, **{key: False}).check()["priors"]
    with pytest.raises(tc.InputError, match="share no ground"):
        study_of(rows, shared_ground=False, breakage_clusters=True).check()

    tc.Fit.load(SAVED).save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc", "r+") as file:  # As format 4 was first written.
        pinned = json.loads(file.attrs["pinned"])
        file.attrs["pinned"] = json.dumps({key: each for key, each in pinned.items() if key != "breakage_clusters"})
    assert tc.Fit.load(tmp_path / "fit.nc")._record.problem.model.data.clusters is None


@pytest.mark.parametrize(
    ("model", "priors"),
    [({"breakage_clusters": True}, {}), ({"new": 0}, {"breakage_clustering": {"between": [0.1, 1]}})],
)
def test_a_study_that_asks_for_clusters_has_them_before_anything_has_broken(model, priors):
    frame = pd.DataFrame([row[:3] for row in FIRST_STOP], columns=["item", "age", "reading"])
    study = tc.Study.from_frame(frame, model={"kind": "wear", "limit": 20} | model, priors=priors)
    assert {"breakage_rate", "breakage_clustering"} <= set(study.check()["priors"])


def changes_alone():
    """A synthetic log in whole millimetres, with a row only for a change."""
    rng = np.random.default_rng(0)
    ages = np.sort(rng.choice(np.arange(10, 140), 28, replace=False))
    rows = [(f"c{rng.integers(14)}", age, rng.integers(1, 7), "replaced") for age in ages]
    return rows + [(f"c{item}", 141, None, "broken") for item in range(3)]


def test_a_log_of_changes_cannot_pass_for_exact():
    study = study_of(changes_alone())
    priors = study._problem.prior.priors
    assert priors["noise"].lower == pytest.approx(1 / np.sqrt(12))
    assert min(priors[name].between[0] for name in ("own_cv", "position_sd")) > 0
    assert any("has no row is in no result" in each for each in study.check()["warnings"])
    assert study_of(FIRST_STOP)._problem.prior.priors["own_cv"].between[0] == 0


def test_the_bend_of_the_ground_has_the_slope_that_it_states():
    offset = np.linspace(-12, 12, 2001)
    found, log_slope = reparameterisation.bent(NUMPY, offset)
    assert np.exp(log_slope) == pytest.approx(np.gradient(found, offset), rel=2e-3)


def test_the_default_compiles_faithfully():
    assert_compiles_faithfully(study_of(changes_alone()))


def test_a_falling_pace_settles_along_one_curve_behind_and_ahead():
    values = KNOWN | {"drift_sd": 1e-9, "drift_trend": -0.4, "levelling": -2}
    rows = [("a", age, age / 50, "") for age in (100, 200, 300)]
    problem = study_of(rows, fixed(values))._problem
    drift, draws = problem.model.system.drift, problem.model.draws(problem.prior.fixed, np.zeros((1, 5)))
    pace = multipliers(drift, draws.values, np.random.default_rng(0))[0, 0]
    steady = 1.5 * (1 - 3**-0.6) * 4 / 5
    assert pace[0] == pytest.approx(3 * 3**-0.6)
    assert (np.diff(pace) < 0).all()
    assert pace[-1] == pytest.approx(steady, rel=0.01)


@pytest.mark.parametrize("keys", [{}, {"new": None}])
def test_the_keys_of_running_in_give_the_earlier_drift(keys):
    """Of cutters, and of plain wear with a replaced item."""
    rows = [*FIRST_STOP, ("a", 200, 4, "replaced"), ("a", 300, 2, "")]
    frame = pd.DataFrame(rows, columns=["item", "age", "reading", "event"])

    def named(priors=None, **more):
        model = {
            key: each for key, each in ({"kind": "wear", "limit": 20, "new": 0} | keys).items() if each is not None
        }
        study = tc.Study.from_frame(frame, data={"read_at_event": "before"}, model=model | more, priors=priors or {})
        return {"levelling", "running_in_left", "wear_out_rate"} & set(study.check()["priors"])

    assert named() == {"levelling"}
    assert named(stages=False) == named(fixed({"running_in_left": 0})) == {"running_in_left"}
    assert named(running_in_ends=False) == set()
