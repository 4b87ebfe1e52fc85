import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tunnelcast as tc
from tests.support import variant
from tunnelcast.core.progress import RunOptions
from tunnelcast.inference import sampling
from tunnelcast.inference.compiler import Diverged
from tunnelcast.inference.diagnostics import diagnose


def test_a_conjugate_posterior_is_recovered():
    readings = np.random.default_rng(0).normal(8, 0.5, 10)
    known = {"rate": 1, "initial_sd": 0.3, "rate_cv": 0.1, "noise": 0.4, "unevenness": 0}
    priors = {name: {"fixed": value} for name, value in known.items()}
    priors["initial"] = {"distribution": "Normal", "mu": 7, "sigma": 0.25}
    frame = pd.DataFrame({"item": range(10), "age": 0, "reading": readings})
    study = tc.Study.from_frame(frame, model={"kind": "wear", "limit": 1, "shared_ground": False}, priors=priors)
    draws = study.fit(progress=False).trace["posterior"]["initial"].to_numpy().ravel()
    assert stats.kstest(draws, stats.norm((7 * 16 + readings.sum() * 4) / 56, 56**-0.5).cdf).statistic < 0.045


@pytest.mark.parametrize(
    ("endings", "tries"),
    [
        (["ok"], [(0.95, 1000)]),
        (["stops", "ok"], [(0.95, 1000), (0.997, 1000)]),
        (["diverges", "ok"], [(0.95, 1000), (0.997, 1000)]),
        (["unsettled", "ok"], [(0.95, 1000), (0.95, 2000)]),
        (["unsettled", "stops", "ok"], [(0.95, 1000), (0.95, 2000), (0.997, 2000)]),
        (["stops", "unsettled", "ok"], [(0.95, 1000), (0.997, 1000), (0.997, 2000)]),
        (["stops", "stops", "diverges"], [(0.95, 1000), (0.997, 1000), (0.997, 2000)]),
    ],
)
def test_each_failure_gets_its_own_remedy(monkeypatch, endings, tries):
    made = []

    def ending_as_told(problem, settings, running):
        ending = endings[len(made)]
        made.append((settings.target_accept, settings.draws))
        if ending == "stops":
            assert running.stops_if_diverging
            raise Diverged
        diagnostics = {"ok": ending == "ok", "divergences": int(ending == "diverges"), "retried": False}
        return sampling.Posterior({}, np.zeros(0), np.zeros(0), {}, diagnostics)

    monkeypatch.setattr(sampling, "sample_once", ending_as_told)
    found = sampling.sample(variant("chengdu")._problem, RunOptions(False)).diagnostics
    assert (made, found["ok"], found["retried"]) == (tries, endings[-1] == "ok", len(tries) > 1)


def test_chains_stop_at_a_divergence():
    """Without a pilot the steps have no cap, and at this acceptance they are far too long."""
    problem = variant("chengdu")._problem
    reckless = problem.spec.tables.sampler.model_copy(update={"target_accept": 0.1, "tune": 100, "draws": 100_000})
    with pytest.raises(Diverged):
        sampling.sample_once(problem, reckless, RunOptions(False, stops_if_diverging=True))


def test_divergences_in_the_tuning_stop_nothing():
    """With no pilot, the first steps are blind, and some diverge."""
    problem = variant("chengdu")._problem
    blind = problem.spec.tables.sampler.model_copy(update={"target_accept": 0.99, "tune": 190, "draws": 500})
    assert not sampling.sample_once(problem, blind, RunOptions(False, stops_if_diverging=True)).diagnostics[
        "divergences"
    ]


def test_a_seed_repeats_exactly_and_another_differs(fitted):
    again, other = (variant("chengdu").fit(seed=seed, progress=False).summary() for seed in (1, 2))
    assert again["results"] == fitted("chengdu").summary()["results"] != other["results"]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda draws, stats: None, "converged"),
        (lambda draws, stats: draws[0].__iadd__(1), "chains disagree on rate"),
        (lambda draws, stats: stats["diverging"][0].fill(True), "1000 draws diverged"),
        (lambda draws, stats: stats["energy"].sort(), "BFMI"),
        (lambda draws, stats: draws.sort(), "effective draws, under"),
    ],
)
def test_each_failure_gets_its_words(spoil, words):
    draws, energy = np.random.default_rng(0).normal(size=(2, 4, 1000))
    statistics = {"energy": energy, "diverging": np.zeros((4, 1000), bool)}
    spoil(draws, statistics)
    found = diagnose({"rate": draws}, statistics)
    assert words in found["verdict"]
    assert found["ok"] == (words == "converged")
