"""The compiler's operations give what PyTensor's own Python code gives, or they are refused."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.raise_op import Assert
from scipy import special

from tunnelcast.inference.compiler import CompilerUnavailable, native
from tunnelcast.inference.compiler.module import object_code
from tunnelcast.inference.compiler.processor import this_processor

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

x, y, z = pt.dvectors("x", "y", "z")
i, j = pt.lvectors("i", "j")
matrix, cube, grid = pt.dmatrix("matrix"), pt.dtensor3("cube"), pt.lmatrix("grid")
INPUTS = [x, y, z, i, j, matrix, cube, grid]
AWKWARD = [np.nan, np.inf, -np.inf, 0.0, 0.5, -0.5, 1.0, -2.0]


def random_inputs(seed, awkward=False):
    """The vectors share a length. Every whole number is a valid position on every axis."""
    random = np.random.default_rng(seed)
    length = random.integers(3, 12)
    reals = random.normal(0, 3, (3, length))
    if awkward:
        reals = np.where(random.random(reals.shape) < 0.4, random.choice(AWKWARD, reals.shape), reals)
    arrays = [random.normal(size=random.integers(3, 6, rank)) for rank in (2, 3)]
    return [*reals, *random.integers(-3, 3, (2, length)), *arrays, random.integers(-3, 3, (2, length))]


def with_shape(output):
    return pt.concatenate([output.shape.astype("float64"), output.astype("float64").flatten()])


def compiled(output, lanes=None):
    """A function that gives the status, and the output's shape and then its elements, `size` numbers in all."""
    processor = replace(this_processor(), lanes=lanes or this_processor().lanes)
    code = object_code(pt.dvector(), INPUTS, pt.constant(0.0), with_shape(output), processor)
    engine = native.load(code)

    def run(arrays, size):
        table, position, result, value = native.address_table(arrays), np.zeros(size), np.zeros(size), np.zeros(1)
        function = native.PROTOTYPE(engine.get_function_address("density"))
        return function(size, *(array.ctypes.data for array in (position, result, value, table))), result

    return run


def assert_as_pytensor(output, awkward=False, lanes=None):
    run = compiled(output, lanes)
    reference = pytensor.function(INPUTS, output, mode="FAST_COMPILE", on_unused_input="ignore")
    for seed in range(20):
        arrays = random_inputs(seed, awkward)
        expected = reference(*arrays)
        expected = np.concatenate([expected.shape, expected.ravel()])
        status, result = run(arrays, len(expected))
        np.testing.assert_allclose(result, expected, rtol=1e-9, atol=1e-12, err_msg=f"seed {seed}")
        assert status == (0 if np.isfinite(expected).all() else native.NOT_FINITE)


def cases(*expressions):
    """Each case is the source of an expression, which also names its test."""
    return pytest.mark.parametrize("expression", expressions)


@cases(
    *(f"pt.{name}(x)" for name in ("exp", "log", "sqrt", "sin", "cos", "log1p", "expm1", "erfc", "sinh", "cosh")),
    *(f"pt.{name}(x)" for name in ("tanh", "arcsinh", "abs", "sign", "sqr", "reciprocal", "psi")),
    *(f"pt.{name}(x, y)" for name in ("maximum", "minimum", "lt", "le", "gt", "ge", "eq", "neq")),
    *("x + y * z", "x - y", "x / y", "1 / -x", "x ** 3", "pt.abs(x) ** y", "x ** y", "x * i", "pt.gammaln(pt.abs(x))"),
    *("pt.clip(x, y, z)", "pt.where(x, y, z)", "pt.maximum(0.0, x)", "pt.minimum(x, 1.0)"),
    *("x.astype('bool')", "x.astype('float32')", "x.max()", "x.min()", "x.all()", "x.any()", "x.cumsum()"),
)
def test_real_numbers_with_nan_and_infinity(expression):
    assert_as_pytensor(eval(expression), awkward=True)


