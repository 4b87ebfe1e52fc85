"""The cutters' model against dense normal distributions, closed forms and the example's known truth."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import tunnelcast as tc
from tests.support import ROOT, assert_compiles_faithfully, covers, example_parts, fixed, variant
from tunnelcast.decisions import planner
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.reports.figures import plans, wear
from tunnelcast.reports.render.terminal import as_text
from tunnelcast.reports.style import draw
from tunnelcast.reports.summary import plan_summary
from tunnelcast.studies.drafting.study import draft

SAVED = ROOT / "tests" / "fixtures" / "format-3" / "cutters.nc"
TRUTH = {"rate": 0.02, "initial_sd": 0.2, "position_sd": 0.1, "rate_cv": 0.15, "own_cv": 1.3, "noise": 0.3}
EXACT = dict.fromkeys(TRUTH, 0) | {"rate": 0.02, "effect.rock.Marl": 0, "effect.rock.Granite": np.log(4)}
STEADY = {"kind": "wear", "drift": False, "shared_ground": False, "wild_readings": "keep"}


def log_likelihood(rows, values, latents=(), **model):
    frame = pd.DataFrame(rows, columns=["item", "age", "reading", "event", "load"])
    study = tc.Study.from_frame(
        frame,
        columns={role: role for role in frame.columns[:4]},
        data={"read_at_event": "before"},
        model=STEADY | {"limit": 5, "new": 30, "effects": {"load": "load"}} | model,
        priors=fixed(values | {"effect.load": 0.5, "reference.load": 0}),
    )
    model = study._problem.model
    draws = model.draws(study._problem.prior.fixed, np.atleast_2d(latents))
    return model.density.log_likelihood(NUMPY, draws.values, model.data).sum(axis=-1)


def dense(lengths, pace):
    """The mean and the covariance of one new item's wear at its readings."""
    wear, sums = 0.02 * np.multiply(lengths, pace), np.tri(len(lengths))
    steps = 0.15**2 * np.outer(wear, wear) + np.diag(1.3**2 * wear**2 / lengths)
    return sums @ wear, 0.2**2 + sums @ steps @ sums.T + (0.3**2 + 0.05**2) * np.eye(len(lengths))


def test_the_likelihood_is_that_of_dense_normals_and_a_hazard():
    rows = [("a", 100, "28", "", 0), ("a", 200, "24~25", "", 1), ("a", 300, "22", "replaced", 0)]
    rows += [("a", 450, "26.5", "", 0), ("b", 200, "25", "", 0), ("b", 450, "9", "broken", 1)]
    found = log_likelihood(rows, TRUTH | {"breakage_rate": 1e-3, "breakage_power": 2}, [0.1, -0.2])
    a, b, loaded = np.exp([0.1, -0.2, 0.5])
    mean, covariance = dense([100] * 3, [a, a * loaded, a])
    expected = stats.multivariate_normal(mean, covariance + np.diag([0, 1 / 12, 0])).logpdf([2, 5.5, 8])
    expected += stats.multivariate_normal(*dense([150], a)).logpdf(3.5)
    expected += stats.multivariate_normal(*dense([200], b)).logpdf(5)
    expected += -1e-3 * (a**2 * (350 + 100 * loaded**2) + b**2 * 200) + np.log(1 - np.exp(-0.25 * (b * loaded) ** 2))
    assert found[0] == pytest.approx(expected)


def test_a_reading_beyond_a_bound_counts_as_the_tail_there():
    scores = np.linspace(-14, 8, 500)
    rows = [("a", 100, "28", "", 0), ("a", 200, "<25.5", "", 0)]
    found = log_likelihood(rows, TRUTH, np.c_[0 * scores, scores])
    joint = stats.multivariate_normal(*dense([100, 100], 1))
    expected = integrate.quad(lambda wear: joint.pdf([2, wear]), 4.5, 20)[0]
    assert np.trapezoid(np.exp(found) * stats.norm.pdf(scores), scores) == pytest.approx(expected, rel=1e-4)


