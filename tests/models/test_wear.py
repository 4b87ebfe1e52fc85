import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import tunnelcast as tc
from tests.support import assert_compiles_faithfully, covers, example_parts, fixed, shared, summary, variant
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.wear.drive import ground_factor
from tunnelcast.models.wear.futures import distance_for

READINGS = example_parts("chengdu")[1]
SCREW = [4.2656, 4.0807, 3.9547]
TRUTH = {"initial": 8, "rate": 2, "initial_sd": 0.2, "rate_cv": 0.2, "noise": 0.1, "unevenness": 0.05, "ground_cv": 0.3}


def test_chengdu_samples_cleanly_and_its_band_holds_the_papers_distance(fitted):
    found = fitted("chengdu").summary()
    assert found["diagnostics"]["divergences"] == 0
    assert found["diagnostics"]["max_r_hat"] <= 1.01
    assert found["diagnostics"]["min_ess"] >= 400
    assert covers(found["results"]["life"]["system"]["0.2"], 4.08)
    assert sum(found["results"]["bottleneck"].values()) == pytest.approx(1)
    assert len(found["results"]["items"]) == 30
    assert not found["flags"]


@pytest.mark.parametrize(
    ("model", "block", "expected"),
    [
        ({}, "cutter_head", [4.7653, 4.5731, 4.4427]),
        ({}, "screw_conveyor", SCREW),
        ({"copula": "independent"}, "system", [4.1376, 3.9958, 3.8948]),
        ({"copula": "gumbel"}, "system", [4.2653, 4.0803, 3.9543]),
        (
            {"copula": "gumbel", "structure": "parallel(cutter_head, screw_conveyor)"},
            "system",
            [4.7653, 4.5731, 4.4427],
        ),
    ],
)
def test_classical_distances_match_the_recomputed_table(model, block, expected):
    found = variant("chengdu", model=model, results={"reliability": [0.1, 0.2, 0.3]}).classical()["classical"]
    assert list(found["results"]["life"][block].values()) == pytest.approx(expected, abs=0.001)
    assert found["lowest_aic"]["scatter"] == "normal"


def test_metres_give_the_same_answer(fitted):
    metres = READINGS.assign(distance_km=READINGS["distance_km"] * 1000, thickness_mm=READINGS["thickness_mm"] / 1000)
    study, original = variant("chengdu", metres, {"limit": 0.001}), variant("chengdu")
    scores = np.random.default_rng(0).normal(size=(5, len(study._problem.prior.free)))
    np.testing.assert_allclose(
        study._problem.named(scores)["cutter_head.rate"] * 1e6, original._problem.named(scores)["cutter_head.rate"]
    )
    for key, value in summary(study)["results"]["life"]["system"]["0.2"].items():
        assert value / 1000 == pytest.approx(
            fitted("chengdu").summary()["results"]["life"]["system"]["0.2"][key], rel=0.02
        )


def test_rising_wear_mirrors_falling_thickness(fitted):
    found = summary(variant("chengdu", READINGS.assign(thickness_mm=10 - READINGS["thickness_mm"]), {"limit": 9}))
    expected = fitted("chengdu").summary()["results"]["remaining_life"]["system"]
    assert found["results"]["remaining_life"]["system"] == pytest.approx(expected, abs=0.07)


@pytest.mark.long
def test_lasers_cover_the_peers_slope():
    lasers = shared("gamma_gaas_laser.csv").assign(hours=lambda frame: frame["hours"] / 1000)
    columns = {"item": "unit", "age": "hours", "reading": "current_increase_pct"}
    found = summary(
        tc.Study.from_frame(lasers, columns=columns, model={"kind": "wear", "limit": 10, "shared_ground": False})
    )
    assert found["diagnostics"]["ok"]
    assert covers(found["parameters"]["rate"], 2.043)
    assert covers(found["parameters"]["rate_cv"], np.sqrt(0.230) / 2.043)
    assert any("already passed" in flag for flag in found["flags"])
    assert not any("straight line" in flag for flag in found["flags"])


