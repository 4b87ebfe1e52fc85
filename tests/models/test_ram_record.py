"""Slips in a failure log that make it look better, and sound logs that only look odd."""

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tests.test_record import found
from tunnelcast.models.ram.doubts import _shortest_long

UPTIME, REPAIR = np.random.default_rng(0).exponential(30, 60), np.random.default_rng(1).lognormal(1, 0.5, 60)
IS_LATER = np.arange(60) >= 20


def log(uptime=UPTIME, repair=REPAIR, least=0.93, **model):
    frame = pd.DataFrame({"uptime": uptime, "repair_time": repair})
    return tc.Study.from_frame(
        frame, model={"kind": "ram"} | model, results={"acceptance": {"min_availability": least}}
    )


@pytest.mark.parametrize("family", ["auto", "exponential"])
def test_a_unit_that_changes_early_is_a_reason(family):
    in_minutes, in_days = np.where(IS_LATER, 60 * UPTIME, UPTIME), np.where(IS_LATER, REPAIR / 24, REPAIR)
    assert "failures after these are all at once" in found(log(uptime=in_minutes, failures=family))["latest"]
    assert "repairs after these are all at once" in found(log(repair=in_days, repairs=family))["latest"]


def test_an_early_step_is_one_caution_if_the_first_rows_pass_too():
    findings = log(uptime=np.where(IS_LATER, 60 * UPTIME, UPTIME), least=0.7).check()["findings"]
    assert [each["severity"] for each in findings if each["id"] == "latest"] == ["caution"]


def test_a_second_long_run_does_not_hide_the_first():
    uptime = UPTIME.copy()
    uptime[[10, 40]] = 2400, 3000
    assert "rows 11, 41: these 2 rows" in found(log(uptime=uptime))["one-row"]


def test_latest_repairs_of_no_length_are_a_reason():
    assert "repairs are about" in found(log(repair=np.r_[REPAIR[:40], np.zeros(20)]))["latest"]


def test_repairs_that_round_to_no_length_are_none():
    assert found(log(repair=(REPAIR / 4).round(), least=0.99)) == {}


def by_age(gaps):
    return tc.Study.from_frame(pd.DataFrame({"age": 1 + np.cumsum(gaps)}), model={"kind": "ram"})


def test_the_time_between_bursts_of_failures_is_seldom_taken_for_a_gap():
    logs = np.random.default_rng(0).gamma(0.3, size=(200, 25))
    assert np.mean([np.isfinite(_shortest_long(pd.Series(gaps))) for gaps in logs]) <= 0.02


def test_many_tiny_gaps_do_not_hide_a_weekend():
    rng = np.random.default_rng(0)
    assert "3 long gaps" in found(by_age(rng.permutation(np.r_[rng.exponential(1, 40), [0.02] * 60, [48] * 3])))["gaps"]