def test_a_log_that_begins_mid_drive_rests_on_its_changes_alone():
    def found(first, change):
        rows = [("a", 5000, first, "", 0), ("a", 5100, first - change, "", 0)]
        return log_likelihood(rows, TRUTH, [0], start="first")[0]

    sd = np.sqrt(4 * (0.15**2 + 1.3**2 / 100) + 2 * (0.3**2 + 0.05**2))
    assert found(20, 3) - found(20, 2) == pytest.approx(-0.5 / sd**2, abs=0.005)
    assert found(12, 3) == pytest.approx(found(20, 3), abs=0.03)


def through(folder, content, route=(), values=EXACT, **tables):
    """One new item without scatter, which lasts 1,000 m in marl."""
    (folder / "route.csv").write_text("from,to,Rock,share\n" + content)
    tables |= {
        "route": {"file": "route.csv", "columns": {key: key for key in ("from", "to", "share")}} | dict(route),
        "model": STEADY | {"limit": 20, "new": 0, "effects": {"rock": "Rock"}},
        "priors": fixed(values),
    }
    return tc.Study.from_dict(tables, folder=folder).fit(progress=False)


@pytest.mark.parametrize(
    ("content", "results", "life"),
    [
        ("0,600,Marl,\n600,2000,Granite,\n", {}, 700),
        ("0,600,Marl,\n600,2000,Granite,0.5\n600,2000,Marl,0.5\n", {}, 760),
        ("0,100,Granite,\n100,300,Marl,\n", {"ahead": {"rock": "granite"}}, 400),
    ],
)
def test_the_forecast_runs_through_the_route(tmp_path, content, results, life):
    found = through(tmp_path, content, results=results).summary()["results"]
    assert found["remaining_life"]["system"]["median"] == pytest.approx(life)
    assert found["life"]["system"]["0.5"]["median"] == pytest.approx(life)


def test_an_unsure_boundary_and_unmet_ground_widen_the_band(tmp_path):
    fit = through(tmp_path, "0,600,Marl,\n600,2000,Granite,\n", {"boundary_sd": 40})
    life = fit.summary()["headline"][0]
    assert life["upper"] - life["lower"] == pytest.approx(2 * 1.645 * 40 * 3 / 4, rel=0.1)
    fit = through(tmp_path, "0,100,Granite,\n100,300,Marl,\n", results={"ahead": {"rock": "Basalt"}})
    life = fit.summary()["headline"][0]
    assert (life["lower"] - 300, life["upper"] - 300) == pytest.approx((400 / 6.05, 400 * 6.05), rel=0.15)
    assert any("'Basalt', which has not been met" in flag for flag in fit.summary()["flags"])


def test_a_rule_uses_what_arithmetic_says_and_no_campaign_crosses_a_long_closed_stretch(tmp_path):
    plan = {"reach": 1300, "stop_every": 100, "change_within": 5, "no_stop": [[720, 1090]], "what_if": []}
    plan["costs"] = {"stop": 10, "item": 1, "overrun": 100}
    found = through(tmp_path, "0,600,Marl,\n600,2000,Granite,\n", plan=plan).plan()
    assert found["rule"]["stops"] == [100, 200, 300, 400, 500, 600, 700, 719, 1091, 1191, 1291, 1300]
    assert (found["consumption"]["median"], found["spares"]) == (3, 3)
    assert found["campaign"] is None
    assert any("No campaign meets the risk" in text for text in found["warnings"])


def test_the_plain_wear_model_plans_changes_and_what_ifs_from_now_on():
    fit = tc.Fit.load(ROOT / "tests" / "fixtures" / "format-2" / "chengdu.nc")
    trials = [{"name": str(ahead), "wear_factor": 0.5, "ahead": ahead} for ahead in (False, True)]
    plan = fit.asking({"plan": {"next_stop": 3.5, "what_if": trials}}).plan()
    assert plan["next_stop"]["probability"] == pytest.approx(1 - plan["reach"]["first_item_probability"], abs=0.05)
    assert plan["next_stop"]["probability_after"] <= 0.1
    from_new, from_now = (each["gain"]["median"] for each in plan["what_ifs"])
    assert from_now == pytest.approx(fit.summary()["headline"][0]["median"], rel=0.25)
    assert from_new > 2 * from_now


def test_a_late_start_is_doubted_until_the_study_says_so(example):
    (tables, rows), folder = example_parts("cutters"), example("cutters").parent
    for start in ("new", "first"):
        tables["model"]["start"] = start
        flags = tc.Study.from_dict(tables, rows[rows["Chainage"] >= "K3+000"], folder).check()["flags"]
        assert any("log begins late" in flag for flag in flags) == (start == "new")


