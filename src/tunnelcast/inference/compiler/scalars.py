"""PyTensor's scalar operations as formulas. Every value is held in a double or a 64-bit integer."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from math import prod
from typing import Any

import numpy as np

from tunnelcast.inference.compiler import CompilerUnavailable, functions
from tunnelcast.inference.compiler.expressions import (
    INTEGER,
    ONE,
    REAL,
    TRUTH,
    Expression,
    clip,
    convert,
    equal,
    formula,
    where,
)

type Function = Callable[..., Expression]

WIDE = ("float64", "int64")
COMPARISONS: dict[str, Function] = {
    "LT": operator.lt,
    "LE": operator.le,
    "GT": operator.gt,
    "GE": operator.ge,
    "EQ": equal,
    "NEQ": lambda a, b: ~equal(a, b),
}
OF_ANY_NUMBERS: dict[str, Function] = {
    "Add": lambda *terms: reduce(operator.add, terms),
    "Mul": lambda *factors: reduce(operator.mul, factors),
    "Sub": operator.sub,
    "Identity": lambda x: x,
    "Cast": lambda x: x,
    "Second": lambda _, x: x,
    "Neg": operator.neg,
    "Abs": abs,
    "Sqr": lambda x: x * x,
    "Sign": lambda x: where(x > 0, 1, where(x < 0, -1, x)),
    "Maximum": lambda a, b: where((b > a) | ~equal(b, b), b, a),
    "Minimum": lambda a, b: where((b < a) | ~equal(b, b), b, a),
    "Clip": clip,
}
OF_REALS: dict[str, Function] = {
    **{
        name: getattr(functions, name.lower())
        for name in ("Exp", "Expm1", "Log", "Log1p", "Sqrt", "Sin", "Cos", "Sinh", "Cosh", "Tanh", "ArcSinh", "Erfc")
    },
    "GammaLn": functions.gammaln,
    "Psi": functions.digamma,
    "Pow": functions.power,
    "TrueDiv": operator.truediv,
    "Reciprocal": lambda x: 1 / x,
}
OF_INTEGERS: dict[str, Function] = {
    "AND": operator.and_,
    "OR": operator.or_,
    "Invert": operator.invert,
    "IntDiv": lambda a, b: _divmod(a, b)[0],
    "Mod": lambda a, b: _divmod(a, b)[1],
}


def kind_of(variable: Any) -> str:
    dtype = variable.type.dtype
    if dtype in ("uint64", "float16") or dtype.startswith("complex"):
        raise CompilerUnavailable(f"The compiler does not compute in {dtype}.")
    return REAL if dtype.startswith("float") else INTEGER


def cast(value: Expression, kind: str) -> Expression:
    """Unlike the processor's conversion to whole numbers, this is defined for NaN and the infinities."""
    if (value.kind, kind) == (REAL, INTEGER):
        value = where(equal(value, value), clip(value, -(2.0**62), 2.0**62), 0.0)
    return convert(value, kind)


def narrowed(value: Expression, dtype: str) -> Expression:
    """`value` as a variable of `dtype` holds it: rounded, wrapped round, or made 0 or 1."""
    if dtype in WIDE:
        return value
    if dtype == "bool":
        return convert(convert(value, TRUTH), INTEGER)
    if dtype == "float32":
        return formula("single", REAL, value)
    bits = np.iinfo(dtype).bits
    return value & (2**bits - 1) if dtype.startswith("uint") else (value << 64 - bits) >> 64 - bits


def apply(op: Any, inputs: Sequence[Expression], output: Any) -> Expression:
    """The value of the variable `output` of a scalar operation."""
    name, kind, dtype = type(op).__name__, kind_of(output), output.type.dtype
    if name in COMPARISONS:
        return convert(COMPARISONS[name](*inputs), INTEGER)
    if dtype == "bool" and name in ("Cast", "Invert"):
        truth = convert(inputs[0], TRUTH)
        return convert(truth if name == "Cast" else ~truth, INTEGER)
    values = [cast(each, kind) for each in inputs]
    if name == "Switch":
        return where(inputs[0], *values[1:])
    if (name, kind) == ("Pow", INTEGER) and values[1].is_constant and values[1].detail in range(7):
        return narrowed(prod(values[:1] * values[1].detail, start=ONE), dtype)
    function = OF_ANY_NUMBERS.get(name) or (OF_REALS if kind == REAL else OF_INTEGERS).get(name)
    if function is None:
        raise CompilerUnavailable(f"The compiler does not know the operation {name} in {dtype}.")
    return narrowed(function(*values), dtype)


def _divmod(a: Expression, b: Expression) -> tuple[Expression, Expression]:
    """As NumPy divides whole numbers: the quotient is rounded down, and dividing by zero gives zeros."""
    # The processor traps on a divisor of 0, and may on −1. With either, the quotient is the product.
    traps = equal(b, 0) | equal(b, -1)
    divisor = where(traps, 1, b)
    remainder = a - a / divisor * divisor
    rounded_up = convert((remainder > 0) & (b < 0) | (remainder < 0) & (b > 0), INTEGER)
    return where(traps, a * b, a / divisor) - rounded_up, remainder + rounded_up * b