@cases(
    *("~i", "~(i > 0)", "i & j", "i | j", "(i > 0) & (j > 0)", "(i > 0) + (j > 0)", "i.astype('bool')", "-i", "i ** 2"),
    *("i // j", "i % pt.where(j, j, 2)", "i / 2", "abs(i)", "pt.sign(i)", "pt.maximum(i, j)", "pt.clip(i, -1, j)"),
    *("x.astype('int64')", "(100 * i).astype('int8')", "i.astype('uint8')", "~i.astype('uint16')"),
    *("i.astype('int8') * np.int8(100)", "x.astype('float32') * y.astype('float32')", "(i + 2**60) - (j + 2**60)"),
    *("i.cumsum()", "(i > 0).sum()", "i.prod()"),
    *("(i - 9).max()", "(i + 9).min()", "pt.math.Min(None)(i + 9)", "(i > 1).max()", "(i > -3).min()"),
    *("pt.inc_subtensor(i[j], j)", "pt.inc_subtensor(i[1:], 2)", "pt.set_subtensor((i > 0)[1:], j[1:] > 0)"),
)
def test_whole_numbers_booleans_and_narrow_types(expression):
    assert_as_pytensor(eval(expression))


@cases(
    *("matrix.cumsum(axis=0)", "matrix.cumsum(axis=-1)", "cube.cumsum(axis=1)", "matrix.cumsum()", "x[:0].cumsum()"),
    *("cube.sum(axis=(0, 2))", "cube.max(axis=1)", "cube.min(axis=-1)", "cube.prod(axis=0)", "x[:0].sum()"),
    *("cube.T.flatten()", "cube.reshape((-1, cube.shape[1]))", "matrix.T.reshape(matrix.shape)", "cube.flatten(2)"),
    *("x[:, None] * y", "pt.concatenate([matrix, matrix[:, :1]], axis=1)", "pt.stack([x, i])", "pt.full((2, 3), x[0])"),
    *("x[i]", "x[grid]", "matrix[:, i]", "matrix[i, j]", "matrix[i[:, None], j]", "cube[:, grid, j]", "x[i][j]"),
    *("cube[0, :, i]", "cube[i, :, -1]", "cube[:, 1, i]", "cube[i, :, j]", "cube[i, None, 1:, 0]", "matrix[i[0]]"),
    *("x[i[0]:j[0]]", "x[i[0]:j[0]:-1]", "x[i[0]::2]", "x[:9 * j[0]:-2]", "cube[::-1, 1, 1:]"),
    *("pt.set_subtensor(x[i], y)", "pt.inc_subtensor(cube[0, :, i], 1.5)", "pt.inc_subtensor(matrix[i, j], x)"),
    "pt.specify_shape(matrix[:2], (2, None))",
)
def test_arrays_and_their_gradients(expression):
    output = eval(expression)
    assert_as_pytensor(output)
    if ".prod" not in expression:
        gradients = pt.grad(pt.sin(output).sum(), [x, matrix, cube], disconnected_inputs="ignore")
        assert_as_pytensor(pt.concatenate([gradient.flatten() for gradient in gradients]))


def test_a_scan_and_its_gradient():
    states = pytensor.scan(lambda step, state: pt.tanh(state * step + y), [x], [z], return_updates=False)
    assert_as_pytensor(pt.concatenate([states.flatten(), *pt.grad(states.sum(), [x, y, z])]))


def test_a_scan_whose_states_change_places():
    def step(number, first, second):
        return second[::-1], first * number + second.sum(), first.max()

    outputs = pytensor.scan(step, [x], [y, z, None], return_updates=False)
    whole = pt.concatenate([each.flatten() for each in outputs])
    assert_as_pytensor(pt.concatenate([whole, *pt.grad(whole.sum(), [x, y, z])]))


TABLE = pt.constant(np.sin(np.arange(33.0)).reshape(3, 11))
MIXERS = [
    lambda a, b: a * pt.sin(b),
    lambda a, b: a + b[::-1],
    lambda a, b: a[i] - b,
    lambda a, b: a * TABLE[i, 0] + b * TABLE[i, 9] - TABLE[j, 5] * TABLE[i, 10],
    lambda a, b: a - b.sum() / 9,
    lambda a, b: pt.tanh(a[:, None] - b).sum(axis=0),
    lambda a, b: (a[:, None] * np.array([0.3, -0.2]) + b[:, None]).max(axis=1),
    lambda a, b: pt.inc_subtensor(a[j], b),
    lambda a, b: pt.set_subtensor(a[1:], b[:-1]),
    lambda a, b: pt.concatenate([a[2:], b[:2]]).cumsum() / 3,
    lambda a, b: pt.stack([a, b]).T.flatten()[: a.shape[0]],
]


