"""A criterion is met only when nothing speaks against it. All data here are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tunnelcast as tc
from tests.support import ROOT, covers, run, run_json, summary, variant
from tunnelcast.core.findings import DOUBT, Code, only
from tunnelcast.models.stats.checks import Assumption, skew, upward_skew
from tunnelcast.reports.content import Card
from tunnelcast.reports.review import review
from tunnelcast.studies.doubts import data_doubts

REACH = {"acceptance": {"reach": 12}}
CAP = {"acceptance": {"max_failure_probability": 0.01}}


def paths(items=10, ages=range(9), pace=1.0, seed=0):
    ages = np.array(ages, float)
    steps = np.random.default_rng(seed).gamma(6 * np.diff(ages, prepend=0), pace / 6, (items, len(ages)))
    return pd.DataFrame(
        {"item": np.repeat(range(items), len(ages)), "age": np.tile(ages, items), "reading": steps.cumsum(1).ravel()}
    )


def doubts(frame, units=None, data=None, **model):
    study = tc.Study.from_frame(frame, model=model, units=units, data=data or {})
    return {doubt.code: str(doubt) for doubt in reversed(data_doubts(study._problem))}


def face(mean, fails_when, **tables):
    frame = pd.DataFrame({"s": np.random.default_rng(2).normal(mean, abs(mean) / 5, 80)})
    model = {"kind": "limit-state", "fails_when": fails_when, "marginals": "normal"}
    return tc.Study.from_frame(frame, model=model, **tables)


def stoppages(hours, working=lambda times: np.ones(len(times), bool), every=1.5, seed=0):
    offsets = np.random.default_rng(seed).exponential(every, int(hours / every)).cumsum()
    start = pd.Timestamp("2025-03-03") + pd.to_timedelta(offsets, "h").round("s")
    start = start[working(start)]
    return pd.DataFrame({"start": start, "end": start + pd.Timedelta(minutes=5)})


@pytest.mark.parametrize("kind", ["wear", "gamma"])
@pytest.mark.parametrize(
    ("scale", "model", "expected"),
    [
        (1, {"limit": 30}, set()),
        (-1, {"limit": -30}, set()),
        (0.001, {"limit": 30}, {"size"}),
        (-1, {"limit": 30}, {"sign"}),
        (-0.001, {"limit": -30}, {"size"}),
    ],
)
def test_readings_must_suit_the_limit_in_sign_and_size(kind, scale, model, expected):
    frame = paths().assign(reading=lambda rows: scale * rows["reading"])
    assert set(doubts(frame, kind=kind, **model)) == expected


def test_a_stated_direction_does_not_hide_the_wrong_sign():
    assert "sign" in doubts(paths(pace=1).eval("reading = -reading"), kind="wear", limit=30, direction="rising")


@pytest.mark.parametrize(
    ("mean", "fails_when", "expected"),
    [
        (10, "s > 25", set()),
        (-10, "s > 25", {"sign"}),
        (10, "s < -25", {"sign"}),
        (-10, "s < -25 or s > 5", set()),
        (-10, "abs(s) > 25", set()),
        (0.01, "s > 25", {"size"}),
        (180, "s < 1.2", {"size"}),
        (0.01, "2 * s > 25", {"size"}),
        (10, "25 - s < 0", set()),
        (-10, "25 - s < 0", {"sign"}),
        (0.01, "s - 25 > 0", {"size"}),
        (10, "s < 0", set()),
        (-10, "s + 25 < 0 or s - 5 > 0", set()),
    ],
)
def test_a_limit_state_is_held_against_its_readings(mean, fails_when, expected):
    assert {doubt.code for doubt in only(DOUBT, face(mean, fails_when)._problem.model.findings)} == expected


@pytest.mark.parametrize("kind", ["wear", "gamma"])
def test_items_that_cannot_have_been_new_at_zero_are_named(kind):
    part_worn = np.repeat(np.random.default_rng(1).uniform(1, 12, 10), 9)
    late = paths().assign(age=lambda rows: rows["age"] + 70, reading=lambda rows: rows["reading"] + part_worn)
    assert "begins late, at age 70" in doubts(late, kind=kind, limit=25)["late-start"]
    assert not doubts(paths(ages=range(20, 29)), kind=kind, limit=60)


@pytest.mark.parametrize("wrong", [1, 3, 5])
def test_a_run_of_dragged_years_is_named_as_a_single_one_is(wrong):
    frame = paths(ages=range(0, 120, 10), pace=0.1)
    dragged = frame.index[12 - wrong : 12]
    frame.loc[dragged, "age"] += 365 * np.arange(1, wrong + 1)
    found = doubts(frame, {"age": "days"}, kind="gamma", limit=30)
    assert f"row{'s' * (wrong > 1)} {', '.join(map(str, dragged + 1))}:" in found["dates"]


@pytest.mark.parametrize("fails_when", ["load > capacity", "capacity - load < 0"])
@pytest.mark.parametrize(("scale", "expected"), [(1, set()), (0.001, {"size"}), (-1, {"sign"})])
def test_a_load_is_held_against_its_capacity(fails_when, scale, expected):
    load, capacity = np.random.default_rng(0).normal([200, 350], 20, (40, 2)).T
    frame = pd.DataFrame({"load": scale * load, "capacity": capacity})
    assert set(doubts(frame, kind="limit-state", fails_when=fails_when)) == expected


def test_a_slip_of_units_is_a_reason_and_is_told_once():
    frame = pd.DataFrame({"s": np.random.default_rng(0).normal(20, 3, 50) / np.repeat([1, 1000], [30, 20])})
    assert set(doubts(frame, kind="limit-state", fails_when="s > 25")) == {"slip"}
    checked = tc.Study.from_frame(frame, model={"kind": "limit-state", "fails_when": "s > 25"}).check()
    assert sum("slip of units" in warning for warning in checked["warnings"]) == 1


@pytest.mark.parametrize(("mean", "mark", "is_named"), [(20, -999, True), (20, 9999, True), (1000, 999, False)])
def test_a_loggers_mark_for_a_missing_value_is_named_once(mean, mark, is_named):
    frame = pd.DataFrame({"s": np.r_[np.random.default_rng(0).normal(mean, 3, 50), mark]})
    model = {"kind": "limit-state", "fails_when": f"s > {mean + 9}"}
    named = [each for each in tc.Study.from_frame(frame, model=model).check()["warnings"] if "row 51" in each]
    assert ["mark for a missing value" in each for each in named] == [True] * is_named
    assert set(doubts(frame, **model)) == ({"slip"} if is_named else set())


@pytest.mark.parametrize("kind", ["wear", "gamma"])
@pytest.mark.parametrize(("scale", "reason"), [(0.001, "slip"), (-1, "sign")])
def test_items_kept_in_another_unit_or_sign_are_named(kind, scale, reason):
    frame = paths()
    frame.loc[frame["item"] == 1, "reading"] *= scale
    assert "rows 10, 11, 12" in doubts(frame, kind=kind, limit=30)[reason]


def test_a_limit_on_the_change_does_not_suit_whole_diameters():
    diameters = paths().eval("reading = 5500 - reading")
    assert set(doubts(diameters, kind="wear", limit=30)) == {"size"}
    assert not doubts(diameters, kind="wear", limit=5470)


@pytest.mark.parametrize("kind", ["wear", "gamma"])
def test_ages_counted_from_the_start_of_the_log_are_named(kind):
    frame = paths().eval("reading = reading + 1.5 * item")
    assert "part worn" in doubts(frame, kind=kind, limit=25)["late-start"]


def test_a_first_survey_dated_a_year_early_is_named():
    frame = paths(ages=range(0, 70, 7), pace=0.1).eval("age = age + 365 * (age > 0)")
    assert "late-start" in doubts(frame, kind="gamma", limit=30)


def test_dragged_years_in_a_log_are_named_however_many():
    log = stoppages(600, every=30)
    years = pd.to_timedelta(365 * np.maximum(np.arange(len(log)) - 9, 0), "D")
    assert "dragged down" in doubts(log.apply(lambda times: times + years), kind="ram")["gaps"]


LIVES = np.random.default_rng(0).exponential(40, 20)


@pytest.mark.parametrize(
    ("columns", "model", "expected"),
    [
        ({"uptime": LIVES}, {}, set()),
        ({"uptime": LIVES.cumsum()}, {}, {"ages"}),
        ({"age": LIVES}, {}, {"ages"}),
        ({"age": LIVES.cumsum() + 5000 * (np.arange(20) > 12)}, {}, {"gaps"}),
        ({"start": [0, 10, 20, 500], "end": [1, 11, 490, 501]}, {}, {"long-stoppage"}),
        ({"uptime": LIVES, "category": "belt"}, {"failure_categories": ["hydraulics"]}, {"categories"}),
    ],
)
def test_failures_that_look_misread_are_reasons(columns, model, expected):
    assert set(doubts(pd.DataFrame(columns), kind="ram", **model)) == expected


def test_surveys_that_thin_out_are_no_leap():
    assert not doubts(paths(ages=[0, 1, 2, 3, 4, 5, 7, 14, 30, 60, 120], pace=0.1), kind="gamma", limit=30)


@pytest.mark.parametrize(
    ("working", "hours", "every", "words"),
    [
        (lambda times: times.day_of_week < 5, 600, 1.5, "4 long gaps"),
        (lambda times: times.day_of_week < 5, 5000, 20, "gap every week"),
        (lambda times: times.hour >= 8, 1500, 4, "gap every day"),
        (lambda times: (times < "2025-03-10") | (times > "2025-03-20"), 900, 3, "1 long gap"),
    ],
)
def test_idle_time_that_counts_as_running_is_named(working, hours, every, words):
    assert words in doubts(stoppages(hours, working, every), kind="ram")["gaps"]


def test_the_share_of_the_gaps_is_that_of_the_weekends():
    found = doubts(stoppages(4 * 168 + 110, lambda times: times.day_of_week < 5, 0.5), kind="ram")["gaps"]
    assert float(found.split("make up ")[1].split("%")[0]) == pytest.approx(100 * 192 / (782 - 590 / 6), abs=2)


def test_whole_logs_have_no_gaps():
    assert sum(bool(doubts(stoppages(900, every=9, seed=seed), kind="ram")) for seed in range(20)) == 0


def test_logged_weekends_are_no_gaps():
    saturdays = pd.date_range("2025-03-08", periods=4, freq="7D")
    weekends = pd.DataFrame({"start": saturdays, "end": saturdays + pd.Timedelta(days=2), "category": "weekend"})
    log = pd.concat([stoppages(600, lambda times: times.day_of_week < 5).assign(category="fault"), weekends])
    assert not doubts(log, kind="ram", stop_categories=["weekend"])


def test_an_hour_meter_that_was_already_running_is_named():
    ages = np.random.default_rng(0).exponential(40, 30).cumsum()
    assert not doubts(pd.DataFrame({"age": ages, "failed": 1}), kind="ram")
    assert "late-start" in doubts(pd.DataFrame({"age": ages + 9000, "failed": 1}), kind="ram")


@pytest.mark.parametrize(("side", "unsafe"), [(1, True), (-1, False)])
def test_a_check_is_unsafe_only_on_its_harmful_side(side, unsafe):
    rng = np.random.default_rng(0)
    residuals = np.tile(side * rng.exponential(size=100), (400, 1))
    (check,) = Assumption(Code.SCATTER, "", "", skew, harm=upward_skew).check(residuals, rng)
    assert (check.failed, check.unsafe) == (True, unsafe)


@pytest.mark.parametrize(("fails_when", "status"), [("s > 60", "not shown"), ("s < 1", "met")])
def test_a_long_tail_counts_against_the_limit_on_its_side(fails_when, status):
    readings = 20 + 2 * np.random.default_rng(0).permutation(stats.expon.ppf((np.arange(150) + 0.5) / 150))
    model = {"kind": "limit-state", "fails_when": fails_when, "marginals": "normal"}
    found = summary(tc.Study.from_frame(pd.DataFrame({"s": readings}), model=model, results=CAP))
    assert not found["checks"][0]["ok"]
    assert found["acceptance"]["status"] == status


def test_not_shown_reaches_json_terminal_and_register_and_can_be_overruled(fitted, tmp_path):
    fit = face(-10, "s > 25", results=CAP).fit(progress=False)
    fit.save(tmp_path / "fit.nc")
    found = run_json("summary", tmp_path / "fit.nc")["acceptance"]
    assert (found["status"], found["met"], [each["id"] for each in found["reasons"]]) == ("not shown", False, ["sign"])
    assert ": Not shown" in run("summary", tmp_path / "fit.nc").stdout

    overruled = fit.asking({"results": CAP | {"overrule": ["sign"]}})
    assert overruled.summary()["acceptance"]["met"]
    records = [each._record for each in (overruled, fit, fitted("chengdu"))]
    cards = [block for block in review(records, brief=True).front if isinstance(block, Card)]
    assert [card.status for card in cards] == ["Not met", "Not shown", "Met, with cautions"]
    assert any("signs differ" in fact.text for fact in cards[1].facts if fact.lead == "Reason")
    assert any("signs differ" in fact.text for fact in cards[2].facts if fact.lead == "Overruled")
    with pytest.raises(tc.InputError, match="Did you mean 'sign'"):
        fit.asking({"results": {"overrule": ["sing"]}})


def test_failed_diagnostics_show_nothing():
    found = summary(face(10, "s > 25", results=CAP, sampler={"draws": 10, "tune": 30}))["acceptance"]
    assert (found["status"], found["reasons"][0]["id"]) == ("not shown", "diagnostics")


def test_a_header_in_another_unit_shows_nothing():
    frame = paths().rename(columns={"reading": "gap (cm)"})
    columns = {"item": "item", "age": "age", "reading": "gap (cm)"}
    model = {"kind": "gamma", "limit": 100}
    study = tc.Study.from_frame(frame, columns=columns, units={"reading": "mm"}, model=model, results=REACH)
    assert [each["id"] for each in summary(study)["acceptance"]["reasons"]] == ["unit"]


def test_a_few_fast_items_fitted_as_one_show_nothing():
    fast = paths(items=6, pace=2, seed=1).eval("item = item + 100")
    model = {"kind": "gamma", "limit": 40, "item_effects": False}
    found = summary(tc.Study.from_frame(pd.concat([paths(items=54), fast]), model=model, results=REACH))
    assert found["acceptance"]["status"] == "not shown"
    assert "item-rates" in [each["id"] for each in found["acceptance"]["reasons"]]


def test_every_item_is_the_product_of_the_items_chances():
    truth = {"shape": {"fixed": 6}, "rate": {"fixed": 6}}
    frame, model = paths(items=30), {"kind": "gamma", "limit": 15, "time_shape": "linear"}
    fit = tc.Study.from_frame(frame, model=model, priors=truth, results=REACH).fit(progress=False)
    chance = stats.gamma.cdf(15 - frame.query("age == 8")["reading"], 24, scale=1 / 6).prod()
    unnamed = fit.summary()["acceptance"]
    every = fit.asking({"results": {"acceptance": {"reach": 12, "of": "every"}}}).summary()["acceptance"]
    assert every["strain"] == unnamed["every"]["strain"] == pytest.approx((1 - chance) / 0.1)
    assert (unnamed["status"], every["status"]) == ("met", "not met")
    assert "For every item the criterion is not met" in " ".join(str(fit).split())


def test_every_item_in_wear_is_the_rule_for_the_first(fitted):
    asked = fitted("chengdu").asking({"results": {"acceptance": {"reach": 3.5, "of": "every"}}})
    assert asked.summary()["acceptance"]["strain"] == pytest.approx(
        (1 - fitted("chengdu").plan()["reach"]["first_item_probability"]) / 0.1
    )


def test_a_fit_of_format_1_gets_a_verdict():
    """This one was saved as met, from chains too short to pass their diagnostics."""
    found = run_json("summary", ROOT / "tests/fixtures/format-1/isfahan.nc")["acceptance"]
    assert (found["status"], found["reasons"][0]["id"]) == ("not shown", "diagnostics")


@pytest.mark.parametrize("model", [{}, {"limit": {"cutter_head": 1, "screw_conveyor": 1}}])
def test_a_misspelt_component_is_named(model):
    frame = variant("chengdu").table.set_axis(["component", "zone", "distance_km", "thickness_mm"], axis=1)
    frame.loc[1, "component"] = "cuter_head"
    with pytest.raises(tc.InputError, match="row 2: the component 'cuter_head' looks like a misspelt 'cutter_head'"):
        variant("chengdu", frame, model)


def test_a_component_that_looks_misspelt_hides_no_other_fault():
    frame = variant("chengdu").table.set_axis(["component", "zone", "distance_km", "thickness_mm"], axis=1)
    frame.loc[(frame["component"] == "cutter_head") & (frame["zone"] == "1"), "component"] = "cutter_heads"
    with pytest.raises(tc.InputError, match=r"'cutter_heads\.rat' is not a parameter"):
        variant("chengdu", frame, priors={"cutter_heads.rat": {"between": [1, 2]}})


def test_a_misspelt_what_if_is_named_before_the_fit():
    with pytest.raises(tc.InputError, match="Did you mean 'cutter_head'"):
        variant("chengdu", plan={"what_if": [{"component": "cuter_head", "thicker": 1}]})


@pytest.mark.long
def test_rounded_repeats_bias_neither_estimate():
    steps = np.random.default_rng(3).gamma(0.5, 1.0, (150, 8))
    readings = np.c_[np.zeros(150), steps.cumsum(axis=1)].round()
    frame = pd.DataFrame({"item": np.repeat(range(150), 9), "age": np.tile(range(9), 150), "reading": readings.ravel()})
    model = {
        "kind": "gamma",
        "limit": 20,
        "time_shape": "linear",
        "noise": False,
        "item_effects": False,
        "drift": False,
    }
    found = summary(tc.Study.from_frame(frame, model=model))
    assert found["classical"]["parameters"]["mean_change"] == pytest.approx(readings[:, -1].mean(), rel=0.02)
    assert covers(found["parameters"]["mean_change"], readings[:, -1].mean())


def test_a_fleets_backtest_counts_every_failure():
    rng = np.random.default_rng(5)
    failures = pd.DataFrame({"machine": rng.integers(12, size=150), "age": rng.uniform(0, 800, 150), "failed": 1})
    frame = pd.concat([failures, pd.DataFrame({"machine": range(12), "age": 800, "failed": 0})])
    found = tc.Study.from_frame(frame, model={"kind": "ram", "failures": "exponential"}).backtest(progress=False)
    counts = np.histogram(failures["age"], np.arange(200, 801, 100))[0]
    assert [12 * each["observed"] for each in found["forecasts"]] == pytest.approx(counts)
    assert sum(each["inside"] for each in found["forecasts"]) >= 4
