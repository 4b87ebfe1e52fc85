"""Scalar operations as LLVM instructions. Every value is a double or a 64-bit integer."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from pytensor.graph import Constant

from tunnelcast.inference.compiler import CompilerUnavailable

REAL, INTEGER = ir.DoubleType(), ir.IntType(64)
COMPARISONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}
ARITHMETIC = {"Add": "add", "Sub": "sub", "Mul": "mul"}
LOGIC = {"AND": "and_", "OR": "or_"}
LIBRARY = {
    **{name: f"llvm.{name.lower()}.f64" for name in ("Exp", "Log", "Sqrt", "Pow", "Sin", "Cos")},
    **{name: name.lower() for name in ("Log1p", "Expm1", "Erfc", "Sinh", "Cosh", "Tanh")},
    "ArcSinh": "asinh",
    "GammaLn": "lgamma",
}


def type_of(variable: Any) -> ir.Type:
    return REAL if variable.type.dtype.startswith("float") else INTEGER


def literal(value: Any, kind: ir.Type) -> ir.Constant:
    return kind(float(value) if kind == REAL else int(value))


def cast(code: ir.IRBuilder, value: Any, kind: ir.Type) -> Any:
    if value.type == kind:
        return value
    return code.sitofp(value, kind) if kind == REAL else code.fptosi(value, kind)


def call(code: ir.IRBuilder, name: str, result: ir.Type, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return code.call(code.module.globals.get(name) or ir.Function(code.module, signature, name), arguments)


def compare(code: ir.IRBuilder, relation: str, a: Any, b: Any) -> Any:
    if REAL not in (a.type, b.type):
        return code.icmp_signed(relation, a, b)
    test = code.fcmp_unordered if relation == "!=" else code.fcmp_ordered
    return test(relation, cast(code, a, REAL), cast(code, b, REAL))


def extreme(code: ir.IRBuilder, relation: str, a: Any, b: Any) -> Any:
    """`b` where it stands in `relation` to `a`, else `a`."""
    return code.select(compare(code, relation, b, a), b, a)


def apply(code: ir.IRBuilder, op: Any, inputs: Sequence[Any], kinds: Sequence[ir.Type]) -> list[Any]:
    """The outputs of a scalar operation, which may be a fused graph of others."""
    if type(op).__name__ != "Composite":
        return [_single(code, type(op).__name__, inputs, kinds[0])]
    known = dict(zip(op.fgraph.inputs, inputs, strict=True))

    def value(variable: Any) -> Any:
        return literal(variable.data, type_of(variable)) if isinstance(variable, Constant) else known[variable]

    for node in op.fgraph.toposort():
        outputs = apply(code, node.op, list(map(value, node.inputs)), list(map(type_of, node.outputs)))
        known.update(zip(node.outputs, outputs, strict=True))
    return list(map(value, op.fgraph.outputs))


def _single(code: ir.IRBuilder, name: str, inputs: Sequence[Any], kind: ir.Type) -> Any:
    if name in COMPARISONS:
        return code.zext(compare(code, COMPARISONS[name], *inputs), INTEGER)
    x = [cast(code, value, kind) for value in inputs]
    prefix, zero, one = "f" * (kind == REAL), literal(0, kind), literal(1, kind)
    sub, mul = getattr(code, f"{prefix}sub"), getattr(code, f"{prefix}mul")
    if name in ARITHMETIC or name in LOGIC:
        return reduce(getattr(code, LOGIC.get(name) or prefix + ARITHMETIC[name]), x)
    if name == "Pow" and isinstance(inputs[1], ir.Constant) and inputs[1].constant in range(1, 7):
        return reduce(mul, x[:1] * int(inputs[1].constant))
    if name in LIBRARY:
        return cast(code, call(code, LIBRARY[name], REAL, *(cast(code, value, REAL) for value in x)), kind)
    others: dict[str, Callable[[], Any]] = {
        "Identity": lambda: x[0],
        "Cast": lambda: x[0],
        "Second": lambda: x[1],
        "Neg": lambda: sub(zero, x[0]),
        "Invert": lambda: sub(one, x[0]),
        "Sqr": lambda: mul(x[0], x[0]),
        "TrueDiv": lambda: code.fdiv(*x),
        "Reciprocal": lambda: code.fdiv(one, x[0]),
        "Abs": lambda: extreme(code, ">", x[0], sub(zero, x[0])),
        "Sign": lambda: sub(*(code.select(compare(code, side, x[0], zero), one, zero) for side in "><")),
        "Maximum": lambda: extreme(code, ">", *x),
        "Minimum": lambda: extreme(code, "<", *x),
        "Clip": lambda: extreme(code, "<", extreme(code, ">", x[0], x[1]), x[2]),
        "Switch": lambda: code.select(compare(code, "!=", inputs[0], INTEGER(0)), x[1], x[2]),
        "Psi": lambda: _digamma(code, x[0]),
    }
    if name not in others:
        raise CompilerUnavailable(f"The compiler does not know the operation {name}.")
    return others[name]()


def _digamma(code: ir.IRBuilder, x: Any) -> Any:
    """For x > 0: ψ(x) = ψ(x + 10) − Σ 1/(x + k), with the asymptotic series for ψ(x + 10)."""
    one, far = REAL(1.0), code.fadd(x, REAL(10.0))
    steps = reduce(code.fadd, [code.fdiv(one, code.fadd(x, REAL(k))) for k in np.arange(10.0).tolist()])
    small, series = code.fdiv(one, code.fmul(far, far)), REAL(0.0)
    for coefficient in (1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12):
        series = code.fmul(small, code.fadd(series, REAL(coefficient)))
    corrections = reduce(code.fadd, (code.fdiv(REAL(0.5), far), series, steps))
    return code.fsub(call(code, LIBRARY["Log"], REAL, far), corrections)