def test_sliding_wear_is_told_that_a_straight_line_does_not_fit():
    columns = {"item": "unit", "age": "cycles", "reading": "wear_um"}
    study = tc.Study.from_frame(
        shared("wear_metal_sliding.csv"), columns=columns, model={"kind": "wear", "limit": 50, "drift": False}
    )
    assert any("straight line does not fit" in warning for warning in study.check()["warnings"])


@pytest.mark.parametrize(
    ("scatter", "slopes"),
    [
        ("normal", stats.norm(1, 0.2)),
        ("logistic", stats.logistic(1, 0.2 * np.sqrt(3) / np.pi)),
        ("gumbel", stats.gumbel_r(1 - 0.2 * np.sqrt(6) / np.pi * np.euler_gamma, 0.2 * np.sqrt(6) / np.pi)),
        ("weibull", stats.weibull_min(5.79740, 0, 1.079975)),
    ],
)
def test_an_items_likelihood_is_the_integral_over_its_slope(scatter, slopes):
    frame = pd.DataFrame({"item": "a", "age": [0, 1.0, 2.5], "reading": [8.1, 5.5, 2.0]})
    model = tc.Study.from_frame(
        frame, model={"kind": "wear", "limit": 1, "scatter": scatter, "stages": False}
    )._problem.model
    draws, wear = model.draws(TRUTH, np.log([[2.2, 2.9]])), np.array([0, 2.2, 5.1])
    covariance = 0.2**2 + np.diag(0.1**2 + (0.05 * wear) ** 2 + model.data.least_variance)

    def joint(slope):
        return slopes.pdf(slope) * stats.multivariate_normal.pdf(frame["reading"], 8 - slope * wear, covariance)

    found = model.density.log_likelihood(NUMPY, draws.values, model.data)
    assert found.item() == pytest.approx(np.log(integrate.quad(joint, 0, 3)[0]), abs=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"shared_ground": False},
        {"scatter": "weibull", "copula": "gumbel"},
        {"scatter": "gumbel", "copula": "frank"},
    ],
)
def test_the_compiled_density_is_the_models(model):
    assert_compiles_faithfully(variant("chengdu", READINGS.drop([3, 40, 41, 77]), model))


def test_distance_inverts_effective_distance():
    distance, score = np.geomspace(1e-3, 1e3, 50)[:, None], np.linspace(-3.5, 3.5, 9)
    np.testing.assert_allclose(
        distance_for(distance * ground_factor(distance, 0.5, score), 0.5, score) / distance, 1, rtol=2e-3
    )


@pytest.mark.parametrize(
    ("rule", "reduce"),
    [
        ("typical", lambda x: x[:, 0]),
        ("first", lambda x: x.max(axis=1)),
        ("mean", lambda x: x.mean(axis=1)),
        (0.5, lambda x: np.sort(x)[:, 3]),
    ],
)
def test_life_under_each_rule_agrees_with_brute_force(rule, reduce):
    frame = pd.DataFrame({"item": list("abcdef"), "age": 0.0, "reading": 8.0})
    study = tc.Study.from_frame(frame, model={"kind": "wear", "limit": 1, "fails_when": rule}, priors=fixed(TRUTH))
    rng, shape = np.random.default_rng(0), (100_000, 6)
    for level, age in summary(study)["results"]["life"]["system"].items():
        variance = np.log1p(0.3**2 / age["median"])
        wear = 2 * age["median"] * rng.lognormal(-variance / 2, np.sqrt(variance), (shape[0], 1))
        worn = rng.normal(0, 0.2, shape) + wear * rng.normal(1, np.hypot(0.2, 0.05), shape)
        assert np.mean(reduce(worn) < 7) == pytest.approx(float(level), abs=0.006)


def test_a_fixed_study_needs_no_data_and_has_the_closed_form():
    truth = {"initial": 8, "rate": 2, "initial_sd": 0, "rate_cv": 0.2, "noise": 0, "unevenness": 0}
    tables = {"model": {"kind": "wear", "limit": 1, "shared_ground": False}, "priors": fixed(truth)}
    life = summary(tc.Study.from_dict(tables))["results"]["life"]["system"]["0.9"]
    assert life["median"] == pytest.approx(7 / stats.norm.ppf(0.9, 2, 0.4), rel=1e-3)


