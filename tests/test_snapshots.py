"""Each fixture's summary, plan and printed answer stay as they are: keys exactly, and numbers within rounding."""

import json

import pytest

from tests.snapshots import FIXTURES, answers, differences, file_of


@pytest.mark.slow
@pytest.mark.parametrize("fixture", FIXTURES)
def test_a_saved_fit_answers_as_its_snapshot(fixture):
    expected = json.loads(file_of(fixture).read_text(encoding="utf-8"))
    assert list(differences(expected, answers(fixture))) == []


def test_a_changed_key_number_or_word_is_a_difference():
    before = {"life": [{"median": 2.0}], "status": "met", "rows": 3}
    after = {"life": [{"median": 2.001}], "status": "not met", "row": 3}
    assert len(list(differences(before, after))) == 4
    assert list(differences(before, before | {"life": [{"median": 2.00001}]})) == []
