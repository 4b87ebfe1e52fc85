import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tunnelcast import InputError
from tunnelcast.models.limit_state.expression import parse_event

VALUES = {"c": np.array([10.0, 50.0, -4.0]), "phi": np.array([20.0, 45.0, 5.0])}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("c + 100 * tan(radians(phi)) < 60", [True, False, True]),
        ("c < 0 OR phi > 40", [False, True, True]),
        ("c > 0 and phi < 40 or c < -5", [True, False, False]),
        ("0 < c ≤ 20", [True, False, False]),
        ("2 * c^2 > 300", [False, True, False]),
        ("min(c, phi, 12) >= 11", [False, True, False]),
        ("sqrt(c) > 5", [False, True, True]),
    ],
)
def test_expressions_mean_what_they_say(text, expected):
    assert parse_event(text, list(VALUES)).holds(VALUES).tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("phii < 3", "Did you mean 'phi'"),
        ("tann(c) < 3", "Did you mean 'tan'"),
        ("c == 3", "not a comparison"),
        ("c + 3", "not a comparison"),
        ("c.real < 3", "not allowed"),
        ("open('x') < 3", "not a known function"),
        ("[c][0] < 3", "not allowed"),
        ("c < 9**9**9", "finite"),
        ("1 < 2", "must compare a variable"),
        ("c <", "cannot be read"),
        ("c < 3 # or phi > 2", "not allowed"),
        ("-" * 200 + "c < 1", "nested"),
        ("(" * 900 + "c" + ")" * 900 + " < 1", "cannot be read"),
        ("c < 1 or " * 500 + "c < 1", "longer"),
    ],
)
def test_all_else_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_event(text, list(VALUES))


PIECES = st.sampled_from([*"c2<>+-*/^(),.'[]:=", "phi", "0.5", "1e999", "1j", "and", "or", "not", "tan", "lambda"])


@settings(max_examples=400)
@given(st.lists(PIECES | st.text(max_size=2), max_size=9), st.sampled_from(["{}", "c < {}", "max({}) > phi"]))
def test_any_text_parses_or_raises_an_input_error(pieces, frame):
    try:
        event = parse_event(frame.format(" ".join(pieces)), list(VALUES))
    except InputError as error:
        assert "fails_when" in str(error)
    else:
        assert event.holds(VALUES).shape == (3,)
