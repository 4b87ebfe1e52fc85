"""Arrays in generated code: a shape, and a rule that gives the element at an index."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir

from tunnelcast.inference.compiler.native import FAULT
from tunnelcast.inference.compiler.scalars import INTEGER, REAL, call, cast, compare, literal

ZERO, ONE = INTEGER(0), INTEGER(1)
BYTES = ir.IntType(8).as_pointer()

type Index = Sequence[Any]


@dataclass(frozen=True)
class Tensor:
    """Reading emits code where it is needed, so a view costs nothing. Only a buffer has `address`."""

    shape: Sequence[Any]
    get: Callable[[Index], Any]
    address: Callable[[Index], Any] = field(default=lambda index: None)

    @classmethod
    def scalar(cls, value: Any) -> "Tensor":
        return cls([], lambda index: value)

    def view(self, shape: Sequence[Any], source: Callable[[Index], Index]) -> "Tensor":
        return Tensor(shape, lambda index: self.get(source(index)), lambda index: self.address(source(index)))

    def row(self, position: Any) -> "Tensor":
        return self.view(self.shape[1:], lambda index: [position, *index])


def common_shape(operands: Sequence[tuple[Any, Tensor]]) -> list[Any]:
    """The shape to which variables broadcast, given each with its value."""
    shape = [ONE] * max((len(tensor.shape) for _, tensor in operands), default=0)
    for variable, tensor in reversed(operands):
        for axis in range(-len(tensor.shape), 0):
            if not variable.type.broadcastable[axis]:
                shape[axis] = tensor.shape[axis]
    return shape


class Writer:
    """Emits loops and buffers. A buffer lives until the `scope` it was made in ends."""

    def __init__(self, code: ir.IRBuilder) -> None:
        self.code = code
        self.buffers: list[Any] = []
        self._fault = code.append_basic_block("fault")
        ir.IRBuilder(self._fault).ret(INTEGER(FAULT))

    def require(self, condition: Any) -> None:
        """Unless `condition` holds, return FAULT at once. That ends the sampling, so the buffers are not freed."""
        onward = self.code.append_basic_block()
        self.code.cbranch(condition, onward, self._fault)
        self.code.position_at_end(onward)

    def require_equal(self, length: Any, other: Any) -> None:
        if length != other:
            self.require(compare(self.code, "==", length, other))

    def broadcast(self, tensor: Tensor, variable: Any, shape: Sequence[Any]) -> Tensor:
        """The value of `variable`, stretched to `shape` along the axes that its type gives a length of one."""
        single = getattr(variable.type, "broadcastable", ())
        added = len(shape) - len(single)
        for stretched, length, wanted in zip(single, tensor.shape, shape[added:], strict=True):
            if not stretched:
                self.require_equal(length, wanted)

        def source(index: Index) -> Index:
            return [ZERO if stretched else place for stretched, place in zip(single, index[added:], strict=True)]

        return tensor.view(shape, source)

    @contextmanager
    def scope(self) -> Iterator[None]:
        before = len(self.buffers)
        yield
        while len(self.buffers) > before:
            call(self.code, "free", ir.VoidType(), self.buffers.pop())

    @contextmanager
    def loop(self, count: Any) -> Iterator[Any]:
        code = self.code
        before, (test, body, after) = code.block, (code.append_basic_block() for _ in range(3))
        code.branch(test)
        code.position_at_end(test)
        counter = code.phi(INTEGER)
        counter.add_incoming(ZERO, before)
        code.cbranch(code.icmp_signed("<", counter, count), body, after)
        code.position_at_end(body)
        yield counter
        counter.add_incoming(code.add(counter, ONE), code.block)
        code.branch(test)
        code.position_at_end(after)

    @contextmanager
    def each(self, shape: Sequence[Any]) -> Iterator[list[Any]]:
        with ExitStack() as loops:
            yield [ZERO if length == ONE else loops.enter_context(self.loop(length)) for length in shape]

    def size(self, shape: Sequence[Any]) -> Any:
        return reduce(self.code.mul, shape, ONE)

    def offset(self, shape: Sequence[Any], index: Index) -> Any:
        pairs = zip(shape, index, strict=True)
        return reduce(lambda total, pair: self.code.add(self.code.mul(total, pair[0]), pair[1]), pairs, ZERO)

    def at(self, pointer: Any, shape: Sequence[Any]) -> Tensor:
        """The C-ordered array at `pointer`."""

        def address(index: Index) -> Any:
            return self.code.gep(pointer, [self.offset(shape, index)], inbounds=True)

        return Tensor(shape, lambda index: self.code.load(address(index)), address)

    def buffer(self, shape: Sequence[Any], kind: ir.Type) -> Tensor:
        self.buffers.append(call(self.code, "malloc", BYTES, self.code.mul(self.size(shape), INTEGER(8))))
        return self.at(self.code.bitcast(self.buffers[-1], kind.as_pointer()), shape)

    def constant(self, array: Any, kind: ir.Type) -> Tensor:
        array, module = np.asarray(array), self.code.module
        shape = [INTEGER(length) for length in array.shape]
        if array.size == 1:
            return Tensor(shape, lambda index: literal(array.item(), kind))
        content = bytearray(array.astype(np.int64 if kind == INTEGER else np.float64).tobytes())
        table = ir.GlobalVariable(module, ir.ArrayType(ir.IntType(8), len(content)), module.get_unique_name("table"))
        table.initializer, table.global_constant, table.align = (
            ir.Constant(table.value_type, content),
            True,
            8,
        )
        table.linkage = "private"
        return self.at(self.code.bitcast(table, kind.as_pointer()), shape)

    def assign(self, target: Tensor, source: Tensor, add: bool = False) -> None:
        for length, wanted in zip(source.shape, target.shape, strict=True):
            self.require_equal(length, wanted)
        with self.each(target.shape) as index:
            address = target.address(index)
            value = cast(self.code, source.get(index), address.type.pointee)
            if add:
                plus = self.code.fadd if value.type == REAL else self.code.add
                value = plus(self.code.load(address), value)
            self.code.store(value, address)

    def copy(self, source: Tensor, kind: ir.Type) -> Tensor:
        target = self.buffer(source.shape, kind)
        self.assign(target, source)
        return target


class Pile:
    """A buffer of `count` rows, whose shape is known only inside the loop that fills it."""

    def __init__(self, writer: Writer, count: Any, rank: int, kind: ir.Type) -> None:
        self.writer, self.count, self.rank, self.kind = writer, count, rank, kind
        self.notes = writer.copy(Tensor([INTEGER(1 + rank)], lambda index: ZERO), INTEGER)

    def _memory(self) -> Any:
        return self.writer.code.inttoptr(self.notes.get([ZERO]), BYTES)

    def room(self, shape: Sequence[Any]) -> Tensor:
        code = self.writer.code
        memory = call(code, "realloc", BYTES, self._memory(), self.writer.size([self.count, *shape, INTEGER(8)]))
        for place, note in enumerate([code.ptrtoint(memory, INTEGER), *shape]):
            code.store(note, self.notes.address([INTEGER(place)]))
        return self.writer.at(code.bitcast(memory, self.kind.as_pointer()), [self.count, *shape])

    def finished(self) -> Tensor:
        self.writer.buffers.append(memory := self._memory())
        shape = [self.count, *(self.notes.get([INTEGER(1 + axis)]) for axis in range(self.rank))]
        return self.writer.at(self.writer.code.bitcast(memory, self.kind.as_pointer()), shape)
