"""A slow level, machines, effects and triggers, against multivariate normals. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import tunnelcast as tc
from tests.support import ROOT, assert_compiles_faithfully, covers, fixed, summary
from tests.test_documents import faults
from tunnelcast.core.documents.limit_state import LimitStateResults
from tunnelcast.decisions.rows_ahead import risks_ahead
from tunnelcast.models.limit_state.filled import filled_in
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.maths import NUMPY
from validation import monitoring

TRUTH = {"s.mean": 8.0, "s.sd": 2.0, "s.persistence": 0.4, "s.slow_share": 0.6, "s.slow_length": 15.0}
TRUTH |= {"s.effect.ground.rock": -0.7, "s.effect.machine.B": 0.2}
EVERY = TRUTH | {"s.effect.ground.clay": 0, "s.effect.machine.A": 0}
SIGMA = np.sqrt(np.log1p(0.25**2))
FEW = pd.DataFrame(
    {"TBM": list("AAAAAABBB"), "Ring": [1, 2, 4, 5, 6, 9, 1, 2, 3], "s": [9, 7, 4.5, np.nan, 5, 12, 11, 8, 9.5]}
)
ROUTE = "from,to,Ground,Alert\n1,3,clay,14\n4,6,rock,7\n7,12,clay,14\n13,20,sand,\n"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "route.csv").write_text(ROUTE)

    def made(frame=FEW, priors=EVERY, results=None, route=None, **model):
        tables = {
            "data": {"order": "Ring", "columns": {name: name for name in frame if name.islower()}},
            "route": {"file": str(tmp_path / "route.csv")} | (route or {}),
            "model": {"kind": "limit-state", "fails_when": "s > 14", "marginals": "lognormal"},
            "priors": fixed(priors),
            "results": results or {},
        }
        tables["data"] |= {"machine": "TBM"} if "TBM" in frame else {}
        tables["model"] |= {"effects": {"ground": "Ground"}} | model
        return tc.Study.from_dict(tables, frame)

    return made


def covariance(machine, ring):
    machine, apart = np.asarray(machine), np.abs(np.subtract.outer(ring, ring))
    return 0.6 * np.exp(-apart / (15 - 1 / np.log(0.4))) + 0.4 * 0.4**apart * (machine[:, None] == machine)


def log_median(machine, ring):
    return np.log(8) - SIGMA**2 / 2 - 0.7 * np.isin(ring, [4, 5, 6]) + 0.2 * (np.asarray(machine) == "B")


def ahead_of_b(rings):
    """The normal distribution of B's log readings there, given all of FEW."""
    read = FEW.dropna()
    machine, ring, known = [*read["TBM"], *"B" * len(rings)], np.r_[read["Ring"], rings], len(read)
    mean, joint = log_median(machine, ring), SIGMA**2 * covariance(machine, ring)
    gain = np.linalg.solve(joint[:known, :known], joint[:known, known:]).T
    return mean[known:] + gain @ (np.log(read["s"]) - mean[:known]), joint[known:, known:] - gain @ joint[
        :known, known:
    ]


def passing(levels, rings):
    mean, spread = ahead_of_b(rings)
    return 1 - stats.multivariate_normal(mean, spread, abseps=1e-7, seed=0).cdf(np.log(levels) + 0 * mean)


@pytest.mark.parametrize("scaled", [1, 0])
def test_the_likelihood_is_a_multivariate_normals(study, scaled):
    model = study(priors=EVERY | {"s.scaled": scaled}, marginals="lognormal" if scaled else "normal")._problem.model
    read, values = FEW.dropna(), model.draws(EVERY | {"s.effect.ground.sand": 1}).values
    centre, spread = log_median(read["TBM"], read["Ring"]), covariance(read["TBM"], read["Ring"].to_numpy())
    expected = stats.multivariate_normal(centre, SIGMA**2 * spread).logpdf(np.log(read["s"])) - np.log(read["s"]).sum()
    if not scaled:
        expected = stats.multivariate_normal(8 + centre - np.log(8) + SIGMA**2 / 2, 4 * spread).logpdf(read["s"])
    assert model.density(NUMPY, values, model.data).item() == pytest.approx(expected)


