"""Where arrays live. Single numbers are in the frame, and the others in one block that is taken for each call."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

from tunnelcast.inference.compiler.expressions import INTEGER, ZERO, Expression, axis, constant
from tunnelcast.inference.compiler.program import Memory, Shape, Store
from tunnelcast.inference.compiler.schedule import Step, kernels_in
from tunnelcast.inference.compiler.tensors import offset, size_of

BYTES = 8  # of each number


class Layout:
    """Rows in the block are padded to whole vectors, and an array's room passes to a later one of its shape.

    An array that is `fleeting` is used only where it is made, and stays in the processor's registers.
    """

    def __init__(
        self, steps: Sequence[Step], results: Collection[Memory], usual: Callable[[Expression], Expression], lanes: int
    ) -> None:
        self.usual, self.lanes = usual, lanes
        self.fleeting = _fleeting(steps) - set(results)
        self.block, self.size = Memory(INTEGER), ZERO
        self.opening: list[Store] = []
        self.slots: dict[Memory, int] = {}
        self._starts: dict[Memory, Expression] = {}
        used = [self._in_block(step) for step in steps]
        last_use = {memory: number for number, memories in enumerate(used) for memory in memories}
        vacant: dict[Shape, list[Expression]] = defaultdict(list)
        for number, memories in enumerate(used):
            for memory in memories:
                if memory not in self._starts:
                    rooms = vacant[self._padded(memory)]
                    self._starts[memory] = rooms.pop() if rooms else self._new_room(memory)
            for memory in memories:
                if last_use[memory] == number:
                    vacant[self._padded(memory)].append(self._starts[memory])

    def slot(self, memory: Memory) -> int:
        """A single number's place in the frame."""
        return self.slots.setdefault(memory, len(self.slots))

    def row(self, element: Expression) -> Expression:
        """The address of the row that holds an element."""
        return self.start(element.detail) + self.place(element, ZERO) * BYTES

    def start(self, memory: Memory) -> Expression:
        return self.block.at() + self._starts[memory] if memory.address is None else memory.address

    def place(self, element: Expression, in_row: Expression | None = None) -> Expression:
        """How many numbers from its array's start."""
        *rows, last = element.operands
        return offset(self._padded(element.detail), [*rows, last if in_row is None else in_row])

    def spans_row(self, element: Expression, shape: Shape) -> bool:
        """Does a loop of this shape go along a whole padded row? Then it may run on into the padding."""
        memory, is_along = element.detail, element.operands[-1] is axis(len(shape) - 1)
        return memory.address is None and is_along and self.usual(memory.shape[-1]) is shape[-1]

    def _padded(self, memory: Memory) -> Shape:
        *rows, last = map(self.usual, memory.shape)
        return *rows, (last + (self.lanes - 1)) & constant(-self.lanes, INTEGER)

    def _in_block(self, step: Step) -> list[Memory]:
        written = (store.place.detail for kernel in kernels_in([step]) for store in kernel.stores)
        read = (each.detail for kernel in kernels_in([step]) for store in kernel.stores for each in store.reads)
        memories = dict.fromkeys([*written, *read])
        return [each for each in memories if each.shape and each.address is None and each not in self.fleeting]

    def _new_room(self, memory: Memory) -> Expression:
        start, end = self.size, Memory(INTEGER).at()
        self.opening.append(Store((), end, start + size_of(self._padded(memory)) * BYTES))
        self.size = end
        return start


def _fleeting(steps: Sequence[Step]) -> set[Memory]:
    uses, writes = defaultdict(set), defaultdict(list)
    for kernel in kernels_in(steps):
        for store in kernel.stores:
            writes[store.place.detail].append(store.combine)
            for element in (store.place, *store.reads):
                uses[element.detail].add((kernel, element))
    return {memory for memory, combines in writes.items() if combines == [None] and len(uses[memory]) == 1}
