"""The answers for curves that level off, and what must not move an answer. All data here are synthetic."""

import json
from functools import cache

import h5py
import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tests.support import ROOT, covers
from tunnelcast.core.seeds import Seeds
from tunnelcast.reports.text.common import DASH
from tunnelcast.reports.text.curves import curve_tables
from validation import simulators

KINDS = ("gamma", "wear")
FINALS = -np.linspace(8, 13, 9)  # mm
SETTLING = 6.0  # days
ASKED = {"stable_rate": 0.1, "triggers": {"alert": -11.5, "alarm": -20}, "acceptance": {"reach": 200, "of": "every"}}


def sections():
    """Settlement that dies away exponentially. The last section has been read for six days alone."""
    frame = pd.DataFrame({"item": np.repeat(range(9), 16), "age": np.tile(np.arange(0.0, 32, 2), 9)})
    noise = np.random.default_rng(0).normal(0, 0.1, len(frame)) * (frame["age"] > 0)
    frame["reading"] = FINALS[frame["item"]] * -np.expm1(-frame["age"] / SETTLING) + noise
    return frame[(frame["item"] < 8) | (frame["age"] <= 6)]


@cache
def settled(kind):
    tables = {
        "model": {"kind": kind, "limit": -30},
        "results": ASKED,
        "sampler": {"chains": 2, "draws": 500, "tune": 200},
    }
    study = tc.Study.from_frame(sections(), units={"age": "days", "reading": "mm"}, **tables)
    return study.fit(progress=False)


@pytest.mark.parametrize("kind", KINDS)
def test_settlement_gets_its_final_value_and_the_day_from_which_it_is_stable(kind):
    results = settled(kind).summary()["results"]
    items = {int(item["item"]): item for item in results["items"]}
    assert results["levels_off"] > 0.9
    assert covers(results["final"], FINALS.mean())
    assert covers(items[8]["final"], FINALS[8])
    for number in (0, 7):
        assert items[number]["final"]["median"] == pytest.approx(FINALS[number], abs=0.3)
        stable = SETTLING * np.log(-FINALS[number] / SETTLING / 0.1)
        assert items[number]["stable_from"]["median"] == pytest.approx(stable, abs=2.5)


@pytest.mark.parametrize(
    ("of_all", "of_each", "shown"),
    [(0.3, [0.9, 0.6], 2), (0.2, [0.9, 0.4], 1), (0.1, [0.4, 0.4], 0), (0.6, None, 2), (0.4, None, 0)],
)
def test_a_final_reading_is_shown_for_each_curve_that_is_likely_to_level_off(of_all, of_each, shown):
    document = settled("wear").summary()
    items = [{key: item[key] for key in ("item", "final")} for item in document["results"]["items"][:2]]
    if of_each:  # Earlier fits have none.
        items = [item | {"levels_off": chance} for item, chance in zip(items, of_each, strict=True)]
    tables = curve_tables(document | {"results": {"levels_off": of_all, "items": items}})
    assert len(tables) == bool(shown)
    assert [final != DASH for table in tables for _, final in table.rows] == [True] * shown


@pytest.mark.parametrize("kind", KINDS)
def test_triggers_count_what_was_read_and_what_is_to_come(kind):
    fit, frame = settled(kind), sections()
    alert, alarm = fit.summary()["results"]["triggers"].values()
    beyond = frame[frame["reading"] <= -11.5]
    assert alert["passed"] == beyond["item"].nunique() == 2
    assert alert["first"]["upper"] <= beyond["age"].min()
    assert (alert["probability"], alert["count"]["median"]) == (1, 3)
    assert (alarm["passed"], alarm["first"]["median"]) == (0, None)
    assert alarm["probability"] < 0.05
    assert "'alert' (-11.5 mm) has been passed by 2 items" in " ".join(str(fit).split()).replace("−", "-")


@pytest.mark.parametrize("kind", KINDS)
def test_the_report_has_each_curve_and_its_tables(kind, tmp_path):
    settled(kind).save(tmp_path / "fit.nc")
    tc.Fit.load(tmp_path / "fit.nc").report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Trigger levels", "Where each curve ends", "The curves nearest their limit"))


