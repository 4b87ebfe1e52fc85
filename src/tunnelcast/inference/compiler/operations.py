"""PyTensor's array operations as loops and views."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from pytensor.compile import optdb
from pytensor.graph import Constant, FunctionGraph, RewriteDatabaseQuery
from pytensor.scalar import ScalarOp
from pytensor.tensor.subtensor import indices_from_subtensor

from tunnelcast.inference.compiler import CompilerUnavailable, scalars
from tunnelcast.inference.compiler.scalars import INTEGER, cast, compare, literal, type_of
from tunnelcast.inference.compiler.tensors import ONE, ZERO, Index, Pile, Tensor, Writer

REWRITES = RewriteDatabaseQuery(
    include=["merge", "ShapeOpt", "canonicalize", "fusion", "local_remove_all_assert"],
    exclude=["scan", "inplace", "cxx_only", "numba", "local_careduce_fusion"],
)

type Rule = Callable[[Writer, Any, list[Tensor]], list[Tensor]]
RULES: dict[str, Rule] = {}


def simplified(inputs: Sequence[Any], outputs: Sequence[Any]) -> FunctionGraph:
    graph = FunctionGraph(inputs, outputs, clone=True)
    optdb.query(REWRITES).rewrite(graph)
    return graph


def emit(writer: Writer, graph: FunctionGraph, inputs: Sequence[Tensor]) -> list[Tensor]:
    """Write the code that computes a graph's outputs."""
    known = dict(zip(graph.inputs, inputs, strict=True))

    def value(variable: Any) -> Tensor:
        return writer.constant(variable.data, type_of(variable)) if isinstance(variable, Constant) else known[variable]

    for node in graph.toposort():
        rule = next((RULES[kind.__name__] for kind in type(node.op).__mro__ if kind.__name__ in RULES), None)
        if rule is None:
            raise CompilerUnavailable(f"The compiler does not know the operation {node.op}.")
        known.update(zip(node.outputs, rule(writer, node, list(map(value, node.inputs))), strict=True))
    return list(map(value, graph.outputs))


def lowers(*names: str) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        RULES.update(dict.fromkeys(names, rule))
        return rule

    return register