def test_the_rows_ahead_have_the_conditional_law_and_can_be_led_through_a_point(study):
    model, rings, rng = study()._problem.model, np.array([4.0, 6, 7, 8, 11]), np.random.default_rng(0)
    chain = model.latest_state(model.draws(EVERY | {"s.effect.ground.sand": 1})).chain(1, rings)
    mean, spread = ahead_of_b(rings)
    mean, spread = (mean - log_median(["B"] * 5, rings)) / SIGMA, spread / SIGMA**2
    np.testing.assert_allclose(chain.mean.ravel(), mean, atol=1e-6)
    paths = chain.paths(100_000, rng)
    np.testing.assert_allclose(np.cov(paths[0, :, :, 0].T), spread, atol=0.01)
    led = chain.led_through(paths[:, :1], np.array([[2]]), np.array([[[3.0]]])).ravel()
    path = paths[0, 0, :, 0]
    np.testing.assert_allclose(led, path + spread[2] / spread[2, 2] * (3 - path[2]), atol=1e-5)


def test_predictions_follow_the_route_and_the_lead_bore(study):
    fit = study(priors=EVERY | {"s.effect.ground.sand": 1}).fit(progress=False)
    logs = np.log(fit.predict(pd.DataFrame({"machine": "B", "order": [9, 4, 6]})).sel(variable="s"))
    mean, spread = ahead_of_b(np.array([9, 4, 6]))
    np.testing.assert_allclose(logs.mean("sample"), mean, atol=0.015)
    np.testing.assert_allclose(np.cov(logs.T), spread, atol=0.004)
    in_rock = fit.predict(pd.DataFrame({"machine": ["B"], "order": 9, "ground": "Rock"}))
    assert np.log(in_rock).mean() == pytest.approx(mean[0] - 0.7, abs=0.015)
    with pytest.raises(tc.InputError, match="Add a column 'machine'"):
        fit.predict(pd.DataFrame({"order": [9]}))


@pytest.mark.parametrize("limit", [14, 26])
def test_the_chances_ahead_are_those_of_a_multivariate_normal(study, limit):
    triggers = {"s": {"alert": "Alert", "band": [4, 16], "alarm": 18}}
    asked = {"next": 8, "machine": "b", "triggers": triggers}
    made = study(priors=EVERY | {"s.effect.ground.sand": 1}, results=asked, fails_when=f"s > {limit}")
    results, rings = summary(made)["results"], np.arange(4, 12)
    assert faults(results, LimitStateResults) == []
    assert results["any_failure"]["mean"] == pytest.approx(passing(limit, rings), rel=0.06)
    in_clay = special.ndtr((log_median(["B"], [7]).item() - np.log(limit)) / SIGMA)
    assert (results["failure_probability"]["mean"], results["machine"]) == (pytest.approx(in_clay), "B")
    assert (results["stretches"][0]["from"], results["stretches"][0]["ground"]) == (7, "clay")

    alert, band, alarm = results["triggers"]["s"].values()
    assert alert["mean"] == pytest.approx(passing(np.where(rings < 7, 7, 14), rings), abs=0.012)
    assert alarm["mean"] == pytest.approx(passing(18, rings), abs=0.006)
    within = stats.multivariate_normal(*ahead_of_b(rings), seed=0).cdf(
        np.full(8, np.log(16)), lower_limit=np.full(8, np.log(4))
    )
    assert band["mean"] == pytest.approx(1 - within, abs=0.012)
    assert alarm["stretches"][0]["probability"] == pytest.approx(passing(18, np.arange(7, 12)), abs=0.006)


def test_the_other_machines_levels_are_given_too(study):
    asked = {"next": 3, "triggers": {"s": {"alert": 6}}}
    fit = study(priors=EVERY | {"s.effect.ground.sand": 1}, results=asked).fit(progress=False)
    alert = fit.summary()["results"]["other_machines_triggers"]["B"]["s"]["alert"]
    assert alert["mean"] == pytest.approx(passing(6, np.arange(4, 7)), abs=0.015)
    assert "For s on B: 'alert' (6)" in " ".join(str(fit).split())


