"""Elementary and special functions as formulas without branches, so that they run on a whole vector at once.

Each is within 2e-13 of SciPy's, as a share of the value; or within 3e-14 near a root. Angles must be under 1e5.
"""

from collections.abc import Sequence
from functools import cache
from math import factorial, inf, nan, pi, prod
from typing import Any

import numpy as np
from scipy import special

from tunnelcast.inference.compiler.expressions import (
    INTEGER,
    REAL,
    TRUTH,
    Expression,
    Operand,
    clip,
    constant,
    convert,
    equal,
    formula,
    where,
)

ROUNDER = 1.5 * 2.0**52  # A sum with this has no fraction, and its last bits hold the whole number.
FRACTION_BITS, EXPONENT_BIAS = 52, 1023
LOG_2 = float(np.log(2))
# A head with few digits, whose multiples are exact, and the rest.
LOG_2_PARTS = (0.6931471803691238, 1.9082149292705877e-10)
PI_PARTS = (3.1415926534682512, 1.2154201013012384e-10)
SERIES_FROM = 10  # The asymptotic series of the gamma functions are exact from here on.
BERNOULLI = dict(zip(range(2, 15, 2), special.bernoulli(14)[2::2].tolist(), strict=True))
ERFC_SCALE, ERFC_DEGREE = 4.0, 22


def _bits(x: Operand) -> Expression:
    return formula("reinterpret", INTEGER, convert(x, REAL))


def _from_bits(bits: Expression) -> Expression:
    return formula("reinterpret", REAL, bits)


def _nearest(x: Expression) -> tuple[Expression, Expression]:
    """The whole number nearest to x, as a real and as an integer."""
    shifted = x + ROUNDER
    return shifted - ROUNDER, _bits(shifted) - _bits(ROUNDER)


def _times_plus(a: Operand, b: Operand, c: Operand) -> Expression:
    return formula("times_plus", REAL, *(convert(each, REAL) for each in (a, b, c)))


def _polynomial(x: Expression, coefficients: Sequence[Operand]) -> Expression:
    """Lowest power first. Estrin's scheme pairs the terms, so that few steps wait for each other."""
    if len(coefficients) == 1:
        return convert(coefficients[0], REAL)
    pairs = [_times_plus(high, x, low) for low, high in zip(coefficients[::2], coefficients[1::2], strict=False)]
    return _polynomial(x * x, [*pairs, *coefficients[2 * len(pairs) :]])


def _remainder(x: Expression, multiple: Expression, parts: tuple[float, float]) -> Expression:
    return _times_plus(multiple, -parts[1], _times_plus(multiple, -parts[0], x))


def sqrt(x: Expression) -> Expression:
    return formula("sqrt", REAL, x)


def _exponential(x: Expression) -> tuple[Expression, Expression]:
    """exp(x); and exp(r) − 1, where r is x less the nearest multiple of log 2."""
    x = clip(x, -746.0, 710.0)
    multiple, doublings = _nearest(x * (1 / LOG_2))
    rest = _remainder(x, multiple, LOG_2_PARTS)
    growth = rest * _polynomial(rest, [1 / factorial(power) for power in range(1, 13)])
    # In two halves, since the whole power of 2 may be beyond the range of reals.
    half = (doublings + 2 * EXPONENT_BIAS) >> 1
    first, second = (_from_bits(each << FRACTION_BITS) for each in (half, doublings + 2 * EXPONENT_BIAS - half))
    return _times_plus(growth, first, first) * second, growth


def exp(x: Expression) -> Expression:
    return _exponential(x)[0]


def expm1(x: Expression) -> Expression:
    whole, growth = _exponential(x)
    return where(abs(x) < 0.34, growth, whole - 1)


def log(x: Expression) -> Expression:
    """x = 2ⁿ·m with m near 1, and log m = 2 artanh((m − 1)/(m + 1))."""
    is_tiny = x < 2.0**-1022
    bits = _bits(where(is_tiny, x * 2.0**54, x))
    biased = (bits + (_bits(1.0) - _bits(0.5**0.5))) & (2047 << FRACTION_BITS)
    near_one = _from_bits(bits - biased + _bits(1.0))
    doublings = _from_bits((biased >> FRACTION_BITS) + _bits(ROUNDER)) - ROUNDER
    doublings -= where(is_tiny, EXPONENT_BIAS + 54.0, float(EXPONENT_BIAS))
    ratio = (near_one - 1) / (near_one + 1)
    series = _polynomial(ratio * ratio, [2 / power for power in range(1, 21, 2)])
    regular = _times_plus(ratio, series, doublings * LOG_2)
    return where(x > 0, where(x < inf, regular, x), where(equal(x, 0), -inf, nan))


def log1p(x: Expression) -> Expression:
    """The logarithm of the rounded sum, corrected for that rounding."""
    rounded = 1 + x
    return log(rounded) + where(abs(x) < 1, (x - (rounded - 1)) / rounded, 0.0)


