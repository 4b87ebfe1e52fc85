import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from tunnelcast import InputError
from tunnelcast.models.degradation.diagram import Gate, parse_diagram
from tunnelcast.models.stats.copulas import COPULAS

NAMES = ["a", "b", "c"]
MODES = {
    "parallel(a, b)": lambda a, b, c: a | b,
    "series(a, b)": lambda a, b, c: a & b,
    "parallel(a, b, c)": lambda a, b, c: a | b | c,
    "series(a, b, c)": lambda a, b, c: a & b & c,
    "series(parallel(a, b), c)": lambda a, b, c: (a | b) & c,
    "parallel(series(a, b), c)": lambda a, b, c: (a & b) | c,
    "k_of(2, a, b, c)": lambda a, b, c: (a & b) | (a & c) | (b & c),
    "Parallel(series(A, b), series(a, 'c'))": lambda a, b, c: a & (b | c),
}


@pytest.mark.parametrize("text", MODES)
@pytest.mark.parametrize(
    ("name", "theta"), [("independent", 0), ("gaussian", 0.6), ("clayton", 2), ("frank", 5), ("gumbel", 2)]
)
def test_every_mode_agrees_with_brute_force(text, name, theta):
    rng, failed = np.random.default_rng(0), np.array([0.2, 0.45, 0.6])
    lives = special.ndtr(COPULAS[name].couple(rng.standard_normal((60_000, 3)), theta, rng)) - failed
    works, gate = MODES[text](*(lives > 0).T), parse_diagram(text, NAMES)
    exact = gate.reliability(dict(zip(NAMES, failed, strict=True)), COPULAS[name], theta)
    assert exact == pytest.approx(works.mean(), abs=0.007)
    assert ((gate.life(dict(zip(NAMES, lives.T, strict=True))) > 0) == works).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seris(a, b)", "Did you mean 'series'"),
        ("series(a, d)", "no component 'd'"),
        ("series(a, b", "found the end"),
        ("k_of(4, a, b, c)", "from 1 to 3"),
        ("series(a) b", "follows the end"),
        ("series(" * 40 + "a" + ")" * 40, "nested"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_diagram(text, NAMES)


@given(
    st.lists(st.sampled_from(["series(", "k_of(", "2", "a", "b", ",", ")", "(", "'", '"', " "]) | st.text(max_size=2))
)
def test_any_text_parses_or_raises_an_input_error(pieces):
    try:
        gate = parse_diagram("".join(pieces), NAMES)
    except InputError as error:
        assert "structure" in str(error)
    else:
        assert isinstance(gate, Gate)
        assert set(gate.components) <= set(NAMES)