def test_another_machines_rows_without_a_level_are_named(study):
    asked = {"next": 5, "triggers": {"s": {"alert": "Alert"}}}
    priors = EVERY | {"s.effect.ground.sand": -3, "s.effect.machine.B": 2}
    found = summary(study(priors=priors, results=asked, fails_when="s > 40"))
    assert found["results"]["machine"] == "B"
    assert any("no level 'alert' for 2 rows from ring 13" in each for each in found["flags"])


@pytest.mark.parametrize("seed", range(4))
def test_shuffled_rows_of_two_machines_are_not_taken_to_drive_opposite_ways(seed):
    frame = pd.DataFrame({"TBM": np.repeat(["A", "B"], 60), "Chainage (m)": np.tile(np.arange(60) * 1.5, 2)})
    frame = frame.assign(s=np.random.default_rng(seed).normal(5, 1, 120)).sample(frac=1, random_state=seed)
    data = {"order": "Chainage (m)", "machine": "TBM", "columns": {"s": "s"}}
    model = {"kind": "limit-state", "fails_when": "s > 14", "marginals": "normal", "direction": "rising"}
    checked = tc.Study.from_dict({"data": data, "model": model}, frame).check()
    assert not any("rises down the file" in each for each in checked["warnings"])


def test_it_does_not_matter_which_way_a_site_counts(study):
    def chance(sign):
        asked = {"next": 3, "machine": "A", "triggers": {"s": {"alert": sign * 11}}}
        priors = EVERY | {"s.effect.ground.sand": 1, "s.mean": sign * 8}
        made = study(FEW.assign(s=sign * FEW["s"]), priors, asked, marginals="normal", fails_when=f"{sign} * s > 14")
        return summary(made)["results"]["triggers"]["s"]["alert"]

    assert 0.1 < chance(1)["mean"] == pytest.approx(chance(-1)["mean"], abs=0.015)
    assert chance(1)["passed"] == chance(-1)["passed"] == 1


def test_ground_that_was_never_met_is_flagged_and_wide(study):
    made = study(results={"next": 11, "machine": "A", "triggers": {"s": {"alert": "Alert"}}})
    assert any("From ring 13 the route has ground 'sand'" in each for each in made.check()["flags"])
    fit = made.fit(progress=False)
    sand, clay = np.log(fit.predict(pd.DataFrame({"order": [15, 12]}))).std("sample").to_numpy().ravel()
    assert (sand, clay < 0.25) == (pytest.approx(np.hypot(1.8 / 1.645, SIGMA), rel=0.1), True)
    assert any("no level 'alert' for 8 rows from ring 13" in each for each in fit.summary()["flags"])


def test_a_criterion_that_fails_says_which_mean_would_meet_it():
    tables = {
        "model": {"kind": "limit-state", "fails_when": "p < 70", "marginals": "normal"},
        "priors": fixed({"p.mean": 85, "p.sd": 10}),
        "results": {"acceptance": {"max_failure_probability": 0.001}},
    }
    fit = tc.Study.from_dict(tables).fit(progress=False)
    needed = 70 + 10 * special.ndtri(0.999)
    assert needed <= fit.summary()["results"]["to_meet"]["value"] < needed + 2
    assert fit.action.startswith("Raise the mean of p from 85 to 10")


@pytest.mark.filterwarnings("error:invalid value")
def test_no_mean_is_advised_where_none_above_0_would_meet_the_criterion():
    """The likeliest family is normal, so the search shifts the variable, and with it the draws of positive families."""
    readings = np.random.default_rng(0).normal(10, 3, 25).round(1)
    cap, model = 1e-5, {"kind": "limit-state", "fails_when": "s > 9"}
    asked = {"acceptance": {"max_failure_probability": cap}}
    fit = tc.Study.from_frame(pd.DataFrame({"s": readings}), model=model, results=asked).fit(progress=False)
    assert stats.norm.sf(9, 0, readings.std()) > 10 * cap
    assert "to_meet" not in fit.summary()["results"]
    lenient = fit.asking({"results": {"acceptance": {"max_failure_probability": 0.2}}}).summary()["results"]["to_meet"]
    assert lenient["value"] == pytest.approx(9 - stats.norm.isf(0.2) * readings.std(ddof=1), abs=0.5)


