"""Formulas for one number: a real, a whole number or a truth value.

Equal formulas are one object, so a shared part is computed once. Constants are folded as a formula is built.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

REAL, INTEGER, TRUTH = "double", "i64", "i1"  # as LLVM names them

type Operand = Expression | float | int
type Index = Sequence[Expression]


@dataclass(frozen=True, eq=False, slots=True, weakref_slot=True)
class Expression:
    """`detail` is a constant's value, an axis's number, or the array that a read is from."""

    operation: str
    kind: str
    operands: tuple["Expression", ...]
    detail: Any
    axes: int  # a bit for each loop axis that it depends on
    inner_reads: frozenset["Expression"]

    @property
    def is_constant(self) -> bool:
        return self.operation == "constant"

    @property
    def reads(self) -> frozenset["Expression"]:
        """Every array element that it uses."""
        return self.inner_reads | {self} if self.operation == "read" else self.inner_reads

    def __add__(self, other: Operand) -> "Expression":
        return combined("add", self, other)

    def __sub__(self, other: Operand) -> "Expression":
        return combined("sub", self, other)

    def __rsub__(self, other: Operand) -> "Expression":
        return combined("sub", other, self)

    def __mul__(self, other: Operand) -> "Expression":
        return combined("mul", self, other)

    def __truediv__(self, other: Operand) -> "Expression":
        """Whole numbers are divided as in C: towards zero, and never by 0."""
        return combined("div", self, other)

    def __rtruediv__(self, other: Operand) -> "Expression":
        return combined("div", other, self)

    def __neg__(self) -> "Expression":
        return formula("neg", REAL, self) if self.kind == REAL else 0 - self

    def __and__(self, other: Operand) -> "Expression":
        return combined("and", self, other)

    def __or__(self, other: Operand) -> "Expression":
        return combined("or", self, other)

    def __invert__(self) -> "Expression":
        return combined("xor", self, constant(-1, self.kind))

    def __lshift__(self, bits: int) -> "Expression":
        return combined("shl", self, bits)

    def __rshift__(self, bits: int) -> "Expression":
        return combined("ashr", self, bits)

    def __lt__(self, other: Operand) -> "Expression":
        return combined("less", self, other, TRUTH)

    def __le__(self, other: Operand) -> "Expression":
        return combined("at_most", self, other, TRUTH)

    def __gt__(self, other: Operand) -> "Expression":
        return combined("less", other, self, TRUTH)

    def __ge__(self, other: Operand) -> "Expression":
        return combined("at_most", other, self, TRUTH)

    def __abs__(self) -> "Expression":
        return formula("abs", REAL, self) if self.kind == REAL else where(self < 0, -self, self)

    __radd__, __rmul__ = __add__, __mul__


_existing: WeakValueDictionary[Any, Expression] = WeakValueDictionary()


def unique(operation: str, kind: str, operands: Index = (), detail: Any = None) -> Expression:
    """The one object for this formula, as it stands."""
    key = (operation, kind, *operands, detail.hex() if isinstance(detail, float) else detail)
    if (found := _existing.get(key)) is None:
        axes, reads = 1 << detail if operation == "axis" else 0, frozenset[Expression]()
        for operand in operands:
            axes, reads = axes | operand.axes, reads | operand.reads
        found = _existing[key] = Expression(operation, kind, tuple(operands), detail, axes, reads)
    return found


def constant(value: Any, kind: str) -> Expression:
    if kind == INTEGER:
        return unique("constant", kind, detail=(int(value) + 2**63) % 2**64 - 2**63)
    return unique("constant", kind, detail=float(value) if kind == REAL else bool(value))


def axis(number: int) -> Expression:
    return unique("axis", INTEGER, detail=number)


ZERO, ONE = constant(0, INTEGER), constant(1, INTEGER)

ON_CONSTANTS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": lambda a, b: np.divide(a, b) if isinstance(a, float) else abs(a) // abs(b) * np.sign(a * b),
    "neg": operator.neg,
    "abs": abs,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "shl": operator.lshift,
    "ashr": operator.rshift,
    "less": operator.lt,
    "at_most": operator.le,
    "equal": operator.eq,
    "convert": lambda value: value,
    "single": np.float32,
}
WITHOUT_EFFECT = {"add": 0, "sub": 0, "mul": 1, "div": 1, "or": 0}
COMMUTING = ("add", "mul", "and", "or")


def formula(operation: str, kind: str, *operands: Expression) -> Expression:
    """Simplified. As in PyTensor, a constant zero times anything is zero."""
    first, last = operands[0], operands[-1]
    if operation in ON_CONSTANTS and all(each.is_constant for each in operands):
        with np.errstate(all="ignore"):
            return constant(ON_CONSTANTS[operation](*(each.detail for each in operands)), kind)
    if operation in COMMUTING and first.is_constant:
        return formula(operation, kind, last, first)
    if last.is_constant and last.detail == WITHOUT_EFFECT.get(operation):
        return first
    if last.is_constant and last.detail == 0 and operation in ("mul", "and"):
        return last
    if operation == "where" and (first.is_constant or operands[1] is last):
        return operands[1] if first.detail else last
    return unique(operation, kind, operands)


def convert(value: Operand, kind: str) -> Expression:
    """A real is rounded towards zero, and must be within the range of whole numbers."""
    if not isinstance(value, Expression):
        return constant(value, kind)
    if value.kind == kind:
        return value
    return ~equal(value, 0) if kind == TRUTH else formula("convert", kind, value)


def _alike(a: Operand, b: Operand) -> tuple[Expression, Expression]:
    kinds = {
        each.kind if isinstance(each, Expression) else REAL if isinstance(each, float) else INTEGER for each in (a, b)
    }
    kind = next(kind for kind in (REAL, INTEGER, TRUTH) if kind in kinds)
    return convert(a, kind), convert(b, kind)


def combined(operation: str, a: Operand, b: Operand, kind: str | None = None) -> Expression:
    a, b = _alike(a, b)
    return formula(operation, kind or a.kind, a, b)


def equal(a: Operand, b: Operand) -> Expression:
    return combined("equal", a, b, TRUTH)


def where(condition: Expression, then: Operand, otherwise: Operand) -> Expression:
    then, otherwise = _alike(then, otherwise)
    return formula("where", then.kind, convert(condition, TRUTH), then, otherwise)


def clip(x: Expression, low: Operand, high: Operand) -> Expression:
    """NaN stays NaN."""
    return where(x < low, low, where(x > high, high, x))


def substitute(expression: Expression, index: Index) -> Expression:
    """With `index[k]` in place of each axis k."""
    done: dict[Expression, Expression] = {}

    def visit(part: Expression) -> Expression:
        if not part.axes:
            return part
        if part.operation == "axis":
            return index[part.detail]
        if part not in done:
            operands = [visit(each) for each in part.operands]
            if part.operation == "read":
                done[part] = unique("read", part.kind, operands, part.detail)
            else:
                done[part] = formula(part.operation, part.kind, *operands)
        return done[part]

    return visit(expression)


def stride(position: Expression, along: int) -> int | None:
    """How far a position moves with each step along an axis. None unless that is a plain constant."""
    if not position.axes >> along & 1:
        return 0
    if position.operation == "axis":
        return 1
    if position.operation == "add":
        first, second = (stride(each, along) for each in position.operands)
        return None if first is None or second is None else first + second
    return None
