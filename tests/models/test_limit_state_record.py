"""Slips in a limit state's rows that would move the place, or the level, from which its forecast counts."""

import numpy as np
import pytest

from tests.test_record import found, ordered

ASKED = {"next": 10, "acceptance": {"max_any_failure": 0.1}}
SOUND = np.random.default_rng(0).normal(15, 1, 80).round(1)
RISING = np.r_[SOUND[:74], 17, 18, 19, 20, 21, 21.5]


@pytest.mark.parametrize("factor", [0.1, -1])
@pytest.mark.parametrize("first", [8, 30])
def test_a_unit_or_sign_that_changes_early_is_found(first, factor):
    settlement = np.r_[SOUND[:first] + 4, factor * (SOUND[first:] + 4)]
    assert f"rows {first + 1}, " in found(ordered(settlement, results=ASKED))["latest"]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("typed", [[18], [1, 2, 3, 4, 5, 6], [95, 96, 97, 98, 99, 100]])
def test_last_rings_that_are_numbered_below_the_first_do_not_vanish(typed, newest_first):
    rings, down = np.r_[101 + np.arange(80 - len(typed)), typed], -1 if newest_first else 1
    cause = found(ordered(RISING[::down], rings[::down], results=ASKED))["leap"]
    assert f"turns back from ring {rings.max()} to ring {typed[0]}" in cause


def test_earlier_rings_that_were_entered_late_withhold_nothing_if_they_are_no_worse():
    study = ordered(np.r_[RISING, 14, 15], np.r_[3:83, 1, 2], results=ASKED)
    assert found(study) == {}
    assert "leap" in found(study, "caution")


def test_rows_in_any_order_are_no_turn():
    rng = np.random.default_rng(0)
    for rows in (rng.permutation(80), np.r_[0:30, 35:80, 30:35]):
        assert found(ordered(RISING[rows], rows + 1, results=ASKED)) == {}


def test_a_reading_that_was_filled_down_is_found():
    settlement = np.r_[SOUND + 3, [SOUND[-1] + 3] * 12]
    assert "the latest 13 readings of settlement" in found(ordered(settlement, results=ASKED))["slip"]


def test_coarse_readings_may_repeat():
    settlement = np.r_[np.repeat(SOUND[:20].round(), 4), [15] * 12]
    assert found(ordered(settlement, results=ASKED)) == {}
