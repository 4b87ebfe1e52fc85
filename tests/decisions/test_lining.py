from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import tunnelcast as tc
from tests.models.test_gamma import simulate as readings
from tests.support import example_parts, fixed
from tunnelcast.decisions.lattice import evaluate
from tunnelcast.decisions.policies import Life, Maintenance, Policies
from tunnelcast.decisions.search import PolicySearch
from tunnelcast.decisions.simulator import simulate
from tunnelcast.models.degradation.paths import Threshold
from tunnelcast.models.gamma.density import Process

TERMS = example_parts("shanghai")[0]["maintenance"]
MINOR, MEDIUM, MAJOR = TERMS["repairs"]
PAPER = {"shape": 1.3211, "exponent": 0.5063, "rate": 0.1578}
PROCESS = Process(*np.array([[1.3211], [0.5063], [1], [0.1578], [1e6]]), False)


def plan(**changes):
    tables = {"model": {"kind": "gamma", "limit": 160}, "priors": fixed(PAPER), "maintenance": TERMS | changes}
    return tc.Study.from_dict(tables).fit(progress=False).plan()


def at(*pairs):
    return [repair | {"threshold": threshold} for repair, threshold in pairs]


@pytest.mark.parametrize(
    ("changes", "interval", "thresholds", "cost", "risk"),
    [
        (
            {"interval": 20, "repairs": at((MINOR, 40), (MEDIUM, 100), (MAJOR, 120))},
            20,
            [40, 100, 120],
            46.20,
            1.877e-5,
        ),
        ({}, 20, [40, 100, 140], 45.66, 1.988e-5),
        ({"interval": 4, "repairs": at((MAJOR, 110))}, 4, [110], 101.80, 1.599e-5),
        ({"repairs": at((MAJOR, {"from": 80, "to": 140, "step": 10}))}, 5, [120], 83.13, 5.604e-5),
    ],
)
def test_the_lining_table_is_reproduced(changes, interval, thresholds, cost, risk):
    found = plan(**changes)
    assert (found["best"]["interval"], list(found["best"]["thresholds"].values())) == (interval, thresholds)
    assert [found["best"]["cost"], found["best"]["failure_probability"]] == pytest.approx([cost, risk], rel=0.005)
    assert found["no_maintenance"]["failure_probability"] == pytest.approx(4.287e-3, rel=1e-3)
    assert found["lattice_error"] < 0.002
    assert changes or found["policies"] == 1400


@pytest.mark.parametrize(
    ("changes", "life", "interval", "thresholds"),
    [
        ({}, (160,), 20, [40, 100, 120]),
        ({"discount_rate": 0.03}, (110, 9.0, 52.3), 7, [33, 51, 87.7]),
        ({"repairs": [MINOR | {"slows": [0.9], "restores": 5}, MEDIUM | {"slows": [0.7, 1]}]}, (90,), 12.5, [30, 70]),
        ({"repairs": [MINOR]}, (100,), 3, [50]),
    ],
)
def test_the_simulator_agrees_within_its_error(changes, life, interval, thresholds):
    life = Life(Maintenance.model_validate(TERMS | {"costs": {"inspection": 1, "failure": 1000}} | changes), *life)
    lives = simulate(life, interval, thresholds, PROCESS, 600_000, np.random.default_rng(0))
    cost, risk = np.ravel(evaluate(life, Policies(np.array([interval]), np.array([thresholds])), PROCESS, 128))
    assert abs(lives.costs.mean() - cost) < 3.5 * lives.costs.std() / np.sqrt(600_000)
    assert abs(lives.failed.mean() - risk) < 3.5 * np.sqrt(risk / 600_000)


def test_when_no_policy_meets_the_cap_the_safest_is_shown():
    found = plan(max_failure_probability=1e-12, interval=[10, 20, 30])
    assert found["best"] is None
    assert (found["safest"]["interval"], list(found["safest"]["thresholds"].values())) == (10, [20, 40, 60])
    assert "No policy meets the cap" in found["warnings"][0]


