import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tunnelcast as tc
from tests.models.test_gamma import simulate
from tests.support import shared, variant

QUICK = {"draws": 400, "tune": 200, "target_accept": 0.85}


def ranking(study, only):
    (found,) = study.compare(only=only, progress=False)["comparisons"]
    return found, {row["family"]: row for row in found["ranking"]}


@pytest.mark.long
def test_gumbel_ranks_above_frank_on_the_loss_data():
    model = {"kind": "limit-state", "fails_when": "loss > 1e6", "marginals": "lognormal"}
    study = tc.Study.from_frame(shared("copula_loss_alae.csv")[["loss", "alae"]], model=model, sampler=QUICK)
    found, rows = ranking(study, "copula")
    assert found["ranking"][0]["family"] == "gumbel"
    assert rows["frank"]["difference"] > 2 * rows["frank"]["difference_se"]
    assert rows["frank"]["aic"] > rows["gumbel"]["aic"]
    assert rows["gumbel"]["ok"]


def test_the_score_is_exact_leave_one_out_where_that_has_a_closed_form():
    x = np.random.default_rng(0).normal(-1, 1, 30)
    priors = {"x.mean": {"distribution": "Normal", "mu": 0, "sigma": 100}, "x.sd": {"fixed": 1}}
    study = tc.Study.from_frame(
        pd.DataFrame({"x": x}), model={"kind": "limit-state", "fails_when": "x > 3"}, priors=priors
    )
    found, rows = ranking(study, "marginal")
    assert rows["normal"]["elpd"] == pytest.approx(
        stats.norm.logpdf(x, (x.sum() - x) / 29, np.sqrt(30 / 29)).sum(), abs=0.15
    )
    assert "needs positive readings" in found["unfit"]["lognormal"]


def test_gamma_leaves_out_items_and_finds_the_curve():
    steady = {"kind": "gamma", "limit": 20, "drift": False, "item_effects": False}
    study = tc.Study.from_frame(simulate(120), model=steady, sampler=QUICK)
    found, rows = ranking(study, "time_shape")
    assert (found["left_out"], rows["power"]["units"]) == ("item", 120)
    assert found["ranking"][-1]["family"] == "linear"
    assert rows["power"]["elpd"] == pytest.approx(-rows["power"]["aic"] / 2, abs=1.5)


@pytest.mark.long
def test_chengdu_cannot_tell_the_scatters_apart():
    found, rows = ranking(variant("chengdu", model={"drift": False}), "scatter")
    assert "cannot tell" in found["verdict"]
    assert len(rows) == 4
