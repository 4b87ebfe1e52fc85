"""NumPy's indexing as views: slices, whole numbers and arrays of positions, each held within its axis."""

from collections.abc import Callable, Sequence
from typing import Any

from pytensor.tensor.subtensor import indices_from_subtensor

from tunnelcast.inference.compiler import CompilerUnavailable
from tunnelcast.inference.compiler.scalars import INTEGER, compare, extreme
from tunnelcast.inference.compiler.tensors import ONE, ZERO, Index, Tensor, Writer, common_shape


def select(writer: Writer, op: Any, source: Tensor, variables: Sequence[Any], indices: Sequence[Tensor]) -> Tensor:
    """source[...], where `indices` are the values of the operation's index `variables`."""
    if any(variable.type.dtype == "bool" for variable in variables):
        raise CompilerUnavailable("The compiler does not index by a boolean mask.")
    symbols: Any = indices_from_subtensor(variables, op.idx_list)
    entries: list[Any] = list(indices_from_subtensor(indices, op.idx_list))  # type: ignore[arg-type]
    entries += [slice(None)] * (len(source.shape) - len(entries))
    sliced = [axis for axis, entry in enumerate(entries) if isinstance(entry, slice)]
    picked = [axis for axis in range(len(entries)) if axis not in sliced]

    # Numbers and arrays broadcast to one block of axes. It stands in their place, or first if a slice parts them.
    block = common_shape([(symbols[axis], entries[axis]) for axis in picked])
    adjacent = picked and picked[-1] - picked[0] == len(picked) - 1
    block_start = picked[0] if adjacent else 0
    block_end = block_start + len(block)
    positions = {axis: writer.broadcast(entries[axis], symbols[axis], block) for axis in picked}
    spans = {axis: _span(writer, entries[axis], source.shape[axis]) for axis in sliced}

    def in_source(index: Index) -> Index:
        in_block, others = index[block_start:block_end], [*index[:block_start], *index[block_end:]]
        places = {axis: _checked(writer, positions[axis].get(in_block), source.shape[axis]) for axis in picked}
        places |= {axis: place(count) for (axis, (_, place)), count in zip(spans.items(), others, strict=True)}
        return [places[axis] for axis in range(len(entries))]

    lengths = [length for length, _ in spans.values()]
    return source.view([*lengths[:block_start], *block, *lengths[block_start:]], in_source)


def _from_start(writer: Writer, position: Any, length: Any) -> Any:
    """A negative position counts from the end."""
    code = writer.code
    return code.select(compare(code, "<", position, ZERO), code.add(position, length), position)


def _checked(writer: Writer, position: Any, length: Any) -> Any:
    position = _from_start(writer, position, length)
    writer.require(writer.code.icmp_unsigned("<", position, length))  # Unsigned, a negative number is huge.
    return position


def _span(writer: Writer, part: slice, length: Any) -> tuple[Any, Callable[[Any], Any]]:
    """A Python slice's length, and the function that gives the position of its nth element."""
    if part == slice(None):
        return length, lambda count: count
    code = writer.code
    step = ONE if part.step is None else part.step.get([])
    writer.require(compare(code, "!=", step, ZERO))
    backwards = compare(code, "<", step, ZERO)
    low = code.select(backwards, INTEGER(-1), ZERO)
    high = code.add(length, low)

    def bound(given: Tensor | None, default: Any) -> Any:
        if given is None:
            return default
        position = _from_start(writer, given.get([]), length)
        return extreme(code, "<", extreme(code, ">", position, low), high)

    first = bound(part.start, code.select(backwards, high, low))
    last = bound(part.stop, code.select(backwards, low, high))
    rounding_up = code.sub(step, code.select(backwards, INTEGER(-1), ONE))
    steps = code.sdiv(code.add(code.sub(last, first), rounding_up), step)
    return extreme(code, ">", steps, ZERO), lambda count: code.add(first, code.mul(step, count))
