"""Arrays in generated code: a shape, and a rule that gives the element at an index."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir

from tunnelcast.inference.compiler.scalars import INTEGER, call, cast, compare, extreme, literal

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

    def broadcast(self, variable: Any, shape: Sequence[Any]) -> "Tensor":
        """This value of `variable`, stretched along its axes of length one."""
        single = getattr(variable.type, "broadcastable", ())

        def source(index: Index) -> Index:
            return [ZERO if one else i for one, i in zip(single, index[len(index) - len(single) :], strict=True)]

        return self.view(shape, source)


class Writer:
    """Emits loops and buffers. A buffer lives until the `scope` it was made in ends."""

    def __init__(self, code: ir.IRBuilder) -> None:
        self.code = code
        self.buffers: list[Any] = []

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
        with self.each(target.shape) as index:
            address = target.address(index)
            value = cast(self.code, source.get(index), address.type.pointee)
            self.code.store(self.code.fadd(self.code.load(address), value) if add else value, address)

    def copy(self, source: Tensor, kind: ir.Type) -> Tensor:
        target = self.buffer(source.shape, kind)
        self.assign(target, source)
        return target

    def wrap(self, position: Any, length: Any) -> Any:
        """A negative position counts from the end."""
        return self.code.select(compare(self.code, "<", position, ZERO), self.code.add(position, length), position)

    def span(self, start: Any, stop: Any, step: Any, length: Any) -> tuple[Any, Any, Any]:
        """The first position, step and count of a Python slice."""
        code, step = self.code, ONE if step is None else step
        back = compare(code, "<", step, ZERO)
        low = code.select(back, INTEGER(-1), ZERO)
        high = code.add(length, low)

        def bound(given: Any, default: Any) -> Any:
            return (
                default
                if given is None
                else extreme(code, "<", extreme(code, ">", self.wrap(given, length), low), high)
            )

        first, last = bound(start, code.select(back, high, low)), bound(stop, code.select(back, low, high))
        reach = code.add(code.sub(last, first), code.sub(step, code.select(back, INTEGER(-1), ONE)))
        return first, step, extreme(code, ">", code.sdiv(reach, step), ZERO)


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
