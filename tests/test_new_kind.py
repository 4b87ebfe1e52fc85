"""A kind that is declared with a blueprint alone goes from a draft to a review."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tunnelcast as tc
from tests.support import assert_compiles_faithfully
from tunnelcast.core.kinds import KINDS, Kind

RATE, SPREAD = 0.5, 0.4


@pytest.fixture(scope="module", autouse=True)
def declared():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(KINDS, "wiener", Kind("tests.wiener:BLUEPRINT"))
        yield


@pytest.fixture(scope="module")
def readings(tmp_path_factory):
    paths = np.random.default_rng(1).normal(RATE, SPREAD, (30, 10)).cumsum(axis=1)
    rows = [(f"A{item}", age + 1, paths[item, age]) for item in range(30) for age in range(10)]
    pd.DataFrame(rows, columns=["Item", "Age", "Reading"]).to_csv(
        file := tmp_path_factory.mktemp("wiener") / "synthetic.csv", index=False
    )
    return file


@pytest.fixture(scope="module")
def fit(readings):
    return tc.draft(readings, kind="wiener").study().fit(progress=False)


def test_it_is_drafted_checked_and_compiled(readings):
    study = tc.draft(readings, kind="wiener").study()
    assert study.check()["variant"] == "wiener"
    assert list(study.priors.index) == ["rate", "spread"]
    assert_compiles_faithfully(study)


def test_its_draws_agree_with_the_closed_forms(fit, readings):
    assert fit.ok
    changes = np.diff(pd.read_csv(readings)["Reading"].to_numpy().reshape(30, 10), prepend=0)
    rate, spread = (float(fit.draws(f"parameters.{name}").median()) for name in ("rate", "spread"))
    assert (rate, spread) == pytest.approx((changes.mean(), changes.std()), rel=0.02)
    shape = (10 / spread) ** 2
    assert fit.draws("life").median() == pytest.approx(
        stats.invgauss(10 / rate / shape, scale=shape).median(), rel=0.02
    )


def test_it_prints_reports_reloads_and_answers(fit, tmp_path):
    fit.save(tmp_path / "fit.nc", full=True)
    asked = tc.Fit.load(tmp_path / "fit.nc").asking({"results": {"lasts": 30}})
    assert (fit.verdict, asked.verdict) == ("no criterion", "not met")
    assert "Life of a new item" in str(asked).partition("Results")[2]
    (page,) = asked.report(tmp_path / "review.html")
    assert asked.action in page.read_text(encoding="utf-8")


def test_it_is_updated(fit):
    updated = fit.update(pd.DataFrame({"item": ["A0"], "age": [11], "reading": [5.5]}), progress=False)
    assert updated.summary()["update"]["added"] == 1
    assert "1 row added" in str(updated)


@pytest.mark.parametrize("method", ["plan", "remaining_life"])
def test_what_it_lacks_is_refused_in_words(fit, method):
    with pytest.raises(tc.InputError, match="A wiener fit has no"):
        getattr(fit, method)()
