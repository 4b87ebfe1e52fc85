import pytest
from scipy import stats

import tunnelcast as tc
from tests.support import fixed, variant

TRIALS = [
    {"name": "screw", "component": "screw_conveyor", "thicker": 0.5},
    {"name": "head", "component": "cutter_head", "thicker": 0.5},
    {"name": "harder", "component": "screw_conveyor", "slower": 0.1},
    {"name": "limit", "component": "screw_conveyor", "limit": 0.5},
    {"name": "parallel", "structure": "parallel(cutter_head, screw_conveyor)"},
]


def test_what_ifs_match_the_wear_table_and_rank_the_screw_first():
    study = variant(
        "chengdu", model={"copula": "gumbel"}, results={"reliability": [0.1, 0.2, 0.3]}, plan={"what_if": TRIALS}
    )
    found = {each["name"]: each for each in study.fit(progress=False).plan()["what_ifs"]}
    assert list(found["screw"]["classical_life"].values()) == pytest.approx([4.6746, 4.4743, 4.3382], abs=0.001)
    assert list(found["harder"]["classical_life"].values()) == pytest.approx([4.6518, 4.4378, 4.2927], abs=0.001)
    assert found["parallel"]["classical_life"]["0.2"] == pytest.approx(4.5731, abs=0.001)
    assert list(found).index("screw") < list(found).index("head")
    assert found["limit"]["gain"] == found["screw"]["gain"]


def test_the_next_intervention_and_a_gain_have_their_closed_forms():
    truth = {"initial": 8, "rate": 2, "initial_sd": 0, "rate_cv": 0.1, "noise": 0, "unevenness": 0}
    asked = {"risk": 0.05, "reach": 3.2, "what_if": [{"wear_factor": 0.8}]}
    tables = {"model": {"kind": "wear", "limit": 1, "shared_ground": False}, "priors": fixed(truth), "plan": asked}
    found, rate = tc.Study.from_dict(tables).fit(progress=False).plan(), stats.norm(2, 0.2)
    assert found["next_intervention"]["age"] == pytest.approx(7 / rate.ppf(0.95), rel=0.005)
    assert found["reach"]["probability"] == pytest.approx(rate.cdf(7 / 3.2), abs=0.015)
    assert found["what_ifs"][0]["life_gain"]["0.5"]["median"] == pytest.approx(3.5 / 0.8 - 3.5, rel=0.002)


def test_the_usual_what_ifs_also_rank_the_screw_first(fitted):
    names = [each["name"] for each in fitted("chengdu").plan()["what_ifs"]]
    assert names.index("screw_conveyor: thicker 0.5") < names.index("cutter_head: thicker 0.5")


def test_availability_gains_follow_the_markov_formula():
    priors = fixed({"a.failure_rate": 0.1, "a.repair_rate": 1.0, "b.failure_rate": 0.02, "b.repair_rate": 0.05})
    found = tc.Study.from_dict({"model": {"kind": "ram"}, "priors": priors, "plan": {"improvement": 0.5}}).fit().plan()
    gains = {(each["subsystem"], each["rate"]): each["gain"]["median"] for each in found["what_ifs"]}
    assert list(gains)[:2] == [("b", "failure_rate"), ("b", "repair_rate")]
    assert gains["b", "failure_rate"] == pytest.approx(1 / 1.3 - 1 / 1.5)
    assert gains["a", "repair_rate"] == pytest.approx(1 / (1.4 + 0.1 / 1.5) - 1 / 1.5)
