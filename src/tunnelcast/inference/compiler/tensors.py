"""Arrays as formulas of their index, and the writer that turns work on them into a program."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from tunnelcast.inference.compiler import CompilerUnavailable
from tunnelcast.inference.compiler.expressions import (
    INTEGER,
    ONE,
    ZERO,
    Expression,
    Index,
    axis,
    constant,
    convert,
    equal,
    substitute,
    unique,
)
from tunnelcast.inference.compiler.program import Memory, Repeat, Shape, Statement, Store, is_settled

SHORT = 8  # numbers in the widest vector. A table has so many more, for a read that runs past its end.


def axes(rank: int) -> list[Expression]:
    return [axis(number) for number in range(rank)]


def size_of(shape: Index) -> Expression:
    return prod(shape, start=ONE)


def offset(shape: Index, index: Index) -> Expression:
    """An element's place in C order."""
    total = ZERO
    for length, position in zip(shape, index, strict=True):
        total = total * length + position
    return total


@dataclass(frozen=True)
class Tensor:
    """`element` is a formula in the axes, so a view costs nothing."""

    shape: Shape
    element: Expression

    @classmethod
    def flat(cls, memory: Memory, shape: Index) -> "Tensor":
        """The C-ordered array in a flat memory."""
        return cls(tuple(shape), memory.at([offset(shape, axes(len(shape)))]))

    @classmethod
    def outside(cls, address: Expression, kind: str, shape: Index) -> "Tensor":
        return cls.flat(Memory(kind, (size_of(shape),), address, is_settled=True), shape)

    @classmethod
    def constant(cls, values: Any, kind: str) -> "Tensor":
        values = np.asarray(values)
        shape = tuple(constant(length, INTEGER) for length in values.shape)
        if values.size == 1:
            return cls(shape, constant(values.item(), kind))
        content = values.astype(np.int64 if kind == INTEGER else np.float64).tobytes() + bytes(8 * SHORT)
        return cls.outside(unique("table", INTEGER, detail=content), kind, shape)

    def at(self, index: Index) -> Expression:
        return substitute(self.element, index)

    def view(self, shape: Index, index: Index) -> "Tensor":
        """`index` is into this tensor, in terms of the view's axes."""
        return Tensor(tuple(shape), self.at(index))

    def row(self, position: Expression) -> "Tensor":
        return self.view(self.shape[1:], [position, *axes(len(self.shape) - 1)])

    def part(self, along: int, begin: Expression, length: Expression) -> "Tensor":
        shape, index = list(self.shape), axes(len(self.shape))
        shape[along], index[along] = length, begin + axis(along)
        return self.view(shape, index)


def common_shape(operands: Sequence[tuple[Any, Tensor]]) -> Shape:
    """The shape to which variables broadcast, given each with its value."""
    shape = [ONE] * max((len(tensor.shape) for _, tensor in operands), default=0)
    for variable, tensor in reversed(operands):
        for number in range(-len(tensor.shape), 0):
            if not variable.type.broadcastable[number]:
                shape[number] = tensor.shape[number]
    return tuple(shape)


