"""From a shift log to the breakthrough date."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tunnelcast as tc
from tests.support import ROOT, assert_compiles_faithfully, covers
from tunnelcast.core.findings import DOUBT, only
from tunnelcast.core.progress import RunOptions
from tunnelcast.core.seeds import Seeds
from tunnelcast.inference.sampling import sample_once
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.shifts.density import log_multipliers
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.studies.problem import moved
from validation import shifts
from validation.shifts import BORING, BUILD, SERVICE, SUPPLY, Drive, Site, model_of, shift_log

SITE = Site(rings=500)
DRIVE = Drive(SITE, np.random.default_rng(0)).bore_to(200)
LOG = shift_log(DRIVE)
QUICK = {"chains": 2, "draws": 150, "tune": 100}


def study_of(log=LOG, model=None, **tables):
    columns = {name: name for name in log if name.islower()}
    return tc.Study.from_frame(log, columns=columns, model=model_of(SITE) | (model or {}), **tables)


def log_of(log=LOG, **tables):
    return study_of(log, **tables)._problem.model.log


def true_hours(category):
    return sum(end - start for name, _, start, end in DRIVE.rows if name == category)


@pytest.mark.parametrize("with_boring", [False, True])
def test_the_hours_are_those_of_the_drive(with_boring):
    study = study_of(shift_log(DRIVE, with_boring), {"running_categories": [BORING] * with_boring})
    log, results = study._problem.model.log, study.classical()["classical"]["results"]
    hours = {each.name: each.hours.sum() for each in log.activities}
    assert hours["running"] == pytest.approx(true_hours(BORING), rel=0.01)
    assert [hours[BUILD], hours[SUPPLY]] == pytest.approx([true_hours(BUILD), true_hours(SUPPLY)], rel=0.01)
    assert {each.name for each in log.activities if each.by == "clock"} == {SERVICE}
    assert results["utilisation"] == pytest.approx(true_hours(BORING) / DRIVE.clock, rel=0.01)
    assert results["advance_rate"] == pytest.approx(200 / DRIVE.clock, rel=0.01)
    assert log.stretches["week"].nunique() == 1 + DRIVE.clock // shifts.WEEK


@pytest.mark.parametrize(
    ("written", "finish", "length"),
    [
        (lambda ring: f"T{8 - ring}" if ring < 8 else f"P{ring - 7}", "P493", 1),
        (lambda ring: f"T{ring}" if ring < 8 else ring - 7, 493, 1),
        (lambda ring: "K{:.0f}+{:05.1f}".format(*divmod(12100 - 1.5 * ring, 1000)), "K11+350", 1.5),
        (lambda ring: 40000 + 1.5 * ring, 40750, 1.5),
    ],
)
def test_temporary_rings_and_chainages_give_the_same_date(written, finish, length):
    plain, other = (
        study_of(log, results={"finish": end}).classical()["classical"]["results"]
        for log, end in ((LOG, 500), (LOG.assign(progress=LOG["progress"].map(written)), finish))
    )
    assert other["breakthrough"] == plain["breakthrough"]
    assert other["advance_rate"] == pytest.approx(length * plain["advance_rate"])


def test_a_mistyped_ring_is_named_and_costs_only_itself():
    model = study_of(LOG.assign(progress=LOG["progress"].mask(LOG.index == 50, 999)))._problem.model
    assert any("row 51: the progress is out of order" in str(each) for each in model.findings)
    assert model.log.tracks[""].distance == 200
    last = study_of(LOG.assign(progress=LOG["progress"].replace(200, 2000)))._problem.model
    assert [doubt.code for doubt in only(DOUBT, last.findings)] == ["slip"]


def test_delays_that_are_in_no_list_hold_back_the_verdict():
    model = study_of(model={"failure_categories": list(SITE.failures), "stop_categories": [BUILD]})._problem.model
    assert [(doubt.code, SUPPLY in doubt.cause) for doubt in only(DOUBT, model.findings)] == [("categories", True)]


def test_the_dispersion_is_that_of_many_drives():
    totals = []
    for seed in range(150):
        rows = Drive(SITE, np.random.default_rng(seed)).bore_to(40).rows
        totals.append([sum(end - start for name, _, start, end in rows if name == own) for own in (BUILD, SUPPLY)])
    long = log_of(shift_log(Drive(SITE, np.random.default_rng(1)).bore_to(1500)))
    found = {each.name: each.dispersion for each in long.activities}
    assert [found[BUILD], found[SUPPLY]] == pytest.approx(np.var(totals, axis=0) / np.mean(totals, axis=0), rel=0.3)


@pytest.mark.parametrize("family", ["exponential", "weibull"])
def test_failures_run_on_the_effective_clock(family):
    """By hand: the second label's hours count three times."""
    start = pd.Timestamp("2026-02-02") + pd.to_timedelta([0, 5, 8, 13, 16], "h")
    log = pd.DataFrame({"start": start, "end": start + pd.Timedelta(hours=1), "Rock": list("aabbb")})
    log["subsystem"] = [BUILD, "Pump", BUILD, "Pump", BUILD]
    keys = {"working": [], "failures": family, "repairs": "exponential", "drift": False, "effects": {"rock": "Rock"}}
    model = study_of(log, keys, priors={"effect.rock.a": {"fixed": 0}})._problem.model
    named = dict.fromkeys((each.name for each in model.parameters if not each.internal), 1.0)
    named |= {"failure_rate": 0.1, "failure_shape": 2.0, "effect.rock.a": 0, "effect.rock.b": np.log(3)}
    draw, life = (
        model.draws(named),
        stats.expon(scale=10) if family == "exponential" else stats.weibull_min(2, scale=11.2838),
    )
    expected = [life.logpdf(4), life.logpdf(3 * 6) + np.log(3), life.logsf(3 * 2)]
    np.testing.assert_allclose(model.pointwise(draw, "failures")[0], expected, rtol=1e-4)
    hours = model.density.hours_terms(
        NUMPY, draw.values, model.data, log_multipliers(NUMPY, draw.values, model.data), model.data.count
    )
    total = model.density(NUMPY, draw.values, model.data)[0] - hours.sum()
    assert total == pytest.approx(sum(expected) + 2 * stats.expon.logpdf(1), rel=1e-4)


