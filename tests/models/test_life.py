"""Lives: the likelihood and forecasts against SciPy and closed forms, and the kind through every command."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import tunnelcast as tc
from tests.support import assert_compiles_faithfully, covers, example_parts, fixed
from tunnelcast.decisions.replacement import Costs, cheapest_age
from tunnelcast.models.life.data import Lives
from tunnelcast.models.life.density import life_terms
from tunnelcast.models.life.families import Tangent
from tunnelcast.models.life.nonparametric import share_failed
from tunnelcast.models.stats.maths import NUMPY
from validation import lives

NAN = np.nan
COSTS = {"costs": {"planned": 1, "failure": 10}}
MIXED = pd.DataFrame(
    [
        (3.0, True, NAN, 0, 2, "a"),
        (5.0, True, NAN, 1, 1, "b"),
        (4.0, True, NAN, 0, 1, ""),
        (6.0, True, 2.0, 0, 3, "a"),
        (2.0, True, 0.0, 0, 1, "b"),
        (7.0, False, NAN, 2, 5, ""),
    ],
    columns=["age", "failed", "last_good", "entry", "count", "mode"],
)
SCIPY = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda shape, scale: stats.lognorm(1 / shape, scale=scale),
    "log-logistic": lambda shape, scale: stats.fisk(shape, scale=scale),
}


def study(frame, model=None, **tables):
    columns = {name: name for name in frame if name not in ("heat", "site")}
    return tc.Study.from_dict({"data": {"columns": columns}, "model": {"kind": "life"} | (model or {})} | tables, frame)


def real(name):
    if not (path := lives.REAL / f"life_{name}.csv").exists():
        pytest.skip("the real lives are not in ../shared/real")
    return path


@cache
def known():
    """A Weibull with nothing left to learn, so that every forecast has a closed form."""
    frame = pd.DataFrame({"item": list("abc"), "age": [60, 40, 80.0], "failed": [1, 0, 0], "count": [1, 30, 10]})
    tables = {"priors": fixed({"shape": 2, "scale": 100}), "results": {"horizon": 50}}
    return study(frame, {"family": "weibull"}, **tables).fit(progress=False)


@pytest.mark.parametrize("family", SCIPY)
def test_the_likelihood_is_scipys_with_every_kind_of_censoring(family):
    values = {"a.shape": 2.0, "a.scale": 6.0, "b.shape": 1.2, "b.scale": 11.0}
    a, b = SCIPY[family](2.0, 6.0), SCIPY[family](1.2, 11.0)

    def density(age, mode):
        return a.pdf(age) * b.sf(age) * (mode != "b") + b.pdf(age) * a.sf(age) * (mode != "a")

    expected = 0.0
    for age, failed, last_good, entry, count, mode in MIXED.itertuples(index=False):
        chance = density(age, mode) if failed else a.sf(age) * b.sf(age)
        if np.isfinite(last_good):
            chance = integrate.quad(density, last_good, age, args=(mode,))[0]
        expected += count * np.log(chance / (a.sf(entry) * b.sf(entry)))
    model = study(MIXED, {"family": family})._problem.model
    draw, observed = model.draws(values).values, model.observed()
    assert model.density(NUMPY, draw, model.data)[0] == pytest.approx(expected, abs=2e-3)
    assert observed.log_density(NUMPY, draw, observed.data, observed.values).sum() == pytest.approx(expected, abs=2e-3)


def test_it_compiles_faithfully():
    assert_compiles_faithfully(study(MIXED))


def test_a_large_record_is_condensed_without_loss():
    rows = study(lives.plain(20_000, np.random.default_rng(0)), {"family": "weibull"})._problem.model.record.rows
    values = {"shape": np.array([[1.9], [2.1]]), "scale": np.array([[990.0], [1020.0]]), "effect": np.zeros((2, 1))}
    short, whole = (
        life_terms(
            NUMPY, values, Lives.of(rows, np.zeros((len(rows), 1)), ["system"], by_row), "weibull", Tangent.own(1)
        )
        for by_row in (False, True)
    )
    assert short.shape[1] < 1100
    np.testing.assert_allclose(short.sum(axis=1), whole.sum(axis=1), atol=0.01)


def test_forecasts_have_their_closed_forms():
    fit, life = known(), stats.weibull_min(2, scale=100)
    found = fit.summary()["results"]
    assert found["life"]["system"]["0.9"]["median"] == pytest.approx(life.isf(0.9))
    assert float(fit.reliability([70]).mean()) == pytest.approx(life.sf(70))
    assert float(fit.remaining_life(item="c").median()) == pytest.approx(life.isf(life.sf(80) / 2) - 80, rel=0.08)
    assert float(fit.predict(pd.DataFrame({"age": [0]})).mean()) == pytest.approx(life.mean(), rel=0.04)
    first = optimize.brentq(
        lambda x: (life.sf(40 + x) / life.sf(40)) ** 30 * (life.sf(80 + x) / life.sf(80)) ** 10 - 0.5, 0, 50
    )
    assert float(fit.remaining_life(of="every").median()) == pytest.approx(first, rel=0.1)
    failures = 30 * (1 - life.sf(90) / life.sf(40)) + 10 * (1 - life.sf(130) / life.sf(80))
    assert float(fit.draws("forecast.failures.system").mean()) == pytest.approx(failures, rel=0.02)

    rng, ages = np.random.default_rng(0), np.repeat([40, 80], [30, 10])
    firsts = life.isf(life.sf(ages) * rng.random((4000, 40))) - ages
    times = np.cumsum([firsts, *life.rvs((4, 4000, 40), random_state=rng)], axis=0)
    assert found["forecast"]["replacements"]["mean"] == pytest.approx((times < 50).sum() / 4000, rel=0.02)


def test_the_plots_points_are_kaplan_meiers_and_turnbulls():
    frame = lives.plain(60, np.random.default_rng(1))
    ages, failed = share_failed(study(frame)._problem.model.record.rows)
    reference = stats.ecdf(stats.CensoredData.right_censored(frame["age"], ~frame["failed"]))
    np.testing.assert_allclose(failed, reference.cdf.evaluate(ages))
    # One failed by 1, one by 2, one between them and one lasted: p² q (1 − p − q) (p + q) has p = q = 3/8.
    found = pd.DataFrame({"age": [1, 2, 2, 2.0], "failed": [1, 1, 1, 0], "last_good": [0, 0, 1, NAN]})
    np.testing.assert_allclose(share_failed(study(found)._problem.model.record.rows)[1], [3 / 8, 3 / 4], atol=1e-6)


@pytest.mark.parametrize(("shape", "age"), [(3.1605, 10_860), (1.0, None), (0.7, None)])
def test_the_cheapest_age(shape, age):
    life = stats.weibull_min(shape, scale=27_719)
    advice, _ = cheapest_age(lambda ages: life.sf(ages)[None], life.median(), Costs(**COSTS["costs"]), 0.9)
    assert advice["replace_at"] == (age and pytest.approx(age, rel=1e-3))
    assert advice["run_to_failure_cost_rate"]["mean"] == pytest.approx(10 / life.mean(), rel=1e-3)


@pytest.mark.parametrize(("shape", "words"), [(3.0, "Replace the machine at"), (1.0, "Run the machine to failure")])
def test_work_orders_get_the_same_advice(shape, words):
    rate = 1 / stats.weibull_min(shape, scale=100).mean()
    tables = {"model": {"kind": "ram", "failures": "weibull"}, "data": {"columns": {"uptime": "uptime"}}, "plan": COSTS}
    tables["priors"] = fixed({"failure_shape": shape, "failure_rate": rate})
    fit = tc.Study.from_dict(tables, pd.DataFrame({"uptime": [80, 95, 60, 120, 101.0]})).fit(progress=False)
    life = stats.weibull_min(shape, scale=100)
    best = optimize.minimize_scalar(lambda t: (10 - 9 * life.sf(t)) / integrate.quad(life.sf, 0, t)[0], bounds=(1, 300))
    assert fit.plan()["replace_at"] == (pytest.approx(best.x, rel=1e-3) if shape > 1 else None)
    assert words in fit.action


@pytest.mark.parametrize("shape", [None, 2.0])
def test_no_failure_gives_the_classical_bound(shape):
    frame = pd.DataFrame({"age": [1000.0], "failed": [False], "count": [20]})
    tables = {"priors": fixed({"shape": shape} if shape else {}), "results": {"acceptance": {"reach": 1010}}}
    fit = study(frame, plan=COSTS, **tables).fit(progress=False)
    found, bound = fit.summary(), 1000 * (20 / np.log(20)) ** (1 / (shape or 1))
    assert found["classical"]["parameters"]["scale"] == pytest.approx(bound)
    assert found["parameters"]["scale"]["lower"] == pytest.approx(bound, rel=0.08)
    assert {"scant", "untested"} <= {each.code for each in fit.findings}
    assert (fit.verdict, fit.plan()["replace_at"]) == ("not met", None)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"last_good": 9.0}, "last_good is after age"),
        ({"entry": 9.0}, "entry is after age"),
        ({"count": 1.5}, "not a whole number"),
        ({"failed": False}, "has a mode of failure"),
        ({"mode": "Censored"}, "its mode says"),
        ({"item": "u0"}, "same item"),
    ],
)
def test_contradictions_are_named(change, words):
    frame = MIXED.assign(item=[f"u{n}" for n in range(6)]).astype({"count": float})
    frame.loc[3, list(change)] = list(change.values())
    with pytest.raises(tc.InputError, match=rf"rows? [\d, and]+: .*{words}"):
        study(frame).check()


def test_a_later_file_of_named_units_counts_none_twice():
    later = pd.DataFrame({"item": ["c", "d"], "age": [95.0, 10], "failed": [1, 0], "count": [10, 4]})
    found = known().update(later, progress=False).summary()
    assert (found["results"]["units"], found["results"]["failures"]["system"]) == (45, 11)
    assert (found["update"]["surprise"]["readings"], found["update"]["surprise"]["inside"]) == (1, 0)  # 10 for 2.6
    with pytest.raises(tc.InputError, match="younger than the fit has it"):
        known().update(later.assign(age=70.0), progress=False)


def test_a_later_file_without_names_is_the_whole_record_or_says_otherwise():
    frame = pd.DataFrame({"age": [60, 40.0], "failed": [1, 0], "count": [1, 30]})
    fit = study(frame, {"family": "weibull"}, priors=fixed({"shape": 2, "scale": 100})).fit(progress=False)
    whole = pd.DataFrame({"age": [60, 45, 50.0], "failed": [1, 1, 0], "count": [1, 1, 29]})
    assert fit.update(whole, progress=False).summary()["results"]["units"] == 31
    with pytest.raises(tc.InputError, match="lacks the failures of"):
        fit.update(whole[1:], progress=False)
    assert fit.update(whole[1:], append=True, progress=False).summary()["results"]["units"] == 61


def test_a_full_file_keeps_blank_bounds_and_empty_rows(tmp_path):
    frame = pd.DataFrame({"last_good": [NAN, 20, 30, 50.0], "age": [20, 30, 50, NAN], "count": [1, 0, 3, 9]})
    fit = study(frame, {"family": "weibull"}, priors=fixed({"shape": 2, "scale": 100})).fit(progress=False)
    fit.save(tmp_path / "fit.nc", full=True)
    found = tc.Fit.load(tmp_path / "fit.nc").asking({"results": {"horizon": 5}}).summary()["results"]
    assert (found["units"], found["failures"]["system"]) == (13, 4)


def test_a_faulty_prior_and_a_missing_maximum_are_told():
    with pytest.raises(tc.InputError, match=r"'a\.shape': the parameter must be above 0"):
        study(MIXED, priors=fixed({"a.shape": -1})).check()
    with pytest.raises(tc.InputError, match="to have a maximum"):
        study(pd.DataFrame({"age": [5.0, 3], "failed": [True, False]})).classical()


def test_a_hopeful_prior_is_held_against_the_count():
    frame = lives.plain(60, np.random.default_rng(1))
    tables = {"priors": fixed({"shape": 2, "scale": 3000}), "results": {"acceptance": {"reach": 500}}}
    fit = study(frame, {"family": "weibull"}, **tables).fit(progress=False)
    assert fit.verdict == "not shown"
    assert "record" in {each.code for each in fit.findings}


def test_the_example_holds_its_truth_and_is_backtested(fitted, example):
    found = fitted("seals").summary()
    assert found["diagnostics"]["ok"]
    assert covers(found["parameters"]["Wear.shape"], 3.2)
    assert covers(found["parameters"]["Damage.shape"], 1.0)
    tables, data = example_parts("seals")
    quick = tc.Study.from_dict(tables | {"sampler": {"chains": 2, "draws": 300}}, data)
    forecasts = quick.backtest(progress=False)["forecasts"]
    failures = data["Hours"][data["Status"] == "Failed"]
    assert sum(each["observed"] for each in forecasts) == (failures > failures.quantile(0.2, "lower")).sum()


@pytest.mark.parametrize("family", SCIPY)
def test_the_explicit_model_has_the_same_density(family):
    frame = MIXED.drop(columns="mode").assign(heat=[20, 40, 60] * 2)
    own = study(frame, {"family": family, "effects": {"heat": {"column": "heat", "arrhenius": True}}})
    fast, explicit = own.pymc_model(), own.pymc_model(explicit=True)
    point = {name: value + 0.1 for name, value in fast.initial_point().items()}
    first, second = (model.compile_logp(mode="FAST_COMPILE")(point) for model in (fast, explicit))
    assert first == pytest.approx(second)


REFERENCE = {
    "shockabsorber": {"shape": 3.1605, "scale": 27_719, "Mode1.shape": 3.3839, "Mode2.scale": 40_866},
    "bearingcage": {"shape": 2.0353, "scale": 11_792},
    "heatexchanger": {"shape": 1.3455, "scale": 23.62},
    "devicea": {"effect.temperature": 0.628},
}


@pytest.mark.parametrize("name", REFERENCE)
def test_the_real_records_are_drafted_and_give_their_estimates(name):
    fit = tc.draft(real(name)).study().fit(progress=False)
    found = fit.summary()
    estimates = found["classical"]["families"]["family"]["lognormal" if name == "devicea" else "weibull"]["parameters"]
    estimates = found["classical"]["parameters"] | estimates
    assert {key: estimates[key] for key in REFERENCE[name]} == pytest.approx(REFERENCE[name], rel=3e-4)
    assert all(
        covers(found["parameters"][key], value) for key, value in REFERENCE[name].items() if key in found["parameters"]
    )
    assert fit.ok


def test_a_rise_with_age_is_acted_on_or_told_though_few_have_failed():
    frame = pd.read_csv(real("bearingcage"))
    frame = pd.DataFrame({"age": frame["hours"], "failed": frame["event"] == "Failed", "count": frame["count"]})
    averaged, weibull = (study(frame, {"family": name}, plan=COSTS).fit(progress=False) for name in ("auto", "weibull"))
    assert "The chance that failures rise with age is" in averaged.action
    assert "replace at 4000" in averaged.action
    assert weibull.plan()["replace_at"] == pytest.approx(4000, rel=0.1)
    assert any("No unit has yet reached" in each for each in weibull.plan()["warnings"])


@pytest.mark.parametrize("is_inspected", [False, True])
def test_units_that_all_differ_are_condensed_without_moving_the_estimate(is_inspected):
    rng, units = np.random.default_rng(0), 40_000
    design = rng.uniform(-2, 2, (units, 1)) * (not is_inspected)
    life, end = 1000 * rng.weibull(3, units) / np.exp(design[:, 0]), rng.uniform(100, 3000, units)
    rows = pd.DataFrame({"age": np.minimum(life, end), "failed": life < end, "last_good": NAN})
    if is_inspected:
        gap = rng.uniform(50, 400, units)
        good = rows["age"] // gap * gap
        rows = rows.assign(age=good + gap * rows["failed"], last_good=good.where(rows["failed"]))
    rows = rows.assign(entry=0.0, count=1.0, mode="")
    # The truth, and then each parameter about one standard error away.
    shape, scale, effect = (np.array([3, 1000, 1]) * (1 + np.r_[[[0, 0, 0]], np.diag([0.005, 0.002, 0.002])])).T[
        ..., None
    ]
    values = {"shape": shape, "scale": scale, "effect": effect}
    short, whole = (
        life_terms(NUMPY, values, Lives.of(rows, design, ["system"], by_row), "weibull", Tangent.own(1))
        for by_row in (False, True)
    )
    assert short.shape[1] < units / 4
    assert np.ptp(short.sum(axis=1) - whole.sum(axis=1)) < 0.05


def test_no_change_is_advised_under_a_trend():
    tables = {
        "model": {"kind": "ram", "failures": "power-law"},
        "data": {"columns": {"uptime": "uptime"}},
        "plan": COSTS,
    }
    tables["priors"] = fixed({"growth": 3})
    plan = tc.Study.from_dict(tables, pd.DataFrame({"uptime": [700, 180, 120.0]})).fit(progress=False).plan()
    assert plan["replace_at"] is None
