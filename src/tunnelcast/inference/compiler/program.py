"""A program is a list of stores, each a loop that writes a formula into an array. Only a scan nests such lists."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from tunnelcast.inference.compiler.expressions import INTEGER, Expression, Index, unique

type Shape = tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class Memory:
    """An array. One with an `address` is the caller's, and is flat; the program finds room for the others.

    One that `is_settled` is known before any loop runs: an input, a constant, or a length that follows from them.
    """

    kind: str
    shape: Shape = ()
    address: Expression | None = None
    is_settled: bool = False

    def at(self, index: Index = ()) -> Expression:
        return unique("read", self.kind, index, self)


@dataclass(frozen=True, eq=False)
class Store:
    """For each index within `shape`, put `value` at `place`, or `combine` it with what is there.

    One that `is_recursive` reads what it has written at an earlier index.
    """

    shape: Shape
    place: Expression
    value: Expression
    combine: str | None = None
    is_recursive: bool = False

    @property
    def reads(self) -> frozenset[Expression]:
        return self.value.reads | self.place.inner_reads


@dataclass(frozen=True, eq=False)
class Repeat[Step]:
    """The `body`, once for each `time` from 0 to `count`."""

    count: Expression
    time: Memory = field(default_factory=lambda: Memory(INTEGER))
    body: list[Step] = field(default_factory=list)


type Statement = Store | Repeat[Statement]


def stores_in(statements: Sequence[Statement]) -> Iterator[Store]:
    for each in statements:
        yield from [each] if isinstance(each, Store) else stores_in(each.body)


def is_settled(expression: Expression) -> bool:
    return all(read.detail.is_settled for read in expression.reads)
