"""PyTensor's array operations as loops and views."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from pytensor.compile import optdb
from pytensor.graph import Constant, FunctionGraph, RewriteDatabaseQuery
from pytensor.scalar import ScalarOp, add, mul
from pytensor.tensor.type_other import NoneTypeT

from tunnelcast.inference.compiler import CompilerUnavailable, scalars
from tunnelcast.inference.compiler.indexing import select
from tunnelcast.inference.compiler.scalars import INTEGER, REAL, WIDE, cast, compare, extreme, literal, type_of
from tunnelcast.inference.compiler.tensors import ONE, ZERO, Index, Pile, Tensor, Writer, common_shape

# Name only PyTensor's own rewrites: asking for one of PyMC's reserves the name, and PyMC then fails to import.
REWRITES = RewriteDatabaseQuery(
    include=["merge", "ShapeOpt", "canonicalize", "fusion"],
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

    def value(variable: Any) -> Any:
        if isinstance(variable.type, NoneTypeT):
            return None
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


@lowers("ScalarFromTensor", "TensorFromScalar", "ViewOp")
def _same(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    return inputs[:1]


@lowers("CheckAndRaise")
def _assert(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    for condition in inputs[1:]:
        writer.require(compare(writer.code, "!=", condition.get([]), ZERO))
    return inputs[:1]


@lowers("CheckParameterValue")
def _check_parameter(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    """As in PyMC, a parameter outside its range makes the log density −inf."""
    code, (density, *conditions) = writer.code, inputs
    if not node.op.can_be_replaced_by_ninf or type_of(node.outputs[0]) != REAL:
        return _assert(writer, node, inputs)
    valid = reduce(code.and_, [compare(code, "!=", condition.get([]), ZERO) for condition in conditions])
    return [Tensor(density.shape, lambda index: code.select(valid, density.get(index), REAL(-np.inf)))]


@lowers("SpecifyShape")
def _assert_shape(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    for length, variable, stated in zip(inputs[0].shape, node.inputs[1:], inputs[1:], strict=True):
        if not isinstance(variable.type, NoneTypeT):
            writer.require_equal(length, stated.get([]))
    return inputs[:1]


@lowers("Elemwise", "ScalarOp")
def _elementwise(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    op = node.op if isinstance(node.op, ScalarOp) else node.op.scalar_op
    pairs = list(zip(node.inputs, inputs, strict=True))
    shape = common_shape(pairs)
    operands = [writer.broadcast(tensor, variable, shape) for variable, tensor in pairs]

    def compute(index: Index) -> list[Any]:
        return scalars.apply(writer.code, op, [operand.get(index) for operand in operands], node.outputs)

    if all(length == ONE for length in shape):
        return [Tensor(shape, Tensor.scalar(value).get) for value in compute([ZERO] * len(shape))]
    outputs = [writer.buffer(shape, type_of(output)) for output in node.outputs]
    with writer.each(shape) as index:
        for output, value in zip(outputs, compute(index), strict=True):
            writer.code.store(value, output.address(index))
    return outputs


@lowers("CAReduce")
def _reduce(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    (source,), op, kind = inputs, node.op.scalar_op, type_of(node.outputs[0])
    kept = [axis for axis in range(len(source.shape)) if node.op.axis is not None and axis not in node.op.axis]
    if type_of(node.inputs[0]) == REAL and kind == INTEGER:
        raise CompilerUnavailable("The compiler does not reduce real numbers to whole ones.")
    neutral = literal(_neutral(op, node.outputs[0].type.dtype), kind)
    total = writer.copy(Tensor([source.shape[axis] for axis in kept], lambda index: neutral), kind)
    with writer.each(source.shape) as index:
        place = [index[axis] for axis in kept]
        (value,) = scalars.apply(writer.code, op, [total.get(place), source.get(index)], node.outputs)
        writer.code.store(value, total.address(place))
    return [total]


def _neutral(op: Any, dtype: str) -> float:
    """The value from which a reduction starts."""
    if dtype == "bool":
        lowest, highest = 0.0, 1.0
    elif dtype.startswith("float"):
        lowest, highest = -np.inf, np.inf
    else:
        lowest, highest = np.iinfo(dtype).min, np.iinfo(dtype).max
    neutrals = {"Add": 0, "Mul": 1, "AND": 1 if dtype == "bool" else -1, "OR": 0, "Maximum": lowest, "Minimum": highest}
    if type(op).__name__ not in neutrals:
        raise CompilerUnavailable(f"The compiler does not know a reduction by {op}.")
    return neutrals[type(op).__name__]


@lowers("CumOp")
def _accumulate(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    if (dtype := node.outputs[0].type.dtype) not in WIDE:
        raise CompilerUnavailable(f"The compiler does not accumulate in {dtype}.")
    code, axis, op = writer.code, node.op.axis, {"add": add, "mul": mul}[node.op.mode]
    total = writer.copy(inputs[0], type_of(node.outputs[0]))
    steps = code.sub(total.shape[axis], ONE)
    earlier, later = (_part(writer, total, axis, begin, steps) for begin in (ZERO, ONE))
    with writer.each(later.shape) as index:
        (value,) = scalars.apply(code, op, [earlier.get(index), later.get(index)], node.outputs)
        code.store(value, later.address(index))
    return [total]


@lowers("Reshape")
def _reshape(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    """One length may be −1, for whatever the others leave."""
    code, source = writer.code, inputs[0]
    size = writer.size(source.shape)
    stated = [inputs[1].get([INTEGER(axis)]) for axis in range(node.op.ndim)]
    others = extreme(code, ">", code.neg(writer.size(stated)), ONE)
    shape = [code.select(compare(code, "<", length, ZERO), code.sdiv(size, others), length) for length in stated]
    writer.require_equal(writer.size(shape), size)
    ordered = writer.copy(source, type_of(node.outputs[0]))
    return [writer.at(ordered.address([ZERO] * len(source.shape)), shape)]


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
    return [writer.broadcast(inputs[0], node.inputs[0], [length.get([]) for length in inputs[1:]])]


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
        writer.require(compare(writer.code, ">=", length, ZERO))
        parts.append(_part(writer, inputs[0], node.op.axis, begin, length))
        begin = writer.code.add(begin, length)
    writer.require_equal(begin, inputs[0].shape[node.op.axis])
    return parts


@lowers("Subtensor", "AdvancedSubtensor")
def _index(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    return [select(writer, node.op, inputs[0], node.inputs[1:], inputs[1:])]


@lowers("IncSubtensor", "AdvancedIncSubtensor")
def _update(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    whole, part = (variable.type.dtype for variable in node.inputs[:2])
    adding = not node.op.set_instead_of_inc
    if not np.can_cast(part, whole) or (adding and whole not in WIDE):
        raise CompilerUnavailable(f"The compiler does not update an array of {whole} with {part}.")
    if adding and getattr(node.op, "ignore_duplicates", False):
        raise CompilerUnavailable("The compiler does not ignore repeated positions when it adds to an array.")
    result = writer.copy(inputs[0], type_of(node.outputs[0]))
    place = select(writer, node.op, result, node.inputs[2:], inputs[2:])
    writer.assign(place, writer.broadcast(inputs[1], node.inputs[1], place.shape), add=adding)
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