def test_a_limit_behind_the_readings_is_never_reached():
    found = summary(variant("chengdu", model={"limit": 12}))
    assert found["results"]["life"]["system"]["0.5"]["median"] is None
    assert any("never reached" in flag for flag in found["flags"])
    assert not found["acceptance"]["met"]


def test_a_limit_that_is_passed_leaves_no_life():
    found = summary(variant("chengdu", model={"limit": 4.5}))
    assert found["results"]["remaining_life"]["system"]["upper"] == 0
    assert 0.8 < found["results"]["life"]["screw_conveyor"]["0.5"]["median"] < 1.3
    assert any("already passed" in flag for flag in found["flags"])


@pytest.mark.long
def test_a_second_machine_narrows_the_rate_and_has_its_own_life(fitted):
    tables, _ = example_parts("chengdu")
    tables["data"]["columns"]["machine"] = "machine"
    both = pd.concat([READINGS.assign(machine="east"), READINGS.query("distance_km < 2").assign(machine="west")])
    found, alone = summary(tc.Study.from_dict(tables, both)), fitted("chengdu").summary()
    machines = found["results"]["machines"]
    assert found["results"]["machine"] == "west"  # It has more unknown ground to cross before 3.5 km.
    classical, behind = found["classical"]["results"], machines["west"]["age"]
    assert classical["remaining_life"]["system"] == pytest.approx(classical["life"]["system"]["0.5"] - behind)
    del tables["results"]["acceptance"]
    assert summary(tc.Study.from_dict(tables, both))["results"]["machine"] == "east"
    assert machines["west"]["remaining_life"]["median"] > machines["east"]["remaining_life"]["median"] + 0.5
    assert found["parameters"]["cutter_head.rate"]["upper"] < alone["parameters"]["cutter_head.rate"]["upper"]


def test_a_thin_spot_does_not_heal():
    frame = pd.DataFrame({"item": list("ab") * 2, "age": [0, 0, 3, 3], "reading": [8, 8, 1.02, 2.6]})
    priors = fixed(TRUTH | {"noise": 0.02, "unevenness": 0.08, "rate_cv": 0.01})
    thin, thick = summary(tc.Study.from_frame(frame, model={"kind": "wear", "limit": 1}, priors=priors))["results"][
        "items"
    ]
    assert thin["remaining_life"]["median"] < 0.03
    assert thick["remaining_life"]["median"] == pytest.approx(1.6 / 1.8, rel=0.2)


def test_one_inspection_of_worn_items_needs_their_start():
    with pytest.raises(tc.InputError, match=r"'cutter_head\.initial' needs a prior"):
        variant("chengdu", READINGS.query("distance_km > 2"))


def test_the_verdict_and_the_flags_cover_every_machine():
    old = pd.DataFrame({"machine": "old", "item": list("ab") * 2, "age": [0, 0, 4, 4], "reading": [8, 8, 1.9, 2.0]})
    young = old.assign(machine="young", age=[0, 0, 1, 1], reading=[8, 8, 4.5, 0.9])
    asked = {"acceptance": {"reach": 3.9}}
    fit = tc.Study.from_frame(pd.concat([old, young]), model={"kind": "wear", "limit": 1}, results=asked).fit(
        progress=False
    )
    found = fit.summary()
    assert (found["results"]["machine"], found["acceptance"]["met"]) == ("young", False)
    assert any("on young: the limit is already passed" in flag for flag in found["flags"])
    assert list(fit.plan()["machines"]) == ["old", "young"]


@pytest.mark.parametrize(
    ("readings", "words"),
    [
        (READINGS.assign(distance_km=READINGS["distance_km"] + 2020), "calendar years"),
        (READINGS.replace({"distance_km": {2.762: 2762}}), "the age leaps"),
        (READINGS.assign(event=np.where(READINGS.index == 93, "replaced", "")), "no nearer new"),
    ],
)
def test_likely_slips_are_flagged(readings, words):
    assert any(words in flag for flag in variant("chengdu", readings).check()["flags"])