def shifted_lognormal(frame, fails_when, effects, priors, asked):
    """The results for independent rows with a mean of 8 and an sd of 2, which the effects shift."""
    tables = {
        "data": {"order": "Ring", "columns": {"s": "s"}},
        "model": {"kind": "limit-state", "fails_when": fails_when, "marginals": "lognormal", "effects": effects},
        "priors": fixed({"s.mean": 8, "s.sd": 2, "s.persistence": 0, "s.scaled": 0} | priors),
        "results": asked,
    }
    return summary(tc.Study.from_dict(tables, frame))["results"]


@pytest.mark.parametrize("pressure", [0.5, 2.5, 4])
def test_an_effect_that_shifts_a_positive_family_moves_its_floor_too(pressure):
    frame = pd.DataFrame({"Ring": [1, 2, 3], "s": [12.0, 8, 5], "Pressure": [1.0, 2, 3]})
    priors = {"s.effect.pressure": -5, "reference.pressure": 2}
    asked = {"next": 1, "ahead": {"pressure": pressure}}
    found = shifted_lognormal(frame, "s < 2 or s > 14", {"pressure": "Pressure"}, priors, asked)
    shift = -5 * (pressure - 2)
    own = stats.lognorm(SIGMA, loc=shift, scale=8 * np.exp(-(SIGMA**2) / 2))
    assert found["failure_probability"]["mean"] == pytest.approx(own.cdf(2) + own.sf(14))
    rival = stats.weibull_min(4.5422, loc=shift, scale=8.7618)  # with the same mean and sd
    assert found["by_marginal"]["s"]["weibull"] == pytest.approx(rival.cdf(2) + rival.sf(14), rel=1e-3)


def test_the_advised_mean_of_a_positive_family_that_the_ground_shifts_meets_the_criterion():
    frame = pd.DataFrame({"Ring": [1, 2, 3], "s": [8.0, 6, 5], "Ground": ["clay", "rock", "rock"]})
    priors = {"s.effect.ground.clay": 0, "s.effect.ground.rock": -2}
    asked = {"next": 10, "ahead": {"ground": "rock"}, "acceptance": {"max_any_failure": 0.05}}
    advised = shifted_lognormal(frame, "s > 9", {"ground": "Ground"}, priors, asked)["to_meet"]["value"]
    needed = 8 + 9 - stats.lognorm(SIGMA, scale=8 * np.exp(-(SIGMA**2) / 2)).ppf(0.95**0.1)
    assert needed - 0.25 < advised <= needed


def test_a_criterion_that_fails_says_which_face_pressure_would_meet_it(study):
    frame = FEW.query("TBM == 'B'").drop(columns="TBM").assign(Pressure=[1.0, 2.0, 3.0])
    priors = {name: value for name, value in EVERY.items() if "machine" not in name}
    priors |= {"s.effect.ground.sand": 1, "s.effect.pressure": -0.5, "reference.pressure": 2}

    def fitted(pressure):
        asked = {"next": 8, "ahead": {"pressure": pressure}, "acceptance": {"max_any_failure": 0.05}}
        return study(frame, priors, asked, effects={"ground": "Ground", "pressure": "Pressure"}).fit(progress=False)

    fit = fitted(1.5)
    needed = fit.summary()["results"]["to_meet"]["value"]
    assert "Raise pressure from 1.5 to" in fit.action
    assert "from ring 7 to ring 11 (clay)" in fit.action
    assert [fitted(each).summary()["acceptance"]["strain"] < 1.05 for each in (needed - 0.15, needed)] == [False, True]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"results": {"machine": "C"}}, "no machine 'C'"),
        ({"results": {"triggers": {"s": {"alert": 9}}}}, "triggers need the number of rows"),
        ({"results": {"next": 5, "triggers": {"alert": 9}}}, "give each variable its levels"),
        ({"results": {"next": 5, "triggers": {"t": {"alert": 9}}}}, "'t' is not a variable"),
        ({"results": {"next": 5, "triggers": {"s": {"alert": "Alarm"}}}}, "has no column 'Alarm'"),
        ({"results": {"next": 5, "triggers": {"s": {"alert": [9, 2]}}}}, "must rise"),
        ({"frame": FEW.assign(Ring=FEW["Ring"] * 3)}, "runs from ring 0 to ring 20, and these rows lie beyond"),
        ({"frame": FEW.assign(Ring=[f"K0+00{ring}" for ring in FEW["Ring"]])}, "written as the order is"),
        ({"effects": {}}, "the route would change nothing"),
    ],
)
def test_what_cannot_be_answered_is_refused(study, changes, message):
    with pytest.raises(tc.InputError, match=message):
        study(**changes).check()