class Writer:
    """Collects a program. Its `opening` finds every length and checks that they agree, before the `body` runs."""

    def __init__(self) -> None:
        self.opening: list[Store] = []
        self.body: list[Statement] = []
        self.fault = Memory(INTEGER)
        self._lengths: dict[Expression, Expression] = {}
        self._equals: dict[Expression, Expression] = {}
        self._computed: dict[tuple[Shape, Expression], Memory] = {}
        self._required: set[tuple[Shape, Expression]] = set()

    def length(self, value: Expression) -> Expression:
        """A whole number that is worked out once, in the opening."""
        if not is_settled(value):
            raise CompilerUnavailable("The compiler does not take a length from a computed array.")
        if value.is_constant or value.operation == "read":
            return value
        if value not in self._lengths:
            self._lengths[value] = Memory(INTEGER, is_settled=True).at()
            self.opening.append(Store((), self._lengths[value], value))
        return self._lengths[value]

    def usual(self, length: Expression) -> Expression:
        """The one that stands for all the lengths which must equal this."""
        while length in self._equals:
            length = self._equals[length]
        return length

    def require_equal(self, length: Expression, other: Expression) -> None:
        length, other = self.usual(length), self.usual(other)
        if length is not other:
            self.require(equal(length, other))
            replaced, kept = (length, other) if other.is_constant else (other, length)
            self._equals[replaced] = kept

    def require(self, condition: Expression, shape: Index = ()) -> None:
        """Unless `condition` holds everywhere within `shape`, the program ends with a fault."""
        lengths, index = self._loop(shape)
        broken = convert(equal(substitute(condition, index), 0), INTEGER)
        if broken is not ZERO and (lengths, broken) not in self._required:
            self._required.add((lengths, broken))
            statements = self.opening if is_settled(broken) and not lengths else self.body
            statements.append(Store(lengths, self.fault.at(), broken, "or"))

    def broadcast(self, tensor: Tensor, variable: Any, shape: Index) -> Tensor:
        """The value of `variable`, stretched to `shape` along the axes that its type gives a length of one."""
        single = getattr(variable.type, "broadcastable", ())
        added = len(shape) - len(single)
        for stretched, length, wanted in zip(single, tensor.shape, shape[added:], strict=True):
            if not stretched:
                self.require_equal(length, wanted)
        return tensor.view(shape, [ZERO if stretched else axis(added + n) for n, stretched in enumerate(single)])

    def buffer(self, shape: Index, kind: str) -> Tensor:
        kept = self._order(shape)
        memory = Memory(kind, tuple(shape[number] for number in kept))
        return Tensor(tuple(shape), memory.at([axis(number) for number in kept]))

    def assign(self, target: Tensor, source: Tensor, combine: str | None = None, is_recursive: bool = False) -> None:
        for length, wanted in zip(source.shape, target.shape, strict=True):
            self.require_equal(length, wanted)
        lengths, index = self._loop(target.shape)
        value = convert(source.at(index), target.element.kind)
        self.body.append(Store(lengths, target.at(index), value, combine, is_recursive))

    def copy(self, source: Tensor, kind: str) -> Tensor:
        target = self.buffer(source.shape, kind)
        self.assign(target, source)
        return target

    def computed(self, tensor: Tensor) -> Tensor:
        """The same values, worked out once and only along the axes on which they depend."""
        element = tensor.element
        is_uniform = not any(read.axes for read in element.inner_reads)
        is_about_lengths = element.kind == INTEGER and is_settled(element)
        if element.is_constant or (is_uniform and (element.operation == "read" or is_about_lengths)):
            return tensor
        varying = [length if element.axes >> number & 1 else ONE for number, length in enumerate(tensor.shape)]
        lengths, index = self._loop(varying)
        key = lengths, tensor.at(index)
        if key not in self._computed:
            self._computed[key] = self.copy(Tensor(*key), element.kind).element.detail
        return Tensor(tensor.shape, self._computed[key].at([axis(number) for number in self._order(varying)]))

    @contextmanager
    def repeat(self, times: Expression) -> Iterator[Expression]:
        """What is written within is done so many `times`. Gives the number of the present one."""
        loop, outer = Repeat[Statement](times), (self.body, self._computed, self._required)
        self.body, self._computed, self._required = loop.body, dict(self._computed), set(self._required)
        yield loop.time.at()
        self.body, self._computed, self._required = outer
        self.body.append(loop)

    def _loop(self, shape: Index) -> tuple[Shape, list[Expression]]:
        """The lengths to loop over, and the index in terms of that loop's axes."""
        order = self._order(shape)
        index = [axis(order.index(number)) if number in order else ZERO for number in range(len(shape))]
        return tuple(self.usual(shape[number]) for number in order), index

    def _order(self, shape: Index) -> list[int]:
        """The axes as they lie in memory. One of length 1 is left out, and one too short for a vector comes first."""
        lengths = {number: self.usual(length) for number, length in enumerate(shape)}
        kept = [number for number, length in lengths.items() if length is not ONE]
        return sorted(kept, key=lambda number: not (lengths[number].is_constant and lengths[number].detail < SHORT))
