"""Scalar operations as LLVM instructions. Every value is held in a double or a 64-bit integer."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from pytensor.graph import Constant

from tunnelcast.inference.compiler import CompilerUnavailable

REAL, INTEGER = ir.DoubleType(), ir.IntType(64)
WIDE = ("float64", "int64")
COMPARISONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}
ARITHMETIC = {"Add": "add", "Sub": "sub", "Mul": "mul"}
LOGIC = {"AND": "and_", "OR": "or_"}
LIBRARY = {
    **{name: f"llvm.{name.lower()}.f64" for name in ("Exp", "Log", "Sqrt", "Pow", "Sin", "Cos")},
    **{name: name.lower() for name in ("Log1p", "Expm1", "Erfc", "Sinh", "Cosh", "Tanh")},
    "Abs": "llvm.fabs.f64",
    "ArcSinh": "asinh",
    "GammaLn": "lgamma",
}


def type_of(variable: Any) -> ir.Type:
    dtype = variable.type.dtype
    if dtype == "uint64" or dtype.startswith("complex"):
        raise CompilerUnavailable(f"The compiler does not compute in {dtype}.")
    return REAL if dtype.startswith("float") else INTEGER


def literal(value: Any, kind: ir.Type) -> ir.Constant:
    return kind(float(value) if kind == REAL else int(value))


def cast(code: ir.IRBuilder, value: Any, kind: ir.Type) -> Any:
    if value.type == kind:
        return value
    if kind == REAL:
        return code.sitofp(value, kind)
    return call(code, "llvm.fptosi.sat.i64.f64", INTEGER, value)  # Unlike the plain instruction, defined for NaN.


def narrowed(code: ir.IRBuilder, value: Any, dtype: str) -> Any:
    """`value` as a variable of `dtype` holds it: rounded, wrapped round, or made 0 or 1."""
    if dtype == "bool":
        return code.zext(compare(code, "!=", value, INTEGER(0)), INTEGER)
    if dtype == "float16":
        raise CompilerUnavailable("The compiler does not compute in float16.")
    if dtype == "float32":
        return code.fpext(code.fptrunc(value, ir.FloatType()), REAL)
    if dtype in WIDE:
        return value
    widen = code.zext if dtype.startswith("uint") else code.sext
    return widen(code.trunc(value, ir.IntType(np.iinfo(dtype).bits)), INTEGER)


def call(code: ir.IRBuilder, name: str, result: ir.Type, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return code.call(code.module.globals.get(name) or ir.Function(code.module, signature, name), arguments)


def compare(code: ir.IRBuilder, relation: str, a: Any, b: Any) -> Any:
    if REAL not in (a.type, b.type):
        return code.icmp_signed(relation, a, b)
    test = code.fcmp_unordered if relation == "!=" else code.fcmp_ordered
    return test(relation, cast(code, a, REAL), cast(code, b, REAL))


def extreme(code: ir.IRBuilder, relation: str, a: Any, b: Any) -> Any:
    """`b` where it stands in `relation` to `a`, else `a`. It is NaN if either is."""
    takes_b = compare(code, relation, b, a)
    if b.type == REAL:
        takes_b = code.or_(takes_b, compare(code, "!=", b, b))
    return code.select(takes_b, b, a)


def apply(code: ir.IRBuilder, op: Any, inputs: Sequence[Any], outputs: Sequence[Any]) -> list[Any]:
    """The values of the variables `outputs` of a scalar operation, which may be a fused graph of others."""
    if type(op).__name__ != "Composite":
        dtype = outputs[0].type.dtype
        result = _single(code, type(op).__name__, inputs, type_of(outputs[0]), dtype)
        return [narrowed(code, result, dtype)]
    known = dict(zip(op.fgraph.inputs, inputs, strict=True))

    def value(variable: Any) -> Any:
        return literal(variable.data, type_of(variable)) if isinstance(variable, Constant) else known[variable]

    for node in op.fgraph.toposort():
        results = apply(code, node.op, list(map(value, node.inputs)), node.outputs)
        known.update(zip(node.outputs, results, strict=True))
    return list(map(value, op.fgraph.outputs))


def _single(code: ir.IRBuilder, name: str, inputs: Sequence[Any], kind: ir.Type, dtype: str) -> Any:
    if name in COMPARISONS:
        return code.zext(compare(code, COMPARISONS[name], *inputs), INTEGER)
    if name == "Cast" and dtype == "bool":
        return inputs[0]  # Narrowing compares it with zero, and 0.5 must not be rounded first.
    x = [cast(code, value, kind) for value in inputs]
    prefix, zero, one = "f" * (kind == REAL), literal(0, kind), literal(1, kind)
    mul, negative = getattr(code, f"{prefix}mul"), getattr(code, f"{prefix}neg")

    def where(a: Any, relation: str, b: Any, then: Any, otherwise: Any) -> Any:
        return code.select(compare(code, relation, a, b), then, otherwise)

    if name in ARITHMETIC or name in LOGIC:
        return reduce(getattr(code, LOGIC.get(name) or prefix + ARITHMETIC[name]), x)
    if name == "Pow" and isinstance(inputs[1], ir.Constant) and inputs[1].constant in range(1, 7):
        return reduce(mul, x[:1] * int(inputs[1].constant))
    if name in LIBRARY and kind == REAL:
        return call(code, LIBRARY[name], REAL, *x)
    others: dict[str, Callable[[], Any]] = {
        "Identity": lambda: x[0],
        "Cast": lambda: x[0],
        "Second": lambda: x[1],
        "Neg": lambda: negative(x[0]),
        "Sqr": lambda: mul(x[0], x[0]),
        "Sign": lambda: where(x[0], ">", zero, one, where(x[0], "<", zero, literal(-1, kind), x[0])),
        "Maximum": lambda: extreme(code, ">", *x),
        "Minimum": lambda: extreme(code, "<", *x),
        "Clip": lambda: where(x[0], "<", x[1], x[1], where(x[0], ">", x[2], x[2], x[0])),
        "Switch": lambda: where(inputs[0], "!=", INTEGER(0), x[1], x[2]),
    }
    if kind == REAL:
        others["TrueDiv"] = lambda: code.fdiv(*x)
        others["Reciprocal"] = lambda: code.fdiv(one, x[0])
        others["Psi"] = lambda: _digamma(code, x[0])
    else:
        others["Abs"] = lambda: where(x[0], "<", zero, negative(x[0]), x[0])
        others["Invert"] = lambda: code.xor(x[0], INTEGER(1 if dtype == "bool" else -1))
        others["IntDiv"] = lambda: _divmod(code, *x)[0]
        others["Mod"] = lambda: _divmod(code, *x)[1]
    if name not in others:
        raise CompilerUnavailable(f"The compiler does not know the operation {name} in {dtype}.")
    return others[name]()


def _divmod(code: ir.IRBuilder, a: Any, b: Any) -> tuple[Any, Any]:
    """As NumPy divides whole numbers: the quotient is rounded down, and dividing by zero gives zeros."""
    zero = INTEGER(0)
    # The processor traps on a divisor of 0, and may on −1. With either, the quotient is the product.
    traps = code.or_(compare(code, "==", b, zero), compare(code, "==", b, INTEGER(-1)))
    divisor = code.select(traps, INTEGER(1), b)
    quotient, remainder = code.select(traps, code.mul(a, b), code.sdiv(a, divisor)), code.srem(a, divisor)
    signs_differ = compare(code, "<", code.xor(remainder, b), zero)
    rounded_up = code.zext(code.and_(signs_differ, compare(code, "!=", remainder, zero)), INTEGER)
    return code.sub(quotient, rounded_up), code.add(remainder, code.mul(rounded_up, b))


def _digamma(code: ir.IRBuilder, x: Any) -> Any:
    """ψ(x). Below zero it is ψ(1 − x) − π / tan(πx), and NaN at the poles."""
    negative, before = compare(code, "<", x, REAL(0.0)), code.block
    with code.if_then(negative, likely=False):
        fraction = code.fsub(x, call(code, "llvm.floor.f64", REAL, x))
        reflected = code.fdiv(REAL(np.pi), call(code, "tan", REAL, code.fmul(REAL(np.pi), fraction)))
        reflected = code.select(compare(code, "==", fraction, REAL(0.0)), REAL(np.nan), reflected)
        below_zero = code.block
    reflection = code.phi(REAL)
    reflection.add_incoming(REAL(0.0), before)
    reflection.add_incoming(reflected, below_zero)
    return code.fsub(_positive_digamma(code, code.select(negative, code.fsub(REAL(1.0), x), x)), reflection)


def _positive_digamma(code: ir.IRBuilder, x: Any) -> Any:
    """For x > 0: ψ(x) = ψ(x + 10) − Σ 1/(x + k), with the asymptotic series for ψ(x + 10)."""
    one, far = REAL(1.0), code.fadd(x, REAL(10.0))
    steps = reduce(code.fadd, [code.fdiv(one, code.fadd(x, REAL(k))) for k in np.arange(10.0).tolist()])
    small, series = code.fdiv(one, code.fmul(far, far)), REAL(0.0)
    for coefficient in (1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12):
        series = code.fmul(small, code.fadd(series, REAL(coefficient)))
    corrections = reduce(code.fadd, (code.fdiv(REAL(0.5), far), series, steps))
    return code.fsub(call(code, LIBRARY["Log"], REAL, far), corrections)