def test_a_level_of_the_wrong_sign_is_doubted(study):
    found = study(results={"next": 2, "triggers": {"s": {"alert": -12}}}).check()["findings"]
    assert "sign" in [each["id"] for each in found]


@pytest.mark.parametrize(("share", "fewest", "most"), [(1e-9, 0, 1), (0.6, 7, 8)])
def test_one_machine_has_a_slow_level_where_its_readings_show_one(share, fewest, most):
    def has_one(seed):
        truth = TRUTH | {"s.slow_share": share, "s.persistence": 0.2, "s.effect.ground.rock": 0}
        frame = monitoring.twin_bores(truth, np.random.default_rng(seed))[0].query("machine == 'A'")
        model = {"kind": "limit-state", "fails_when": "s > 16", "marginals": "lognormal"}
        tables = {"data": {"order": "ring", "columns": {"s": "s"}}, "model": model}
        return tc.Study.from_dict(tables, frame).check()["model"]["slow_level"]

    assert fewest <= sum(map(has_one, range(8))) <= most


# ---- The worst of the machines, and of the ground

PLAIN = {"s.mean": 8, "s.sd": 1, "s.persistence": 0.01, "s.effect.ground.clay": 0}
THREE = pd.DataFrame({"Ring": [1, 2, 3], "s": [8, 7.5, 8.2]})


def test_a_criterion_is_held_against_the_machine_that_does_worst_by_it(study, tmp_path):
    (tmp_path / "route.csv").write_text("from,to,Ground\n1,10,clay\n11,11,sand\n12,110,clay\n111,300,silt\n")
    frame = pd.concat([THREE.assign(TBM="A"), THREE.assign(TBM="B", Ring=THREE["Ring"] + 100)], ignore_index=True)
    priors = PLAIN | {"s.effect.ground.silt": 0.25, "s.effect.ground.sand": 0.3, "s.effect.machine.B": 0}
    asked = {"next": 50, "acceptance": {"max_failure_probability": 0.005}}
    found = summary(study(frame, priors | {"s.effect.machine.A": 0}, asked, marginals="normal"))
    chances = found["results"]["machines"]
    assert chances["B"]["mean"] > chances["A"]["mean"]
    assert (found["results"]["machine"], found["acceptance"]["status"]) == ("A", "not met")


def test_the_worst_of_very_many_kinds_of_ground_is_found_for_any_variable(study, tmp_path):
    rows = (f"{3 * n + 1},{3 * n + 3},{'sand' if n == 50 else 'clay'},{10 + n / 10}\n" for n in range(100))
    (tmp_path / "route.csv").write_text("from,to,Ground,Cover\n" + "".join(rows))
    priors = PLAIN | {f"q{name[1:]}": value for name, value in PLAIN.items()} | {"reference.cover": 15}
    priors |= {"s.effect.ground.sand": 0, "q.effect.ground.sand": 1, "s.effect.cover": 0.001, "q.effect.cover": 0}
    model = {"fails_when": "s > 14 or q > 14", "marginals": "normal", "copula": "independent"}
    made = study(THREE.assign(q=[8, 8.4, 7]), priors, effects={"ground": "Ground", "cover": "Cover"}, **model)
    assert summary(made)["results"]["failure_probability"]["mean"] == pytest.approx(special.ndtr(8 - 14 / np.e))