def power(x: Expression, y: Expression) -> Expression:
    if y.is_constant and y.detail in range(7):
        return prod([x] * int(y.detail), start=constant(1, REAL))
    if y.is_constant and y.detail < 0:
        return 1 / power(x, -y)
    size, (whole, number) = exp(y * log(abs(x))), _nearest(y)
    is_huge = abs(y) > 2.0**51
    is_odd = equal(whole, y) & convert(number & 1, TRUTH) & ~is_huge
    is_real = equal(whole, y) | is_huge | equal(x, -inf)
    is_one = equal(y, 0) | equal(x, 1) | equal(x, -1) & is_huge
    return where(is_one, 1.0, where(x < 0, where(is_odd, -size, where(is_real, size, nan)), size))


def _with_sign_of(x: Expression, size: Expression) -> Expression:
    return where(x < 0, -size, size)


def tanh(x: Expression) -> Expression:
    fall = expm1(-2 * abs(x))
    return _with_sign_of(x, -fall / (fall + 2))


def sinh(x: Expression) -> Expression:
    return _with_sign_of(x, exp(abs(x)) * expm1(-2 * abs(x)) * -0.5)


def cosh(x: Expression) -> Expression:
    return (exp(abs(x)) + 1 / exp(abs(x))) * 0.5


def arcsinh(x: Expression) -> Expression:
    is_huge, square = abs(x) > 1e150, x * x
    beyond_one = where(is_huge, abs(x), abs(x) + square / (1 + sqrt(1 + square)))
    return _with_sign_of(x, log1p(beyond_one) + where(is_huge, LOG_2, 0.0))


def _sine(x: Expression) -> Expression:
    """Within a quarter turn of zero."""
    return x * _polynomial(x * x, [(-1) ** term / factorial(2 * term + 1) for term in range(11)])


def sin(x: Expression) -> Expression:
    half_turns, number = _nearest(x * (1 / pi))
    size = _sine(_remainder(x, half_turns, PI_PARTS))
    return where(number & 1, -size, size)


def cos(x: Expression) -> Expression:
    half_turns, number = _nearest(x * (1 / pi) - 0.5)
    size = _sine(_remainder(x, half_turns + 0.5, PI_PARTS))
    return where(number & 1, size, -size)


@cache
def _erfc_coefficients() -> list[float]:
    """(1 + 2x)·exp(x²)·erfc(x) is nearly flat for x > 0, and a short polynomial in (x − scale)/(x + scale)."""

    def flattened(place: Any) -> Any:
        x = ERFC_SCALE * (1 + place) / (1 - place)
        return (1 + 2 * x) * special.erfcx(x)

    return np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(flattened, ERFC_DEGREE)).tolist()


def erfc(x: Expression) -> Expression:
    size = where(abs(x) > 30, 30.0, abs(x))
    flattened = _polynomial((size - ERFC_SCALE) / (size + ERFC_SCALE), _erfc_coefficients())
    tail = flattened / (1 + 2 * size) * exp(-size * size)
    return where(x < 0, 2 - tail, tail)


def _raised(x: Expression) -> tuple[Expression, Expression, Expression]:
    """Γ(x) = Γ(far)/product, where `far` is large enough for a series. Also the product's slope in x."""
    product, slope = x, constant(1, REAL)
    for step in range(1, SERIES_FROM):
        product, slope = product * (x + step), _times_plus(slope, x + step, product)
    is_near = x < SERIES_FROM
    return where(is_near, x + SERIES_FROM, x), where(is_near, product, 1.0), where(is_near, slope, 0.0)


def gammaln(x: Expression) -> Expression:
    """log |Γ(x)|, by Stirling's series. Below zero, Γ(x)·Γ(1 − x) = π / sin(πx)."""
    is_negative = x < 0
    far, product, _ = _raised(where(is_negative, 1 - x, x))
    product *= where(is_negative, pi / abs(_sine(pi * (x - _nearest(x)[0]))), 1.0)
    inverse = 1 / far
    series = inverse * _polynomial(inverse * inverse, [number / (n * (n - 1)) for n, number in BERNOULLI.items()])
    total = (far - 0.5) * (log(far) - 1) + float(np.log(2 * pi) - 1) / 2 + series - log(product)
    return where(is_negative, -total, total)


def digamma(x: Expression) -> Expression:
    """ψ(x). Below zero it is ψ(1 − x) − π / tan(πx), and NaN at the poles."""
    is_negative, angle = x < 0, pi * (x - _nearest(x)[0])
    far, product, slope = _raised(where(is_negative, 1 - x, x))
    inverse = 1 / far
    series = _polynomial(inverse * inverse, [number / n for n, number in BERNOULLI.items()])
    reflection = where(equal(angle, 0), nan, pi * _sine(pi / 2 - abs(angle)) / _sine(angle))
    return log(far) - inverse * (0.5 + inverse * series) - slope / product - where(is_negative, reflection, 0.0)