@lowers("ScalarFromTensor", "TensorFromScalar", "SpecifyShape", "CheckAndRaise", "ViewOp")
def _same(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    return inputs[:1]


@lowers("Elemwise", "ScalarOp")
def _elementwise(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    op, kinds = (
        node.op if isinstance(node.op, ScalarOp) else node.op.scalar_op,
        list(map(type_of, node.outputs)),
    )
    pairs = list(zip(node.inputs, inputs, strict=True))
    shape = [
        next((tensor.shape[axis] for variable, tensor in pairs if not variable.type.broadcastable[axis]), ONE)
        for axis in range(len(inputs[0].shape))
    ]

    def compute(index: Index) -> list[Any]:
        return scalars.apply(writer.code, op, [t.broadcast(v, shape).get(index) for v, t in pairs], kinds)

    if all(length == ONE for length in shape):
        return [Tensor(shape, Tensor.scalar(value).get) for value in compute([ZERO] * len(shape))]
    outputs = [writer.buffer(shape, kind) for kind in kinds]
    with writer.each(shape) as index:
        for output, value in zip(outputs, compute(index), strict=True):
            writer.code.store(value, output.address(index))
    return outputs


@lowers("CAReduce")
def _reduce(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    (source,), op, kind = inputs, node.op.scalar_op, type_of(node.outputs[0])
    kept = [axis for axis in range(len(source.shape)) if node.op.axis is not None and axis not in node.op.axis]
    neutral = literal({"Add": 0, "Mul": 1, "AND": 1, "OR": 0, "Maximum": float("-inf")}[type(op).__name__], kind)
    total = writer.copy(Tensor([source.shape[axis] for axis in kept], lambda index: neutral), kind)
    with writer.each(source.shape) as index:
        place = [index[axis] for axis in kept]
        (value,) = scalars.apply(writer.code, op, [total.get(place), source.get(index)], [kind])
        writer.code.store(value, total.address(place))
    return [total]


@lowers("CumOp")
def _cumulative_sum(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    total = writer.copy(inputs[0], type_of(node.outputs[0]))
    with writer.loop(writer.code.sub(total.shape[0], ONE)) as before:
        writer.assign(total.row(writer.code.add(before, ONE)), total.row(before), add=True)
    if node.op.mode != "add" or node.op.axis:
        raise CompilerUnavailable("The compiler accumulates only sums along the first axis.")
    return [total]


@lowers("DimShuffle")
def _shuffle(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    (source,), order = inputs, list(node.op.new_order)
    shape, axes = [ONE if axis == "x" else source.shape[axis] for axis in order], range(len(source.shape))
    return [source.view(shape, lambda index: [index[order.index(a)] if a in order else ZERO for a in axes])]


@lowers("Shape_i")
def _length(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    return [Tensor.scalar(inputs[0].shape[node.op.i])]


@lowers("MakeVector", "Shape")
def _vector(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    code, kind = writer.code, type_of(node.outputs[0])
    values = inputs[0].shape if type(node.op).__name__ == "Shape" else [cast(code, t.get([]), kind) for t in inputs]

    def get(index: Index) -> Any:
        def pick(other: Any, numbered: tuple[int, Any]) -> Any:
            return code.select(compare(code, "==", index[0], INTEGER(numbered[0])), numbered[1], other)

        return reduce(pick, enumerate(values), literal(0, kind))

    return [Tensor([INTEGER(len(values))], get)]


@lowers("Alloc")
def _broadcast(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    return [inputs[0].broadcast(node.inputs[0], [length.get([]) for length in inputs[1:]])]


@lowers("AllocEmpty")
def _zeros(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    return [Tensor([length.get([]) for length in inputs], lambda index: literal(0, type_of(node.outputs[0])))]


def _part(writer: Writer, whole: Tensor, axis: int, begin: Any, length: Any) -> Tensor:
    shape = [*whole.shape[:axis], length, *whole.shape[axis + 1 :]]
    return whole.view(shape, lambda i: [*i[:axis], writer.code.add(i[axis], begin), *i[axis + 1 :]])


@lowers("Join")
def _join(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    axis, begin, shape = node.op.axis, ZERO, list(inputs[0].shape)
    shape[axis] = reduce(writer.code.add, [part.shape[axis] for part in inputs])
    whole = writer.buffer(shape, type_of(node.outputs[0]))
    for part in inputs:
        writer.assign(_part(writer, whole, axis, begin, part.shape[axis]), part)
        begin = writer.code.add(begin, part.shape[axis])
    return [whole]


@lowers("Split")
def _split(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    parts, begin = [], ZERO
    for number in range(len(node.outputs)):
        length = inputs[1].get([INTEGER(number)])
        parts.append(_part(writer, inputs[0], node.op.axis, begin, length))
        begin = writer.code.add(begin, length)
    return parts


def _select(writer: Writer, node: Any, source: Tensor, indices: list[Any]) -> Tensor:
    """source[...]: slices and whole numbers, with at most one array of positions."""
    entries: list[Any] = list(indices_from_subtensor(indices, node.op.idx_list))
    entries += [slice(None)] * (len(source.shape) - len(entries))
    shape: list[Any] = []
    axes: list[Callable[[Index], Any]] = []

    def stride(first: Any, step: Any, axis: int) -> Callable[[Index], Any]:
        return lambda index: writer.code.add(first, writer.code.mul(step, index[axis]))

    def lookup(positions: Tensor, length: Any, axis: int) -> Callable[[Index], Any]:
        return lambda index: writer.wrap(positions.get(index[axis : axis + len(positions.shape)]), length)

    if sum(isinstance(entry, Tensor) and bool(entry.shape) for entry in entries) > 1:
        raise CompilerUnavailable("The compiler indexes by one array at a time.")
    for entry, length in zip(entries, source.shape, strict=True):
        if isinstance(entry, slice):
            start, stop, step = (part and part.get([]) for part in (entry.start, entry.stop, entry.step))
            first, step, count = (ZERO, ONE, length) if entry == slice(None) else writer.span(start, stop, step, length)
            axes.append(stride(first, step, len(shape)))
            shape.append(count)
        else:
            axes.append(lookup(entry, length, len(shape)))
            shape += entry.shape
    return source.view(shape, lambda index: [axis(index) for axis in axes])


@lowers("Subtensor", "AdvancedSubtensor")
def _index(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    return [_select(writer, node, inputs[0], inputs[1:])]


@lowers("IncSubtensor", "AdvancedIncSubtensor")
def _update(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    result = writer.copy(inputs[0], type_of(node.outputs[0]))
    place = _select(writer, node, result, inputs[2:])
    writer.assign(place, inputs[1].broadcast(node.inputs[1], place.shape), add=not node.op.set_instead_of_inc)
    return [result]


@lowers("Scan")
def _scan(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    """A state is a buffer whose row t + tap is read, and written, at step t. Other outputs are collected."""
    info, code, inner = node.op.info, writer.code, node.op.fgraph.unfreeze()
    if info.n_untraced_sit_sot or info.as_while:
        raise CompilerUnavailable("The compiler scans a fixed number of steps, and keeps every state.")
    reads = [*info.mit_mot_in_slices, *info.mit_sot_in_slices, *info.sit_sot_in_slices]
    writes = [*info.mit_mot_out_slices, *[(0,)] * (len(reads) - info.n_mit_mot)]
    steps, sequences, rest = inputs[0].get([]), inputs[1 : 1 + info.n_seqs], inputs[1 + info.n_seqs :]
    states = [
        writer.copy(start, type_of(output)) for start, output in zip(rest[: len(reads)], node.outputs, strict=False)
    ]
    piles = [Pile(writer, steps, output.ndim - 1, type_of(output)) for output in node.outputs[len(reads) :]]
    step = simplified(inner.inputs, inner.outputs)
    with writer.loop(steps) as time, writer.scope():

        def rows(taps: Sequence[Sequence[int]]) -> list[Tensor]:
            groups = zip(states, reads, taps, strict=True)
            return [state.row(code.add(time, INTEGER(tap - min(read)))) for state, read, own in groups for tap in own]

        results = emit(
            writer, step, [*(each.row(time) for each in sequences), *rows(reads), *rest[len(node.outputs) :]]
        )
        # A result may be a view of a row that another is about to overwrite.
        results = [writer.copy(result, type_of(output)) for result, output in zip(results, step.outputs, strict=True)]
        room = [
            pile.room(each.shape).row(time)
            for pile, each in zip(piles, results[len(results) - len(piles) :], strict=True)
        ]
        for row, result in zip([*rows(writes), *room], results, strict=True):
            writer.assign(row, result)
    return [*states, *(pile.finished() for pile in piles)]