def test_a_rare_failure_is_found_in_long_ground_that_is_nearly_the_worst(study, tmp_path):
    (tmp_path / "route.csv").write_text("from,to,Ground\n1,10,clay\n11,11,sand\n12,300,clay\n")
    made = study(THREE, PLAIN | {"s.effect.ground.sand": 0.01}, {"next": 200}, marginals="normal")
    expected = 199 * special.ndtr(-6) + special.ndtr(8 - 14 / np.exp(0.01))
    assert summary(made)["results"]["any_failure"]["mean"] == pytest.approx(expected, rel=0.1)


def test_ground_that_is_logged_before_its_readings_holds_ahead():
    frame = pd.DataFrame({"Ring": range(1, 41), "s": [8, 7.5, 8.2] * 12 + [np.nan] * 4})
    frame["Ground"] = np.where(frame["Ring"] == 38, "sand", "clay")
    model = {"kind": "limit-state", "fails_when": "s > 14", "marginals": "normal", "effects": {"ground": "Ground"}}
    tables = {"data": {"order": "Ring", "columns": {"s": "s"}}, "model": model, "results": {"next": 4}}
    known = tc.Study.from_dict(tables | {"priors": fixed(PLAIN | {"s.effect.ground.sand": 1})}, frame)
    assert summary(known)["results"]["any_failure"]["mean"] > 0.99
    flags = tc.Study.from_dict(tables | {"priors": fixed(PLAIN)}, frame).check()["flags"]
    assert any("From ring 38 the record has ground 'sand'" in each for each in flags)


def test_the_stretch_to_watch_runs_on_where_the_rings_begin_again(tmp_path):
    (tmp_path / "route.csv").write_text("from,to,Ground\n1,190,clay\n191,205,sand\n1,100,sand\n")
    tables = {
        "data": {"order": "Ring", "columns": {"s": "s"}, "equations": [[205, 0]]},
        "route": {"file": str(tmp_path / "route.csv")},
        "model": {
            "kind": "limit-state",
            "fails_when": "s > 14",
            "marginals": "normal",
            "effects": {"ground": "Ground"},
        },
        "priors": fixed(PLAIN | {"s.effect.ground.sand": 0.4}),
        "results": {"next": 45, "triggers": {"s": {"alert": 13}}},
    }
    fit = tc.Study.from_dict(tables, THREE.assign(Ring=[181, 182, 183])).fit(progress=False)
    assert "from ring 191 to ring 23 (sand)" in fit.action


def test_an_unsure_boundary_is_averaged_over_when_every_parameter_is_fixed(study, tmp_path):
    (tmp_path / "route.csv").write_text("from,to,Ground\n1,30,clay\n31,100,sand\n")
    priors = PLAIN | {"s.effect.ground.sand": 2}
    made = study(THREE, priors, {"next": 24}, {"boundary_sd": 3}, marginals="normal")
    assert summary(made)["results"]["any_failure"]["mean"] == pytest.approx(special.ndtr(-3.5 / 3), abs=0.04)


def risks(made, until=None, scores=None):
    record = made.fit(progress=False)._record
    return risks_ahead(record, until=until, scenario=Scenario(scores), seeds=record.problem.seeds)


