import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tunnelcast as tc
from tests.support import variant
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