def test_at_the_true_parameters_the_futures_are_the_simulators():
    """The weeks differ a good deal here, and a slow week must count for fewer rings than a fast one."""
    site = replace(SITE, rings=900, week_sd=dict.fromkeys((BORING, BUILD, SUPPLY, shifts.FAILURES), 0.3))
    study = study_of(model={"repairs": "lognormal", "stops_by": {shifts.POWER: "clock"}}, results={"finish": 900})
    model, rng = study._problem.model, np.random.default_rng(2)
    times = {"running": 0.6, BUILD: 0.55, SUPPLY: 0.125, shifts.POWER: 0.01, SERVICE: 1.01 * 1.5 / 22.5}
    truth = {f"drive.{name}.time": time for name, time in times.items()}
    truth |= {f"drive.{name}.week_sd": 0.3 * (name not in (shifts.POWER, SERVICE)) for name in model.log.series}
    truth |= {f"drive.{name}.learning": 0 for name in model.log.series}
    truth |= {f"drive.{name}.change_sd": 0 for name in model.log.series}
    truth |= {"drive.learning_weeks": 1, "drive.learning_share": 0}
    truth |= {"drive.week_correlation": 1, "drive.week_persistence": 0}
    for name, (run, repair) in site.failures.items():
        truth |= {f"{name}.failure_rate": 1 / run, f"{name}.repair_rate": 1 / repair, f"{name}.repair_sigma": 0.9}
    (end,) = model.breakthroughs(model.draws(truth), Scenario(), rng).values()
    real = [Drive(site, rng).bore_to(700).clock for _ in range(60)]
    assert abs(end.hours.mean() - np.mean(real)) < 3 * stats.sem(real)
    assert end.hours.std() == pytest.approx(np.std(real), rel=0.25)


