"""PyTensor's array operations as stores and views."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort
from pytensor.scalar import ScalarOp
from pytensor.tensor.type_other import NoneTypeT

from tunnelcast.inference.compiler import CompilerUnavailable, scalars
from tunnelcast.inference.compiler.expressions import (
    INTEGER,
    ONE,
    REAL,
    TRUTH,
    ZERO,
    Expression,
    axis,
    constant,
    convert,
    equal,
    where,
)
from tunnelcast.inference.compiler.indexing import select
from tunnelcast.inference.compiler.program import Memory, Shape
from tunnelcast.inference.compiler.scalars import WIDE, kind_of, narrowed
from tunnelcast.inference.compiler.tensors import Tensor, Writer, common_shape, size_of

type Rule = Callable[[Writer, Any, list[Tensor]], list[Tensor]]
RULES: dict[str, Rule] = {}


def emit(writer: Writer, inputs: dict[Any, Tensor], outputs: Sequence[Any]) -> list[Tensor]:
    """Write what computes the variables `outputs`. An operation that is repeated on the same values is done once."""
    known, constants, done = dict(inputs), {}, {}

    def value(variable: Any) -> Any:
        if isinstance(variable.type, NoneTypeT):
            return None
        if not isinstance(variable, Constant):
            return known[variable]
        key = variable.type, np.shape(variable.data), np.asarray(variable.data).tobytes()
        if key not in constants:
            constants[key] = Tensor.constant(variable.data, kind_of(variable))
        return constants[key]

    for node in toposort(outputs, blockers=inputs):
        rule = next((RULES[kind.__name__] for kind in type(node.op).__mro__ if kind.__name__ in RULES), None)
        if rule is None:
            raise CompilerUnavailable(f"The compiler does not know the operation {node.op}.")
        operands = list(map(value, node.inputs))
        key = node.op, *operands, *(variable.type for variable in node.inputs)
        if key not in done:
            done[key] = rule(writer, node, operands)
        known.update(zip(node.outputs, done[key], strict=True))
    return list(map(value, outputs))


def lowers(*names: str) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        RULES.update(dict.fromkeys(names, rule))
        return rule

    return register


def _all(conditions: Sequence[Tensor]) -> Expression:
    return reduce(operator.and_, [convert(condition.element, TRUTH) for condition in conditions])


def _shape(writer: Writer, lengths: Sequence[Expression]) -> Shape:
    for length in lengths:
        writer.require(length >= 0)
    return tuple(map(writer.length, lengths))


def _entries(vector: Tensor, count: int) -> list[Expression]:
    return [vector.at([constant(number, INTEGER)]) for number in range(count)]


@lowers("ScalarFromTensor", "TensorFromScalar", "ViewOp")
def _same(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    return inputs[:1]


@lowers("CheckAndRaise")
def _assert(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    writer.require(_all(inputs[1:]))
    return inputs[:1]


@lowers("CheckParameterValue")
def _check_parameter(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    """As in PyMC, a parameter outside its range makes the log density −inf."""
    density, *conditions = inputs
    if not node.op.can_be_replaced_by_ninf or kind_of(node.outputs[0]) != REAL:
        return _assert(writer, node, inputs)
    return [writer.computed(Tensor(density.shape, where(_all(conditions), density.element, -np.inf)))]


@lowers("SpecifyShape")
def _assert_shape(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    for length, stated in zip(inputs[0].shape, inputs[1:], strict=True):
        if stated is not None:
            writer.require_equal(length, writer.length(stated.element))
    return inputs[:1]


@lowers("Elemwise", "ScalarOp")
def _elementwise(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    op = node.op if isinstance(node.op, ScalarOp) else node.op.scalar_op
    pairs = list(zip(node.inputs, inputs, strict=True))
    shape = common_shape(pairs)
    operands = [writer.broadcast(tensor, variable, shape).element for variable, tensor in pairs]
    return [writer.computed(Tensor(shape, scalars.apply(op, operands, node.outputs[0])))]


@lowers("CAReduce")
def _reduce(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    (source,), kind, dtype = inputs, kind_of(node.outputs[0]), node.outputs[0].type.dtype
    kept = [number for number in range(len(source.shape)) if node.op.axis is not None and number not in node.op.axis]
    if kind_of(node.inputs[0]) == REAL and kind == INTEGER:
        raise CompilerUnavailable("The compiler does not reduce real numbers to whole ones.")
    combine = type(node.op.scalar_op).__name__.lower()
    shape = tuple(source.shape[number] for number in kept)
    total = writer.copy(Tensor(shape, constant(_neutral(combine, dtype), kind)), kind)
    writer.assign(total.view(source.shape, [axis(number) for number in kept]), source, combine)
    return [writer.computed(Tensor(shape, narrowed(total.element, dtype)))]


def _neutral(combine: str, dtype: str) -> float:
    """The value from which a reduction starts."""
    if dtype == "bool":
        lowest, highest = 0.0, 1.0
    elif dtype.startswith("float"):
        lowest, highest = -np.inf, np.inf
    else:
        lowest, highest = np.iinfo(dtype).min, np.iinfo(dtype).max
    neutrals = {"add": 0, "mul": 1, "and": 1 if dtype == "bool" else -1, "or": 0, "maximum": lowest, "minimum": highest}
    if combine not in neutrals:
        raise CompilerUnavailable(f"The compiler does not know a reduction by {combine}.")
    return neutrals[combine]


@lowers("CumOp")
def _accumulate(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    if (dtype := node.outputs[0].type.dtype) not in WIDE:
        raise CompilerUnavailable(f"The compiler does not accumulate in {dtype}.")
    total, along = writer.copy(inputs[0], kind_of(node.outputs[0])), node.op.axis
    steps = writer.length(total.shape[along] - 1)
    writer.assign(total.part(along, ONE, steps), total.part(along, ZERO, steps), node.op.mode, is_recursive=True)
    return [total]


@lowers("Reshape")
def _reshape(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    """One length may be −1, for whatever the others leave."""
    source, stated = inputs[0], _entries(inputs[1], node.op.ndim)
    size, others = writer.length(size_of(source.shape)), -size_of(stated)
    shape = _shape(writer, [where(length < 0, size / where(others > 1, others, 1), length) for length in stated])
    writer.require_equal(writer.length(size_of(shape)), size)
    ordered = Memory(kind_of(node.outputs[0]), (size,))
    writer.assign(Tensor.flat(ordered, source.shape), source)
    return [Tensor.flat(ordered, shape)]


@lowers("DimShuffle")
def _shuffle(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    (source,), order = inputs, list(node.op.new_order)
    shape = [ONE if number == "x" else source.shape[number] for number in order]
    return [source.view(shape, [axis(order.index(n)) if n in order else ZERO for n in range(len(source.shape))])]


@lowers("Shape_i")
def _length(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    return [Tensor((), inputs[0].shape[node.op.i])]


@lowers("MakeVector", "Shape")
def _vector(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    kind = kind_of(node.outputs[0])
    values = inputs[0].shape if type(node.op).__name__ == "Shape" else [tensor.element for tensor in inputs]
    element = constant(0, kind)
    for number, value in enumerate(values):
        element = where(equal(axis(0), number), convert(value, kind), element)
    return [Tensor((constant(len(values), INTEGER),), element)]


@lowers("Alloc")
def _broadcast(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    return [writer.broadcast(inputs[0], node.inputs[0], _shape(writer, [length.element for length in inputs[1:]]))]


@lowers("AllocEmpty")
def _zeros(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    return [Tensor(_shape(writer, [length.element for length in inputs]), constant(0, kind_of(node.outputs[0])))]


@lowers("Join")
def _join(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    along, begin, shape = node.op.axis, ZERO, list(inputs[0].shape)
    shape[along] = writer.length(sum((part.shape[along] for part in inputs), ZERO))
    whole = writer.buffer(shape, kind_of(node.outputs[0]))
    for part in inputs:
        writer.assign(whole.part(along, begin, part.shape[along]), part)
        begin = writer.length(begin + part.shape[along])
    return [whole]


@lowers("Split")
def _split(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    parts, begin = [], ZERO
    for length in _shape(writer, _entries(inputs[1], len(node.outputs))):
        parts.append(inputs[0].part(node.op.axis, begin, length))
        begin = writer.length(begin + length)
    writer.require_equal(begin, inputs[0].shape[node.op.axis])
    return parts


@lowers("Subtensor", "AdvancedSubtensor")
def _index(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    return [writer.computed(select(writer, node.op, inputs[0], node.inputs[1:], inputs[1:]))]


@lowers("IncSubtensor", "AdvancedIncSubtensor")
def _update(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    whole, part = (variable.type.dtype for variable in node.inputs[:2])
    adding = not node.op.set_instead_of_inc
    if not np.can_cast(part, whole) or (adding and whole not in WIDE):
        raise CompilerUnavailable(f"The compiler does not update an array of {whole} with {part}.")
    if adding and getattr(node.op, "ignore_duplicates", False):
        raise CompilerUnavailable("The compiler does not ignore repeated positions when it adds to an array.")
    result = writer.copy(inputs[0], kind_of(node.outputs[0]))
    place = select(writer, node.op, result, node.inputs[2:], inputs[2:])
    writer.assign(place, writer.broadcast(inputs[1], node.inputs[1], place.shape), "add" if adding else None)
    return [result]


@lowers("Scan")
def _scan(writer: Writer, node: Any, inputs: list[Tensor]) -> list[Tensor]:
    """A state is a buffer whose row t + tap is read, and written, at step t. Other outputs are collected."""
    info, step = node.op.info, node.op.fgraph.unfreeze()
    if info.n_untraced_sit_sot or info.as_while:
        raise CompilerUnavailable("The compiler scans a fixed number of steps, and keeps every state.")
    reads = [*info.mit_mot_in_slices, *info.mit_sot_in_slices, *info.sit_sot_in_slices]
    writes = [*info.mit_mot_out_slices, *[(0,)] * (len(reads) - info.n_mit_mot)]
    (steps,) = _shape(writer, [inputs[0].element])
    sequences, rest = inputs[1 : 1 + info.n_seqs], inputs[1 + info.n_seqs :]
    starts = zip(rest[: len(reads)], node.outputs, strict=False)
    states = [writer.copy(start, kind_of(output)) for start, output in starts]
    with writer.repeat(steps) as time:

        def rows(taps: Sequence[Sequence[int]]) -> list[Tensor]:
            groups = zip(states, reads, taps, strict=True)
            return [state.row(time + (tap - min(read))) for state, read, own in groups for tap in own]

        given = [*(each.row(time) for each in sequences), *rows(reads), *rest[len(node.outputs) :]]
        results = emit(writer, dict(zip(step.inputs, given, strict=True)), step.outputs)
        # A result may be a view of a row that another is about to overwrite.
        results = [writer.copy(result, result.element.kind) for result in results]
        piles = [writer.buffer([steps, *each.shape], each.element.kind) for each in results[len(rows(writes)) :]]
        for row, result in zip([*rows(writes), *(pile.row(time) for pile in piles)], results, strict=True):
            writer.assign(row, result)
    return [*states, *piles]