@pytest.mark.parametrize("direction", ["rising", "falling"])
def test_each_future_takes_its_row_of_the_scenario_s_boundaries(study, tmp_path, direction):
    """Sand is sure to fail. It lies 27 rings ahead, or 21 in the first of each three futures."""
    rising = direction == "rising"
    rows = "1,30,clay\n31,60,sand\n61,100,clay\n" if rising else "1,40,clay\n41,70,sand\n71,100,clay\n"
    (tmp_path / "route.csv").write_text("from,to,Ground\n" + rows)
    frame = THREE if rising else THREE.assign(Ring=101 - THREE["Ring"])
    results, priors = {"next": 24, "triggers": {"s": {"alarm": 20}}}, PLAIN | {"s.effect.ground.sand": 2}
    made = study(frame, priors, results, {"boundary_sd": 3}, marginals="normal", direction=direction)
    (alarm,) = risks(made, scores=np.array([[-2.0, 0], [0, -2], [2, 0]]))[""].levels
    np.testing.assert_allclose(alarm.chance, np.arange(len(alarm.chance)) % 3 == 0, atol=0.01)


@pytest.mark.parametrize(("boundary", "first_in_sand"), [(30.33, 31), (30.67, 32)])
def test_a_ring_that_a_boundary_cuts_has_the_ground_of_its_middle(study, tmp_path, boundary, first_in_sand):
    (tmp_path / "route.csv").write_text(f"from,to,Ground\n0,{boundary},clay\n{boundary},39.2,sand\n")
    made = study(THREE, PLAIN | {"s.effect.ground.sand": 2}, marginals="normal")
    found = risks(made, until=39.2)[""]
    assert (found.first, found.last, found.failure) == (4, 40, pytest.approx(1))
    worst = found.failure_stretches[0]
    assert (worst["from"], worst["to"], worst["ground"]) == (first_in_sand, 40, "sand")


def test_each_machine_s_levels_up_to_a_ring_are_those_of_a_multivariate_normal(study):
    found = risks(study(results={"next": 2, "triggers": {"s": {"alert": 14}}}), until=8)
    assert list(found) == ["B"]
    assert found["B"].levels[0].probability == pytest.approx(passing(14, np.arange(4, 9)), abs=0.01)


def test_a_study_without_rows_must_say_which_ground_lies_ahead():
    model = {"kind": "limit-state", "fails_when": "s > 14", "marginals": "normal", "effects": {"ground": "Ground"}}
    tables = {"data": {"order": "Ring"}, "model": model, "priors": fixed(PLAIN | {"s.effect.ground.sand": 0.5})}
    with pytest.raises(tc.InputError, match="nothing says which of"):
        tc.Study.from_dict(tables).check()
    found = summary(tc.Study.from_dict(tables | {"results": {"ahead": {"ground": "sand"}}}))["results"]
    assert found["failure_probability"]["mean"] == pytest.approx(special.ndtr(8 - 14 / np.exp(0.5)))


def test_machines_that_drive_towards_each_other_are_doubted():
    frame = pd.DataFrame({"TBM": list("AAABBB"), "At": [f"K1+{each}" for each in (100, 102, 104, 900, 898, 896)]})
    tables = {
        "data": {"order": "At", "machine": "TBM", "columns": {"s": "s"}},
        "model": {"kind": "limit-state", "fails_when": "s > 14", "marginals": "normal"},
    }
    flags = tc.Study.from_dict(tables, frame.assign(s=FEW["s"].fillna(8))).check()["flags"]
    assert any("of A rises down the file, and that of B falls" in each for each in flags)


# ---- Rows that were filled in

RINGS = np.arange(300.0)
POINTS = np.r_[0:100:5, 100:200:25, 200:299:2, 299]


@pytest.mark.parametrize("decimals", [1, 3, 12])
def test_rows_between_survey_points_are_found(decimals):
    surveyed = np.random.default_rng(0).normal(20, 8, len(POINTS))
    is_filled = filled_in(RINGS, np.interp(RINGS, POINTS, surveyed).round(decimals))
    assert is_filled[POINTS].sum() <= (decimals == 1) * 2
    assert np.delete(is_filled, POINTS).mean() > 0.97