@pytest.mark.parametrize("seed", range(12))
def test_fusing_loops_keeps_the_meaning_of_a_random_graph_at_every_vector_width(seed):
    random, vectors = np.random.default_rng(seed), [x, y, z]
    for _ in range(14):
        first, second = (vectors[n] for n in random.integers(len(vectors), size=2))
        vectors.append(MIXERS[random.integers(len(MIXERS))](first, second))
    whole = pt.concatenate(vectors[-6:])
    gradients = pt.grad(whole.sum(), [x, y, z], disconnected_inputs="ignore")
    assert_as_pytensor(pt.concatenate([whole, *gradients]), lanes=(2, 4, 8)[seed % 3])


SIZES = np.r_[np.geomspace(1e-307, 1e300, 4000), np.geomspace(1e-3, 1e3, 4000)]
SIGNED = np.r_[SIZES, -SIZES]


@pytest.mark.parametrize(
    ("name", "exact", "points", "floor"),
    [
        *((name, getattr(np, name), SIGNED, 1e-300) for name in ("exp", "expm1", "log", "log1p", "tanh", "arcsinh")),
        *((name, getattr(np, name), SIGNED[abs(SIGNED) < 700], 1e-300) for name in ("sinh", "cosh")),
        *((name, getattr(np, name), SIGNED[abs(SIGNED) < 1e5], 1e-15) for name in ("sin", "cos")),
        ("log", np.log, np.geomspace(5e-324, 1e-300, 50), 0),
        ("erfc", special.erfc, SIGNED, 1e-300),
        ("gammaln", special.gammaln, np.r_[SIZES, np.linspace(-30.03, -0.03, 301)], 3e-14),
        ("psi", special.psi, np.r_[SIZES, np.linspace(-30.03, -0.03, 301)], 3e-14),
    ],
)
def test_a_function_over_its_whole_range(name, exact, points, floor):
    _, result = compiled(getattr(pt, name)(x))([points, *random_inputs(0)[1:]], 1 + len(points))
    np.testing.assert_allclose(result[1:], exact(points), rtol=2e-13, atol=floor)


@cases(
    *("x[x > 0]", "matrix[matrix > 0]", "pt.set_subtensor(x[i > 0], 0.0)", "pt.sort(x)", "pt.arctan(x)", "x // y"),
    *("i.astype('int8').cumsum()", "(i > 0).cumsum()"),
    *("i ** j", "i.astype('uint64') > 1", "x.astype('float16') * y", "abs(x.astype('complex128'))"),
    *("pt.inc_subtensor(x[i], y, ignore_duplicates=True)", "pt.inc_subtensor(i.astype('int8')[j], np.int8(100))"),
)
def test_the_rest_is_refused(expression):
    with pytest.raises(CompilerUnavailable, match="The compiler does not"):
        compiled(eval(expression))


@cases(
    *("x[99]", "x[-99]", "x[i + 99].sum()", "x[i - 99].sum()", "pt.inc_subtensor(x[i + 99], y).max()"),
    *("(x + y[1:]).sum()", "pt.concatenate([matrix, matrix[:, 1:]]).max()", "x[:: abs(i[0]) // 99].max()"),
    *("x.reshape((-1, 13)).max(axis=0).sum()", "Assert()(x[0], x[1] > 99)", "pt.specify_shape(x, 99).max()"),
)
def test_what_pytensor_raises_on_is_a_fault(expression):
    output, arrays = eval(expression, globals(), {"Assert": Assert}), random_inputs(0)
    with pytest.raises((IndexError, ValueError, AssertionError)):
        pytensor.function(INPUTS, output, mode="FAST_COMPILE", on_unused_input="ignore")(*arrays)
    assert compiled(output)(arrays, 1)[0] == native.FAULT


def test_a_parameter_outside_its_range_makes_the_density_impossible():
    run, arrays = compiled(pm.logp(pm.Bernoulli.dist(x[0]), 1)), random_inputs(0)
    for chance, expected in [(0.5, np.log(0.5)), (1.5, -np.inf)]:
        arrays[0][0] = chance
        assert run(arrays, 1)[1] == pytest.approx([expected])
