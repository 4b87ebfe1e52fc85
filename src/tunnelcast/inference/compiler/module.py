"""A log density and its gradient as an object file with the two C functions that nutpie calls."""

from collections.abc import Sequence
from typing import Any

from llvmlite import binding, ir

from tunnelcast.inference.compiler.native import NOT_FINITE
from tunnelcast.inference.compiler.operations import emit, simplified
from tunnelcast.inference.compiler.scalars import INTEGER, REAL, compare, type_of
from tunnelcast.inference.compiler.tensors import Writer

REALS, TABLE = REAL.as_pointer(), INTEGER.as_pointer()


def object_code(position: Any, inputs: Sequence[Any], value: Any, gradient: Any, machine: Any) -> bytes:
    """`density(size, position, gradient, value, table)` returns 0, NOT_FINITE or FAULT.

    `table` holds each input's address and then its shape. `keep` copies a position into the trace.
    """
    module = ir.Module()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)

    writer, (size, here, slope, height, table) = _function(module, "density", INTEGER, REALS, REALS, REALS, TABLE)
    code, entries = (
        writer.code,
        (writer.code.load(writer.code.gep(table, [INTEGER(n)])) for n in range(10**6)),
    )
    tensors = [writer.at(here, [size])]
    for variable in inputs:
        address = code.inttoptr(next(entries), type_of(variable).as_pointer())
        tensors.append(writer.at(address, [next(entries) for _ in range(variable.ndim)]))
    with writer.scope():
        results = emit(writer, simplified([position, *inputs], [value, gradient]), tensors)
        writer.assign(writer.at(height, []), results[0])
        writer.assign(writer.at(slope, [size]), results[1])
        total = writer.copy(results[0], REAL)
        writer.assign(total.view([size], lambda index: []), writer.at(slope, [size]), add=True)
        failed = compare(code, "!=", code.fsub(total.get([]), total.get([])), REAL(0.0))
    code.ret(code.select(failed, INTEGER(NOT_FINITE), INTEGER(0)))

    writer, (size, _, here, draw, _) = _function(module, "keep", INTEGER, INTEGER, REALS, REALS, TABLE)
    writer.assign(writer.at(draw, [size]), writer.at(here, [size]))
    writer.code.ret(INTEGER(0))

    parsed = binding.parse_assembly(str(module))
    parsed.verify()
    tuning = binding.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_interleaving = tuning.loop_vectorization = tuning.slp_vectorization = False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(parsed, passes)
    return bytes(machine.emit_object(parsed))


def _function(module: ir.Module, name: str, *arguments: ir.Type) -> tuple[Writer, Any]:
    function = ir.Function(module, ir.FunctionType(INTEGER, arguments), name)
    return Writer(ir.IRBuilder(function.append_basic_block())), function.args
