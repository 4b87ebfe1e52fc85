"""From a list of stores to few loops: those that nothing needs are dropped, and those of one shape are fused."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from tunnelcast.inference.compiler.expressions import Expression, axis, stride
from tunnelcast.inference.compiler.program import Memory, Repeat, Shape, Statement, Store, stores_in


@dataclass(frozen=True)
class Loop:
    """What stores must share to be fused. A `is_serial` loop takes one element at a time, not a vector."""

    shape: Shape
    is_serial: bool


@dataclass(frozen=True, eq=False)
class Kernel:
    """One loop that does all its stores, in order, at each index."""

    loop: Loop
    stores: Sequence[Store]


type Step = Kernel | Repeat[Step]
type Links = list[dict[int, bool]]
"""For each statement: those that it waits for, or that wait for it, and whether the two may share a loop."""


def kernels_in(steps: Sequence[Step]) -> list[Kernel]:
    return [kernel for each in steps for kernel in ([each] if isinstance(each, Kernel) else kernels_in(each.body))]


def is_contiguous(element: Expression, along: int) -> bool:
    """Does it move one place in memory with each step along that axis?"""
    strides = [stride(position, along) for position in element.operands]
    return strides == [0] * (len(strides) - 1) + [1]


def needed(statements: Sequence[Statement], results: Iterable[Memory]) -> list[Statement]:
    """The statements that the results depend on."""
    writers = defaultdict(list)
    for store in stores_in(statements):
        writers[store.place.detail].append(store)
    waiting, wanted = list(results), set()
    while waiting:
        if (memory := waiting.pop()) not in wanted:
            wanted.add(memory)
            waiting += [read.detail for store in writers[memory] for read in store.reads]

    def kept(some: Sequence[Statement]) -> list[Statement]:
        pruned = [each if isinstance(each, Store) else Repeat(each.count, each.time, kept(each.body)) for each in some]
        return [each for each in pruned if (each.place.detail in wanted if isinstance(each, Store) else each.body)]

    return kept(statements)


def fused(statements: Sequence[Statement], usual: Callable[[Expression], Expression]) -> list[Step]:
    """`usual` gives one length for all that are equal."""
    loops = [_loop(each, usual) if isinstance(each, Store) else each for each in statements]
    before = _dependencies(statements, loops)
    after: Links = [{} for _ in statements]
    for number, links in enumerate(before):
        for earlier, may_share in links.items():
            after[earlier][number] = may_share
    turns = _delayed(_earliest_turns(loops, before, after), after)
    members = defaultdict(list)
    for number, turn in enumerate(turns):
        members[turn].append(number)

    def step(numbers: list[int]) -> Step:
        loop = loops[numbers[0]]
        if isinstance(loop, Repeat):
            return Repeat(loop.count, loop.time, fused(loop.body, usual))
        return Kernel(loop, list(stores_in([statements[number] for number in numbers])))

    return [step(members[turn]) for turn in sorted(members)]


def _loop(store: Store, usual: Callable[[Expression], Expression]) -> Loop:
    """A store takes whole vectors if it writes them side by side, or adds them all into one place."""
    last = len(store.shape) - 1
    if last < 0 or store.is_recursive:
        return Loop(tuple(map(usual, store.shape)), is_serial=True)
    is_total = store.combine is not None and not store.place.axes >> last
    return Loop(tuple(map(usual, store.shape)), not (is_total or is_contiguous(store.place, last)))


def _in_step(one: Expression, other: Expression, rank: int) -> bool:
    """Can two elements of one array be the same only at the same index of the loop?"""
    same = {a for a, b in zip(one.operands, other.operands, strict=True) if a is b}
    return all(axis(number) in same for number in range(rank))


def _dependencies(statements: Sequence[Statement], loops: Sequence[Loop | Repeat[Statement]]) -> Links:
    """Two statements keep their order if both use an array that either writes, unless both only add to it."""
    written: dict[Memory, list[tuple[int, Expression, str | None]]] = defaultdict(list)
    read: dict[Memory, list[tuple[int, Expression, str | None]]] = defaultdict(list)
    before: Links = []
    for number, (statement, loop) in enumerate(zip(statements, loops, strict=True)):
        stores, links = list(stores_in([statement])), dict[int, bool]()
        reads = {element for store in stores for element in store.reads}
        clashes = [(element, earlier) for element in reads for earlier in written[element.detail]]
        for store in stores:
            for earlier in written[store.place.detail] + read[store.place.detail]:
                if store.combine is None or earlier[2] != store.combine:
                    clashes.append((store.place, earlier))
        for element, (other, its_element, _) in clashes:
            may_share = (
                isinstance(loop, Loop) and loop == loops[other] and _in_step(element, its_element, len(loop.shape))
            )
            links[other] = may_share and links.get(other, True) and not any(store.is_recursive for store in stores)
        before.append(links)
        for element in reads:
            read[element.detail].append((number, element, None))
        for store in stores:
            written[store.place.detail].append((number, store.place, store.combine))
    return before


def _earliest_turns(loops: Sequence[object], before: Links, after: Links) -> list[int]:
    """Each turn starts from the statement with the most loops still behind it, and takes in all that can join."""
    behind = [0] * len(loops)
    for number in reversed(range(len(loops))):
        behind[number] = max((behind[later] + (not shares) for later, shares in after[number].items()), default=0)
    unmet, turns, turn = [len(links) for links in before], [-1] * len(loops), 0
    ready = [number for number, count in enumerate(unmet) if not count]
    while ready:
        loop = loops[max(ready, key=behind.__getitem__)]
        joining = [number for number in ready if loops[number] == loop]
        ready = [number for number in ready if loops[number] != loop]
        while joining:
            turns[number := joining.pop()] = turn
            for later in after[number]:
                unmet[later] -= 1
                if not unmet[later]:
                    is_free = all(shares or turns[earlier] < turn for earlier, shares in before[later].items())
                    (joining if is_free and loops[later] == loop else ready).append(later)
        turn += 1
    return turns


def _delayed(turns: list[int], after: Links) -> list[int]:
    """A value moves to the loop that first uses it, if it can, and then may need no room in memory."""
    turns = list(turns)
    for number in reversed(range(len(turns))):
        first_use = min((turns[later] for later in after[number]), default=turns[number])
        if all(shares for later, shares in after[number].items() if turns[later] == first_use):
            turns[number] = first_use
    return turns
