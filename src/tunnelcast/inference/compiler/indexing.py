"""NumPy's indexing as views: slices, whole numbers and arrays of positions, each held within its axis."""

from collections.abc import Sequence
from typing import Any

from pytensor.tensor.subtensor import indices_from_subtensor

from tunnelcast.inference.compiler import CompilerUnavailable
from tunnelcast.inference.compiler.expressions import ONE, ZERO, Expression, axis, clip, equal, where
from tunnelcast.inference.compiler.program import is_settled
from tunnelcast.inference.compiler.tensors import Tensor, Writer, axes, common_shape, size_of


def select(writer: Writer, op: Any, source: Tensor, variables: Sequence[Any], indices: Sequence[Tensor]) -> Tensor:
    """source[...], where `indices` are the values of the operation's index `variables`."""
    if any(variable.type.dtype == "bool" for variable in variables):
        raise CompilerUnavailable("The compiler does not index by a boolean mask.")
    symbols: Any = indices_from_subtensor(variables, op.idx_list)
    entries: list[Any] = list(indices_from_subtensor(indices, op.idx_list))  # type: ignore[arg-type]
    entries += [slice(None)] * (len(source.shape) - len(entries))
    sliced = [number for number, entry in enumerate(entries) if isinstance(entry, slice)]
    picked = [number for number in range(len(entries)) if number not in sliced]

    # Numbers and arrays broadcast to one block of axes. It stands in their place, or first if a slice parts them.
    block = common_shape([(symbols[number], entries[number]) for number in picked])
    adjacent = picked and picked[-1] - picked[0] == len(picked) - 1
    block_start = picked[0] if adjacent else 0
    block_end, own = block_start + len(block), axes(len(block) + len(sliced))

    places, lengths = {}, list[Expression]()
    for number in picked:
        positions = writer.broadcast(entries[number], symbols[number], block)
        places[number] = _checked(writer, positions, source.shape[number]).at(own[block_start:block_end])
    for number, count in zip(sliced, [*own[:block_start], *own[block_end:]], strict=True):
        span = _span(writer, entries[number], source.shape[number])
        places[number] = span.at([count])
        lengths += span.shape
    shape = [*lengths[:block_start], *block, *lengths[block_start:]]
    return source.view(shape, [places[number] for number in range(len(entries))])


def _from_start(position: Expression, length: Expression) -> Expression:
    """A negative position counts from the end."""
    return where(position < 0, position + length, position)


def _checked(writer: Writer, positions: Tensor, length: Expression) -> Tensor:
    """A position beyond the axis is a fault. The first stands in for it, so that nothing else is touched."""
    position = _from_start(positions.element, length)
    is_within = (position >= 0) & (position < length)
    writer.require((length > 0) | equal(size_of(positions.shape), 0))
    writer.require(is_within, positions.shape)
    safe = where(is_within, position, 0)
    if is_settled(safe) and not safe.axes:
        return Tensor(positions.shape, writer.length(safe))
    return writer.computed(Tensor(positions.shape, safe))


def _span(writer: Writer, part: slice, length: Expression) -> Tensor:
    """The positions that a Python slice takes."""
    if part == slice(None):
        return Tensor((length,), axis(0))
    step = ONE if part.step is None else writer.length(part.step.element)
    writer.require(~equal(step, 0))
    backwards = step < 0
    low = where(backwards, -1, 0)
    high = length + low

    def bound(given: Tensor | None, default: Expression) -> Expression:
        return default if given is None else clip(_from_start(given.element, length), low, high)

    first = writer.length(bound(part.start, where(backwards, high, low)))
    last = bound(part.stop, where(backwards, low, high))
    steps = (last - first + step - where(backwards, -1, 1)) / where(equal(step, 0), 1, step)
    return Tensor((writer.length(where(steps > 0, steps, ZERO)),), first + step * axis(0))