def test_the_example_finds_its_truth_and_plans_by_days(fitted, example):
    fit = fitted("shifts")
    found, plan = fit.summary(), fit.plan()
    assert fit.ok
    assert_compiles_faithfully(tc.Study.load(example("shifts")))
    for name, value in {"drive.running.effect.ground.Sandstone": 1.5, "effect.ground.Sandstone": 2}.items():
        assert covers(found["parameters"][name], np.log(value))
    assert covers(found["parameters"]["drive.running.learning"], np.log(2) - 0.05)
    results = found["results"]
    assert results["advance_rate"]["median"] > 1.05 * results["logged"]["advance_rate"]  # The first weeks are over.
    assert sum(each["mean"] for each in results["time_budget"].values()) == pytest.approx(1)
    assert found["headline"][0]["dates"] == {key: results["breakthrough"][key] for key in ("lower", "median", "upper")}
    assert plan["breakthrough"] == results["breakthrough"]
    # A fifth of 780 ring builds of 0.55 h, with their share of the maintenance, in weeks of 120 h.
    build = next(each for each in plan["what_ifs"] if each["subsystem"] == BUILD)
    assert covers(build["days_gained"], 0.2 * 780 * 0.55 * (1 + 1.5 / 22.5) * 7 / 120)
    assert {"time_distance", "time_budget", "what_ifs"} <= set(fit.figures())
    assert tc.Fit.load(example("shifts").with_suffix(".nc")).plan() == plan


def test_an_update_says_how_the_date_moved_and_a_backtest_scores_progress():
    slow = replace(DRIVE.branched(np.random.default_rng(3)), site=replace(SITE, build=1.5)).bore_to(260)
    fit = study_of(results={"finish": 500}, sampler=QUICK | {"draws": 500}).fit(progress=False)
    updated = fit.update(shift_log(slow), progress=False)
    assert "days later" in str(updated)
    scored = study_of(model={"repairs": "exponential"}, sampler=QUICK).backtest(progress=False)["forecasts"]
    assert sum(each["observed"] for each in scored) == pytest.approx(200 * 6 / 8, rel=0.05)
    assert sum(each["inside"] for each in scored) >= 4


def test_machines_and_a_fix():
    """The second machine builds its rings more slowly, until a fix halfway."""
    drive = Drive(replace(SITE, build=1.1), np.random.default_rng(4)).bore_to(100)
    drive.site = SITE
    second = shift_log(drive.bore_to(200))
    log = pd.concat(
        [
            LOG.assign(machine="A", Fix="no"),
            second.assign(machine="B", Fix=np.where(second["progress"] > 100, "yes", "no")),
        ]
    )
    results = {"finish": {"A": 500, "B": 700}, "ahead": {"fix": "yes"}, "acceptance": {"by": "2026-03-01"}}
    found = (
        study_of(log, {"effects": {"fix": "Fix"}, "drift": False}, results=results, sampler=QUICK)
        .fit(progress=False)
        .summary()
    )
    assert covers(found["parameters"][f"drive.{BUILD}.effect.fix.yes"], np.log(0.5))
    assert (found["results"]["drive"]["machine"], found["acceptance"]["status"]) == ("B", "not met")
    assert found["results"]["effects"][0]["advance_rate"]["probability_higher"] > 0.95


@pytest.mark.parametrize(
    ("log", "tables", "message"),
    [
        (LOG, {"results": {"finish": -50}}, "lies behind the start of the drive"),
        (LOG, {"results": {"finish": "K1+200"}}, "it is a chainage, and the progress is in rings"),
        (LOG, {"results": {"finish": "soon"}}, "no ring or chainage"),
        (LOG, {"results": {"finish": {"B": 500}}}, "no machine 'B'"),
        (LOG, {"results": {"acceptance": {"by": "2026-09-01"}}}, "give the last ring or chainage as finish"),
        (LOG, {"model": {"stops_by": {"Ring built": "clock"}}}, "Did you mean 'Ring build'"),
        (LOG.drop(columns="progress"), {"results": {"finish": 500}}, "a date needs the progress so far"),
        (LOG.drop(columns="end"), {}, "progress: it needs each row's length.*write kind"),
        (
            LOG.drop(columns=["end", "progress"]),
            {"model": {"running_categories": ["Ring build"]}},
            r"running_categories: it needs each row's length.*columns\.$",
        ),
        (LOG.assign(progress=7), {}, "the progress does not change"),
        (LOG.assign(progress=LOG["progress"] % 9), {}, "not the advance in a shift"),
    ],
)
def test_faults_name_their_remedy(log, tables, message):
    with pytest.raises(tc.InputError, match=message):
        study_of(log, **tables)


