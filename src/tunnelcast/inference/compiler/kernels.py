"""A kernel as an LLVM function of the frame. Its last axis goes a vector at a time, under a mask for the end."""

from itertools import count
from math import inf

from tunnelcast.inference.compiler.assembly import Module, Typed, listed, literal, numbers, type_name
from tunnelcast.inference.compiler.expressions import INTEGER, TRUTH, ZERO, Expression, axis, constant, substitute
from tunnelcast.inference.compiler.layout import Layout
from tunnelcast.inference.compiler.program import Store
from tunnelcast.inference.compiler.schedule import Kernel, is_contiguous
from tunnelcast.inference.compiler.tensors import axes

NEUTRAL = {"add": 0, "mul": 1, "or": 0, "and": -1, "maximum": -inf, "minimum": inf}


def _neutral(combine: str, kind: str) -> Expression:
    return constant(max(min(NEUTRAL[combine], 2**63 - 1), -(2**63)) if kind == INTEGER else NEUTRAL[combine], kind)


def _row_and_column(element: Expression) -> tuple[Expression, int] | None:
    """For an element in a fixed column of a constant table: where its row starts, and the column."""
    address, (place, *_), column = element.detail.address, element.operands, 0
    if address is None or address.operation != "table":
        return None
    if place.operation == "add" and place.operands[1].is_constant:
        place, column = place.operands[0], place.operands[1].detail
    is_row = place.operation == "mul" and place.operands[1].is_constant and 0 <= column < place.operands[1].detail
    return (place, column) if is_row else None