@pytest.mark.parametrize("noise", [0, 0.02, 0.05, 0.1, 0.3, 2])
@pytest.mark.parametrize("shape", ["flat", "wave", "slope", "steps", "walk"])
def test_measured_rows_are_not_taken_for_filled_ones(shape, noise):
    rng = np.random.default_rng(1)
    shapes = {"flat": 5, "wave": 20 * np.sin(RINGS / 30), "slope": RINGS / 3, "steps": RINGS // 40}
    level = shapes.get(shape, rng.normal(0, 0.2, 300).cumsum())
    assert not filled_in(RINGS, (level + rng.normal(0, noise, 300)).round(1)).any()


def test_filled_rows_are_named_and_are_no_evidence():
    surveyed = np.random.default_rng(0).normal(20, 4, len(POINTS)).round(1)

    def problem(rings, **model):
        frame = pd.DataFrame({"Ring": rings, "s": np.interp(rings, POINTS, surveyed)})
        model |= {"kind": "limit-state", "fails_when": "s > 30", "marginals": "normal", "step": 1, "slow_level": True}
        return tc.Study.from_dict({"data": {"order": "Ring", "columns": {"s": "s"}}, "model": model}, frame)._problem

    def likelihood(own):
        return own.model.density(NUMPY, own.model.draws(TRUTH).values, own.model.data).item()

    assert likelihood(problem(RINGS)) == pytest.approx(likelihood(problem(POINTS)))
    assert likelihood(problem(RINGS, filled_rows="keep")) != pytest.approx(likelihood(problem(POINTS)))
    assert f"{300 - len(POINTS)} values of s lie on straight lines" in " ".join(map(str, problem(RINGS).findings))


# ---- The whole way


def bores(frame, **tables):
    model = {"kind": "limit-state", "fails_when": "s > 16", "marginals": "lognormal", "effects": {"ground": "ground"}}
    usual = {
        "data": {"order": "ring", "machine": "machine", "columns": {"s": "s"}},
        "model": model,
        "results": {"next": 40, "machine": "B", "triggers": {"s": {"<b>alert": 12}}},
        "sampler": {"chains": 2, "draws": 400, "tune": 200},
    }
    return tc.Study.from_dict(usual | tables, frame)


def test_two_machines_are_fitted_saved_updated_reported_and_passed_on(tmp_path, monkeypatch):
    frame = monitoring.twin_bores(TRUTH, np.random.default_rng(0))[0]
    is_later = (frame["machine"] == "B") & (frame["ring"] >= 60)
    assert_compiles_faithfully(bores(frame[~is_later]))
    bores(frame[~is_later]).fit(progress=False).save(tmp_path / "fit.nc")
    fit = tc.Fit.load(tmp_path / "fit.nc").update(frame, progress=False)
    found = fit.summary()
    assert sum(covers(found["parameters"][name], value) for name, value in TRUTH.items()) >= 5
    assert (found["data_end"]["at"], found["history"][-1]["added"]) == ("ring 79", 20)
    assert len(fit.draws("results.triggers.s.<b>alert")) > 100

    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Trigger levels" in page
    assert "<b>alert" not in page

    monkeypatch.setattr("tunnelcast.storage.earlier._check", lambda *_: None)
    later = bores(frame.query("machine == 'B' and ring < 40"), earlier={"fit": str(tmp_path / "fit.nc"), "weight": 1})
    rock = later.check()["priors"]["s.effect.ground.rock"]
    assert (rock["source"], rock["median"]) == ("earlier fit", pytest.approx(-0.7, abs=0.2))


def test_a_pair_with_a_shift_and_a_scale_compiles():
    frame = monitoring.twin_bores(TRUTH, np.random.default_rng(0))[0].query("ring < 45")
    frame = frame.assign(p=np.random.default_rng(1).normal(-frame["s"] / 4 + 2))
    model = {"kind": "limit-state", "fails_when": "s > 16", "effects": {"ground": "ground"}, "marginals": "normal"}
    data = {"order": "ring", "machine": "machine", "columns": {"s": "s", "p": "p"}}
    assert_compiles_faithfully(bores(frame, data=data, model=model | {"copula": "frank"}))


def test_a_saved_fit_goes_on_without_a_slow_level():
    pinned = tc.Fit.load(ROOT / "tests/fixtures/format-3/face.nc")._record.problem.pinned
    assert (pinned["slow_level"], pinned["filled_rows"]) == (False, "keep")