def test_the_search_over_a_wide_posterior_matches_one_over_every_draw():
    terms = Maintenance.model_validate(
        TERMS | {"interval": [12, 17, 20, 25, 34], "repairs": [MINOR, MAJOR], "max_failure_probability": 3e-4}
    )
    policies, life = Policies.spanning(terms, Threshold(0, 160, 1, True, 160, False, 1)), Life(terms, 160)
    shape, exponent, rate = np.exp(np.random.default_rng(0).normal(0, [0.1, 0.04, 0.15], (600, 3))).T
    process = Process(1.3211 * shape * rate, 0.5063 * exponent, np.ones(600), 0.1578 * rate, np.full(600, 1e6), False)
    search = PolicySearch(life, policies, process, np.full(600, 1 / 600))
    chosen = search.best(policies.complete)
    costs, risks = evaluate(life, policies, process, 64)
    allowed = policies.complete & (risks.mean(axis=0) <= 3e-4)
    assert risks[:, chosen].mean() > 3 * np.median(risks[:, chosen])
    assert search.expected()[1][chosen] == pytest.approx(risks[:, chosen].mean(), rel=0.05)
    assert costs[:, chosen].mean() == pytest.approx(costs.mean(axis=0)[allowed].min(), rel=0.005)


def test_few_rings_make_the_point_estimates_policy_riskier_than_it_believes():
    terms = {
        "service_life": 30,
        "max_failure_probability": 1e-3,
        "costs": {"inspection": 1, "failure": 1000},
        "interval": [2, 3, 4, 6],
    }
    terms["repairs"] = [{"name": "reline", "cost": 20, "threshold": [8, 10, 12, 14], "restores": [6, 10]}]
    fit = tc.Study.from_frame(
        readings(4), model={"kind": "gamma", "limit": 20, "drift": False, "item_effects": False}, maintenance=terms
    ).fit(progress=False)
    found = fit.plan()
    point = found["point_estimate"]
    assert point["failure_probability"] > 2 * point["believed_failure_probability"]
    assert found["best"]["failure_probability"] <= 1e-3
    assert 0.5 < found["best"]["probability_cap_met"] < 1
    assert fit.asking({"maintenance": terms | {"start": {"item": 2}}}).plan()["start"]["age"] == 6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"servce_life": 1}, "Did you mean 'service_life'"),
        ({"repairs": at((MINOR, 100), (MAJOR, 40))}, "thresholds must lead strictly"),
        ({"repairs": [{"name": "paint", "cost": 1, "threshold": 40}]}, "needs slows"),
        ({"interval": 0}, "interval must be at least"),
        ({"start": {"age": 120, "reading": 3}}, "beyond the service life"),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(tc.InputError, match=message):
        plan(**changes)


def test_varying_rates_are_integrated_over_their_tail_and_follow_the_start():
    terms = TERMS | {"interval": 20, "repairs": at((MAJOR, 60)), "start": {"age": 10, "reading": 50}}
    model = {"kind": "gamma", "limit": 160, "item_effects": True}
    found = (
        tc.Study.from_dict({"model": model, "priors": fixed(PAPER | {"item_cv": 0.2}), "maintenance": terms})
        .fit()
        .plan()
    )
    rates = np.linspace(0.02, 0.3, 141)
    weights = stats.gamma.pdf(rates, 25 + 1.3211 * 10**0.5063, scale=1 / (25 / 0.1578 + 50)) * 0.002
    process = replace(PROCESS[np.zeros(141, int)], rate=rates)
    risks = evaluate(
        Life(Maintenance.model_validate(terms), 160, 10, 50), Policies(np.array([20]), np.array([[60.0]])), process, 64
    )[1]
    assert (found["best"] or found["safest"])["failure_probability"] == pytest.approx(weights @ risks[:, 0], rel=0.03)


def test_the_next_survey_holds_a_small_risk():
    frame = readings(300, ages=(0, 2))
    truth = fixed({"shape": 2, "exponent": 0.8, "rate": 1.5})
    found = (
        tc.Study.from_frame(frame, model={"kind": "gamma", "limit": 20}, priors=truth, plan={"risk": 1e-6}).fit().plan()
    )
    growth = stats.gamma(2 * (found["next_survey"]["age"] ** 0.8 - 2**0.8), scale=1 / 1.5)
    assert growth.sf(20 - frame.query("age == 2")["reading"]).sum() == pytest.approx(1e-6, rel=0.01)