def test_the_shifts_site():
    path = ROOT.parent / "shared" / "sites" / "shifts" / "study.toml"
    if not path.exists():
        pytest.skip("the shifts site is not in ../shared/sites")
    found = tc.Study.load(path).fit(progress=False).summary()
    results = found["results"]
    assert covers(results["availability"], 0.80)
    assert covers(results["utilisation"], 0.40)
    assert covers(results["breakthrough"], "2025-08-08")
    assert found["acceptance"]["status"] == "met"


def test_the_drives_own_parameters_stay_put_beside_a_subsystem_named_drive():
    parameters = study_of()._problem.model.parameters
    assert moved("drive.week_correlation", {"drive.": "early.drive."}, parameters) == "drive.week_correlation"
    assert moved("drive.failure_rate", {"drive.": "early.drive."}, parameters) == "early.drive.failure_rate"


def test_a_scenarios_boundaries_move_the_date(fitted):
    """The slow sandstone ahead runs from the third boundary to the fourth."""
    record = fitted("shifts")._record
    model, draws = record.problem.model, record.predictive.draws

    def hours(*scores):
        futures = model.futures(draws, Scenario(np.array([scores], dtype=float)), Seeds(1))
        return futures.breakthroughs[""].hours.mean()

    rates = record.predictive.futures.rates
    clay, sandstone = (1 / rates.usual(rates.ground_met({"ground": name}))[:, -1] for name in ("Clay", "Sandstone"))
    rings_more = 2 * 6 * 20
    gained = hours(0, 0, -3, 3) - hours(0, 0, 3, -3)
    assert gained == pytest.approx(rings_more * np.mean(sandstone - clay), rel=0.25)


def test_reliability_and_new_rows_agree_with_the_summary(fitted):
    record = fitted("shifts")._record
    model, futures, results = record.problem.model, record.predictive.futures, record.document["results"]
    age = results["maintenance_interval"]["system"]["0.5"]["median"]
    assert np.median(model.reliability(futures, np.array([age]))) == pytest.approx(0.5, abs=0.002)
    found = model.predict(futures, pd.DataFrame({"subsystem": ["Conveyor"] * 20}), np.random.default_rng(1))
    rates = [results[key]["Conveyor"]["median"] for key in ("failure_rate", "repair_rate")]
    assert found.mean(["sample", "row"]).to_numpy() == pytest.approx(1 / np.array(rates), rel=0.15)


def test_two_machines_are_cut_by_weeks_and_one_that_is_truly_slower_is_found():
    sites = {"A": Site(failures={"Pump": (9, 1)}), "B": Site(failures={"Pump": (9, 1)}, push=0.6 * 1.3)}
    logs = [
        shifts.shift_log(Drive(site, np.random.default_rng(number)).bore_to(450)).assign(machine=name)
        for number, (name, site) in enumerate(sites.items())
    ]
    model = shifts.model_of(SITE) | {"repairs": "lognormal"}
    problem = tc.Study.from_frame(pd.concat(logs), model=model, sampler=shifts.SAMPLER)._problem
    assert len(problem.model.log.stretches) == len(problem.model.index.weeks)
    found = sample_once(problem, problem.spec.tables.sampler, RunOptions(progress=False)).named
    lower, upper = np.quantile(found["drive.running.effect.machine.B"], [0.05, 0.95])
    assert np.log(1.15) < lower < np.log(1.3) < upper