class KernelWriter:
    """Each formula is placed at the depth of the last axis on which it depends, outside any deeper loop.

    One axis more than the kernel has stands for the position of a vector's first number.
    """

    def __init__(self, module: Module, layout: Layout, kernel: Kernel) -> None:
        self.module, self.layout, self.shape = module, layout, kernel.loop.shape
        self.rank, self.lanes = len(self.shape), 1 if kernel.loop.is_serial else layout.lanes
        self.before: list[list[str]] = [[] for _ in range(self.rank + 1)]  # by depth: ahead of the next loop
        self.after: list[list[str]] = [[] for _ in range(self.rank + 1)]
        self.names, self.known = count(), dict[Expression, Typed]()
        self.spread: dict[Expression, Typed] = {}
        self.columns: dict[Expression, list[Typed]] = {}
        self.lengths = [self._value(length)[1] for length in self.shape]
        self.entry, self.before[0] = self.before[0], []
        self._count_axes()
        for store in kernel.stores:
            self._store(store)

    def function(self, name: str) -> str:
        """Nothing is read where a length is zero, so no loop needs a test before its first turn."""
        lines = [f"define internal void @{name}(ptr %frame) noinline nounwind {{", *self.entry]
        for depth, length in enumerate(self.lengths):
            lines += [f"%some{depth} = icmp sgt i64 {length}, 0", f"br i1 %some{depth}, label %in{depth}, label %end"]
            lines += [f"in{depth}:"]
        lines += self.before[0]
        for depth in range(self.rank):
            lines += [f"br label %enter{depth}", f"enter{depth}:", f"br label %loop{depth}", f"loop{depth}:"]
            lines += [f"%i{depth} = phi i64 [0, %enter{depth}], [%next{depth}, %turn{depth}]", *self.before[depth + 1]]
        for depth in reversed(range(self.rank)):
            lines += [f"br label %turn{depth}", f"turn{depth}:"]
            lines += [f"%next{depth} = add nsw i64 %i{depth}, {self.lanes if depth == self.rank - 1 else 1}"]
            lines += [f"%more{depth} = icmp slt i64 %next{depth}, {self.lengths[depth]}"]
            lines += [f"br i1 %more{depth}, label %loop{depth}, label %out{depth}", f"out{depth}:", *self.after[depth]]
        return "\n".join([*lines, "br label %end", "end:", "ret void", "}"])

    def _count_axes(self) -> None:
        self.known |= {axis(depth): (INTEGER, f"%i{min(depth, self.rank - 1)}") for depth in range(self.rank + 1)}
        if self.lanes > 1:
            lines, vector = self.before[-1], type_name(INTEGER, self.lanes)
            _, steps = numbers(INTEGER, range(self.lanes))
            positions = self._emit(lines, vector, f"add {listed([self._wide(axis(self.rank))])}, {steps}")
            self.known[axis(self.rank - 1)] = positions
            self.mask = self._value(axis(self.rank - 1) < self.shape[-1])

    def _emit(self, lines: list[str], kind: str, instruction: str) -> Typed:
        lines.append(f"{(name := f'%v{next(self.names)}')} = {instruction}")
        return kind, name

    def _depth(self, expression: Expression) -> int:
        return min(expression.axes.bit_length(), self.rank)

    def _varies(self, expression: Expression) -> bool:
        """Within a vector."""
        return self.lanes > 1 and bool(expression.axes >> (self.rank - 1) & 1)

    def _value(self, expression: Expression) -> Typed:
        """A vector if it varies within one, and else one number."""
        if expression.is_constant:
            return expression.kind, literal(expression, 1)
        if expression not in self.known:
            self.known[expression] = self._compute(expression)
        return self.known[expression]

    def _wide(self, expression: Expression) -> Typed:
        """A vector, unless the kernel is serial."""
        if self.lanes == 1 or self._varies(expression):
            return self._value(expression)
        vector = type_name(expression.kind, self.lanes)
        if expression.is_constant:
            return vector, literal(expression, self.lanes)
        if expression not in self.spread:
            lines, one = self.before[self._depth(expression)], self._value(expression)
            first = self._emit(lines, vector, f"insertelement {vector} poison, {listed([one])}, i32 0")
            shuffle = f"shufflevector {listed([first])}, {vector} poison, <{self.lanes} x i32> zeroinitializer"
            self.spread[expression] = self._emit(lines, vector, shuffle)
        return self.spread[expression]

    def _compute(self, expression: Expression) -> Typed:
        lines, lanes = self.before[self._depth(expression)], self.lanes if self._varies(expression) else 1
        operation, result = expression.operation, type_name(expression.kind, lanes)
        if operation == "read":
            return self._load(expression, lines)
        if operation == "table":
            return self._emit(lines, INTEGER, f"ptrtoint ptr {self.module.table(expression.detail)} to i64")
        operands = [self._wide(each) if lanes > 1 else self._value(each) for each in expression.operands]
        if operation == "single":
            single = type_name("float", lanes)
            rounded = self._emit(lines, single, f"fptrunc {listed(operands)} to {single}")
            return self._emit(lines, result, f"fpext {listed([rounded])} to {result}")
        kinds = expression.operands[-1].kind, expression.kind
        return self._emit(lines, result, self.module.instruction(operation, kinds, lanes, operands))

    def _pointer(self, element: Expression, lines: list[str]) -> Typed:
        """To an element, or to the first of a vector that lies side by side."""
        if not element.operands:
            return self._emit(lines, "ptr", f"getelementptr i64, ptr %frame, i64 {self.layout.slot(element.detail)}")
        position = element.operands[-1]
        if self._varies(position):
            position = substitute(position, [*axes(self.rank - 1), axis(self.rank)])
        row, position_value = self._value(self.layout.row(element)), self._value(position)
        start = self._emit(lines, "ptr", f"inttoptr {listed([row])} to ptr")
        return self._emit(lines, "ptr", f"getelementptr i64, {listed([start, position_value])}")

    def _load(self, element: Expression, lines: list[str]) -> Typed:
        kind, vector = element.kind, type_name(element.kind, self.lanes)
        if not self._varies(element):
            return self._emit(lines, kind, f"load {kind}, {listed([self._pointer(element, lines)])}")
        if found := _row_and_column(element):
            row, column = found
            return self._columns(element.detail.at([row + (column - column % self.lanes)]), lines)[column % self.lanes]
        if not is_contiguous(element, self.rank - 1):
            return self._gather(element, lines)
        pointer = self._pointer(element, lines)
        if self.layout.spans_row(element, self.shape):
            return self._emit(lines, vector, f"load {vector}, {listed([pointer])}, align 8")
        name = self.module.intrinsic("masked.load", kind, self.lanes, ".p0")
        arguments = [pointer, ("i32", "8"), self.mask, (vector, "zeroinitializer")]
        return self._emit(lines, vector, self.module.call(name, vector, arguments))

    def _pointers(self, element: Expression, lines: list[str]) -> Typed:
        """One for each lane. Those beyond the loop's end point to the array's first number."""
        address, places = self._value(self.layout.start(element.detail)), self._wide(self.layout.place(element))
        places = self._emit(lines, places[0], f"select {listed([self.mask, places, self._wide(ZERO)])}")
        start = self._emit(lines, "ptr", f"inttoptr {listed([address])} to ptr")
        return self._emit(lines, type_name("ptr", self.lanes), f"getelementptr i64, {listed([start, places])}")

    def _columns(self, first: Expression, lines: list[str]) -> list[Typed]:
        """An element and those after it. Reading a vector for each lane, and transposing, beats gathering them."""
        if first not in self.columns:
            vector, pointers, lanes = type_name(first.kind, self.lanes), self._pointers(first, lines), range(self.lanes)
            starts = [self._emit(lines, "ptr", f"extractelement {listed([pointers])}, i32 {lane}") for lane in lanes]
            rows = [self._emit(lines, vector, f"load {vector}, {listed([start])}, align 8") for start in starts]
            for bit in (1 << power for power in range(self.lanes.bit_length() - 1)):
                # Swap this bit of the row's number with that of the lane's.
                picks = [[lane & ~bit | row & bit | self.lanes * bool(lane & bit) for lane in lanes] for row in lanes]
                pairs = [listed([rows[row & ~bit], rows[row | bit]]) for row in lanes]
                rows = [
                    self._emit(lines, vector, f"shufflevector {pair}, {listed([numbers('i32', own)])}")
                    for pair, own in zip(pairs, picks, strict=True)
                ]
            self.columns[first] = rows
        return self.columns[first]

    def _gather(self, element: Expression, lines: list[str]) -> Typed:
        vector, found = type_name(element.kind, self.lanes), self._pointers(element, lines)
        name = self.module.intrinsic("masked.gather", element.kind, self.lanes, f".v{self.lanes}p0")
        arguments = [found, ("i32", "8"), self._wide(constant(True, TRUTH)), (vector, "poison")]
        return self._emit(lines, vector, self.module.call(name, vector, arguments))

    def _store(self, store: Store) -> None:
        place, value, lines = store.place, self._wide(store.value), self.before[-1]
        if store.combine is not None and self._depth(place) < self.rank:
            self._total(place, value, store.combine)
            return
        if store.combine is not None and self.lanes == 1 and any(read.axes for read in place.inner_reads):
            self._scatter(place, value, store.combine)
            return
        if store.combine is not None:
            value = self._combined(lines, store.combine, place.kind, self.lanes, self._load(place, lines), value)
        self.known[place] = value
        if place.detail in self.layout.fleeting:
            return
        pointer = self._pointer(place, lines)
        if self.lanes == 1 or self.layout.spans_row(place, self.shape):
            lines.append(f"store {listed([value, pointer])}, align 8")
        else:
            name = self.module.intrinsic("masked.store", place.kind, self.lanes, ".p0")
            lines.append(self.module.call(name, "void", [value, pointer, ("i32", "8"), self.mask]))

    def _total(self, place: Expression, value: Typed, combine: str) -> None:
        """A running total over the axes on which the place does not depend, which is stored as they end."""
        kind, vector, depth, lines = place.kind, value[0], self._depth(place), self.before[-1]
        total = self._emit(self.entry, "ptr", f"alloca {vector}")
        self.before[depth].append(f"store {listed([self._wide(_neutral(combine, kind)), total])}")
        earlier = self._emit(lines, vector, f"load {vector}, {listed([total])}")
        later = self._combined(lines, combine, kind, self.lanes, earlier, value)
        if self.lanes > 1:
            later = self._emit(lines, vector, f"select {listed([self.mask, later, earlier])}")
        lines.append(f"store {listed([later, total])}")

        lines = self.after[depth]
        whole = self._emit(lines, vector, f"load {vector}, {listed([total])}")
        if self.lanes > 1:
            whole = self._emit(lines, kind, self.module.across(combine, kind, self.lanes, whole))
        whole = self._combined(lines, combine, kind, 1, self._load(place, lines), whole)
        lines.append(f"store {listed([whole, self._pointer(place, lines)])}")

    def _scatter(self, place: Expression, value: Typed, combine: str) -> None:
        """Into places that an array gives. A run of one place is totalled first, which spares the wait for memory."""
        kind, lines, run = place.kind, self.before[-1], f"run{next(self.names)}"
        start = self._value(_neutral(combine, kind))
        total, current, nowhere = (self._emit(self.entry, "ptr", "alloca i64") for _ in range(3))
        self.before[0] += [f"store {listed(pair)}" for pair in ([start, total], [start, nowhere], [nowhere, current])]

        def settle(lines: list[str]) -> None:
            target = self._emit(lines, "ptr", f"load ptr, {listed([current])}")
            parts = [self._emit(lines, kind, f"load {kind}, {listed([each])}") for each in (target, total)]
            lines.append(f"store {listed([self._combined(lines, combine, kind, 1, *parts), target])}")

        pointer, last = self._pointer(place, lines), self._emit(lines, "ptr", f"load ptr, {listed([current])}")
        is_same = self._emit(lines, TRUTH, f"icmp eq {listed([pointer])}, {last[1]}")
        lines += [f"br {listed([is_same])}, label %same{run}, label %new{run}", f"new{run}:"]
        settle(lines)
        lines += [f"store {listed([start, total])}", f"store {listed([pointer, current])}"]
        lines += [f"br label %same{run}", f"same{run}:"]
        earlier = self._emit(lines, kind, f"load {kind}, {listed([total])}")
        lines.append(f"store {listed([self._combined(lines, combine, kind, 1, earlier, value), total])}")
        settle(self.after[0])

    def _combined(self, lines: list[str], combine: str, kind: str, lanes: int, a: Typed, b: Typed) -> Typed:
        return self._emit(lines, a[0], self.module.instruction(combine, (kind, kind), lanes, [a, b]))
