"""A site's rule for its stops, against arithmetic and a drive that is simulated metre by metre."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tests.support import ROOT, fixed
from tunnelcast.core.errors import InputError
from tunnelcast.core.seeds import Seeds
from tunnelcast.decisions.stop_rule import StopIntervals, StopRule
from tunnelcast.decisions.stops_ahead import past_stops, stops_ahead
from tunnelcast.models.scenario import Scenario

ROUTE = "from,to,Rock\n0,400,Marl\n400,620,Granite\n620,1500,Marl\n"
EXACT = dict.fromkeys(("initial_sd", "position_sd", "rate_cv", "own_cv", "noise", "effect.rock.Marl"), 0)
EXACT |= {"rate": 0.02, "effect.rock.Granite": np.log(4)}
RULE = StopRule({"Marl": 150, "granite": 50}, 5, "Rock", {"river": (700, 1250)}, refurbish_above=3)
STOPS = [150, 300, 400, 450, 500, 550, 600, 700, 1250, 1400]


def one_cutter(folder, values=EXACT, boundary_sd=0, **tables):
    """It is new, and lasts 1,000 m in marl."""
    (folder / "route.csv").write_text(ROUTE)
    model = {"kind": "wear", "drift": False, "shared_ground": False, "limit": 20, "new": 0, "effects": {"rock": "Rock"}}
    tables |= {"route": {"file": "route.csv", "boundary_sd": boundary_sd}, "model": model, "priors": fixed(values)}
    data = {"columns": {role: role for role in ("item", "age", "reading")}}
    frame = pd.DataFrame({"item": ["a"], "age": [0.0], "reading": [0.0]})
    return tc.Study.from_dict(tables | {"data": data}, frame, folder=folder).fit(progress=False)


def ahead(record, *rules, machine="", **options):
    return stops_ahead(record, machine, rules, **{"finish": 1500, "scenario": Scenario(), "seeds": Seeds(0)} | options)


@pytest.fixture(scope="module")
def exact(tmp_path_factory):
    return one_cutter(tmp_path_factory.mktemp("exact"), boundary_sd=10)._record


@pytest.mark.parametrize(
    ("last", "position", "expected"),
    [
        (0, 0, STOPS),
        (300, 420, [420, 470, 520, 570, 620, 700, 1250, 1400]),  # overdue
        (600, 700, [700, 1250, 1400]),
        (600, 800, [1250, 1400]),  # under the river
        (700, 700, [1250, 1400]),
        (1400, 1450, []),
    ],
)
def test_the_stops_count_on_from_the_last_and_none_is_behind_or_under_the_river(exact, last, position, expected):
    assert (
        RULE.stops(StopIntervals.of(RULE, exact.problem.model.inputs, "every"), last, position, 1500).tolist()
        == expected
    )


def test_nobody_enters_at_the_end_of_one_stretch_that_lies_in_another(exact):
    rule = replace(RULE, every=400, no_stop={"river": (500, 300), "bank": (450, 600), "far": (1400, 1600)})
    assert rule.stops(StopIntervals.of(rule, exact.problem.model.inputs, "every"), 0, 0, 1500).tolist() == [
        300,
        600,
        1000,
        1400,
    ]


def crew(rng, refurbish_above):
    """The changes at each stop, and the overruns of each leg, of one drive with rate_cv 0.2 and noise 0.5."""
    worn, pace, changed, overrun, is_over = 0.0, rng.normal(1, 0.2), [], [], False
    for metre in range(1, 1501):
        worn += pace * (0.08 if 400 < metre <= 620 else 0.02)
        is_over |= worn > 20
        if metre in STOPS:
            read = worn + rng.normal(0, 0.5)
            changed.append(read >= 15 or (metre == 700 and read > refurbish_above))
            overrun.append(is_over)
            if changed[-1]:
                worn, pace = 0.0, rng.normal(1, 0.2)
            is_over = False
    return changed, [*overrun, is_over]


def test_the_rule_comes_to_what_a_crew_finds_metre_by_metre(tmp_path):
    record = one_cutter(tmp_path, EXACT | {"rate_cv": 0.2, "noise": 0.5})._record
    (found,), rng = ahead(record, RULE, count=4000), np.random.default_rng(1)
    changed, overrun = (np.mean(each, axis=0) for each in zip(*(crew(rng, 3) for _ in range(1500)), strict=True))
    without = np.mean([crew(rng, np.inf)[1][8] for _ in range(1500)])
    assert found.stops.tolist() == STOPS
    np.testing.assert_allclose(found.changed.mean(axis=0), changed, atol=0.04)
    np.testing.assert_allclose(found.overrun.mean(axis=0), overrun, atol=0.03)
    assert found.no_stop["river"].overrun.mean() == pytest.approx(overrun[8], abs=0.01)
    assert found.no_stop["river"].without_refurbishing.mean() == pytest.approx(without, abs=0.04)
    assert without > overrun[8] + 0.2


def test_each_future_takes_its_own_row_of_the_boundaries(exact):
    """By 500 m the wear is 16 as the route is drawn, and 14.8 if the granite comes 20 m later."""
    scenario = Scenario(boundary_scores=np.array([[0.0, 0], [2, 0], [0, 0]]))
    (found,) = ahead(exact, RULE, scenario=scenario, count=5000)
    np.testing.assert_array_equal(found.changed[:, STOPS.index(500)], np.arange(5000) % 3 != 1)


def test_options_meet_the_same_futures():
    record = tc.Fit.load(ROOT / "tests" / "fixtures" / "format-3" / "cutters.nc")._record
    rule = StopRule(50, 6, no_stop={"river": (2290, 2370)}, refurbish_above=3)
    options = [rule, replace(rule, refurbish_above=None), replace(rule, no_stop={"river": (2280, 2370)})]
    first, unrefurbished, sooner = ahead(record, *options, finish=2600, count=500)
    np.testing.assert_array_equal(first.no_stop["river"].without_refurbishing, unrefurbished.no_stop["river"].overrun)
    np.testing.assert_array_equal(first.changed[:, :5], sooner.changed[:, :5])


def test_the_past_is_each_machine_s_log():
    rows = [("A", 0, "x", 0, "replaced"), ("A", 100, "x", 9, "replaced"), ("A", 100, "y", 4, "broken")]
    rows += [("A", 200, "x", 2, ""), ("B", 120, "x", 3, ""), ("B", 120, "y", 8, "replaced")]
    frame = pd.DataFrame(rows, columns=["machine", "age", "item", "reading", "event"])
    model = {"kind": "wear", "limit": 20, "new": 0}
    study = tc.Study.from_frame(
        frame, columns={role: role for role in frame}, data={"read_at_event": "before"}, model=model
    )
    found = past_stops(SimpleNamespace(problem=study._problem))
    assert {name: (each.ages.tolist(), each.changed.tolist()) for name, each in found.items()} == {
        "A": ([100, 200], [2, 0]),
        "B": ([120], [1]),
    }


def test_a_study_s_plan_states_the_same_rule_and_its_campaign_refurbishes_too(tmp_path):
    plan = {"reach": 1500, "stop_every": RULE.every, "stop_by": "Rock", "change_within": 5, "refurbish_above": 3}
    plan |= {"no_stop": [[700, 1250]], "costs": {"stop": 1, "item": 10}, "what_if": []}
    fit = one_cutter(tmp_path, plan=plan)
    found = fit.plan()
    assert found["rule"]["stops"] == [*STOPS, 1500]
    (same,) = ahead(fit._record, RULE, count=10)
    assert found["rule"]["changed_at_stops"][:-1] == same.changed.mean(axis=0).tolist()
    assert found["campaign"]["consumption"]["median"] <= found["rule"]["consumption"]["median"]
    assert len(found["campaign"]["margins"]) == len(found["campaign"]["stops"]) + 1
    with pytest.raises(InputError, match=r"stop_every: there is none for .*Granite"):
        fit.asking({"plan": plan | {"stop_every": {"Marl": 100}}}).plan()


def test_a_plain_wear_fit_follows_a_rule():
    record = tc.Fit.load(ROOT / "tests" / "fixtures" / "format-2" / "chengdu.nc")._record
    now = record.document["results"]["age"]
    rule = StopRule(10, 0, no_stop={"all": (now + 0.1, now + 0.2)}, refurbish_above=0.01)
    (found,) = ahead(record, rule, finish=now + 0.3, count=200)
    assert np.median(found.changed, axis=0).tolist() == [len(record.predictive.futures.chosen.items), 0]


@pytest.mark.parametrize(
    ("changes", "machine", "words"),
    [
        ({"every": {"Marl": 100}}, "", "none for .*Granite"),
        ({"by": "Soil"}, "", "no effect 'Soil'"),
        ({"every": 0.1}, "", "over 1000"),
        ({}, "TBM9", "no machine 'TBM9'"),
    ],
)
def test_a_rule_that_does_not_fit_the_drive_is_refused(exact, changes, machine, words):
    with pytest.raises(InputError, match=words):
        ahead(exact, replace(RULE, **changes), machine=machine, count=10)