def test_what_the_model_cannot_honour_is_refused():
    rows = example_parts("chengdu")[1]
    with pytest.raises(tc.InputError, match="row 3: the wear model has no 'strengthened'"):
        variant("chengdu", rows.assign(event=np.where(rows.index == 2, "strengthened", "")))
    with pytest.raises(tc.InputError, match=r"ahead\.rock: the study has no such effect"):
        variant("chengdu", results={"ahead": {"rock": "Granite"}})


@pytest.fixture(scope="module")
def saved():
    return tc.Fit.load(SAVED)


def test_a_saved_fit_holds_the_truth_and_plans_without_its_files(saved):
    made = planner.plan(saved._record)
    parameters, plan = saved.summary()["parameters"], made.document
    for name, truth in {"effect.rock.Granite": np.log(2.5), "effect.rock.Marl": np.log(0.5), "noise": 0.25}.items():
        found = parameters[name]
        assert abs(found["median"] - truth) < found["upper"] - found["lower"]
    campaign = plan["campaign"]
    assert campaign["risk"] <= 0.1
    assert campaign["stops"][-1] == 2600
    assert not [stop for stop in campaign["stops"] if 2290 <= stop <= 2370]
    assert plan["what_ifs"][0]["consumption"]["mean"] < plan["consumption"]["mean"] < plan["spares"]
    assert "up to K4+600" in as_text(plan_summary(plan | {"action": "", "names": []}))
    drawn = {each.name: draw(each) for each in (wear.pictures(saved._record)[0], *plans.wear_pictures(made)[:2])}
    assert list(drawn) == ["readings", "cutter_head", "campaign"]


def test_the_density_compiles_faithfully(saved):
    assert_compiles_faithfully(tc.Study(saved._record.problem))


def test_unseen_readings_are_forecast_through_the_route(saved):
    """The fit has seen these rows, so this holds the arithmetic, and not the skill."""
    problem = saved._record.problem
    grown = problem.variant(problem.model.stages()[-1]).model
    found = problem.model.held_out(saved._record.posterior.draws(problem), grown, np.random.default_rng(0))
    scores = (found.rows["observed"] - found.samples.mean(axis=0)) / found.samples.std(axis=0)
    assert len(scores) > 4
    assert np.abs(scores).max() < 3


def test_the_next_drive_is_forecast_from_its_geology_alone(saved, tmp_path):
    posterior = saved._record.posterior
    passed = replace(posterior, diagnostics=posterior.diagnostics | {"ok": True})
    summary = replace(saved._record.summary, document=saved._record.summary.document | {"diagnostics": {"ok": True}})
    predictive = replace(saved._record.predictive, posterior=passed)
    tc.Fit(replace(saved._record, predictive=predictive, summary=summary)).save(tmp_path / "first.nc")
    (tmp_path / "route.csv").write_text("from,to,Rock\nK9+000,K8+000,Granite\nK8+000,K7+000,Basalt\n")
    tables = {"data": {"origin": "K9+000"}, "route": {"file": "route.csv"}, "model": {"kind": "wear"}}
    tables |= {"earlier": {"fit": "first.nc", "weight": 1}, "sampler": {"chains": 2, "draws": 600}}
    found = tc.Study.from_dict(tables, folder=tmp_path).fit(progress=False).summary()
    # Of the outermost cutter: its limit, over the rate times the effects of granite, gauge and radius.
    assert covers(found["results"]["items"][-1]["remaining_life"], 18 / (0.022 * 2.5 * 1.2 * (3100 / 1500) ** 0.8))
    assert [flag for flag in found["flags"] if "not been met" in flag and "Basalt" not in flag] == []
    assert any("From K8+000 the route has rock 'Basalt'" in flag for flag in found["flags"])


def test_init_drafts_the_example(example):
    path = example("cutters")
    drafted = draft(path.with_name("synthetic_cutter_log.csv"), "wear", path.parent)
    found, stated = tomllib.loads(drafted.text), tomllib.loads(path.read_text())
    assert drafted.fault is None
    assert found["data"] | {"synthetic": True} == stated["data"]
    del stated["model"]["effects"]["rock"]
    assert found["model"] == stated["model"]