@pytest.mark.parametrize("kind", KINDS)
def test_a_slowing_curve_that_is_followed_far_is_untested(kind):
    fit = settled(kind)

    def reasons(asked):
        return [reason["id"] for reason in asked.summary()["acceptance"]["reasons"]]

    assert fit.verdict == "not shown"
    assert "untested" in reasons(fit)
    assert "untested" not in reasons(fit.asking({"results": {"acceptance": {"reach": 35}}}))


@pytest.mark.parametrize("kind", KINDS)
def test_what_cannot_be_answered_is_refused_before_a_fit(kind):
    model = {"kind": kind, "limit": -30}
    with pytest.raises(tc.InputError, match=r"triggers\.alert: the readings fall .* with its sign"):
        tc.Study.from_frame(sections(), model=model, results={"triggers": {"alert": 20}}).check()
    with pytest.raises(tc.InputError, match="readings over time"):
        tc.Study.from_frame(sections().query("age == 0"), model=model, results={"stable_rate": 1}).check()


@pytest.mark.parametrize("name", ["cutters", "rings"])
def test_a_trigger_at_the_limit_is_passed_when_the_first_item_fails(name):
    fit = tc.Fit.load(ROOT / f"tests/fixtures/format-3/{name}.nc")
    limit = {"cutters": 25, "rings": 50}[name]
    asked = fit.asking({"results": {"triggers": {"limit": limit}}})
    results, first = asked.summary()["results"], asked.remaining_life(of="every")
    expected = results["age"] + float(first.median())
    assert results["triggers"]["limit"]["first"]["median"] >= expected - 1e-6 * expected
    assert name == "cutters" or results["triggers"]["limit"]["first"]["median"] == pytest.approx(expected)


# ---- One answer, however it is asked.

REACH, LIMIT = 10.5, 14
POLICY = {"service_life": REACH, "max_failure_probability": 0.5, "costs": {"inspection": 1, "failure": 100}}
POLICY |= {"interval": 3, "repairs": [{"name": "reline", "cost": 20, "threshold": 13, "restores": [4, 6]}]}


def surveys():
    truth = {"shape": 4, "exponent": 0.9, "rate": 3, "item_cv": 0.15}
    return simulators.lining(truth, np.random.default_rng(1), np.arange(1.0, 7), 12, 99)[0]


def fit_of(frame, kind, seed=1, scale=(1, 1)):
    frame = frame.assign(age=frame["age"] * scale[0], reading=frame["reading"] * scale[1])
    results = {"acceptance": {"reach": REACH * scale[0], "of": "every"}}
    model = {"kind": kind, "limit": LIMIT * scale[1]}
    return tc.Study.from_frame(frame, model=model, results=results).fit(seed=seed, progress=False)


def chance(fit):
    return fit.summary()["acceptance"]["chance"]


@cache
def usual(kind):
    return fit_of(surveys(), kind)


CHANGES = {
    "the seed, the units and the order of the columns": lambda kind: fit_of(
        surveys()[["reading", "age", "item"]], kind, seed=2, scale=(365.25, 1e-3)
    ),
    "four nights to a survey": lambda kind: fit_of(
        surveys().assign(age=lambda frame: frame["age"] + (frame["item"] % 4 - 1.5) / 365), kind
    ),
    "an update": lambda kind: fit_of(surveys().query("age <= 3"), kind).update(
        surveys().query("age > 3"), progress=False
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("change", CHANGES)
def test_a_chance_stays_as_it_is(kind, change):
    assert 0.15 < chance(usual(kind)) < 0.85
    assert chance(CHANGES[change](kind)) == pytest.approx(chance(usual(kind)), abs=0.04)


def test_the_summary_and_the_plan_give_a_ring_one_chance():
    fit = usual("gamma")
    worst = fit.summary()["results"]["items"][0]["item"]
    plan = fit.asking({"maintenance": POLICY | {"start": {"item": worst}}}).plan()
    in_summary = float((fit.remaining_life(item=worst) < REACH - 6).mean())
    assert plan["no_maintenance"]["failure_probability"] == pytest.approx(in_summary, abs=0.015)
    assert plan["next_survey"]["probability"] == chance(fit)


def test_a_replacement_does_not_inherit_a_curve_that_has_levelled_off():
    record = settled("wear")._record
    (machine,) = record.problem.model.machines(record.predictive.draws, Seeds.drawn(np.random.default_rng(0)))
    positions = machine.at_stops(np.array([30.0, 45.0, 60.0]))
    old, new = (np.median(positions.wear(1.0, 0, 2, is_replacement)) for is_replacement in (False, True))
    assert old < 0.5
    assert new == pytest.approx(-FINALS.mean(), rel=0.25)  # as much again, in as long again


@pytest.fixture
def started_from(monkeypatch):
    monkeypatch.setattr("tunnelcast.storage.earlier._check", lambda *_: None)  # The fixtures are too short to converge.

    def problem(fixture, kind, frame, limit):
        earlier = {"fit": str(ROOT / f"tests/fixtures/{fixture}.nc"), "weight": 1.0}
        return tc.Study.from_frame(frame, model={"kind": kind, "limit": limit}, earlier=earlier)._problem

    return problem


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("days", [0, 4])
def test_an_earlier_fit_teaches_young_sections_where_they_will_end(kind, days, tmp_path, monkeypatch):
    monkeypatch.setattr("tunnelcast.storage.earlier._check", lambda *_: None)
    settled(kind).save(tmp_path / "earlier.nc")
    tables = {
        "earlier": {"fit": str(tmp_path / "earlier.nc"), "weight": 1},
        "sampler": {"chains": 2, "draws": 300, "tune": 200},
    }
    young = tc.Study.from_frame(sections().query(f"age <= {days}"), model={"kind": kind, "limit": -30}, **tables)
    young.fit(progress=False).save(tmp_path / "young.nc")
    ahead = tc.Fit.load(tmp_path / "young.nc").predict(pd.DataFrame({"item": "4", "age": [6, 30, 60]}))
    expected = FINALS[4] * -np.expm1(-np.array([6, 30, 60]) / SETTLING)
    np.testing.assert_allclose(ahead.median("sample"), expected, rtol=0.2)


def test_a_curve_that_cannot_level_off_takes_wear_out_but_not_the_shape_of_one_that_did(started_from):
    renewed = sections().query("age <= 6").assign(event=lambda own: np.where(own.index == 2, "replaced", ""))
    problem = started_from("format-4/stages-gamma", "gamma", renewed, -30)
    assert {"wear_out_hazard", "drift_sd"} <= set(problem.carried.names)
    assert not {"levelling", "exponent"} & set(problem.carried.names)
    assert "describe the earlier record alone" in str(problem.table.findings[-1])


def test_a_fit_without_stages_does_not_pass_on_its_narrower_drift(started_from):
    rising = sections().assign(reading=lambda own: -own["reading"])
    carried = started_from("format-3/rings", "gamma", rising, 50).carried
    assert carried.names
    assert "drift_sd" not in carried.names


@pytest.mark.parametrize(("name", "kind", "limit"), [("shanghai", "gamma", 50), ("chengdu", "wear", 1)])
def test_a_study_without_data_keeps_the_model_of_a_fit_without_stages(name, kind, limit, monkeypatch):
    monkeypatch.setattr("tunnelcast.storage.earlier._check", lambda *_: None)
    earlier = {"fit": str(ROOT / f"tests/fixtures/format-2/{name}.nc"), "weight": 0.5}
    problem = tc.Study.from_dict({"model": {"kind": kind, "limit": limit}, "earlier": earlier})._problem
    blocks = {each.block for each in problem.model.parameters}
    assert "drift_sd" in blocks
    assert "wear_out_rate" not in blocks


def test_readings_of_new_items_alone_keep_the_earlier_rate_and_drift(started_from):
    new = sections().query("age == 0")
    assert "rate" in started_from("format-4/stages-wear", "wear", new, -30).carried.names
    assert started_from("format-3/shanghai", "gamma", new, 50).spec.options.stages is False


def test_a_gamma_fit_of_format_4_without_stages_opens_without_them(tmp_path):
    old = tc.Fit.load(ROOT / "tests/fixtures/format-3/rings.nc")
    old.save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        pinned = json.loads(file.attrs["pinned"])
        file.attrs["pinned"] = json.dumps({key: each for key, each in pinned.items() if key != "stages"})
    assert tc.Fit.load(tmp_path / "fit.nc")._record.problem.pinned == pinned


def test_an_exponential_time_shape_is_untested_too():
    tables = {"results": ASKED, "sampler": {"chains": 2, "draws": 100, "tune": 100}}
    study = tc.Study.from_frame(
        sections(), model={"kind": "gamma", "limit": -30, "time_shape": "exponential"}, **tables
    )
    assert "untested" in [each["id"] for each in study.fit(progress=False).summary()["acceptance"]["reasons"]]
